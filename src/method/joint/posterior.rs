//! A row's weights, errors and probabilities, averaged over sets of sources and hypotheses.

use topoinfer_solvers::{Matrix, dense};

use super::design::{Assumption, Design};
use super::evidence::Scale;
use super::row::Source;
use super::simplex::SimplexFit;
use super::support::{Candidate, MAX_SOURCES, WEIGHT_VARIANCE, members};

pub struct Posterior {
    pub sources: Vec<Source>,
    /// The probability of each hypothesis.
    pub shares: Vec<f64>,
    /// The likeliest hypothesis, and its likeliest set.
    pub best: (usize, u64),
    pub squares: f64,
    pub sizes: Vec<f64>,
    pub evenness: [f64; 2],
}

/// `searched` has each hypothesis' log weight and its sets, best first, as bits over `shortlist`.
pub fn average(searched: &[(f64, Vec<Candidate>)], shortlist: &[usize]) -> Posterior {
    let all = || {
        searched.iter().enumerate().flat_map(|(k, (weight, sets))| {
            sets.iter()
                .map(move |set| (k, weight + set.log_evidence, set))
        })
    };
    let peak = all().map(|found| found.1).fold(f64::NEG_INFINITY, f64::max);
    let total: f64 = all().map(|found| (found.1 - peak).exp()).sum();
    let mut posterior = Posterior {
        sources: shortlist
            .iter()
            .map(|&node| Source {
                node,
                weight: 0.0,
                variance: 0.0,
                probability: 0.0,
            })
            .collect(),
        shares: vec![0.0; searched.len()],
        best: (0, 0),
        squares: 0.0,
        sizes: vec![0.0; MAX_SOURCES + 1],
        evenness: [0.0; 2],
    };
    for (hypothesis, log_evidence, found) in all() {
        let share = (log_evidence - peak).exp() / total;
        posterior.shares[hypothesis] += share;
        posterior.squares += share * found.squares;
        posterior.sizes[found.weights.len()] += share;
        if found.weights.len() > 1 {
            posterior.evenness[0] += share * (1.0 - found.even);
            posterior.evenness[1] += share * found.even;
        }
        let excess = found
            .weights
            .iter()
            .map(|weight| weight.0)
            .sum::<f64>()
            .max(1.0);
        for (k, &(mean, variance)) in members(found.set).zip(&found.weights) {
            let (source, mean) = (&mut posterior.sources[k], mean / excess);
            source.probability += share;
            source.weight += share * mean;
            source.variance += share * (variance + mean * mean);
        }
    }
    for source in &mut posterior.sources {
        source.variance =
            (source.variance - source.weight.powi(2)).max(f64::EPSILON * source.variance);
        source.probability = source.probability.min(1.0);
    }
    posterior.sources.retain(|source| source.probability > 0.0);
    let hypothesis = (0..searched.len())
        .max_by(|&a, &b| posterior.shares[a].total_cmp(&posterior.shares[b]))
        .unwrap_or(0);
    posterior.best = (hypothesis, searched[hypothesis].1[0].set);
    posterior
}

/// A row with more sources than the search takes keeps the QP's weights. Each edge is judged alone,
/// at even odds, against a weight of the row's typical size. Also returns the noise variance.
pub fn dense_row(
    design: &Design<'_>,
    assumed: &Assumption,
    fit: &SimplexFit,
    scale: Scale,
) -> (Vec<Source>, f64) {
    let support = &fit.support;
    let (nodes, size) = (
        support.iter().map(|source| source.node).collect::<Vec<_>>(),
        support.len(),
    );
    let gram = dense::gram(&design.white_columns(&nodes, assumed).0);
    let noise = Scale {
        samples: scale.samples.saturating_sub(size),
        ..scale
    }
    .variance(fit.solved.verdict.objective);
    let precision = Matrix::from_fn(size, size, |i, j| {
        gram[i][j] / noise + f64::from(i == j) / WEIGHT_VARIANCE
    });
    let covariance = dense::inverse_positive(&precision);
    let typical = support
        .iter()
        .map(|source| source.weight.powi(2))
        .sum::<f64>()
        / size as f64;
    let source = |(k, &Source { node, weight, .. }): (usize, &Source)| {
        let variance = covariance
            .as_ref()
            .map_or(WEIGHT_VARIANCE, |covariance| covariance[k][k]);
        let kept = typical / (typical + variance);
        let log_odds = 0.5 * (kept * weight * weight / variance + (1.0 - kept).max(1e-300).ln());
        Source {
            node,
            weight,
            variance,
            probability: 1.0 / (1.0 + (-log_odds).exp()),
        }
    };
    (support.iter().enumerate().map(source).collect(), noise)
}
