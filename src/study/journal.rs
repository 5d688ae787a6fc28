//! A file of finished trials, so that a study that is killed can go on where it was.

use std::collections::HashMap;
use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::trial::Trial;
use crate::data::read;
use crate::error::{Result, bad_input, require};
use crate::{Problem, Settings};

const HEADER: &str = "topoinfer journal";

/// One line for each trial: its fingerprint and its outcome.
pub struct Journal {
    path: PathBuf,
    earlier: HashMap<u64, Trial>,
    file: Mutex<File>,
}

/// Differs whenever the data, the truth, the settings or the program do.
fn fingerprint(problem: &Problem, changes: &Settings) -> u64 {
    let mut hasher = DefaultHasher::new();
    let described = serde_json::json!([
        env!("CARGO_PKG_VERSION"),
        problem.observations.nodes(),
        problem.settings,
        changes
    ]);
    (
        described.to_string(),
        serde_json::to_vec(&problem.truth).ok(),
    )
        .hash(&mut hasher);
    for run in problem.observations.runs() {
        run.values()
            .iter()
            .map(|value| value.to_bits())
            .chain([run.rows() as u64])
            .for_each(|bits| hasher.write_u64(bits));
    }
    hasher.finish()
}

impl Journal {
    /// Opens the journal at `path`, or starts one.
    pub fn open(path: &Path) -> Result<Self> {
        let text = if path.exists() {
            read::read_text(path).map_err(|error| error.at(path.display()))?
        } else {
            String::new()
        };
        require!(
            text.is_empty() || text.starts_with(HEADER),
            "{} is in the way of the study's journal; move it",
            path.display()
        );
        // The last line may have been cut short; it fails to parse, and its trial runs again.
        let earlier = text
            .lines()
            .filter_map(|line| serde_json::from_str(line).ok())
            .collect();
        let opened = File::options().create(true).append(true).open(path);
        let file = opened.and_then(|mut file| {
            writeln!(file, "{}", if text.is_empty() { HEADER } else { "" }).map(|()| file)
        });
        let file = file.map_err(|error| {
            bad_input!(
                "cannot write {}: {error}; choose a writable folder",
                path.display()
            )
        })?;
        Ok(Self {
            path: path.into(),
            earlier,
            file: Mutex::new(file),
        })
    }

    /// The trial's earlier outcome, or else a new one, which is noted.
    pub(super) fn trial(&self, problem: &Problem, changes: &Settings) -> Trial {
        let key = fingerprint(problem, changes);
        self.earlier.get(&key).cloned().unwrap_or_else(|| {
            let trial = Trial::run(problem, changes);
            // A journal that cannot be written must not cost the results that are still in memory.
            let _ = self.file.lock().map(|mut file| {
                file.write_all(format!("{}\n", serde_json::json!((key, &trial))).as_bytes())
            });
            trial
        })
    }

    /// Removes the file, once the study's result is safely written.
    pub fn discard(self) {
        drop(self.file);
        let _ = std::fs::remove_file(self.path);
    }
}
