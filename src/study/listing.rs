//! The problems that a study or a benchmark names.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use super::source::Source;
use crate::error::{Result, require};
use crate::read::{self, Opened, PathOr, ProblemFile};
use crate::{ReadOptions, json, limits};

pub type ProblemEntry = PathOr<Box<ProblemFile>>;

/// A file that has `problems`.
pub trait Lists: DeserializeOwned + Default {
    fn take_problems(&mut self) -> Vec<ProblemEntry>;
}

#[derive(Clone, Debug, Default)]
pub struct Listing {
    pub sources: Vec<Source>,
    /// Every file that was read.
    pub files: Vec<PathBuf>,
    /// The values of the problems that are in memory.
    held: usize,
}

fn is_a_problem(text: &str) -> bool {
    #[derive(Deserialize)]
    struct Keys {
        observations: Option<IgnoredAny>,
        runs: Option<IgnoredAny>,
        simulate: Option<IgnoredAny>,
        problems: Option<IgnoredAny>,
    }
    json::parse_file(text).is_ok_and(|keys: Keys| {
        keys.problems.is_none() && keys.observations.or(keys.runs).or(keys.simulate).is_some()
    })
}

impl Listing {
    /// Reads a file of type `T` and its problems. A lone problem gives a default `T`.
    pub fn read<T: Lists>(paths: &[impl AsRef<Path>], options: &ReadOptions) -> Result<(T, Self)> {
        let paths: Vec<PathBuf> = paths.iter().map(|path| path.as_ref().into()).collect();
        let (file, mut listing) = match read::open(&paths, options)? {
            Opened::Json(text) if !is_a_problem(&text) => {
                let at_file = |error: crate::Error| error.at(paths[0].display());
                let parsed = Self::parse(&text, read::folder_of(&paths[0])).map_err(at_file)?;
                require!(
                    *options == ReadOptions::default(),
                    "{}: reading flags do not reach the problems that a file lists; give each a \
                     `read` block",
                    paths[0].display()
                );
                parsed.1.check().map_err(at_file)?;
                parsed
            }
            opened => {
                let mut listing = Self::default();
                listing.add(Source::from_opened(opened, &paths[0], options)?)?;
                (T::default(), listing)
            }
        };
        listing.files.extend(paths);
        Ok((file, listing))
    }

    /// The same from the text of a file in `folder`.
    pub fn parse<T: Lists>(text: &str, folder: &Path) -> Result<(T, Self)> {
        let (mut file, mut listing): (T, _) = (json::parse_file(text)?, Self::default());
        let entries = file.take_problems();
        limits::check(
            "problems",
            entries.len(),
            limits::STUDY_ROWS,
            "split the study",
        )?;
        for (k, entry) in entries.into_iter().enumerate() {
            let source = match entry {
                ProblemEntry::File(path) => {
                    let (paths, options) = ([folder.join(path)], ReadOptions::default());
                    read::open(&paths, &options)
                        .and_then(|opened| Source::from_opened(opened, &paths[0], &options))
                }
                ProblemEntry::Inline(file) => {
                    Source::from_file(file.description.clone().unwrap_or_default(), *file, folder)
                }
            };
            listing.add(source.map_err(|error| error.at(format!("problems[{k}]")))?)?;
        }
        Ok((file, listing))
    }

    /// A label that is empty or taken gets the problem's number.
    pub fn add(&mut self, mut source: Source) -> Result<()> {
        let held = self.held + usize::from(!source.is_simulated()) * source.values();
        limits::check(
            "values in the study's files",
            held,
            limits::VALUES,
            "split the study",
        )?;
        let number = self.sources.len() + 1;
        if source.label.is_empty() {
            source.label = format!("problem {number}");
        } else if self.sources.iter().any(|other| other.label == source.label) {
            source.label += &format!(" {number}");
        }
        self.held = held;
        self.files.extend_from_slice(&source.files);
        self.sources.push(source);
        Ok(())
    }

    pub fn check(&self) -> Result<()> {
        require!(
            !self.sources.is_empty(),
            "problems is empty; name at least one file or simulation"
        );
        Ok(())
    }
}
