//! Blends the posterior with the agreement across blocks, where the residuals reject the model.

use topoinfer_solvers::Matrix;

use super::blocks::{Agreement, Vote};
use super::report::Network;
use crate::stats;

/// The part of the blocks' vote that goes to plain fits. The rest goes to fits under the row's
/// hypothesis, which was chosen on the very data that reject it.
const PLAIN_PART: f64 = 0.8;

/// The posterior's part in a score. It grows to all when few blocks have anything to say.
const POSTERIOR_PART: f64 = 0.1;

/// The rise in score that multiplies an edge's odds by e.
const SCORE_SCALE: f64 = 0.08;

/// Blocks of one record are not independent, so their mean is given the error of this many.
const EFFECTIVE_BLOCKS: f64 = 4.0;

/// The score at which an edge is as likely as not: where two clusters of scores part best (Otsu's rule).
fn dividing_score(mut scores: Vec<f64>) -> f64 {
    scores.sort_by(f64::total_cmp);
    let (count, total) = (scores.len() as f64, scores.iter().sum::<f64>());
    let (mut below, mut best) = (0.0, (0.0, 0.5));
    for (k, pair) in scores.windows(2).enumerate() {
        below += pair[0];
        let (lower, upper) = (k as f64 + 1.0, count - k as f64 - 1.0);
        let (lower_mean, upper_mean) = (below / lower, (total - below) / upper);
        let separation = lower * upper * (upper_mean - lower_mean).powi(2);
        if separation > best.0 {
            // Edges scatter more than non-edges do, so the line lies nearer the lower cluster.
            best = (separation, lower_mean + 0.4 * (upper_mean - lower_mean));
        }
    }
    // Scores always part somewhere, even where every pair or none is an edge.
    best.1.clamp(0.25, 0.55)
}

/// Lets each pair borrow from its reverse, as far as the network as a whole is reciprocal.
fn with_reciprocity(scores: &Matrix) -> Matrix {
    let pairs = || {
        (0..scores.rows()).flat_map(|i| {
            (0..scores.rows())
                .filter(move |&j| j != i)
                .map(move |j| (i, j))
        })
    };
    let mean = stats::mean(pairs().map(|(i, j)| scores[i][j])).unwrap_or(0.0);
    let variance: f64 = pairs().map(|(i, j)| (scores[i][j] - mean).powi(2)).sum();
    let covariance: f64 = pairs()
        .map(|(i, j)| (scores[i][j] - mean) * (scores[j][i] - mean))
        .sum();
    // Among a handful of nodes a correlation this small is chance.
    let borrowed = (covariance / variance - 1.0 / scores.rows() as f64).max(0.0);
    Matrix::from_fn(scores.rows(), scores.rows(), |i, j| {
        (scores[i][j] + borrowed * scores[j][i]) / (1.0 + borrowed)
    })
}

/// Rewrites the probabilities, errors and scores, and gives a weight to edges that only the blocks see.
pub fn reconcile(network: &mut Network, rows: &[Agreement]) {
    let covered = stats::mean(rows.iter().map(|row| row.coverage)).unwrap_or(0.0);
    let (n, trust) = (rows.len(), POSTERIOR_PART.max(1.0 - 2.0 * covered));
    let blend = |row: &Agreement, k: usize, field: fn(&Vote) -> f64| {
        PLAIN_PART * field(&row.plain[k]) + (1.0 - PLAIN_PART) * field(&row.chosen[k])
    };
    let pairs = || {
        rows.iter().enumerate().flat_map(|(i, row)| {
            row.sources
                .iter()
                .enumerate()
                .map(move |(k, &j)| (i, j, row, k))
        })
    };
    let mut agreement = Matrix::zeros(n, n);
    pairs().for_each(|(i, j, row, k)| agreement[i][j] = blend(row, k, Vote::agreement));
    let agreement = with_reciprocity(&agreement);
    pairs().for_each(|(i, j, _, _)| {
        network.score[i][j] = trust * network.probability[i][j] + (1.0 - trust) * agreement[i][j]
    });
    let dividing = dividing_score(pairs().map(|(i, j, _, _)| network.score[i][j]).collect());
    for (i, j, row, k) in pairs() {
        let (weight, squared_weight) = (
            blend(row, k, |vote| vote.weight),
            blend(row, k, |vote| vote.squared_weight),
        );
        let probability = 1.0 / (1.0 + ((dividing - network.score[i][j]) / SCORE_SCALE).exp());
        network.weights[i][j] +=
            (1.0 - network.probability[i][j]) * (1.0 - trust) * probability * weight;
        network.errors[i][j] = network.errors[i][j]
            .hypot(((squared_weight - weight * weight).max(0.0) / EFFECTIVE_BLOCKS).sqrt());
        network.probability[i][j] = probability;
    }
    (0..n).for_each(|i| network.close_row(i));
}
