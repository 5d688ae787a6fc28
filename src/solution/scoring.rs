//! Scores a solution against a truth.

use topoinfer_solvers::dense;

use crate::data::{Observations, Timeline};
use crate::problem::{Links, Truth};
use crate::{Change, Metrics, Solution, stats};

/// A change is found if it is placed within this share of the record, or within so many steps.
const CHANGE_TOLERANCE: f64 = 0.04;
const LEAST_TOLERANCE: f64 = 3.0;

impl Metrics {
    pub(crate) fn new(solution: &Solution, truth: &Truth, data: &Observations) -> Self {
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
            metrics.average_precision = average_precision(ranked_pairs(solution, &actual));
        }
        if let Some(actual) = &truth.exogenous_edges {
            let found = solution.exogenous_edges.iter();
            metrics.exogenous_f_score = Some(overlap(
                &found.map(|edge| (&*edge.source, &*edge.target)).collect(),
                &actual
                    .iter()
                    .map(|link| (&*link.source, &*link.target))
                    .collect(),
            ));
        }
        if let Some(actual) = &truth.changes {
            metrics.score_changes(&solution.changes, actual, &data.timeline());
        }
        metrics
    }

    /// Each true change takes the nearest one of its link that is not yet taken.
    fn score_changes(&mut self, found: &[Change], actual: &[Change], timeline: &Timeline) {
        let (mut open, mut errors) = (Vec::from_iter(found), Vec::new());
        for truth in actual {
            let error =
                |change: &Change| timeline.time_of(change).abs_diff(timeline.time_of(truth));
            let on_link = (0..open.len())
                .filter(|&k| open[k].source == truth.source && open[k].target == truth.target);
            if let Some(nearest) = on_link.min_by_key(|&k| error(open[k])) {
                errors.push(error(open.swap_remove(nearest)) as f64);
            }
        }
        let tolerance = (CHANGE_TOLERANCE * timeline.transitions() as f64).max(LEAST_TOLERANCE);
        let hits = errors.iter().filter(|&&error| error <= tolerance).count();
        self.change_f_score = Some(f_score(hits, found.len() + actual.len()));
        self.change_step_error = stats::mean(errors);
    }
}

/// From the items that two sets share, and the sum of their sizes; 1 if both are empty.
fn f_score(shared: usize, total: usize) -> f64 {
    match total {
        0 => 1.0,
        _ => 2.0 * shared as f64 / total as f64,
    }
}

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
    f_score(a.intersection(b).count(), a.len() + b.len())
}

/// A pair of different nodes.
struct RankedPair {
    score: f64,
    is_edge: bool,
}

fn ranked_pairs(solution: &Solution, actual: &Links<'_>) -> Vec<RankedPair> {
    let names = &solution.nodes;
    let pairs = (0..names.len()).flat_map(|i| (0..names.len()).map(move |j| (i, j)));
    let ranked = |(i, j): (usize, usize)| RankedPair {
        score: solution.edge_score[i][j],
        is_edge: actual.contains(&(names[j].as_str(), names[i].as_str())),
    };
    pairs.filter(|(i, j)| i != j).map(ranked).collect()
}

/// The mean, over the true edges, of the precision among the pairs that score at least as high.
/// Ties enter together, so the order of the nodes does not matter. `None` without a true edge.
fn average_precision(mut pairs: Vec<RankedPair>) -> Option<f64> {
    pairs.sort_unstable_by(|a, b| b.score.total_cmp(&a.score));
    let (mut listed, mut found, mut sum) = (0, 0, 0.0);
    for tie in pairs.chunk_by(|a, b| a.score == b.score) {
        let edges = tie.iter().filter(|pair| pair.is_edge).count();
        listed += tie.len();
        found += edges;
        sum += edges as f64 * found as f64 / listed as f64;
    }
    (found > 0).then(|| sum / found as f64)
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

#[cfg(test)]
mod tests {
    use super::*;

    fn of(pairs: &[(f64, bool)]) -> Option<f64> {
        let pair = |&(score, is_edge): &(f64, bool)| RankedPair { score, is_edge };
        average_precision(pairs.iter().map(pair).collect())
    }

    #[test]
    fn tied_pairs_enter_together() {
        // The precisions are 1/1 for the first edge, and 3/4 for both of the tied ones.
        let pairs = [
            (1.0, true),
            (2.0, true),
            (1.0, true),
            (1.0, false),
            (0.0, false),
        ];
        assert_eq!(of(&pairs), Some(2.5 / 3.0));
        assert_eq!(of(&[(0.0, true), (-0.0, false)]), Some(0.5));
        assert_eq!(of(&[(1.0, false)]), None);
    }
}
