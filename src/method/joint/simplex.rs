//! The estimator's QPs: Φ0 with the input eliminated, which is least squares on whitened data.

use std::time::Instant;

use topoinfer_solvers::{Matrix, Model, Row};

use super::row::Source;
use crate::error::Result;
use crate::formulation::{Constraint, Knowledge};
use crate::method::engine::{Engine, Job, Role, Solved};

/// An interior-point answer has no exact zeros; a weight below this counts as one.
pub const NEGLIGIBLE: f64 = 1e-7;

/// The answer to one QP.
pub struct SimplexFit {
    pub solved: Solved,
    /// The node of each variable.
    pub columns: Vec<usize>,
    /// The other nodes that have a weight, heaviest first.
    pub support: Vec<Source>,
    pub seconds: f64,
}

impl SimplexFit {
    /// Minimises `‖design · w − target‖²` over the simplex, within what is known. `columns` must have
    /// `node` itself, with a design column of zeros.
    pub fn new(
        (engine, knowledge): (&Engine<'_>, &Knowledge),
        stage: &str,
        node: usize,
        columns: Vec<usize>,
        (design, target): (Matrix, Vec<f64>),
    ) -> Result<Self> {
        let began = Instant::now();
        let (lower, upper) = knowledge.row_bounds(node, Constraint::Simplex, engine.names)?;
        let mut row = Row::new(target, columns.len());
        (row.lower, row.upper) = columns.iter().map(|&j| (lower[j], upper[j])).unzip();
        let mut model = Model::new(design, vec![row]);
        model.sums_to_one = true;
        engine.observer.model(stage, &[node], &model)?;
        // Progress is counted by rows of a round, not by QPs.
        let job = Job {
            stage,
            model: &model,
            nodes: &[node],
            role: Role::Inner,
            start: None,
        };
        let solved = engine.unobserved().solve(&job)?.swap_remove(0);
        let others = columns
            .iter()
            .zip(&solved.answer.x)
            .filter(|&(&j, &weight)| j != node && weight > NEGLIGIBLE);
        let mut support: Vec<_> = others
            .map(|(&node, &weight)| Source {
                node,
                weight,
                variance: 0.0,
                probability: 1.0,
            })
            .collect();
        support.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        Ok(Self {
            solved,
            columns,
            support,
            seconds: began.elapsed().as_secs_f64(),
        })
    }

    /// The same on a few `sources`, whose columns `white` has before the target's.
    pub fn on_sources(
        route: (&Engine<'_>, &Knowledge),
        stage: &str,
        node: usize,
        sources: &[usize],
        mut white: Matrix,
    ) -> Result<Self> {
        let target = (0..white.rows())
            .map(|t| std::mem::take(&mut white[t][sources.len()]))
            .collect();
        Self::new(
            route,
            stage,
            node,
            [sources, &[node]].concat(),
            (white, target),
        )
    }
}
