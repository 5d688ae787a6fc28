//! The runs that the rows are fitted to. A component of a recorded run is a run of its own.

use std::borrow::Cow;
use std::ops::Range;

use topoinfer_solvers::Matrix;

#[derive(Clone)]
pub struct Run<'a> {
    /// One row a step, and one column a node.
    pub nodes: Cow<'a, Matrix>,
    /// One row a step, and one column a logged input.
    pub inputs: Cow<'a, Matrix>,
    pub component: usize,
    /// The time of its first transition, counted over all recorded runs.
    pub start: usize,
}

impl Run<'_> {
    pub fn steps(&self) -> usize {
        self.nodes.rows()
    }

    /// The readings of a node, or of a logged input. Those are numbered after the nodes.
    pub fn series(&self, index: usize) -> impl Iterator<Item = f64> {
        let (matrix, column) = match index.checked_sub(self.nodes.cols()) {
            None => (&self.nodes, index),
            Some(input) => (&self.inputs, input),
        };
        matrix.iter_rows().map(move |step| step[column])
    }

    /// A node's change over each transition.
    pub fn increments(&self, node: usize) -> impl Iterator<Item = f64> {
        (1..self.steps()).map(move |t| self.nodes[t][node] - self.nodes[t - 1][node])
    }

    pub fn part(&self, steps: Range<usize>) -> Run<'static> {
        let part = |whole: &Matrix| {
            Matrix::from_fn(steps.len(), whole.cols(), |t, j| whole[steps.start + t][j])
        };
        Run {
            nodes: Cow::Owned(part(&self.nodes)),
            inputs: Cow::Owned(part(&self.inputs)),
            component: self.component,
            start: self.start + steps.start,
        }
    }
}
