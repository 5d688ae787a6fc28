//! Finds the times at which a row's links change. The search over sets then gives the stretches
//! between them their weights.

mod times;
mod trial;

use super::task::Task;
use crate::method::joint::linear::shift::{Shift, Sides};
use crate::method::joint::model::dynamics::Model;
use crate::method::joint::model::row::{ChangePoint, RowFit};
use crate::method::joint::model::term::Span;
use crate::method::joint::tuning::TUNING;
use times::Samples;
use trial::ChangeTest;

/// How far a `weight` may drift without that being a change, where rows sum to about `mass`.
fn drift(weight: f64, mass: f64) -> f64 {
    TUNING.changes.drift * weight.abs().max(TUNING.changes.light * mass)
}

/// Gives the task its change points. Each of the row's is looked for again given the others, and then
/// further ones are added while a change is likelier than none.
pub fn revise(task: &mut Task<'_>, row: &RowFit) {
    let samples = Samples::new(&task.design);
    let nodes = row.shortlist.iter().filter(|term| !term.is_drive);
    let sources: Vec<usize> = nodes.map(|term| term.source).collect();
    let add_one = |task: &mut Task<'_>| -> Option<()> {
        let change_point = ChangeTest::new(task, row, &samples, &sources)?.likeliest_cut()?;
        task.set_change_points([&task.change_points[..], &[change_point]].concat());
        Some(())
    };
    for _ in 0..row.change_points.len() {
        task.set_change_points(task.change_points[1..].to_vec());
        add_one(task);
    }
    while task.change_points.len() < TUNING.changes.most_in_a_row && add_one(task).is_some() {}
}

/// The weights on the two sides of a cut, in the units of the coefficients.
pub fn weights(model: &Model, row: &RowFit, change_point: &ChangePoint) -> Sides<Shift> {
    let weight = |end: fn(Span) -> usize| {
        let (mut size, mut within, mut probability) = (0.0, 0.0, 0.0);
        for (term, link) in row.links() {
            if term.source == change_point.source && end(term.span) == change_point.time {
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

/// The row's change points, each no surer than the row itself is that its two weights differ.
pub fn confirmed(task: &Task<'_>, row: &RowFit) -> Vec<ChangePoint> {
    let confirm = |change_point: &ChangePoint| {
        let Sides { before, after } = weights(task.round.model, row, change_point);
        let drift = drift(
            0.5 * (before.size + after.size),
            task.prior.supports.typical_mass(),
        );
        let square =
            (after.size - before.size).powi(2) / (before.variance + after.variance + drift * drift);
        ChangePoint {
            probability: (change_point.probability)
                .min(1.0 / (1.0 + (TUNING.changes.unconfirmed - 0.5 * square).exp())),
            ..*change_point
        }
    };
    row.change_points.iter().map(confirm).collect()
}

/// A change that a row without change points shows.
pub struct Suspicion {
    pub source: usize,
    pub time: usize,
    pub log_odds: f64,
}

/// The likeliest change in the row's links, or in those of the `suspects`.
pub fn suspicion(task: &Task<'_>, row: &RowFit, suspects: &[usize]) -> Option<Suspicion> {
    let samples = Samples::new(&task.design);
    ChangeTest::new(task, row, &samples, suspects)?.suspicion()
}
