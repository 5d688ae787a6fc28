//! A Gaussian restricted to the simplex, by matching moments one face at a time.
//!
//! Collinear data give posteriors like thin slabs. Each weight alone may well be positive while
//! the slab misses the simplex, so the faces cannot be treated as independent.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// A face this many standard deviations away cuts nothing off.
const FAR: f64 = 4.5;

#[derive(Default)]
pub struct Gaussian {
    pub mean: Vec<f64>,
    /// Row after row.
    pub covariance: Vec<f64>,
    /// The covariance of each weight with the distance from the present face.
    lean: Vec<f64>,
}

/// For `z + Z` with Z standard normal: the log-probability that it is positive, and by how much its
/// mean rises and its variance falls if it is.
fn positive_part(z: f64) -> (f64, f64, f64) {
    if z < -20.0 {
        return (
            -0.5 * z * z - (-z * TAU.sqrt()).ln(),
            -z - 1.0 / z,
            1.0 - (1.0 / (z * z)).max(1e-9),
        );
    }
    let probability = 0.5 * libm::erfc(-z * FRAC_1_SQRT_2);
    let rise = (-0.5 * z * z).exp() / (TAU.sqrt() * probability);
    (probability.ln(), rise, rise * (rise + z))
}

impl Gaussian {
    pub fn reset(&mut self, size: usize) {
        self.mean.resize(size, 0.0);
        self.lean.resize(size, 0.0);
        self.covariance.resize(size * size, 0.0);
    }

    fn variance(&self, j: usize) -> f64 {
        self.covariance[j * self.mean.len() + j].max(f64::MIN_POSITIVE)
    }

    /// Keeps the side of a face on which a distance of this mean and variance is positive.
    fn cut(&mut self, mean: f64, variance: f64) -> f64 {
        let deviation = variance.sqrt();
        if mean > FAR * deviation {
            return 0.0;
        }
        let (log_probability, rise, fall) = positive_part(mean / deviation);
        for (i, row) in self
            .covariance
            .chunks_exact_mut(self.lean.len())
            .enumerate()
        {
            self.mean[i] += self.lean[i] * rise / deviation;
            let factor = self.lean[i] * fall / variance;
            row.iter_mut()
                .zip(&self.lean)
                .for_each(|(entry, lean)| *entry -= factor * lean);
        }
        log_probability
    }

    /// Restricts to `w ≥ 0` and `Σw ≤ 1`; returns the log-probability of that, and the variance of the sum.
    pub fn restrict_to_simplex(&mut self) -> (f64, f64) {
        let size = self.mean.len();
        if size == 0 {
            return (0.0, 0.0);
        }
        let (mut log_probability, mut done) = (0.0, 0_u64);
        // The deepest cut goes first, which is the order in which the approximation errs least.
        loop {
            let distances = (0..size)
                .filter(|j| done >> j & 1 == 0)
                .map(|j| (self.mean[j] / self.variance(j).sqrt(), j));
            let Some((_, j)) = distances
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .filter(|nearest| nearest.0 <= FAR)
            else {
                break;
            };
            done |= 1 << j;
            self.lean
                .copy_from_slice(&self.covariance[j * size..][..size]);
            log_probability += self.cut(self.mean[j], self.variance(j));
        }
        self.lean
            .iter_mut()
            .zip(self.covariance.chunks_exact(size))
            .for_each(|(lean, row)| *lean = -row.iter().sum::<f64>());
        let sum_variance = (-self.lean.iter().sum::<f64>()).max(f64::MIN_POSITIVE);
        log_probability += self.cut(1.0 - self.mean.iter().sum::<f64>(), sum_variance);
        // A later cut can push a weight back out. One pass does not see that, so it is charged here.
        for j in 0..size {
            let (deviation, z) = (
                self.variance(j).sqrt(),
                self.mean[j] / self.variance(j).sqrt(),
            );
            if z < 0.5 {
                let (log_inside, rise, _) = positive_part(z);
                log_probability += log_inside;
                self.mean[j] = deviation * (z + rise);
            }
        }
        (log_probability, sum_variance)
    }

    /// The mean and variance of each weight.
    pub fn marginals(&self) -> Vec<(f64, f64)> {
        (0..self.mean.len())
            .map(|j| (self.mean[j], self.variance(j)))
            .collect()
    }
}
