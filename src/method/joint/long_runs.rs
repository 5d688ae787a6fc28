//! Keeps the noise of a long run from outweighing its signal.
//!
//! Steps at which nothing happens hold only noise, and thousands of them pull the weights away from
//! what a short transient says. So W is first found on a lively stretch, the whole run is smoothed
//! with that W, and long rests are left out.

use topoinfer_solvers::Matrix;

use super::design::Assumption;
use super::evidence::Scale;
use super::hypothesis::Shape;
use super::ranking::Ranking;
use super::round::Round;
use super::row::{RowFit, Source};
use crate::stats;

/// A run with more steps than this is long.
pub const LONG_RUN: usize = 120;
/// A run with more steps than this shows its faults plainly, and is spared the round that looks for them afresh.
pub const VERY_LONG_RUN: usize = 30_000;
/// The steps in a pilot stretch.
const WINDOW: usize = 80;
/// Rests are found in blocks of this many steps, and their first two blocks are kept.
const BLOCK: usize = 16;

/// The stretch in which the typical node bends most.
pub fn liveliest_window(run: &Matrix) -> Matrix {
    if run.rows() <= WINDOW {
        return run.clone();
    }
    let bend = |t: usize| {
        stats::median(
            (0..run.cols()).map(|j| (run[t + 2][j] - 2.0 * run[t + 1][j] + run[t][j]).powi(2)),
        )
    };
    let mut totals = vec![0.0];
    (0..run.rows() - 2).for_each(|t| totals.push(totals[t] + bend(t).unwrap_or(0.0)));
    let liveliness = |start: &usize| totals[start + WINDOW - 2] - totals[*start];
    let start = (0..=run.rows() - WINDOW)
        .max_by(|a, b| liveliness(a).total_cmp(&liveliness(b)))
        .unwrap_or(0);
    Matrix::from_fn(WINDOW, run.cols(), |t, j| run[start + t][j])
}

/// For each step, whether the nodes have long kept their distances to within observation noise `sigma`.
/// A drift that they share says nothing of W.
pub fn rests(run: &Matrix, sigma: f64) -> Vec<bool> {
    let mut resting = vec![false; run.rows()];
    let (mut reference, mut blocks_at_rest) = (vec![f64::INFINITY; run.cols()], 0);
    for (block, resting) in resting.chunks_exact_mut(BLOCK).enumerate() {
        let steps = || (block * BLOCK..(block + 1) * BLOCK).map(|t| &run[t]);
        let means: Vec<f64> = (0..run.cols())
            .map(|j| stats::mean(steps().map(|step| step[j])).unwrap_or(f64::NAN))
            .collect();
        let spread_from = |values: &[f64], base: &[f64]| {
            stats::range(values.iter().zip(base).map(|(value, base)| value - base))
        };
        let calm = steps().all(|step| spread_from(step, &means) <= 10.0 * sigma);
        let comparable = reference.iter().filter(|mean| mean.is_finite()).count() > 1;
        if calm
            && comparable
            && spread_from(&means, &reference) <= 10.0 * sigma * (2.0 / BLOCK as f64).sqrt()
        {
            blocks_at_rest += 1;
        } else {
            (reference, blocks_at_rest) = (means, 0);
        }
        resting.fill(blocks_at_rest >= 2);
    }
    // The steps just before something happens fix its onset.
    let near_action =
        |t: usize| resting.get(t + BLOCK) == Some(&false) && t + 2 * BLOCK < resting.len();
    (0..resting.len())
        .map(|t| resting[t] && !near_action(t))
        .collect()
}

impl Round<'_> {
    /// Gives a row that was fitted on a pilot stretch a start on the whole runs.
    pub fn extend(&self, node: usize, row: &mut RowFit) {
        row.assumed = Assumption {
            inputs: self.loose(node, Shape::flexible(), |_| 0).inputs,
            ..row.assumed.clone()
        };
    }

    /// Searches a row's inputs and noise while its weights stay fixed, and smooths it.
    pub fn settle(&self, node: usize, row: &mut RowFit) {
        let design = self.design(node, Some(&row.sources), row.variance);
        let scale = Scale {
            guess: row.variance,
            samples: design.samples(),
        };
        let fixed: Vec<Source> = row
            .sources
            .iter()
            .map(|&source| Source {
                probability: 0.0,
                ..source
            })
            .collect();
        let ranking = Ranking::new(&design, &fixed, &self.pool, scale);
        row.assumed = ranking
            .improve(row.assumed.clone(), self.knowledge.inputs[node], true)
            .swap_remove(0);
        row.votes = row
            .assumed
            .inputs
            .iter()
            .enumerate()
            .map(|(run, input)| (run, input.clone(), 1.0))
            .collect();
        (row.offset, row.smoothed) = design.smooth(&row.sources, &row.assumed);
    }

    /// Smooths a row again, on this round's states.
    pub fn smooth(&self, node: usize, row: &mut RowFit) {
        (row.offset, row.smoothed) = self
            .design(node, Some(&row.sources), row.variance)
            .smooth(&row.sources, &row.assumed);
    }
}
