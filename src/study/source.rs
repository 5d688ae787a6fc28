//! One problem of a study or a benchmark.

use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::Value;

use crate::error::Result;
use crate::read::{self, Opened, ProblemFile};
use crate::{Problem, ReadOptions, Settings, Simulation, Warning, json};

#[derive(Clone, Debug)]
enum Data {
    Loaded(Arc<Problem>),
    /// Not run until it is needed, so that a study's size is known before its memory is taken.
    Simulated(Box<ProblemFile>, Box<Simulation>),
}

/// A problem, or a simulation that gives one for each trial.
#[derive(Clone, Debug)]
pub struct Source {
    pub label: String,
    data: Data,
    /// The files that it was read from.
    pub files: Vec<PathBuf>,
}

impl Source {
    pub fn loaded(label: String, problem: Problem) -> Self {
        Self {
            label,
            files: problem.files.clone(),
            data: Data::Loaded(problem.into()),
        }
    }

    pub fn simulated(label: String, simulation: Simulation) -> Result<Self> {
        let mut file = ProblemFile::default();
        file.simulate = Some(simulation);
        Self::from_file(label, file, Path::new(""))
    }

    /// The problem of a task, with the `warnings` that it had when it was first read.
    pub fn of_task(file: ProblemFile, warnings: Vec<Warning>) -> Result<Self> {
        let mut source = Self::from_file(String::new(), file, Path::new(""))?;
        if let Data::Loaded(problem) = &mut source.data {
            Arc::make_mut(problem).warnings = warnings;
        }
        Ok(source)
    }

    pub fn from_file(label: String, file: ProblemFile, folder: &Path) -> Result<Self> {
        let Some(simulation) = file.simulate.clone() else {
            return Ok(Self::loaded(label, file.into_problem(folder)?));
        };
        simulation.check().map_err(|error| error.at("simulate"))?;
        file.settings()?;
        Ok(Self {
            label,
            data: Data::Simulated(Box::new(file), simulation.into()),
            files: Vec::new(),
        })
    }

    /// What `path` held: data, or a problem file.
    pub fn from_opened(opened: Opened, path: &Path, options: &ReadOptions) -> Result<Self> {
        let (label, folder) = (
            path.file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned(),
            read::folder_of(path),
        );
        match opened {
            // Reading options act on data, so with any a simulation is run at once.
            Opened::Json(text) if *options == ReadOptions::default() => {
                let source =
                    json::parse_file(&text).and_then(|file| Self::from_file(label, file, folder));
                let mut source = source.map_err(|error| error.at(path.display()))?;
                source.files.push(path.into());
                Ok(source)
            }
            opened => Ok(Self::loaded(label, opened.into_problem(path, options)?)),
        }
    }

    pub fn is_simulated(&self) -> bool {
        matches!(self.data, Data::Simulated(..))
    }

    pub fn settings(&self) -> Result<Settings> {
        match &self.data {
            Data::Loaded(problem) => Ok(problem.settings.clone()),
            Data::Simulated(file, _) => file.settings(),
        }
    }

    fn nodes(&self) -> usize {
        match &self.data {
            Data::Loaded(problem) => problem.observations.nodes().len(),
            Data::Simulated(_, simulation) => simulation.node_count(),
        }
    }

    pub fn values(&self) -> usize {
        match &self.data {
            Data::Loaded(problem) => problem.observations.steps() * self.nodes(),
            Data::Simulated(_, simulation) => simulation.values(),
        }
    }

    /// The bytes that a copy takes, as JSON; loaded data are shared and take none.
    pub fn described_size(&self) -> usize {
        if let Data::Simulated(file, _) = &self.data {
            json::size_of(file)
        } else {
            0
        }
    }

    /// A measure of one solve's work: the values of the data and of W.
    pub fn size(&self) -> usize {
        self.values() + self.nodes().pow(2)
    }

    /// The same simulation with other values for some keys.
    pub fn varied(&self, changes: &[(&str, &Value)]) -> Result<Self> {
        let mut varied = self.clone();
        match &mut varied.data {
            _ if changes.is_empty() => {}
            Data::Simulated(_, simulation) => {
                let mut keys = serde_json::json!(simulation);
                changes
                    .iter()
                    .for_each(|&(key, value)| json::set(&mut keys, key, value.clone()));
                **simulation = json::from_value(keys).map_err(|error| error.at("simulate"))?;
                simulation.check().map_err(|error| error.at("simulate"))?;
            }
            Data::Loaded(_) => {
                return Err(crate::error::bad_input!(
                    "{} is recorded data, so simulate.{} cannot vary; use a problem with a `simulate` block",
                    self.label,
                    changes[0].0
                ));
            }
        }
        Ok(varied)
    }

    /// The problem of one trial; a simulation adds `draw` to its seed.
    pub fn problem(&self, draw: u64) -> Result<Cow<'_, Problem>> {
        match &self.data {
            Data::Loaded(problem) => Ok(Cow::Borrowed(problem)),
            Data::Simulated(..) => self.file(draw).into_problem(Path::new("")).map(Cow::Owned),
        }
    }

    /// The same as a file that names no other.
    pub fn file(&self, draw: u64) -> ProblemFile {
        match &self.data {
            Data::Loaded(problem) => Problem::clone(problem).into(),
            Data::Simulated(file, simulation) => {
                let mut file = ProblemFile::clone(file);
                file.simulate = Some(Simulation {
                    seed: simulation.seed.wrapping_add(draw),
                    ..Simulation::clone(simulation)
                });
                file
            }
        }
    }

    pub fn warnings(&self) -> &[Warning] {
        match &self.data {
            Data::Loaded(problem) => &problem.warnings,
            Data::Simulated(..) => &[],
        }
    }
}
