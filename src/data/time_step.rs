//! The time from one step to the next.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The time from one step to the next, as the time column of the data gives it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct TimeStep {
    /// Its length, in `unit`.
    pub length: f64,
    /// Such as `ms`, `s`, `min`, `h` or `d`; `None` if the file does not say.
    pub unit: Option<String>,
}

impl TimeStep {
    /// The unit as a person is told it.
    pub(crate) fn unit_name(&self) -> &str {
        self.unit.as_deref().unwrap_or("time unit")
    }
}

impl std::fmt::Display for TimeStep {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let unit = self.unit.as_deref().unwrap_or("time units");
        write!(formatter, "{} {unit}", self.length)
    }
}
