//! What really happened, for metrics only.

use std::collections::HashSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use topoinfer_solvers::Matrix;

use crate::data::{Change, Observations};
use crate::error::{Result, require};
use crate::settings::Link;
use crate::text;

/// Edges as (source, target).
pub(crate) type Links<'a> = HashSet<(&'a str, &'a str)>;

/// The true network and inputs, as far as they are known. No method sees them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Truth {
    /// W, with targets as rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weights: Option<Matrix>,
    /// Laid out as W: the steps by which each edge acts later than the usual one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delays: Option<Matrix>,
    /// The edges, where their weights are not known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub edges: Option<Vec<Link>>,
    /// For each run and node, the first step with an input.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub onsets: Option<Vec<Vec<Option<usize>>>>,
    /// For each run, the inputs, T × n.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inputs: Option<Vec<Matrix>>,
    /// Which logged input drives which node.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exogenous_edges: Option<Vec<Link>>,
    /// The links that change. `weights` then has each link's mean over the record.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changes: Option<Vec<Change>>,
}

impl Truth {
    /// Reads the JSON of a `truth` block.
    pub fn from_json(source: &str) -> Result<Self> {
        crate::json::parse_file(source)
    }

    /// Refuses a truth that does not fit the data.
    pub(crate) fn check(&self, data: &Observations) -> Result<()> {
        let (n, runs) = (data.nodes().len(), data.runs());
        let check_matrix = |key: &str, matrix: &Matrix, rows: usize| {
            let (found_rows, found_cols) = (matrix.rows(), matrix.cols());
            require!(
                (found_rows, found_cols) == (rows, n),
                "truth.{key} is {found_rows}×{found_cols}; for these data give {rows}×{n}"
            );
            require!(
                matrix.values().iter().all(|value| value.is_finite()),
                "truth.{key} has a missing value; give every number"
            );
            Ok(())
        };
        self.weights
            .iter()
            .try_for_each(|weights| check_matrix("weights", weights, n))?;
        self.delays
            .iter()
            .try_for_each(|delays| check_matrix("delays", delays, n))?;
        for name in self
            .edges
            .iter()
            .flatten()
            .flat_map(|link| [&link.source, &link.target])
        {
            data.index_of(name)
                .map_err(|error| error.at("truth.edges"))?;
        }
        self.check_experiment(data)?;
        if let Some(onsets) = &self.onsets {
            let fits = onsets.len() == runs.len() && onsets.iter().all(|run| run.len() == n);
            require!(
                fits,
                "truth.onsets does not fit the data; give a list of {n} onsets for each of the {} \
                 runs",
                runs.len()
            );
        }
        if let Some(inputs) = &self.inputs {
            require!(
                inputs.len() == runs.len(),
                "truth.inputs has {} matrices; give one for each of the {} runs",
                inputs.len(),
                runs.len()
            );
            inputs
                .iter()
                .zip(runs)
                .try_for_each(|(inputs, run)| check_matrix("inputs", inputs, run.rows() - 1))?;
        }
        Ok(())
    }

    fn check_experiment(&self, data: &Observations) -> Result<()> {
        for Link { source, target } in self.exogenous_edges.iter().flatten() {
            require!(
                data.exogenous().contains(source),
                "truth.exogenous_edges: `{}` is no logged input; name it in `exogenous`",
                text::excerpt(source)
            );
            (data.index_of(target)).map_err(|error| error.at("truth.exogenous_edges"))?;
        }
        for (k, change) in self.changes.iter().flatten().enumerate() {
            for name in [&change.source, &change.target] {
                (data.index_of(name)).map_err(|error| error.at(format!("truth.changes[{k}]")))?;
            }
            require!(
                data.run_lengths().nth(change.run) > Some(change.step),
                "truth.changes[{k}]: the data have no step {} in run {}; count both from 0",
                change.step,
                change.run
            );
        }
        Ok(())
    }

    /// Only the edges, and only those between nodes that are kept.
    pub(crate) fn edges_among(&self, names: &[String], is_kept: impl Fn(&str) -> bool) -> Self {
        let edges = self.links(names).map(|links| {
            let sorted = std::collections::BTreeSet::from_iter(links).into_iter();
            sorted
                .filter(|(source, target)| is_kept(source) && is_kept(target))
                .map(|(source, target)| Link::new(source, target))
                .collect()
        });
        Self {
            edges,
            ..Self::default()
        }
    }

    /// The true edges without self-loops, if they are known.
    pub(crate) fn links<'a>(&'a self, names: &'a [String]) -> Option<Links<'a>> {
        let mut links: Links<'a> = match (&self.edges, &self.weights) {
            (Some(edges), _) => edges
                .iter()
                .map(|link| (link.source.as_str(), link.target.as_str()))
                .collect(),
            (None, Some(weights)) => {
                let pairs = (0..names.len()).flat_map(|i| (0..names.len()).map(move |j| (i, j)));
                pairs
                    .filter(|&(i, j)| weights[i][j] != 0.0)
                    .map(|(i, j)| (names[j].as_str(), names[i].as_str()))
                    .collect()
            }
            (None, None) => return None,
        };
        links.retain(|(source, target)| source != target);
        Some(links)
    }
}
