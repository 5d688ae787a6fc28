//! Tests of whether a row's residuals are the white noise that the model promises.

use topoinfer_solvers::{Matrix, dense};

use super::round::Round;
use super::row::RowFit;
use crate::stats;

const LAGS: usize = 8;

/// Where a weight is this many standard errors large, what is left is too small to matter, whatever its pattern.
const NEARLY_EXACT: f64 = 3000.0;

/// The tests gain no power beyond this many samples, or a long record would reject every model over a trifle.
const FULL_POWER: f64 = 3000.0;

/// Three statistics, each about standard normal where the model holds.
#[derive(Clone, Copy, Default)]
pub struct Misfit {
    /// Correlation in time (Box–Pierce).
    in_time: f64,
    /// What an unconstrained fit on all sources still explains.
    by_source: f64,
    /// Kurtosis, at half its weight in large samples because it is far from normal in small ones.
    tails: f64,
}

/// The Wilson–Hilferty transform of a χ² value that grows with `samples` where the model fails.
fn normal_score(chi_squared: f64, degrees: usize, samples: f64) -> f64 {
    let ratio = 1.0 + (chi_squared / degrees as f64 - 1.0) * (FULL_POWER / samples).min(1.0);
    let variance = 2.0 / (9.0 * degrees as f64);
    (ratio.cbrt() - 1.0 + variance) / variance.sqrt()
}

impl Misfit {
    pub fn new(round: &Round<'_>, node: usize, row: &RowFit) -> Self {
        let design = round.design(node, Some(&row.sources), row.variance);
        let innovations: Vec<f64> = design
            .smooth(&row.sources, &row.assumed)
            .1
            .into_iter()
            .flat_map(|run| run.innovations)
            .collect();
        let (samples, squares) = (
            design.samples() as f64,
            dense::dot(&innovations, &innovations),
        );
        let nearly_exact = row
            .sources
            .iter()
            .any(|source| source.weight > NEARLY_EXACT * source.variance.sqrt());
        if samples < 3.0 * LAGS as f64 || nearly_exact || squares < round.least_variance * samples {
            return Self::default();
        }
        let correlation = |lag: usize| dense::dot(&innovations, &innovations[lag..]) / squares;
        let in_time = normal_score(
            samples * (1..=LAGS).map(|lag| correlation(lag).powi(2)).sum::<f64>(),
            LAGS,
            samples,
        );
        let kurtosis = samples
            * innovations
                .iter()
                .map(|e| (e * e / squares).powi(2))
                .sum::<f64>();
        // A shortlist was picked for explaining the target, so only a full list gives a fair test.
        let complete = round.allowed(node).count() == row.shortlist.len();
        let testable =
            complete && !row.shortlist.is_empty() && samples > 8.0 * row.shortlist.len() as f64;
        let unexplained = testable
            .then(|| {
                explained(
                    &design.white_columns(&row.shortlist, &row.assumed).0,
                    &innovations,
                )
            })
            .flatten();
        let by_source = unexplained.map_or(0.0, |explained| {
            normal_score(explained * samples / squares, row.shortlist.len(), samples)
        });
        Self {
            in_time,
            by_source,
            tails: (kurtosis / 3.0).ln() * (samples.min(FULL_POWER) * 9.0 / 24.0).sqrt() / 2.0,
        }
    }

    /// Whether this row alone rejects the model.
    pub fn is_gross(self) -> bool {
        self.in_time.max(self.by_source).max(self.tails) > 5.0
    }
}

/// The sum of squares of `series` that all columns but the last explain.
fn explained(columns: &Matrix, series: &[f64]) -> Option<f64> {
    let (size, gram) = (columns.cols() - 1, dense::gram(columns));
    let steadied = Matrix::from_fn(size, size, |i, j| {
        gram[i][j] * if i == j { 1.0 + 1e-10 } else { 1.0 }
    });
    let overlaps = &dense::weigh_rows(columns, series)[..size];
    Some(dense::dot(
        overlaps,
        &dense::weigh_rows(&dense::inverse_positive(&steadied)?, overlaps),
    ))
}

/// Whether the rows as a whole point to a wrong coupling, beyond what chance gives so many.
///
/// Correlation in time alone means only that inputs are rougher or smoother than assumed, and heavy
/// tails alone mean outliers. Neither makes false edges; both together, or a pattern by source, do.
pub fn is_general(rows: &[Misfit]) -> bool {
    let chance = (4.0 / (rows.len() as f64).sqrt()).max(1.4);
    let rejects = |test: fn(&Misfit) -> f64| {
        stats::mean(rows.iter().map(|row| test(row).clamp(-1.0, 4.0)))
            .is_some_and(|score| score > chance)
    };
    rejects(|row| row.by_source) || (rejects(|row| row.in_time) && rejects(|row| row.tails))
}
