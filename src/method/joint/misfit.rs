//! Tests of whether a row's residuals are the white noise that the model promises.

use topoinfer_solvers::{Matrix, dense};

use super::NOISE_FREE;
use super::round::Round;
use super::row::RowFit;
use crate::stats;

const LAGS: usize = 8;

/// Three statistics, each about standard normal where the model holds: correlation in time, what an
/// unconstrained fit on all sources still explains, and heavy tails.
#[derive(Clone, Copy, Default)]
pub struct Misfit([f64; 3]);

/// The Wilson–Hilferty transform of a χ² value.
fn normal_score(chi_squared: f64, degrees: usize) -> f64 {
    let variance = 2.0 / (9.0 * degrees as f64);
    ((chi_squared / degrees as f64).cbrt() - 1.0 + variance) / variance.sqrt()
}

impl Misfit {
    pub fn new(round: &Round<'_>, node: usize, row: &RowFit) -> Self {
        let design = round.design(node, Some(&row.sources), row.variance);
        let innovations: Vec<f64> =
            design.smooth(&row.sources, &row.assumed).1.into_iter().flat_map(|run| run.innovations).collect();
        let (samples, squares) = (design.samples() as f64, dense::dot(&innovations, &innovations));
        if samples < 3.0 * LAGS as f64 || squares < NOISE_FREE * round.least_variance * samples {
            return Self::default();
        }
        let correlation = |lag: usize| dense::dot(&innovations, &innovations[lag..]) / squares;
        let in_time = normal_score(samples * (1..=LAGS).map(|lag| correlation(lag).powi(2)).sum::<f64>(), LAGS);
        let kurtosis = samples * innovations.iter().map(|e| (e * e / squares).powi(2)).sum::<f64>();
        // A shortlist was picked for explaining the target, so only a full list gives a fair test.
        let complete = round.allowed(node).count() == row.shortlist.len();
        let testable = complete && !row.shortlist.is_empty() && samples > 8.0 * row.shortlist.len() as f64;
        let unexplained =
            testable.then(|| explained(&design.white_columns(&row.shortlist, &row.assumed).0, &innovations)).flatten();
        let by_sources =
            unexplained.map_or(0.0, |explained| normal_score(explained * samples / squares, row.shortlist.len()));
        Self([in_time, by_sources, (kurtosis / 3.0).ln() * (samples * 9.0 / 24.0).sqrt() / 2.0])
    }

    /// Whether this row alone rejects the model.
    pub fn is_gross(self) -> bool {
        self.0.iter().any(|&score| score > 5.0)
    }
}

/// The sum of squares of `series` that all columns but the last explain.
fn explained(columns: &Matrix, series: &[f64]) -> Option<f64> {
    let (size, gram) = (columns.cols() - 1, dense::gram(columns));
    let steadied = Matrix::from_fn(size, size, |i, j| gram[i][j] * if i == j { 1.0 + 1e-10 } else { 1.0 });
    let overlaps = &dense::weigh_rows(columns, series)[..size];
    Some(dense::dot(overlaps, &dense::weigh_rows(&dense::inverse_positive(&steadied)?, overlaps)))
}

/// Whether the rows as a whole show a pattern in time or by source, beyond what chance gives so many.
/// Heavy tails alone do not count: they widen errors, but do not make false edges.
pub fn is_general(rows: &[Misfit], long: bool) -> bool {
    // In a short record the fitted inputs and weights alone leave some pattern in the residuals.
    let chance = f64::max(if long { 1.0 } else { 2.0 }, 3.5 / (rows.len() as f64).sqrt());
    let typical = |test: usize| stats::mean(rows.iter().map(|row| row.0[test].clamp(-1.0, 4.0)));
    (0..2).any(|test| typical(test).is_some_and(|score| score > chance))
}
