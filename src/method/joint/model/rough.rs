//! Noise for inputs that are rough and never rest: an autoregression whose errors may have Student
//! tails, and may grow with the pull of the links.
//!
//! Student errors are Gaussian ones with a precision τ of their own at each pair. Fixing τ at its
//! posterior mean `(ν + 1)/(ν + z²)` is the E step of EM (Lange, Little and Taylor, 1989), and
//! leaves weighted least squares.

use std::f64::consts::PI;

use crate::method::joint::linear::autoregression::{Autoregression, histories, zero_at_gap};
use crate::method::joint::linear::kalman::LogSum;
use crate::method::joint::linear::smoother::Smoothed;
use crate::method::joint::tuning::rough::{JITTERS, MOST_LAGS, TAILS};

/// What rough noise is fitted to. Each has one series for each run.
pub struct Residuals<'a> {
    /// NaN at a gap.
    pub values: Vec<Vec<f64>>,
    /// The variance that filled-in sources add, in units of the noise.
    pub extra_variance: &'a [Vec<f64>],
    /// The sum of the squared pulls of the links.
    pub pulls: Vec<Vec<f64>>,
}

pub struct Rough {
    pub autoregression: Autoregression,
    /// The degrees of freedom of Student errors; `None` for Gaussian ones.
    pub tails: Option<f64>,
    /// Of an error of weight 1.
    pub variance: f64,
    /// The residuals that it was fitted to; NaN at a gap.
    pub residuals: Vec<Vec<f64>>,
    /// For each run and pair, the precision of its error in units of `variance`; zero at a gap.
    pub weights: Vec<Vec<f64>>,
    /// What makes the weighted Gaussian likelihood equal to the true one at these residuals.
    pub log_determinant: f64,
}

/// The squared errors at the pairs that are no gaps, and the parts of their variances.
struct Errors {
    squares: Vec<f64>,
    base_variance: Vec<f64>,
    /// With a mean of 1.
    pulls: Vec<f64>,
}

/// One law of the errors, with its scale at the maximum of the likelihood.
#[derive(Clone, Copy)]
struct Law {
    jitter: f64,
    tails: Option<f64>,
    variance: f64,
    /// −2 log-likelihood, without the Gaussian's `N ln 2π`.
    deviance: f64,
}

/// `values` after the same filter as the residuals, as variances add.
fn spread_by(coefficients: &[f64], values: &[f64], t: usize) -> f64 {
    let earlier = coefficients.iter().zip(values[..t].iter().rev());
    values[t] + earlier.map(|(a, value)| a * a * value).sum::<f64>()
}

impl Errors {
    fn new(autoregression: &Autoregression, residuals: &Residuals<'_>) -> Self {
        let (mut squares, mut base_variance, mut pulls) = (Vec::new(), Vec::new(), Vec::new());
        for (run, series) in residuals.values.iter().enumerate() {
            let (errors, extra) = (autoregression.errors(series), &residuals.extra_variance[run]);
            let has_extra = extra.iter().any(|&extra| extra > 0.0);
            for (t, history) in histories(series, autoregression.order()).enumerate() {
                if series[t].is_nan() {
                    continue;
                }
                let predictor = autoregression.predictor(history);
                let filled = has_extra.then(|| spread_by(&predictor.coefficients, extra, t));
                squares.push(errors[t] * errors[t]);
                base_variance.push(predictor.variance + filled.unwrap_or(0.0));
                pulls.push(residuals.pulls[run][t]);
            }
        }
        let mean = crate::stats::mean(pulls.iter().copied()).unwrap_or(0.0);
        pulls
            .iter_mut()
            .for_each(|pull| *pull /= mean.max(f64::MIN_POSITIVE));
        Self {
            squares,
            base_variance,
            pulls,
        }
    }

    fn variances(&self, jitter: f64) -> impl Iterator<Item = f64> {
        let parts = self.base_variance.iter().zip(&self.pulls);
        parts.map(move |(base, pull)| (base + jitter * pull) / (1.0 + jitter))
    }

    fn law(&self, jitter: f64, tails: Option<f64>, least_variance: f64) -> Law {
        let count = self.squares.len().max(1) as f64;
        let mut logs = LogSum::ZERO;
        let standardise = |(square, variance): (&f64, f64)| {
            logs.add_log_of(variance);
            square / variance
        };
        let pairs = self.squares.iter().zip(self.variances(jitter));
        let squares: Vec<f64> = pairs.map(standardise).collect();
        let total: f64 = squares.iter().sum();
        let mut variance = (total / count).max(least_variance);
        let misfit = match tails {
            None => total / variance,
            Some(degrees) => {
                variance = student_scale(&squares, degrees, variance).max(least_variance);
                student_misfit(&squares, degrees, variance)
            }
        };
        Law {
            jitter,
            tails,
            variance,
            deviance: count * variance.ln() + logs.value() + misfit,
        }
    }

    /// The likeliest law, where each departure from plain Gaussian errors pays Schwarz's penalty.
    fn best_law(&self, heavy_tails: bool, least_variance: f64) -> Law {
        let penalty = (self.squares.len().max(1) as f64).ln();
        let criterion = |law: &Law| {
            law.deviance + penalty * (f64::from(law.jitter > 0.0) + f64::from(law.tails.is_some()))
        };
        let climb = |mut best: Law, rivals: &mut dyn Iterator<Item = Law>| {
            for rival in rivals {
                if criterion(&rival) >= criterion(&best) {
                    break;
                }
                best = rival;
            }
            best
        };
        let law = |jitter: f64, tails: Option<f64>| self.law(jitter, tails, least_variance);
        let best = climb(law(0.0, None), &mut JITTERS.iter().map(|&j| law(j, None)));
        let tails = TAILS.iter().filter(|_| heavy_tails);
        climb(best, &mut tails.map(|&nu| law(best.jitter, Some(nu))))
    }
}

fn student_weight(square: f64, degrees: f64, variance: f64) -> f64 {
    (degrees + 1.0) / (degrees + square / variance)
}

/// Dividing by the sum of the weights, and not by their number, has the same fixed point and gets
/// there sooner (Kent, Tyler and Vardi, 1994).
fn student_scale(squares: &[f64], degrees: f64, mut variance: f64) -> f64 {
    for _ in 0..6 {
        let (mut weighted, mut total) = (0.0, f64::MIN_POSITIVE);
        for &square in squares {
            let weight = student_weight(square, degrees, variance);
            (weighted, total) = (weighted + weight * square, total + weight);
        }
        variance = (weighted / total).max(f64::MIN_POSITIVE);
    }
    variance
}

/// `Σ (ν + 1) ln(1 + z²/ν)`, with the normalising constant relative to the Gaussian's.
fn student_misfit(squares: &[f64], degrees: f64, variance: f64) -> f64 {
    let (mut logs, reciprocal) = (LogSum::ZERO, 1.0 / (degrees * variance));
    for square in squares {
        logs.add_log_of(1.0 + square * reciprocal);
    }
    let log_constant = libm::lgamma(0.5 * (degrees + 1.0))
        - libm::lgamma(0.5 * degrees)
        - 0.5 * (degrees * PI).ln()
        + 0.5 * (2.0 * PI).ln();
    (degrees + 1.0) * logs.value() - 2.0 * log_constant * squares.len() as f64
}

impl Rough {
    /// A first-order autoregression to start from. It has no residuals to refine itself by.
    pub fn start(keep: f64, residuals: Residuals<'_>, least_variance: f64) -> Self {
        let autoregression = Autoregression::first_order(keep);
        let errors = Errors::new(&autoregression, &residuals);
        let law = errors.law(0.0, None, least_variance);
        let mut start = Self::new(autoregression, residuals.values, &errors, law);
        let values = start.residuals.iter_mut().flatten();
        values.for_each(|value| *value *= 0.0);
        start
    }

    /// One step of EM from the `weights` of the fit before, if there is one.
    pub fn fit(
        residuals: Residuals<'_>,
        before: Option<&Self>,
        heavy_tails: bool,
        least_variance: f64,
    ) -> Self {
        let even = |extra: &Vec<f64>| extra.iter().map(|extra| 1.0 / (1.0 + extra)).collect();
        let autoregression = match before {
            Some(before) => Autoregression::fit(&residuals.values, &before.weights, MOST_LAGS),
            None => {
                let weights: Vec<Vec<f64>> = residuals.extra_variance.iter().map(even).collect();
                Autoregression::fit(&residuals.values, &weights, MOST_LAGS)
            }
        };
        let errors = Errors::new(&autoregression, &residuals);
        let law = errors.best_law(heavy_tails, least_variance);
        Self::new(autoregression, residuals.values, &errors, law)
    }

    fn new(autoregression: Autoregression, values: Vec<Vec<f64>>, errors: &Errors, law: Law) -> Self {
        let weigh = |(square, variance): (&f64, f64)| {
            let robust = |degrees| student_weight(square / variance, degrees, law.variance);
            law.tails.map_or(1.0, robust) / variance
        };
        let pairs = errors.squares.iter().zip(errors.variances(law.jitter));
        let known: Vec<f64> = pairs.map(weigh).collect();
        let weighted = topoinfer_solvers::dense::dot(&known, &errors.squares) / law.variance;
        let log_determinant = law.deviance - known.len() as f64 * law.variance.ln() - weighted;
        let mut known = known.into_iter();
        let mut weight = |value: &f64| (!value.is_nan()).then(|| known.next()).flatten();
        let mut weigh_run =
            |run: &Vec<f64>| run.iter().map(|v| weight(v).unwrap_or(0.0)).collect();
        Self {
            autoregression,
            tails: law.tails,
            variance: law.variance,
            weights: values.iter().map(&mut weigh_run).collect(),
            residuals: values,
            log_determinant,
        }
    }

    /// The parts of one run's `residuals`. Input and noise cannot be told apart, so all is input.
    pub fn smooth(&self, run: usize, residuals: &[f64]) -> Smoothed {
        let (weights, order) = (&self.weights[run], self.autoregression.order());
        let errors = self.autoregression.errors(residuals);
        let errors: Vec<f64> = errors.into_iter().map(zero_at_gap).collect();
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
