//! Noise for inputs that are rough and never rest: an autoregression with weighted errors.

use std::sync::Arc;

use super::emphasis::Emphasis;
use crate::method::joint::linear::autoregression::{Autoregression, histories, zero_at_gap};
use crate::method::joint::linear::smoother::Smoothed;

pub struct Rough {
    pub autoregression: Autoregression,
    pub emphasis: Arc<Emphasis>,
    /// Of an error of weight 1.
    pub variance: f64,
    /// For each run, the residuals that it was fitted to; NaN at a gap.
    pub residuals: Vec<Vec<f64>>,
    /// For each run and pair, the precision of its error in units of `variance`; zero at a gap.
    pub weights: Vec<Vec<f64>>,
    pub log_determinant: f64,
}

impl Rough {
    /// The parts of one run's `residuals`. Input and noise cannot be told apart, so all is input.
    pub fn smooth(&self, run: usize, residuals: &[f64]) -> Smoothed {
        let (weights, order) = (&self.weights[run], self.autoregression.order());
        let errors = self.autoregression.errors(residuals);
        let counted = |(error, &weight): (f64, &f64)| if weight > 0.0 { error } else { 0.0 };
        let errors: Vec<f64> = errors.into_iter().zip(weights).map(counted).collect();
        let mut scores = vec![0.0; errors.len()];
        for (t, history) in histories(residuals, order).enumerate() {
            let weighted = weights[t] * errors[t];
            let coefficients = &self.autoregression.predictor(history).coefficients;
            scores[t] = weighted;
            for (score, a) in scores[..t].iter_mut().rev().zip(coefficients) {
                *score -= a * weighted;
            }
        }
        let scaled = errors.iter().zip(weights).map(|(e, w)| e * w.sqrt());
        Smoothed {
            input: residuals.iter().copied().map(zero_at_gap).collect(),
            innovations: scaled.collect(),
            errors,
            scores,
            ..Smoothed::default()
        }
    }
}
