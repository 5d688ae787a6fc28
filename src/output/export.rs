//! The file formats of each result, by extension.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use npyz::WriterBuilder;

use super::{csv, file, graph, json};
use crate::error::{Result, bad_input};
use crate::read::ProblemFile;
use crate::{BenchResult, Comparison, Problem, Solution, text};

type Writer<T> = fn(&mut dyn Write, &T) -> io::Result<()>;

/// Extensions and their writers.
pub type Formats<T> = &'static [(&'static str, Writer<T>)];

pub const SOLUTION: Formats<Solution> = &[
    ("json", json::write),
    ("csv", csv::edges),
    ("graphml", graph::graphml),
    ("dot", graph::dot),
    ("gv", graph::dot),
    ("npy", npy),
];
pub const MATRIX: Formats<Solution> = &[("csv", csv::matrix), ("npy", npy)];
pub const COMPARISON: Formats<Comparison> = &[("json", json::write), ("csv", csv::comparison)];
pub const BENCH: Formats<BenchResult> = &[("json", json::write), ("csv", csv::bench)];

fn npy(out: &mut dyn Write, solution: &Solution) -> io::Result<()> {
    let shape = [solution.nodes.len() as u64; 2];
    let mut writer = npyz::WriteOptions::<f64>::new()
        .default_dtype()
        .shape(&shape)
        .writer(out)
        .begin_nd()?;
    writer.extend(solution.weights.values().iter().copied())?;
    writer.finish()
}

/// Files to write, each with a known format.
pub struct Exports<T>(Vec<(PathBuf, Writer<T>)>);

impl<T> Exports<T> {
    /// Refuses an unknown extension, before any work is done.
    pub fn new(paths: &[PathBuf], formats: Formats<T>) -> Result<Self> {
        let writer = |path: &Path| {
            let extension = path.extension().unwrap_or_default();
            let known = formats
                .iter()
                .find(|format| extension.eq_ignore_ascii_case(format.0))
                .map(|format| format.1);
            let endings: Vec<String> = formats
                .iter()
                .map(|format| format!(".{}", format.0))
                .collect();
            known.ok_or_else(|| {
                bad_input!(
                    "{}: the extension names no format; end it in one of {}",
                    path.display(),
                    text::list(&endings)
                )
            })
        };
        paths
            .iter()
            .map(|path| Ok((path.clone(), writer(path)?)))
            .collect::<Result<_>>()
            .map(Self)
    }

    pub fn write(&self, result: &T) -> Result<()> {
        self.0
            .iter()
            .try_for_each(|(path, writer)| file::write(path, |out| writer(out, result)))
    }
}

/// A result that can be written to a file.
pub trait Export {
    /// Writes the format that the extension names, as `-o` does. The file appears whole or not at all.
    fn save(&self, path: impl AsRef<Path>) -> Result<()>;
}

impl Export for Solution {
    fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Exports::new(&[path.as_ref().into()], SOLUTION)?.write(self)
    }
}

impl Solution {
    /// Writes W as `.csv` or `.npy`, as `--matrix` does.
    pub fn save_weights(&self, path: impl AsRef<Path>) -> Result<()> {
        Exports::new(&[path.as_ref().into()], MATRIX)?.write(self)
    }
}

impl Export for Problem {
    fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Exports::new(&[path.as_ref().into()], &[("json", json::write)])?
            .write(&ProblemFile::from(self.clone()))
    }
}

impl Export for Comparison {
    fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Exports::new(&[path.as_ref().into()], COMPARISON)?.write(self)
    }
}

impl Export for BenchResult {
    fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Exports::new(&[path.as_ref().into()], BENCH)?.write(self)
    }
}
