//! What the user already knows, for every method.

use serde_json::{Value, json};

use crate::support::*;

const METHODS: [&str; 7] = [
    "joint",
    "two-stage",
    "phi0",
    "one-step",
    "ols",
    "group-lasso",
    "spice",
];

fn link(source: &str, target: &str) -> Value {
    json!({"source": source, "target": target})
}

/// n1 → n2 → n3 → n4 → n1.
fn ring() -> topoinfer::Problem {
    simulate(json!({"network": "ring", "nodes": 4, "onset": 20, "runs": 2}))
}

#[test]
fn forbidden_required_and_bounded_edges_hold() {
    let bounds = json!([{"source": "n3", "target": "n4", "min": 0.05, "max": 0.1}, {"source": "n1", "target": "n1", "max": 0.2}]);
    let known =
        json!({"forbidden": [link("n1", "n2")], "required": [link("n1", "n3")], "bounds": bounds});
    for name in METHODS {
        let solution = solve(
            &ring(),
            json!({"name": name, "constraint": "simplex", "known": known}),
        );
        let has = |source, target| {
            solution
                .edges
                .iter()
                .any(|edge| edge.source == source && edge.target == target)
        };
        let weights = &solution.weights;
        assert!(weights[1][0] == 0.0 && !has("n1", "n2"), "{name}");
        assert!(weights[2][0] > 0.0 && has("n1", "n3"), "{name}");
        assert!(
            (0.05..=0.1).contains(&weights[3][2]) && weights[0][0] <= 0.2,
            "{name}"
        );
        assert!(
            weights
                .iter_rows()
                .all(|row| (row.iter().sum::<f64>() - 1.0).abs() < 1e-6),
            "{name}"
        );
    }
}

#[test]
fn only_candidates_can_be_edges() {
    let candidates = json!([
        link("n1", "n2"),
        link("n2", "n3"),
        link("n3", "n4"),
        link("n4", "n1"),
        link("n2", "n1")
    ]);
    for name in METHODS {
        let weights = solve(
            &ring(),
            json!({"name": name, "known": {"candidates": candidates}}),
        )
        .weights;
        let ruled_out = [(0, 2), (1, 2), (1, 3), (2, 0), (2, 3), (3, 0), (3, 1)];
        assert!(
            ruled_out.iter().all(|&(i, j)| weights[i][j] == 0.0),
            "{name}"
        );
    }
}

#[test]
fn known_inputs_are_kept() {
    let known = json!({"undriven": ["n1"], "onsets": {"n2": 15}});
    for keys in [
        json!({"name": "joint"}),
        json!({"name": "two-stage", "constraint": "simplex"}),
        json!({"name": "phi0", "inputs": "smooth"}),
    ] {
        let mut keys = keys;
        (keys["known"], keys["onset"]) = (known.clone(), json!(20));
        for run in solve(&ring(), keys).runs {
            assert_eq!(run.onsets.unwrap(), [None, Some(15), Some(20), Some(20)]);
            let inputs = run.inputs.unwrap();
            assert!(
                inputs
                    .column(0)
                    .iter()
                    .chain(&inputs.column(1)[..15])
                    .all(|&input| input == 0.0)
            );
        }
    }
}

#[test]
fn flags_say_the_same_as_keys_and_contradictions_are_refused() {
    let folder = Folder::new();
    folder.write("p.json", ring().to_json());
    folder.write("c.csv", "source,target\nn1,n2\n");
    let line = "solve p.json --forbid n2->n1 --require n2->n3 --bound n3->n4=..0.2 --candidates c.csv --undriven n1 --known-onset n2=20";
    let expected = json!({
        "forbidden": [link("n2", "n1")], "required": [link("n2", "n3")], "bounds": [{"source": "n3", "target": "n4", "max": 0.2}],
        "candidates": [link("n1", "n2")], "undriven": ["n1"], "onsets": {"n2": 20}
    });
    assert_eq!(folder.json(line)["method"]["known"], expected);
    folder.refuses(
        "solve p.json --forbid n1->n2 --require n1->n2",
        &["n1 → n2"],
    );
    folder.refuses("solve p.json --forbid n1->m2", &["known.forbidden", "`m2`"]);
    folder.refuses(
        "solve p.json --bound n1->n2=0.7..,n3->n2=0.7..",
        &["n2", "cannot sum to 1"],
    );
    folder.refuses(
        "solve p.json --undriven n1 --known-onset n1=3",
        &["n1", "undriven"],
    );
}
