//! A link whose weight changes.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A link fails, comes up, or changes its weight.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Change {
    /// The run, counted from 0.
    #[serde(default)]
    pub run: usize,
    /// The first transition with the new weight; 0 for a change between runs.
    pub step: usize,
    /// The node that influences.
    pub source: String,
    /// The node that is influenced.
    pub target: String,
    /// The weight before; 0 if the link comes up.
    pub before: f64,
    /// The weight after; 0 if the link fails.
    pub after: f64,
    /// The probability that this link changes here or near here; absent in a truth.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub probability: Option<f64>,
    /// The root mean square error to expect in `step`; absent in a truth.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub step_error: Option<f64>,
}

/// Counts the transitions over all runs, one run after the other.
pub struct Timeline {
    /// Of each run, and then the end.
    starts: Vec<usize>,
}

/// A transition within a run.
#[derive(Clone, Copy)]
pub struct Moment {
    pub run: usize,
    pub step: usize,
}

impl Timeline {
    /// For runs with these numbers of steps.
    pub fn new(lengths: impl IntoIterator<Item = usize>) -> Self {
        let mut starts = vec![0];
        for steps in lengths {
            starts.push(starts[starts.len() - 1] + steps - 1);
        }
        Self { starts }
    }

    pub fn transitions(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    pub fn starts(&self) -> &[usize] {
        &self.starts[..self.starts.len() - 1]
    }

    pub fn time_of(&self, change: &Change) -> usize {
        self.starts[change.run] + change.step
    }

    pub fn moment(&self, time: usize) -> Moment {
        let run = self.starts().partition_point(|&start| start <= time) - 1;
        Moment {
            run,
            step: time - self.starts[run],
        }
    }
}
