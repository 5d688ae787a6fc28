//! Named runs, gathered from one file or several.

use std::collections::HashMap;

use topoinfer_solvers::Matrix;

use crate::error::{Result, bad_input};
use crate::read::time::resample;
use crate::read::time::time_step::{Interval, Rates, SAME_STEP};
use crate::warning::Remarks;
use crate::{limits, stats, text};

/// Runs of the same nodes, not yet checked.
#[derive(Default)]
pub struct Recording {
    pub names: Vec<String>,
    pub runs: Vec<Matrix>,
    /// For each run, the length of its steps, if it has times.
    pub intervals: Vec<Option<Interval>>,
}

impl Recording {
    pub fn of_run(names: &[String], values: Matrix, interval: Option<Interval>) -> Self {
        Self {
            names: names.to_vec(),
            runs: vec![values],
            intervals: vec![interval],
        }
    }

    /// One W holds for one length of step, so faster runs are thinned to the slowest. Steps are
    /// compared only where all are in known units, or none is.
    pub fn bring_to_one_rate(&mut self, remarks: &mut Remarks) {
        let Some(rates) = Rates::new(&self.intervals) else {
            return;
        };
        let (shortest, longest) = stats::extent(rates.lengths.iter().copied()).unwrap_or_default();
        if longest <= SAME_STEP * shortest {
            return;
        }
        let has_unit = |interval: &Interval| interval.clock.seconds().is_some();
        let units = self
            .intervals
            .iter()
            .flatten()
            .filter(|interval| has_unit(interval))
            .count();
        let is_long_enough =
            |(run, length): (&Matrix, &f64)| run.rows() as f64 * length > 3.0 * longest;
        let can_thin = [0, self.runs.len()].contains(&units)
            && self.runs.iter().zip(&rates.lengths).all(is_long_enough);
        if can_thin {
            for (k, &length) in rates.lengths.iter().enumerate() {
                if longest > SAME_STEP * length {
                    self.runs[k] = resample::thinned(&self.runs[k], longest / length);
                    self.intervals[k] = Some(rates.interval(longest));
                }
            }
        }
        let message = format!(
            "the runs have steps from {} to {}, but one W holds for one length of step. {}",
            rates.interval(shortest).time_step(),
            rates.interval(longest).time_step(),
            if can_thin {
                "The faster runs were thinned to the slowest; to use all rows, solve them apart"
            } else {
                "They could not be thinned to one rate, so W is a blur; solve them apart"
            }
        );
        remarks.warn("different-steps", message);
    }

    /// Adds the runs of `other`, whose columns are matched by name.
    pub fn append(&mut self, other: Self) -> Result<()> {
        let steps = self.runs.iter().chain(&other.runs).map(Matrix::rows).sum();
        limits::check_data(other.names.len(), steps, self.runs.len() + other.runs.len())?;
        self.intervals.extend(other.intervals);
        if self.runs.is_empty() || self.names == other.names {
            self.names = other.names;
            self.runs.extend(other.runs);
            return Ok(());
        }
        let position: HashMap<&String, usize> = other.names.iter().zip(0..).collect();
        let remedy = "give every run the same nodes, or choose shared ones with --columns";
        let find = |name: &String| {
            position.get(name).copied().ok_or_else(|| {
                bad_input!(
                    "it lacks the node `{}` of the first run; {remedy}",
                    text::excerpt(name)
                )
            })
        };
        let order: Vec<usize> = self.names.iter().map(find).collect::<Result<_>>()?;
        if let Some(extra) = (0..other.names.len()).find(|j| !order.contains(j)) {
            return Err(bad_input!(
                "its node `{}` is not in the first run, or is there twice; {remedy}",
                text::excerpt(&other.names[extra])
            ));
        }
        self.runs.extend(
            other
                .runs
                .iter()
                .map(|run| Matrix::from_fn(run.rows(), order.len(), |t, j| run[t][order[j]])),
        );
        Ok(())
    }
}
