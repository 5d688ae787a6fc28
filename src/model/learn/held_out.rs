//! What the network is worth: how much better a node's next change is predicted with its sources.
//!
//! Both sides are regressions on the first three quarters of each run, scored on the last. Both have
//! the node's own past, its logged inputs and the cycles. One also has the pull of each source.

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use topoinfer_solvers::dense;

use super::replay::{Replay, Sample, lagged};
use super::stepwise::{self, Group};
use crate::stats;

/// The most lags of a pull, or of what logged inputs add.
const PULL_LAGS: usize = 6;

/// A node takes part if it has so many samples to fit, and a quarter as many to score.
const LEAST_SAMPLES: usize = 16;

/// How well the network predicts steps that its weights were not fitted to.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct HeldOut {
    /// The one-step error over that of no network, as a geometric mean over the nodes that have a
    /// source.
    pub error_ratio: f64,
    /// The steps that were held out.
    pub steps: usize,
}

impl HeldOut {
    /// The mean over the nodes' own trials.
    pub(super) fn of(trials: &[Self]) -> Option<Self> {
        Some(Self {
            error_ratio: stats::mean(trials.iter().map(|trial| trial.error_ratio.ln()))?.exp(),
            steps: trials.iter().map(|trial| trial.steps).max()?,
        })
    }
}

/// A node's state, and its last changes.
fn own_groups(replay: &Replay, node: usize, samples: &[usize]) -> Vec<Group> {
    vec![
        lagged(&replay.states[node], samples, 0, 1),
        lagged(&replay.changes[node], samples, 1, replay.lags),
    ]
}

/// A node's autoregression: the constant, and the weights on its last states.
pub fn own_past(replay: &Replay, node: usize) -> Vec<f64> {
    let samples = &replay.usable[node];
    let target = lagged(&replay.changes[node], samples, 0, 1).remove(0);
    let fit = stepwise::fit(&own_groups(replay, node, samples), &target);
    let mut weights = vec![fit.constant, 1.0 + fit.weights[0].iter().sum::<f64>()];
    for (lag, &weight) in fit.weights[1].iter().enumerate() {
        weights[lag + 1] += weight;
        weights.push(-weight);
    }
    weights
}

fn trial(replay: &Replay, node: usize) -> Option<HeldOut> {
    let is_early = |sample: Sample| 4 * sample.place < 3 * sample.length;
    let (early, late): (Vec<usize>, Vec<usize>) = replay.usable[node]
        .iter()
        .partition(|&&k| is_early(replay.samples[k]));
    if replay.pulls[node].is_empty()
        || early.len() < LEAST_SAMPLES
        || 4 * late.len() < LEAST_SAMPLES
    {
        return None;
    }
    let (samples, lags) = ([&early[..], &late].concat(), PULL_LAGS.min(replay.lags + 1));
    let target = lagged(&replay.changes[node], &samples, 0, 1).remove(0);
    let error = |groups: &[Group]| {
        let fit = stepwise::fit(groups, &target[..early.len()]);
        dense::norm(&fit.residuals(groups, &target)[early.len()..])
    };
    let mut groups = own_groups(replay, node, &samples);
    groups.push(lagged(&replay.drives[node], &samples, 0, lags));
    groups.extend(replay.waves_at(&samples));
    let alone = error(&groups);
    groups.extend(
        replay.pulls[node]
            .iter()
            .map(|pull| lagged(pull, &samples, 0, lags)),
    );
    Some(HeldOut {
        error_ratio: error(&groups) / alone,
        steps: late.len(),
    })
}

/// One for each node that has a source and enough samples.
pub fn trials(replay: &Replay) -> Vec<HeldOut> {
    let nodes = (0..replay.usable.len()).into_par_iter();
    nodes.filter_map(|node| trial(replay, node)).collect()
}
