//! Links that fail, come up or change their weight.

use std::ops::Range;

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::Simulation;
use super::system::{Switch, System, Term};
use crate::Kind;

/// The part of the record in which links change.
const MIDDLE: Range<f64> = 0.2..0.8;
/// What a weakened link keeps.
const KEPT: f64 = 0.35;
/// The share of its self weight that a node gives to a link that comes up.
const GIVEN: f64 = 0.5;

/// Changes one link in each of some rows. In turn a link fails, comes up, and is weakened. With
/// several runs, every second change falls between two of them. The self weight makes up for it.
pub fn draw(system: &mut System, simulation: &Simulation, rng: &mut ChaCha8Rng) {
    let (n, steps) = (system.rows.len(), simulation.steps);
    let mut nodes: Vec<usize> = (0..n).collect();
    nodes.shuffle(rng);
    for (k, &i) in nodes.iter().take(simulation.changes).enumerate() {
        let mut time =
            ((rng.random_range(MIDDLE) * (steps * simulation.runs) as f64) as usize).max(1);
        if simulation.runs > 1 && k % 2 == 1 {
            time = (time / steps).max(1) * steps;
        }
        let row = &mut system.rows[i];
        let Some(own) = row.iter().position(|term| term.source == i) else {
            continue;
        };
        let mut strangers: Vec<usize> = (0..n)
            .filter(|&j| row.iter().all(|term| term.source != j))
            .collect();
        strangers.shuffle(rng);
        let links = (0..row.len()).filter(|&place| place != own);
        let heaviest = links.max_by(|&a, &b| row[a].weight.abs().total_cmp(&row[b].weight.abs()));
        let (place, weight) = match (heaviest, strangers.first()) {
            (Some(place), _) if k % 3 == 0 => (place, 0.0),
            (Some(place), stranger) if k % 3 == 2 || stranger.is_none() => {
                (place, KEPT * row[place].weight)
            }
            (_, Some(&source)) => {
                row.push(Term::new(source, 0.0));
                (row.len() - 1, GIVEN * row[own].weight)
            }
            (_, None) => continue,
        };
        // Sizes keep their sum, so that the row stays stable. A row of angles keeps its sum.
        let freed = match simulation.has(Kind::Phase) {
            true => row[place].weight - weight,
            false => row[place].weight.abs() - weight.abs(),
        };
        row[place].switch = Some(Switch { time, weight });
        row[own].switch = Some(Switch {
            time,
            weight: row[own].weight + freed,
        });
    }
}
