//! A short stretch of a long run, on which to find a first W.
//!
//! Steps at which nothing happens hold only noise, and thousands of them outweigh a short
//! transient. Smoothing removes that noise, but it needs a W to start from.

use topoinfer_solvers::Matrix;

use crate::stats;

/// The steps in a pilot stretch.
pub const WINDOW: usize = 100;

/// The stretch in which the typical node bends most.
pub fn liveliest_window(run: &Matrix) -> Matrix {
    if run.rows() <= WINDOW {
        return run.clone();
    }
    let bend = |t: usize| stats::median((0..run.cols()).map(|j| (run[t + 2][j] - 2.0 * run[t + 1][j] + run[t][j]).powi(2))).unwrap_or(0.0);
    let mut totals = vec![0.0];
    (0..run.rows() - 2).for_each(|t| totals.push(totals[t] + bend(t)));
    let liveliness = |start: &usize| totals[start + WINDOW - 2] - totals[*start];
    let start = (0..=run.rows() - WINDOW).max_by(|a, b| liveliness(a).total_cmp(&liveliness(b))).unwrap_or(0);
    Matrix::from_fn(WINDOW, run.cols(), |t, j| run[start + t][j])
}
