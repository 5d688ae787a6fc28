//! Filtered noise that never settles.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use topoinfer_solvers::Matrix;

/// Steps that are drawn and dropped, so that a series starts at its full size.
const WARM_UP: usize = 100;

/// Stationary series with standard deviation `size`, one column for each time constant τ.
///
/// Each is the autoregression `u[t] = 2a·u[t−1] − a²·u[t−2] + e[t]` with `a = exp(−1/τ)`, whose
/// variance is `(1 + a²) / (1 − a²)³` times that of `e`.
pub fn series(steps: usize, time_constants: &[f64], size: f64, rng: &mut ChaCha8Rng) -> Matrix {
    let poles: Vec<f64> = time_constants
        .iter()
        .map(|tau| libm::exp(-1.0 / tau))
        .collect();
    let mut series = Matrix::zeros(WARM_UP + steps, poles.len());
    for t in 2..series.rows() {
        for (j, a) in poles.iter().enumerate() {
            let loss = 1.0 - a * a;
            let shock_size = size * (loss * loss * loss / (1.0 + a * a)).sqrt();
            let shock = shock_size * rng.sample::<f64, _>(StandardNormal);
            series[t][j] = 2.0 * a * series[t - 1][j] - a * a * series[t - 2][j] + shock;
        }
    }
    Matrix::from_fn(steps, poles.len(), |t, j| series[WARM_UP + t][j])
}
