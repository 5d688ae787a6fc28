//! What a row of W must satisfy.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What each row of W must satisfy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Constraint {
    /// It sums to one, as in the paper
    RowSum,
    /// It sums to one and has no negative weight
    Simplex,
    /// Nothing
    None,
}

impl Constraint {
    pub(crate) fn sums_to_one(self) -> bool {
        self != Self::None
    }

    pub(crate) fn least_weight(self) -> f64 {
        if self == Self::Simplex {
            0.0
        } else {
            f64::NEG_INFINITY
        }
    }
}
