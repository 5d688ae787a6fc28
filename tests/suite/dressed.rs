//! One simulated network, to be dressed as loggers would write it.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};
use topoinfer::{Matrix, Problem, ReadOptions};

use crate::support::*;

pub const NAMES: [&str; 4] = ["north", "east", "south", "west"];

/// A ring of four nodes about the level 50, in hundredths.
pub fn ring(seed: u64, steps: usize) -> Matrix {
    let run = iterate(seed, [steps, 4], |_, x, shock| {
        (0..4)
            .map(|i| 0.6 * x[i] + 0.3 * x[(i + 3) % 4] + shock())
            .collect()
    });
    Matrix::from_fn(steps, 4, |t, j| {
        (100.0 * (50.0 + run[t][j])).round() / 100.0
    })
}

pub fn joined<T: ToString>(cells: impl IntoIterator<Item = T>, separator: &str) -> String {
    Vec::from_iter(cells.into_iter().map(|cell| cell.to_string())).join(separator)
}

/// The lines of a wide table with further columns in front, the header first.
pub fn wide(run: &Matrix, names: &str, cells: impl Fn(usize) -> String) -> Vec<String> {
    let rows = (0..run.rows()).map(|t| format!("{},{}", cells(t), joined(&run[t], ",")));
    [format!("{names},{}", NAMES.join(","))]
        .into_iter()
        .chain(rows)
        .collect()
}

/// The lines of a long table, from each step, node and value.
pub fn long(run: &Matrix, header: &str, line: impl Fn(usize, usize, f64) -> String) -> Vec<String> {
    let rows = (0..4 * run.rows()).map(|k| line(k / 4, k % 4, run[k / 4][k % 4]));
    [header.to_owned()].into_iter().chain(rows).collect()
}

pub fn read_files(files: &[(String, Vec<String>)], options: Value) -> topoinfer::Result<Problem> {
    let folder = Folder::new();
    files
        .iter()
        .for_each(|(name, lines)| folder.write(name, lines.join("\n") + "\n"));
    let paths = Vec::from_iter(files.iter().map(|(name, _)| folder.path(name)));
    Problem::read(
        &paths,
        &serde_json::from_value::<ReadOptions>(options).unwrap(),
    )
}

pub fn read_lines(lines: &[String], options: Value) -> topoinfer::Result<Problem> {
    read_files(&[("log.csv".into(), lines.to_vec())], options)
}

/// Reads the lines, and expects the `run` and nothing else.
#[track_caller]
pub fn assert_holds(lines: &[String], run: &Matrix) -> Problem {
    let top = lines[..8].join("\n");
    let problem = read_lines(lines, json!({})).unwrap_or_else(|error| panic!("{error}\n{top}"));
    let data = problem.observations();
    assert!(
        data.runs() == [run.clone()],
        "{:?} in {:?}\n{top}",
        data.nodes(),
        data.runs()[0].rows()
    );
    problem
}

pub fn codes(problem: &Problem) -> Vec<String> {
    let warnings = problem.inspect().unwrap().warnings;
    warnings.into_iter().map(|warning| warning.code).collect()
}

/// Runs `test` on some networks of different lengths.
pub fn for_each_draw(mut test: impl FnMut(&Matrix, &mut ChaCha8Rng)) {
    for seed in 0..12 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        test(&ring(seed, rng.random_range(150..400)), &mut rng);
    }
}
