//! The warnings that say why edges are in doubt: too little data, or a model that does not fit.

use topoinfer_solvers::Matrix;

use super::beliefs::Beliefs;
use crate::Warning;
use crate::method::joint::diagnose::misfit::{self, Misfit};
use crate::method::joint::fit::Fit;
use crate::method::joint::tuning::misfit::{EXPECTED_MISTAKES, MISTAKES_PER_EDGE};

pub struct Doubts<'a> {
    pub fit: &'a Fit,
    pub names: &'a [String],
    pub beliefs: &'a Beliefs,
    pub probability: &'a Matrix,
    /// Whether the user chose the kinds of dynamics.
    pub pinned: bool,
}

impl Doubts<'_> {
    /// The expected number of wrong calls in a row.
    fn mistakes(&self, node: usize) -> f64 {
        self.probability[node].iter().map(|&p| p.min(1.0 - p)).sum()
    }

    /// The part of them that the model's own posterior does not expect.
    fn mistakes_by_misfit(&self, node: usize) -> f64 {
        let edges = self.fit.rows[node].influences.iter();
        let by_noise: f64 = edges
            .map(|edge| edge.probability.min(1.0 - edge.probability))
            .sum();
        (self.mistakes(node) - by_noise).max(0.0) * f64::from(self.beliefs.approximate)
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let nodes = || 0..self.names.len();
        let edges: f64 = self.probability.values().iter().sum();
        let by_misfit: f64 = nodes().map(|node| self.mistakes_by_misfit(node)).sum();
        let limit = MISTAKES_PER_EDGE * edges.max(1.0);
        if by_misfit > limit {
            let mean = by_misfit / self.names.len() as f64;
            let worst = nodes().filter(|&node| self.mistakes_by_misfit(node) >= 0.99 * mean);
            let message = |nodes| self.misfit_message(nodes);
            return Vec::from_iter(Warning::about("model-misfit", self.names, worst, message));
        }
        let is_undecided =
            |&node: &usize| self.mistakes(node) - self.mistakes_by_misfit(node) > EXPECTED_MISTAKES;
        let message = |nodes| {
            format!(
                "the data cannot decide the sources of {nodes}; another run from a different \
                 start, a longer quiet period before the inputs, or --candidates would help"
            )
        };
        let undecided = nodes().filter(is_undecided);
        Vec::from_iter(Warning::about(
            "undecided-row",
            self.names,
            undecided,
            message,
        ))
    }

    fn misfit_message(&self, nodes: String) -> String {
        let misfits: Vec<Misfit> = self.beliefs.rows.iter().map(|row| row.misfit).collect();
        let found = |test, text| misfit::fail(&misfits, test).then_some(text);
        let mut unexplained: Vec<&str> = [
            found(
                |row| row.by_source,
                "a pull from nodes that no edge accounts for",
            ),
            found(|row| row.in_time, "a pattern in time"),
            found(|row| row.tails, "bursts and outliers"),
        ]
        .into_iter()
        .flatten()
        .collect();
        unexplained.push("edges that show in only part of the record, or at only one time scale");
        let remedy = if self.pinned {
            "try --dynamics auto"
        } else {
            "log any node or input that is missing, or confirm the edges on another run"
        };
        format!(
            "the model fits too roughly to settle the sources of {nodes}. It leaves unexplained \
             {}. The probabilities allow for that, so trust only the high ones; {remedy}",
            unexplained.join("; ")
        )
    }
}
