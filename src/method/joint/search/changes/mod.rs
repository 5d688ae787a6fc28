//! Finds the times at which a row's links change. The search over sets then gives the stretches
//! between them their weights.

mod times;
mod trial;

use super::task::Task;
use crate::method::joint::model::row::{Cut, RowFit};
use crate::method::joint::tuning::changes::MOST_IN_A_ROW;
use times::Samples;
use trial::Trial;

/// The row's cuts. Each is looked for again given the others, and then further ones are added while
/// a change is likelier than none.
pub fn revise(task: &Task<'_>, row: &RowFit) -> Vec<Cut> {
    let samples = Samples::new(&task.design);
    let sources: Vec<usize> = row
        .shortlist
        .iter()
        .filter(|t| !t.is_drive)
        .map(|t| t.source)
        .collect();
    let next = |cuts: &[Cut]| Trial::new(task, row, &samples, cuts, &sources)?.likeliest_cut();
    let mut cuts = row.cuts.clone();
    for _ in 0..row.cuts.len() {
        cuts.remove(0);
        cuts.extend(next(&cuts));
    }
    while cuts.len() < MOST_IN_A_ROW {
        let Some(cut) = next(&cuts) else { break };
        cuts.push(cut);
    }
    cuts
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
    Trial::new(task, row, &samples, &[], suspects)?.suspicion()
}
