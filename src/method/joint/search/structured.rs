//! One round for one row with structured noise: choose hypotheses, search sets under each, average.

use super::distinct::distinct;
use super::phase::Phase;
use super::ranking::{LIKELY_TERMS, Ranking};
use super::shortlist::{self, Leads, Shortlist};
use super::task::{Outcome, Quest, Task};
use crate::error::Result;
use crate::formulation::KnownInput;
use crate::method::joint::linear::input::{Input, Shape};
use crate::method::joint::linear::smoother::Smoothed;
use crate::method::joint::model::design::Design;
use crate::method::joint::model::noise::{Hypothesis, Structured};
use crate::method::joint::model::row::RowFit;
use crate::method::joint::model::states::States;
use crate::method::joint::model::term::Term;
use crate::method::joint::tuning::{FAULTY_JITTER, MAX_TERMS, RAW_MIX, TUNING};

/// What a round's search over sets starts from.
#[derive(Default)]
struct Start {
    hypotheses: Vec<Structured>,
    favourites: Vec<Term>,
}

/// A hypothesis without faults: an input of this shape from `onset(run)` on, unless more is known.
pub fn loose(task: &Task<'_>, shape: Shape, onset: impl Fn(usize) -> usize) -> Structured {
    let input = |(run, states): (usize, &States)| {
        let onset = match task.round.knowledge.inputs[task.design.node] {
            KnownInput::Unknown => onset(run),
            KnownInput::Absent => states.pairs(),
            KnownInput::From(step) => step.min(states.pairs()),
        };
        Input::new(onset, shape, &[])
    };
    Structured {
        mix: RAW_MIX,
        jitter: 0,
        offset: false,
        inputs: task.round.states.iter().enumerate().map(input).collect(),
    }
}

/// Whether a row differs from the others in a way that a poor local optimum would explain.
fn is_unusual(task: &Task<'_>, row: &RowFit) -> bool {
    let (prior, inputs) = (&task.prior, &task.prior.inputs);
    let has_rare_onset = |noise: &Structured| {
        let mut onsets = noise.inputs.iter().enumerate();
        onsets
            .any(|(run, input)| inputs.log_onset(run, input.onset) < TUNING.search.rare_onset.ln())
    };
    row.variance > TUNING.search.unusual_variance * prior.variance
        || row.hypothesis.has_offset() != inputs.has_offsets()
        || prior.supports.share_of_size(row.best_sources()) < TUNING.search.rare_size
        || row.hypothesis.structured().is_some_and(has_rare_onset)
}

/// Where to start afresh, if at all: wrong sources and a wrong input can hold each other up.
fn fresh_start(task: &Task<'_>, phase: Phase, previous: Option<&RowFit>) -> Option<Structured> {
    let Some(row) = previous else {
        return Some(loose(task, Shape::flexible(), |_| 0));
    };
    let inputs = &task.prior.inputs;
    let fast = loose(task, Shape::fast(), |run| inputs.common_onset(run));
    match phase {
        // A fault is easier to drop than to discover, because an input can stand in for it.
        Phase::Wide => Some(Structured {
            jitter: FAULTY_JITTER,
            offset: true,
            ..fast
        }),
        Phase::Narrow if is_unusual(task, row) => Some(Structured {
            jitter: inputs.common_jitter(),
            offset: inputs.has_offsets(),
            ..fast
        }),
        _ => None,
    }
}

fn start(task: &Task<'_>, phase: Phase, previous: Option<&RowFit>) -> Result<Start> {
    let (mut start, thorough) = (Start::default(), phase.starts_afresh());
    if let Some((row, before)) = previous.zip(previous.and_then(|row| row.hypothesis.structured()))
    {
        start.hypotheses = Ranking::new(task, &row.coefficients).improve(before.clone(), thorough);
        let single_run = task.round.states.len() == 1;
        start.hypotheses.extend(single_run.then(|| before.clone()));
        start.favourites = shortlist::favourites(task, row);
    }
    if let Some(fresh) = fresh_start(task, phase, previous) {
        let screening = task.screen(
            &Hypothesis::Structured(fresh.clone()),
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
        start.hypotheses.extend(ranking.improve(fresh, thorough));
    }
    start.hypotheses = distinct(start.hypotheses, usize::MAX);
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
    let parts = design.smooth(&row.leftovers, &row.hypothesis);
    parts.into_iter().map(needed).collect()
}

pub fn fit(task: &Task<'_>, phase: Phase, previous: Option<&RowFit>) -> Result<Outcome> {
    let start = start(task, phase, previous)?;
    let hypotheses: Vec<Hypothesis> = (start.hypotheses.into_iter())
        .map(Hypothesis::Structured)
        .collect();
    let screening = task.screen(&hypotheses[0], &start.favourites, phase == Phase::Last)?;
    let screened: Vec<Term> = screening.terms().collect();
    let leads = Leads {
        favourites: &start.favourites,
        screened: Some(&screened),
        basis: previous,
        reach: phase.reach(),
    };
    let sizes = 1..=screened.len().min(MAX_TERMS);
    let mut seeds: Vec<&[Term]> = sizes.map(|size| &screened[..size]).collect();
    seeds.extend(previous.map(|row| &row.best[..]));
    let quest = Quest {
        shortlist: &Shortlist::gather(task, &leads),
        seeds: &seeds,
        effort: phase.effort(),
    };
    let mut row = task.search(&hypotheses, &quest);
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
    let leads = Leads {
        favourites: &shortlist::favourites(task, previous),
        screened: None,
        basis: Some(previous),
        reach: phase.reach(),
    };
    let quest = Quest {
        shortlist: &Shortlist::gather(task, &leads),
        seeds: &[&previous.best],
        effort: phase.effort(),
    };
    task.search(std::slice::from_ref(&previous.hypothesis), &quest)
}
