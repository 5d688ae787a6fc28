//! A first estimate of the observation noise.

use topoinfer_solvers::Matrix;

use crate::data::Observations;
use crate::stats;

/// The median of |Z| for a standard normal Z.
pub const NORMAL_MEDIAN_DEVIATION: f64 = 0.6745;

/// σ for the whole network. Inputs only ever add to a node's roughness, so the lower quartile of
/// the nodes is taken.
pub fn estimate(data: &Observations) -> f64 {
    of_runs(data.runs().iter())
}

/// The same from some of the runs.
pub fn of_runs<'a>(runs: impl Iterator<Item = &'a Matrix> + Clone) -> f64 {
    let nodes = runs.clone().next().map_or(0, Matrix::cols);
    let levels = (0..nodes).filter_map(|node| node_level(runs.clone(), node));
    stats::quantile(levels, 0.25).unwrap_or(0.0)
}

/// σ of one node, from fourth differences, which remove any smooth signal. `None` if it never moves.
fn node_level<'a>(runs: impl Iterator<Item = &'a Matrix> + Clone, node: usize) -> Option<f64> {
    // Short or broken records have only lower differences. Each comes with its gain in variance.
    [(4, 70.0_f64), (2, 6.0), (1, 2.0)]
        .into_iter()
        .find_map(|(order, gain)| {
            let mut sizes = Vec::new();
            for run in runs.clone() {
                let mut series = run.column(node);
                for _ in 0..order {
                    series = stats::intervals(&series);
                }
                sizes.extend(series.into_iter().map(f64::abs));
            }
            let robust = stats::median(sizes.iter().copied())? / NORMAL_MEDIAN_DEVIATION;
            // A quantised sensor is mostly still, so its median is zero but for rounding.
            let plain = stats::mean(sizes.iter().map(|size| size * size))?.sqrt();
            let still = sizes.iter().filter(|&&size| size <= 1e-9 * plain).count();
            let level = if 2 * still >= sizes.len() {
                plain
            } else {
                robust
            };
            (level > 0.0).then(|| level / gain.sqrt())
        })
}
