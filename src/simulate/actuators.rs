//! Logged inputs, in the image of heaters: they switch between a few levels, in a unit of their own.

use std::ops::Range;

use rand::RngExt;
use rand::seq::index;
use rand_chacha::ChaCha8Rng;

use super::Simulation;
use crate::Kind;

/// The level at full power.
const FULL: f64 = 1000.0;
/// What the step from no power to full power adds to a node's push.
const PUSH: Range<f64> = 3.0..6.0;
const MOST_TARGETS: usize = 3;
/// The probability that a free input takes a new level at a step.
const SWITCHING: f64 = 0.05;
/// A thermostat switches when its node is this far from the mean of all nodes.
const DEAD_BAND: f64 = 2.0;

pub struct Target {
    pub node: usize,
    gain: f64,
    delay: usize,
}

pub struct Actuator {
    /// The one component that it drives.
    pub component: usize,
    pub targets: Vec<Target>,
    /// Whether it answers to its first target.
    is_thermostat: bool,
}

/// Every second one is a thermostat, and they take the components in turn.
pub fn draw(simulation: &Simulation, rng: &mut ChaCha8Rng) -> Vec<Actuator> {
    let n = simulation.node_count();
    let actuator = |k: usize| {
        let count = rng.random_range(1..=MOST_TARGETS.min(n) as u32) as usize;
        let nodes = index::sample(rng, n, count);
        let target = |(place, node): (usize, usize)| {
            let (size, is_cooled) = (rng.random_range(PUSH) / FULL, rng.random_bool(0.25));
            let delay = rng.random_range(0..=simulation.max_delay as u32) as usize;
            Target {
                node,
                gain: if is_cooled && place > 0 { -size } else { size },
                delay: delay * usize::from(simulation.has(Kind::Delay)),
            }
        };
        Actuator {
            component: k % simulation.components,
            targets: nodes.into_iter().enumerate().map(target).collect(),
            is_thermostat: k % 2 == 1,
        }
    };
    (0..simulation.exogenous).map(actuator).collect()
}

impl Actuator {
    /// Adds the level at the present `state` to those so far.
    pub fn switch(&self, levels: &mut Vec<f64>, state: &[f64], rng: &mut ChaCha8Rng) {
        let mean = state.iter().sum::<f64>() / state.len() as f64;
        let (felt, last) = (state[self.targets[0].node] - mean, levels.last().copied());
        let drawn = 0.5 * FULL * f64::from(rng.random_range(0..3_u8));
        // A thermostat that cannot reach its set point would never move, so it too is overridden.
        let is_drawn = rng.random_bool(SWITCHING);
        levels.push(match last {
            Some(last) if !is_drawn && (!self.is_thermostat || felt.abs() < DEAD_BAND) => last,
            Some(_) if !is_drawn => FULL * f64::from(felt < 0.0),
            _ => drawn,
        });
    }

    /// Adds its pushes at the last of these `levels`. Half power is the neutral one.
    pub fn push(&self, levels: &[f64], pushes: &mut [f64]) {
        for target in &self.targets {
            let level = levels[(levels.len() - 1).saturating_sub(target.delay)];
            pushes[target.node] += target.gain * (level - 0.5 * FULL);
        }
    }
}
