//! The paper's measures of accuracy.

use std::collections::HashSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use topoinfer_solvers::dense;

use crate::data::Truth;
use crate::{Solution, stats};

/// How far a solution is from the truth. A measure is absent where the truth or the method lacks what it needs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Metrics {
    /// ‖Ŵ − W‖ / ‖W‖ in the Frobenius norm; not squared, despite its name.
    pub nmse: Option<f64>,
    /// False and missed edges, as a share of the n(n − 1) pairs.
    pub eier: Option<f64>,
    /// 2·true / (2·true + false + missed), on the reported edges.
    pub f_score: Option<f64>,
    /// Σ‖û − u‖² / Σ‖u‖².
    pub input_error: Option<f64>,
    /// The share of nodes and runs whose onset is found exactly.
    pub detection_accuracy: Option<f64>,
}

impl Metrics {
    pub(crate) fn new(solution: &Solution, truth: &Truth) -> Self {
        let mut metrics = Self {
            nmse: truth
                .weights
                .as_ref()
                .map(|truth| stats::relative_distance(solution.weights.values(), truth.values())),
            input_error: input_error(solution, truth),
            detection_accuracy: detection_accuracy(solution, truth),
            ..Self::default()
        };
        if let Some(actual) = truth.links(&solution.nodes) {
            let (found, n) = (solution.links(), solution.nodes.len());
            metrics.eier =
                Some(found.symmetric_difference(&actual).count() as f64 / (n * (n - 1)) as f64);
            metrics.f_score = Some(overlap(&found, &actual));
        }
        metrics
    }
}

/// Edges as (source, target).
pub(crate) type Links<'a> = HashSet<(&'a str, &'a str)>;

impl Solution {
    pub(crate) fn links(&self) -> Links<'_> {
        self.edges
            .iter()
            .map(|edge| (edge.source.as_str(), edge.target.as_str()))
            .collect()
    }
}

/// The F-score of one set of edges against another; 1 if both are empty.
pub(crate) fn overlap(a: &Links<'_>, b: &Links<'_>) -> f64 {
    match a.len() + b.len() {
        0 => 1.0,
        total => 2.0 * a.intersection(b).count() as f64 / total as f64,
    }
}

fn input_error(solution: &Solution, truth: &Truth) -> Option<f64> {
    let (mut error, mut size) = (0.0, 0.0);
    for (run, actual) in solution.runs.iter().zip(truth.inputs.as_ref()?) {
        error += stats::squared_distance(run.inputs.as_ref()?.values(), actual.values());
        size += dense::dot(actual.values(), actual.values());
    }
    (size > 0.0).then(|| error / size)
}

fn detection_accuracy(solution: &Solution, truth: &Truth) -> Option<f64> {
    let mut hits = Vec::new();
    for (run, actual) in solution.runs.iter().zip(truth.onsets.as_ref()?) {
        hits.extend(
            run.onsets
                .as_ref()?
                .iter()
                .zip(actual)
                .map(|(found, actual)| f64::from(found == actual)),
        );
    }
    stats::mean(hits)
}
