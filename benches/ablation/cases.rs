//! The simulations: the paper's model, each kind of dynamics, no network, and systems that no model fits.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde_json::{Value, json};
use topoinfer::{Matrix, Observations, Problem, Result, Simulation};

const NODES: usize = 8;
const STEPS: usize = 800;

/// What happens to a simulation before it is logged.
#[derive(Clone, Copy)]
enum Twist {
    None,
    /// Two further nodes are not logged. A path through them counts as an edge.
    Hidden,
    /// Each sensor is a low-pass filter of its own.
    SlowSensors,
    /// Every third step is logged.
    Coarse,
    /// Linked nodes average their values now and then, in place of the simulator's dynamics.
    Gossip,
    /// Each node grows to a level of its own, at its own time.
    Growth,
    /// All nodes also hear two slow weathers that nobody logged.
    Weather,
}

pub struct Case {
    pub name: String,
    keys: Value,
    twist: Twist,
}

/// A record, and for each target and source whether there is an edge.
pub struct Draw {
    pub problem: Problem,
    pub edges: Vec<Vec<bool>>,
}

fn rough(name: &str, network: &str, dynamics: &str, twist: Twist) -> Case {
    let kinds: Vec<&str> = dynamics.split_terminator(',').collect();
    let keys = json!({"nodes": NODES, "steps": STEPS, "input": "rough", "onset": 0, "network": network, "dynamics": kinds});
    Case {
        name: format!("{name} {dynamics}"),
        keys,
        twist,
    }
}

impl Case {
    fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.keys[key] = value.into();
        self
    }

    pub fn all() -> Vec<Self> {
        let linked = [
            "",
            "delay",
            "inertia",
            "leak",
            "signed",
            "delay,signed",
            "saturation",
            "phase",
            "common",
            "inertia,common",
            "leak,common",
            "continuous",
            "instant",
            "cycle",
            "nonlinear",
        ];
        let unlinked = [
            "",
            "leak",
            "leak,cycle",
            "leak,common",
            "leak,trend",
            "leak,cycle,common",
        ];
        let paper = |name: &str, keys: Value| Self {
            name: name.into(),
            keys,
            twist: Twist::None,
        };
        let others = [
            rough("outliers", "random", "", Twist::None).with("outliers", 0.02),
            rough("sparse", "sparse", "leak,cycle", Twist::None),
            rough("hidden", "random", "leak", Twist::Hidden).with("nodes", NODES + 2),
            rough("slow sensors", "random", "", Twist::SlowSensors),
            rough("coarse", "ring", "inertia", Twist::Coarse).with("steps", 3 * STEPS),
            rough("gossip", "ring", "", Twist::Gossip),
            rough("growth", "none", "", Twist::Growth),
            rough("weather", "none", "leak", Twist::Weather),
            rough("linked, weather", "random", "leak", Twist::Weather),
            rough("short, unlinked", "none", "leak", Twist::None).with("steps", 120),
            rough("short", "random", "leak", Twist::None).with("steps", 200),
            paper("paper", json!({"input": "mixed"})),
            paper("paper, quiet", json!({"input": "none"})),
            paper(
                "paper, delays",
                json!({"nodes": NODES, "dynamics": "delay", "runs": 2}),
            ),
            paper(
                "paper, long",
                json!({"nodes": NODES, "input": "pulses", "steps": 300, "process_sigma": 1}),
            ),
            paper(
                "decays",
                json!({"network": "none", "dynamics": "leak", "input": "none"}),
            ),
            paper(
                "smooth courses",
                json!({"network": "none", "input": "mixed"}),
            ),
        ];
        let linked = linked.map(|dynamics| rough("linked", "random", dynamics, Twist::None));
        let unlinked = unlinked.map(|dynamics| rough("unlinked", "none", dynamics, Twist::None));
        linked.into_iter().chain(unlinked).chain(others).collect()
    }

    pub fn draw(&self, seed: u64) -> Result<Draw> {
        let mut keys = self.keys.clone();
        keys["seed"] = json!(seed);
        let problem = Simulation::from_json(&keys.to_string())?.run()?;
        let Some(weights) = problem.truth().and_then(|truth| truth.weights.as_ref()) else {
            unreachable!("a simulation has its weights");
        };
        let (mut runs, mut rng) = (
            problem.observations().runs().to_vec(),
            ChaCha8Rng::seed_from_u64(seed),
        );
        let is_edge = |i: usize, j: usize| match self.twist {
            Twist::Hidden => {
                weights[i][j] != 0.0
                    || (NODES..NODES + 2).any(|k| weights[i][k] * weights[k][j] != 0.0)
            }
            Twist::Gossip => weights[i][j] != 0.0 || weights[j][i] != 0.0,
            _ => weights[i][j] != 0.0,
        };
        let run = &mut runs[0];
        match self.twist {
            Twist::None => (),
            Twist::Hidden => *run = Matrix::from_fn(run.rows(), NODES, |t, j| run[t][j]),
            Twist::Coarse => *run = Matrix::from_fn(STEPS, NODES, |t, j| run[3 * t][j]),
            Twist::SlowSensors => slow_down(run, &mut rng),
            Twist::Gossip => *run = gossip(&is_edge, &mut rng),
            Twist::Growth => *run = growth(&mut rng),
            Twist::Weather => add_weather(run, &mut rng),
        }
        let n = run.cols();
        Ok(Draw {
            edges: (0..n)
                .map(|i| (0..n).map(|j| i != j && is_edge(i, j)).collect())
                .collect(),
            problem: Problem::new(Observations::new(
                problem.observations().nodes()[..n].to_vec(),
                runs,
            )?),
        })
    }
}

fn slow_down(run: &mut Matrix, rng: &mut ChaCha8Rng) {
    for node in 0..run.cols() {
        let keep = rng.random_range(0.0..0.6);
        (1..run.rows()).for_each(|t| run[t][node] += keep * (run[t - 1][node] - run[t][node]));
    }
}

fn gossip(is_edge: &dyn Fn(usize, usize) -> bool, rng: &mut ChaCha8Rng) -> Matrix {
    let links: Vec<[usize; 2]> = (0..NODES)
        .flat_map(|i| (0..i).map(move |j| [i, j]))
        .filter(|&[i, j]| is_edge(i, j))
        .collect();
    let mut states: Vec<f64> = (0..NODES).map(|_| rng.random_range(-30.0..30.0)).collect();
    let (mut inputs, mut run) = ([0.0; NODES], Matrix::zeros(0, NODES));
    for _ in 0..STEPS {
        for (state, input) in states.iter_mut().zip(&mut inputs) {
            *input = 0.9 * *input + 0.2 * rng.sample::<f64, _>(StandardNormal);
            *state += *input;
        }
        let [i, j] = links[rng.random_range(0..links.len())];
        [states[i], states[j]] = [0.5 * (states[i] + states[j]); 2];
        run.push_row(&Vec::from_iter(
            states
                .iter()
                .map(|state| state + 0.1 * rng.sample::<f64, _>(StandardNormal)),
        ));
    }
    run
}

fn growth(rng: &mut ChaCha8Rng) -> Matrix {
    let curves = Vec::from_iter(
        (0..NODES)
            .map(|_| [50.0..100.0, 20.0..70.0, 4.0..12.0].map(|range| rng.random_range(range))),
    );
    Matrix::from_fn(100, NODES, |t, j| {
        let [level, middle, width]: [f64; 3] = curves[j];
        level / (1.0 + ((middle - t as f64) / width).exp()) + rng.sample::<f64, _>(StandardNormal)
    })
}

fn add_weather(run: &mut Matrix, rng: &mut ChaCha8Rng) {
    for _ in 0..2 {
        let paces = Vec::from_iter((0..NODES).map(|_| rng.random_range(0.05..0.4)));
        let (mut weather, mut felt) = (0.0, [0.0; NODES]);
        for t in 0..run.rows() {
            weather = 0.98 * weather + 20.0 * rng.sample::<f64, _>(StandardNormal);
            for (j, felt) in felt.iter_mut().enumerate() {
                run[t][j] += *felt;
                *felt += paces[j] * (weather - *felt);
            }
        }
    }
}
