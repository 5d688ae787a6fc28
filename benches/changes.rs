//! Prints how often the joint estimator gives a steady network a change, and how well it finds and
//! times true changes.

use serde_json::{Value, json};
use topoinfer::{Metrics, Result, Settings, Simulation};

const DRAWS: u64 = 20;
const FIRST_SEED: u64 = 7_000;

fn scenarios() -> [(&'static str, Value); 5] {
    [
        (
            "Rough inputs, 1,500 steps",
            json!({"input": "rough", "steps": 1500}),
        ),
        (
            "The same with delays",
            json!({"input": "rough", "steps": 1500, "dynamics": "delay"}),
        ),
        (
            "Switching inputs, process noise 1, 1,000 steps",
            json!({"input": "pulses", "steps": 1000, "process_sigma": 1}),
        ),
        (
            "Switching inputs, 4 runs of 100 steps",
            json!({"input": "pulses", "steps": 100, "runs": 4}),
        ),
        ("Cosine inputs, 6 runs of 50 steps", json!({"runs": 6})),
    ]
}

struct Outcome {
    has_changes: bool,
    metrics: Metrics,
}

fn outcomes(keys: &Value, changes: usize) -> Result<Vec<Outcome>> {
    let mut simulation: Simulation = serde_json::from_value(keys.clone()).expect("a simulation");
    let mut settings = Settings::default();
    (simulation.nodes, simulation.changes, settings.changes) = (Some(10), changes, Some(true));
    let outcome = |draw: u64| {
        simulation.seed = FIRST_SEED + draw;
        let solution = simulation.run()?.solve_with(&settings, &())?;
        Ok(Outcome {
            has_changes: !solution.changes.is_empty(),
            metrics: solution.metrics.unwrap_or_default(),
        })
    };
    (0..DRAWS).map(outcome).collect()
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.collect();
    values.iter().sum::<f64>() / values.len() as f64
}

fn main() -> Result<()> {
    println!(
        "| Record | Steady networks with a change | F-score of the changes | Mean error in steps |"
    );
    println!("|---|---:|---:|---:|");
    for (name, keys) in scenarios() {
        let alarms = outcomes(&keys, 0)?
            .iter()
            .filter(|outcome| outcome.has_changes)
            .count();
        let changing = outcomes(&keys, 3)?;
        let metrics = || changing.iter().map(|outcome| &outcome.metrics);
        println!(
            "| {name} | {alarms} of {DRAWS} | {:.2} | {:.0} |",
            mean(metrics().filter_map(|metrics| metrics.change_f_score)),
            mean(metrics().filter_map(|metrics| metrics.change_step_error)),
        );
    }
    Ok(())
}
