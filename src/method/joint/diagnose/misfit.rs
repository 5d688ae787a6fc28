//! Tests of whether a row's residuals are the white noise that the model promises.

use topoinfer_solvers::dense;

use super::excluded_terms::ExcludedTerm;
use crate::method::joint::model::row::RowFit;
use crate::method::joint::search::shortlist;
use crate::method::joint::search::task::Task;
use crate::method::joint::tuning::{LAGS, SCORES, TUNING};
use crate::stats;

/// Three statistics, each about standard normal where the model holds.
#[derive(Clone, Copy, Default)]
pub struct Misfit {
    /// Correlation in time (Box–Pierce).
    pub in_time: f64,
    /// What the sources that the row lacks still explain, with either sign.
    pub by_source: f64,
    /// Kurtosis, at half its weight in large samples because it is far from normal in small ones.
    pub tails: f64,
}

/// The Wilson–Hilferty transform of a χ² value that grows with `samples` where the model fails.
fn normal_score(chi_squared: f64, degrees: usize, samples: f64) -> f64 {
    let ratio =
        1.0 + (chi_squared / degrees as f64 - 1.0) * (TUNING.misfit.full_power / samples).min(1.0);
    let variance = 2.0 / (9.0 * degrees as f64);
    (ratio.cbrt() - 1.0 + variance) / variance.sqrt()
}

/// A shortlist was picked for explaining the target, so only a full list gives a fair test.
fn by_source(task: &Task<'_>, excluded_terms: &[ExcludedTerm], samples: f64) -> f64 {
    let plain = || {
        excluded_terms
            .iter()
            .filter(|excluded_term| excluded_term.term.is_plain())
    };
    if !shortlist::is_exhaustive(task) || plain().count() == 0 {
        return 0.0;
    }
    let squares = plain().map(|excluded_term| excluded_term.z.powi(2)).sum();
    normal_score(squares, plain().count(), samples)
}

impl Misfit {
    pub fn new(task: &Task<'_>, row: &RowFit, excluded_terms: &[ExcludedTerm]) -> Self {
        let innovations = task
            .design
            .innovations(&row.residual_runs, &row.noise_model);
        let (samples, squares) = (row.samples, dense::dot(&innovations, &innovations));
        let nearly_exact = (row.links())
            .any(|(_, w)| w.mean.abs() > TUNING.misfit.nearly_exact * w.variance.sqrt());
        let noiseless = squares < task.round.model.least_variance * samples;
        if samples < 3.0 * LAGS as f64 || nearly_exact || noiseless {
            return Self::default();
        }
        let correlation = |lag: usize| dense::dot(&innovations, &innovations[lag..]) / squares;
        let correlations: f64 = (1..=LAGS).map(|lag| correlation(lag).powi(2)).sum();
        let fourth_powers: f64 = innovations.iter().map(|e| (e * e / squares).powi(2)).sum();
        // The kurtosis of N normal values has the mean 3 and the variance 24/N.
        let precision = samples.min(TUNING.misfit.full_power) * 9.0 / 24.0;
        Self {
            in_time: normal_score(samples * correlations, LAGS, samples),
            by_source: by_source(task, excluded_terms, samples),
            tails: (samples * fourth_powers / 3.0).ln() * precision.sqrt() / 2.0,
        }
    }
}

/// Whether the rows as a whole fail a test, beyond what chance gives so many.
pub fn fail(rows: &[Misfit], test: fn(&Misfit) -> f64) -> bool {
    let chance = (TUNING.clear / (rows.len() as f64).sqrt()).max(TUNING.misfit.least_failure);
    let scores = rows
        .iter()
        .map(|row| test(row).clamp(SCORES.start, SCORES.end));
    stats::mean(scores).is_some_and(|score| score > chance)
}

/// Whether the rows as a whole point to a wrong coupling.
///
/// Correlation in time alone means only that inputs are rougher or smoother than assumed, and heavy
/// tails alone mean outliers. Neither makes false edges; both together, or a pattern by source, do.
pub fn is_general(rows: &[Misfit]) -> bool {
    fail(rows, |row| row.by_source)
        || (fail(rows, |row| row.in_time) && fail(rows, |row| row.tails))
}

/// Whether they do so by far, as no trifle in a long record does.
pub fn is_gross(rows: &[Misfit]) -> bool {
    let gross = TUNING.misfit.gross_failure;
    let fails = |test: fn(&Misfit) -> f64| {
        stats::mean(rows.iter().map(|row| test(row).min(3.0 * gross))) > Some(gross)
    };
    fails(|row| row.by_source) || (fails(|row| row.in_time) && fails(|row| row.tails))
}
