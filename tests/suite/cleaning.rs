//! Sentinels, held values, wrapped angles and words for a missing value.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;
use topoinfer::{Problem, Solution};

use crate::support::*;

fn clean() -> Problem {
    simulate(json!({"nodes": 5, "steps": 80, "runs": 2, "sigma": 0.1, "seed": 3}))
}

fn ols(problem: &Problem) -> Solution {
    solve(problem, json!({"name": "ols"}))
}

#[test]
fn a_sentinel_gives_what_an_empty_cell_gives() {
    let cases = [
        (-9999.0, 30..31),
        (-999.0, 30..45),
        (-127.0, 79..81),
        (0.0, 50..52),
        (0.0, 0..20),
    ];
    for (code, steps) in cases {
        let with = |code: f64| {
            altered(&clean(), |t, j, value| {
                if j == 2 && steps.contains(&t) {
                    code
                } else {
                    value
                }
            })
        };
        let solution = ols(&with(code));
        assert_eq!(solution.weights, ols(&with(f64::NAN)).weights, "{code}");
        let message = warning(&solution, "sentinel-values").unwrap();
        assert_mentions(message, &["n3", &code.to_string(), "--no-cleaning"]);
        let raw = solve(&with(code), json!({"name": "ols", "cleaning": false}));
        assert_ne!(raw.weights, solution.weights);
    }
}

#[test]
fn a_thermometer_s_power_up_value_is_no_transient() {
    let warm = |first: f64| {
        altered(&clean(), |t, j, value| {
            if (t, j) == (0, 1) {
                first
            } else {
                15.0 + value / 50.0
            }
        })
    };
    assert_eq!(ols(&warm(85.0)).weights, ols(&warm(f64::NAN)).weights);
}

#[test]
fn a_held_sensor_is_named_and_makes_no_false_edges() {
    let (problem, mut last) = (clean(), 0.0);
    let held = altered(&problem, |t, j, value| {
        if j == 2 && t % 3 == 0 {
            last = value;
        }
        if j == 2 { last } else { value }
    });
    let solution = held.solve().unwrap();
    assert_mentions(
        warning(&solution, "held-values").unwrap(),
        &["n3", "3 steps"],
    );
    let index = |name: &str| name[1..].parse::<usize>().unwrap() - 1;
    assert!(solution.edges.len() >= 3);
    for edge in solution
        .edges
        .iter()
        .filter(|edge| edge.probability > Some(0.9))
    {
        assert!(
            true_weights(&problem)[index(&edge.target)][index(&edge.source)] > 0.0,
            "{edge:?}"
        );
    }
}

#[test]
fn every_method_sees_angles_unwrapped() {
    let heading = |value: f64| 150.0 + value / 10.0;
    let wrapped = altered(&clean(), |_, _, value| {
        (heading(value) + 180.0).rem_euclid(360.0) - 180.0
    });
    let keys = json!({"name": "ols", "constraint": "row-sum"});
    let expected = solve(
        &altered(&clean(), |_, _, value| heading(value)),
        keys.clone(),
    );
    assert_close(&solve(&wrapped, keys).weights, &expected.weights, 1e-6);
}

#[test]
fn pulses_steps_and_coarse_readings_pass_unchanged() {
    for seed in 0..60 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let problem = simulate(json!({"nodes": 4, "steps": 120, "input": "pulses", "seed": seed}));
        let (unit, level) = (
            rng.random_range(1..30) as f64,
            rng.random_range(1..100) as f64,
        );
        let (period, start) = (rng.random_range(2..40), rng.random_range(1..100));
        let changed = altered(&problem, |t, j, value| match j {
            0 => level * f64::from(t / period % 2 == 0),
            1 => level * f64::from(t >= start),
            _ => unit * ((value - 350.0) / unit).round(),
        });
        let raw = solve(&changed, json!({"name": "ols", "cleaning": false}));
        let cleaned = ols(&changed);
        assert_eq!(
            (cleaned.weights, cleaned.warnings),
            (raw.weights, raw.warnings),
            "{seed}"
        );
    }
}

#[test]
fn status_words_and_given_spellings_are_missing_values() {
    let folder = Folder::new();
    let weights = |cell: &str, flags: &str| {
        let line = |t: usize| {
            let first = if t % 5 == 3 {
                cell.into()
            } else {
                (t * t % 11).to_string()
            };
            format!("{first},{}\n", t * t * t % 13)
        };
        folder.write(
            "d.csv",
            "a,b\n".to_owned() + &(0..30).map(line).collect::<String>(),
        );
        folder.json(&format!("solve d.csv --method ols {flags}"))
    };
    let expected = weights("NaN", "");
    let by_word = weights("Unavailable", "");
    assert_eq!(by_word["weights"], expected["weights"]);
    assert_eq!(by_word["warnings"][0]["code"], "status-words");
    assert_eq!(
        weights("ERR", "--missing err,-5")["weights"],
        expected["weights"]
    );
    assert_eq!(
        weights("-5.00", "--missing -5")["weights"],
        expected["weights"]
    );
}
