//! Every stage against values computed with CVXPY and NumPy, by `tests/cases/make_expected.py`.

use serde_json::{Value, json};
use topoinfer::{Problem, ReadOptions};

use crate::support::*;

fn case(name: &str) -> (Problem, Value) {
    let problem = Problem::read(
        &[repository(&format!("tests/cases/{name}.json"))],
        &ReadOptions::default(),
    )
    .unwrap();
    (
        problem,
        read_json(repository(&format!("tests/cases/{name}.expected.json"))),
    )
}

#[test]
fn late_onset_matches_at_every_stage_on_both_backends() {
    let (problem, expected) = case("late-onset");
    for backend in ["clarabel", "faer"] {
        let solution = solve(&problem, json!({"backend": backend}));
        let run = &solution.runs[0];
        assert_eq!(json!(run.onsets), expected["onsets"]);
        assert!(
            solution
                .stages
                .iter()
                .all(|stage| stage.backend == backend && stage.certificate.passes(1e-8))
        );
        assert_close(
            &solution.stages[0].weights,
            &matrix(&expected["initial_weights"]),
            1e-6,
        );
        assert_close(
            run.inputs.as_ref().unwrap(),
            &matrix(&expected["inputs"]),
            1e-6,
        );
        assert_close(
            run.zero_input_response.as_ref().unwrap(),
            &matrix(&expected["zero_input_response"]),
            1e-6,
        );
        assert_close(&solution.weights, &matrix(&expected["weights"]), 1e-6);

        let first_order = solve(
            &problem,
            json!({"backend": backend, "onset": "first-order"}),
        );
        assert_eq!(
            json!(first_order.runs[0].onsets),
            expected["first_order_onsets"]
        );
        for (key, value, weights) in [
            ("schedule", "uniform", "weights_uniform_schedule"),
            ("name", "one-step", "one_step_weights"),
            ("name", "ols", "ols_weights"),
        ] {
            assert_close(
                &solve(&problem, json!({"backend": backend, key: value})).weights,
                &matrix(&expected[weights]),
                1e-6,
            );
        }
    }
}

#[test]
fn early_onset_matches_every_objective() {
    let (problem, expected) = case("early-onset");
    for (key, keys) in [
        ("initial_objective", json!({})),
        (
            "phi0_free_objective",
            json!({"name": "phi0", "inputs": "free"}),
        ),
        (
            "phi0_polynomial_objective",
            json!({"name": "phi0", "inputs": "polynomial"}),
        ),
        (
            "simplex_least_squares_objective",
            json!({"name": "ols", "constraint": "simplex"}),
        ),
        ("spice_objective", json!({"name": "spice"})),
    ] {
        for backend in ["clarabel", "faer"]
            .into_iter()
            .take(if key == "spice_objective" { 1 } else { 2 })
        {
            let mut keys = keys.clone();
            keys["backend"] = json!(backend);
            let objective = solve(&problem, keys).stages[0].objective;
            assert!(
                (objective / expected[key].as_f64().unwrap() - 1.0).abs() < 1e-6,
                "{key} on {backend}: {objective}"
            );
        }
    }
}

#[test]
fn auto_keeps_clarabel_s_answer_where_there_are_many() {
    let problem = simulate(json!({"nodes": 30, "steps": 12}));
    let initial = |backend| {
        solve(
            &problem,
            json!({"name": "two-stage", "onset": 7, "backend": backend}),
        )
        .stages
        .remove(0)
        .weights
    };
    assert_eq!(initial("auto"), initial("clarabel"));
}
