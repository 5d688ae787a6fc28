//! The choices that are made once for the whole network: the family of noise, and the kinds.
//!
//! The search starts from both ends: from the paper's consensus, and from nodes that each follow
//! their own course. It climbs by one score, and returns the models that stay plausible.

mod average;
mod complete;
mod cycles;
mod family;
mod overlap;
mod pilot;
mod score;
mod starts;
mod step;
mod stepwise;

use strum::VariantArray;

use super::fit::{Estimator, Fit};
use super::model::dynamics::Model;
use super::model::kinds::{self, Domain};
use super::model::noise::Family;
use super::model::record::Run;
use super::tuning::TUNING;
use crate::Kind;
use crate::error::Result;
use average::{Rival, Share};
use score::Scorer;
use starts::Found;

/// What the user leaves open.
pub struct Freedom<'a> {
    /// The kinds, if they are given.
    pub pinned: Option<&'a [Kind]>,
    /// The widest domain that is allowed.
    pub domain: Domain,
}

impl Freedom<'_> {
    /// The kinds that a model may have.
    fn kinds(&self, model: &Model) -> Vec<Kind> {
        if let Some(pinned) = self.pinned {
            return model.with_kinds(pinned.iter().copied()).kinds().to_vec();
        }
        let is_open = |&kind: &Kind| {
            kinds::traits(kind).domain <= self.domain
                && !TUNING.dynamics.disabled.contains(&Some(kind))
                && model.transitions >= TUNING.dynamics.least_transitions
                && (kind != Kind::Cycle || !model.clock.lines.is_empty())
        };
        Kind::VARIANTS.iter().copied().filter(is_open).collect()
    }
}

/// A fit of all rows up to its last round, and its weight in the average.
pub struct Plausible {
    pub fit: Fit,
    pub weight: f64,
}

/// The search on one record.
struct Choice<'a> {
    estimator: &'a Estimator<'a>,
    freedom: &'a Freedom<'a>,
    /// The nodes on which models are compared.
    active: &'a [usize],
    record: &'a [Run<'a>],
    /// With no kinds.
    model: &'a Model,
}

impl Choice<'_> {
    /// What `fit` gains on `other`, for each row.
    fn gain(&self, fit: &Fit, other: &Fit) -> Result<f64> {
        Scorer::between(self.estimator, self.active, [fit, other]).gain(fit, other)
    }

    /// The weights of the `fits` that matter.
    fn shares(&self, fits: &[Fit]) -> Result<Vec<Share>> {
        let (first, nodes) = (&fits[0], self.active);
        if fits.len() == 1 {
            return Ok(vec![Share {
                model: 0,
                weight: 1.0,
            }]);
        }
        let scorer = Scorer::new(self.estimator, nodes, first);
        let baseline = scorer.score(first)?;
        let rival = |fit: &Fit| {
            let (score, baseline) = if fit.model.couples_rows() == first.model.couples_rows()
                && fit.start == first.start
            {
                (scorer.score(fit)?, baseline.clone())
            } else {
                let scorer = Scorer::between(self.estimator, nodes, [fit, first]);
                (scorer.score(fit)?, scorer.score(first)?)
            };

            Ok(Rival::new(&score, &baseline))
        };
        let own = std::iter::once(Ok(Rival::new(&baseline, &baseline)));
        let rivals = own.chain(fits[1..].iter().map(rival));
        Ok(average::shares(&rivals.collect::<Result<Vec<_>>>()?))
    }

    /// The best fits in the better family of noise. Rough ones are made only if need be.
    fn search_families(&self) -> Result<Found> {
        let families = family::candidates(self.estimator, self.record, self.model)?;
        let first = self.search(families[0])?;
        if families.len() == 1 {
            return Ok(first);
        }
        // Rests are left out, so such a fit's score compares with no other. Either a transient
        // shows the links, or what passed for sensor noise is the signal.
        if first
            .consensus
            .states
            .iter()
            .any(|run| run.resting.contains(&true))
        {
            return if family::has_a_transient(&first.consensus) {
                Ok(first)
            } else {
                self.search(Family::Rough)
            };
        }
        let rough = self.search(Family::Rough)?;
        let wins = |fit: &Fit| -> Result<bool> {
            Ok(self.gain(fit, &rough.fits[0])? >= 0.0
                && family::is_exact(self.estimator, fit, self.active)?)
        };
        if wins(&first.fits[0])? {
            return Ok(first);
        }
        // Smoothed states flatter some kinds, so the climb may have left a start that was exact.
        let closed = first
            .unlinked
            .clone()
            .filter(|_| self.freedom.pinned.is_none());
        let fits: Vec<Fit> = [first.consensus.clone()]
            .into_iter()
            .chain(closed)
            .collect();
        if self.freedom.pinned.is_none_or(<[Kind]>::is_empty) {
            for fit in &fits {
                if wins(fit)? {
                    return Ok(Found { fits, ..first });
                }
            }
        }
        Ok(rough)
    }
}

/// The models that the score prefers, the best first.
pub fn plausible_fits(
    estimator: &Estimator<'_>,
    runs: &[Run<'_>],
    model: Model,
    freedom: &Freedom<'_>,
) -> Result<Vec<Plausible>> {
    let stretches = pilot::stretches(runs);
    let record = stretches.as_deref().unwrap_or(runs);
    let active = &pilot::nodes(record, &model, TUNING.dynamics.trial_rows);
    let lines = match freedom.pinned {
        Some(kinds) if !kinds.contains(&Kind::Cycle) => Vec::new(),
        _ => cycles::lines(runs, &model, active),
    };
    let model = &model.with_lines(lines);
    let choice = Choice {
        estimator,
        freedom,
        active,
        record,
        model,
    };
    let found = choice.search_families()?;

    let complete = |share: &Share| {
        let chosen = &found.fits[share.model];
        let fit = match stretches {
            Some(_) => complete::on_whole_runs(estimator, runs, chosen)?,
            None => complete::on_all_rows(estimator, runs, &found, chosen, active)?,
        };
        Ok(Plausible {
            fit,
            weight: share.weight,
        })
    };
    choice.shares(&found.fits)?.iter().map(complete).collect()
}
