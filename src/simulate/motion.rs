//! Moves a system through time.
//!
//! With `pull = aim − x`, and `f` for all that pushes from outside, a step is
//!
//! ```text
//! x[t+1] = x[t] + pull[t] + f[t]
//! ```
//!
//! or under `inertia`, with the momentum `m`,
//!
//! ```text
//! v[t+1] = m v[t] + pull[t] + κ (pull[t] − pull[t−1]) + f[t],    x[t+1] = x[t] + v[t+1]
//! ```
//!
//! Under `instant` a link without delay pulls towards `x_j[t+1]`, so a step is a linear system.
//!
//! Under `continuous` these are Euler steps of a differential equation, and are cut short.

use std::collections::VecDeque;

use super::Simulation;
use super::system::System;
use crate::Kind;

/// κ, the gain on differences of velocity. With it, no node of a weakly linked network amplifies
/// its sources at any frequency, so that every such network is stable.
const VELOCITY_GAIN: f64 = 2.5;
/// Euler steps to one step under `continuous`. The rates are then right to about 1%.
const SUBSTEPS: usize = 64;

/// One run under way.
pub struct Motion<'a> {
    system: &'a System,
    /// The next transition, counted over all runs.
    time: usize,
    substeps: usize,
    /// The states at each substep, newest first, as far back as a delay reaches.
    history: VecDeque<Vec<f64>>,
    depth: usize,
    is_instant: bool,
    /// For each node, under `inertia`.
    bodies: Option<Vec<Body>>,
}

#[derive(Clone, Default)]
struct Body {
    velocity: f64,
    last_pull: Option<f64>,
}

impl<'a> Motion<'a> {
    /// The system has rested at `start` for all earlier time.
    pub fn new(simulation: &Simulation, system: &'a System, run: usize, start: Vec<f64>) -> Self {
        let substeps = if simulation.has(Kind::Continuous) {
            SUBSTEPS
        } else {
            1
        };
        Self {
            system,
            time: run * simulation.steps,
            substeps,
            depth: system.longest_delay() * substeps + 1,
            bodies: simulation
                .has(Kind::Inertia)
                .then(|| vec![Body::default(); start.len()]),
            is_instant: simulation.has(Kind::Instant),
            history: [start].into(),
        }
    }

    pub fn state(&self) -> &[f64] {
        &self.history[0]
    }

    /// Takes one step, during which the inputs and the process noise are constant.
    pub fn advance(&mut self, inputs: &[f64], noise: &[f64]) {
        for _ in 0..self.substeps {
            let mut next: Vec<f64> = (0..inputs.len())
                .map(|i| self.next_state(i, inputs[i], noise[i]))
                .collect();
            if self.is_instant {
                self.system.pass_on(self.time, &self.history[0], &mut next);
            }
            self.history.push_front(next);
            self.history.truncate(self.depth);
        }
        self.time += 1;
    }

    fn next_state(&mut self, i: usize, input: f64, noise: f64) -> f64 {
        let (node, state) = (&self.system.nodes[i], self.history[0][i]);
        let (h, oldest) = (1.0 / self.substeps as f64, self.history.len() - 1);
        let past = |delay: usize, j: usize| self.history[oldest.min(delay * self.substeps)][j];
        let aim = self.system.aim(i, self.time, past);
        let Some(bodies) = &mut self.bodies else {
            // In this order, h = 1 gives the very bits of `W x + u + noise`.
            return (1.0 - h) * state + h * (aim + input + noise + node.frequency);
        };
        let (body, pull) = (&mut bodies[i], aim - state);
        let drag = (1.0 - node.momentum) * (body.velocity - node.frequency);
        let change_of_pull = pull - body.last_pull.replace(pull).unwrap_or(pull);
        body.velocity += h * (pull - drag + input + noise) + VELOCITY_GAIN * change_of_pull;
        state + h * body.velocity
    }
}
