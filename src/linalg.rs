//! Factorisations of square matrices, by faer.

use faer::{Col, MatRef, Side};
use topoinfer_solvers::{Matrix, dense};

pub fn view(matrix: &Matrix) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(matrix.values(), matrix.rows(), matrix.cols())
}

/// `ln |det A|`.
pub fn log_determinant(matrix: &Matrix) -> f64 {
    let lu = view(matrix).partial_piv_lu();
    (0..matrix.rows())
        .map(|k| lu.U()[(k, k)].abs().max(f64::MIN_POSITIVE).ln())
        .sum()
}

/// R and b with `‖Rx − b‖² = xᵀHx − 2gᵀx` plus a constant. `None` unless H is positive definite.
pub fn least_squares_form(hessian: &Matrix, slope: &[f64]) -> Option<(Matrix, Vec<f64>)> {
    let cholesky = view(hessian).llt(Side::Lower).ok()?;
    let (lower, mut target) = (cholesky.L(), Col::from_fn(slope.len(), |k| slope[k]));
    lower.solve_lower_triangular_in_place(target.as_mat_mut());
    let upper = Matrix::from_fn(slope.len(), slope.len(), |i, j| {
        if i <= j { lower[(j, i)] } else { 0.0 }
    });
    Some((upper, target.iter().copied().collect()))
}

/// `AAᵀ`.
pub fn gram_of_rows(rows: &Matrix) -> Matrix {
    let mut gram = Matrix::zeros(rows.rows(), rows.rows());
    dense::add_gram_of_rows(&mut gram, rows);
    dense::mirror_upper(&mut gram);
    gram
}
