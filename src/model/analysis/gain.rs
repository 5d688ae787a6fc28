//! How much a node amplifies the motion of its sources.
//!
//! With `x[t] = zᵗ X` and `z = exp(iω)`, a node's equation is `(z − 1) X_i = Σ_j c_j(z) X_j`. If its
//! sources swing with an amplitude of at most 1, its own is at most
//!
//! ```text
//! Σ_{j≠i} |c_j(z)| / |z − 1 − c_i(z)|
//! ```
//!
//! A string is stable if that never exceeds 1 (Swaroop and Hedrick 1996).

use std::f64::consts::PI;

use faer::c64;

use crate::model::run::{Plant, Slot, Tap};

/// The frequencies are evenly spread in the logarithm, from π down over so many decades.
const FREQUENCIES: usize = 240;
const DECADES: f64 = 5.0;

/// A peak counts as one if it is so many times the gain at the lowest frequency.
const PEAK: f64 = 1.001;

pub struct Peak {
    pub gain: f64,
    /// In steps.
    pub period: Option<f64>,
}

fn gain(plant: &Plant<'_>, node: usize, taps: &[Tap], frequency: f64) -> f64 {
    let (z, mut factors) = (c64::cis(frequency), vec![c64::ZERO; plant.layout.nodes]);
    for tap in taps {
        let factor = tap.factor * z.powi(-tap.lag as i32);
        match plant.layout.slot(tap.slot) {
            Slot::State(source) => factors[source] += factor,
            Slot::Average { node, keep } => {
                factors[node] += factor * (1.0 - keep) / (1.0 - keep / z)
            }
            Slot::Shift(source) => {
                let shares = plant
                    .system
                    .within_step
                    .iter()
                    .flat_map(|within| &within[source]);
                factors
                    .iter_mut()
                    .zip(shares)
                    .for_each(|(sum, share)| *sum += factor * (z - 1.0) * share);
            }
            Slot::Input => {}
        }
    }
    let own = z - 1.0 - std::mem::take(&mut factors[node]);
    let others = factors.iter().filter(|&&factor| factor != c64::ZERO);
    others.map(|factor| factor.norm()).sum::<f64>() / own.norm().max(1e-150)
}

/// Of one node of a linearised plant.
pub fn peak(plant: &Plant<'_>, node: usize) -> Peak {
    let taps = plant.taps(node);
    let at = |k: usize| {
        let frequency = PI * 10_f64.powf(-DECADES * k as f64 / FREQUENCIES as f64);
        Peak {
            gain: gain(plant, node, &taps, frequency),
            period: Some(2.0 * PI / frequency),
        }
    };
    let slowest = Peak {
        period: None,
        ..at(FREQUENCIES)
    };
    let peaks = (0..FREQUENCIES)
        .map(at)
        .filter(|peak| peak.gain > PEAK * slowest.gain);
    peaks
        .max_by(|a, b| a.gain.total_cmp(&b.gain))
        .unwrap_or(slowest)
}
