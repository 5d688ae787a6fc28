//! Chooses the kinds of dynamics stepwise, by evidence summed over some rows.

use crate::Kind;
use crate::error::Result;
use crate::method::joint::fit::{Estimator, Fit};
use crate::method::joint::model::dynamics::Model;
use crate::method::joint::model::kinds::{self, Domain, Traits};
use crate::method::joint::model::noise::Family;
use crate::method::joint::search::phase::Phase;
use crate::method::joint::tuning::TUNING;
use strum::VariantArray;

/// One step of the search over models.
#[derive(Clone, Copy)]
enum Change {
    Add(Kind),
    Drop(Kind),
}

impl Change {
    fn applied_to(self, model: &Model) -> Model {
        let kinds = model.kinds().iter().copied();
        match self {
            Self::Add(kind) => model.with_kinds(kinds.chain([kind])),
            Self::Drop(kind) => model.with_kinds(kinds.filter(|&other| other != kind)),
        }
    }

    fn is_possible(self, model: &Model) -> bool {
        match self {
            Self::Add(kind) => {
                !model.has(kind) && !kinds::traits(kind).excludes.iter().any(|&k| model.has(k))
            }
            Self::Drop(kind) => model.has(kind) && !self.applied_to(model).has(kind),
        }
    }

    /// The log odds of the `trial` that it leads to.
    fn gain(self, trial: &Fit, reference: &Fit, active: &[usize]) -> f64 {
        match self {
            Self::Add(_) => log_odds(trial, reference, active),
            Self::Drop(_) => -log_odds(reference, trial, active),
        }
    }
}

fn is_thinner(fit: &Fit, other: &Fit, active: &[usize]) -> bool {
    let edges = |fit: &Fit| -> f64 {
        active
            .iter()
            .map(|&node| fit.rows[node].expected_sources())
            .sum()
    };
    edges(fit) < TUNING.dynamics.fewer_edges * edges(other)
}

/// The log odds of a model with `more` kinds against one with `fewer`.
///
/// On a long or a clean record every kind helps a little, while the right one explains more with
/// fewer edges. So each row's evidence counts only by a share, as on a shorter record, and edges
/// and kinds pay the part of their price that this takes off them.
pub fn log_odds(more: &Fit, fewer: &Fit, active: &[usize]) -> f64 {
    let added = more
        .model
        .kinds()
        .iter()
        .filter(|&&kind| !fewer.model.has(kind));
    let added: Vec<Traits> = added.map(|&kind| kinds::traits(kind)).collect();
    if added.iter().any(|traits| traits.thins) && !is_thinner(more, fewer, active) {
        return -TUNING.dynamics.unpromising * active.len() as f64;
    }
    let prices: f64 = added.iter().map(|traits| traits.price).sum();
    let overlaps = added.iter().any(|traits| traits.reads_residuals);
    let most = if overlaps {
        TUNING.dynamics.overlapping_evidence
    } else {
        f64::INFINITY
    };
    let of_row = |&node: &usize| {
        let (new, old) = (&more.rows[node], &fewer.rows[node]);
        let information = new.information.max(old.information).max(0.0);
        let share = (TUNING.dynamics.telling_pairs / old.samples)
            .min(1.0 / (1.0 + information / TUNING.dynamics.telling_information));
        let mut edges = new.expected_sources() - old.expected_sources();
        if edges < 0.0 {
            // Losing edges together with what they explained is no merit.
            edges *= (new.information / information.max(1.0)).max(0.0);
        }
        let evidence = (share * (new.log_evidence - old.log_evidence)).min(most);
        evidence
            - (1.0 - share)
                * (TUNING.dynamics.edge_price * edges + TUNING.dynamics.kind_price * prices)
    };
    active.iter().map(of_row).sum::<f64>() - TUNING.dynamics.log_odds_against * prices
}

pub struct Stepwise<'a> {
    pub estimator: &'a Estimator<'a>,
    /// The nodes whose rows follow the changes.
    pub active: &'a [usize],
    pub fit: Fit,
}

impl Stepwise<'_> {
    /// Adds kinds within `domain` while that pays, and then drops those that later ones replaced.
    pub fn run(mut self, domain: Domain) -> Result<Fit> {
        let allowed = Kind::VARIANTS
            .iter()
            .filter(|&&kind| kinds::traits(kind).domain <= domain);
        let mut additions: Vec<Change> = allowed.map(|&kind| Change::Add(kind)).collect();
        let mut before_last = Vec::new();
        loop {
            let kinds = self.fit.model.kinds().to_vec();
            if !self.improve(&mut additions)? {
                break;
            }
            before_last = kinds;
        }
        let mut drops: Vec<Change> = before_last.into_iter().map(Change::Drop).collect();
        while self.improve(&mut drops)? {}
        Ok(self.fit)
    }

    /// Makes the best of the `open` changes, if it pays. Forgets those that were far from paying.
    fn improve(&mut self, open: &mut Vec<Change>) -> Result<bool> {
        let (estimator, active) = (self.estimator, self.active);
        open.retain(|change| change.is_possible(&self.fit.model));
        if open.is_empty() {
            return Ok(false);
        }
        (estimator.engine.observer).begin("dynamics", 3 * (open.len() + 1) * active.len());
        if self.fit.family == Family::Rough {
            estimator.advance(&mut self.fit, Phase::Reweigh, active)?;
        }
        // A further round helps a little by itself, so a trial must beat one without a change.
        let reference = estimator.switch(&self.fit, self.fit.model.clone(), active, |_| true)?;
        let (mut best, mut best_gain) = (None, 0.0);
        for change in std::mem::take(open) {
            let trial = self.trial(change, &reference)?;
            let gain = trial
                .as_ref()
                .map_or(0.0, |trial| self.gain(change, trial, &reference));
            open.extend((gain > -TUNING.dynamics.hopeless).then_some(change));
            if gain > best_gain {
                (best, best_gain) = (trial, gain);
            }
        }
        Ok(best.map(|best| self.fit = best).is_some())
    }

    /// The log odds of a change, for each row.
    fn gain(&self, change: Change, trial: &Fit, reference: &Fit) -> f64 {
        change.gain(trial, reference, self.active) / self.active.len() as f64
    }

    /// The fit after a change, unless the present rows rule it out.
    fn trial(&self, change: Change, reference: &Fit) -> Result<Option<Fit>> {
        if let Change::Add(kind) = change
            && !(kinds::traits(kind).is_plausible)(&self.fit.rows, self.active)
        {
            return Ok(None);
        }
        let promises = |trial: &Fit| {
            self.gain(change, trial, reference) > -TUNING.dynamics.unpromising
                || is_thinner(trial, reference, self.active)
        };
        let model = change.applied_to(&self.fit.model);
        self.estimator
            .switch(&self.fit, model, self.active, promises)
            .map(Some)
    }
}
