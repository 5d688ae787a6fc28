//! Fits rough noise to a row's residuals.

use std::sync::Arc;

use topoinfer_solvers::dense;

use super::design::Design;
use super::emphasis::{Emphasis, Errors};
use super::rough::{Rough, Weighing};
use super::row::{Leftover, RowFit};
use crate::method::joint::linear::autoregression::{Autoregression, Stretch, stretches};
use crate::method::joint::linear::lanes::LogSum;
use crate::method::joint::tuning::{MOST_LAGS, TUNING};

/// An autoregression's errors at the pairs that are no gaps.
struct Prediction {
    autoregression: Autoregression,
    residuals: Vec<Vec<f64>>,
    /// Relative to that of a pair with a full history and no filled-in source.
    variances: Vec<f64>,
    /// Over those variances.
    squares: Vec<f64>,
    positive: Vec<bool>,
}

/// What filled-in values add to the variance of the error at pair `t`. Of the pairs before, one
/// that cannot be used itself still serves as history if its gap is bridged.
fn spread_by(coefficients: &[f64], extra_variance: &[f64], t: usize) -> f64 {
    let known = |extra: f64| {
        if extra.is_finite() {
            extra
        } else {
            TUNING.rough.bridge_variance
        }
    };
    let earlier = coefficients.iter().zip(extra_variance[..t].iter().rev());
    extra_variance[t] + earlier.map(|(a, &extra)| a * a * known(extra)).sum::<f64>()
}

fn residuals(leftovers: &[Leftover]) -> Vec<Vec<f64>> {
    leftovers.iter().map(|run| run.residuals.clone()).collect()
}

impl Prediction {
    fn new(design: &Design<'_>, autoregression: Autoregression, residuals: Vec<Vec<f64>>) -> Self {
        let pairs = residuals.iter().map(Vec::len).sum();
        let (mut known, mut variances) = (Vec::with_capacity(pairs), Vec::with_capacity(pairs));
        for (series, extra) in residuals.iter().zip(design.extra_variance(0)) {
            let errors = autoregression.errors(series);
            let has_extra = extra.iter().any(|&extra| extra > 0.0);
            for Stretch { pairs, history } in stretches(series, 0, autoregression.order()) {
                let predictor = autoregression.predictor(history);
                if has_extra {
                    for t in pairs.filter(|&t| extra[t].is_finite()) {
                        let filled = spread_by(&predictor.coefficients, extra, t);
                        variances.push(predictor.variance + filled);
                        known.push(errors[t]);
                    }
                } else {
                    variances.resize(variances.len() + pairs.len(), predictor.variance);
                    known.extend_from_slice(&errors[pairs]);
                }
            }
        }
        let positive = known.iter().map(|&error| error > 0.0).collect();
        let squares = known
            .iter()
            .zip(&variances)
            .map(|(error, variance)| error * error / variance);
        Self {
            autoregression,
            residuals,
            squares: squares.collect(),
            variances,
            positive,
        }
    }

    fn weighted(self, design: &Design<'_>, emphasis: Arc<Emphasis>) -> Rough {
        let mut logs = LogSum::zero();
        self.variances
            .iter()
            .filter(|&&variance| variance != 1.0)
            .for_each(|&variance| logs.add_log_of(variance));
        let mut known = emphasis
            .weights
            .iter()
            .zip(&self.variances)
            .map(|(w, v)| w / v);
        let mut weight = |extra: &f64| extra.is_finite().then(|| known.next()).flatten();
        let weigh_run = |run: &Vec<f64>| run.iter().map(|v| weight(v).unwrap_or(0.0)).collect();
        let squares = dense::dot(&emphasis.weights, &self.squares);
        Rough {
            weights: design.extra_variance(0).iter().map(weigh_run).collect(),
            variance: (squares / self.squares.len().max(1) as f64).max(design.model.least_variance),
            log_determinant: logs.value() + emphasis.log_determinant,
            autoregression: self.autoregression,
            residuals: self.residuals,
            emphasis,
        }
    }
}

impl Rough {
    /// A first-order autoregression to start from, in which pairs count as they do in `like`.
    pub fn start(design: &Design<'_>, keep: f64, like: Option<&Self>) -> Self {
        let increments = residuals(&design.leftovers(&[]));
        let prediction = Prediction::new(design, Autoregression::first_order(keep), increments);
        let even = || Arc::new(Emphasis::even(prediction.squares.len()));
        let emphasis = like.map_or_else(even, |like| like.emphasis.clone());
        let mut start = prediction.weighted(design, emphasis);
        // It was fitted to nothing, so it has no residuals to be refined along.
        start
            .residuals
            .iter_mut()
            .flatten()
            .for_each(|value| *value *= 0.0);
        start
    }

    /// The noise of `row`, which was fitted under this one.
    pub fn refitted(&self, design: &Design<'_>, row: &RowFit, weighing: Weighing) -> Self {
        let residuals = residuals(&row.leftovers);
        let autoregression = Autoregression::fit(&residuals, &self.weights, MOST_LAGS);
        let prediction = Prediction::new(design, autoregression, residuals);
        if weighing == Weighing::Kept {
            return prediction.weighted(design, self.emphasis.clone());
        }
        let at_usable = |of_run: &dyn Fn(usize) -> Vec<f64>| -> Vec<f64> {
            let values = (0..row.leftovers.len())
                .flat_map(of_run)
                .zip(design.usable());
            values
                .filter_map(|(value, usable)| usable.then_some(value))
                .collect()
        };
        let pull = at_usable(&|run| design.fitted(run, row.links().map(|(_, link)| link)));
        let signs = pull.iter().zip(&prediction.positive);
        let errors = Errors {
            squares: &prediction.squares,
            pulls: at_usable(&|run| design.pulls(run, &row.coefficients)),
            leaning: signs
                .map(|(pull, positive)| (*pull > 0.0) == *positive)
                .collect(),
            least_variance: design.model.least_variance,
            has_tails: (weighing == Weighing::SameTails).then_some(self.emphasis.tails.is_some()),
        };
        let emphasis = Emphasis::fit(errors);
        prediction.weighted(design, Arc::new(emphasis))
    }
}
