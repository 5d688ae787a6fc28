//! The problems that a study or a benchmark names.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::Value;

use crate::data::read::{self, Opened};
use crate::data::{PathOr, ProblemFile};
use crate::error::{Result, require};
use crate::{Problem, ReadOptions, Settings, Simulation, json, limits};

pub type ProblemEntry = PathOr<Box<ProblemFile>>;

#[derive(Clone, Debug)]
enum Data {
    Loaded(std::sync::Arc<Problem>),
    /// Not run until it is needed, so that a study's size is known before its memory is taken.
    Simulated(Box<ProblemFile>, Box<Simulation>),
}

/// A problem, or a simulation that gives one for each trial.
#[derive(Clone, Debug)]
pub struct Source {
    pub label: String,
    data: Data,
    /// The files that it was read from.
    files: Vec<PathBuf>,
}

impl Source {
    fn loaded(label: String, problem: Problem) -> Self {
        Self {
            label,
            files: problem.files.clone(),
            data: Data::Loaded(problem.into()),
        }
    }

    fn from_file(label: String, file: ProblemFile, folder: &Path) -> Result<Self> {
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
    fn from_opened(opened: Opened, path: &Path, options: &ReadOptions) -> Result<Self> {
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

    /// Reads the `problems` of a study or benchmark file in `folder`.
    fn read_all(entries: Vec<ProblemEntry>, folder: &Path) -> Result<Vec<Self>> {
        require!(
            !entries.is_empty(),
            "problems is empty; name at least one file or simulation"
        );
        limits::check(
            "problems",
            entries.len(),
            limits::STUDY_ROWS,
            "split the study",
        )?;
        let (mut sources, mut held) = (Vec::<Self>::new(), 0);
        for (k, entry) in entries.into_iter().enumerate() {
            let source = match entry {
                ProblemEntry::File(path) => {
                    let (paths, options) = ([folder.join(path)], ReadOptions::default());
                    read::open(&paths, &options)
                        .and_then(|opened| Self::from_opened(opened, &paths[0], &options))
                }
                ProblemEntry::Inline(file) => {
                    Self::from_file(file.description.clone().unwrap_or_default(), *file, folder)
                }
            };
            let mut source = source.map_err(|error| error.at(format!("problems[{k}]")))?;
            held += if source.is_simulated() {
                0
            } else {
                source.values()
            };
            limits::check(
                "values in the study's files",
                held,
                limits::VALUES,
                "split the study",
            )?;
            if source.label.is_empty() || sources.iter().any(|other| other.label == source.label) {
                source.label = format!(
                    "{} {}",
                    if source.label.is_empty() {
                        "problem"
                    } else {
                        &source.label
                    },
                    k + 1
                );
            }
            sources.push(source);
        }
        Ok(sources)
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

    fn values(&self) -> usize {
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
            Data::Simulated(file, simulation) => {
                let mut file = file.clone();
                file.simulate = Some(Simulation {
                    seed: simulation.seed.wrapping_add(draw),
                    ..Simulation::clone(simulation)
                });
                file.into_problem(Path::new("")).map(Cow::Owned)
            }
        }
    }
}

/// Reads a file of type `T` and the problems that it lists, and names all files that were read.
/// A lone problem gives a default `T` that lists only it.
pub fn read_listing<T: DeserializeOwned + Default>(
    paths: &[impl AsRef<Path>],
    options: &ReadOptions,
    take_entries: impl FnOnce(&mut T) -> Vec<ProblemEntry>,
) -> Result<(T, Vec<Source>, Vec<PathBuf>)> {
    #[derive(Deserialize)]
    struct ProblemKeys {
        observations: Option<IgnoredAny>,
        runs: Option<IgnoredAny>,
        simulate: Option<IgnoredAny>,
        problems: Option<IgnoredAny>,
    }
    let is_problem = |keys: ProblemKeys| {
        keys.problems.is_none() && keys.observations.or(keys.runs).or(keys.simulate).is_some()
    };
    let paths: Vec<PathBuf> = paths.iter().map(|path| path.as_ref().into()).collect();
    let (file, sources) = match read::open(&paths, options)? {
        Opened::Json(text) if !json::parse_file(&text).is_ok_and(is_problem) => {
            let listing = json::parse_file(&text).and_then(|mut file| {
                require!(
                    *options == ReadOptions::default(),
                    "reading flags do not reach the problems that a file lists; give each a `read` block"
                );
                let sources = Source::read_all(take_entries(&mut file), read::folder_of(&paths[0]))?;
                Ok((file, sources))
            });
            listing.map_err(|error| error.at(paths[0].display()))?
        }
        opened => (
            T::default(),
            vec![Source::from_opened(opened, &paths[0], options)?],
        ),
    };
    let files = sources
        .iter()
        .flat_map(|source| &source.files)
        .chain(&paths)
        .cloned()
        .collect();
    Ok((file, sources, files))
}
