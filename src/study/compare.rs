//! A study: every variant on the same draws of every scenario.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::comparison::{Comparison, ComparisonRow, Measure, rank};
use super::grid::{self, Scenario, Variant};
use super::journal::Journal;
use super::source::{ProblemEntry, Source};
use super::trial::Trial;
use crate::error::{Result, bad_input, require};
use crate::{Observer, ReadOptions, Settings, Warning, json, limits, text};

const DEFAULT_TRIALS: usize = 20;

/// A topoinfer study, for `compare`.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct StudyFile {
    /// Where an editor finds the schema.
    #[serde(rename = "$schema")]
    _schema: Option<String>,
    /// The version of this format.
    #[serde(rename = "format_version")]
    _format_version: Option<u32>,
    /// A note for the reader.
    description: Option<String>,
    /// Problem or data files, or problems written out.
    problems: Vec<ProblemEntry>,
    /// Draws of each simulation.
    trials: Option<usize>,
    /// Added to each simulation's seed, as is the number of the trial.
    seed: u64,
    /// Settings for all variants, on top of each problem's own.
    method: Settings,
    /// Named sets of settings.
    variants: Vec<Variant>,
    /// A list of values for each key of `method`, or `simulate.KEY`; every combination is run.
    grid: Map<String, Value>,
    /// The measure that ranks the variants.
    rank_by: Option<Measure>,
}

/// Variants of a method, to be run on the same draws of some problems.
#[derive(Clone, Debug)]
pub struct Study {
    file: StudyFile,
    sources: Vec<Source>,
    /// Every file that was read.
    pub(crate) files: Vec<PathBuf>,
}

impl Study {
    /// Reads a study file. One problem file, or data files with a run each, make a study with nothing varied yet.
    pub fn read(paths: &[impl AsRef<Path>], options: &ReadOptions) -> Result<Self> {
        let (file, sources, files) =
            super::source::read_listing(paths, options, |file: &mut StudyFile| {
                std::mem::take(&mut file.problems)
            })?;
        Ok(Self {
            file,
            sources,
            files,
        })
    }

    /// Adds `key` to the grid. It is a key of a problem's `method`, or `simulate.KEY`; the values are as on the command line.
    pub fn vary(&mut self, key: &str, values: &[&str]) {
        self.file.grid.insert(
            key.trim().into(),
            values.iter().map(|value| json::scalar(value)).collect(),
        );
    }

    /// Sets the number of draws of each simulation.
    pub fn set_trials(&mut self, trials: usize) {
        self.file.trials = Some(trials);
    }

    /// Sets what is added to each simulation's seed.
    pub fn set_seed(&mut self, seed: u64) {
        self.file.seed = seed;
    }

    /// Sets the measure that ranks the variants.
    pub fn rank_by(&mut self, measure: Measure) {
        self.file.rank_by = Some(measure);
    }

    /// Puts `changes` on top of the settings that all variants share.
    pub fn change_settings(&mut self, changes: &Settings) -> Result<()> {
        changes.check()?;
        self.file.method = self.file.method.merged(changes)?;
        Ok(())
    }

    /// Runs all trials, as many at a time as the current rayon pool has threads.
    pub fn run(&self, observer: &dyn Observer) -> Result<Comparison> {
        self.plan()?.run(observer, None)
    }

    /// Expands the grid, and refuses a study that is malformed or too large.
    pub(crate) fn plan(&self) -> Result<Plan<'_>> {
        let trials = self.file.trials.unwrap_or(DEFAULT_TRIALS);
        require!(trials > 0, "trials is 0; give at least 1");
        limits::check("trials", trials, limits::STUDY_SOLVES, "use fewer")?;
        let scenarios = grid::scenarios(&self.sources, &self.file.grid)?;
        let mut variants = grid::variants(&self.file.method, &self.file.variants, &self.file.grid)?;
        limits::check(
            "rows (scenarios × variants)",
            scenarios.len() * variants.len(),
            limits::STUDY_ROWS,
            "vary fewer values",
        )?;
        let plan_trials: Vec<usize> = scenarios
            .iter()
            .map(|scenario| {
                if scenario.source.is_simulated() {
                    trials
                } else {
                    1
                }
            })
            .collect();
        limits::check(
            "solves",
            plan_trials.iter().sum::<usize>() * variants.len(),
            limits::STUDY_SOLVES,
            "use fewer trials or variants",
        )?;
        let work = scenarios
            .iter()
            .zip(&plan_trials)
            .map(|(scenario, &trials)| {
                scenario
                    .source
                    .size()
                    .saturating_mul(trials * variants.len())
            });
        limits::check(
            "values over all solves",
            work.fold(0, usize::saturating_add),
            limits::STUDY_VALUES,
            "use fewer trials, variants or steps",
        )?;

        let mut notes = Vec::new();
        let fitting = grid::fitting_method(&variants);
        if fitting != Default::default()
            && self.sources.iter().all(|source| {
                source
                    .settings()
                    .is_ok_and(|settings| settings.name.is_none())
            })
        {
            notes.push(format!(
                "The method is {}, because joint has no use for these settings.",
                json::name_of(&fitting)
            ));
            variants
                .iter_mut()
                .for_each(|variant| variant.method.name = variant.method.name.or(Some(fitting)));
        }
        Ok(Plan {
            study: self,
            scenarios,
            trials: plan_trials,
            variants,
            notes,
        })
    }
}

/// A study that is known to be within the limits.
pub(crate) struct Plan<'a> {
    study: &'a Study,
    scenarios: Vec<Scenario>,
    /// For each scenario.
    trials: Vec<usize>,
    variants: Vec<Variant>,
    notes: Vec<String>,
}

impl Plan<'_> {
    pub fn run(&self, observer: &dyn Observer, journal: Option<&Journal>) -> Result<Comparison> {
        let outcomes = self.run_trials(observer, journal)?;
        let mut rows = Vec::new();
        let mut warnings: Vec<Warning> = Vec::new();
        let mut ranked_by = Vec::new();
        for (scenario, outcomes) in self.scenarios.iter().zip(&outcomes) {
            let first = rows.len();
            for (variant, trials) in self.variants.iter().zip(outcomes) {
                let problem = if self.study.sources.len() > 1 {
                    &scenario.source.label
                } else {
                    ""
                };
                let method = scenario.source.settings()?.overridden(&variant.method)?;
                rows.push(ComparisonRow::new(
                    problem,
                    &scenario.point,
                    variant,
                    method,
                    trials,
                ));
                let ignored = trials
                    .iter()
                    .filter_map(|trial| trial.get()?.ignored.as_ref())
                    .next();
                warnings.extend(
                    ignored
                        .filter(|&ignored| !warnings.contains(ignored))
                        .cloned(),
                );
            }
            ranked_by.extend(rank(&mut rows[first..], self.study.file.rank_by));
        }
        let failed: usize = rows.iter().map(|row| row.failed).sum();
        if let Some((row, failure)) = rows
            .iter()
            .find_map(|row| Some((row, row.failures.first()?)))
        {
            let (count, label, cause) =
                (text::count(failed, "trial"), &row.label, &failure.message);
            warnings.push(Warning::new(
                "failed-trials",
                format!(
                    "{count} failed, and medians leave them out. The first, in `{label}`: {cause}"
                ),
            ));
        }
        let interrupted = outcomes
            .iter()
            .flatten()
            .flatten()
            .any(|trial| trial.get().is_none());
        if interrupted {
            warnings.push(Warning::new("interrupted", "the study was interrupted, and these are the trials that it finished; with -o FILE, the same command goes on from here"));
        }
        let (description, notes) = (self.study.file.description.clone(), self.notes.clone());
        Ok(Comparison {
            format_version: json::FORMAT_VERSION,
            description,
            ranked_by: ranked_by.first().copied(),
            interrupted,
            rows,
            warnings,
            notes,
        })
    }

    /// The outcomes by scenario, variant and trial. Trials go first to last over all scenarios, so an
    /// interrupted study has some of each.
    fn run_trials(
        &self,
        observer: &dyn Observer,
        journal: Option<&Journal>,
    ) -> Result<Vec<Vec<Vec<OnceLock<Trial>>>>> {
        let outcomes: Vec<_> = self
            .trials
            .iter()
            .map(|&trials| vec![vec![OnceLock::new(); trials]; self.variants.len()])
            .collect();
        let mut jobs = Vec::new();
        for (scenario, &trials) in self.trials.iter().enumerate() {
            jobs.extend((0..trials).flat_map(|trial| {
                (0..self.variants.len()).map(move |variant| (trial, scenario, variant))
            }));
        }
        jobs.sort_unstable();
        observer.begin("trials", jobs.len());
        let next = AtomicUsize::new(0);
        let work = || {
            while let Some(&(trial, scenario, variant)) = jobs
                .get(next.fetch_add(1, Ordering::Relaxed))
                .filter(|_| !observer.interrupted())
            {
                let changes = &self.variants[variant].method;
                let outcome = match self.scenarios[scenario]
                    .source
                    .problem(self.study.file.seed.wrapping_add(trial as u64))
                {
                    Ok(problem) => journal.map_or_else(
                        || Trial::run(&problem, changes),
                        |journal| journal.trial(&problem, changes),
                    ),
                    Err(error) => Trial {
                        failure: Some(error.to_string()),
                        ..Trial::default()
                    },
                };
                outcomes[scenario][variant][trial].get_or_init(|| outcome);
                observer.advance(1);
            }
        };
        // Each trial has one thread to itself, so that its time is its own.
        let pools = (0..rayon::current_num_threads().min(jobs.len()))
            .map(|_| rayon::ThreadPoolBuilder::new().num_threads(1).build());
        let pools = pools
            .collect::<std::result::Result<Vec<_>, _>>()
            .map_err(|error| bad_input!("cannot start the workers: {error}; lower --threads"))?;
        std::thread::scope(|scope| {
            pools
                .iter()
                .for_each(|pool| drop(scope.spawn(|| pool.install(work))))
        });
        Ok(outcomes)
    }
}
