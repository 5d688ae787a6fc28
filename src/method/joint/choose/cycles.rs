//! Proposes the lines that the kind `cycle` brings. The score then decides on it.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;

use crate::method::joint::linear::spectrum::{self, Signal};
use crate::method::joint::model::dynamics::Model;
use crate::method::joint::model::record::Run;
use crate::model::Line;

/// The increments of each component of these nodes, in units of its spread.
fn signals(runs: &[Run<'_>], model: &Model, nodes: &[usize]) -> Vec<Signal> {
    let signal = |component: usize, node: usize| {
        let own = runs.iter().filter(|run| run.component == component);
        let scaled = |run: &Run<'_>| {
            run.increments(node)
                .map(|change| change / model.spread(node))
                .collect()
        };
        Signal::new(own.map(scaled).collect())
    };
    let components = 0..model.components();
    components
        .flat_map(|component| nodes.iter().map(move |&node| signal(component, node)))
        .collect()
}

/// The turns by which each run is ahead of the one in which the line is strongest.
fn phases(signals: &[Signal], frequency: f64, runs: usize) -> Vec<f64> {
    let amplitudes: Vec<Vec<Complex64>> = signals
        .iter()
        .map(|signal| signal.amplitudes(frequency).collect())
        .collect();
    let product = |a: usize, b: usize| -> Complex64 {
        amplitudes
            .iter()
            .map(|by_run| by_run[a] * by_run[b].conj())
            .sum()
    };
    let strongest = (0..runs).max_by(|&a, &b| product(a, a).re.total_cmp(&product(b, b).re));
    (0..runs)
        .map(|run| product(run, strongest.unwrap_or(0)).arg() / TAU)
        .collect()
}

pub fn lines(runs: &[Run<'_>], model: &Model, nodes: &[usize]) -> Vec<Line> {
    let frequencies = spectrum::lines(signals(runs, model, nodes));
    if frequencies.is_empty() {
        return Vec::new();
    }
    let signals = signals(runs, model, nodes);
    let line = |frequency: f64| Line {
        frequency,
        phases: phases(&signals, frequency, model.clock.runs()),
    };
    frequencies.into_iter().map(line).collect()
}
