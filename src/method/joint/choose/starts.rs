//! The search within one family of noise, from its two ends.

use super::Choice;
use super::score::Scorer;
use super::step::{self, Step};
use super::stepwise::Stepwise;
use crate::error::Result;
use crate::method::joint::fit::Fit;

use crate::method::joint::model::kinds;
use crate::method::joint::model::noise::Family;
use crate::method::joint::search::phase::Phase;
use crate::method::joint::tuning::{MAX_TERMS, TUNING};
use crate::{Kind, stats};

/// What the search found.
pub struct Found {
    /// All rows under the paper's dynamics.
    pub consensus: Fit,
    /// Without links, unless that is hopeless. Under structured noise only its active rows need be so.
    pub unlinked: Option<Fit>,
    /// The best first. Only their active rows need be under their models.
    pub fits: Vec<Fit>,
}

impl Choice<'_> {
    /// The end of a climb by these steps alone.
    fn best_by(&self, steps: &[Step], fit: Fit) -> Result<Fit> {
        Ok(Stepwise::new(self.estimator, self.active, fit)
            .run(steps)?
            .swap_remove(0))
    }

    /// Drops those of these kinds that do not pay, while the noise stays as it is.
    fn prune(&self, mut fit: Fit, kinds: &[Kind]) -> Result<Fit> {
        let scorer = Scorer::new(self.estimator, self.active, &fit);
        let mut baseline = scorer.score(&fit)?;
        for &kind in kinds {
            let without = fit.with_model(step::without(&fit.model, &[kind]));
            let score = scorer.score(&without)?;
            if score.gain(&baseline) > 0.0 {
                (fit, baseline) = (without, score);
            }
        }
        Ok(fit)
    }

    /// The nodes that get a row without links. A search for structured inputs is costly, and only
    /// rough noise reads shared inputs off the other rows.
    fn unlinked_nodes(&self, family: Family) -> &[usize] {
        let all = &self.estimator.all_nodes;
        match family {
            Family::Structured if self.active.len() < all.len() => self.active,
            _ => all,
        }
    }

    fn is_distant(&self, fit: &Fit, consensus: &Fit) -> Result<bool> {
        let scorer = Scorer::new(self.estimator, self.active, consensus);
        Ok(scorer.gain(fit, consensus)? < -TUNING.dynamics.distant_start)
    }

    /// The best account of the nodes without links, unless it is hopeless beside `consensus`.
    fn unlinked(&self, consensus: &Fit) -> Result<Option<Fit>> {
        let (open, is_free) = (
            self.freedom.kinds(self.model),
            self.freedom.pinned.is_none(),
        );
        if !open.contains(&Kind::Leak) {
            return Ok(None);
        }
        let mut own: Vec<Kind> = open
            .iter()
            .copied()
            .filter(|&kind| kinds::traits(kind).needs_no_link)
            .collect();
        let model = self.model.with_kinds(own.clone());
        let nodes = self.unlinked_nodes(consensus.family);
        let mut fit = self
            .estimator
            .unlinked(self.record, &model, consensus, nodes)?;
        // The leak stays for the climb to judge, since the noise would change without it.
        own.retain(|&kind| is_free && kind != Kind::Leak);
        fit = self.prune(fit, &own)?;
        if open.contains(&Kind::Common)
            && fit.family == Family::Rough
            && !step::has_events(consensus, self.active)
        {
            fit = self.best_by(&[Step::MoreInputs], fit)?;
        }
        if fit.model.has(Kind::Common) {
            // A shared input may be all that a cycle or a trend was.
            fit = self.best_by(&Vec::from_iter(own.into_iter().map(Step::Drop)), fit)?;
        }
        if self.is_distant(&fit, consensus)? {
            return Ok(None);
        }
        if fit.family == Family::Structured && is_free {
            // A structured input can be a node's whole course, and no trial would find that out.
            let driven = self
                .estimator
                .unlinked(self.record, self.model, consensus, nodes)?;
            if self.gain(&driven, &fit)? > 0.0 {
                fit = driven;
            }
        }
        Ok(Some(fit))
    }

    /// The fit at the end of a climb from `start`, and then its neighbours.
    fn climb(&self, mut start: Fit, kinds: &[Kind]) -> Result<Vec<Fit>> {
        let (estimator, active) = (self.estimator, self.active);
        // A row that has outgrown the search has no evidence to compare.
        let dense = active
            .iter()
            .filter(|&&node| start.rows[node].best.len() > MAX_TERMS);
        let steps = match self.freedom.pinned {
            None if 2 * dense.count() > active.len() => Vec::new(),
            None => Step::among(kinds),
            Some(_) => {
                let model = start.model.with_kinds(kinds.iter().copied());
                if !model.is_like(&start.model) {
                    start = estimator.switch(&start, model, active, |_| Ok(true))?;
                }
                Step::within(kinds)
            }
        };
        Stepwise::new(estimator, active, start).run(&steps)
    }

    /// Consensus and, if there is one, the `unlinked` fit with its links open. The better is first.
    fn starts(&self, mut consensus: Fit, unlinked: Option<&Fit>) -> Result<Vec<Fit>> {
        let Some(unlinked) = unlinked else {
            return Ok(vec![consensus]);
        };
        let mut opened = self.estimator.open(unlinked, self.active)?;
        if opened.model.has(Kind::Common) {
            consensus = self.best_by(&[Step::MoreInputs], consensus)?;
            opened = self.best_by(&[Step::MoreInputs], opened)?;
        }
        Ok(if self.gain(&opened, &consensus)? < 0.0 {
            vec![consensus, opened]
        } else {
            vec![opened, consensus]
        })
    }

    /// The fits of two climbs, with the better end first.
    fn merge(&self, mut fits: Vec<Fit>, mut more: Vec<Fit>) -> Result<Vec<Fit>> {
        if self.gain(&more[0], &fits[0])? > 0.0 {
            std::mem::swap(&mut more, &mut fits);
        }
        fits.append(&mut more);
        Ok(fits)
    }

    /// Climbs from the better start. Kinds that are given get a climb from the other too.
    fn climb_from_the_starts(&self, mut starts: Vec<Fit>) -> Result<Vec<Fit>> {
        let kinds = self.freedom.kinds(self.model);
        let fits = self.climb(starts.remove(0), &kinds)?;
        match starts.pop() {
            None => Ok(fits),
            Some(other)
                if self.freedom.pinned.is_some() && !fits[0].model.is_like(&other.model) =>
            {
                self.merge(fits, self.climb(other, &kinds)?)
            }
            Some(other) => self.merge(fits, vec![other]),
        }
    }

    /// A shared input can hide a kind that would replace it. From several, links within the step
    /// are also too far for one trial to reach.
    fn climb_without_shared_inputs(&self, fits: Vec<Fit>, consensus: Fit) -> Result<Vec<Fit>> {
        let inputs = fits[0].model.shared_inputs();
        if inputs == 0 || self.freedom.pinned.is_some() || !TUNING.uses.second_climb {
            return Ok(fits);
        }
        let were_tried =
            |kind: Kind| inputs == 1 && matches!(kind, Kind::Continuous | Kind::Instant);
        let mut kinds = self.freedom.kinds(self.model);
        kinds.retain(|&kind| kind != Kind::Common && !were_tried(kind));
        self.merge(fits, self.climb(consensus, &kinds)?)
    }

    /// Noise that was fitted beside links flatters them, so the fit that never had any competes with
    /// the `best`. Rough noise does so only by a little.
    fn still_competes(&self, unlinked: &Fit, best: &Fit) -> bool {
        let informations = self.active.iter().map(|&node| best.rows[node].information);
        (best.family == Family::Structured
            || stats::median(informations) < Some(TUNING.dynamics.weak_links))
            && (self.freedom.pinned.is_none() || unlinked.model.is_like(&best.model))
    }

    pub(super) fn search(&self, family: Family) -> Result<Found> {
        let consensus = family
            .method()
            .consensus(self.estimator, self.record, self.model)?;
        let mut start = consensus.clone();
        if family == Family::Rough {
            self.estimator
                .advance(&mut start, Phase::Reweigh, self.active)?;
        }
        let unlinked = self.unlinked(&start)?;
        let fits = self.climb_from_the_starts(self.starts(start.clone(), unlinked.as_ref())?)?;
        let mut fits = self.climb_without_shared_inputs(fits, start)?;
        fits.extend(
            unlinked
                .clone()
                .filter(|fit| self.still_competes(fit, &fits[0])),
        );
        Ok(Found {
            consensus,
            unlinked,
            fits,
        })
    }
}
