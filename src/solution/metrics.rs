//! Measures of accuracy: the paper's, and average precision.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How far a solution is from the truth. A measure is absent where the truth or the method lacks
/// what it needs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Metrics {
    /// ‖Ŵ − W‖ / ‖W‖ in the Frobenius norm; not squared, despite its name.
    pub nmse: Option<f64>,
    /// False and missed edges, as a share of the n(n − 1) pairs.
    pub eier: Option<f64>,
    /// 2·true / (2·true + false + missed), on the reported edges.
    pub f_score: Option<f64>,
    /// The area under the curve of precision against recall, with pairs ranked by `edge_score`.
    #[serde(default)]
    pub average_precision: Option<f64>,
    /// Σ‖û − u‖² / Σ‖u‖².
    pub input_error: Option<f64>,
    /// The share of nodes and runs whose onset is found exactly.
    pub detection_accuracy: Option<f64>,
    /// The F-score of the edges from logged inputs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exogenous_f_score: Option<f64>,
    /// The F-score of the changes. One counts if its link is right, and its step to within 4% of
    /// the record.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change_f_score: Option<f64>,
    /// The mean distance, in steps, from each true change to the nearest that its link was given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change_step_error: Option<f64>,
}
