//! One round for one row with structured noise: choose noise models, search sets under each, average.

use super::distinct::distinct;
use super::phase::Phase;
use super::ranking::{LIKELY_TERMS, Ranking};
use super::shortlist::{self, Hints, Shortlist};
use super::task::{Outcome, SubsetSearch, Task};
use crate::error::Result;
use crate::formulation::KnownInput;
use crate::method::joint::linear::input::{Input, Shape};
use crate::method::joint::linear::smoother::Smoothed;
use crate::method::joint::model::design::Design;
use crate::method::joint::model::noise::{NoiseModel, StructuredNoise};
use crate::method::joint::model::row::RowFit;
use crate::method::joint::model::states::States;
use crate::method::joint::model::term::Term;
use crate::method::joint::tuning::{FAULTY_JITTER, MAX_TERMS, RAW_MIX, TUNING};

/// What a round's search over sets starts from.
#[derive(Default)]
struct Seeds {
    noise_models: Vec<StructuredNoise>,
    favourites: Vec<Term>,
}

/// A noise model without faults: an input of this shape from `onset(run)` on, unless more is known.
pub fn loose(task: &Task<'_>, shape: Shape, onset: impl Fn(usize) -> usize) -> StructuredNoise {
    let input = |(run, states): (usize, &States)| {
        let onset = match task.round.knowledge.inputs[task.design.node] {
            KnownInput::Unknown => onset(run),
            KnownInput::Absent => states.transitions(),
            KnownInput::From(step) => step.min(states.transitions()),
        };
        Input::new(onset, shape, &[])
    };
    StructuredNoise {
        mix: RAW_MIX,
        jitter: 0,
        offset: false,
        inputs: task.round.states.iter().enumerate().map(input).collect(),
    }
}

/// Whether a row differs from the others in a way that a poor local optimum would explain.
fn is_unusual(task: &Task<'_>, row: &RowFit) -> bool {
    let (prior, inputs) = (&task.prior, &task.prior.inputs);
    let has_rare_onset = |noise: &StructuredNoise| {
        let mut onsets = noise.inputs.iter().enumerate();
        onsets
            .any(|(run, input)| inputs.log_onset(run, input.onset) < TUNING.search.rare_onset.ln())
    };
    row.variance > TUNING.search.unusual_variance * prior.variance
        || row.noise_model.has_offset() != inputs.has_offsets()
        || prior.supports.share_of_size(row.best_sources()) < TUNING.search.rare_size
        || row.noise_model.structured().is_some_and(has_rare_onset)
}

/// Where to start afresh, if at all: wrong sources and a wrong input can hold each other up.
fn fresh_start(
    task: &Task<'_>,
    phase: Phase,
    previous: Option<&RowFit>,
) -> Option<StructuredNoise> {
    let Some(row) = previous else {
        return Some(loose(task, Shape::flexible(), |_| 0));
    };
    let inputs = &task.prior.inputs;
    let fast = loose(task, Shape::fast(), |run| inputs.common_onset(run));
    match phase {
        // A fault is easier to drop than to discover, because an input can stand in for it.
        Phase::Wide => Some(StructuredNoise {
            jitter: FAULTY_JITTER,
            offset: true,
            ..fast
        }),
        Phase::Narrow if is_unusual(task, row) => Some(StructuredNoise {
            jitter: inputs.common_jitter(),
            offset: inputs.has_offsets(),
            ..fast
        }),
        _ => None,
    }
}

fn start(task: &Task<'_>, phase: Phase, previous: Option<&RowFit>) -> Result<Seeds> {
    let (mut start, thorough) = (Seeds::default(), phase.starts_afresh());
    if let Some((row, before)) = previous.zip(previous.and_then(|row| row.noise_model.structured()))
    {
        start.noise_models =
            Ranking::new(task, &row.coefficients).improve(before.clone(), thorough);
        let single_run = task.round.states.len() == 1;
        start
            .noise_models
            .extend(single_run.then(|| before.clone()));
        start.favourites = shortlist::favourites(task, row);
    }
    if let Some(fresh) = fresh_start(task, phase, previous) {
        let screening = task.screen(
            &NoiseModel::Structured(fresh.clone()),
            &start.favourites,
            false,
        )?;
        start
            .favourites
            .extend(screening.terms().take(LIKELY_TERMS));
        let ranking = Ranking::new(
            task,
            &[&screening.support[..], &task.likely_drives].concat(),
        );
        start.noise_models.extend(ranking.improve(fresh, thorough));
    }
    start.noise_models = distinct(start.noise_models, usize::MAX);
    Ok(start)
}

/// What the states need of a row.
pub fn parts(design: &Design<'_>, row: &RowFit) -> Vec<Smoothed> {
    let needed = |part: Smoothed| Smoothed {
        input: part.input,
        observation_noise: part.observation_noise,
        hindsight_noise: part.hindsight_noise,
        ..Smoothed::default()
    };
    let parts = design.smooth(&row.residual_runs, &row.noise_model);
    parts.into_iter().map(needed).collect()
}

pub fn fit(task: &Task<'_>, phase: Phase, previous: Option<&RowFit>) -> Result<Outcome> {
    let start = start(task, phase, previous)?;
    let noise_models: Vec<NoiseModel> = (start.noise_models.into_iter())
        .map(NoiseModel::Structured)
        .collect();
    let screening = task.screen(&noise_models[0], &start.favourites, phase == Phase::Last)?;
    let screened: Vec<Term> = screening.terms().collect();
    let hints = Hints {
        favourites: &start.favourites,
        screened: Some(&screened),
        basis: previous,
        reach: phase.reach(),
    };
    let sizes = 1..=screened.len().min(MAX_TERMS);
    let mut seeds: Vec<&[Term]> = sizes.map(|size| &screened[..size]).collect();
    seeds.extend(previous.map(|row| &row.best[..]));
    let subsets = SubsetSearch {
        shortlist: &Shortlist::gather(task, &hints),
        seeds: &seeds,
        effort: phase.effort(),
    };
    let mut row = task.search(&noise_models, &subsets);
    task.adopt_if_dense(&mut row, &screening);
    let last = phase == Phase::Last;
    Ok(Outcome {
        parts: if last {
            Vec::new()
        } else {
            parts(&task.design, &row)
        },
        row,
        screening: last.then_some(screening),
    })
}

/// Searches the terms again while the noise stays as it is.
pub fn refit_terms(task: &Task<'_>, phase: Phase, previous: &RowFit) -> RowFit {
    let hints = Hints {
        favourites: &shortlist::favourites(task, previous),
        screened: None,
        basis: Some(previous),
        reach: phase.reach(),
    };
    let subsets = SubsetSearch {
        shortlist: &Shortlist::gather(task, &hints),
        seeds: &[&previous.best],
        effort: phase.effort(),
    };
    task.search(std::slice::from_ref(&previous.noise_model), &subsets)
}
