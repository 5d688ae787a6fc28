//! Gram–Schmidt that passes over dependent columns.
//!
//! The diagonal of a QR factorisation means nothing after the first dependent column, so rank is
//! judged here, on the few rows of its R.

use topoinfer_solvers::dense;

/// What is left of a series counts as rounding error below this share of its size.
pub const RESOLUTION: f64 = 1e-7;

/// The span of some columns of length at most 1.
#[derive(Clone, Default)]
pub struct Span {
    basis: Vec<Vec<f64>>,
}

impl Span {
    /// Adds a column, and returns the length of its part outside the span so far; `None` if that
    /// is only rounding error.
    pub fn add(&mut self, mut column: Vec<f64>) -> Option<f64> {
        // The second pass removes the rounding errors of the first.
        for direction in self.basis.iter().chain(&self.basis) {
            let overlap = dense::dot(direction, &column);
            dense::add_combination(&mut column, &[(-overlap, direction)]);
        }
        let length = Some(dense::norm(&column)).filter(|&length| length > RESOLUTION)?;
        column.iter_mut().for_each(|value| *value /= length);
        self.basis.push(column);
        Some(length)
    }
}
