//! Granger's tests on a vector autoregression.
//!
//! Each node is regressed on a constant and the last `p` values of all nodes. A source is an edge
//! if an F-test rejects that its `p` weights are all zero.

mod design;
mod f_test;
pub mod false_discovery;
mod order;

use std::collections::BTreeMap;

use rayon::prelude::*;
use topoinfer_solvers::{Matrix, Model, Row};

use super::engine::{Job, Role, Solved, Tally};
use super::{Context, Estimate};
use crate::error::{Result, require};
use crate::formulation::{Formulation, Sample, lag_label};
use crate::settings::Constraint;
use crate::solution::RunEstimate;
use crate::{Warning, limits, text};
use design::{Design, Regressor};
use f_test::SourceTest;

const STAGE: &str = "granger";

/// Rows of W with the same samples and the same regressors, and so one model.
struct Equations {
    targets: Vec<usize>,
    samples: Vec<Sample>,
    regressors: Vec<Regressor>,
}

impl Equations {
    /// One for each regressor, one for the constant, and one to measure the noise by.
    fn samples_needed(&self) -> usize {
        self.regressors.len() + 2
    }
}

/// The solved rows of some [`Equations`], and the tests of their sources.
#[derive(Default)]
struct Outcome {
    rows: Vec<Solved>,
    /// What each variable of a row is the weight of.
    regressors: Vec<Regressor>,
    tests: Vec<SourceTest>,
}

pub fn estimate(context: &mut Context<'_>) -> Result<Estimate> {
    let (data, n) = (context.data, context.data.nodes().len());
    let lags = *context
        .settings
        .lags
        .get_or_insert_with(|| order::by_bic(data));
    let equations = with_enough_samples(context, equations(context, lags), lags)?;

    let mut tally = Tally::start(STAGE);
    context.engine.observer.begin(STAGE, n);
    let outcomes: Vec<Result<Outcome>> = equations
        .par_iter()
        .map(|equations| solve_and_test(context, equations))
        .collect();
    // As in the other methods, a row without an estimate follows nobody.
    let mut weights = Matrix::identity(n);
    let (mut edge_score, mut std_errors) = (Matrix::zeros(n, n), Matrix::zeros(n, n));
    let mut lagged_weights = Matrix::from_fn(n, n * lags, |i, j| f64::from(i == j));
    for (outcome, equations) in outcomes.into_iter().zip(&equations) {
        let Outcome {
            rows,
            regressors,
            tests,
        } = outcome?;
        for (row, &target) in rows.iter().zip(&equations.targets) {
            tally.add(row);
            for (Regressor { source, lag }, &weight) in regressors.iter().zip(&row.answer.x) {
                lagged_weights[target][lag * n + source] = weight;
            }
        }
        for test in tests {
            let (i, j) = (test.target, test.source);
            weights[i][j] = test.weight;
            std_errors[i][j] = test.std_error;
            edge_score[i][j] = if i == j { 0.0 } else { test.score };
        }
    }
    Ok(Estimate {
        stages: vec![tally.finish(weights.clone(), &mut context.warnings)],
        weights,
        edge_score,
        lagged_weights: Some(lagged_weights),
        std_errors: Some(std_errors),
        runs: vec![RunEstimate::default(); data.runs().len()],
        ..Estimate::default()
    })
}

fn equations(context: &Context<'_>, lags: usize) -> Vec<Equations> {
    let formulation = Formulation {
        lags,
        ..Formulation::plain(Constraint::None)
    };
    let n = context.data.nodes().len();
    let mut equations = Vec::new();
    for block in context.regression(context.data.runs()).blocks(&formulation) {
        let mut targets_of: BTreeMap<Vec<usize>, Vec<usize>> = BTreeMap::new();
        for target in block.nodes {
            let sources = (0..n).filter(|&j| context.knowledge.allows(target, j));
            targets_of
                .entry(sources.collect())
                .or_default()
                .push(target);
        }
        equations.extend(targets_of.into_iter().map(|(sources, targets)| Equations {
            targets,
            samples: block.samples.clone(),
            regressors: Regressor::all(&sources, lags),
        }));
    }
    equations
}

/// Drops the rows that cannot be tested, with a warning; an error if that leaves none.
fn with_enough_samples(
    context: &mut Context<'_>,
    equations: Vec<Equations>,
    lags: usize,
) -> Result<Vec<Equations>> {
    let (enough, short): (Vec<_>, Vec<_>) = equations
        .into_iter()
        .partition(|equations| equations.samples.len() >= equations.samples_needed());
    let Some(best) = short.iter().max_by_key(|short| short.samples.len()) else {
        return Ok(enough);
    };
    let remedy = if lags > 1 {
        "give fewer --lags"
    } else {
        "use --method joint"
    };
    require!(
        !enough.is_empty(),
        "granger: with {} a row needs {} steps whose past is complete, and there are {}; record \
         more steps, choose fewer nodes with --columns, or {remedy}",
        text::count(lags, "lag"),
        best.samples_needed(),
        best.samples.len()
    );
    let mut nodes: Vec<usize> = short.into_iter().flat_map(|short| short.targets).collect();
    nodes.sort_unstable();
    let names = context.data.nodes();
    let warning = Warning::about("no-data", names, nodes, |nodes| {
        format!(
            "granger has too few complete steps for {nodes}, so those rows are not estimates; \
             record them with fewer gaps, or {remedy}"
        )
    });
    context.warnings.extend(warning);
    Ok(enough)
}

fn solve_and_test(context: &Context<'_>, equations: &Equations) -> Result<Outcome> {
    let (data, samples) = (context.data, &equations.samples);
    let width = equations.regressors.len();
    let remedy = "use fewer lags or nodes";
    limits::check("weights in a row", width, limits::NODES, remedy)?;
    let entries = samples.len() * width;
    limits::check(
        "entries in one model",
        entries,
        limits::MODEL_ENTRIES,
        remedy,
    )?;
    let Some(design) = Design::independent(data, samples, &equations.regressors) else {
        return Ok(Outcome::default());
    };

    let row = |&target: &usize| {
        let next = design::next_values(data, samples, target);
        Row::new(next, design.regressors.len())
    };
    let rows = equations.targets.iter().map(row).collect();
    let mut model = Model::new(design.columns.clone(), rows);
    let label = |regressor: &Regressor| lag_label(&data.nodes()[regressor.source], regressor.lag);
    model.labels = design.regressors.iter().map(label).collect();
    let engine = &context.engine;
    engine.observer.model(STAGE, &equations.targets, &model)?;
    let rows = engine.solve(&Job {
        stage: STAGE,
        model: &model,
        nodes: &equations.targets,
        // The tests need all the digits of the kernel's QR.
        role: Role::Inner,
        start: None,
    })?;
    let tests = f_test::each_source(&design, &model, &equations.targets, &rows)?;
    Ok(Outcome {
        rows,
        regressors: design.regressors,
        tests,
    })
}
