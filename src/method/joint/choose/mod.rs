//! The choices that are made once for the whole network: the family of noise, and the kinds.

mod family;
mod pilot;
mod stepwise;

use super::diagnose::misfit::{self, Misfit};
use super::diagnose::witnesses::witnesses;
use super::fit::{Estimator, Fit};
use super::model::dynamics::Model;
use super::model::kinds::{self, Domain};
use super::model::noise::Family;
use super::model::record::Run;
use super::search::phase::Phase;
use super::tuning::{MAX_TERMS, TUNING};
use crate::error::Result;
use crate::{Kind, stats};
use stepwise::Stepwise;

/// What the user leaves open.
pub struct Freedom<'a> {
    /// The kinds, if they are given.
    pub pinned: Option<&'a [Kind]>,
    /// The widest domain that is allowed.
    pub domain: Domain,
}

/// Searches the noise and the terms again, once the kinds are settled.
fn consolidate(estimator: &Estimator<'_>, mut fit: Fit) -> Result<Fit> {
    estimator.begin("joint", 2);
    estimator.run(&mut fit, &[Phase::Wide, Phase::Narrow])?;
    Ok(fit)
}

/// Brings all rows of `base` to `model`. Kinds that read the residuals come last.
fn adopt(estimator: &Estimator<'_>, base: &Fit, model: &Model) -> Result<Fit> {
    estimator.begin("dynamics", 3);
    let switch = |fit: &Fit, model| estimator.switch(fit, model, &estimator.all_nodes, |_| true);
    let wanted = || model.kinds().iter().copied();
    let first = wanted().filter(|&kind| !kinds::traits(kind).reads_residuals);
    let mut fit = switch(base, model.with_kinds(first))?;
    if fit.model.kinds() != model.kinds() {
        fit = switch(&fit, fit.model.with_kinds(wanted()))?;
    }
    consolidate(estimator, fit)
}

fn fit_under(
    estimator: &Estimator<'_>,
    runs: &[Run<'_>],
    model: &Model,
    family: Family,
) -> Result<Fit> {
    let base = estimator.consensus(runs, model, family)?;
    if model.kinds().is_empty() {
        Ok(base)
    } else {
        adopt(estimator, &base, model)
    }
}

/// The outcome of choosing within one family of noise.
struct Choice {
    /// Under the paper's dynamics.
    base: Fit,
    /// Only its active rows need be under its model.
    chosen: Fit,
}

impl Choice {
    fn new(
        estimator: &Estimator<'_>,
        base: Fit,
        freedom: &Freedom<'_>,
        active: &[usize],
    ) -> Result<Self> {
        // A row that has outgrown the search has no evidence to compare.
        let dense = active
            .iter()
            .filter(|&&node| base.rows[node].best.len() > MAX_TERMS);
        let chosen = match freedom.pinned {
            None if 2 * dense.count() > active.len() => base.clone(),
            Some([]) => base.clone(),
            Some(kinds) => {
                let model = base.model.with_kinds(kinds.iter().copied());
                estimator.switch(&base, model, active, |_| true)?
            }
            None => {
                let fit = base.clone();
                Stepwise {
                    estimator,
                    active,
                    fit,
                }
                .run(freedom.domain)?
            }
        };
        Ok(Self { base, chosen })
    }

    fn evidence(&self, active: &[usize]) -> f64 {
        family::evidence(active.iter().map(|&node| &*self.chosen.rows[node]))
    }

    /// Whether the rows are as the paper has them: no kinds, no faults, and white residuals.
    fn is_exact(&self, estimator: &Estimator<'_>, active: &[usize]) -> Result<bool> {
        let rows = || self.chosen.rows.iter().map(|row| &**row);
        let offsets = rows().filter(|row| row.hypothesis.has_offset()).count();
        if !self.chosen.model.kinds().is_empty()
            || 2 * offsets >= rows().len()
            || family::jitter(rows())
        {
            return Ok(false);
        }
        let round = estimator.round_of(&self.chosen, active);
        let misfits = estimator.for_each(active, |node| {
            let row = &self.chosen.rows[node];
            let task = round.task(node, Some(row));
            Ok(Misfit::new(&task, row, &witnesses(&task, row)))
        })?;
        Ok(!misfit::is_general(&misfits))
    }

    /// Whether the nodes move far more than their noise.
    fn has_a_transient(&self) -> bool {
        let rows = self.base.rows.iter().enumerate();
        let ratios = rows.map(|(node, row)| self.base.model.spread(node) / row.variance.sqrt());
        stats::median(ratios) > Some(TUNING.rough.transient)
    }

    /// Settles between this structured choice and a rough one, which is made only if need be.
    fn or_rough(
        self,
        estimator: &Estimator<'_>,
        active: &[usize],
        rough: impl Fn() -> Result<Self>,
    ) -> Result<Self> {
        // Rests are left out, so such a fit's evidence compares with no other. Either a transient
        // shows the links, or what passed for sensor noise is the signal.
        if self
            .base
            .states
            .iter()
            .any(|run| run.resting.contains(&true))
        {
            return if self.has_a_transient() {
                Ok(self)
            } else {
                rough()
            };
        }
        let rough = rough()?;
        let wins =
            self.evidence(active) >= rough.evidence(active) && self.is_exact(estimator, active)?;
        Ok(if wins { self } else { rough })
    }
}

/// The fit, up to its last round, under the model that the evidence prefers.
pub fn best_fit(
    estimator: &Estimator<'_>,
    runs: &[Run<'_>],
    model: &Model,
    freedom: &Freedom<'_>,
) -> Result<Fit> {
    let stretches = pilot::stretches(runs);
    let record = stretches.as_deref().unwrap_or(runs);
    let families = family::candidates(estimator, record, model)?;
    if let (Some(kinds), &[family]) = (freedom.pinned, families) {
        return fit_under(
            estimator,
            runs,
            &model.with_kinds(kinds.iter().copied()),
            family,
        );
    }
    let active = &pilot::nodes(record, model, TUNING.dynamics.trial_rows);
    let choose = |family| {
        Choice::new(
            estimator,
            estimator.consensus(record, model, family)?,
            freedom,
            active,
        )
    };
    let mut best = choose(families[0])?;
    if families.len() > 1 {
        best = best.or_rough(estimator, active, || choose(Family::Rough))?;
    }

    let Choice { base, chosen } = best;
    if stretches.is_some() {
        return fit_under(estimator, runs, &chosen.model, base.family);
    }
    if chosen.model.kinds().is_empty() {
        return Ok(base);
    }
    let chosen = if active.len() < estimator.all_nodes.len() {
        adopt(estimator, &base, &chosen.model)?
    } else {
        consolidate(estimator, chosen)?
    };
    // Structured noise stood still during the trials, so only now is the comparison fair.
    let is_settled = freedom.pinned.is_some() || base.family == Family::Rough;
    let holds = is_settled || stepwise::log_odds(&chosen, &base, &estimator.all_nodes) > 0.0;
    Ok(if holds { chosen } else { base })
}
