//! A quick look at every source and delay, by its correlation with a row's residuals.

use topoinfer_solvers::dense;

use super::task::Task;
use crate::Kind;
use crate::method::joint::model::kinds::Domain;
use crate::method::joint::model::row::RowFit;
use crate::method::joint::model::term::{Regressor, Term, links};
use crate::method::joint::model::whitening::Whitening;
use crate::method::joint::tuning::{LONGEST_DELAY, TUNING};

/// The most promising term of one source.
pub struct Prospect {
    pub term: Term,
    /// The whitened residuals' part along it.
    pub promise: f64,
}

/// The longest delay that a row may have.
pub fn longest_delay(task: &Task<'_>) -> usize {
    let longest_run = task
        .round
        .states
        .iter()
        .map(|states| states.transitions())
        .max();
    (longest_run.unwrap_or(0) / TUNING.run_per_delay).min(LONGEST_DELAY)
}

/// Adds `Σ_t scores[t] · (series[t − d] − centre)` for each delay d, the longest first.
fn correlate(sums: &mut [f64], scores: &[f64], series: &[f64], centre: f64) {
    let held = std::iter::repeat_n(&series[0], sums.len() - 1);
    let padded: Vec<f64> = held.chain(series).map(|value| value - centre).collect();
    let terms: Vec<(f64, &[f64])> = scores
        .iter()
        .copied()
        .zip(padded.windows(sums.len()))
        .collect();
    dense::add_combination(sums, &terms);
}

/// Each allowed node's prospect, the best first.
pub fn of_nodes(task: &Task<'_>, row: &RowFit) -> Vec<Prospect> {
    let longest = longest_delay(task) * usize::from(task.round.model.has(Kind::Delay));
    let plain: Vec<Term> = task.allowed.iter().copied().map(Term::plain).collect();
    prospects(task, row, &plain, longest)
}

/// The same for the drives.
pub fn of_drives(task: &Task<'_>, row: &RowFit) -> Vec<Prospect> {
    let plain: Vec<Term> = task.drives.iter().copied().map(Term::drive).collect();
    prospects(task, row, &plain, longest_delay(task))
}

fn prospects(task: &Task<'_>, row: &RowFit, plain: &[Term], longest: usize) -> Vec<Prospect> {
    if plain.is_empty() {
        return Vec::new();
    }
    let (design, model) = (&task.design, task.round.model);
    let parts = design.smooth(&row.residual_runs, &row.noise_model);
    let norms = Whitening::new(design, &row.noise_model, &links(plain)).norms();
    let prospect = |(term, norm): (Term, f64)| {
        let (mut at_once, mut by_delay) = (0.0, vec![0.0; longest + 1]);
        for (run, part) in parts.iter().enumerate() {
            at_once += dense::dot(
                &part.scores,
                &design.column(run, Some(Regressor::Link(term))),
            );
            let (states, origin) = (&design.states[run], model.origin(term.source));
            if longest > 0 && origin.acts_on(states.component) {
                let centre = model.centre(states.component, origin.series);
                correlate(
                    &mut by_delay,
                    &part.scores,
                    &states.smoothed[origin.series],
                    centre,
                );
            }
        }
        // Whitening nearly commutes with a shift, so one norm serves all delays.
        let (gain, norm) = (
            model.gain(design.node, term.source),
            norm.max(f64::MIN_POSITIVE),
        );
        let promise = |delay: usize| {
            let part = (at_once + gain * (by_delay[longest - delay] - by_delay[longest])) / norm;
            if term.is_drive || model.domain() == Domain::Signed {
                part.abs()
            } else {
                part
            }
        };
        let delays = (0..=longest).rev();
        let delay = delays
            .max_by(|&a, &b| promise(a).total_cmp(&promise(b)))
            .unwrap_or(0);
        Prospect {
            term: Term { delay, ..term },
            promise: promise(delay),
        }
    };
    let mut prospects: Vec<Prospect> = plain.iter().copied().zip(norms).map(prospect).collect();
    prospects.sort_by(|a, b| b.promise.total_cmp(&a.promise));
    prospects
}
