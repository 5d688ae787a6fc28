//! The joint estimator: Φ0 with sparse rows, regular inputs, and the dynamics that the data call
//! for. `docs/joint.md` states the model, and `docs/architecture.md` maps the folders.

mod angles;
mod choice;
mod diagnose;
mod fit;
mod linear;
mod model;
mod prior;
mod probability;
mod report;
mod search;
mod selection;
mod sensor_faults;
mod tuning;

use std::borrow::Cow;

use topoinfer_solvers::Matrix;

use super::{Context, Estimate};
use crate::error::{Result, require};
use crate::formulation::Constraint;
use crate::{Dynamics, json, stats};
use choice::Freedom;
use fit::Estimator;
use model::dynamics::Model;
use model::kinds::{self, Domain};
use report::Findings;
use search::phase::Phase;
use tuning::PAIR_VARIANCE;

/// The least noise that is believed, as a share of the widest spread between nodes. Below it, Gram
/// matrices have no digits left.
const LEAST_NOISE: f64 = 1e-7;

/// Below this many times the least variance, data count as free of noise.
const NOISE_FREE: f64 = 1e4;

pub fn estimate(context: &mut Context<'_>) -> Result<Estimate> {
    let dynamics = context.settings.dynamics.clone().unwrap_or_default();
    let freedom = freedom(&dynamics, context.settings.constraint)?;
    let mut runs = Cow::Borrowed(context.data.runs());
    check_pairs(&runs)?;
    let turn = angles::unwrap_if_wrapped(&mut runs);
    let sigma = first_sigma(context);
    let estimator = estimator(context, &runs, sigma);
    if estimator.first_variance > NOISE_FREE * estimator.least_variance {
        sensor_faults::mask(&mut runs, context.data.nodes(), sigma, &mut context.warnings);
    }

    let mut fit = estimator.choose(&runs, &Model::consensus(&runs, turn), &freedom)?;
    estimator.begin("joint", 1);
    let screenings = estimator.advance(&mut fit, Phase::Last, &estimator.all_nodes)?;
    let round = estimator.round_of(&fit, &estimator.all_nodes);

    let beliefs = probability::beliefs(&estimator, &fit, &round)?;
    let undirected = context.settings.undirected == Some(true);
    let probability = probability::probabilities(&beliefs, context.knowledge, undirected);

    let cut_off = *context.settings.min_probability.get_or_insert(0.5);
    estimator.begin("selection", 1);
    let selected = estimator.for_each(&estimator.all_nodes, |node| {
        let (row, mut reported) = (&fit.rows[node], estimator.all_nodes.clone());
        let is_required = |j: usize| estimator.knowledge.requires(node, j);
        reported.retain(|&j| j != node && (probability[node][j] > cut_off || is_required(j)));
        selection::select(round.task(node, Some(row)), row, reported, &screenings[node])
    })?;

    let on_simplex = fit.model.domain() == Domain::Simplex;
    context.settings.constraint = on_simplex.then_some(Constraint::Simplex);
    let findings = Findings {
        fit: &fit,
        round: &round,
        beliefs,
        probability,
        screenings,
        selected,
        sigma,
    };
    Ok(findings.estimate(&mut context.warnings))
}

fn freedom(dynamics: &Dynamics, constraint: Option<Constraint>) -> Result<Freedom<'_>> {
    let pinned = dynamics.pinned();
    let domain = constraint.map_or(Domain::Signed, |_| Domain::Simplex);
    for kind in pinned.unwrap_or_default() {
        require!(
            kinds::traits(*kind).domain <= domain,
            "dynamics: {} takes the rows off the simplex; leave out either it or the constraint",
            json::name_of(kind)
        );
    }
    Ok(Freedom { pinned, domain })
}

fn check_pairs(runs: &[Matrix]) -> Result<()> {
    let has_pair = |run: &Matrix| {
        (1..run.rows()).any(|t| run[t].iter().zip(&run[t - 1]).any(|(a, b)| !(a + b).is_nan()))
    };
    require!(
        runs.iter().any(has_pair),
        "no node has values at two consecutive steps; remove the empty steps, or record with \
         fewer gaps"
    );
    Ok(())
}

/// A few rounds cannot recover from a start that the data flatly contradict.
fn first_sigma(context: &mut Context<'_>) -> f64 {
    let roughness = super::noise::estimate(context.data);
    let given = context.settings.sigma.get_or_insert(roughness);
    given.clamp(roughness / 5.0, 3.0 * roughness)
}

fn estimator<'a>(context: &Context<'a>, runs: &[Matrix], sigma: f64) -> Estimator<'a> {
    let values = runs.iter().flat_map(|run| run.values().iter().copied());
    let (low, high) = stats::extent(values).unwrap_or_default();
    let steps = runs.iter().flat_map(Matrix::iter_rows);
    let spread = (steps.map(|step| stats::range(step.iter().copied()))).fold(0.0, f64::max);
    let least_variance = (LEAST_NOISE * spread).max(f64::EPSILON * (high - low)).powi(2);
    Estimator {
        engine: context.engine,
        knowledge: context.knowledge,
        first_variance: (PAIR_VARIANCE * sigma * sigma).max(least_variance),
        least_variance,
        extent: low..high,
        all_nodes: (0..runs[0].cols()).collect(),
    }
}
