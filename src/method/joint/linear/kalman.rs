//! Whitening by a Kalman filter, in time linear in the number of steps.
//!
//! The state is the input's three and the observation noise that one pair shares with the next.
//! Gains depend on the hypothesis alone, so one pass serves any number of columns.

use std::array::from_fn;

use super::input::{Input, Noise};
use super::process::{Process, Square};

pub fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// A sum of logarithms that takes a logarithm only now and then.
#[derive(Clone, Copy)]
pub struct LogSum {
    logged: f64,
    product: f64,
}

impl LogSum {
    pub const ZERO: Self = Self {
        logged: 0.0,
        product: 1.0,
    };

    #[inline(always)]
    pub fn add_log_of(&mut self, factor: f64) {
        self.product *= factor;
        if !(1e-100..1e100).contains(&self.product) {
            *self = Self {
                logged: self.value(),
                product: 1.0,
            };
        }
    }

    pub fn value(self) -> f64 {
        self.logged + self.product.ln()
    }
}

/// What one step does to every column.
#[derive(Clone, Copy)]
pub struct Gain {
    /// One over the variance of the innovation; zero at a gap.
    pub precision: f64,
    /// The effect of the innovation on the next input states.
    pub input: [f64; 3],
    /// The covariance of the input with its states and with the shared noise, before this step.
    pub spread: [f64; 4],
}

/// A filter over several columns at once. `Row` holds one number for each; an array lets the loops
/// unroll.
pub struct Filter<Row> {
    pub process: Process,
    noise: Noise,
    on: bool,
    covariance: Square,
    /// The covariance of the input states with the shared noise.
    cross: [f64; 3],
    /// The variance of the shared noise.
    pub shared_variance: f64,
    /// For each column, the mean of the three input states and of the shared noise.
    means: [Row; 4],
    /// Of the covariance of the steps so far.
    pub log_determinant: LogSum,
}

impl<Row: AsRef<[f64]> + AsMut<[f64]> + Clone> Filter<Row> {
    /// A filter whose input is off until it is restarted.
    pub fn new(input: &Input, noise: Noise, zeros: Row) -> Self {
        Self {
            process: Process::new(input.shape),
            noise,
            on: false,
            covariance: [[0.0; 3]; 3],
            cross: [0.0; 3],
            shared_variance: 1.0,
            means: from_fn(|_| zeros.clone()),
            log_determinant: LogSum::ZERO,
        }
    }

    /// Draws the input afresh.
    pub fn restart(&mut self) {
        (self.on, self.covariance, self.cross) = (true, self.process.stationary, [0.0; 3]);
        self.means[..3]
            .iter_mut()
            .for_each(|mean| mean.as_mut().fill(0.0));
    }

    /// For each column, the mean of the input at the next step.
    pub fn input_means(&self) -> &Row {
        &self.means[0]
    }

    /// For each column, the mean of the noise shared with the next step.
    pub fn shared_means(&self) -> &Row {
        &self.means[3]
    }

    /// Replaces one step of each column by its whitened innovation. `extra` is further noise
    /// variance at this step; infinite at a gap, which gives zeros.
    #[inline(always)]
    pub fn step(&mut self, values: &mut [f64], extra: f64) -> Gain {
        let gain = self.advance_covariance(extra);
        let (carried, fresh, scale) = (
            self.noise.carried,
            self.noise.fresh * gain.precision,
            gain.precision.sqrt(),
        );
        let ([first, second, third, shared], width) = (&mut self.means, values.len());
        let (first, second) = (&mut first.as_mut()[..width], &mut second.as_mut()[..width]);
        let (third, shared) = (&mut third.as_mut()[..width], &mut shared.as_mut()[..width]);
        if !self.on {
            for (value, shared) in values.iter_mut().zip(shared) {
                let innovation = *value - carried * *shared;
                (*value, *shared) = (scale * innovation, fresh * innovation);
            }
            return gain;
        }
        let [to_first, to_second, to_third] = self.process.transition;
        for (j, value) in values.iter_mut().enumerate() {
            let state = [first[j], second[j], third[j]];
            let innovation = *value - state[0] - carried * shared[j];
            first[j] = dot(to_first, state) + gain.input[0] * innovation;
            second[j] = dot(to_second, state) + gain.input[1] * innovation;
            // The third state follows only itself in every process.
            third[j] = to_third[2] * state[2] + gain.input[2] * innovation;
            (*value, shared[j]) = (scale * innovation, fresh * innovation);
        }
        gain
    }

    #[inline(always)]
    fn advance_covariance(&mut self, extra: f64) -> Gain {
        let Noise {
            carried,
            fresh,
            white,
        } = self.noise;
        let (covariance, cross) = (self.covariance, self.cross);
        let from_noise = carried * carried * self.shared_variance + fresh * fresh;
        let variance = (covariance[0][0] + 2.0 * carried * cross[0] + from_noise)
            .max(fresh * fresh)
            + white
            + extra;
        let precision = 1.0 / variance;
        if precision > 0.0 {
            self.log_determinant.add_log_of(variance);
        }
        self.shared_variance = 1.0 - fresh * fresh * precision;
        let spread = [
            covariance[0][0],
            covariance[0][1],
            covariance[0][2],
            cross[0],
        ];
        if !self.on {
            return Gain {
                precision,
                input: [0.0; 3],
                spread,
            };
        }
        let Process {
            transition, shock, ..
        } = &self.process;
        // Written out, because this is the estimator's innermost loop.
        let times = |matrix: &Square, vector: [f64; 3]| {
            [
                dot(matrix[0], vector),
                dot(matrix[1], vector),
                dot(matrix[2], vector),
            ]
        };
        let own = covariance[0];
        let moved = times(
            transition,
            [
                own[0] + carried * cross[0],
                own[1] + carried * cross[1],
                own[2] + carried * cross[2],
            ],
        );
        let input = [
            moved[0] * precision,
            moved[1] * precision,
            moved[2] * precision,
        ];
        for i in 0..3 {
            let half = times(&covariance, transition[i]);
            for j in 0..=i {
                let entry = dot(half, transition[j]) + shock[i][j] - input[i] * moved[j];
                (self.covariance[i][j], self.covariance[j][i]) = (entry, entry);
            }
            self.cross[i] = -input[i] * fresh;
        }
        Gain {
            precision,
            input,
            spread,
        }
    }
}

impl Filter<Vec<f64>> {
    /// Whitens the steps from `start` on in place. `values` has one row a step.
    pub fn whiten_steps(
        &mut self,
        values: &mut [f64],
        start: usize,
        extra_variance: &[f64],
        input: &Input,
    ) {
        let columns = self.means[0].len();
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for (t, step) in (start..).zip(values.chunks_exact_mut(columns)) {
                    if input.restarts_at(t) {
                        self.restart();
                    }
                    self.step(step, extra_variance[t]);
                }
            },
        );
    }
}
