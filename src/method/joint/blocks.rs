//! Agreement across blocks of time, for data that the model fits only roughly.
//!
//! On such data the posterior is certain of edges that merely mend the misfit. Those come and go,
//! while a real edge is there in every block.

use topoinfer_solvers::{Matrix, dense};

use super::design::{Assumption, Design, shrink_along};
use super::hypothesis::{Input, NOISE_MIXES};
use super::round::{Round, SHORTLIST, distinct};
use super::row::RowFit;
use super::simplex::{NEGLIGIBLE, SimplexFit};
use super::states::States;
use crate::error::Result;
use crate::stats;

/// The data are cut in several ways. Short blocks follow a wandering offset; long ones see slow motion.
const BLOCK_COUNTS: [usize; 4] = [4, 8, 16, 32];
const LEAST_BLOCK: usize = 20;

/// Fewer pairs than this cannot be cut into blocks that each say something.
pub const LEAST_PAIRS: usize = 8 * LEAST_BLOCK;

/// What the blocks say of one source, as means over the blocks.
#[derive(Clone, Copy, Default)]
pub struct Vote {
    /// The fourth root of its share of the row. The root counts being present for more than being large.
    presence: f64,
    pub weight: f64,
    pub squared_weight: f64,
}

impl Vote {
    /// From 0 to 1: half for being present in every block, half for having the same weight in each.
    pub fn agreement(&self) -> f64 {
        0.5 * (self.presence + self.weight.powi(2) / self.squared_weight.max(f64::MIN_POSITIVE))
    }
}

/// What the blocks say of one row.
pub struct Agreement {
    pub sources: Vec<usize>,
    /// For each source, with white noise and no input.
    pub plain: Vec<Vote>,
    /// Under the row's hypothesis.
    pub chosen: Vec<Vote>,
    /// The share of the blocks in which the sources move more than the noise.
    pub coverage: f64,
}

/// Some pairs, and what their vote counts.
struct Block<'a> {
    steps: &'a [usize],
    say: f64,
}

/// The whitened columns of a row and of a constant.
struct Columns(Matrix, Vec<f64>);

impl Columns {
    fn new(design: &Design<'_>, sources: &[usize], assumed: &Assumption) -> Self {
        Self(
            design.white_columns(sources, assumed).0,
            design.white_ones(assumed),
        )
    }

    /// These steps, with an offset of their own.
    fn block(&self, steps: &[usize]) -> Matrix {
        let mut block = Matrix::from_fn(steps.len(), self.0.cols(), |k, j| self.0[steps[k]][j]);
        shrink_along(
            &mut block,
            &steps.iter().map(|&t| self.1[t]).collect::<Vec<_>>(),
            1.0,
        );
        block
    }
}

pub fn agreement(round: &Round<'_>, node: usize, row: &RowFit) -> Result<Agreement> {
    let design = round.design(node, Some(&row.sources), row.variance);
    let absent =
        |(input, states): (&Input, &States<'_>)| Input::new(states.pairs(), input.shape, &[]);
    let inputs = row
        .assumed
        .inputs
        .iter()
        .zip(round.states)
        .map(absent)
        .collect();
    let plain = Assumption {
        mix: NOISE_MIXES.len() - 1,
        jitter: 0,
        offset: false,
        inputs,
    };
    let screened = round
        .screen(&design, &plain, false)?
        .support
        .into_iter()
        .map(|source| source.node);
    let sources = distinct(
        row.shortlist.iter().copied().chain(screened),
        SHORTLIST * 3 / 2,
    );
    let doubts = design.doubts[0].iter().flatten().enumerate();
    let seen: Vec<usize> = doubts
        .filter(|(_, doubt)| doubt.is_finite())
        .map(|(t, _)| t)
        .collect();

    let columns = Columns::new(&design, &sources, &plain);
    let (mut blocks, mut liveliness) = (Vec::new(), Vec::new());
    for count in BLOCK_COUNTS
        .into_iter()
        .filter(|count| count * LEAST_BLOCK <= seen.len())
    {
        for steps in (0..count).map(|k| &seen[k * seen.len() / count..(k + 1) * seen.len() / count])
        {
            let motion = stats::mean(
                dense::column_squares(&columns.block(steps))
                    .into_iter()
                    .take(sources.len()),
            );
            let lively = motion.map_or(0.0, |motion| {
                (1.0 - 4.0 * row.variance * steps.len() as f64 / motion).max(0.0)
            });
            liveliness.push(lively);
            blocks.push(Block {
                steps,
                say: lively / count as f64,
            });
        }
    }
    let plain = poll(round, node, &sources, columns, &blocks)?;
    let columns = Columns::new(
        &design,
        &sources,
        &Assumption {
            offset: false,
            ..row.assumed.clone()
        },
    );
    let chosen = poll(round, node, &sources, columns, &blocks)?;
    Ok(Agreement {
        sources,
        plain,
        chosen,
        coverage: stats::mean(liveliness).unwrap_or(0.0),
    })
}

fn poll(
    round: &Round<'_>,
    node: usize,
    sources: &[usize],
    columns: Columns,
    blocks: &[Block<'_>],
) -> Result<Vec<Vote>> {
    let mut votes = vec![Vote::default(); sources.len()];
    let total: f64 = blocks.iter().map(|block| block.say).sum();
    for block in blocks.iter().filter(|block| block.say > 0.0) {
        let route = (&round.engine.unobserved(), round.knowledge);
        let fit =
            SimplexFit::on_sources(route, "blocks", node, sources, columns.block(block.steps))?;
        let (mass, say) = (
            fit.support.iter().map(|source| source.weight).sum::<f64>(),
            block.say / total,
        );
        for (vote, &weight) in votes
            .iter_mut()
            .zip(&fit.solved.answer.x)
            .filter(|(_, weight)| **weight > NEGLIGIBLE)
        {
            vote.presence += say * (weight / mass).powf(0.25);
            vote.weight += say * weight;
            vote.squared_weight += say * weight * weight;
        }
    }
    Ok(votes)
}
