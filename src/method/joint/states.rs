//! The regressors: the best present estimate of each node's state, with gaps filled.
//!
//! Noise in a regressor shrinks true weights and makes small false ones. So each round regresses on
//! the states that the round before smoothed.

use topoinfer_solvers::Matrix;

use super::row::RowFit;
use crate::stats;

/// A filled-in value and the variance of its error.
#[derive(Clone, Copy)]
struct Filled {
    t: usize,
    node: usize,
    variance: f64,
}

/// The states of one run.
pub struct States<'a> {
    pub observed: &'a Matrix,
    /// Each state given the whole run: what a node is as a source.
    pub smoothed: Matrix,
    /// Each state given the steps up to it: what a node is in its own row, where later steps would
    /// give away what is being predicted.
    pub filtered: Matrix,
    /// Steps that are left out because nothing happens at them; empty if there are none.
    pub resting: Vec<bool>,
    /// In the order of time.
    filled: Vec<Filled>,
}

/// The stretches of missing values in a series.
fn gaps(series: &[f64]) -> Vec<std::ops::Range<usize>> {
    let mut start = 0;
    let stretches = series
        .chunk_by(|a, b| a.is_nan() == b.is_nan())
        .map(|stretch| {
            start += stretch.len();
            start - stretch.len()..start
        });
    stretches
        .filter(|stretch| series[stretch.start].is_nan())
        .collect()
}

impl<'a> States<'a> {
    /// The first states of these runs, whose values lie between `low` and `high`.
    pub fn of(runs: &'a [Matrix], (low, high): (f64, f64)) -> Vec<Self> {
        runs.iter()
            .map(|run| Self::new(run, 0.5 * (low + high), high - low))
            .collect()
    }

    /// Fills gaps by straight lines, with an error from how much the slope changes around them.
    fn new(observed: &'a Matrix, level: f64, range: f64) -> Self {
        let (mut smoothed, mut filled) = (observed.clone(), Vec::new());
        for node in 0..observed.cols() {
            let series = observed.column(node);
            let value =
                |t: Option<usize>| t.and_then(|t| series.get(t)).copied().unwrap_or(f64::NAN);
            for gap in gaps(&series) {
                let (before, after, span) = (
                    value(gap.start.checked_sub(1)),
                    value(Some(gap.end)),
                    gap.len() as f64 + 1.0,
                );
                let slope = (after - before) / span;
                let outer_slopes = [
                    before - value(gap.start.checked_sub(2)),
                    value(Some(gap.end + 1)) - after,
                ];
                let bend = stats::extent(outer_slopes.map(|outer| (outer - slope).abs()))
                    .map_or(slope.abs(), |bends| bends.1);
                let error = if slope.is_nan() {
                    range
                } else {
                    0.5 * span * bend
                };
                for t in gap.clone() {
                    let guesses = [before + slope * (t + 1 - gap.start) as f64, before, after];
                    smoothed[t][node] = guesses
                        .into_iter()
                        .find(|guess| !guess.is_nan())
                        .unwrap_or(level);
                    filled.push(Filled {
                        t,
                        node,
                        variance: error * error,
                    });
                }
            }
        }
        filled.sort_by_key(|value| value.t);
        Self {
            observed,
            filtered: smoothed.clone(),
            smoothed,
            resting: Vec::new(),
            filled,
        }
    }

    pub fn pairs(&self) -> usize {
        self.observed.rows() - 1
    }

    /// The further noise variance of each pair of `node`, in units of `variance`: infinite where the
    /// node itself is missing, and raised where a source of mean square weight `reliance` was filled in.
    pub fn doubts(&self, node: usize, variance: f64, reliance: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut doubts = vec![0.0; self.pairs() + 1];
        for value in &self.filled {
            if value.node == node {
                doubts[value.t.saturating_sub(1)..=value.t].fill(f64::INFINITY);
            } else {
                doubts[value.t] += reliance(value.node) * (1.0 + value.variance / variance);
            }
        }
        doubts
            .iter_mut()
            .zip(&self.resting)
            .filter(|(_, resting)| **resting)
            .for_each(|(doubt, _)| *doubt = f64::INFINITY);
        doubts.pop();
        doubts
    }

    /// What the weights on `state_j − state_node` must explain at pair `t`; zero at a gap.
    ///
    /// This linearises the likelihood about the self weight `own`, which the noise model also uses.
    pub fn target(&self, t: usize, node: usize, own: f64) -> f64 {
        let target = self.observed[t + 1][node]
            - self.filtered[t][node]
            - own * (self.observed[t][node] - self.filtered[t][node]);
        if target.is_nan() { 0.0 } else { target }
    }

    /// Takes each node's smoothed noise off its observations, and fills gaps by the rows' predictions.
    pub fn update(&mut self, run: usize, rows: &[RowFit]) {
        for t in 0..self.observed.rows() {
            for (node, row) in rows
                .iter()
                .enumerate()
                .filter(|&(node, _)| !self.observed[t][node].is_nan())
            {
                self.filtered[t][node] =
                    self.observed[t][node] - row.smoothed[run].observation_noise[t];
                self.smoothed[t][node] =
                    self.observed[t][node] - row.smoothed[run].hindsight_noise[t];
            }
        }
        let predict = |states: &Matrix, t: usize, node: usize| {
            let (row, before) = (&rows[node], &states[t - 1]);
            let pull: f64 = row
                .sources
                .iter()
                .map(|source| source.weight * (before[source.node] - before[node]))
                .sum();
            before[node] + pull + row.offset + row.smoothed[run].input[t - 1]
        };
        // Only a gap with a value on both sides can be checked, by how far the prediction misses the second.
        let mut closing = vec![0..0; self.observed.cols()];
        let mut checked = Vec::new();
        for value in &self.filled {
            let gap = &mut closing[value.node];
            if value.t >= gap.end {
                let end = (value.t..self.observed.rows())
                    .find(|&t| !self.observed[t][value.node].is_nan());
                *gap = value.t..end.unwrap_or(usize::MAX);
            }
            checked.push((gap.start > 0 && gap.end != usize::MAX).then_some(gap.end));
            if gap.start > 0 {
                self.smoothed[value.t][value.node] = predict(&self.smoothed, value.t, value.node);
            }
        }
        for (value, end) in self.filled.iter_mut().zip(checked) {
            if let Some(end) = end {
                let miss =
                    self.observed[end][value.node] - predict(&self.smoothed, end, value.node);
                value.variance = miss * miss + (end - value.t) as f64 * rows[value.node].variance;
            }
        }
    }
}
