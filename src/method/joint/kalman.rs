//! Whitening by a Kalman filter, in time linear in the number of steps.
//!
//! The state is the input's three and the observation noise that one pair shares with the next.
//! Gains depend on the hypothesis alone, so one pass serves any number of columns.

use std::array::from_fn;

use super::hypothesis::{Input, Noise};
use super::process::{Process, Square};

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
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
struct Gain {
    /// One over the variance of the innovation; zero at a gap.
    precision: f64,
    /// The effect of the innovation on the next input states.
    input: [f64; 3],
    /// The covariance of the input with its states and with the shared noise, before this step.
    spread: [f64; 4],
}

/// A filter over several columns at once. `Row` holds one number for each; an array lets the loops unroll.
pub struct Filter<Row> {
    process: Process,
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

    /// For each column, the mean of the noise shared with the next step.
    pub fn shared_means(&self) -> &Row {
        &self.means[3]
    }

    /// Replaces one step of each column by its whitened innovation. `doubt` is further noise
    /// variance at this step; infinite at a gap, which gives zeros.
    #[inline(always)]
    pub fn whiten(&mut self, values: &mut [f64], doubt: f64) {
        self.step(values, doubt);
    }

    #[inline(always)]
    fn step(&mut self, values: &mut [f64], doubt: f64) -> Gain {
        let gain = self.advance_covariance(doubt);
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
    fn advance_covariance(&mut self, doubt: f64) -> Gain {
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
            + doubt;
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

/// Whitens the rows of `values`, one a step, in place; returns the log-determinant.
pub fn whiten(values: &mut [f64], doubts: &[f64], input: &Input, noise: Noise) -> f64 {
    let columns = values.len() / doubts.len();
    let mut filter = Filter::new(input, noise, vec![0.0; columns]);
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            for (t, (step, &doubt)) in values.chunks_exact_mut(columns).zip(doubts).enumerate() {
                if input.restarts_at(t) {
                    filter.restart();
                }
                filter.whiten(step, doubt);
            }
        },
    );
    filter.log_determinant.value()
}

/// The parts of one residual series.
pub struct Smoothed {
    /// The input at each pair, gaps included, given the whole series.
    pub input: Vec<f64>,
    /// The node's observation noise at each step, given the steps up to it.
    pub observation_noise: Vec<f64>,
    /// The same, given the whole series.
    pub hindsight_noise: Vec<f64>,
    /// The whitened innovations; zero at a gap.
    pub innovations: Vec<f64>,
}

/// Splits a residual series into input and noise, by one pass forwards and one backwards.
pub fn smooth(residuals: &[f64], doubts: &[f64], input: &Input, noise: Noise) -> Smoothed {
    let mut filter = Filter::new(input, noise, [0.0]);
    let mut smoothed = Smoothed {
        input: Vec::new(),
        observation_noise: vec![0.0; residuals.len() + 1],
        hindsight_noise: vec![0.0; residuals.len() + 1],
        innovations: residuals.to_vec(),
    };
    let mut gains = Vec::with_capacity(residuals.len());
    for (t, value) in smoothed.innovations.chunks_exact_mut(1).enumerate() {
        if input.restarts_at(t) {
            filter.restart();
        }
        smoothed.input.push(filter.means[0][0]);
        gains.push(filter.step(value, doubts[t]));
        smoothed.observation_noise[t + 1] = noise.fresh * filter.shared_means()[0];
    }
    // The derivatives of the later steps' log-likelihood by the input states and the shared noise.
    let (mut by_input, mut by_shared) = ([0.0; 3], 0.0);
    let transition = filter.process.transition;
    for (t, gain) in gains.iter().enumerate().rev() {
        let surprise = smoothed.innovations[t] * gain.precision.sqrt()
            - dot(gain.input, by_input)
            - noise.fresh * gain.precision * by_shared;
        by_input = from_fn(|j| dot(transition.map(|row| row[j]), by_input));
        by_input[0] += surprise;
        by_shared = noise.carried * surprise;
        smoothed.hindsight_noise[t] += noise.fresh * by_shared;
        smoothed.hindsight_noise[t + 1] += noise.fresh * noise.fresh * surprise;
        let [first, second, third, shared] = gain.spread;
        smoothed.input[t] += dot([first, second, third], by_input) + shared * by_shared;
        if input.restarts_at(t) {
            by_input = [0.0; 3];
        }
    }
    smoothed
}
