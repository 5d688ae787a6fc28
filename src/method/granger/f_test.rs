//! The F-test that all weights of one source are zero.
//!
//! With `b` for its `q` weights, `C` for their block of `(XᵀX)⁻¹`, and `ν` residual degrees of
//! freedom,
//!
//! ```text
//! F = (bᵀ C⁻¹ b / q) / (RSS / ν)  ~  F(q, ν)
//! ```
//!
//! `bᵀ C⁻¹ b` is what RSS would gain without the source, so no second fit is needed.

use std::collections::BTreeMap;
use std::f64::consts::LN_10;

use statrs::function::beta::{checked_beta_reg, ln_beta};
use topoinfer_solvers::{Matrix, Model, dense};

use super::design::Design;
use crate::error::{Error, Result};
use crate::linalg::RESOLUTION;
use crate::method::engine::Solved;

/// What the regression of one target says of one source.
pub struct SourceTest {
    pub target: usize,
    pub source: usize,
    /// Summed over the lags.
    pub weight: f64,
    /// Of that sum.
    pub std_error: f64,
    /// −log₁₀ of the p-value.
    pub score: f64,
}

/// Tests every source of `design` in each solved row of its `model`.
pub fn each_source(
    design: &Design,
    model: &Model,
    targets: &[usize],
    rows: &[Solved],
) -> Result<Vec<SourceTest>> {
    let width = design.regressors.len();
    let freedom = (design.columns.rows() - width - 1) as f64;
    let variance = |(solved, row): (&Solved, &topoinfer_solvers::Row)| {
        // Without noise, rounding errors would be tested against each other.
        let floor = (RESOLUTION * dense::norm(&row.target)).powi(2);
        (solved.verdict.objective.max(floor) / freedom).max(f64::MIN_POSITIVE)
    };
    let variances: Vec<f64> = rows.iter().zip(&model.rows).map(variance).collect();
    let lengths: Vec<f64> = dense::column_squares(&design.columns)
        .into_iter()
        .map(f64::sqrt)
        .collect();
    // For columns of length 1, (XᵀX)⁻¹ = R⁻¹R⁻ᵀ; so C = AAᵀ, with A the source's rows of R⁻¹.
    let inverse = least_norm(&design.triangle, &Matrix::identity(width))?.transposed();

    let mut tests = Vec::new();
    for (source, own) in columns_by_source(design) {
        let a = Matrix::from_fn(own.len(), width, |q, k| inverse[own[q]][k]);
        let b = Matrix::from_fn(rows.len(), own.len(), |row, q| {
            rows[row].answer.x[own[q]] * lengths[own[q]]
        });
        // The least ‖z‖² with Az = b is bᵀC⁻¹b, found without squaring A.
        let z = least_norm(&a, &b)?;
        let to_data_units: Vec<f64> = own.iter().map(|&k| 1.0 / lengths[k]).collect();
        let spread_of_sum = dense::norm(&dense::weigh_rows(&a, &to_data_units));
        for (row, &target) in targets.iter().enumerate() {
            let restrictions = own.len() as f64;
            let f = dense::dot(&z[row], &z[row]) / restrictions / variances[row];
            tests.push(SourceTest {
                target,
                source,
                weight: own.iter().map(|&k| rows[row].answer.x[k]).sum(),
                std_error: variances[row].sqrt() * spread_of_sum,
                score: score(f, restrictions, freedom),
            });
        }
    }
    Ok(tests)
}

fn columns_by_source(design: &Design) -> BTreeMap<usize, Vec<usize>> {
    let mut columns: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (k, regressor) in design.regressors.iter().enumerate() {
        columns.entry(regressor.source).or_default().push(k);
    }
    columns
}

fn least_norm(a: &Matrix, targets: &Matrix) -> Result<Matrix> {
    dense::least_squares(a, targets).ok_or_else(|| {
        Error::NoAnswer(
            "granger: the past values are too nearly collinear to test; give fewer --lags".into(),
        )
    })
}

/// −log₁₀ P(F(q, ν) > f), where the probability is `I_x(ν/2, q/2)` at `x = ν / (ν + q f)`.
fn score(f: f64, restrictions: f64, freedom: f64) -> f64 {
    let (a, b) = (freedom / 2.0, restrictions / 2.0);
    let x = (freedom / (freedom + restrictions * f)).max(f64::MIN_POSITIVE);
    let tail = checked_beta_reg(a, b, x).unwrap_or(1.0);
    if tail > 1e-290 {
        return tail.recip().log10().max(0.0);
    }
    // Strong edges underflow, and must still be ranked. This far out, the first term of the
    // continued fraction of I_x is enough.
    let front = a * x.ln() + b * (1.0 - x).ln() - a.ln() - ln_beta(a, b);
    ((1.0 - x * (a + b) / (a + 1.0)).ln() - front) / LN_10
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_score_matches_the_closed_form_for_two_restrictions() {
        for freedom in [3.0, 1000.0, 1e6] {
            for f in [0.0_f64, 0.5, 4.0, 300.0, 1e4, 1e12] {
                // P(F(2, ν) > f) = (1 + 2f/ν)^(−ν/2).
                let exact = freedom / 2.0 * (2.0 * f / freedom).ln_1p() / LN_10;
                let found = score(f, 2.0, freedom);
                assert!(
                    (found - exact).abs() <= 1e-6 * (1.0 + exact),
                    "{f} {freedom}"
                );
            }
        }
    }
}
