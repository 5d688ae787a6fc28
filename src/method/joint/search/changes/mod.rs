//! Finds the times at which a row's links change. The search over sets then gives the stretches
//! between them their weights.

mod times;
mod trial;

use super::task::Task;
use crate::method::joint::linear::shift::{Shift, Sides};
use crate::method::joint::model::dynamics::Model;
use crate::method::joint::model::row::{Cut, RowFit};
use crate::method::joint::model::term::Span;
use crate::method::joint::tuning::TUNING;
use times::Samples;
use trial::Trial;

/// How far a `weight` may drift without that being a change, where rows sum to about `mass`.
fn drift(weight: f64, mass: f64) -> f64 {
    TUNING.changes.drift * weight.abs().max(TUNING.changes.light * mass)
}

/// Gives the task its cuts. Each of the row's is looked for again given the others, and then
/// further ones are added while a change is likelier than none.
pub fn revise(task: &mut Task<'_>, row: &RowFit) {
    let samples = Samples::new(&task.design);
    let nodes = row.shortlist.iter().filter(|term| !term.is_drive);
    let sources: Vec<usize> = nodes.map(|term| term.source).collect();
    let add_one = |task: &mut Task<'_>| -> Option<()> {
        let cut = Trial::new(task, row, &samples, &sources)?.likeliest_cut()?;
        task.set_cuts([&task.cuts[..], &[cut]].concat());
        Some(())
    };
    for _ in 0..row.cuts.len() {
        task.set_cuts(task.cuts[1..].to_vec());
        add_one(task);
    }
    while task.cuts.len() < TUNING.changes.most_in_a_row && add_one(task).is_some() {}
}

/// The weights on the two sides of a cut, in the units of the coefficients.
pub fn weights(model: &Model, row: &RowFit, cut: &Cut) -> Sides<Shift> {
    let weight = |end: fn(Span) -> usize| {
        let (mut size, mut within, mut probability) = (0.0, 0.0, 0.0);
        for (term, link) in row.links() {
            if term.source == cut.source && end(term.span) == cut.time {
                let share = model.share(term.span);
                // Terms at neighbouring delays stand in for each other, so the doubt which of them
                // is there says nothing of their sum.
                let by_presence = link.mean.powi(2) * (1.0 / link.probability - 1.0);
                size += link.mean / share;
                within += (link.variance - by_presence).max(0.0) / (share * share);
                probability += link.probability;
            }
        }
        Shift {
            size,
            variance: within + (size * size * (1.0 / probability - 1.0)).max(0.0),
        }
    };
    Sides {
        before: weight(|span| span.to),
        after: weight(|span| span.from),
    }
}

/// The row's cuts, each no surer than the row itself is that its two weights differ.
pub fn confirmed(task: &Task<'_>, row: &RowFit) -> Vec<Cut> {
    let confirm = |cut: &Cut| {
        let Sides { before, after } = weights(task.round.model, row, cut);
        let drift = drift(
            0.5 * (before.size + after.size),
            task.prior.supports.typical_mass(),
        );
        let square =
            (after.size - before.size).powi(2) / (before.variance + after.variance + drift * drift);
        Cut {
            probability: (cut.probability)
                .min(1.0 / (1.0 + (TUNING.changes.unconfirmed - 0.5 * square).exp())),
            ..*cut
        }
    };
    row.cuts.iter().map(confirm).collect()
}

/// A change that a row without cuts shows.
pub struct Suspicion {
    pub source: usize,
    pub time: usize,
    pub log_odds: f64,
}

/// The likeliest change in the row's links, or in those of the `suspects`.
pub fn suspicion(task: &Task<'_>, row: &RowFit, suspects: &[usize]) -> Option<Suspicion> {
    let samples = Samples::new(&task.design);
    Trial::new(task, row, &samples, suspects)?.suspicion()
}
