//! Chooses between structured and rough noise, on a few rows under the paper's dynamics.

use topoinfer_solvers::Matrix;

use super::pilot;
use crate::error::Result;
use crate::formulation::KnownInput;
use crate::method::joint::fit::{Estimator, Fit};
use crate::method::joint::model::dynamics::Model;
use crate::method::joint::model::noise::Family;
use crate::method::joint::model::row::RowFit;
use crate::method::joint::search::phase::Phase;
use crate::method::joint::tuning::dynamics::FAMILY_ROWS;
use crate::method::joint::tuning::rough::{ADVANTAGE, LEAST_PAIRS};

/// The mean log-evidence of a pair, after two rounds for the rows of these nodes.
fn evidence(estimator: &Estimator<'_>, blank: &Fit, nodes: &[usize]) -> Result<f64> {
    let phases = match blank.family {
        Family::Structured => [Phase::First, Phase::Narrow],
        Family::Rough => [Phase::First, Phase::Reweigh],
    };
    let mut rows: Vec<RowFit> = Vec::new();
    for phase in phases {
        let round = estimator.round(blank, &rows.iter().collect::<Vec<_>>());
        rows = estimator.for_each(nodes, |node| {
            let previous = nodes.iter().zip(&rows).find(|(other, _)| **other == node);
            let previous = previous.map(|(_, row)| row);
            let task = round.task(node, previous);
            Ok(blank.family.fit(&task, phase, previous)?.row)
        })?;
    }
    let of_a_pair = rows.iter().map(|row| row.log_evidence / row.samples);
    Ok(crate::stats::mean(of_a_pair).unwrap_or(0.0))
}

/// Only structured noise has onsets, so what the user knows of inputs settles the choice.
pub fn choose(estimator: &Estimator<'_>, runs: &[Matrix], model: &Model) -> Result<Family> {
    let is_known = |input: &KnownInput| *input != KnownInput::Unknown;
    if estimator.knowledge.inputs.iter().any(is_known) || pilot::pairs(runs) < LEAST_PAIRS {
        return Ok(Family::Structured);
    }
    let nodes = pilot::nodes(runs, model, FAMILY_ROWS);
    estimator.engine.observer.begin("noise", 4 * nodes.len());
    let mut blank = estimator.blank(runs, model, Family::Structured);
    let structured = evidence(estimator, &blank, &nodes)?;
    blank.family = Family::Rough;
    if evidence(estimator, &blank, &nodes)? + ADVANTAGE > structured {
        Ok(Family::Rough)
    } else {
        Ok(Family::Structured)
    }
}
