//! Reads problem files and recordings.

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use topoinfer_solvers::Matrix;

use super::{Observations, Problem, ProblemFile};
use crate::error::{Result, bad_input, require};
use crate::json;

/// How to read data files.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema, clap::Args)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct ReadOptions {}

pub fn read_text(path: &Path) -> Result<String> {
    std::fs::read_to_string(path).map_err(|error| bad_input!("cannot read it: {error}; check the path"))
}

impl Problem {
    /// Reads one problem file, or data files that hold a run each.
    pub fn read(paths: &[impl AsRef<Path>], options: &ReadOptions) -> Result<Self> {
        let paths: Vec<PathBuf> = paths.iter().map(|path| path.as_ref().to_owned()).collect();
        match &paths[..] {
            [path] if path.extension().is_some_and(|extension| extension == "json") => {
                let file = read_text(path).and_then(|source| json::parse_file::<ProblemFile>(&source));
                let problem = file.and_then(|file| file.into_problem(path.parent().unwrap_or(Path::new(""))));
                let mut problem = problem.map_err(|error| error.at(path.display()))?;
                problem.files.push(path.clone());
                Ok(problem)
            }
            _ => read_recordings(&paths, options),
        }
    }
}

pub fn read_recordings(paths: &[PathBuf], _options: &ReadOptions) -> Result<Problem> {
    let (mut nodes, mut runs) = (Vec::new(), Vec::new());
    for path in paths {
        let (names, run) = read_csv(path).map_err(|error| error.at(path.display()))?;
        require!(
            runs.is_empty() || names == nodes,
            "{}: its columns differ from the first file's; give all runs the same",
            path.display()
        );
        nodes = names;
        runs.push(run);
    }
    Ok(Problem { files: paths.to_vec(), ..Problem::new(Observations::new(nodes, runs)?) })
}

fn read_csv(path: &Path) -> Result<(Vec<String>, Matrix)> {
    let source = read_text(path)?;
    let mut reader = csv::Reader::from_reader(source.as_bytes());
    let names: Vec<String> = reader.headers().map_err(|error| bad_input!("{error}"))?.iter().map(Into::into).collect();
    let mut run = Matrix::zeros(0, names.len());
    for (k, record) in reader.records().enumerate() {
        let parse = |(cell, name): (&str, &String)| match cell.trim() {
            "" => Ok(f64::NAN),
            cell => {
                cell.parse().map_err(|_| bad_input!("line {}, column {name}: `{cell}` is not a number; mend it", k + 2))
            }
        };
        let record = record.map_err(|error| bad_input!("{error}"))?;
        run.push_row(&record.iter().zip(&names).map(parse).collect::<Result<Vec<f64>>>()?);
    }
    Ok((names, run))
}

pub fn edge_list(path: &Path) -> Result<Vec<crate::Link>> {
    let source = read_text(path)?;
    let links = csv::Reader::from_reader(source.as_bytes()).into_deserialize().collect::<std::result::Result<_, _>>();
    links.map_err(|error| bad_input!("{}: {error}", path.display()))
}
