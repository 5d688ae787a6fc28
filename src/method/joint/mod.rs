//! The joint estimator: Φ0 with sparse rows, regular inputs, and the dynamics that the data call
//! for. `docs/joint.md` states the model, and `docs/architecture.md` maps the folders.

mod answer;
mod choose;
mod diagnose;
mod fit;
mod linear;
mod model;
mod prepare;
mod prior;
mod search;
mod sensor_faults;
mod tuning;

use std::ops::Range;

use super::{Context, Estimate};
use crate::error::{Result, require};
use crate::settings::Constraint;
use crate::{Dynamics, json, stats};
use answer::Request;
use choose::Freedom;
use fit::Estimator;
use model::dynamics::Model;
use model::kinds::{self, Domain};
use model::record::Run;
use prepare::Prepared;
use tuning::TUNING;

/// The least noise that is believed, as a share of the widest spread between nodes. Below it, Gram
/// matrices have no digits left.
const LEAST_NOISE: f64 = 1e-7;

/// Below this many times the least variance, data count as free of noise.
const NOISE_FREE: f64 = 1e4;

pub fn estimate(context: &mut Context<'_>) -> Result<Estimate> {
    let dynamics = context.settings.dynamics.clone().unwrap_or_default();
    let freedom = freedom(&dynamics, context)?;
    let Prepared {
        mut runs,
        scales,
        roughness,
    } = prepare::prepare(context.data, context.turn.is_some())?;
    // A few rounds cannot recover from a start that the data flatly contradict.
    let sigma =
        (context.settings.sigma.get_or_insert(roughness)).clamp(roughness / 5.0, 3.0 * roughness);
    let least_variance = least_variance(&runs);
    let first_variance = (TUNING.pair_variance * sigma * sigma).max(least_variance);
    if context.settings.cleaning != Some(false) && first_variance > NOISE_FREE * least_variance {
        sensor_faults::mask(
            &mut runs,
            context.data.nodes(),
            sigma,
            &mut context.warnings,
        );
    }
    let estimator = Estimator {
        engine: context.engine,
        knowledge: context.knowledge,
        first_variance,
        extent: extent(&runs),
        all_nodes: (0..context.data.nodes().len()).collect(),
        seeks_changes: context.settings.changes == Some(true),
        undirected: context.settings.undirected == Some(true),
    };

    let model = Model::consensus(&runs, context.turn, least_variance);
    let fits = choose::plausible_fits(&estimator, &runs, model, &freedom)?;

    let on_simplex = fits[0].fit.model.domain() == Domain::Simplex;
    context.settings.constraint = on_simplex.then_some(Constraint::Simplex);
    let request = Request {
        min_probability: *context.settings.min_probability.get_or_insert(0.5),
        pinned: freedom.pinned.is_some(),
        sigma,
        data: context.data,
        scales: &scales,
    };
    answer::estimate(&estimator, fits, &request, &mut context.warnings)
}

/// Refuses kinds and bounds that cannot hold together.
fn freedom<'a>(dynamics: &'a Dynamics, context: &Context<'_>) -> Result<Freedom<'a>> {
    let (pinned, names) = (dynamics.pinned(), context.data.nodes());
    let domain = (context.settings.constraint).map_or(Domain::Signed, |_| Domain::Simplex);
    let mut kinds = pinned.unwrap_or_default().iter();
    match kinds.find(|&&kind| kinds::traits(kind).domain != Domain::Simplex) {
        Some(kind) => {
            require!(
                domain != Domain::Simplex,
                "dynamics: {} takes the rows off the simplex; leave out either it or the constraint",
                json::name_of(kind)
            );
        }
        None => {
            for node in (0..names.len()).filter(|&node| context.knowledge.limits_row(node)) {
                (context.knowledge).row_bounds(node, Constraint::Simplex, names)?;
            }
        }
    }
    Ok(Freedom { pinned, domain })
}

fn extent(runs: &[Run<'_>]) -> Range<f64> {
    let values = runs
        .iter()
        .flat_map(|run| run.nodes.values().iter().copied());
    let (low, high) = stats::extent(values).unwrap_or_default();
    low..high
}

fn least_variance(runs: &[Run<'_>]) -> f64 {
    let (extent, steps) = (
        extent(runs),
        runs.iter().flat_map(|run| run.nodes.iter_rows()),
    );
    let spread = (steps.map(|step| stats::range(step.iter().copied()))).fold(0.0, f64::max);
    (LEAST_NOISE * spread)
        .max(f64::EPSILON * (extent.end - extent.start))
        .powi(2)
}
