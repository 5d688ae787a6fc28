//! The polynomial fit of what Φ1a leaves unexplained.

use rayon::prelude::*;
use topoinfer_solvers::{Matrix, dense};

use crate::formulation::chebyshev;
use crate::method::residuals;

/// The fitted inputs û, one row a step: zero before each onset, a polynomial of degree `order` after it.
pub fn fit(y: &Matrix, weights: &Matrix, onsets: &[usize], order: usize) -> Matrix {
    let residuals = residuals(y, weights);
    let fit_node = |node: usize| fit_polynomial(&residuals.column(node), onsets[node], order);
    let columns: Vec<Vec<f64>> = (0..y.cols()).into_par_iter().map(fit_node).collect();
    Matrix::from_fn(residuals.rows(), y.cols(), |t, node| columns[node][t])
}

fn fit_polynomial(residuals: &[f64], onset: usize, order: usize) -> Vec<f64> {
    let span = onset..residuals.len();
    let seen: Vec<usize> = span.clone().filter(|&t| !residuals[t].is_nan()).collect();
    let mut fitted = vec![0.0; residuals.len()];
    let Some(degree) = seen.len().checked_sub(1).map(|most| most.min(order)) else {
        return fitted;
    };
    let mut basis = Matrix::zeros(0, degree + 1);
    seen.iter()
        .for_each(|&t| basis.push_row(&chebyshev(t, &span, degree)));
    let coefficients = dense::least_squares(
        &basis,
        &Matrix::from_fn(1, seen.len(), |_, k| residuals[seen[k]]),
    );
    for t in span.clone() {
        // A failed fit is NaN here, which the filter reports.
        fitted[t] = coefficients.as_ref().map_or(f64::NAN, |c| {
            dense::dot(&c[0], &chebyshev(t, &span, degree))
        });
    }
    fitted
}
