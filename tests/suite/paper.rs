//! What the paper states, and what follows from its formulas.

use serde_json::json;
use topoinfer::{Error, Matrix};

use crate::support::*;

#[test]
fn noise_free_data_give_an_asymmetric_network_exactly() {
    // a leads, b follows a, c follows b.
    let weights = json!([[1.0, 0.0, 0.0], [0.3, 0.7, 0.0], [0.0, 0.45, 0.55]]);
    let problem = simulate(json!({"network": weights, "sigma": 0, "steps": 20, "input": "none"}));
    for keys in [
        json!({}),
        json!({"name": "two-stage"}),
        json!({"name": "one-step"}),
        json!({"name": "ols"}),
    ] {
        let solution = solve(&problem, keys);
        assert_close(&solution.weights, &matrix(&weights), 1e-6);
        let edges: Vec<_> = solution
            .edges
            .iter()
            .map(|edge| format!("{}→{}", edge.source, edge.target))
            .collect();
        assert_eq!(edges, ["n1→n2", "n2→n3"]);
    }
}

#[test]
fn a_polynomial_input_is_recovered_exactly_without_noise() {
    // By step 30 the exponential of the ramp is below rounding, which leaves a line.
    let problem = simulate(
        json!({"nodes": 4, "sigma": 0, "steps": 45, "input": "ramp", "onset": 30, "runs": 2}),
    );
    for (name, inputs) in [
        ("two-stage", None),
        ("phi0", Some("polynomial")),
        ("phi0", Some("smooth")),
    ] {
        let solution = solve(
            &problem,
            json!({"name": name, "inputs": inputs, "onset": 30, "order": 1, "rho": 0}),
        );
        assert!(
            nmse(&solution) < 1e-6,
            "{name} {inputs:?}: {}",
            nmse(&solution)
        );
        assert!(solution.metrics.unwrap().input_error.unwrap() < 1e-10);
    }
}

#[test]
fn theorem_1_bounds_the_false_alarms() {
    // In three steps only t = 1 is tested, so each node and run is one trial of the theorem's event.
    // Equal rows reach consensus at once, where the bound is tightest.
    let late = simulate(
        json!({"network": [[0.5, 0.5], [0.5, 0.5]], "input": "none", "steps": 3, "runs": 1500}),
    );
    let cut = |run: &Matrix| Matrix::from_fn(3, 2, |t, j| run[t + 1][j]);
    let runs = late.observations().runs().iter().map(cut).collect();
    let problem = topoinfer::Problem::new(
        topoinfer::Observations::new(vec!["a".into(), "b".into()], runs).unwrap(),
    );
    let alarm_rate = |margin: f64| {
        let solution = solve(
            &problem,
            json!({"name": "one-step", "sigma": 0.5, "margin": margin, "backend": "faer"}),
        );
        solution
            .runs
            .iter()
            .flat_map(|run| run.onsets.clone().unwrap())
            .flatten()
            .count() as f64
            / 3000.0
    };
    for margin in [1.1, 1.5, 2.0, 3.0] {
        assert!(alarm_rate(margin) <= 1.0 / (margin * margin));
    }
    assert!(alarm_rate(3.0) <= 0.003, "the Gaussian form of the bound");
    assert!(
        alarm_rate(0.0) > 1.0 / 9.0,
        "without the margin the bound must fail"
    );
}

#[test]
fn the_network_scope_gives_all_nodes_the_first_detection() {
    let problem =
        simulate(json!({"nodes": 4, "steps": 70, "input": "ramp", "onset": [60, null, 50, null]}));
    let onsets = |scope| {
        solve(&problem, json!({"name": "one-step", "onset_scope": scope}))
            .runs
            .remove(0)
            .onsets
            .unwrap()
    };
    assert_eq!(onsets("network"), [Some(50); 4]);
    assert_eq!(onsets("node")[2], Some(50));
    assert_ne!(onsets("node")[1], Some(50));
}

#[test]
fn each_known_weakness_gets_its_warning() {
    let paper = simulate(json!({}));
    let late = simulate(json!({"nodes": 5, "onset": 30, "input": "ramp"}));
    for (problem, keys, code) in [
        (&paper, json!({"name": "phi0"}), "not-identifiable"),
        (
            &paper,
            json!({"name": "two-stage", "onset": 7}),
            "l1-not-sparse",
        ),
        (
            &paper,
            json!({"name": "two-stage", "onset": 7}),
            "non-unique",
        ),
        (&paper, json!({"name": "one-step"}), "onset-not-detected"),
        (
            &late,
            json!({"name": "two-stage", "onset": 30}),
            "leans-on-initial",
        ),
    ] {
        assert!(warning(&solve(problem, keys), code).is_some(), "{code}");
    }
    let sound = solve(
        &late,
        json!({"name": "phi0", "inputs": "polynomial", "onset": 30, "constraint": "simplex", "regularizer": "none"}),
    );
    assert_eq!(sound.warnings, []);
}

#[test]
fn a_diverging_filter_is_an_error_and_its_remedy_works() {
    let mut diverged = 0;
    for seed in 0..6 {
        let problem = simulate(json!({"steps": 400, "seed": seed}));
        if let Err(error) = try_solve(&problem, json!({"name": "two-stage"})) {
            assert!(matches!(error, Error::NoAnswer(_)));
            assert_mentions(&error.to_string(), &["diverges", "--constraint simplex"]);
            solve(
                &problem,
                json!({"name": "two-stage", "constraint": "simplex"}),
            );
            diverged += 1;
        }
    }
    assert!(diverged > 0);
}

#[test]
fn sigma_is_estimated_and_the_defaults_ignore_units() {
    let problem = simulate(json!({"steps": 200, "onset": 7, "input": "decay"}));
    let keys = json!({"name": "two-stage", "onset": 7, "constraint": "simplex", "initial": {"regularizer": "ridge", "rho": "auto"}});
    let solution = solve(&problem, json!({"name": "one-step"}));
    assert!((solution.method.sigma.unwrap() - 0.5).abs() < 0.1);
    let sigma = solution.method.sigma.unwrap();
    let early = solve(&problem, json!({"name": "one-step", "onset": 7}));
    assert_eq!(
        early.method.rho,
        Some(topoinfer::Rho::Value(4.0 * sigma * sigma))
    );
    let rescaled = altered(&problem, |_, _, value| 1e-6 * value + 3.0);
    assert_close(
        &solve(&rescaled, keys.clone()).weights,
        &solve(&problem, keys).weights,
        1e-4,
    );
}

#[test]
fn the_shipped_problem_is_recovered_and_printed() {
    let folder = Folder::new();
    let line = "solve @/problems/two-stage.json";
    assert!(folder.json(line)["metrics"]["f_score"].as_f64().unwrap() > 0.9);
    assert_mentions(
        &folder.succeeds(line),
        &[" → ", "Onsets", "phi1a", "phi1b", "solved", "NMSE"],
    );
}
