//! What the network is worth: how much better a node's coming change is predicted with its sources.
//!
//! Both sides are regressions on the first three quarters of each run, scored on the last. Both have
//! the node's own past, its logged inputs and the cycles. One also has the pull of each source.

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use topoinfer_solvers::dense;

use super::replay::{Replay, Sample, lagged};
use super::stepwise::{self, Group};
use crate::model::System;
use crate::model::equation::Equation;
use crate::stats;

/// The most lags of a pull, or of what logged inputs add.
const PULL_LAGS: usize = 6;

/// The horizon is at most so many steps, and a run has at least so many for each of them.
const LONGEST_HORIZON: usize = 20;
const STEPS_PER_HORIZON: usize = 40;

/// A node takes part if it has so many samples to fit, and a quarter as many to score.
const LEAST_SAMPLES: usize = 16;

/// How well the network predicts steps that its weights were not fitted to.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct HeldOut {
    /// The error over that of no network, as a geometric mean over the nodes that have a source.
    pub error_ratio: f64,
    /// How many steps ahead that is: about as many as the links take to act.
    pub horizon: usize,
    /// The steps that were held out.
    pub steps: usize,
}

impl HeldOut {
    /// The mean over the nodes' own trials.
    pub(super) fn of(trials: &[Self]) -> Option<Self> {
        Some(Self {
            error_ratio: stats::mean(trials.iter().map(|trial| trial.error_ratio.ln()))?.exp(),
            horizon: trials.first()?.horizon,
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

/// The steps in which the typical node's links would close a gap. Within one step of a fast log they
/// do too little to show.
fn horizon(system: &System, replay: &Replay) -> usize {
    let pace = |equation: &Equation| match equation.weights {
        Some(_) => equation
            .sources
            .iter()
            .map(|source| source.weight.abs())
            .sum::<f64>(),
        None => equation.links.iter().map(|link| link.weight.abs()).sum(),
    };
    let steps = stats::median(system.equations.iter().map(|equation| 1.0 / pace(equation)));
    let longest = replay
        .samples
        .iter()
        .map(|sample| sample.length)
        .max()
        .unwrap_or(0);
    (steps.unwrap_or(1.0) as usize)
        .min(LONGEST_HORIZON)
        .min(longest / STEPS_PER_HORIZON)
        .max(1)
}

fn trial(replay: &Replay, node: usize, horizon: usize) -> Option<HeldOut> {
    let usable = &replay.usable[node];
    let part = |is_in: &dyn Fn(Sample, Sample) -> bool| -> Vec<usize> {
        let has_an_end = |&k: &usize| {
            let (first, last) = (replay.samples[k], k + horizon - 1);
            first.place + horizon <= first.length
                && usable.binary_search(&last).is_ok()
                && is_in(first, replay.samples[last])
        };
        usable.iter().copied().filter(has_an_end).collect()
    };
    let is_early = |sample: Sample| 4 * sample.place < 3 * sample.length;
    let (early, late) = (
        part(&|_, last| is_early(last)),
        part(&|first, _| !is_early(first)),
    );
    if replay.pulls[node].is_empty()
        || early.len() < LEAST_SAMPLES
        || 4 * late.len() < LEAST_SAMPLES
    {
        return None;
    }
    let (samples, lags) = ([&early[..], &late].concat(), PULL_LAGS.min(replay.lags + 1));
    let target: Vec<f64> = samples
        .iter()
        .map(|&k| replay.changes[node][k..k + horizon].iter().sum())
        .collect();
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
        horizon,
        steps: late.len(),
    })
}

/// One for each node that has a source and enough samples.
pub fn trials(system: &System, replay: &Replay) -> Vec<HeldOut> {
    let horizon = horizon(system, replay);
    let nodes = (0..replay.usable.len()).into_par_iter();
    nodes
        .filter_map(|node| trial(replay, node, horizon))
        .collect()
}
