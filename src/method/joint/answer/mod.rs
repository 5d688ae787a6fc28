//! From the fit to the answer: probabilities, warnings, and W on the reported edges.

mod beliefs;
mod changes;
mod direction;
mod doubts;
mod drives;
mod probability;
mod report;
mod selection;

use super::fit::{Estimator, Fit};
use super::search::phase::Phase;
use crate::Warning;
use crate::data::Observations;
use crate::error::Result;
use crate::method::Estimate;
use beliefs::Beliefs;
use doubts::Doubts;
use report::Findings;

/// What the user asked for.
pub struct Request<'a> {
    pub data: &'a Observations,
    /// What each component was multiplied by.
    pub scales: &'a [f64],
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
    request: &Request<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<Estimate> {
    let (all_nodes, knowledge) = (&estimator.all_nodes, estimator.knowledge);
    if estimator.seeks_changes {
        // Noise that was fitted to a steady row hides part of a change, and blurs its time.
        estimator.begin("changes", 2);
        estimator.run(&mut fit, &[Phase::Wide, Phase::Narrow])?;
    }
    estimator.begin("joint", 1);
    let screenings = estimator.advance(&mut fit, Phase::Last, all_nodes)?;
    let (fit, round) = (&fit, &estimator.round_of(&fit, all_nodes));

    let beliefs = Beliefs::new(estimator, fit, round)?;
    let mut probability = probability::probabilities(&beliefs, knowledge, request.undirected);
    let mut drive_probability = probability::of_drives(&beliefs, fit.model.drives());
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
            probability::withhold_certainty(
                &mut probability,
                |i, j| knowledge.requires(i, j),
                doubt,
            );
            probability::withhold_certainty(&mut drive_probability, |_, _| false, doubt);
        }
    }
    if beliefs.approximate && !request.undirected {
        warnings.extend(direction::warning(fit, round, &probability));
    }
    if !estimator.seeks_changes {
        warnings.extend(changes::prompt(
            estimator,
            fit,
            round,
            &beliefs,
            request.data,
        )?);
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
        let mut task = round.task(node, Some(row));
        let is_drive = |&drive: &usize| {
            drive_probability[node][drive - all_nodes.len()] > request.min_probability
        };
        task.drives.retain(is_drive);
        selection::select(task, row, reported.collect(), &screenings[node])
    })?;

    let findings = Findings {
        fit,
        round,
        beliefs: beliefs.rows,
        probability,
        drive_probability,
        screenings,
        selected,
        request,
    };
    Ok(findings.estimate(warnings))
}
