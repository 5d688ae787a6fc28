//! Reads the phase of each cycle off a recording as it goes.
//!
//! A line of frequency f adds `a Re u + b Im u` to a node, with `u = c · exp(2πi f t)`. The model has
//! each node's a and b. All nodes share the complex c, whose size is about 1, and a Kalman filter
//! follows it.

use std::f64::consts::TAU;

use topoinfer_solvers::{Matrix, dense};

/// The variance that c gains over as many steps as the model was fitted to. It covers the error of
/// the frequency.
const DRIFT: f64 = 0.1;

pub struct Cycles<'a> {
    frequencies: &'a [f64],
    /// The real and the imaginary part of each c.
    mean: Vec<f64>,
    covariance: Matrix,
    drift: f64,
    /// The cosine and the sine of each line, at the step in hand.
    phasors: Vec<[f64; 2]>,
}

fn is_silent(waves: &[[f64; 2]]) -> bool {
    waves.iter().all(|wave| *wave == [0.0; 2])
}

impl<'a> Cycles<'a> {
    pub fn new(frequencies: &'a [f64], samples: usize) -> Self {
        let size = 2 * frequencies.len();
        Self {
            frequencies,
            mean: vec![0.0; size],
            covariance: Matrix::from_fn(size, size, |i, j| 0.5 * f64::from(i == j)),
            drift: DRIFT / samples.max(1) as f64,
            phasors: vec![[1.0, 0.0]; frequencies.len()],
        }
    }

    pub fn turn_to(&mut self, step: usize) {
        for (phasor, frequency) in self.phasors.iter_mut().zip(self.frequencies) {
            let (sine, cosine) = (TAU * frequency * step as f64).sin_cos();
            *phasor = [cosine, sine];
        }
    }

    /// The derivatives by `mean` of what the cycles add to a node with these `waves`.
    fn slopes(&self, waves: &[[f64; 2]]) -> impl Iterator<Item = f64> {
        let lines = waves.iter().zip(&self.phasors);
        lines.flat_map(|([a, b], [cosine, sine])| [a * cosine + b * sine, b * cosine - a * sine])
    }

    pub fn value(&self, waves: &[[f64; 2]]) -> f64 {
        self.slopes(waves)
            .zip(&self.mean)
            .map(|(slope, mean)| slope * mean)
            .sum()
    }

    /// Learns from one node, whose disturbance less its other terms is `observed`, with an error of the
    /// variance `noise`.
    pub fn learn(&mut self, waves: &[[f64; 2]], observed: f64, noise: f64) {
        if is_silent(waves) {
            return;
        }
        let slopes: Vec<f64> = self.slopes(waves).collect();
        let gain = dense::row_products(&self.covariance, &slopes);
        let doubt = dense::dot(&gain, &slopes).max(0.0);
        let error = observed - dense::dot(&slopes, &self.mean);
        dense::add_combination(&mut self.mean, &[(error / (noise + doubt), &gain)]);
        for (k, part) in gain.iter().enumerate() {
            dense::add_combination(&mut self.covariance[k], &[(-part / (noise + doubt), &gain)]);
        }
    }

    /// The variance of [`Self::value`].
    pub fn doubt(&self, waves: &[[f64; 2]]) -> f64 {
        if is_silent(waves) {
            return 0.0;
        }
        let slopes: Vec<f64> = self.slopes(waves).collect();
        dense::dot(&dense::row_products(&self.covariance, &slopes), &slopes).max(0.0)
    }

    /// Lets one step pass.
    pub fn age(&mut self) {
        (0..self.mean.len()).for_each(|k| self.covariance[k][k] += self.drift);
    }
}
