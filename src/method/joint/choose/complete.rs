//! Carries a model that was chosen on some rows, or on a part of the record, over to all of it.

use super::starts::Found;
use super::stepwise::settle;
use crate::Kind;
use crate::error::Result;
use crate::method::joint::fit::{Estimator, Fit, Start};
use crate::method::joint::model::dynamics::Model;
use crate::method::joint::model::kinds;
use crate::method::joint::model::noise::Family;
use crate::method::joint::model::record::Run;
use crate::method::joint::search::phase::Phase;

fn switch(estimator: &Estimator<'_>, fit: &Fit, model: Model) -> Result<Fit> {
    estimator.begin("dynamics", 3);
    estimator.switch(fit, model, &estimator.all_nodes, |_| Ok(true))
}

/// Searches the noise and the terms again, once the kinds are settled.
fn consolidate(estimator: &Estimator<'_>, mut fit: Fit) -> Result<Fit> {
    estimator.begin("joint", 2);
    estimator.run(&mut fit, &[Phase::Wide])?;
    settle(estimator, &mut fit, &estimator.all_nodes)?;
    estimator.run(&mut fit, &[Phase::Narrow])?;
    Ok(fit)
}

/// Shared inputs come last, since they are read off the residuals.
fn from_consensus(estimator: &Estimator<'_>, consensus: Fit, model: &Model) -> Result<Fit> {
    if model.kinds().is_empty() {
        return Ok(consensus);
    }
    let mut fit = switch(estimator, &consensus, model.with_shared_inputs(0))?;
    if model.has(Kind::Common) {
        fit = switch(
            estimator,
            &fit,
            fit.model.with_shared_inputs(model.shared_inputs()),
        )?;
    }
    consolidate(estimator, fit)
}

/// Shared inputs have their claim before links do.
fn from_unlinked(estimator: &Estimator<'_>, mut fit: Fit, model: &Model) -> Result<Fit> {
    if model.has(Kind::Common) {
        fit = fit.with_model(fit.model.with_shared_inputs(0));
        fit = switch(
            estimator,
            &fit,
            fit.model.with_shared_inputs(model.shared_inputs()),
        )?;
    }
    if model.linked {
        fit = estimator.open(&fit, &estimator.all_nodes)?;
    }
    consolidate(estimator, switch(estimator, &fit, model.clone())?)
}

/// Brings all rows under the model of `chosen`, whose `active` rows are so already.
pub fn on_all_rows(
    estimator: &Estimator<'_>,
    runs: &[Run<'_>],
    found: &Found,
    chosen: &Fit,
    active: &[usize],
) -> Result<Fit> {
    // Structured noise stood still in the trials. Rough noise may have left a poor optimum by way of them.
    let is_the_start = chosen.start == Start::Consensus
        && chosen.model.kinds().is_empty()
        && (chosen.family == Family::Structured || !chosen.has_switched);
    if active.len() == estimator.all_nodes.len() && !is_the_start {
        return consolidate(estimator, chosen.clone());
    }
    match found
        .unlinked
        .as_ref()
        .filter(|_| chosen.start == Start::Unlinked)
    {
        Some(unlinked) if unlinked.family == Family::Structured => {
            let whole = estimator.unlinked(
                runs,
                &unlinked.model,
                &found.consensus,
                &estimator.all_nodes,
            )?;
            from_unlinked(estimator, whole, &chosen.model)
        }
        Some(unlinked) => from_unlinked(estimator, unlinked.clone(), &chosen.model),
        None => from_consensus(estimator, found.consensus.clone(), &chosen.model),
    }
}

/// Fits these runs under the model that was chosen on a part of them, and from the same end.
pub fn on_whole_runs(estimator: &Estimator<'_>, runs: &[Run<'_>], chosen: &Fit) -> Result<Fit> {
    let model = &chosen.model;
    if chosen.start == Start::Consensus {
        return from_consensus(
            estimator,
            chosen.family.method().consensus(estimator, runs, model)?,
            model,
        );
    }
    let own = model
        .kinds()
        .iter()
        .copied()
        .filter(|&kind| kinds::traits(kind).needs_no_link);
    let blank = estimator.blank(runs, model, chosen.family);
    from_unlinked(
        estimator,
        estimator.unlinked(runs, &model.with_kinds(own), &blank, &estimator.all_nodes)?,
        model,
    )
}
