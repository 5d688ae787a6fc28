//! The simulator and the metrics.

use serde_json::json;
use topoinfer::{Matrix, Problem};

use crate::support::*;

#[test]
fn the_data_obey_the_model_with_the_stated_noise() {
    let problem = simulate(
        json!({"steps": 400, "sigma": 0, "process_sigma": 2, "input": "mixed", "onset": {"min": 3, "max": 30}}),
    );
    let (y, w, truth) = (
        &problem.observations().runs()[0],
        true_weights(&problem),
        problem.truth().unwrap(),
    );
    let u = &truth.inputs.as_ref().unwrap()[0];
    let noise = Matrix::from_fn(400, 11, |t, i| {
        y[t + 1][i] - u[t][i] - (0..11).map(|j| w[i][j] * y[t][j]).sum::<f64>()
    });
    assert!((noise.values().iter().map(|e| e * e).sum::<f64>() / 4400.0 - 4.0).abs() < 0.3);
    for (node, onset) in truth.onsets.as_ref().unwrap()[0].iter().enumerate() {
        assert_eq!(
            u.column(node).iter().position(|&input| input != 0.0),
            *onset
        );
    }
}

#[test]
fn every_kind_of_network_reaches_consensus() {
    for network in ["random", "ring", "star", "small-world"] {
        for nodes in [2, 3, 12] {
            let problem = simulate(
                json!({"network": network, "nodes": nodes, "steps": 1500, "sigma": 0, "input": "none"}),
            );
            let last = &problem.observations().runs()[0][1500];
            assert!(
                last.iter()
                    .all(|value| (value - last[0]).abs() < 1e-6 && (100.0..600.0).contains(value)),
                "{network}"
            );
        }
    }
}

#[test]
fn a_seed_fixes_the_file_and_the_file_holds_the_problem() {
    let folder = Folder::new();
    let written = folder.succeeds("simulate --seed 3 --runs 2");
    assert_eq!(written, folder.succeeds("simulate --seed 3 --runs 2"));
    assert_ne!(written, folder.succeeds("simulate --seed 4 --runs 2"));
    let problem = simulate(json!({"seed": 3, "runs": 2}));
    assert_eq!(Problem::from_json(&written).unwrap(), problem);
    assert_eq!(Problem::from_json(&problem.to_json()).unwrap(), problem);
}

#[test]
fn metrics_match_a_count_by_hand() {
    let actual = [[1.0, 0.0, 0.0], [0.5, 0.5, 0.0], [0.0, 0.5, 0.5]];
    let problem = simulate(json!({"network": actual, "sigma": 0, "input": "none", "steps": 10}));
    // Against this claimed truth one edge is right, one false and one missed.
    let claimed = json!({"weights": [[1.0, 0.0, 0.0], [0.5, 0.5, 0.0], [0.5, 0.0, 0.5]]});
    let problem = problem
        .with_truth(serde_json::from_value(claimed).unwrap())
        .unwrap();
    let solution = solve(&problem, json!({"name": "ols"}));
    assert!((nmse(&solution) - 0.5).abs() < 1e-6);
    assert_eq!(
        (f_score(&solution), solution.metrics.unwrap().eier),
        (0.5, Some(2.0 / 6.0))
    );
}
