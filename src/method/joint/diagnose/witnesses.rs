//! The terms that a row does not have, as witnesses of how far its test statistics scatter.

use crate::method::joint::linear::gram;
use crate::method::joint::model::kinds::Domain;
use crate::method::joint::model::row::RowFit;
use crate::method::joint::model::term::{Term, links};
use crate::method::joint::model::whitening::Whitening;
use crate::method::joint::search::shortlist::{self, distinct};
use crate::method::joint::search::scan;
use crate::method::joint::search::task::Task;
use crate::method::joint::tuning::{WEIGHT_VARIANCE, knob};

/// A term, and its t statistic if it were added to the row's likeliest set.
#[derive(Clone, Copy)]
pub struct Witness {
    pub term: Term,
    pub z: f64,
}

pub fn witnesses(task: &Task<'_>, row: &RowFit) -> Vec<Witness> {
    let is_absent = |term: &Term| row.best.iter().all(|best| best.source != term.source);
    let mut absent: Vec<Term> = row.shortlist.iter().copied().filter(is_absent).collect();
    if !shortlist::is_exhaustive(task) {
        let mut prospects = scan::prospects(task, row);
        prospects.sort_by(|a, b| a.plain.total_cmp(&b.plain));
        absent.extend(prospects.iter().take(8).map(|p| Term::plain(p.term.source)).filter(is_absent));
    }
    if task.round.model.domain() == Domain::Signed {
        let late: Vec<Term> = absent.iter().filter(|t| t.is_plain()).map(|t| Term::delayed(t.source, 1)).collect();
        absent.extend(late);
    }
    let terms = distinct(row.best.iter().copied().chain(absent), usize::MAX);
    let marginal = Whitening::new(&task.design, &row.hypothesis, &links(&terms)).whole();
    let scale = task.design.scale(&row.hypothesis);
    let members: Vec<usize> = (0..row.best.len()).collect();
    let partial = gram::partial(&marginal.gram, &members, scale.guess / WEIGHT_VARIANCE);
    let deviation = scale.variance(partial.squares).sqrt();
    let witness = |(&term, gain): (&Term, f64)| Witness {
        term,
        z: gain / deviation,
    };
    terms.iter().zip(partial.gains).skip(members.len()).map(witness).collect()
}

pub fn overdispersion(task: &Task<'_>, witnesses: &[Witness]) -> Option<f64> {
    let signed = task.round.model.domain() == Domain::Signed;
    let squares = || witnesses.iter().filter(|w| signed || w.z < 0.0).map(|w| w.z * w.z);
    let tests = (witnesses.len().max(task.allowed.len()) as f64 * if signed { 1.0 } else { 0.5 }).max(1.0);
    let most = squares().reduce(f64::max)? / (1.0 + 1.6 * tests.ln());
    Some(if knob("WMAX", 1.0) > 0.0 { most } else { crate::stats::mean(squares())? })
}
