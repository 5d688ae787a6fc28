//! Recordings of the nodes.

use std::collections::HashMap;

use topoinfer_solvers::Matrix;

use super::Timeline;
use super::exogenous::Exogenous;
use crate::error::{Result, bad_input, require};
use crate::{limits, text};

/// A node seen at fewer steps than this share of the best-seen node is nearly all missing.
const LEAST_COVERAGE: f64 = 0.25;

/// Checked recordings: one matrix a run, one row a step, one column a node, NaN for a missing value.
#[derive(Clone, Debug, PartialEq)]
pub struct Observations {
    nodes: Vec<String>,
    runs: Vec<Matrix>,
    index: HashMap<String, usize>,
    /// For each node, the number of values that are not missing.
    seen: Vec<usize>,
    pub(crate) components: Vec<String>,
    pub(crate) exogenous: Exogenous,
}

/// `n1`, `n2`, …
pub(crate) fn default_names(nodes: usize) -> Vec<String> {
    (1..=nodes).map(|i| format!("n{i}")).collect()
}

impl Observations {
    /// Checks the runs against each other and against the names.
    pub fn new(nodes: Vec<String>, runs: Vec<Matrix>) -> Result<Self> {
        require!(!runs.is_empty(), "there is no run; give at least one");
        let steps = runs.iter().map(Matrix::rows).sum();
        limits::check_data(nodes.len(), steps, runs.len())?;
        let mut seen = vec![0; nodes.len()];
        for (k, run) in runs.iter().enumerate() {
            let place = if runs.len() > 1 {
                format!("run {}", k + 1)
            } else {
                "the recording".into()
            };
            let least = if runs.len() > 1 { 2 } else { 3 };
            require!(
                run.rows() >= least,
                "{place} has {}, which is too few; give at least {least}",
                text::count(run.rows(), "step")
            );
            require!(
                run.cols() == nodes.len(),
                "{place} has {} columns but `nodes` has {} names; give one name a column",
                run.cols(),
                nodes.len()
            );
            for (t, step) in run.iter_rows().enumerate() {
                for (j, value) in step.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
                    require!(
                        value.abs() <= limits::MAGNITUDE,
                        "{place}, step {t}, node {}: {value:e} is not finite or is beyond ±{:e}; mend it or mark it as missing",
                        text::excerpt(&nodes[j]),
                        limits::MAGNITUDE
                    );
                    seen[j] += 1;
                }
            }
        }
        require!(
            nodes.len() >= 2,
            "a network needs at least 2 nodes, but there is {}; give one column a node",
            text::count(nodes.len(), "column")
        );
        require!(
            seen.iter().any(|&count| count > 0),
            "every value is missing; give numbers"
        );
        let mut index = HashMap::new();
        for (j, name) in nodes.iter().enumerate() {
            require!(
                !name.trim().is_empty(),
                "node {} has an empty name; name it",
                j + 1
            );
            require!(
                index.insert(name.clone(), j).is_none(),
                "two nodes are named `{}`; rename one",
                text::excerpt(name)
            );
        }
        Ok(Self {
            nodes,
            runs,
            index,
            seen,
            components: Vec::new(),
            exogenous: Exogenous::default(),
        })
    }

    /// The names of the nodes.
    pub fn nodes(&self) -> &[String] {
        &self.nodes
    }

    /// The runs. Where nodes have components, each run gives one matrix for each of them in turn.
    pub fn runs(&self) -> &[Matrix] {
        &self.runs
    }

    /// The names of each node's components; none if a node is one number.
    pub fn components(&self) -> &[String] {
        &self.components
    }

    /// The names of the logged inputs.
    pub fn exogenous(&self) -> &[String] {
        &self.exogenous.names
    }

    /// For each recorded run, the logged inputs with one row a step; none if there are no inputs.
    pub fn exogenous_runs(&self) -> &[Matrix] {
        &self.exogenous.runs
    }

    /// The matrices that one recorded run gives.
    pub(crate) fn component_count(&self) -> usize {
        self.components.len().max(1)
    }

    /// The number of steps in each recorded run.
    pub(crate) fn run_lengths(&self) -> impl ExactSizeIterator<Item = usize> {
        let firsts = self.runs.iter().step_by(self.component_count());
        firsts.map(Matrix::rows)
    }

    pub(crate) fn timeline(&self) -> Timeline {
        Timeline::new(self.run_lengths())
    }

    /// The same layout with other values.
    pub(crate) fn with_runs(&self, runs: Vec<Matrix>) -> Result<Self> {
        self.with_parts(self.nodes.clone(), runs)
    }

    /// The same components and logged inputs with other nodes.
    pub(crate) fn with_parts(&self, nodes: Vec<String>, runs: Vec<Matrix>) -> Result<Self> {
        Ok(Self {
            components: self.components.clone(),
            exogenous: self.exogenous.clone(),
            ..Self::new(nodes, runs)?
        })
    }

    pub(crate) fn into_parts(self) -> (Vec<String>, Vec<Matrix>) {
        (self.nodes, self.runs)
    }

    /// The same data under other names. The present names in another order reorder the columns.
    pub(crate) fn renamed(mut self, names: Vec<String>) -> Result<Self> {
        let order: Option<Vec<usize>> = names
            .iter()
            .map(|name| self.index.get(name).copied())
            .collect();
        let runs = match order {
            Some(order) => self
                .runs
                .iter()
                .map(|run| Matrix::from_fn(run.rows(), order.len(), |t, j| run[t][order[j]]))
                .collect(),
            None => std::mem::take(&mut self.runs),
        };
        self.with_parts(names, runs)
    }

    pub(crate) fn index_of(&self, name: &str) -> Result<usize> {
        let unknown = || {
            bad_input!(
                "no node is named `{}`; {}",
                text::excerpt(name),
                text::suggestion(name, &self.nodes)
            )
        };
        let in_any_case = || {
            self.index
                .get(super::patterns::spelled_as(name, &self.nodes))
        };
        self.index
            .get(name)
            .or_else(in_any_case)
            .copied()
            .ok_or_else(unknown)
    }

    pub(crate) fn steps(&self) -> usize {
        self.runs.iter().map(Matrix::rows).sum()
    }

    pub(crate) fn longest_run(&self) -> usize {
        self.runs.iter().map(Matrix::rows).max().unwrap_or(0)
    }

    /// All values of one node, run after run.
    pub(crate) fn series(&self, node: usize) -> impl Iterator<Item = f64> {
        self.runs
            .iter()
            .flat_map(move |run| run.iter_rows().map(move |step| step[node]))
    }

    pub(crate) fn is_nearly_missing(&self, node: usize) -> bool {
        (self.seen[node] as f64)
            < LEAST_COVERAGE * self.seen.iter().copied().max().unwrap_or(0) as f64
    }
}
