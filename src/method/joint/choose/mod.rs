//! The choices that are made once for the whole network: the family of noise, and the kinds.

mod family;
mod pilot;
mod stepwise;

use topoinfer_solvers::Matrix;

use super::fit::{Estimator, Fit};
use super::model::dynamics::Model;
use super::model::kinds::{self, Domain};
use super::model::noise::Family;
use super::search::phase::Phase;
use super::tuning::dynamics::TRIAL_ROWS;
use crate::Kind;
use crate::error::Result;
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
    runs: &[Matrix],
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

/// The fit, up to its last round, under the model that the evidence prefers.
pub fn best_fit(
    estimator: &Estimator<'_>,
    runs: &[Matrix],
    model: &Model,
    freedom: &Freedom<'_>,
) -> Result<Fit> {
    let stretches = pilot::stretches(runs);
    let record = stretches.as_deref().unwrap_or(runs);
    let family = family::choose(estimator, record, model)?;
    if let Some(kinds) = freedom.pinned {
        return fit_under(
            estimator,
            runs,
            &model.with_kinds(kinds.iter().copied()),
            family,
        );
    }
    let base = estimator.consensus(record, model, family)?;
    let active = &pilot::nodes(record, model, TRIAL_ROWS);
    let stepwise = Stepwise {
        estimator,
        active,
        fit: base.clone(),
    };
    let chosen = stepwise.run(freedom.domain)?;
    if stretches.is_some() {
        return fit_under(estimator, runs, &chosen.model, family);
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
    let holds =
        family == Family::Rough || stepwise::log_odds(&chosen, &base, &estimator.all_nodes) > 0.0;
    Ok(if holds { chosen } else { base })
}
