//! One row's regression on the present states: `target = Σ w_j (state_j − state_node) + input + noise`.

use topoinfer_solvers::{Matrix, dense};

use super::hypothesis::{Input, JITTERS, NOISE_MIXES, Noise};
use super::kalman::{self, Smoothed};
use super::row::Source;
use super::states::States;

/// The prior precision of a constant that sensor offsets add to every pair, in noise units.
pub const OFFSET_PRECISION: f64 = 1e-3;

/// One hypothesis for a whole row.
#[derive(Clone, PartialEq)]
pub struct Assumption {
    /// An index into [`NOISE_MIXES`].
    pub mix: usize,
    /// An index into [`JITTERS`].
    pub jitter: usize,
    /// Whether the row has a constant offset.
    pub offset: bool,
    /// One for each run.
    pub inputs: Vec<Input>,
}

/// Takes `share` of its projection on `direction` out of each column.
pub fn shrink_along(columns: &mut Matrix, direction: &[f64], share: f64) {
    let (overlaps, length) = (
        dense::weigh_rows(columns, direction),
        dense::dot(direction, direction),
    );
    for (t, step) in direction.iter().enumerate().filter(|_| length > 0.0) {
        let factor = share * step / length;
        columns[t]
            .iter_mut()
            .zip(&overlaps)
            .for_each(|(value, overlap)| *value -= factor * overlap);
    }
}

pub struct Design<'a> {
    pub node: usize,
    pub states: &'a [States<'a>],
    /// The self weight, and the sum of the other squared weights, that the noise is modelled with.
    pub own: f64,
    pub others: f64,
    /// For each jitter, run and pair, the further noise variance; infinite at a gap.
    pub doubts: [Vec<Vec<f64>>; JITTERS.len()],
}

impl<'a> Design<'a> {
    /// `reliance` is the mean square weight on each node, and `variance` that of a pair's noise.
    pub fn new(
        node: usize,
        states: &'a [States<'a>],
        own: f64,
        reliance: &[f64],
        variance: f64,
    ) -> Self {
        let relied: Vec<usize> = (0..reliance.len()).filter(|&j| reliance[j] > 0.0).collect();
        let mut doubts = JITTERS.map(|_| Vec::new());
        for states in states {
            let pull_squared = |state: &[f64]| {
                relied
                    .iter()
                    .map(|&j| reliance[j] * (state[j] - state[node]).powi(2))
                    .sum::<f64>()
                    / variance
            };
            let pulls: Vec<f64> = states.smoothed.iter_rows().map(pull_squared).collect();
            let from_gaps = states.doubts(node, variance, |j| reliance[j]);
            for (doubts, jitter) in doubts.iter_mut().zip(JITTERS) {
                doubts.push(
                    from_gaps
                        .iter()
                        .zip(&pulls)
                        .map(|(doubt, pull)| doubt + jitter * pull)
                        .collect(),
                );
            }
        }
        Self {
            node,
            states,
            own: own.clamp(0.0, 1.0),
            others: reliance.iter().sum::<f64>().min(1.0),
            doubts,
        }
    }

    pub fn samples(&self) -> usize {
        self.doubts[0]
            .iter()
            .flatten()
            .filter(|doubt| doubt.is_finite())
            .count()
    }

    pub fn noise(&self, mix: usize) -> Noise {
        let (observation, unsmoothed) = NOISE_MIXES[mix];
        Noise::new(observation, self.own, unsmoothed * self.others)
    }

    /// The target of one run less the pull of `sources`.
    pub fn residuals<'s>(
        &self,
        run: usize,
        sources: impl Iterator<Item = &'s Source> + Clone,
    ) -> Vec<f64> {
        let states = &self.states[run];
        let residual = |t: usize| {
            let state = &states.smoothed[t];
            let pull: f64 = sources
                .clone()
                .map(|source| source.weight * (state[source.node] - states.filtered[t][self.node]))
                .sum();
            states.target(t, self.node, self.own) - pull
        };
        (0..states.pairs()).map(residual).collect()
    }

    /// One run with a column for each of `free`, then one of ones if there is an `offset`, then the
    /// target less the pull of the other `sources`.
    pub fn columns(&self, run: usize, free: &[usize], offset: bool, sources: &[Source]) -> Matrix {
        let target = self.residuals(
            run,
            sources.iter().filter(|source| !free.contains(&source.node)),
        );
        let (states, last) = (&self.states[run].smoothed, free.len() + usize::from(offset));
        let entry = |t: usize, k: usize| match free.get(k) {
            Some(&source) => states[t][source] - self.states[run].filtered[t][self.node],
            None if k < last => 1.0,
            None => target[t],
        };
        Matrix::from_fn(target.len(), last + 1, entry)
    }

    /// Writes `fill(states, t, row)` for all runs one below the other, and whitens it under `assumed`.
    /// Also returns the log-determinant.
    fn whitened(
        &self,
        width: usize,
        assumed: &Assumption,
        fill: impl Fn(&States<'_>, usize, &mut [f64]),
    ) -> (Matrix, f64) {
        let mut white = Matrix::zeros(self.states.iter().map(States::pairs).sum(), width);
        let (mut rest, mut log_determinant) = (white.values_mut(), 0.0);
        for ((states, doubts), input) in self
            .states
            .iter()
            .zip(&self.doubts[assumed.jitter])
            .zip(&assumed.inputs)
        {
            let (run, later) = rest.split_at_mut(doubts.len() * width);
            run.chunks_exact_mut(width)
                .enumerate()
                .for_each(|(t, row)| fill(states, t, row));
            log_determinant += kalman::whiten(run, doubts, input, self.noise(assumed.mix));
            rest = later;
        }
        (white, log_determinant)
    }

    pub fn white_ones(&self, assumed: &Assumption) -> Vec<f64> {
        self.whitened(1, assumed, |_, _, row| row[0] = 1.0)
            .0
            .values()
            .to_vec()
    }

    /// Like [`Self::whitened`], with any offset integrated out as well.
    fn marginal(
        &self,
        width: usize,
        assumed: &Assumption,
        fill: impl Fn(&States<'_>, usize, &mut [f64]),
    ) -> (Matrix, f64) {
        let (mut white, mut log_determinant) = self.whitened(width, assumed, fill);
        if assumed.offset {
            let ones = self.white_ones(assumed);
            let growth = 1.0 + dense::dot(&ones, &ones) / OFFSET_PRECISION;
            shrink_along(&mut white, &ones, 1.0 - growth.powf(-0.5));
            log_determinant += growth.ln();
        }
        (white, log_determinant)
    }

    /// The whitened columns of `sources` and, last, the target; and the log-determinant.
    pub fn white_columns(&self, sources: &[usize], assumed: &Assumption) -> (Matrix, f64) {
        self.marginal(sources.len() + 1, assumed, |states, t, row| {
            let state = &states.smoothed[t];
            row.iter_mut().zip(sources).for_each(|(entry, &source)| {
                *entry = state[source] - states.filtered[t][self.node]
            });
            row[sources.len()] = states.target(t, self.node, self.own);
        })
    }

    /// The whitened columns of all nodes, and the target. The node's own column is zero.
    pub fn white_network(&self, assumed: &Assumption) -> (Matrix, Vec<f64>) {
        let (mut white, _) =
            self.marginal(self.states[0].smoothed.cols(), assumed, |states, t, row| {
                let (state, own_state) = (&states.smoothed[t], states.filtered[t][self.node]);
                row.iter_mut()
                    .zip(state)
                    .for_each(|(entry, value)| *entry = value - own_state);
                row[self.node] = states.target(t, self.node, self.own);
            });
        let target = (0..white.rows())
            .map(|t| std::mem::take(&mut white[t][self.node]))
            .collect();
        (white, target)
    }

    /// The offset, and each run's input and noise, given the weights.
    pub fn smooth(&self, sources: &[Source], assumed: &Assumption) -> (f64, Vec<Smoothed>) {
        let smooth_runs = |offset: f64| -> Vec<Smoothed> {
            let smooth_run = |(run, input): (usize, &Input)| {
                let residuals: Vec<f64> = self
                    .residuals(run, sources.iter())
                    .into_iter()
                    .map(|value| value - offset)
                    .collect();
                kalman::smooth(
                    &residuals,
                    &self.doubts[assumed.jitter][run],
                    input,
                    self.noise(assumed.mix),
                )
            };
            assumed.inputs.iter().enumerate().map(smooth_run).collect()
        };
        if !assumed.offset {
            return (0.0, smooth_runs(0.0));
        }
        let innovations: Vec<f64> = smooth_runs(0.0)
            .into_iter()
            .flat_map(|run| run.innovations)
            .collect();
        let ones = self.white_ones(assumed);
        let offset =
            dense::dot(&ones, &innovations) / (dense::dot(&ones, &ones) + OFFSET_PRECISION);
        (offset, smooth_runs(offset))
    }
}
