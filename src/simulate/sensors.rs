//! How states become readings.

use std::f64::consts::{PI, TAU};

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use topoinfer_solvers::Matrix;

use super::Simulation;
use super::system::RADIANS_PER_UNIT;
use crate::Kind;

/// Under `leak`, gains lie between this and its inverse.
const LARGEST_GAIN: f64 = 5.0;
/// Under `leak`, zeros lie within this of 0.
const LARGEST_ZERO: f64 = 100.0;
/// The error of an outlier, in the state's units: 20 to 80 times the default σ.
const OUTLIER_SIZE: std::ops::Range<f64> = 10.0..40.0;

/// Node `i` is logged as `gains[i] · (x + noise) + zeros[i]`.
pub struct Sensors {
    gains: Vec<f64>,
    zeros: Vec<f64>,
    wraps: bool,
}

impl Sensors {
    pub fn draw(simulation: &Simulation, rng: &mut ChaCha8Rng) -> Self {
        let n = simulation.node_count();
        let mut sensors = Self {
            gains: vec![simulation.reading_unit(); n],
            zeros: vec![0.0; n],
            wraps: simulation.has(Kind::Phase),
        };
        if simulation.has(Kind::Leak) {
            for (gain, zero) in sensors.gains.iter_mut().zip(&mut sensors.zeros) {
                *gain = libm::pow(LARGEST_GAIN, rng.random_range(-1.0..1.0));
                *zero = rng.random_range(-LARGEST_ZERO..LARGEST_ZERO);
            }
        }
        sensors
    }

    pub fn read(&self, noisy_states: &Matrix) -> Matrix {
        Matrix::from_fn(noisy_states.rows(), noisy_states.cols(), |t, i| {
            let reading = self.gains[i] * noisy_states[t][i] + self.zeros[i];
            if self.wraps {
                PI - (PI - reading).rem_euclid(TAU)
            } else {
                reading
            }
        })
    }

    /// What a weight of `source` on `target` is multiplied by in the readings.
    pub fn ratio(&self, target: usize, source: usize) -> f64 {
        self.gains[target] / self.gains[source]
    }

    /// W as it acts on the readings, which is what a method can find.
    pub fn weights_as_read(&self, weights: &Matrix) -> Matrix {
        Matrix::from_fn(weights.rows(), weights.cols(), |i, j| {
            weights[i][j] * self.ratio(i, j)
        })
    }

    /// Inputs in the units of the readings.
    pub fn inputs_as_read(&self, inputs: &Matrix) -> Matrix {
        Matrix::from_fn(inputs.rows(), inputs.cols(), |t, i| {
            self.gains[i] * inputs[t][i]
        })
    }
}

impl Simulation {
    /// The size in the readings of one unit of the state, where all sensors share it.
    pub(super) fn reading_unit(&self) -> f64 {
        if self.has(Kind::Phase) {
            RADIANS_PER_UNIT
        } else {
            1.0
        }
    }
}

/// Gives each value a gross error with probability `share`.
pub fn add_outliers(values: &mut Matrix, share: f64, rng: &mut ChaCha8Rng) {
    if share == 0.0 {
        return;
    }
    for value in values.values_mut() {
        // Every draw is made, so that a larger share keeps the outliers of a smaller one.
        let size = rng.random_range(OUTLIER_SIZE);
        let error = if rng.random() { size } else { -size };
        if rng.random::<f64>() < share {
            *value += error;
        }
    }
}
