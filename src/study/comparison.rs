//! The result of `compare`.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use strum::VariantArray;

use super::grid::{self, Variant};
use super::trial::Trial;
use crate::{PathPoint, Result, Settings, Warning, json, stats};

/// What a study measures.
// The order is that of the columns in CSV, so a new measure goes last.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    JsonSchema,
    VariantArray,
)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "snake_case")]
#[cfg_attr(feature = "cli", value(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Measure {
    /// The relative error of W
    Nmse,
    /// The share of pairs that are called wrongly
    Eier,
    /// The F-score of the edges
    FScore,
    /// The relative squared error of the inputs
    InputError,
    /// The share of onsets found exactly
    DetectionAccuracy,
    /// Without a truth: the one-step error on the last quarter, which the fit did not see
    HeldOutError,
    /// Without a truth: how well the edges repeat when a quarter is left out
    Stability,
    /// The time of one solve on one thread
    Seconds,
    /// How well the edge scores rank the true edges first
    AveragePrecision,
    /// The F-score of the edges from logged inputs
    ExogenousFScore,
    /// The F-score of the changes
    ChangeFScore,
    /// The mean error in the step of a change
    ChangeStepError,
}

impl Measure {
    /// A value turned so that lower is better.
    fn loss(self, value: f64) -> f64 {
        if matches!(
            self,
            Self::FScore
                | Self::ExogenousFScore
                | Self::ChangeFScore
                | Self::AveragePrecision
                | Self::DetectionAccuracy
                | Self::Stability
        ) {
            -value
        } else {
            value
        }
    }

    pub(crate) fn title(self) -> &'static str {
        match self {
            Self::Nmse => "NMSE",
            Self::Eier => "EIER",
            Self::FScore => "F-score",
            Self::AveragePrecision => "avg precision",
            Self::InputError => "input error",
            Self::DetectionAccuracy => "onsets exact",
            Self::HeldOutError => "held-out error",
            Self::Stability => "stability",
            Self::Seconds => "seconds",
            Self::ExogenousFScore => "inputs' F-score",
            Self::ChangeFScore => "changes' F-score",
            Self::ChangeStepError => "steps off",
        }
    }
}

/// The result of a study.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Comparison {
    /// The version of this format.
    pub format_version: u32,
    /// The study's own description.
    pub description: Option<String>,
    /// The measure that ranks the first scenario's variants.
    pub ranked_by: Option<Measure>,
    /// Whether some trials were not run.
    pub interrupted: bool,
    /// One for each scenario and variant, scenario by scenario.
    pub rows: Vec<ComparisonRow>,
    /// Reasons to doubt the result.
    pub warnings: Vec<Warning>,
    /// Choices that were made for the user.
    pub notes: Vec<String>,
}

impl Comparison {
    /// Reads a result that `compare` wrote as JSON.
    pub fn from_json(source: &str) -> Result<Self> {
        json::parse_file(source)
    }
}

/// One variant in one scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ComparisonRow {
    /// The scenario and the variant.
    pub label: String,
    /// The problem's label, if the study has several.
    pub problem: String,
    /// The problem, and the simulation's grid values.
    pub scenario: String,
    /// The variant's label, and the method's grid values.
    pub variant: String,
    /// The grid's values for this row.
    pub grid: Map<String, Value>,
    /// The settings that the method was given.
    pub method: Settings,
    /// Its place in the scenario, from 1; none if no trial gave the measure.
    pub rank: Option<usize>,
    /// Trials that were run.
    pub trials: usize,
    /// Trials that gave no answer.
    pub failed: usize,
    /// Why they gave none.
    pub failures: Vec<Failure>,
    /// The number of trials with each warning.
    pub warning_counts: BTreeMap<String, usize>,
    /// Each measure that some trial gave.
    pub measures: BTreeMap<Measure, Summary>,
    /// The last stage's path of ρ in the first trial that has one.
    pub rho_path: Vec<PathPoint>,
}

/// A trial that gave no answer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Failure {
    /// Its number, from 0.
    pub trial: usize,
    /// The error.
    pub message: String,
}

/// One measure over the trials.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Summary {
    /// The median.
    pub median: f64,
    /// The lower quartile.
    pub q25: f64,
    /// The upper quartile.
    pub q75: f64,
    /// The mean.
    pub mean: f64,
    /// This row minus the scenario's best, trial by trial.
    pub difference: Option<Difference>,
    /// The value in each trial; none where it failed or was not run.
    pub values: Vec<Option<f64>>,
}

/// A paired difference.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Difference {
    /// The median over the trials that both rows finished.
    pub median: f64,
    /// A distribution-free interval for it, of at least 95%; it takes 6 trials.
    pub interval: Option<(f64, f64)>,
}

impl Summary {
    fn new(values: Vec<Option<f64>>) -> Option<Self> {
        let quantile = |share: f64| stats::quantile(values.iter().flatten().copied(), share);
        let (median, q25, q75, mean) = (
            quantile(0.5)?,
            quantile(0.25)?,
            quantile(0.75)?,
            stats::mean(values.iter().flatten().copied())?,
        );
        Some(Self {
            median,
            q25,
            q75,
            mean,
            difference: None,
            values,
        })
    }

    fn minus(&self, best: &Self) -> Option<Difference> {
        let differences: Vec<f64> = self
            .values
            .iter()
            .zip(&best.values)
            .filter_map(|(&own, &best)| Some(own? - best?))
            .collect();
        Some(Difference {
            median: stats::median(differences.iter().copied())?,
            interval: stats::median_interval(differences),
        })
    }
}

impl ComparisonRow {
    pub(super) fn new(
        problem: &str,
        point: &grid::Point,
        variant: &Variant,
        method: Settings,
        trials: &[Option<Trial>],
    ) -> Self {
        let finished = || {
            trials
                .iter()
                .enumerate()
                .filter_map(|(number, trial)| Some((number, trial.as_ref()?)))
        };
        let failure = |(trial, outcome): (usize, &Trial)| {
            Some(Failure {
                trial,
                message: outcome.failure.clone()?,
            })
        };
        let failures: Vec<Failure> = finished().filter_map(failure).collect();
        let mut warning_counts = BTreeMap::new();
        for (_, trial) in finished() {
            let codes = std::collections::BTreeSet::from_iter(&trial.warnings);
            codes
                .into_iter()
                .for_each(|code| *warning_counts.entry(code.clone()).or_default() += 1);
        }
        let summary = |&measure: &Measure| {
            Some((
                measure,
                Summary::new(
                    trials
                        .iter()
                        .map(|trial| trial.as_ref()?.values.get(&measure).copied())
                        .collect(),
                )?,
            ))
        };
        let scenario = grid::join(&[problem, &grid::describe(point)]);
        let name = if variant.label.is_empty() {
            method.method_name()
        } else {
            variant.label.clone()
        };
        Self {
            label: grid::join(&[&scenario, &name]),
            problem: problem.into(),
            scenario,
            variant: name,
            grid: point
                .clone()
                .into_iter()
                .chain(variant.point.clone())
                .collect(),
            method,
            rank: None,
            trials: finished().count(),
            failed: failures.len(),
            failures,
            warning_counts,
            measures: Measure::VARIANTS.iter().filter_map(summary).collect(),
            rho_path: finished()
                .map(|(_, trial)| &trial.rho_path)
                .find(|path| !path.is_empty())
                .cloned()
                .unwrap_or_default(),
        }
    }

    /// The median with failed trials counted as the worst, so that failing is no way to win.
    fn loss(&self, measure: Measure) -> Option<f64> {
        let losses = self
            .measures
            .get(&measure)?
            .values
            .iter()
            .flatten()
            .map(|&value| measure.loss(value));
        stats::median(losses.chain(std::iter::repeat_n(1e300, self.failed)))
    }
}

/// Ranks the rows of one scenario and sets their differences from the best; returns the measure
/// used. Without a truth, a row's places by prediction and by stability are added.
pub(super) fn rank(rows: &mut [ComparisonRow], wanted: Option<Measure>) -> Option<Measure> {
    let available = |measure: &Measure| rows.iter().any(|row| row.measures.contains_key(measure));
    let measure = wanted
        .into_iter()
        .chain([Measure::Nmse, Measure::FScore, Measure::HeldOutError])
        .find(available)?;
    let places = |measure: Measure| -> Vec<usize> {
        let losses: Vec<f64> = rows
            .iter()
            .map(|row| row.loss(measure).unwrap_or(f64::INFINITY))
            .collect();
        losses
            .iter()
            .map(|own| losses.iter().filter(|&other| other < own).count())
            .collect()
    };
    let first = places(measure);
    let second = if wanted.is_none() && measure == Measure::HeldOutError {
        places(Measure::Stability)
    } else {
        first.clone()
    };
    let mut order: Vec<usize> = (0..rows.len())
        .filter(|&k| rows[k].measures.contains_key(&measure))
        .collect();
    let key = |k: usize| (first[k] + second[k], first[k]);
    order.sort_by_key(|&k| key(k));
    let best = rows[order[0]].measures.clone();
    for &k in &order {
        rows[k].rank = Some(1 + order.partition_point(|&other| key(other) < key(k)));
        for (measure, summary) in &mut rows[k].measures {
            summary.difference = best.get(measure).and_then(|best| summary.minus(best));
        }
    }
    Some(measure)
}
