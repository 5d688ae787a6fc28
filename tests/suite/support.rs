use std::path::{Path, PathBuf};

use assert_cmd::Command;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde_json::Value;
use topoinfer::{
    Comparison, ComparisonRow, Matrix, Measure, Observations, Problem, ReadOptions, Settings,
    Simulation, Solution, Study,
};

pub fn repository(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

pub fn read_json(path: impl AsRef<Path>) -> Value {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

pub fn matrix(value: &Value) -> Matrix {
    serde_json::from_value(value.clone()).unwrap()
}

pub fn simulate(keys: Value) -> Problem {
    serde_json::from_value::<Simulation>(keys)
        .unwrap()
        .run()
        .unwrap()
}

/// One run of `next(step, states, shock)`, where `shock` draws a standard normal number.
pub fn iterate(
    seed: u64,
    [steps, nodes]: [usize; 2],
    mut next: impl FnMut(usize, &[f64], &mut dyn FnMut() -> f64) -> Vec<f64>,
) -> Matrix {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut shock = || rng.sample::<f64, _>(StandardNormal);
    let (mut run, mut states) = (Matrix::zeros(0, nodes), vec![0.0; nodes]);
    for t in 0..steps {
        states = next(t, &states, &mut shock);
        run.push_row(&states);
    }
    run
}

/// Runs whose nodes are n1, n2, …
pub fn problem_of(runs: Vec<Matrix>) -> Problem {
    let names = (1..=runs[0].cols()).map(|k| format!("n{k}")).collect();
    Problem::new(Observations::new(names, runs).unwrap())
}

/// Such as `n1>n2`, in order.
pub fn edge_names(solution: &Solution) -> Vec<String> {
    let mut names: Vec<String> = solution
        .edges
        .iter()
        .map(|edge| format!("{}>{}", edge.source, edge.target))
        .collect();
    names.sort();
    names
}

pub fn try_solve(problem: &Problem, keys: Value) -> topoinfer::Result<Solution> {
    problem.solve_with(&Settings::from_json(&keys.to_string())?, &())
}

pub fn solve(problem: &Problem, keys: Value) -> Solution {
    try_solve(problem, keys).unwrap()
}

pub fn shipped_study(name: &str, trials: usize, varied: &[(&str, &[&str])]) -> Study {
    let mut study = Study::read(
        &[repository(&format!("problems/{name}.json"))],
        &ReadOptions::default(),
    )
    .unwrap();
    study.set_trials(trials);
    varied
        .iter()
        .for_each(|(key, values)| study.vary(key, values));
    study
}

pub fn row<'a>(comparison: &'a Comparison, label: &str) -> &'a ComparisonRow {
    comparison
        .rows
        .iter()
        .find(|row| row.label == label)
        .unwrap_or_else(|| panic!("no row `{label}`"))
}

pub fn median(comparison: &Comparison, label: &str, measure: Measure) -> f64 {
    row(comparison, label).measures[&measure].median
}

pub fn true_weights(problem: &Problem) -> &Matrix {
    problem.truth().unwrap().weights.as_ref().unwrap()
}

pub fn nmse(solution: &Solution) -> f64 {
    solution.metrics.as_ref().unwrap().nmse.unwrap()
}

pub fn f_score(solution: &Solution) -> f64 {
    solution.metrics.as_ref().unwrap().f_score.unwrap()
}

pub fn warning<'a>(solution: &'a Solution, code: &str) -> Option<&'a str> {
    solution
        .warnings
        .iter()
        .find(|warning| warning.code == code)
        .map(|warning| warning.message.as_str())
}

/// The problem with each value replaced by `change(step, node, value)`; the truth stays.
pub fn altered(problem: &Problem, mut change: impl FnMut(usize, usize, f64) -> f64) -> Problem {
    let data = problem.observations();
    let runs = data
        .runs()
        .iter()
        .map(|run| Matrix::from_fn(run.rows(), run.cols(), |t, j| change(t, j, run[t][j])));
    let observations = Observations::new(data.nodes().to_vec(), runs.collect()).unwrap();
    Problem::new(observations)
        .with_truth(problem.truth().unwrap().clone())
        .unwrap()
}

#[track_caller]
pub fn assert_close(found: &Matrix, expected: &Matrix, tolerance: f64) {
    assert_eq!(
        (found.rows(), found.cols()),
        (expected.rows(), expected.cols())
    );
    for (k, (a, b)) in found.values().iter().zip(expected.values()).enumerate() {
        assert!((a - b).abs() <= tolerance, "entry {k} is {a}, not {b}");
    }
}

#[track_caller]
pub fn assert_mentions(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "`{word}` is not in: {text}");
    }
}

/// A scratch folder in which the binary runs.
pub struct Folder(tempfile::TempDir);

pub struct Output {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Runs the words of `line`; `@/` stands for the repository.
    pub fn run(&self, line: &str) -> Output {
        self.pipe(line, "")
    }

    pub fn pipe(&self, line: &str, input: &str) -> Output {
        let words = line
            .split_whitespace()
            .map(|word| word.strip_prefix("@/").map_or(word.into(), repository));
        let mut command = Command::new(env!("CARGO_BIN_EXE_topoinfer"));
        let output = command
            .args(words)
            .current_dir(self.0.path())
            .write_stdin(input)
            .output()
            .unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Output {
            code: output.status.code().unwrap(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    #[track_caller]
    pub fn succeeds(&self, line: &str) -> String {
        let output = self.run(line);
        assert_eq!(output.code, 0, "{line}: {}", output.stderr);
        output.stdout
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.succeeds(&format!("{line} --format json"))).unwrap()
    }

    #[track_caller]
    pub fn refuses(&self, line: &str, words: &[&str]) {
        let output = self.run(line);
        assert_eq!(
            (output.code, output.stdout.as_str()),
            (2, ""),
            "{line}: {}",
            output.stderr
        );
        assert_mentions(&output.stderr, words);
    }
}
