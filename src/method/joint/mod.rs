//! The joint estimator: Φ0 with sparse non-negative rows and inputs that start late and are then
//! smooth. `docs/joint.md` states the model; this file is the order of its rounds.

mod blocks;
mod design;
mod evidence;
mod hypothesis;
mod input_search;
mod kalman;
mod long_runs;
mod misfit;
mod posterior;
mod prior;
mod process;
mod ranking;
mod reconcile;
mod report;
mod round;
mod row;
mod sensor_faults;
mod signal;
mod simplex;
mod states;
mod support;
mod truncation;

use rayon::prelude::*;
use topoinfer_solvers::Matrix;

use super::engine::Engine;
use super::{Context, Estimate};
use crate::error::{Result, require};
use crate::formulation::{Constraint, Knowledge};
use crate::stats;
use hypothesis::RAW_MIX;
use prior::Pool;
use round::{Phase, Round};
use row::RowFit;
use states::States;

const PHASES: [Phase; 4] = [Phase::First, Phase::Wide, Phase::Narrow, Phase::Last];

/// How often the rows of a pilot search their inputs on the whole runs before their weights may move.
const SETTLING_PASSES: usize = 2;

/// The least noise that is believed, as a share of the widest spread between nodes. Below it, Gram matrices have no digits left.
const LEAST_NOISE: f64 = 1e-7;

/// Below this many times the least variance, data count as free of noise.
const NOISE_FREE: f64 = 1e4;

/// The variance of a pair's noise in units of σ², for a typical row.
const PAIR_VARIANCE: f64 = 1.4;

struct Estimator<'a> {
    engine: Engine<'a>,
    knowledge: &'a Knowledge,
    first_variance: f64,
    least_variance: f64,
}

pub fn estimate(context: &mut Context<'_>) -> Result<Estimate> {
    let data = context.data;
    context.settings.constraint = Some(Constraint::Simplex);
    let has_pair = |run: &Matrix| {
        (1..run.rows()).any(|t| {
            run[t]
                .iter()
                .zip(&run[t - 1])
                .any(|(a, b)| !(a + b).is_nan())
        })
    };
    require!(
        data.runs().iter().any(has_pair),
        "no node has values at two consecutive steps; remove the empty steps, or record with fewer gaps"
    );
    let (low, high) = stats::extent(
        data.runs()
            .iter()
            .flat_map(|run| run.values().iter().copied()),
    )
    .unwrap_or_default();
    let spread = data
        .runs()
        .iter()
        .flat_map(Matrix::iter_rows)
        .map(|step| stats::range(step.iter().copied()))
        .fold(0.0, f64::max);
    let least_variance = (LEAST_NOISE * spread)
        .max(f64::EPSILON * (high - low))
        .powi(2);
    // Four rounds cannot recover from a start that the data flatly contradict.
    let roughness = super::noise::estimate(data);
    let sigma = context
        .settings
        .sigma
        .get_or_insert(roughness)
        .clamp(roughness / 5.0, 3.0 * roughness);
    let first_variance = (PAIR_VARIANCE * sigma * sigma).max(least_variance);
    let estimator = Estimator {
        engine: context.engine,
        knowledge: context.knowledge,
        first_variance,
        least_variance,
    };
    let n = data.nodes().len();

    let noisy = first_variance > NOISE_FREE * least_variance;
    let runs = if noisy {
        sensor_faults::masked(data, sigma, &mut context.warnings)
    } else {
        data.runs().into()
    };
    let mut states = States::of(&runs, (low, high));
    let rows = if data.longest_run() > long_runs::LONG_RUN {
        let windows: Vec<Matrix> = runs.iter().map(long_runs::liveliest_window).collect();
        context.engine.observer.begin("pilot", n * PHASES.len());
        let pilot = [Phase::First, Phase::Wide, Phase::Narrow, Phase::Narrow];
        let rows = estimator.run(&mut States::of(&windows, (low, high)), Vec::new(), &pilot)?;
        let phases = &PHASES[if data.longest_run() > long_runs::VERY_LONG_RUN {
            2
        } else {
            1
        }..];
        context
            .engine
            .observer
            .begin("joint", n * (SETTLING_PASSES + phases.len()));
        let rows = estimator.settle(&mut states, rows);
        estimator.run(&mut states, rows, phases)?
    } else {
        context.engine.observer.begin("joint", n * PHASES.len());
        estimator.run(&mut states, Vec::new(), &PHASES)?
    };
    report::estimate(
        &estimator.round(&states, &rows),
        &rows,
        &mut context.warnings,
    )
}

/// Runs `work` for each node in parallel and counts progress. The first node's error is the one returned.
fn for_each_row<T: Send>(
    engine: &Engine<'_>,
    work: impl Fn(usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let counted = |node: usize| work(node).inspect(|_| engine.observer.advance(1));
    (0..engine.names.len())
        .into_par_iter()
        .with_max_len(1)
        .map(counted)
        .collect::<Vec<_>>()
        .into_iter()
        .collect()
}

fn update(states: &mut [States<'_>], rows: &[RowFit]) {
    states
        .par_iter_mut()
        .enumerate()
        .for_each(|(run, states)| states.update(run, rows));
}

impl<'a> Estimator<'a> {
    fn round(&self, states: &'a [States<'a>], rows: &[RowFit]) -> Round<'a> {
        let pool = Pool::new(states.iter().map(States::pairs), rows, self.first_variance);
        Round {
            states,
            pool,
            knowledge: self.knowledge,
            engine: self.engine,
            least_variance: self.least_variance,
        }
    }

    fn run(
        &self,
        states: &mut [States<'_>],
        mut rows: Vec<RowFit>,
        phases: &[Phase],
    ) -> Result<Vec<RowFit>> {
        for &phase in phases {
            let round = self.round(states, &rows);
            rows = for_each_row(&self.engine, |node| round.fit(node, phase, rows.get(node)))?;
            if phase != Phase::Last {
                update(states, &rows);
                // The states have taken in these series, which are most of a row's memory.
                rows.iter_mut().for_each(|row| row.smoothed.clear());
            }
        }
        Ok(rows)
    }

    /// Carries a pilot's rows over to the whole runs.
    fn settle(&self, states: &mut [States<'_>], mut rows: Vec<RowFit>) -> Vec<RowFit> {
        for pass in 0..SETTLING_PASSES {
            let round = self.round(states, &[]);
            rows.par_iter_mut().enumerate().for_each(|(node, row)| {
                if pass == 0 {
                    round.extend(node, row);
                }
                round.settle(node, row);
                self.engine.observer.advance(1);
            });
            // Process noise keeps exciting the network, so then no step is a rest.
            if pass == 0
                && 2 * rows
                    .iter()
                    .filter(|row| row.assumed.mix <= RAW_MIX + 1)
                    .count()
                    > rows.len()
            {
                let sigma = stats::median(rows.iter().map(|row| row.variance / PAIR_VARIANCE))
                    .unwrap_or(0.0)
                    .sqrt();
                states
                    .iter_mut()
                    .for_each(|states| states.resting = long_runs::rests(states.observed, sigma));
            }
            update(states, &rows);
            let round = self.round(states, &[]);
            rows.par_iter_mut()
                .enumerate()
                .for_each(|(node, row)| round.smooth(node, row));
            update(states, &rows);
        }
        rows.iter_mut().for_each(|row| row.smoothed.clear());
        rows
    }
}
