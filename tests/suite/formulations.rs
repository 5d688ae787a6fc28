//! Constraints, regularizers and schedules against closed forms and optimality conditions.

use serde_json::{Value, json};
use topoinfer::{Matrix, Problem, Solution};

use crate::support::*;

fn small() -> Problem {
    simulate(json!({"nodes": 5, "steps": 30, "input": "none", "process_sigma": 3, "seed": 2}))
}

fn ols(problem: &Problem, mut keys: Value) -> Solution {
    keys["name"] = json!("ols");
    solve(problem, keys)
}

/// The gradient of Σ α_t ‖y_t − W y_{t−1}‖², written out.
fn gradient(problem: &Problem, weights: &Matrix, alpha: impl Fn(f64) -> f64) -> Matrix {
    let y = &problem.observations().runs()[0];
    let residual = |t: usize, i: usize| {
        (0..y.cols())
            .map(|j| weights[i][j] * y[t - 1][j])
            .sum::<f64>()
            - y[t][i]
    };
    Matrix::from_fn(y.cols(), y.cols(), |i, j| {
        (1..y.rows())
            .map(|t| 2.0 * alpha(t as f64) * residual(t, i) * y[t - 1][j])
            .sum()
    })
}

#[test]
fn each_schedule_weights_the_steps_as_documented() {
    let problem = small();
    let list: Vec<f64> = (1..=30).map(|t| f64::from(t % 3 + 1)).collect();
    type Alpha = fn(f64) -> f64;
    let schedules: [(Value, Alpha); 6] = [
        (json!("1/t"), |t| 1.0 / t),
        (json!("uniform"), |_| 1.0),
        (json!("power:1.5"), |t| t.powf(-1.5)),
        (json!("exponential:0.8"), |t| 0.8_f64.powf(t - 1.0)),
        (json!("linear"), |t| (31.0 - t) / 30.0),
        (json!(list), |t| t % 3.0 + 1.0),
    ];
    for (schedule, alpha) in schedules {
        let weights = ols(&problem, json!({"schedule": schedule, "backend": "faer"})).weights;
        assert_close(
            &gradient(&problem, &weights, alpha),
            &Matrix::zeros(5, 5),
            1e-5,
        );
    }
}

#[test]
fn each_regularizer_meets_its_optimality_conditions() {
    let (problem, rho) = (small(), 300.0);
    for (name, own_l1, other_l1, ridge) in [
        ("l1", 1.0, 1.0, 0.0),
        ("off-diagonal-l1", 0.0, 1.0, 0.0),
        ("ridge", 0.0, 0.0, 1.0),
        ("elastic-net", 0.0, 0.5, 0.5),
        ("group", 0.0, 1.0, 0.0),
    ] {
        let weights = ols(&problem, json!({"regularizer": name, "rho": rho})).weights;
        let gradient = gradient(&problem, &weights, |_| 1.0);
        for (i, j) in (0..25).map(|k| (k / 5, k % 5)) {
            let (weight, l1) = (weights[i][j], rho * if i == j { own_l1 } else { other_l1 });
            let pull = -gradient[i][j] - 2.0 * ridge * rho * weight;
            let excess = if weight.abs() > 1e-5 {
                (pull - l1 * weight.signum()).abs()
            } else {
                pull.abs() - l1
            };
            assert!(excess < 0.1, "{name} at {i}, {j}: {excess}");
        }
    }
}

#[test]
fn reweighting_shrinks_large_weights_less_and_groups_vanish_together() {
    let problem = small();
    let error = |name| {
        nmse(&ols(
            &problem,
            json!({"regularizer": name, "rho": 5000, "constraint": "row-sum"}),
        ))
    };
    assert!(error("reweighted-l1") < error("off-diagonal-l1"));

    let grouped = solve(
        &problem,
        json!({"name": "group-lasso", "rho": 2000, "lags": 2, "groups": [["n1", "n2"]]}),
    )
    .edge_score;
    assert!((2..5).all(|i| (grouped[i][0] < 1e-5) == (grouped[i][1] < 1e-5)));
    assert!(grouped.values().iter().any(|&strength| strength < 1e-5));
}

#[test]
fn constraints_hold_and_can_differ_by_stage() {
    let keys = json!({"name": "two-stage", "onset": 7, "initial": {"constraint": "simplex"}});
    let stages = solve(&simulate(json!({})), keys).stages;
    for stage in &stages {
        assert!(
            stage
                .weights
                .iter_rows()
                .all(|row| (row.iter().sum::<f64>() - 1.0).abs() < 1e-8)
        );
    }
    let has_negative = |k: usize| {
        stages[k]
            .weights
            .values()
            .iter()
            .any(|&weight| weight < 0.0)
    };
    assert_eq!((has_negative(0), has_negative(1)), (false, true));
}

#[test]
fn an_automatic_rho_has_the_least_held_out_error_and_beats_no_penalty() {
    let problem = simulate(json!({"nodes": 15, "steps": 40, "input": "none", "process_sigma": 3}));
    let chosen = ols(
        &problem,
        json!({"regularizer": "off-diagonal-l1", "rho": "auto"}),
    );
    let best = chosen.stages[0]
        .rho_path
        .iter()
        .min_by(|a, b| a.held_out_error.total_cmp(&b.held_out_error))
        .unwrap();
    assert_eq!(chosen.stages[0].rho, Some(best.rho));
    assert!(nmse(&chosen) < 0.7 * nmse(&ols(&problem, json!({}))));
}

#[test]
fn the_reported_settings_repeat_the_run() {
    let problem = simulate(json!({"nodes": 6, "onset": 4}));
    for keys in [
        json!({"name": "two-stage", "constraint": "simplex"}),
        json!({"name": "two-stage", "onset": 4, "regularizer": "elastic-net", "rho": [1, 10, 100]}),
        json!({"name": "phi0", "inputs": "smooth", "onset": 4, "regularizer": "ridge"}),
        json!({"name": "group-lasso"}),
        json!({}),
    ] {
        let first = solve(&problem, keys);
        let again = solve(&problem, json!(first.method));
        assert_eq!(
            (&again.weights, &again.edges, &again.method),
            (&first.weights, &first.edges, &first.method)
        );
    }
}

#[test]
fn no_pair_spans_two_runs_or_a_gap() {
    let problem = simulate(json!({"nodes": 4, "steps": 6, "runs": 3, "sigma": 0, "input": "none"}));
    let mut joined = Matrix::zeros(0, 4);
    for run in problem.observations().runs() {
        run.iter_rows().for_each(|step| joined.push_row(step));
        joined.push_row(&[f64::NAN; 4]);
    }
    let one_run = Problem::from_json(&json!({"observations": joined}).to_string()).unwrap();
    for problem_form in [&problem, &one_run] {
        assert_close(
            &ols(problem_form, json!({})).weights,
            true_weights(&problem),
            1e-6,
        );
    }
}

#[test]
fn saved_models_have_the_stage_s_objective() {
    let folder = Folder::new();
    let result =
        folder.json("solve @/tests/cases/late-onset.json --method ols --save-models models");
    let (mut objective, weights) = (0.0, matrix(&result["weights"]));
    for node in 0..5 {
        // Each equality row reads X w − r = b, and the cost is rᵀr.
        let model = read_json(folder.path(&format!("models/ols-{}.json", node + 1)));
        let numbers = |value: &Value| serde_json::from_value::<Vec<f64>>(value.clone()).unwrap();
        let (starts, rows, entries) = (
            numbers(&model["A"]["indptr"]),
            numbers(&model["A"]["indices"]),
            numbers(&model["A"]["data"]),
        );
        let mut residual = numbers(&model["b"]);
        for j in 0..5 {
            (starts[j] as usize..starts[j + 1] as usize)
                .for_each(|k| residual[rows[k] as usize] -= entries[k] * weights[node][j]);
        }
        objective += residual.iter().map(|r| r * r).sum::<f64>();
    }
    assert!((objective / result["stages"][0]["objective"].as_f64().unwrap() - 1.0).abs() < 1e-9);
    folder.refuses(
        "solve @/tests/cases/late-onset.json --save-models models",
        &["not empty"],
    );
}
