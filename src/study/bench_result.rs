//! The result of `bench`.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use topoinfer_solvers::Certificate;

use crate::{Result, json};

/// The result of a benchmark.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct BenchResult {
    /// The version of this format.
    pub format_version: u32,
    /// The benchmark's own description.
    pub description: Option<String>,
    /// The number of worker threads.
    pub threads: usize,
    /// One for each problem, model and backend.
    pub rows: Vec<BenchRow>,
}

impl BenchResult {
    /// Reads a result that `bench` wrote as JSON.
    pub fn from_json(source: &str) -> Result<Self> {
        json::parse_file(source)
    }
}

/// One backend on all rows of one stage.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct BenchRow {
    /// The problem, the model and the backend.
    pub label: String,
    /// The problem's label.
    pub problem: String,
    /// The model's label, and the stage if it has several.
    pub model: String,
    /// The number of nodes.
    pub nodes: usize,
    /// The number of transitions.
    pub samples: usize,
    /// The backend.
    pub backend: String,
    /// Why there is no measurement: a refusal, or the time limit.
    pub skipped: Option<String>,
    /// What was measured.
    pub measurement: Option<Measurement>,
}

/// Times are medians over the repeats, for all rows of W.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Measurement {
    /// The timed repeats.
    pub repeats: usize,
    /// Time on what the rows share: scaling, factors, Gram matrices.
    pub setup_seconds: f64,
    /// Time on the rows.
    pub solve_seconds: f64,
    /// Time for the certificates.
    pub certify_seconds: f64,
    /// Iterations, summed over the rows.
    pub iterations: usize,
    /// The backend's own status, for the worst row.
    pub status: String,
    /// The independent certificate, for the worst row.
    pub certificate: Certificate,
    /// The objective, summed over the rows.
    pub objective: f64,
    /// Its distance from that of the backend with the best certificate, relative to the larger.
    pub objective_distance: f64,
    /// For the accuracies `1e-3`, `1e-6` and `1e-9`, the share of rows whose certificate passes.
    pub success_rate: BTreeMap<String, f64>,
}

impl Measurement {
    pub(crate) fn seconds(&self) -> f64 {
        self.setup_seconds + self.solve_seconds
    }
}
