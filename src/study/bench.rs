//! A benchmark: the models that methods build, each on every backend.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use schemars::JsonSchema;
use serde::Deserialize;
use topoinfer_solvers::{Backend, Certificate, Model, Options, Status, backends, certify};

use super::bench_result::{BenchResult, BenchRow, Measurement};
use super::grid::{self, Variant};
use super::listing::{Listing, Lists, ProblemEntry};
use super::source::Source;
use crate::error::{Error, Result, bad_input, require};
use crate::extend::Part;
use crate::observer::go_on;
use crate::{BackendChoice, Observer, Problem, ReadOptions, Settings, json, limits, stats};

const ACCURACIES: [f64; 3] = [1e-3, 1e-6, 1e-9];

/// A topoinfer benchmark, for `bench`.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct BenchFile {
    /// Where an editor finds the schema.
    #[serde(rename = "$schema")]
    _schema: Option<String>,
    /// The version of this format.
    #[serde(rename = "format_version")]
    _format_version: Option<u32>,
    /// A note for the reader.
    description: Option<String>,
    /// Problem or data files, or problems written out: one for each size.
    problems: Vec<ProblemEntry>,
    /// Method settings, each of which builds the models to time. The default is each problem's own.
    models: Vec<Variant>,
    /// The backends; the default is all.
    backends: Vec<BackendChoice>,
    /// Solves before the timed ones.
    warmup: usize,
    /// Timed solves.
    repeats: usize,
    /// Seconds that one backend may spend on one model, repeats included.
    time_limit: f64,
    /// The accuracy that the backends are asked for.
    tolerance: f64,
}

impl Default for BenchFile {
    fn default() -> Self {
        Self {
            _schema: None,
            _format_version: None,
            description: None,
            problems: Vec::new(),
            models: Vec::new(),
            backends: Vec::new(),
            warmup: 1,
            repeats: 5,
            time_limit: 10.0,
            tolerance: 1e-8,
        }
    }
}

impl Lists for BenchFile {
    fn take_problems(&mut self) -> Vec<ProblemEntry> {
        std::mem::take(&mut self.problems)
    }
}

/// Models to be timed on several backends.
///
/// Read one from a file, or start from `Bench::default()` and add problems and models.
#[derive(Clone, Debug, Default)]
pub struct Bench {
    file: BenchFile,
    changes: Settings,
    listing: Listing,
    own_backends: Vec<Part<dyn Backend + Send>>,
}

/// A stage's models, by the first node of each.
type Stages = Vec<(String, BTreeMap<usize, Model>)>;

/// Keeps the models that a method builds, and stops one of ours before it solves the last.
struct Collector<'a> {
    stages: Mutex<Stages>,
    is_ours: bool,
    observer: &'a dyn Observer,
}

impl Observer for Collector<'_> {
    fn interrupted(&self) -> bool {
        go_on(self.observer).is_err()
    }

    fn model(&self, stage: &str, nodes: &[usize], model: &Model) -> Result<()> {
        let mut stages = self
            .stages
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner());
        if stages.last().is_none_or(|last| last.0 != stage) {
            stages.push((stage.into(), BTreeMap::new()));
        }
        let held: usize = stages
            .iter()
            .flat_map(|stage| stage.1.values())
            .chain([model])
            .map(|model| model.design.values().len())
            .sum();
        limits::check(
            "entries in the models to time",
            held,
            limits::MODEL_ENTRIES,
            "use a smaller problem",
        )?;
        stages.last_mut().map(|last| {
            last.1
                .insert(nodes.first().copied().unwrap_or(0), model.clone())
        });
        // Only these stages have another that depends on their answer.
        if !self.is_ours || matches!(stage, "phi1a" | "screening") {
            Ok(())
        } else {
            Err(Error::NoAnswer(String::new()))
        }
    }
}

fn models_of(problem: &Problem, changes: &Settings, observer: &dyn Observer) -> Result<Stages> {
    let collector = Collector {
        stages: Mutex::default(),
        is_ours: problem
            .settings
            .overridden(changes)?
            .custom
            .estimator
            .is_none(),
        observer,
    };
    let stages = match problem.solve_with(changes, &collector) {
        Err(error) if error != Error::NoAnswer(String::new()) => return Err(error),
        _ => collector.stages.into_inner().unwrap_or_default(),
    };
    require!(
        !stages.is_empty(),
        "the estimator showed no model to time; pass each to `Observer::model`"
    );
    Ok(stages)
}

impl Bench {
    /// Reads a benchmark file. One problem file, or data files with a run each, give a benchmark of
    /// their own models.
    pub fn read(paths: &[impl AsRef<Path>], options: &ReadOptions) -> Result<Self> {
        Listing::read(paths, options).map(Self::of)
    }

    /// Reads the text of a benchmark file. Paths in it start at the working directory.
    pub fn from_json(source: &str) -> Result<Self> {
        Listing::parse(source, Path::new(".")).map(Self::of)
    }

    fn of((file, listing): (BenchFile, Listing)) -> Self {
        Self {
            file,
            listing,
            ..Self::default()
        }
    }

    /// Every file that was read.
    pub fn files(&self) -> &[PathBuf] {
        &self.listing.files
    }

    /// Adds a problem whose models are timed.
    pub fn add_problem(&mut self, label: &str, problem: Problem) -> Result<()> {
        self.listing.add(Source::loaded(label.into(), problem))
    }

    /// Adds settings that build models. They may have [your own parts](crate::extend).
    pub fn add_model(&mut self, label: &str, settings: Settings) {
        self.file.models.push(Variant::new(label, settings));
    }

    /// Adds your own backend beside ours.
    pub fn add_backend(&mut self, backend: impl Backend + Send + 'static) {
        self.own_backends
            .push(Part::new(backend.name(), Arc::new(backend)));
    }

    /// Puts `changes` on top of the settings that all models share. A `backend` among them is the
    /// only one of ours to be timed.
    pub fn change_settings(&mut self, changes: &Settings) -> Result<()> {
        changes.check()?;
        self.changes = self.changes.merged(changes)?;
        if let Some(choice) = self
            .changes
            .backend
            .take()
            .filter(|choice| choice.backend().is_some())
        {
            self.file.backends = vec![choice];
        }
        Ok(())
    }

    /// Sets the number of timed solves.
    pub fn set_repeats(&mut self, repeats: usize) {
        self.file.repeats = repeats;
    }

    /// Sets the number of solves before the timed ones.
    pub fn set_warmup(&mut self, warmup: usize) {
        self.file.warmup = warmup;
    }

    /// Sets the seconds that one backend may spend on one model.
    pub fn set_time_limit(&mut self, seconds: f64) {
        self.file.time_limit = seconds;
    }

    fn check(&self, models: usize) -> Result<()> {
        let BenchFile {
            warmup,
            repeats,
            time_limit,
            tolerance,
            ..
        } = self.file;
        self.listing.check()?;
        require!(repeats > 0, "repeats is 0; give at least 1");
        limits::check(
            "repeats",
            repeats.saturating_add(warmup),
            limits::STUDY_ROWS,
            "use fewer",
        )?;
        require!(
            time_limit > 0.0 && time_limit <= 86_400.0,
            "time_limit is {time_limit}; give seconds above 0, up to a day"
        );
        require!(
            (1e-14..=1e-2).contains(&tolerance),
            "tolerance is {tolerance}; give one from 1e-14 to 1e-2"
        );
        limits::check(
            "problems × models",
            self.listing.sources.len() * models,
            limits::STUDY_ROWS,
            "use fewer",
        )?;
        let work = self
            .listing
            .sources
            .iter()
            .map(|source| source.size() * models)
            .sum();
        limits::check(
            "values over all models",
            work,
            limits::STUDY_VALUES,
            "use fewer or smaller problems",
        )
    }

    /// Times every model on every backend, one after another, on the current rayon pool.
    pub fn run(&self, observer: &dyn Observer) -> Result<BenchResult> {
        let variants = grid::variants(&self.changes, &self.file.models, &Default::default())?;
        self.check(variants.len())?;
        let named = self.file.backends.iter().map(|choice| {
            choice
                .backend()
                .ok_or_else(|| bad_input!("backends: `auto` is not a backend; leave it out"))
        });
        let own = self
            .own_backends
            .iter()
            .map(Part::code)
            .collect::<Result<Vec<_>>>()?;
        let mut chosen: Vec<&dyn Backend> = if self.file.backends.is_empty() {
            backends().to_vec()
        } else {
            named.collect::<Result<_>>()?
        };
        chosen.extend(own.iter().map(|backend| &**backend as &dyn Backend));
        observer.begin("models", self.listing.sources.len() * variants.len());
        let mut rows = Vec::new();
        for source in &self.listing.sources {
            let problem = source.problem(0)?;
            let data = &problem.observations;
            for variant in &variants {
                let stages = models_of(&problem, &variant.method, observer)
                    .map_err(|error| error.at(grid::join(&[&source.label, &variant.label])))?;
                for (stage, models) in &stages {
                    let model = grid::join(&[
                        &variant.label,
                        if stages.len() > 1 || variant.label.is_empty() {
                            stage
                        } else {
                            ""
                        },
                    ]);
                    let row = |backend: &&dyn Backend| {
                        let outcome = self.measure(*backend, models, observer);
                        BenchRow {
                            label: grid::join(&[&source.label, &model, backend.name()]),
                            problem: source.label.clone(),
                            model: model.clone(),
                            nodes: data.nodes().len(),
                            samples: data.steps() - data.runs().len(),
                            backend: backend.name().into(),
                            skipped: outcome.as_ref().err().cloned(),
                            measurement: outcome.ok(),
                        }
                    };
                    rows.extend(with_distances(chosen.iter().map(row).collect()));
                    go_on(observer)?;
                }
                observer.advance(1);
            }
        }
        let description = self.file.description.clone();
        Ok(BenchResult {
            format_version: json::FORMAT_VERSION,
            description,
            threads: rayon::current_num_threads(),
            rows,
        })
    }

    /// Repeats stop early when the next would pass the time limit. A warm-up counts if it is all there is.
    fn measure(
        &self,
        backend: &dyn Backend,
        models: &BTreeMap<usize, Model>,
        observer: &dyn Observer,
    ) -> std::result::Result<Measurement, String> {
        let deadline = Instant::now() + Duration::from_secs_f64(self.file.time_limit);
        let mut options = Options::default();
        (options.tolerance, options.deadline) = (self.file.tolerance, Some(deadline));
        let interrupted = || go_on(observer).is_err();
        options.interrupted = &interrupted;
        let mut passes = Vec::new();
        while passes.len() < self.file.warmup + self.file.repeats {
            let began = Instant::now();
            match solve_all(backend, models, &options)? {
                Some(pass) => passes.push(pass),
                None => break,
            }
            if Instant::now() + began.elapsed() > deadline || interrupted() {
                break;
            }
        }
        let last = passes
            .last()
            .ok_or_else(|| format!("it passed the time limit of {} s", self.file.time_limit))?;
        let timed = &passes[self.file.warmup.min(passes.len() - 1)..];
        let median =
            |field: fn(&Measurement) -> f64| stats::median(timed.iter().map(field)).unwrap_or(0.0);
        Ok(Measurement {
            repeats: timed.len(),
            setup_seconds: median(|pass| pass.setup_seconds),
            solve_seconds: median(|pass| pass.solve_seconds),
            certify_seconds: median(|pass| pass.certify_seconds),
            ..last.clone()
        })
    }
}

/// One pass over a stage's models; `None` if time ran out, and an error if the backend refuses.
fn solve_all(
    backend: &dyn Backend,
    models: &BTreeMap<usize, Model>,
    options: &Options<'_>,
) -> std::result::Result<Option<Measurement>, String> {
    let (mut answers, mut verdicts, mut times) = (Vec::new(), Vec::new(), [Duration::ZERO; 3]);
    for model in models.values() {
        let outcome = backend
            .solve(model, options)
            .map_err(|refusal| format!("refused: {}", refusal.reason))?;
        if outcome.answers.len() != model.rows.len() {
            return Err("it did not give one answer for each row".into());
        }
        let began = Instant::now();
        verdicts.extend(certify(model, &outcome.answers));
        times = [
            times[0] + outcome.setup,
            times[1] + outcome.solve,
            times[2] + began.elapsed(),
        ];
        answers.extend(outcome.answers);
    }
    let rate = |accuracy: f64| {
        stats::mean(
            verdicts
                .iter()
                .map(|verdict| f64::from(verdict.certificate.passes(accuracy))),
        )
        .unwrap_or(0.0)
    };
    Ok(answers
        .iter()
        .all(|answer| answer.status != Status::TimeLimit)
        .then(|| Measurement {
            repeats: 1,
            setup_seconds: times[0].as_secs_f64(),
            solve_seconds: times[1].as_secs_f64(),
            certify_seconds: times[2].as_secs_f64(),
            iterations: answers.iter().map(|answer| answer.iterations).sum(),
            status: answers
                .iter()
                .map(|answer| answer.status)
                .max()
                .unwrap_or(Status::Solved)
                .name()
                .into(),
            certificate: verdicts
                .iter()
                .fold(Certificate::default(), |worst, verdict| {
                    worst.worst(verdict.certificate)
                }),
            objective: verdicts
                .iter()
                .map(|verdict| verdict.objective)
                .sum::<f64>()
                .min(f64::MAX),
            objective_distance: 0.0,
            success_rate: ACCURACIES
                .into_iter()
                .map(|accuracy| (format!("{accuracy:e}"), rate(accuracy)))
                .collect(),
        }))
}

fn with_distances(mut rows: Vec<BenchRow>) -> Vec<BenchRow> {
    let best = rows
        .iter()
        .flat_map(|row| &row.measurement)
        .min_by(|a, b| a.certificate.error().total_cmp(&b.certificate.error()));
    let reference = best.map_or(0.0, |best| best.objective);
    for measured in rows.iter_mut().flat_map(|row| &mut row.measurement) {
        measured.objective_distance = (measured.objective - reference).abs()
            / measured.objective.max(reference).max(f64::MIN_POSITIVE);
    }
    rows
}
