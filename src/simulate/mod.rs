//! Seeded simulations of `x[t+1] = W x[t] + u[t]`, `y = x + noise`.

mod input;
mod network;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use topoinfer_solvers::Matrix;

pub use input::{InputKind, OnsetPlan};
pub use network::Network;

use crate::data::{Observations, Problem, Truth, default_names};
use crate::error::{Result, require};
use crate::limits;
use crate::settings::check_size;

/// A simulated experiment. The defaults are the paper's setting, on a random network.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Simulation {
    /// The same seed gives the same data.
    pub seed: u64,
    /// A seed for the network and the initial states alone, which keeps them fixed while `seed` varies.
    pub network_seed: Option<u64>,
    /// The number of nodes: 11, or the size of a given matrix.
    pub nodes: Option<usize>,
    /// T: a run has T + 1 observations.
    pub steps: usize,
    /// The number of runs, each with its own start and inputs.
    pub runs: usize,
    /// The network.
    pub network: Network,
    /// The shape of the inputs.
    pub input: InputKind,
    /// When the inputs start.
    pub onset: OnsetPlan,
    /// The probability that a node has an input.
    pub driven: f64,
    /// The standard deviation of the observation noise.
    pub sigma: f64,
    /// The standard deviation of the noise added to the state at each step.
    pub process_sigma: f64,
    /// Whether methods are told `sigma`, as in the paper.
    pub reveal_sigma: bool,
}

impl Default for Simulation {
    fn default() -> Self {
        Self {
            seed: 0,
            network_seed: None,
            nodes: None,
            steps: 50,
            runs: 1,
            network: Network::Random,
            input: InputKind::Cosine,
            onset: OnsetPlan::Step(7),
            driven: 1.0,
            sigma: 0.5,
            process_sigma: 0.0,
            reveal_sigma: false,
        }
    }
}

/// Each purpose has its own stream, so that changing σ or T leaves the other draws as they were.
fn stream(seed: u64, purpose: u64, run: usize) -> ChaCha8Rng {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(4 * run as u64 + purpose);
    rng
}

impl Simulation {
    pub(crate) fn node_count(&self) -> usize {
        self.nodes.or(self.network.size()).unwrap_or(11)
    }

    /// The number of values that would be simulated.
    pub(crate) fn values(&self) -> usize {
        self.node_count()
            .saturating_mul(self.steps.saturating_add(1))
            .saturating_mul(self.runs)
    }

    pub(crate) fn check(&self) -> Result<()> {
        let n = self.node_count();
        limits::check("nodes", n, limits::NODES, "simulate fewer")?;
        limits::check_data(
            n,
            self.steps.saturating_add(1).saturating_mul(self.runs),
            self.runs,
        )?;
        require!(n >= 2, "nodes is {n}; a network needs at least 2");
        require!(
            self.steps >= 2,
            "steps is {}, which is too few; give at least 2",
            self.steps
        );
        require!(self.runs >= 1, "runs is 0; give at least 1");
        require!(
            (0.0..=1.0).contains(&self.driven),
            "driven is {}; give a probability from 0 to 1",
            self.driven
        );
        check_size("sigma", self.sigma)?;
        check_size("process_sigma", self.process_sigma)?;
        self.onset.check(n)?;
        self.network.check(n)
    }

    /// Simulates the experiment. The problem has the whole truth.
    pub fn run(&self) -> Result<Problem> {
        self.check()?;
        let n = self.node_count();
        let network_seed = self.network_seed.unwrap_or(self.seed);
        let weights = self.network.draw(n, &mut stream(network_seed, 0, 0));
        let (mut runs, mut onsets, mut inputs) = (Vec::new(), Vec::new(), Vec::new());
        for run in 0..self.runs {
            let mut start: Vec<f64> = (0..n)
                .map(|i| 100.0 + 500.0 * i as f64 / (n - 1) as f64)
                .collect();
            start.shuffle(&mut stream(network_seed, 1, run));
            let (run_onsets, run_inputs) = input::draw(self, &mut stream(self.seed, 2, run));
            runs.push(self.observe(&weights, start, &run_inputs, &mut stream(self.seed, 3, run)));
            onsets.push(run_onsets);
            inputs.push(run_inputs);
        }
        let mut problem = Problem::new(Observations::new(default_names(n), runs)?);
        problem.settings.sigma = self.reveal_sigma.then_some(self.sigma);
        problem.with_truth(Truth {
            weights: Some(weights),
            edges: None,
            onsets: Some(onsets),
            inputs: Some(inputs),
        })
    }

    fn observe(
        &self,
        weights: &Matrix,
        mut state: Vec<f64>,
        inputs: &Matrix,
        rng: &mut ChaCha8Rng,
    ) -> Matrix {
        let sources_of = |row: &[f64]| {
            row.iter()
                .copied()
                .enumerate()
                .filter(|&(_, weight)| weight != 0.0)
                .collect()
        };
        let sources: Vec<Vec<(usize, f64)>> = weights.iter_rows().map(sources_of).collect();
        let mut noise = |sigma: f64| sigma * rng.sample::<f64, _>(StandardNormal);
        let mut observed = Matrix::zeros(self.steps + 1, state.len());
        for t in 0..=self.steps {
            observed[t]
                .iter_mut()
                .zip(&state)
                .for_each(|(y, x)| *y = x + noise(self.sigma));
            if t < self.steps {
                let mixed = sources.iter().map(|row| {
                    row.iter()
                        .map(|&(j, weight)| weight * state[j])
                        .sum::<f64>()
                });
                state = mixed
                    .zip(&inputs[t])
                    .map(|(mixed, input)| mixed + input + noise(self.process_sigma))
                    .collect();
            }
        }
        observed
    }
}
