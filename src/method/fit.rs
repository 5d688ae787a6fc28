//! Solves one regression for all rows of W, as one stage of a method.

use rayon::prelude::*;
use topoinfer_solvers::Matrix;

use super::engine::{Role, Solved, Tally};
use super::task::Task;
use super::{Context, rho};
use crate::error::{Result, require};
use crate::formulation::Block;
use crate::settings::{Regularizer, Rho};
use crate::solution::Stage;
use crate::{Warning, text};

/// The answer to a regression.
pub struct Fit {
    /// Its weights are summed over the lags.
    pub stage: Stage,
    /// With one row a target, and in it the weights of each lag in turn.
    pub lagged_weights: Matrix,
    /// The Euclidean norm of each source's weights over the lags.
    pub strengths: Matrix,
    /// For each run, the inputs, if the regression has any.
    pub inputs: Vec<Matrix>,
}

impl Task<'_> {
    /// Solves every row, after choosing ρ if it is not a number.
    pub fn run(&self, context: &mut Context<'_>, rho: &Rho) -> Result<Fit> {
        let mut tally = Tally::start(self.name);
        let (engine, regression, formulation) = (context.engine, self.regression, self.formulation);
        let blocks = regression.blocks(formulation);
        require!(
            blocks.iter().any(|block| !block.samples.is_empty()),
            "{}: no pair of consecutive steps is usable, because of gaps or an onset at step 0; \
             use --method joint, or leave out the columns with gaps (--columns)",
            self.name
        );
        let penalised = !formulation.regularizer.is(Regularizer::None)
            && blocks.iter().any(|block| block.penalised);
        let model_of = |block: &Block| regression.model(formulation, block);
        let rho = if penalised { rho } else { &Rho::Value(0.0) };
        let (rho, path) = rho::resolve(self, &engine, &blocks, &model_of, rho)?;

        let n = regression.names.len();
        engine
            .observer
            .begin(self.name, n * formulation.regularizer.passes());
        let solve_block = |block: &Block| {
            let role = if self.has_many_optima(block) {
                Role::ManyOptima
            } else {
                Role::Stage
            };
            self.solve(&engine, (block, &model_of(block)?), rho, role, None)
        };
        let solved: Vec<Result<Vec<Solved>>> = blocks.par_iter().map(solve_block).collect();

        let (mut weights, mut strengths) = (Matrix::zeros(n, n), Matrix::zeros(n, n));
        let mut lagged_weights = Matrix::zeros(n, n * formulation.lags);
        let with_inputs = regression
            .series
            .iter()
            .filter(|_| regression.inputs.is_some());
        let mut inputs: Vec<Matrix> = with_inputs
            .map(|run| Matrix::zeros(run.rows() - 1, n))
            .collect();
        for (block, rows) in blocks.iter().zip(solved) {
            for (&node, row) in block.nodes.iter().zip(rows?) {
                let (lagged, latent) = row.answer.x.split_at(n * formulation.lags);
                lagged_weights[node].copy_from_slice(lagged);
                for (j, &weight) in lagged.iter().enumerate() {
                    weights[node][j % n] += weight;
                    strengths[node][j % n] = strengths[node][j % n].hypot(weight);
                }
                regression.write_input(block, node, latent, &mut inputs);
                tally.add(&row);
            }
        }
        self.warn(&blocks, rho, &mut context.warnings);
        let stage = Stage {
            rho: penalised.then_some(rho),
            rho_path: path,
            ..tally.finish(weights, &mut context.warnings)
        };
        Ok(Fit {
            stage,
            lagged_weights,
            strengths,
            inputs,
        })
    }

    fn warn(&self, blocks: &[Block], rho: f64, warnings: &mut Vec<Warning>) {
        let (name, names) = (self.name, self.regression.names);
        let nodes_where = |holds: &dyn Fn(&Block) -> bool| {
            let mut nodes: Vec<usize> = blocks
                .iter()
                .filter(|block| holds(block))
                .flat_map(|block| block.nodes.clone())
                .collect();
            nodes.sort_unstable();
            nodes
        };
        warnings.extend(Warning::about("no-data", names, nodes_where(&|block| block.samples.is_empty()), |nodes| {
            format!("{name} has no usable pair of steps for {nodes}, so those rows are not estimates; record them with fewer gaps")
        }));
        warnings.extend(Warning::about("non-unique", names, nodes_where(&|block| self.has_many_optima(block)), |nodes| {
            format!(
                "{name} has fewer transitions than unknowns for {nodes}, so it can have many optima, and backends \
                 agree on the objective but not on W; add runs or a longer quiet period, or use --method joint"
            )
        }));
        if rho > 0.0
            && self.formulation.regularizer.is(Regularizer::L1)
            && self.formulation.constraint.sums_to_one()
        {
            let message = format!(
                "{name}: in a row that sums to 1, L1 (rho {}) only discourages negative weights, and on the simplex it \
                 is a constant; for sparsity use --regularizer off-diagonal-l1 or reweighted-l1",
                text::significant(rho, 3)
            );
            warnings.push(Warning::new("l1-not-sparse", message));
        }
    }
}
