//! The simulator's kinds of dynamics, each against the equation that the docs give for it.

use std::f64::consts::{PI, TAU};

use serde_json::{Value, json};
use topoinfer::{Matrix, Problem};
use topoinfer_solvers::dense;

use crate::support::*;

const NODES: usize = 10;
const STEPS: usize = 1000;

/// A run without noise, and its truth.
struct Draw {
    y: Matrix,
    w: Matrix,
    u: Matrix,
    problem: Problem,
}

fn draw(dynamics: Value) -> Draw {
    let problem = simulate(json!({
        "dynamics": dynamics, "nodes": NODES, "steps": STEPS, "input": "rough", "sigma": 0
    }));
    Draw {
        y: problem.observations().runs()[0].clone(),
        w: true_weights(&problem).clone(),
        u: problem.truth().unwrap().inputs.as_ref().unwrap()[0].clone(),
        problem,
    }
}

impl Draw {
    fn pull(&self, t: usize, i: usize, shape: impl Fn(f64) -> f64) -> f64 {
        let term = |j: usize| self.w[i][j] * shape(self.y[t][j] - self.y[t][i]);
        (0..NODES).map(term).sum()
    }

    /// The change of node `i` that its own input does not explain.
    fn change(&self, t: usize, i: usize) -> f64 {
        self.y[t + 1][i] - self.y[t][i] - self.u[t][i]
    }

    /// `y[t+1] − W y[t] − u[t]`.
    fn residual(&self, t: usize, i: usize) -> f64 {
        self.y[t + 1][i] - dense::dot(&self.w[i], &self.y[t]) - self.u[t][i]
    }
}

/// Asserts that `value(t, i)` does not depend on `t`, and returns it for each node.
#[track_caller]
fn constants(value: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let first: Vec<f64> = (0..NODES).map(|i| value(1, i)).collect();
    assert_close(
        &Matrix::from_fn(STEPS - 1, NODES, |t, i| value(t + 1, i)),
        &Matrix::from_fn(STEPS - 1, NODES, |_, i| first[i]),
        1e-6,
    );
    first
}

#[track_caller]
fn assert_vanishes(value: impl Fn(usize, usize) -> f64) {
    assert!(dense::norm(&constants(value)) < 1e-6);
}

fn wrapped(angle: f64) -> f64 {
    angle - TAU * (angle / TAU).round()
}

#[test]
fn delayed_and_signed_edges_act_as_the_truth_says() {
    let draw = draw(json!(["delay", "signed"]));
    let Draw { y, w, u, problem } = &draw;
    let delays = problem.truth().unwrap().delays.as_ref().unwrap();
    assert_vanishes(|t, i| {
        let late = |j: usize| w[i][j] * y[t.saturating_sub(delays[i][j] as usize)][j];
        y[t + 1][i] - u[t][i] - (0..NODES).map(late).sum::<f64>()
    });
    assert_eq!(delays.values().iter().copied().reduce(f64::max), Some(5.0));
    let count = |holds: fn(f64) -> bool| w.values().iter().filter(|&&w| holds(w)).count();
    assert_eq!(
        count(|w| w < 0.0),
        (count(|w| w != 0.0) - NODES).div_ceil(3)
    );
    assert_eq!(&Problem::from_json(&problem.to_json()).unwrap(), problem);
}

#[test]
fn negative_weights_are_edges_of_the_truth() {
    let solution = solve(
        &simulate(json!({
            "dynamics": "signed", "nodes": 4, "input": "none", "sigma": 0, "process_sigma": 5,
            "steps": 20_000
        })),
        json!({"name": "ols"}),
    );
    assert!(solution.edges.iter().any(|edge| edge.weight < 0.0));
    assert_eq!(f_score(&solution), 1.0);
}

#[test]
fn leaking_rows_obey_the_truth_in_the_sensors_units() {
    let (leaking, plain) = (draw(json!(["leak"])), draw(json!([])));
    let offsets = constants(|t, i| leaking.residual(t, i));
    assert!(dense::norm(&offsets) > 10.0);
    for i in 0..NODES {
        let kept = leaking.w[i][i] / plain.w[i][i];
        let gain = leaking.u[50][i] / plain.u[50][i];
        assert!((0.7..0.9).contains(&kept) && (0.2..5.0).contains(&gain) && gain != 1.0);
    }
}

#[test]
fn a_saturating_pull_is_a_tanh() {
    let draw = draw(json!(["saturation"]));
    assert_vanishes(|t, i| draw.change(t, i) - draw.pull(t, i, |d| 8.0 * (d / 8.0).tanh()));
}

#[test]
fn phases_are_wrapped_and_follow_kuramoto() {
    for dynamics in [json!(["phase"]), json!(["phase", "signed"])] {
        let draw = draw(dynamics);
        assert!(draw.y.values().iter().all(|&y| -PI < y && y <= PI));
        let frequencies = constants(|t, i| wrapped(draw.change(t, i) - draw.pull(t, i, f64::sin)));
        assert!(frequencies.iter().all(|rate| (0.1..1.5).contains(rate)));
    }
}

#[test]
fn a_common_disturbance_is_one_series_with_a_gain_for_each_node() {
    let draw = draw(json!(["common"]));
    let gains: Vec<f64> = (0..NODES)
        .map(|i| draw.residual(0, i) / draw.residual(0, 0))
        .collect();
    assert_vanishes(|t, i| draw.residual(t, i) - gains[i] * draw.residual(t, 0));
    assert!((0..STEPS).any(|t| draw.residual(t, 0).abs() > 2.0) && gains[1] != 1.0);
}

#[test]
fn inertia_keeps_a_share_of_the_velocity() {
    let draw = draw(json!(["inertia"]));
    let pull = |t: usize, i: usize| draw.pull(t, i, |d| d);
    let momenta = constants(|t, i| {
        let steering = pull(t, i) + 2.5 * (pull(t, i) - pull(t - 1, i));
        (draw.change(t, i) - steering) / (draw.y[t][i] - draw.y[t - 1][i])
    });
    assert!(momenta.iter().all(|share| (0.55..0.75).contains(share)));
}

#[test]
fn continuous_time_follows_the_matrix_exponential_of_the_rates() {
    let problem = simulate(json!({"dynamics": "continuous", "input": "none", "sigma": 0}));
    let (y, w) = (&problem.observations().runs()[0], true_weights(&problem));
    // The Taylor series of exp(W − I) y[0].
    let (mut term, mut exact) = (y[0].to_vec(), y[0].to_vec());
    for k in 1..30 {
        let next = |i: usize| (dense::dot(&w[i], &term) - term[i]) / f64::from(k);
        term = (0..11).map(next).collect();
        dense::add_combination(&mut exact, &[(1.0, &term)]);
    }
    let distance = |a: &[f64]| (0..11).map(|i| (a[i] - exact[i]).abs()).sum::<f64>();
    assert!(distance(&y[1]) < 0.015 * distance(&y[0]));
}

#[test]
fn every_mixture_of_linear_kinds_is_stable() {
    let kinds = ["delay", "inertia", "leak", "signed", "continuous"];
    // A ring without self weights is the network nearest to swinging up.
    let ring = Matrix::from_fn(8, 8, |i, j| f64::from((j + 1) % 8 == i));
    for mixture in 0..1 << kinds.len() {
        let chosen = (0..kinds.len()).filter(|k| mixture >> k & 1 == 1);
        let dynamics: Vec<&str> = chosen.map(|k| kinds[k]).collect();
        for network in [json!("random"), json!(ring)] {
            let problem = simulate(json!({
                "dynamics": dynamics, "network": network, "steps": 1500, "input": "none"
            }));
            let last = &problem.observations().runs()[0][1500];
            // The largest start, read by the largest gain.
            assert!(last.iter().all(|y| y.abs() < 3100.0), "{dynamics:?}");
        }
    }
}

#[test]
fn rough_inputs_have_the_stated_size_and_memory() {
    let problem = simulate(json!({"input": "rough", "onset": 0, "steps": 40_000, "nodes": 6}));
    let inputs = &problem.truth().unwrap().inputs.as_ref().unwrap()[0];
    // The autocorrelation at lag k of a double pole a is aᵏ (1 + k (1 − a²) / (1 + a²)).
    let at_lag_5 = |tau: f64| (-5.0 / tau).exp() * (1.0 + 5.0 * (1.0 / tau).tanh());
    for u in (0..6).map(|i| inputs.column(i)) {
        let power = dense::dot(&u, &u);
        assert!(((power / 40_000.0).sqrt() - 3.0).abs() < 0.2);
        let correlation = dense::dot(&u, &u[5..]) / power;
        assert!((at_lag_5(2.0) - 0.03..at_lag_5(8.0) + 0.03).contains(&correlation));
    }
}

#[test]
fn outliers_hit_their_share_of_the_readings_and_leave_the_rest() {
    let readings = |share: f64| {
        let problem = simulate(json!({"steps": 999, "nodes": 10, "outliers": share}));
        problem.observations().runs()[0].values().to_vec()
    };
    let errors = readings(0.05).into_iter().zip(readings(0.0));
    let errors: Vec<f64> = errors.map(|(a, b)| a - b).filter(|&e| e != 0.0).collect();
    assert!((430..570).contains(&errors.len()), "{}", errors.len());
    assert!(errors.iter().all(|e| (10.0..40.0).contains(&e.abs())));
}

#[test]
fn flags_give_what_keys_give_and_bad_ones_are_refused() {
    let folder = Folder::new();
    let written = folder
        .succeeds("simulate --dynamics leak,delay --max-delay 9 --input rough --outliers 0.1");
    let keys = json!({
        "dynamics": ["delay", "leak"], "max_delay": 9, "input": "rough", "outliers": 0.1
    });
    assert_eq!(Problem::from_json(&written).unwrap(), simulate(keys));
    folder.refuses("simulate --dynamics phase,leak", &["phase", "keep one"]);
    folder.refuses("simulate --dynamics phase,saturation", &["keep one"]);
    folder.refuses("simulate --dynamics leak --reveal-sigma", &["own sigma"]);
    folder.refuses("simulate --max-delay 201", &["max_delay", "1 to 200"]);
    folder.refuses("simulate --outliers 2", &["outliers", "0 to 1"]);
    folder.write("p.json", r#"{"simulate": {"dynamics": "auto"}}"#);
    folder.refuses("solve p.json", &["simulate.dynamics", "delay, inertia"]);
}

#[test]
fn a_released_seed_gives_its_bits_with_process_noise_and_in_later_runs() {
    let problem = simulate(json!({
        "nodes": 3, "runs": 2, "input": "pulses", "network": "small-world", "process_sigma": 2,
        "seed": 8, "network_seed": 3
    }));
    // As the first release wrote them.
    let last = [228.76434036640484, 193.29080193335187, 227.24618137252853];
    assert_eq!(problem.observations().runs()[1][50], last);
}
