//! What time alone does to each node: a cycle, and a trend.

use std::f64::consts::TAU;
use std::ops::Range;

use rand::RngExt;
use topoinfer_solvers::Matrix;

use super::Simulation;
use super::streams::{Purpose, stream};
use crate::Kind;

/// In steps. All nodes share it.
const PERIOD: Range<f64> = 12.0..48.0;
/// The amplitude of a cycle that pushes a node, and how many times that one on a reading has.
const AMPLITUDE: Range<f64> = 3.0..8.0;
const ON_READINGS: f64 = 4.0;
/// The second harmonic's amplitude, as a share of the first's.
const HARMONIC: Range<f64> = 0.0..0.4;
/// The turns by which a node lags the cycle.
const LAG: Range<f64> = 0.0..0.25;
/// By how much a reading rises over a run.
const RISE: Range<f64> = -150.0..150.0;

struct Course {
    amplitude: f64,
    harmonic: f64,
    lag: f64,
    rise: f64,
}

pub struct Courses<'a> {
    simulation: &'a Simulation,
    period: f64,
    nodes: Vec<Course>,
}

impl<'a> Courses<'a> {
    pub fn draw(simulation: &'a Simulation, seed: u64) -> Self {
        let mut rng = stream(seed, Purpose::Courses, 0);
        let period = rng.random_range(PERIOD);
        let course = |_| Course {
            amplitude: rng.random_range(AMPLITUDE),
            harmonic: rng.random_range(HARMONIC),
            lag: rng.random_range(LAG),
            rise: rng.random_range(RISE),
        };
        Self {
            simulation,
            period,
            nodes: (0..simulation.node_count()).map(course).collect(),
        }
    }

    /// Adds `factor` times the cycle to every second node from `first` on. Each run starts at a
    /// time of its own.
    fn add_cycle(&self, values: &mut Matrix, track: usize, first: usize, factor: f64) {
        if !self.simulation.has(Kind::Cycle) {
            return;
        }
        let run = track / self.simulation.components;
        let start: f64 = stream(self.simulation.seed, Purpose::CyclePhase, run).random();
        for t in 0..values.rows() {
            for (value, node) in values[t].iter_mut().zip(&self.nodes).skip(first).step_by(2) {
                let angle = TAU * (start + t as f64 / self.period - node.lag);
                *value += factor
                    * node.amplitude
                    * (libm::sin(angle) + node.harmonic * libm::sin(2.0 * angle));
            }
        }
    }

    pub fn add_to_pushes(&self, pushes: &mut Matrix, track: usize) {
        self.add_cycle(pushes, track, 0, 1.0);
    }

    pub fn add_to_readings(&self, readings: &mut Matrix, track: usize) {
        self.add_cycle(readings, track, 1, ON_READINGS);
        if self.simulation.has(Kind::Trend) {
            for t in 0..readings.rows() {
                for (value, node) in readings[t].iter_mut().zip(&self.nodes) {
                    *value += node.rise * t as f64 / self.simulation.steps as f64;
                }
            }
        }
    }
}
