//! Splits a residual series into input and noise.

use std::array::from_fn;

use super::input::{FilterNoise, Input};
use super::kalman::{Filter, dot};
use super::process::Process;

/// The parts of one residual series `r` whose covariance is Σ. All are zero at a gap but `input`.
#[derive(Clone, Default)]
pub struct Smoothed {
    /// The input at each transition, given the whole series.
    pub input: Vec<f64>,
    /// The node's observation noise at each step, given the steps up to it.
    pub observation_noise: Vec<f64>,
    /// The same, given the whole series.
    pub hindsight_noise: Vec<f64>,
    /// What the transitions before did not predict.
    pub errors: Vec<f64>,
    /// The same, scaled to equal variances.
    pub innovations: Vec<f64>,
    /// `Σ⁻¹r`. Its product with a column is that of the two after whitening.
    pub scores: Vec<f64>,
}

/// One pass forwards and one backwards: the disturbance smoother of Durbin and Koopman, *Time
/// Series Analysis by State Space Methods*, chapter 4.
pub fn smooth(
    residuals: &[f64],
    extra_variance: &[f64],
    input: &Input,
    noise: FilterNoise,
) -> Smoothed {
    let transitions = residuals.len();
    let mut filter = Filter::new(Process::new(input.shape), noise, [0.0]);
    let mut smoothed = Smoothed {
        input: Vec::with_capacity(transitions),
        observation_noise: vec![0.0; transitions + 1],
        hindsight_noise: vec![0.0; transitions + 1],
        errors: vec![0.0; transitions],
        innovations: residuals.to_vec(),
        scores: vec![0.0; transitions],
    };
    let mut gains = Vec::with_capacity(transitions);
    for (t, value) in smoothed.innovations.chunks_exact_mut(1).enumerate() {
        if input.restarts_at(t) {
            filter.restart();
        }
        smoothed.input.push(filter.input_means()[0]);
        gains.push(filter.whiten(value, extra_variance[t]));
        smoothed.observation_noise[t + 1] = noise.fresh * filter.shared_means()[0];
    }
    // The derivatives of the later steps' log-likelihood by the input states and the shared noise.
    let (mut by_input, mut by_shared) = ([0.0; 3], 0.0);
    let transition = filter.gains.process.transition;
    for (t, gain) in gains.iter().enumerate().rev() {
        let root = gain.precision.sqrt();
        if root > 0.0 {
            smoothed.errors[t] = smoothed.innovations[t] / root;
        }
        let score = smoothed.innovations[t] * root
            - dot(gain.input, by_input)
            - noise.fresh * gain.precision * by_shared;
        smoothed.scores[t] = score;
        by_input = from_fn(|j| dot(transition.map(|row| row[j]), by_input));
        by_input[0] += score;
        by_shared = noise.carried * score;
        smoothed.hindsight_noise[t] += noise.fresh * by_shared;
        smoothed.hindsight_noise[t + 1] += noise.fresh * noise.fresh * score;
        let [first, second, third, shared] = gain.spread;
        smoothed.input[t] += dot([first, second, third], by_input) + shared * by_shared;
        if input.restarts_at(t) {
            by_input = [0.0; 3];
        }
    }
    smoothed
}
