//! Runs a program's own estimator, and checks what it returns.

use topoinfer_solvers::Matrix;

use super::Estimate;
use crate::data::Observations;
use crate::error::{Result, require};
use crate::extend::{Estimator, Part};
use crate::observer::{Observer, go_on};
use crate::solution::RunEstimate;
use crate::text::excerpt;

pub fn estimate(
    estimator: &Part<dyn Estimator>,
    data: &Observations,
    observer: &dyn Observer,
) -> Result<Estimate> {
    let (name, n) = (excerpt(&estimator.name), data.nodes().len());
    go_on(observer)?;
    let found = (estimator.code()?.estimate(data, observer)).map_err(|error| error.at(&name))?;
    go_on(observer)?;
    let matrices = [
        ("weights", Some(&found.weights)),
        ("edge_score", found.edge_score.as_ref()),
        ("edge_probability", found.edge_probability.as_ref()),
    ];
    for (key, matrix) in matrices
        .into_iter()
        .filter_map(|(key, matrix)| Some((key, matrix?)))
    {
        let (rows, cols) = (matrix.rows(), matrix.cols());
        require!(
            (rows, cols) == (n, n),
            "{name}: {key} is {rows}×{cols}; return {n}×{n}, with targets as rows"
        );
        let is_valid = |value: &f64| {
            value.is_finite() && (key != "edge_probability" || (0.0..=1.0).contains(value))
        };
        require!(
            matrix.values().iter().all(is_valid),
            "{name}: {key} has a value that is not finite, or is no probability; mend the estimator"
        );
    }
    let sizes = || Matrix::from_fn(n, n, |i, j| found.weights[i][j].abs());
    Ok(Estimate {
        edge_score: (found.edge_score.clone().or(found.edge_probability.clone()))
            .unwrap_or_else(sizes),
        edge_probability: found.edge_probability,
        runs: vec![RunEstimate::default(); data.runs().len()],
        weights: found.weights,
        ..Estimate::default()
    })
}
