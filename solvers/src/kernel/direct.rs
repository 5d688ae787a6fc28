//! The KKT system of least squares with at most a sum constraint, by the null-space method.

use crate::{Answer, Matrix, Row, Status, dense, model};

/// Solves all rows with one factorisation. The first `summed` variables sum to one.
pub(super) fn solve(design: &Matrix, summed: usize, rows: &[Row]) -> Vec<Answer> {
    let targets = model::targets(rows, design.rows());
    let points = match summed {
        0 => dense::least_squares(design, &targets),
        _ => solve_summed(design, summed, targets.clone()),
    };
    let Some(points) = points else {
        return vec![Answer::new(Vec::new(), Status::NumericalError); rows.len()];
    };
    let fits = dense::product_transposed(&points, design);
    let mean_column = mean_column(design, summed);
    let answer = |k: usize| {
        let residual: Vec<f64> = fits[k]
            .iter()
            .zip(&targets[k])
            .map(|(fit, target)| fit - target)
            .collect();
        let sum_multiplier = -2.0 * dense::dot(&mean_column, &residual);
        Answer {
            sum_multiplier,
            iterations: 1,
            ..Answer::new(points[k].to_vec(), Status::Solved)
        }
    };
    (0..rows.len()).map(answer).collect()
}

fn mean_column(design: &Matrix, summed: usize) -> Vec<f64> {
    design
        .iter_rows()
        .map(|sample| sample[..summed].iter().sum::<f64>() / summed.max(1) as f64)
        .collect()
}

/// Writes `x` as the uniform point plus a vector of sum zero. The basis for the latter is
/// orthonormal, so the least norm in it is the least norm in `x`.
fn solve_summed(design: &Matrix, summed: usize, mut targets: Matrix) -> Option<Matrix> {
    let uniform_fit = mean_column(design, summed);
    for k in 0..targets.rows() {
        targets[k]
            .iter_mut()
            .zip(&uniform_fit)
            .for_each(|(target, fit)| *target -= fit);
    }
    let mut reduced = Matrix::zeros(0, design.cols() - 1);
    for sample in design.iter_rows() {
        let mut sample = sample.to_vec();
        // Equal columns must reduce to exact zeros, or their rounding would be fitted.
        let first = sample[0];
        sample[..summed]
            .iter_mut()
            .for_each(|value| *value -= first);
        reflect(&mut sample[..summed]);
        reduced.push_row(&sample[1..]);
    }
    let mut points = Matrix::zeros(0, design.cols());
    for coordinates in dense::least_squares(&reduced, &targets)?.iter_rows() {
        let mut x = [&[0.0], coordinates].concat();
        reflect(&mut x[..summed]);
        x[..summed]
            .iter_mut()
            .for_each(|value| *value += 1.0 / summed as f64);
        points.push_row(&x);
    }
    Some(points)
}

/// The Householder reflection that exchanges the direction of all ones and the first axis.
fn reflect(vector: &mut [f64]) {
    let root = (vector.len() as f64).sqrt();
    let factor = (vector.iter().sum::<f64>() + root * vector[0]) / (root * (root + 1.0));
    vector.iter_mut().for_each(|value| *value -= factor);
    vector[0] -= factor * root;
}
