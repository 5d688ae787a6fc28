//! Whitening by a Kalman filter, in time linear in the number of steps.
//!
//! The state is the input's three and the observation noise that one transition shares with the next.
//! Gains depend on the noise model alone, so one pass serves any number of columns.

use std::array::from_fn;

use topoinfer_solvers::dense::vectorised;

use super::input::{FilterNoise, Input};
use super::lanes::{LogSum, Real};
use super::process::{Process, Square};

#[inline(always)]
pub fn dot<T: Real>(a: [T; 3], b: [T; 3]) -> T {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// What one step does to every column.
#[derive(Clone, Copy)]
pub struct Gain<T = f64> {
    /// One over the variance of the innovation; zero at a gap.
    pub precision: T,
    /// The effect of the innovation on the next input states.
    pub input: [T; 3],
    /// The covariance of the input with its states and with the shared noise, before this step.
    pub spread: [T; 4],
}

/// The part of a filter that does not depend on the data.
pub struct Gains<T = f64> {
    pub process: Process<T>,
    noise: FilterNoise<T>,
    on: bool,
    covariance: Square<T>,
    /// The covariance of the input states with the shared noise.
    cross: [T; 3],
    /// The variance of the shared noise.
    pub shared_variance: T,
    /// Of the covariance of the steps so far.
    pub log_determinant: LogSum<T>,
}

impl<T: Real> Gains<T> {
    /// `extra` is further noise variance at this step; infinite at a gap.
    #[inline(always)]
    pub fn advance(&mut self, extra: T) -> Gain<T> {
        let (
            FilterNoise {
                carried,
                fresh,
                white,
            },
            zero,
        ) = (self.noise, T::splat(0.0));
        let (covariance, cross) = (self.covariance, self.cross);
        let own = covariance[0];
        let from_noise = carried * carried * self.shared_variance + fresh * fresh;
        let variance = (own[0] + (carried + carried) * cross[0] + from_noise)
            .at_least(fresh * fresh)
            + (white + extra);
        let precision = T::splat(1.0) / variance;
        let counted = variance.map(|variance| {
            if variance < f64::INFINITY {
                variance
            } else {
                1.0
            }
        });
        self.log_determinant.add_log_of(counted);
        self.shared_variance = T::splat(1.0) - fresh * fresh * precision;
        let mut gain = Gain {
            precision,
            input: [zero; 3],
            spread: [own[0], own[1], own[2], cross[0]],
        };
        if !self.on {
            return gain;
        }
        // Written out, because this is the estimator's innermost loop.
        let moved = self.process.moved([
            own[0] + carried * cross[0],
            own[1] + carried * cross[1],
            own[2] + carried * cross[2],
        ]);
        let halves = [
            self.process.moved(covariance[0]),
            self.process.moved(covariance[1]),
            self.process.moved(covariance[2]),
        ];
        for i in 0..3 {
            gain.input[i] = moved[i] * precision;
            let whole = self
                .process
                .moved([halves[0][i], halves[1][i], halves[2][i]]);
            for j in i..3 {
                let entry = whole[j] + self.process.shock[i][j] - gain.input[i] * moved[j];
                (self.covariance[i][j], self.covariance[j][i]) = (entry, entry);
            }
            self.cross[i] = zero - gain.input[i] * fresh;
        }
        gain
    }
}

impl<T: Real> Process<T> {
    /// `transition · state`. The third state follows only itself in every process.
    #[inline(always)]
    fn moved(&self, state: [T; 3]) -> [T; 3] {
        let [first, second, third] = self.transition;
        [dot(first, state), dot(second, state), third[2] * state[2]]
    }
}

/// A filter over several columns at once. `Row` holds one number for each; an array lets the loops
/// unroll.
pub struct Filter<T, Row> {
    pub gains: Gains<T>,
    /// For each column, the mean of the three input states and of the shared noise.
    means: [Row; 4],
}

impl<T: Real, Row: AsMut<[T]> + Clone> Filter<T, Row> {
    /// A filter whose input is off until it is restarted.
    #[inline(always)]
    pub fn new(process: Process<T>, noise: FilterNoise<T>, zeros: Row) -> Self {
        let gains = Gains {
            process,
            noise,
            on: false,
            covariance: [[T::splat(0.0); 3]; 3],
            cross: [T::splat(0.0); 3],
            shared_variance: T::splat(1.0),
            log_determinant: LogSum::zero(),
        };
        Self {
            gains,
            means: from_fn(|_| zeros.clone()),
        }
    }

    /// Draws the input afresh.
    #[inline(always)]
    pub fn restart(&mut self) {
        let gains = &mut self.gains;
        (gains.on, gains.covariance, gains.cross) =
            (true, gains.process.stationary, [T::splat(0.0); 3]);
        for mean in &mut self.means[..3] {
            mean.as_mut().fill(T::splat(0.0));
        }
    }

    /// For each column, the mean of the input at the next step.
    #[inline(always)]
    pub fn input_means(&self) -> &Row {
        &self.means[0]
    }

    /// For each column, the mean of the noise shared with the next step.
    #[inline(always)]
    pub fn shared_means(&self) -> &Row {
        &self.means[3]
    }

    /// Replaces one step of each column by its innovation, times `scale`.
    #[inline(always)]
    pub fn update(&mut self, gain: &Gain<T>, values: &mut [T], scale: T) {
        let (gains, width) = (&self.gains, values.len());
        let (carried, fresh) = (gains.noise.carried, gains.noise.fresh * gain.precision);
        let [first, second, third, shared] = &mut self.means;
        let (first, second) = (&mut first.as_mut()[..width], &mut second.as_mut()[..width]);
        let (third, shared) = (&mut third.as_mut()[..width], &mut shared.as_mut()[..width]);
        if !gains.on {
            for j in 0..width {
                let innovation = values[j] - carried * shared[j];
                (values[j], shared[j]) = (scale * innovation, fresh * innovation);
            }
            return;
        }
        for j in 0..width {
            let innovation = values[j] - first[j] - carried * shared[j];
            let moved = gains.process.moved([first[j], second[j], third[j]]);
            first[j] = moved[0] + gain.input[0] * innovation;
            second[j] = moved[1] + gain.input[1] * innovation;
            third[j] = moved[2] + gain.input[2] * innovation;
            (values[j], shared[j]) = (scale * innovation, fresh * innovation);
        }
    }
}

impl<Row: AsMut<[f64]> + Clone> Filter<f64, Row> {
    /// Replaces one step of each column by its whitened innovation, which is zero at a gap.
    #[inline(always)]
    pub fn whiten(&mut self, values: &mut [f64], extra: f64) -> Gain {
        let gain = self.gains.advance(extra);
        self.update(&gain, values, gain.precision.sqrt());
        gain
    }
}

impl Filter<f64, Vec<f64>> {
    /// Whitens the steps from `start` on in place. `values` has one row a step.
    pub fn whiten_steps(
        &mut self,
        values: &mut [f64],
        start: usize,
        extra_variance: &[f64],
        input: &Input,
    ) {
        let columns = self.means[0].len();
        vectorised(
            #[inline(always)]
            || {
                for (t, step) in (start..).zip(values.chunks_exact_mut(columns)) {
                    if input.restarts_at(t) {
                        self.restart();
                    }
                    self.whiten(step, extra_variance[t]);
                }
            },
        );
    }
}
