//! A disturbance that all nodes share, estimated from what their rows leave unexplained.
//!
//! Each node gets the posterior mean of the factor given the *other* nodes,
//! `Σ_k (λ_k/ψ_k) r_k / (1 + Σ_k λ_k²/ψ_k)`. With its own residual in it, a row would explain
//! itself.

use std::sync::Arc;

use topoinfer_solvers::{Matrix, dense};

use super::row::{Leftover, RowFit};
use super::states::States;
use crate::method::joint::linear::autoregression::zero_at_gap;
use crate::method::joint::linear::factor::{self, Loading};
use crate::method::joint::linear::signal;
use crate::stats;

/// The row's disturbance over all runs, centred; NaN at a gap.
fn disturbance(row: &RowFit) -> Vec<f64> {
    let of_run = |leftover: &Leftover| -> Vec<f64> {
        let common = leftover.common.iter().chain(std::iter::repeat(&0.0));
        let parts = leftover.residuals.iter().zip(common);
        parts.map(|(residual, common)| residual + common).collect()
    };
    let series: Vec<f64> = row.leftovers.iter().flat_map(of_run).collect();
    let mean = stats::mean(series.iter().copied()).unwrap_or(0.0);
    series.iter().map(|value| value - mean).collect()
}

/// The root mean square of the correlations between the rows' fastest residuals that one factor
/// leaves, beyond chance. It is large where neighbours merely move together within a step.
pub fn local_correlation(rows: &[Arc<RowFit>], active: &[usize]) -> f64 {
    let standardised = |&node: &usize| -> Vec<f64> {
        let series = disturbance(&rows[node]);
        let changes: Vec<f64> = series
            .windows(2)
            .map(|r| zero_at_gap(r[1] - r[0]))
            .collect();
        let size = signal::size(&changes).max(f64::MIN_POSITIVE);
        changes.iter().map(|change| change / size).collect()
    };
    let series: Vec<Vec<f64>> = active.iter().map(standardised).collect();
    let lambda = |loading: &Loading| zero_at_gap(loading.precision / loading.weight);
    let lambdas: Vec<f64> = factor::loadings(&series).iter().map(lambda).collect();
    let steps = series[0].len().max(1) as f64;
    let left =
        |i: usize, j: usize| dense::dot(&series[i], &series[j]) / steps - lambdas[i] * lambdas[j];
    let squares = (0..series.len()).flat_map(|i| (0..i).map(move |j| left(i, j).powi(2)));
    // A correlation between the changes of two white series has the variance 1.5/N.
    (stats::mean(squares).unwrap_or(0.0) - 1.5 / steps)
        .max(0.0)
        .sqrt()
}

/// Sets each run's `common` from the rows of the `active` nodes.
pub fn estimate(states: &mut [States], rows: &[Arc<RowFit>], active: &[usize]) {
    let series: Vec<Vec<f64>> = active.iter().map(|&k| disturbance(&rows[k])).collect();
    let known = |series: &Vec<f64>| series.iter().copied().map(zero_at_gap).collect();
    let loadings = factor::loadings(&series.iter().map(known).collect::<Vec<_>>());
    let pairs = series[0].len();
    let (mut sum, mut precision) = (vec![0.0; pairs], vec![1.0; pairs]);
    let mut place = vec![None; rows.len()];
    for (k, loading) in loadings.iter().enumerate() {
        place[active[k]] = Some(k);
        for (t, value) in series[k].iter().enumerate().filter(|(_, v)| !v.is_nan()) {
            sum[t] += loading.weight * value;
            precision[t] += loading.precision;
        }
    }
    let seen_by = |node: usize, t: usize| match place[node].filter(|&k| !series[k][t].is_nan()) {
        Some(k) => {
            (sum[t] - loadings[k].weight * series[k][t]) / (precision[t] - loadings[k].precision)
        }
        None => sum[t] / precision[t],
    };
    let mut start = 0;
    for states in states {
        let common = Matrix::from_fn(rows.len(), states.pairs(), |k, t| seen_by(k, start + t));
        states.common = Some(Arc::new(common));
        start += states.pairs();
    }
}
