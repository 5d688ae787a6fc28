//! A sensor that is read more often than it updates, and repeats its last value in between.

use topoinfer_solvers::Matrix;

use crate::stats;

/// Fewer updates cannot be told from a set point that is changed now and then.
const LEAST_UPDATES: usize = 8;

/// The share of the holds that must last the usual time, to within a step.
const REGULAR: f64 = 0.85;

/// A coarse sensor repeats its value too, but then moves by one unit. A held one typically moves by
/// more than this many times its smallest change.
const CHANGE_RATIO: f64 = 2.5;

/// The usual number of steps for which `node` holds its value, if it does so by the clock.
pub fn period(runs: &[Matrix], node: usize) -> Option<usize> {
    let (mut lengths, mut changes) = (Vec::new(), Vec::new());
    for run in runs {
        let series = run.column(node);
        let holds: Vec<&[f64]> = series
            .chunk_by(|a, b| a == b)
            .filter(|h| !h[0].is_nan())
            .collect();
        // The first and the last are cut short.
        for around in holds.windows(3) {
            lengths.push(around[1].len() as f64);
            changes.push((around[1][0] - around[0][0]).abs());
        }
    }
    let usual = stats::median(lengths.iter().copied())?;
    let is_usual = |length: &&f64| **length >= 2.0 && (**length - usual).abs() <= 1.0;
    let is_regular =
        lengths.iter().filter(is_usual).count() as f64 >= REGULAR * lengths.len() as f64;
    let (smallest, _) = stats::extent(changes.iter().copied().filter(|&change| change > 0.0))?;
    let is_fine = stats::median(changes)? > CHANGE_RATIO * smallest;
    (lengths.len() >= LEAST_UPDATES && is_regular && is_fine).then_some(usual.round() as usize)
}
