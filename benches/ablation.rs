//! Measures what a mechanism or a number of the default method is worth, on simulations.
//!
//! ```sh
//! cargo bench --features tuning --bench ablation                            # each mechanism off
//! cargo bench --features tuning --bench ablation -- prior.empty_network=0.1 # your own changes
//! ```
//!
//! The names are those of `src/method/joint/tuning/defaults.rs`; `;` joins several changes. The
//! tuning is read once in a process, so each line of the table is a process of its own.

use std::process::Command;
use std::time::Instant;

use serde_json::json;
use topoinfer::{Result, Simulation};

const VARIABLE: &str = "TOPOINFER_TUNING";
/// Far from the seeds of the tests and the docs.
const FIRST_SEED: u64 = 70_000;
const DRAWS: u64 = 2;

const MECHANISMS_OFF: [(&str, &str); 8] = [
    (
        "No start from the empty network",
        "dynamics.distant_start=-1e9",
    ),
    (
        "No prior on the empty network",
        "prior.empty_network=1e-9;prior.smooth_row=0",
    ),
    ("No cycles", "cycles.most_lines=0"),
    ("No shared inputs", r#"dynamics.disabled=["common",null]"#),
    (
        "No links within the step",
        r#"dynamics.disabled=["continuous","instant"]"#,
    ),
    ("No average over models", "dynamics.most_models=1"),
    ("No tempering", "bagging.most_information=1e12"),
    ("No plain model", "bagging.plain_share=0"),
];

fn simulations() -> Vec<serde_json::Value> {
    let rough = |network: &str, dynamics: &[&str]| json!({"nodes": 8, "steps": 1000, "input": "rough", "onset": 0, "network": network, "dynamics": dynamics});
    let linked: [&[&str]; 10] = [
        &[],
        &["delay"],
        &["inertia"],
        &["signed"],
        &["common"],
        &["inertia", "common"],
        &["continuous"],
        &["instant"],
        &["cycle"],
        &["nonlinear"],
    ];
    let unlinked: [&[&str]; 4] = [&[], &["leak"], &["leak", "cycle"], &["leak", "common"]];
    let papers = [
        json!({"input": "mixed"}),
        json!({"network": "none", "dynamics": "leak", "input": "none"}),
    ];
    let linked = linked.map(|dynamics| rough("random", dynamics));
    [
        &linked[..],
        &unlinked.map(|dynamics| rough("none", dynamics)),
        &papers,
    ]
    .concat()
}

/// Counts over all simulations.
#[derive(Default)]
struct Tally {
    f_scores: Vec<f64>,
    true_edges: usize,
    sure: usize,
    sure_and_true: usize,
    unlinked_pairs: usize,
    unlinked_edges: usize,
}

impl Tally {
    fn add(&mut self, simulation: &Simulation) -> Result<()> {
        let problem = simulation.run()?;
        let solution = problem.solve()?;
        let truth = problem.truth().and_then(|truth| truth.weights.as_ref());
        let (Some(truth), Some(probability)) = (truth, &solution.edge_probability) else {
            unreachable!("a simulation has its truth, and joint its probabilities");
        };
        let (n, before) = (truth.rows(), self.true_edges);
        for (i, j) in (0..n * n).map(|k| (k / n, k % n)).filter(|(i, j)| i != j) {
            let (is_true, is_sure) = (truth[i][j] != 0.0, probability[i][j] > 0.9);
            self.true_edges += usize::from(is_true);
            self.sure += usize::from(is_sure);
            self.sure_and_true += usize::from(is_true && is_sure);
        }
        if self.true_edges == before {
            self.unlinked_pairs += n * (n - 1);
            self.unlinked_edges += solution.edges.len();
        } else {
            self.f_scores
                .extend(solution.metrics.and_then(|metrics| metrics.f_score));
        }
        Ok(())
    }
}

/// The cells of one line, under this process's tuning.
fn measure() -> Result<String> {
    let (began, mut tally) = (Instant::now(), Tally::default());
    for mut keys in simulations() {
        for seed in FIRST_SEED..FIRST_SEED + DRAWS {
            keys["seed"] = json!(seed);
            tally.add(&Simulation::from_json(&keys.to_string())?)?;
        }
    }
    let share = |part: usize, whole: usize| part as f64 / whole.max(1) as f64;
    Ok(format!(
        "{:.3} | {:.3} | {:.2} | {:.3} | {:.0} s",
        tally.f_scores.iter().sum::<f64>() / tally.f_scores.len() as f64,
        share(tally.sure_and_true, tally.sure),
        share(tally.sure_and_true, tally.true_edges),
        share(tally.unlinked_edges, tally.unlinked_pairs),
        began.elapsed().as_secs_f64(),
    ))
}

fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    if std::env::var_os(VARIABLE).is_some() {
        print!("{}", measure()?);
        return Ok(());
    }
    let given: Vec<String> = std::env::args().filter(|word| word.contains('=')).collect();
    let mut variants = vec![("The default", "")];
    match given.is_empty() {
        true => variants.extend(MECHANISMS_OFF),
        false => variants.extend(
            given
                .iter()
                .map(|change| (change.as_str(), change.as_str())),
        ),
    }
    println!(
        "| Variant | F-score | True among sure edges | True edges that are sure | Pairs reported without a network | Time |"
    );
    println!("|---|---:|---:|---:|---:|---:|");
    for (label, changes) in variants {
        let child = Command::new(std::env::current_exe()?)
            .env(VARIABLE, changes)
            .output()?;
        if !child.status.success() {
            return Err(String::from_utf8_lossy(&child.stderr).into());
        }
        println!("| {label} | {} |", String::from_utf8_lossy(&child.stdout));
    }
    Ok(())
}
