//! From the last round's rows to an estimate, with its stages and warnings.

use rayon::prelude::*;
use topoinfer_solvers::Matrix;

use super::hypothesis::{NOISE_MIXES, Noise};
use super::misfit::{self, Misfit};
use super::round::{Round, distinct};
use super::row::RowFit;
use super::simplex::SimplexFit;
use super::states::States;
use super::support::WEIGHT_VARIANCE;
use super::{blocks, for_each_row, reconcile};
use crate::error::Result;
use crate::method::Estimate;
use crate::method::engine::Tally;
use crate::solution::{NoiseLevels, RunEstimate, Stage};
use crate::{Warning, stats};

/// A row is undecided when this many of its edges are expected to be called wrongly.
const EXPECTED_MISTAKES: f64 = 0.5;

/// The posterior, laid out as W.
pub struct Network {
    pub weights: Matrix,
    pub probability: Matrix,
    pub errors: Matrix,
    pub score: Matrix,
}

impl Network {
    fn new(rows: &[RowFit]) -> Self {
        let zeros = Matrix::zeros(rows.len(), rows.len());
        let mut network = Self {
            weights: zeros.clone(),
            probability: zeros.clone(),
            errors: zeros.clone(),
            score: zeros,
        };
        for (i, row) in rows.iter().enumerate() {
            for source in &row.sources {
                network.weights[i][source.node] = source.weight;
                network.probability[i][source.node] = source.probability;
                network.errors[i][source.node] = source.variance.sqrt();
                // Edges that are certain to the last digit are ranked by their share of the row.
                network.score[i][source.node] =
                    source.probability * (0.999 + 0.001 * source.weight / row.mass().max(1e-300));
            }
            network.close_row(i);
        }
        network
    }

    /// Sets the self weight to what the others leave.
    pub fn close_row(&mut self, node: usize) {
        let row = &mut self.weights[node];
        row[node] = 0.0;
        let mass: f64 = row.iter().sum();
        row.iter_mut().for_each(|weight| *weight /= mass.max(1.0));
        row[node] = (1.0 - mass).max(0.0);
    }
}

pub fn estimate(
    round: &Round<'_>,
    rows: &[RowFit],
    warnings: &mut Vec<Warning>,
) -> Result<Estimate> {
    let (n, names, knowledge) = (rows.len(), round.engine.names, round.knowledge);
    let mut network = Network::new(rows);
    let misfits: Vec<Misfit> = rows
        .par_iter()
        .enumerate()
        .map(|(node, row)| Misfit::new(round, node, row))
        .collect();
    let long = round.states.iter().map(States::pairs).sum::<usize>() >= blocks::LEAST_PAIRS;
    let general = misfit::is_general(&misfits);
    let blended = general && long;
    if blended {
        round.engine.observer.begin("checking blocks of time", n);
        let agreement = for_each_row(&round.engine, |node| {
            blocks::agreement(round, node, &rows[node])
        })?;
        reconcile::reconcile(&mut network, &agreement);
    }
    let rejected = (0..n).filter(|&i| general || misfits[i].is_gross());
    warnings.extend(Warning::about("model-misfit", names, rejected, |nodes| {
        let (whose, effect) = match (general, blended) {
            (true, true) => ("most nodes".into(), "Probabilities therefore also count agreement across blocks of time, and weights are rough"),
            (true, false) => ("most nodes".into(), "Probabilities and errors are too confident"),
            _ => (nodes, "Probabilities and errors of those rows are too confident"),
        };
        format!(
            "the residuals of {whose} reject the model (delays, non-linear coupling, outliers or unrecorded nodes do that). \
             {effect}; confirm the edges on another run"
        )
    }));

    round.engine.observer.begin("selection", n);
    let selections = for_each_row(&round.engine, |node| {
        select(round, node, &rows[node], &network.probability[node])
    })?;
    let screening = stage(
        "screening",
        rows.iter().map(|row| &row.screening),
        n,
        warnings,
    );
    let selection = stage("selection", selections.iter(), n, warnings);
    for i in (0..n).filter(|&i| knowledge.limits_row(i)) {
        // An average over sets does not know of bounds, and the QP does.
        network.weights[i].copy_from_slice(&selection.weights[i]);
        for j in (0..n).filter(|&j| j != i && knowledge.requires(i, j)) {
            (network.probability[i][j], network.score[i][j]) = (1.0, 1.0);
            if network.errors[i][j] == 0.0 {
                network.errors[i][j] = WEIGHT_VARIANCE.sqrt();
            }
        }
    }
    let mistakes = |i: usize| {
        network.probability[i]
            .iter()
            .map(|&probability| probability.min(1.0 - probability))
            .sum::<f64>()
    };
    let undecided = (0..n).filter(|&i| !blended && mistakes(i) > EXPECTED_MISTAKES);
    warnings.extend(Warning::about("undecided-row", names, undecided, |nodes| {
        format!(
            "the data cannot decide the sources of {nodes}; another run from a different start, a longer quiet period \
             before the inputs, or --candidates would help"
        )
    }));

    let run = |(run, states): (usize, &States<'_>)| RunEstimate {
        onsets: Some(
            rows.iter()
                .map(|row| {
                    Some(row.assumed.inputs[run].onset).filter(|&onset| onset < states.pairs())
                })
                .collect(),
        ),
        inputs: Some(Matrix::from_fn(states.pairs(), n, |t, i| {
            rows[i].smoothed[run].input[t]
        })),
        zero_input_response: None,
    };
    Ok(Estimate {
        weights: network.weights,
        edge_score: network.score,
        edge_probability: Some(network.probability),
        std_errors: Some(network.errors),
        dynamics: Vec::new(),
        delays: None,
        noise: Some(noise_levels(rows)),
        runs: round.states.iter().enumerate().map(run).collect(),
        stages: vec![screening, selection],
    })
}

fn noise_levels(rows: &[RowFit]) -> NoiseLevels {
    let typical = |share: fn(&RowFit) -> f64| {
        stats::median(rows.iter().map(|row| row.variance * share(row)))
            .unwrap_or(0.0)
            .sqrt()
    };
    NoiseLevels {
        observation: typical(|row| {
            let ((observation, unsmoothed), own) = (NOISE_MIXES[row.assumed.mix], 1.0 - row.mass());
            let others: f64 = row.sources.iter().map(|source| source.weight.powi(2)).sum();
            Noise::new(observation, own, unsmoothed * others)
                .fresh
                .powi(2)
        }),
        rough: false,
        heavy_tails: false,
        process: typical(|row| 1.0 - NOISE_MIXES[row.assumed.mix].0),
    }
}

/// The QP on the likely sources alone. A row whose self weight is capped keeps the screening's
/// sources too, which make it feasible.
fn select(round: &Round<'_>, node: usize, row: &RowFit, probability: &[f64]) -> Result<SimplexFit> {
    let knowledge = round.knowledge;
    let likely = (0..probability.len())
        .filter(|&j| j != node && (probability[j] > 0.5 || knowledge.requires(node, j)));
    let needed = row
        .screening
        .support
        .iter()
        .map(|source| source.node)
        .filter(|_| knowledge.bounds(node, node).1 < 1.0);
    let sources = distinct(likely.chain(needed), usize::MAX);
    let white = round
        .design(node, Some(&row.sources), row.variance)
        .white_columns(&sources, &row.assumed)
        .0;
    SimplexFit::on_sources(
        (&round.engine, knowledge),
        "selection",
        node,
        &sources,
        white,
    )
}

fn stage<'a>(
    name: &'static str,
    fits: impl Iterator<Item = &'a SimplexFit>,
    n: usize,
    warnings: &mut Vec<Warning>,
) -> Stage {
    let (mut tally, mut weights, mut seconds) = (Tally::start(name), Matrix::zeros(n, n), 0.0);
    for (i, fit) in fits.enumerate() {
        tally.add(&fit.solved);
        seconds += fit.seconds;
        fit.columns
            .iter()
            .zip(&fit.solved.answer.x)
            .for_each(|(&j, &weight)| weights[i][j] = weight);
    }
    Stage {
        seconds,
        ..tally.finish(weights, warnings)
    }
}
