//! The weights of the models that stay plausible.

use std::collections::BTreeSet;
use std::f64::consts::PI;

use super::score::Score;
use crate::method::joint::tuning::TUNING;
use crate::stats;

/// A model beside the first of those that are compared.
pub struct Rival {
    log_odds: f64,
    /// Each as its row and its source.
    edges: BTreeSet<[usize; 2]>,
}

impl Rival {
    /// Where no model is right, a difference of scores scatters more than its size admits, and
    /// plain Bayesian weights are too sure (Yao, Vehtari, Simpson and Gelman, 2018). So the odds are
    /// averaged over the normal law that the rows' own differences give the total, with MacKay's
    /// approximation `E logistic(d + sZ) ≈ logistic(d / √(1 + πs²/8))`.
    pub fn new(score: &Score, first: &Score) -> Self {
        let differences = || score.rows.iter().zip(&first.rows).map(|(a, b)| a - b);
        let mean = stats::mean(differences()).unwrap_or(0.0);
        let widest = score.rows.len() as f64 * TUNING.dynamics.widest_scatter.powi(2);
        let variance = differences()
            .map(|d| (d - mean).powi(2))
            .sum::<f64>()
            .min(widest);
        let rows = score.sources.iter().enumerate();
        Self {
            log_odds: score.gain(first) / (1.0 + PI * variance / 8.0).sqrt(),
            edges: rows
                .flat_map(|(row, sources)| sources.iter().map(move |&source| [row, source]))
                .collect(),
        }
    }

    /// Whether enough of the two models' edges are in only one of them.
    fn differs_from(&self, other: &Self) -> bool {
        let apart = self.edges.symmetric_difference(&other.edges).count() as f64;
        apart > TUNING.dynamics.least_disagreement * self.edges.union(&other.edges).count() as f64
    }
}

/// A model, by its place among those that were compared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Share {
    pub model: usize,
    pub weight: f64,
}

/// The best model first, and then its rivals. The weights sum to 1. Models with nearly the same
/// edges are one explanation, for which the best of them stands.
pub fn shares(models: &[Rival]) -> Vec<Share> {
    let log_odds = |model: usize| Some(models[model].log_odds).filter(|odds| odds.is_finite());
    let mut ranked: Vec<usize> = (0..models.len())
        .filter(|&k| k == 0 || log_odds(k).is_some())
        .collect();
    let log_odds = |model: usize| log_odds(model).unwrap_or(0.0);
    ranked.sort_by(|&a, &b| log_odds(b).total_cmp(&log_odds(a)));
    let mut shares: Vec<Share> = Vec::new();
    for &model in &ranked {
        let weight = (log_odds(model) - log_odds(ranked[0])).exp();
        let is_new = shares
            .iter()
            .all(|share| models[model].differs_from(&models[share.model]));
        if is_new
            && weight >= TUNING.dynamics.least_weight
            && shares.len() < TUNING.dynamics.most_models
        {
            shares.push(Share { model, weight });
        }
    }
    let total: f64 = shares.iter().map(|share| share.weight).sum();
    shares.iter_mut().for_each(|share| share.weight /= total);
    shares
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each row has one source, from `first_source` on.
    fn score(rows: &[f64], first_source: usize) -> Score {
        Score {
            rows: rows.to_vec(),
            sources: (0..rows.len())
                .map(|row| vec![first_source + row])
                .collect(),
            ..Score::default()
        }
    }

    fn weights(scores: &[Score]) -> Vec<Share> {
        shares(
            &scores
                .iter()
                .map(|score| Rival::new(score, &scores[0]))
                .collect::<Vec<_>>(),
        )
    }

    #[test]
    fn where_all_rows_agree_the_weights_are_those_of_bayes() {
        let found = weights(&[
            score(&[0.0; 4], 0),
            score(&[0.25; 4], 1),
            score(&[-5.0; 4], 2),
        ]);
        assert_eq!(
            found.iter().map(|share| share.model).collect::<Vec<_>>(),
            [1, 0]
        );
        assert!((found[0].weight - 1.0 / (1.0 + (-1.0_f64).exp())).abs() < 1e-12);
    }

    #[test]
    fn rows_that_disagree_keep_a_rival_alive() {
        let best = score(&[0.0; 4], 0);
        assert_eq!(weights(&[best.clone(), score(&[-1.0; 4], 1)]).len(), 1);
        let found = weights(&[best, score(&[-5.0, 3.0, -5.0, 3.0], 1)]);
        // The mean of logistic(−4 + 8Z), by quadrature.
        let grid = (-600..=600).map(|k| f64::from(k) / 100.0);
        let terms = grid.map(|z| (-0.5 * z * z).exp() / (1.0 + (4.0 - 8.0 * z).exp()));
        let expected = terms.sum::<f64>() / 100.0 / (2.0 * PI).sqrt();
        assert!(
            (found[1].weight - expected).abs() < 0.01,
            "{found:?} {expected}"
        );
    }

    #[test]
    fn a_model_with_the_same_edges_or_no_score_is_no_rival() {
        let found = weights(&[
            score(&[0.0; 4], 0),
            score(&[-0.1; 4], 0),
            score(&[f64::NAN; 4], 1),
        ]);
        assert_eq!(
            found,
            [Share {
                model: 0,
                weight: 1.0
            }]
        );
    }
}
