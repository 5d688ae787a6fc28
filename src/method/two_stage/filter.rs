//! Removes the fitted inputs from the observations.

use topoinfer_solvers::{Matrix, dense};

use crate::error::{Error, Result};
use crate::{Warning, stats};

/// A response this many times the range of the data is not the network's.
const UNSTABLE_GROWTH: f64 = 1e2;
/// Below this, the second stage can still be solved, so that the method can be studied as published.
const OVERFLOWING_GROWTH: f64 = 1e100;

const REMEDY: &str = "phi1a's W is unstable, which takes negative weights; use --constraint simplex, or --method joint";

/// How much of an input's effect is removed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Filter {
    /// All of it: `z = y − g`, with `g[0] = 0` and `g[t] = W̃ g[t−1] + û[t−1]`.
    Recursive,
    /// Only its first step, as M0 does: `z[t] = y[t] − û[t−1]`.
    OneStep,
}

impl Filter {
    /// The filtered runs.
    pub fn apply(
        self,
        runs: &[Matrix],
        weights: &Matrix,
        inputs: &[Matrix],
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Matrix>> {
        let range = stats::range(runs.iter().flat_map(|run| run.values().iter().copied()));
        let mut largest: f64 = 0.0;
        let mut filtered = runs.to_vec();
        for (run, (z, inputs)) in filtered.iter_mut().zip(inputs).enumerate() {
            let mut response = vec![0.0; z.cols()];
            for (t, input) in inputs.iter_rows().enumerate() {
                let carried = |i: usize| {
                    if self == Self::Recursive {
                        dense::dot(&weights[i], &response)
                    } else {
                        0.0
                    }
                };
                response = (0..z.cols()).map(|i| carried(i) + input[i]).collect();
                if !response
                    .iter()
                    .all(|g| g.abs() <= OVERFLOWING_GROWTH * range.min(1e20))
                {
                    let (step, run) = (t + 1, run + 1);
                    return Err(Error::NoAnswer(format!(
                        "the input filter diverges at step {step} of run {run}: {REMEDY}"
                    )));
                }
                largest = response
                    .iter()
                    .fold(largest, |largest, g| largest.max(g.abs()));
                z[t + 1]
                    .iter_mut()
                    .zip(&response)
                    .for_each(|(z, g)| *z -= g);
            }
        }
        if largest > UNSTABLE_GROWTH * range {
            let message = format!(
                "the input filter diverges, to {:.0e} times the range of the data, so the answer is not to be trusted: {REMEDY}",
                largest / range
            );
            warnings.push(Warning::new("filter-diverges", message));
        }
        Ok(filtered)
    }
}
