//! Picks the terms that a row's search over sets may use.

use super::scan::{self, Prospect};
use super::task::Task;
use crate::Kind;
use crate::method::joint::model::kinds::Reach;
use crate::method::joint::model::row::RowFit;
use crate::method::joint::model::term::Term;
use crate::method::joint::prior::row::Set;
use crate::method::joint::tuning::search::{PLAUSIBLE, SCANNED, SHORTLIST};

/// Terms in the order of their claim to a place.
pub struct Shortlist<'a> {
    task: &'a Task<'a>,
    longest_delay: usize,
    sources: Vec<usize>,
    pub terms: Vec<Term>,
}

/// The first `most` different items.
pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>, most: usize) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if kept.len() < most && !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}

/// Whether the row has so few possible sources that all are searched.
pub fn is_exhaustive(task: &Task<'_>) -> bool {
    task.allowed.len() <= SHORTLIST
}

/// A row's likely terms, as the present model has them.
pub fn favourites(task: &Task<'_>, row: &RowFit) -> Vec<Term> {
    let terms = row
        .plausible(PLAUSIBLE)
        .map(|term| task.round.model.nearest(term));
    distinct(terms, SHORTLIST / 2)
}

/// What points to terms.
pub struct Leads<'a> {
    pub favourites: &'a [Term],
    /// The support of a QP over all sources, if one was solved.
    pub screened: Option<&'a [Term]>,
    /// A fit whose residuals show what is missing.
    pub basis: Option<&'a RowFit>,
    pub reach: Reach,
}

impl<'a> Shortlist<'a> {
    /// Starts with the required sources.
    pub fn new(task: &'a Task<'a>) -> Self {
        let mut shortlist = Self {
            task,
            longest_delay: scan::longest_delay(task),
            sources: Vec::new(),
            terms: Vec::new(),
        };
        shortlist.extend(task.required.iter().copied().map(Term::plain));
        shortlist
    }

    /// Takes the terms that there is room for.
    pub fn extend(&mut self, terms: impl IntoIterator<Item = Term>) {
        for term in terms {
            let known = self.sources.contains(&term.source);
            let has_room =
                self.terms.len() < Set::BITS as usize && (known || self.sources.len() < SHORTLIST);
            if has_room && term.delay <= self.longest_delay && !self.terms.contains(&term) {
                self.sources.extend((!known).then_some(term.source));
                self.terms.push(term);
            }
        }
    }

    /// Takes the plain terms of all sources, if they are few.
    pub fn complete(&mut self) {
        if is_exhaustive(self.task) {
            self.extend(self.task.allowed.iter().copied().map(Term::plain));
        }
    }

    /// Takes the variants of these terms.
    pub fn vary(&mut self, terms: &[Term], reach: Reach) {
        for &term in terms {
            self.extend([Term::plain(term.source)]);
            self.extend(self.task.round.model.variants(term, reach));
        }
    }

    pub fn gather(task: &'a Task<'a>, leads: &Leads<'_>) -> Vec<Term> {
        let model = task.round.model;
        let unscreened = leads.screened.is_none() && !is_exhaustive(task);
        let basis = leads.basis.filter(|_| unscreened || model.has(Kind::Delay));
        let prospects = basis.map_or(Vec::new(), |row| scan::prospects(task, row));
        let scanned = if is_exhaustive(task) {
            SHORTLIST
        } else {
            SCANNED
        };
        let term_of = |prospect: &Prospect| prospect.term;
        let promising: Vec<Term> = prospects.iter().take(scanned).map(term_of).collect();

        let mut shortlist = Self::new(task);
        shortlist.extend(leads.favourites.iter().chain(&promising).copied());
        shortlist.extend(leads.screened.unwrap_or_default().iter().copied());
        shortlist.complete();
        if model.has_variants() {
            let others = shortlist.terms.clone();
            shortlist.vary(leads.favourites, Reach::Near);
            if leads.reach == Reach::Far {
                shortlist.vary(&others, Reach::Far);
            }
        }
        shortlist.terms
    }
}
