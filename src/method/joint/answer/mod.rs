//! From the fit to the answer: probabilities, warnings, and W on the reported edges.

mod beliefs;
mod doubts;
mod probability;
mod report;
mod selection;

use super::fit::{Estimator, Fit};
use super::search::phase::Phase;
use crate::Warning;
use crate::error::Result;
use crate::method::Estimate;
use beliefs::Beliefs;
use doubts::Doubts;
use report::Findings;

/// What the user asked for.
pub struct Request {
    pub undirected: bool,
    /// An edge is reported above this probability.
    pub min_probability: f64,
    /// Whether the kinds of dynamics were given.
    pub pinned: bool,
    /// The first estimate of the observation noise.
    pub sigma: f64,
}

pub fn estimate(
    estimator: &Estimator<'_>,
    mut fit: Fit,
    request: &Request,
    warnings: &mut Vec<Warning>,
) -> Result<Estimate> {
    let (all_nodes, knowledge) = (&estimator.all_nodes, estimator.knowledge);
    estimator.begin("joint", 1);
    let screenings = estimator.advance(&mut fit, Phase::Last, all_nodes)?;
    let (fit, round) = (&fit, &estimator.round_of(&fit, all_nodes));

    let beliefs = Beliefs::new(estimator, fit, round)?;
    let mut probability = probability::probabilities(&beliefs, knowledge, request.undirected);
    let doubts = Doubts {
        fit,
        names: estimator.engine.names,
        beliefs: &beliefs,
        probability: &probability,
        pinned: request.pinned,
    };
    match doubts.misfit() {
        None => warnings.extend(doubts.undecided()),
        Some(warning) => {
            let doubt = doubts.mistakes_per_edge();
            warnings.push(warning);
            probability::withhold_certainty(&mut probability, knowledge, doubt);
        }
    }

    estimator.begin("selection", 1);
    let selected = estimator.for_each(all_nodes, |node| {
        let is_edge = |j: usize| {
            probability[node][j] > request.min_probability || knowledge.requires(node, j)
        };
        let reported = all_nodes
            .iter()
            .copied()
            .filter(|&j| j != node && is_edge(j));
        let row = &fit.rows[node];
        selection::select(
            round.task(node, Some(row)),
            row,
            reported.collect(),
            &screenings[node],
        )
    })?;

    let findings = Findings {
        fit,
        round,
        beliefs: beliefs.rows,
        probability,
        screenings,
        selected,
        sigma: request.sigma,
    };
    Ok(findings.estimate(warnings))
}
