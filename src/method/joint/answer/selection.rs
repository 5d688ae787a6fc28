//! The last fit of a row, on the reported sources alone, so that W agrees with the edges.

use std::collections::HashSet;

use crate::error::Result;
use crate::method::joint::model::kinds::{Domain, Reach};
use crate::method::joint::model::row::RowFit;
use crate::method::joint::model::term::{Span, Term};
use crate::method::joint::search::distinct::distinct;
use crate::method::joint::search::qp::{Qp, QpFit, Stage};
use crate::method::joint::search::shortlist::{self, Shortlist};
use crate::method::joint::search::task::{Quest, Task};
use crate::method::joint::tuning::{MAX_TERMS, USUAL};

pub struct Selected {
    pub row: RowFit,
    pub qp: QpFit,
    /// The row of W.
    pub weights: Vec<f64>,
}

/// The posterior over the terms of the task's required sources.
fn search(task: &Task<'_>, row: &RowFit) -> RowFit {
    let is_reported =
        |term: &Term| task.required.contains(&term.source) || task.drives.contains(&term.source);
    let mut favourites = shortlist::favourites(task, row);
    favourites.retain(is_reported);
    let mut shortlist = Shortlist::new(task);
    shortlist.extend(favourites.iter().copied());
    shortlist.vary(&favourites, Reach::Near);
    shortlist.extend(row.shortlist.iter().copied().filter(is_reported));
    let plain: Vec<Term> = task.required.iter().copied().map(Term::plain).collect();
    let best: Vec<Term> = row.best.iter().copied().filter(is_reported).collect();
    let quest = Quest {
        shortlist: &shortlist.terms,
        seeds: &[&plain, &best],
        effort: USUAL,
    };
    let hypotheses = std::slice::from_ref(&row.hypothesis);
    let found = task.search(hypotheses, &quest);
    if task.cuts.is_empty() {
        return found;
    }
    // A link that is down has no weight at all, as a pair without an edge has none.
    let is_up = |term: &Term| {
        let is_alike = |best: &Term| best.source == term.source && best.span == term.span;
        term.span == Span::ALWAYS || found.best.iter().any(is_alike)
    };
    let quest = Quest {
        shortlist: &shortlist
            .terms
            .iter()
            .copied()
            .filter(is_up)
            .collect::<Vec<_>>(),
        seeds: &[&found.best],
        effort: USUAL,
    };
    task.search(hypotheses, &quest)
}

/// The variables of the QP. A bound is on a source's total weight, so there each has one term at
/// any time.
fn variables(task: &Task<'_>, row: &RowFit, single: bool) -> Vec<Term> {
    let weight = |term: &Term| {
        let link = row.links().find(|(other, _)| other == term);
        link.map_or(0.0, |(_, link)| link.mean.abs())
    };
    let of_source = |&source: &usize| {
        let mut terms: Vec<Term> = row
            .best
            .iter()
            .copied()
            .filter(|t| t.source == source)
            .collect();
        terms.sort_by(|a, b| weight(b).total_cmp(&weight(a)));
        terms.extend(terms.is_empty().then_some(Term::plain(source)));
        let mut spans = HashSet::new();
        terms.retain(|term| !single || spans.insert(term.span.from));
        terms
    };
    task.required.iter().flat_map(of_source).collect()
}

/// `screening` supplies further sources where a cap on the self weight needs them.
pub fn select(
    mut task: Task<'_>,
    row: &RowFit,
    reported: Vec<usize>,
    screening: &QpFit,
) -> Result<Selected> {
    let (node, knowledge) = (task.design.node, task.round.knowledge);
    let capped = knowledge.bounds(node, node).1 < 1.0;
    let needed = screening.terms().map(|term| term.source).filter(|_| capped);
    task.required = distinct(reported.into_iter().chain(needed), usize::MAX);
    task.allowed.clone_from(&task.required);
    task.temperature = 1.0;

    let searchable = task.required.len() <= MAX_TERMS;
    let mut row = if searchable {
        search(&task, row)
    } else {
        row.clone()
    };
    task.likely_drives = row.best_drives();
    // An average over sets does not know of bounds, and the QP does.
    let by_qp = knowledge.limits_row(node) || !searchable;
    let terms = variables(&task, &row, by_qp);
    let qp = Qp {
        to_weights: row.to_weights,
        ..task.qp(Stage::Selection, true)
    };
    let qp = qp.solve(&row.hypothesis, &terms)?;
    let mut weights = vec![0.0; qp.weights.len()];
    if by_qp {
        task.adopt(&mut row, &qp);
        weights.copy_from_slice(&qp.weights);
    } else {
        row.influences
            .iter()
            .for_each(|edge| weights[edge.source] = edge.weight);
        let on_simplex = task.round.model.domain() == Domain::Simplex;
        weights[node] = if on_simplex {
            row.self_weight().max(0.0)
        } else {
            row.self_weight()
        };
    }
    Ok(Selected { row, qp, weights })
}
