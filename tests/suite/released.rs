//! Files written with a release open whole in every later one.

use serde_json::{Value, json};
use topoinfer::{Bench, BenchResult, Comparison, Problem, ReadOptions, Solution, Study};

use crate::support::*;

fn path(name: &str) -> String {
    repository(&format!("tests/released/1/{name}"))
}

/// Whether `now` has all that `then` has; it may have more keys.
fn holds_all(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => then
            .iter()
            .all(|(key, then)| now.get(key).is_some_and(|now| holds_all(now, then))),
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| holds_all(now, then))
        }
        (Value::Number(now), Value::Number(then)) => now.as_f64() == then.as_f64(),
        _ => now == then,
    }
}

#[test]
fn results_open_whole() {
    type Reopen = fn(&str) -> Value;
    let files: [(&str, Reopen); 4] = [
        ("joint.result.json", |text| {
            json!(Solution::from_json(text).unwrap())
        }),
        ("two-stage.result.json", |text| {
            json!(Solution::from_json(text).unwrap())
        }),
        ("study.result.json", |text| {
            json!(Comparison::from_json(text).unwrap())
        }),
        ("bench.result.json", |text| {
            json!(BenchResult::from_json(text).unwrap())
        }),
    ];
    for (name, reopen) in files {
        assert!(
            holds_all(
                &reopen(&std::fs::read_to_string(path(name)).unwrap()),
                &read_json(path(name))
            ),
            "{name}"
        );
    }
}

#[test]
fn problems_studies_and_benchmarks_still_run() {
    let options = ReadOptions::default();
    let problem = Problem::read(&[path("problem.json")], &options).unwrap();
    assert!(holds_all(
        &json!(problem.settings()),
        &read_json(path("problem.json"))["method"]
    ));
    assert_close(
        &problem.solve().unwrap().weights,
        &matrix(&read_json(path("two-stage.result.json"))["weights"]),
        1e-5,
    );

    let labels = |result: Value| {
        result["rows"]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| row["label"].clone())
            .collect::<Vec<_>>()
    };
    let study = Study::read(&[path("study.json")], &options)
        .unwrap()
        .run(&())
        .unwrap();
    assert_eq!(
        labels(json!(study)),
        labels(read_json(path("study.result.json")))
    );
    let bench = Bench::read(&[path("bench.json")], &options)
        .unwrap()
        .run(&())
        .unwrap();
    assert_eq!(
        labels(json!(bench)),
        labels(read_json(path("bench.result.json")))
    );
}

#[test]
fn a_seed_gives_the_data_that_it_gave() {
    let keys = json!({"nodes": 3, "steps": 10, "runs": 2, "input": "mixed", "onset": {"min": 4, "max": 6}, "seed": 5, "reveal_sigma": true});
    let (now, then) = (
        simulate(keys),
        Problem::read(&[path("simulated.json")], &ReadOptions::default()).unwrap(),
    );
    assert_eq!(
        (now.observations(), now.truth(), now.settings()),
        (then.observations(), then.truth(), then.settings())
    );
}
