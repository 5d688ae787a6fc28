//! The order of the autoregression, by Schwarz's criterion.
//!
//! ```text
//! BIC(p) = ln det Σ_p + p n² ln(T) / T
//! ```
//!
//! Σ_p is the covariance of the residuals at order `p`. All orders are fitted to the same T
//! samples.

use super::design::{self, Regressor};
use crate::data::Observations;
use crate::formulation::Sample;
use crate::linalg::{RESOLUTION, Span};
use crate::{limits, stats};

/// The highest order that is tried.
const MOST_LAGS: usize = 12;

pub fn by_bic(data: &Observations) -> usize {
    let nodes: Vec<usize> = (0..data.nodes().len())
        .filter(|&j| !data.is_nearly_missing(j) && stats::range(data.series(j)) > 0.0)
        .collect();
    let most = highest_order(data, &nodes);
    if most == 1 {
        return 1;
    }
    let samples = complete_samples(data, &nodes, most);
    let past = Regressor::all(&nodes, most).into_iter();
    let columns: Vec<Vec<f64>> = past
        .map(|regressor| regressor.values(data, &samples))
        .chain(
            nodes
                .iter()
                .map(|&i| design::next_values(data, &samples, i)),
        )
        .collect();
    let triangle = design::unit_triangle(&columns);
    let (n, count) = (nodes.len(), samples.len() as f64);
    // A node that copies others brings no weights of its own.
    let mut newest = Span::default();
    let rank = (0..n)
        .filter_map(|k| newest.add(triangle.column(k), 1.0))
        .count();
    let mut past = Span::default();
    let criteria = (1..=most).map(|order| {
        for k in (order - 1) * n..order * n {
            past.add(triangle.column(k), 1.0);
        }
        let targets = (most * n..triangle.cols()).map(|k| triangle.column(k));
        let penalty = (order * rank * rank) as f64 * count.ln() / count;
        (order, residual_log_det(past.clone(), targets) + penalty)
    });
    let best = criteria.min_by(|a, b| a.1.total_cmp(&b.1));
    best.map_or(1, |(order, _)| order)
}

/// The highest order that has two samples for each column, and keeps half the samples of order 1.
fn highest_order(data: &Observations, nodes: &[usize]) -> usize {
    let at_first_order = complete_samples(data, nodes, 1).len();
    let is_affordable = |&order: &usize| {
        let samples = complete_samples(data, nodes, order).len();
        let columns = nodes.len() * (order + 1);
        (1..=limits::NODES).contains(&columns)
            && samples >= 2 * columns
            && 2 * samples >= at_first_order
            && samples * columns <= limits::MODEL_ENTRIES
    };
    (2..=MOST_LAGS).rev().find(is_affordable).unwrap_or(1)
}

/// The samples at which all `nodes` are seen, at the next step and at the last `order` ones.
fn complete_samples(data: &Observations, nodes: &[usize], order: usize) -> Vec<Sample> {
    let mut samples = Vec::new();
    for (run, series) in data.runs().iter().enumerate() {
        let mut streak = 0;
        for (step, values) in series.iter_rows().enumerate() {
            let is_complete = nodes.iter().all(|&j| !values[j].is_nan());
            streak = if is_complete { streak + 1 } else { 0 };
            if streak > order {
                samples.push(Sample { run, t: step - 1 });
            }
        }
    }
    samples
}

/// ln det Σ_p, up to a constant: the determinant is the product of the squared lengths that the
/// targets add to the span of the past, one after another.
fn residual_log_det(mut span: Span, targets: impl Iterator<Item = Vec<f64>>) -> f64 {
    targets
        .map(|target| 2.0 * span.add(target, 1.0).unwrap_or(RESOLUTION).ln())
        .sum()
}
