//! The docs' tables of accuracy, read from the pages and set beside fresh measurements.
//!
//! A quick study runs whole, and must give the table. A slow one runs on its first draws, and may
//! differ from the table by what those draws scatter.

use serde_json::json;
use topoinfer::{Comparison, Measure};

use crate::support::*;

struct Line {
    label: String,
    /// The numbers in each further cell.
    cells: Vec<Vec<f64>>,
}

/// The lines of the table on `page` that starts with `head`.
fn table(page: &str, head: &str) -> Vec<Line> {
    let text = std::fs::read_to_string(repository(page)).unwrap();
    let numbers = |cell: &str| {
        cell.split(' ')
            .filter_map(|word| word.parse().ok())
            .collect()
    };
    let line = |line: &str| {
        let mut cells = line.trim_matches('|').split('|');
        Line {
            label: cells.next().unwrap().trim().replace('`', ""),
            cells: cells.map(numbers).collect(),
        }
    };
    let lines = text.lines().skip_while(|line| !line.starts_with(head));
    let lines = lines.skip(2).take_while(|line| line.starts_with('|'));
    let lines: Vec<Line> = lines.map(line).collect();
    assert!(!lines.is_empty(), "{page} has no table `{head}`");
    lines
}

fn study(name: &str, trials: usize, varied: &[(&str, &[&str])]) -> Comparison {
    shipped_study(name, trials, varied).run(&()).unwrap()
}

#[track_caller]
fn assert_within(what: &str, found: f64, claimed: f64, slack: f64) {
    assert!(
        (found - claimed).abs() <= slack,
        "{what} is {found}, but the docs say {claimed}"
    );
}

/// To about the two digits that the tables give.
#[track_caller]
fn assert_gives(study: &Comparison, label: &str, measure: Measure, claimed: f64) {
    let slack = if measure == Measure::Nmse {
        0.1 * claimed
    } else {
        0.015
    };
    assert_within(label, median(study, label, measure), claimed, slack);
}

#[test]
fn the_readme_on_the_paper_s_setting() {
    let study = study("headline", 20, &[]);
    for Line { label, cells } in table("README.md", "| Method |") {
        assert_gives(&study, &label, Measure::Nmse, cells[0][0]);
        assert_gives(&study, &label, Measure::FScore, cells[1][0]);
    }
}

#[test]
fn the_paper_s_baselines() {
    let study = study("paper-baselines", 20, &[("simulate.steps", &["50"])]);
    for Line { label, cells } in table("docs/studies.md", "| Method |") {
        for (cell, measure) in cells
            .iter()
            .zip([Measure::Nmse, Measure::FScore, Measure::Eier])
        {
            for (&claimed, input) in cell.iter().zip(["cosine", "decay", "ramp"]) {
                assert_gives(
                    &study,
                    &format!("input={input}, steps=50, {label}"),
                    measure,
                    claimed,
                );
            }
        }
    }
}

#[test]
fn joint_on_each_kind_of_input() {
    let study = study("joint-accuracy", 5, &[]);
    let lines = table("docs/joint.md", "| Inputs |");
    assert_eq!(lines.len(), study.rows.len());
    for Line { label, cells } in lines {
        let of = |measure| median(&study, &format!("{label}, joint"), measure);
        assert_within(&label, of(Measure::Nmse).log2(), cells[0][0].log2(), 1.0);
        assert_within(&label, of(Measure::FScore), cells[1][0], 0.03);
        assert_within(&label, of(Measure::DetectionAccuracy), cells[2][0], 0.1);
    }
}

#[test]
fn three_methods_on_each_kind_of_dynamics() {
    let study = study("dynamics", 3, &[]);
    let lines = table("docs/studies.md", "| Dynamics |");
    for (column, variant) in ["joint", "Granger", "Algorithm 1 on the simplex"]
        .iter()
        .enumerate()
    {
        let rows: Vec<_> = study
            .rows
            .iter()
            .filter(|row| row.variant == *variant)
            .collect();
        assert_eq!(rows.len(), lines.len());
        for (k, measure) in [Measure::FScore, Measure::AveragePrecision]
            .iter()
            .enumerate()
        {
            let mut excess = 0.0;
            for (row, line) in rows.iter().zip(&lines) {
                let (found, claimed) = (row.measures[measure].median, line.cells[column][k]);
                assert_within(
                    &row.label,
                    found,
                    claimed,
                    if column == 0 { 0.15 } else { 0.3 },
                );
                excess += (found - claimed) / lines.len() as f64;
            }
            assert_within(variant, excess, 0.0, if column == 0 { 0.04 } else { 0.1 });
        }
    }
}

#[test]
fn the_readme_repeats_the_study_of_dynamics() {
    let f_scores = |line: &Line| [line.cells[0][0], line.cells[1][0]];
    let measured: Vec<_> = table("docs/studies.md", "| Dynamics |")
        .iter()
        .map(f_scores)
        .collect();
    for line in table("README.md", "| Dynamics |") {
        assert!(measured.contains(&f_scores(&line)), "{}", line.label);
    }
}

/// The share of true edges among the pairs in each bin of probability.
#[test]
fn calibration() {
    let paper = (0..100).map(|seed| {
        let input = ["cosine", "decay", "ramp", "pulses", "none"][seed % 5];
        json!({"input": input, "seed": seed})
    });
    let rough = ["delay", "inertia", "leak", "signed", "saturation", "phase"]
        .map(|kind| json!({"input": "rough", "steps": 1000, "dynamics": kind}));
    for (simulations, column) in [(paper.collect(), 2), (rough.to_vec(), 5)] {
        let mut pairs: Vec<(f64, bool)> = Vec::new();
        for problem in simulations.into_iter().map(simulate) {
            let probabilities = problem.solve().unwrap().edge_probability.unwrap();
            let n = probabilities.rows();
            let all = probabilities
                .values()
                .iter()
                .zip(true_weights(&problem).values());
            let others = all.enumerate().filter(|(k, _)| k / n != k % n);
            pairs.extend(others.map(|(_, (&p, &weight))| (p, weight != 0.0)));
        }
        for Line { label, cells } in table("docs/joint.md", "| Probability |") {
            let (low, high) = label.split_once(" to ").unwrap();
            let bin = low.parse::<f64>().unwrap()..=high.parse().unwrap();
            let inside: Vec<_> = pairs.iter().filter(|(p, _)| bin.contains(p)).collect();
            let (count, claimed) = (inside.len() as f64, cells[column][0]);
            let share = inside.iter().filter(|(_, is_edge)| *is_edge).count() as f64 / count;
            let error = (claimed * (1.0 - claimed) / count).sqrt();
            assert_within(&label, share, claimed, 3.0 * error + 0.01);
        }
    }
}

#[test]
fn changing_links() {
    let records = [
        json!({"input": "rough", "steps": 1500}),
        json!({"input": "rough", "steps": 1500, "dynamics": "delay"}),
        json!({"input": "pulses", "steps": 1000, "process_sigma": 1}),
        json!({"input": "pulses", "steps": 100, "runs": 4}),
        json!({"runs": 6}),
    ];
    let lines = table("docs/experiments.md", "| Record |");
    assert_eq!(lines.len(), records.len());
    let mut excess = 0.0;
    for (mut keys, line) in records.into_iter().zip(&lines) {
        for seed in 0..2 {
            (keys["nodes"], keys["changes"], keys["seed"]) = (json!(10), json!(3), json!(seed));
            let metrics = solve(&simulate(keys.clone()), json!({"changes": true})).metrics;
            excess += metrics.unwrap().change_f_score.unwrap() - line.cells[1][0];
        }
    }
    assert_within("the mean excess", excess / 10.0, 0.0, 0.15);
}
