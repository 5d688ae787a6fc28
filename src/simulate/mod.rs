//! Seeded simulations of `x[t+1] = W x[t] + u[t]`, `y = x + noise`, and of other dynamics.

mod input;
mod motion;
mod network;
mod rough;
mod sensors;
mod streams;
mod system;

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::StandardNormal;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use topoinfer_solvers::Matrix;

pub use input::{InputKind, OnsetPlan};
pub use network::Network;

use crate::data::{Observations, Problem, Truth, default_names};
use crate::error::{Result, require};
use crate::settings::{check_size, one_of};
use crate::{Dynamics, Kind, limits};
use motion::Motion;
use sensors::Sensors;
use streams::{Purpose, stream};
use system::System;

/// The standard deviation of the disturbance under `common`, which is above that of a rough input.
const COMMON_SIZE: f64 = 5.0;
/// Its time constant, in steps.
const COMMON_TIME_CONSTANT: f64 = 1.5;

/// A simulated experiment. The defaults are the paper's setting, on a random network.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Simulation {
    /// The same seed gives the same data.
    pub seed: u64,
    /// A seed for the network and the initial states alone, which keeps them fixed while `seed`
    /// varies.
    pub network_seed: Option<u64>,
    /// The number of nodes: 11, or the size of a given matrix.
    pub nodes: Option<usize>,
    /// T: a run has T + 1 observations.
    pub steps: usize,
    /// The number of runs, each with its own start and inputs.
    pub runs: usize,
    /// The network.
    pub network: Network,
    /// How the system departs from the paper's model.
    #[serde(deserialize_with = "kinds")]
    pub dynamics: Vec<Kind>,
    /// Under `delay`, each edge is late by 0 to this many steps.
    pub max_delay: usize,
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
    /// The share of readings that have a gross error.
    pub outliers: f64,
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
            dynamics: Vec::new(),
            max_delay: 5,
            input: InputKind::Cosine,
            onset: OnsetPlan::Step(7),
            driven: 1.0,
            sigma: 0.5,
            process_sigma: 0.0,
            outliers: 0.0,
            reveal_sigma: false,
        }
    }
}

/// A list of kinds, or one alone, as a flag or a grid gives it.
fn kinds<'de, D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Vec<Kind>, D::Error> {
    let forms = format!("consensus, or a list of {}", Kind::names().join(", "));
    one_of(deserializer, &forms, |value| {
        Some(Dynamics::deserialize(value).ok()?.pinned()?.to_vec())
    })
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
        require!(
            (0.0..=1.0).contains(&self.outliers),
            "outliers is {}; give a share from 0 to 1",
            self.outliers
        );
        self.check_dynamics()?;
        self.onset.check(n)?;
        self.network.check(n)
    }

    fn check_dynamics(&self) -> Result<()> {
        Dynamics::Kinds(self.dynamics.clone()).check()?;
        require!(
            !(self.has(Kind::Phase) && self.has(Kind::Leak)),
            "dynamics: an angle has no level to leak to and no unit of its own; keep one of phase \
             and leak"
        );
        require!(
            !(self.reveal_sigma && self.has(Kind::Leak)),
            "reveal_sigma: under leak each sensor has its own unit, and so its own sigma; leave \
             reveal_sigma out"
        );
        require!(
            (1..=limits::SIMULATED_DELAY).contains(&self.max_delay),
            "max_delay is {}; give 1 to {} steps",
            self.max_delay,
            limits::SIMULATED_DELAY
        );
        Ok(())
    }

    fn has(&self, kind: Kind) -> bool {
        self.dynamics.contains(&kind)
    }

    /// Simulates the experiment. The problem has the whole truth.
    pub fn run(&self) -> Result<Problem> {
        self.check()?;
        let network_seed = self.network_seed.unwrap_or(self.seed);
        let system = System::draw(self, network_seed);
        let sensors = Sensors::draw(self, &mut stream(network_seed, Purpose::Sensors, 0));
        let (mut runs, mut onsets, mut inputs) = (Vec::new(), Vec::new(), Vec::new());
        for run in 0..self.runs {
            let (run_onsets, run_inputs) = input::draw(self, run);
            let motion = Motion::new(self, &system, self.start(network_seed, run));
            let mut states =
                self.noisy_states(motion, &self.pushes(&system, &run_inputs, run), run);
            let mut outlier_rng = stream(self.seed, Purpose::Outliers, run);
            sensors::add_outliers(&mut states, self.outliers, &mut outlier_rng);
            runs.push(sensors.read(&states));
            onsets.push(run_onsets);
            inputs.push(sensors.inputs_as_read(&run_inputs));
        }
        let names = default_names(self.node_count());
        let mut problem = Problem::new(Observations::new(names, runs)?);
        problem.settings.sigma = self.reveal_sigma.then(|| self.sigma * self.reading_unit());
        problem.with_truth(Truth {
            weights: Some(sensors.weights_as_read(&system.weights())),
            delays: self.has(Kind::Delay).then(|| system.delays()),
            edges: None,
            onsets: Some(onsets),
            inputs: Some(inputs),
        })
    }

    /// The paper's initial states, in random order.
    fn start(&self, network_seed: u64, run: usize) -> Vec<f64> {
        let n = self.node_count();
        let mut start: Vec<f64> = (0..n)
            .map(|i| 100.0 + 500.0 * i as f64 / (n - 1) as f64)
            .collect();
        start.shuffle(&mut stream(network_seed, Purpose::Start, run));
        start
    }

    /// The nodes' own inputs, and their shares of the common disturbance.
    fn pushes(&self, system: &System, inputs: &Matrix, run: usize) -> Matrix {
        if !self.has(Kind::Common) {
            return inputs.clone();
        }
        let mut rng = stream(self.seed, Purpose::Common, run);
        let common = rough::series(self.steps, &[COMMON_TIME_CONSTANT], COMMON_SIZE, &mut rng);
        Matrix::from_fn(inputs.rows(), inputs.cols(), |t, i| {
            inputs[t][i] + system.nodes[i].exposure * common[t][0]
        })
    }

    /// The states of one run with the observation noise on them.
    fn noisy_states(&self, mut motion: Motion<'_>, pushes: &Matrix, run: usize) -> Matrix {
        let mut rng = stream(self.seed, Purpose::Noise, run);
        let mut noise = |sigma: f64| sigma * rng.sample::<f64, _>(StandardNormal);
        let mut observed = Matrix::zeros(self.steps + 1, pushes.cols());
        for t in 0..=self.steps {
            for (y, x) in observed[t].iter_mut().zip(motion.state()) {
                *y = x + noise(self.sigma);
            }
            if t < self.steps {
                let shocks: Vec<f64> = (0..pushes.cols())
                    .map(|_| noise(self.process_sigma))
                    .collect();
                motion.advance(&pushes[t], &shocks);
            }
        }
        observed
    }
}
