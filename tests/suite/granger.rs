//! Granger's tests, against statsmodels and against what they promise.

use serde_json::{Value, json};
use topoinfer::{Matrix, Problem, Solution};

use crate::support::*;

fn granger(problem: &Problem) -> Solution {
    solve(problem, json!({"name": "granger"}))
}

fn shocked(seed: u64) -> Problem {
    simulate(json!({
        "dynamics": "delay", "max_delay": 2, "nodes": 5, "steps": 600, "input": "none",
        "sigma": 0, "process_sigma": 10, "seed": seed
    }))
}

/// The cases of `granger.expected.json` hold their simulation, and what statsmodels 0.15 and
/// scikit-learn make of its data: `VAR.select_order(12).bic` where no `lags` are given, `OLS` with
/// `compare_f_test` for each pair, `multipletests(method="fdr_bh")` and `average_precision_score`.
#[test]
fn order_weights_tests_and_edges_match_statsmodels() {
    let cases = read_json(repository("tests/cases/granger.expected.json"));
    for case in cases.as_array().unwrap() {
        let gaps: Vec<[usize; 2]> = serde_json::from_value(case["gaps"].clone()).unwrap();
        let blank = |t, j, value| {
            if gaps.contains(&[t, j]) {
                f64::NAN
            } else {
                value
            }
        };
        let problem = altered(&simulate(case["simulate"].clone()), blank);
        for backend in ["auto", "clarabel"] {
            let keys = json!({"name": "granger", "lags": case["lags"], "backend": backend});
            let solution = solve(&problem, keys);
            assert_eq!(json!(solution.method.lags), case["order"]);
            assert_close(&solution.weights, &matrix(&case["weights"]), 1e-6);
            assert_close(&solution.edge_score, &matrix(&case["edge_score"]), 1e-4);
            let expected = case["edges"].as_array().unwrap();
            assert_eq!(solution.edges.len(), expected.len());
            for (edge, expected) in solution.edges.iter().zip(expected) {
                assert_eq!(json!([edge.source, edge.target]), expected["ends"]);
                assert_near(edge.std_error, &expected["std_error"]);
            }
            let precision = solution.metrics.unwrap().average_precision;
            assert_near(precision, &case["average_precision"]);
        }
    }
}

#[track_caller]
fn assert_near(found: Option<f64>, expected: &Value) {
    let (found, expected) = (found.unwrap(), expected.as_f64().unwrap());
    assert!((found - expected).abs() < 1e-7, "{found} is not {expected}");
}

#[test]
fn false_discoveries_stay_near_their_rate() {
    let (mut reported, mut wrong) = (0, 0);
    for problem in (0..30).map(shocked) {
        let index = |name: &str| name[1..].parse::<usize>().unwrap() - 1;
        for edge in solve(
            &problem,
            json!({"name": "granger", "false_discovery_rate": 0.2}),
        )
        .edges
        {
            let truth = true_weights(&problem)[index(&edge.target)][index(&edge.source)];
            reported += 1;
            wrong += usize::from(truth == 0.0);
        }
    }
    // Half of the pairs are edges, so the rule promises half of 0.2.
    let share = wrong as f64 / f64::from(reported);
    assert!((0.04..0.16).contains(&share), "{wrong} of {reported}");
}

#[test]
fn units_and_zeros_do_not_matter_and_the_settings_repeat_the_run() {
    let problem = shocked(1);
    let plain = granger(&problem);
    let converted = granger(&altered(&problem, |_, j, value| {
        100_f64.powi(j as i32 - 2) * (value + 1e4)
    }));
    assert_close(&converted.edge_score, &plain.edge_score, 1e-4);
    assert_eq!(converted.warnings, []);
    let again = solve(&problem, json!(plain.method));
    assert_eq!((again.edges, again.warnings), (plain.edges, vec![]));
}

#[test]
fn data_without_noise_give_the_exact_network() {
    let problem = simulate(json!({"nodes": 4, "sigma": 0, "input": "none", "runs": 4}));
    let solution = granger(&problem);
    assert_close(&solution.weights, true_weights(&problem), 1e-6);
    assert_eq!((f_score(&solution), solution.method.lags), (1.0, Some(1)));
}

#[test]
fn a_constant_or_forbidden_source_is_not_tested() {
    let problem = shocked(1);
    let stuck = granger(&altered(&problem, |_, j, y| if j == 0 { 0.1 } else { y }));
    assert_eq!(stuck.edge_score.column(0), [0.0; 5]);
    assert_eq!(stuck.edge_score[0], [0.0; 5]);
    let others = json!(["n2", "n3", "n4", "n5"].map(|to| json!({"source": "n1", "target": to})));
    let keys =
        json!({"name": "granger", "lags": stuck.method.lags, "known": {"forbidden": others}});
    let forbidden = solve(&problem, keys);
    let rest = |scores: &Matrix| Matrix::from_fn(4, 5, |i, j| scores[i + 1][j]);
    assert_close(&rest(&forbidden.edge_score), &rest(&stuck.edge_score), 1e-6);
}

#[test]
fn a_copied_column_changes_neither_the_order_nor_the_other_tests() {
    let problem = shocked(2);
    let run = &problem.observations().runs()[0];
    let with_second = |value: &dyn Fn(usize) -> f64| {
        granger(&altered(
            &problem,
            |t, j, y| if j == 1 { value(t) } else { y },
        ))
    };
    let (copied, constant) = (with_second(&|t| run[t][0]), with_second(&|_| 0.0));
    let rest = |scores: &Matrix| Matrix::from_fn(3, 5, |i, j| scores[i + 2][j]);
    assert!(copied.method.lags > Some(1));
    assert_close(&rest(&copied.edge_score), &rest(&constant.edge_score), 1e-6);
}

#[test]
fn too_few_steps_and_a_bad_rate_are_refused() {
    let folder = Folder::new();
    folder.succeeds("simulate --steps 20 -o p.json");
    let line = "solve p.json --method granger";
    assert_mentions(&folder.succeeds(line), &["F-tests on 1 lag", "of 0.05"]);
    let words = ["2 lags", "needs 24 steps", "there are 19", "fewer --lags"];
    folder.refuses(&format!("{line} --lags 2"), &words);
    folder.refuses(
        &format!("{line} --false-discovery-rate 1"),
        &["between 0 and 1"],
    );
}
