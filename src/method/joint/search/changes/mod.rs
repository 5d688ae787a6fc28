//! Finds the times at which a row's links change. The search over sets then gives the stretches
//! between them their weights.

mod times;
mod trial;

use super::task::Task;
use crate::method::joint::model::row::RowFit;
use crate::method::joint::tuning::changes::{DRIFT, LIGHT, MOST_IN_A_ROW};
use times::Samples;
use trial::Trial;

/// How far a `weight` may drift without that being a change, where rows sum to about `mass`.
pub fn drift(weight: f64, mass: f64) -> f64 {
    DRIFT * weight.abs().max(LIGHT * mass)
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
    while task.cuts.len() < MOST_IN_A_ROW && add_one(task).is_some() {}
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
