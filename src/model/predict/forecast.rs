//! Forecasts and their intervals.
//!
//! The spread of a forecast is that of simulated paths. In a linear system it is the same from any
//! step, and the path without shocks is their mean. Otherwise both are found anew from each step.
//!
//! Unknown inputs differ from log to log. So an interval widens after a miss, and narrows a little
//! after a hit (adaptive conformal inference, Gibbs and Candès 2021).

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{ChiSquared, StandardNormal};
use topoinfer_solvers::{Matrix, dense};

use super::LEVEL;
use crate::model::disturbance::{Disturbance, NodeDisturbance};
use crate::model::run::Filter;
use crate::stats;

/// The paths that the spread is measured on.
const PATHS: usize = 1024;

/// From each step of a non-linear system, so many pairs of paths with opposite shocks.
const PAIRS: usize = 8;

/// Their spread is averaged over about so many steps.
const SMOOTHING: usize = 8;

/// How fast the logarithm of a width adapts, and how much at most within one horizon, since a miss
/// is only known by then.
const PACE: f64 = 0.04;
const MOST_PER_HORIZON: f64 = 0.3;

/// A width adapts by this factor at most. Beyond that the model is wrong, and should be seen to be.
const ADAPTATION_RANGE: f64 = 3.0;

/// The ages of a node's last reading that the spread is measured for. An older one has no interval.
const AGES: [usize; 13] = [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64];

/// Draws of all nodes' innovations. They are the same on every call, and so are the forecasts.
struct Shocks(Matrix);

impl Shocks {
    fn new(model: &Disturbance) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut shocks = Matrix::zeros(0, model.nodes.len());
        for _ in 0..PATHS {
            let factors: Vec<f64> = model.nodes[0]
                .loadings
                .iter()
                .map(|_| rng.sample(StandardNormal))
                .collect();
            let shock = |node: &NodeDisturbance| {
                let own = (1.0 - dense::dot(&node.loadings, &node.loadings))
                    .max(0.0)
                    .sqrt();
                let normal = dense::dot(&node.loadings, &factors)
                    + own * rng.sample::<f64, _>(StandardNormal);
                let freedom = node.predictor.degrees_of_freedom;
                let chi_square = ChiSquared::new(freedom).map_or(freedom, |law| rng.sample(law));
                node.predictor.scale * normal * (freedom / chi_square).sqrt()
            };
            shocks.push_row(&model.nodes.iter().map(shock).collect::<Vec<_>>());
        }
        Self(shocks)
    }

    /// Adds a path's shocks at one step. The strides grow, so that no two paths run alike for long.
    fn add(&self, path: usize, step: usize, sign: f64, disturbances: &mut [f64]) {
        let draw = (path + 37 * step * (step + 1) / 2) % PATHS;
        dense::add_combination(disturbances, &[(sign, &self.0[draw])]);
    }
}

/// How far paths lie from their middle at the horizon.
pub struct Spread {
    shocks: Shocks,
    /// The half-width of an interval, with one row for each of the [`AGES`] that occur.
    half_widths: Matrix,
    /// The first row of that, over the mean distance.
    widths_per_distance: Vec<f64>,
}

impl Spread {
    /// The steps that the paths take, if no reading is older than `age`.
    pub fn reach(horizon: usize, age: usize) -> usize {
        horizon
            + AGES
                .into_iter()
                .find(|&known| known >= age)
                .unwrap_or(AGES[AGES.len() - 1])
    }

    /// Simulates from where `filter` stands, for `reach` steps.
    pub fn new(model: &Disturbance, filter: &mut Filter<'_>, horizon: usize, reach: usize) -> Self {
        // A run may start at the edge of that range, where confined paths would not spread.
        filter.confines = false;
        let (shocks, n) = (Shocks::new(model), model.nodes.len());
        let ages = AGES.iter().take_while(|&&age| horizon + age <= reach);
        let mut ends: Vec<Matrix> = ages.map(|_| Matrix::zeros(0, n)).collect();
        for path in 0..PATHS {
            let shock =
                |step: usize, disturbances: &mut [f64]| shocks.add(path, step, 1.0, disturbances);
            filter.try_ahead(reach, shock, |step, states| {
                let age = AGES.iter().position(|age| horizon + age == step + 1);
                age.into_iter().for_each(|age| ends[age].push_row(states));
            });
        }
        let distances = |age: usize, node: usize| {
            let ends = ends[age].column(node);
            let middle = stats::median(ends.iter().copied()).unwrap_or(f64::NAN);
            ends.into_iter().map(move |end| (end - middle).abs())
        };
        let half_widths = Matrix::from_fn(ends.len(), n, |age, node| {
            stats::quantile(distances(age, node), LEVEL).unwrap_or(f64::NAN)
        });
        let ratio = |node: usize| {
            half_widths[0][node] / stats::mean(distances(0, node)).unwrap_or(f64::NAN)
        };
        Self {
            widths_per_distance: (0..n).map(ratio).collect(),
            shocks,
            half_widths,
        }
    }
}

/// Forecasts from one step of a run after the other.
pub struct Forecaster<'a> {
    horizon: usize,
    spread: Option<&'a Spread>,
    needs_paths: bool,
    pub means: Vec<f64>,
    /// The running mean of the paths' distances from their mean.
    distances: Vec<f64>,
    /// What the widths have been multiplied by, to suit this run.
    factors: Vec<f64>,
}

impl<'a> Forecaster<'a> {
    pub fn new(nodes: usize, horizon: usize, is_linear: bool, spread: Option<&'a Spread>) -> Self {
        Self {
            // One step ahead, the shock comes after all that is not linear.
            needs_paths: !is_linear && horizon > 1,
            means: vec![0.0; nodes],
            distances: vec![0.0; nodes],
            factors: vec![1.0; nodes],
            horizon,
            spread,
        }
    }

    /// Forecasts from where `filter` stands.
    pub fn forecast(&mut self, filter: &mut Filter<'_>) {
        match self.spread.filter(|_| self.needs_paths) {
            Some(spread) => self.average_paths(filter, &spread.shocks),
            None => filter.try_ahead(
                self.horizon,
                |_, _| (),
                |_, states| self.means.copy_from_slice(states),
            ),
        }
    }

    fn average_paths(&mut self, filter: &mut Filter<'_>, shocks: &Shocks) {
        let (origin, mut ends) = (filter.step, Matrix::zeros(2 * PAIRS, self.means.len()));
        for path in 0..2 * PAIRS {
            let (draw, sign) = (
                origin * PAIRS + path / 2,
                if path % 2 == 0 { 1.0 } else { -1.0 },
            );
            let shock =
                |step: usize, disturbances: &mut [f64]| shocks.add(draw, step, sign, disturbances);
            filter.try_ahead(self.horizon, shock, |_, states| {
                ends[path].copy_from_slice(states)
            });
        }
        for (node, (mean, distance)) in self.means.iter_mut().zip(&mut self.distances).enumerate() {
            let ends = || ends.iter_rows().map(|end| end[node]);
            *mean = stats::mean(ends()).unwrap_or(f64::NAN);
            let now = stats::mean(ends().map(|end| (end - *mean).abs())).unwrap_or(*distance);
            *distance += (now - *distance) / (origin + 1).min(SMOOTHING) as f64;
        }
    }

    /// Learns that a reading of `node` lay within its interval, or not.
    pub fn adapt(&mut self, node: usize, is_covered: bool) {
        let pace = PACE.min(MOST_PER_HORIZON / self.horizon as f64);
        let factor = self.factors[node] * (1.0 + pace * (LEVEL - f64::from(is_covered)));
        self.factors[node] = factor.clamp(1.0 / ADAPTATION_RANGE, ADAPTATION_RANGE);
    }

    /// Of the last forecast of a node whose last reading had this age; NaN if it is not known.
    pub fn half_width(&self, node: usize, age: usize) -> f64 {
        let row = AGES.iter().position(|&known| known >= age);
        self.spread.zip(row).map_or(f64::NAN, |(spread, row)| {
            let widths = &spread.half_widths;
            self.factors[node]
                * if self.needs_paths {
                    self.distances[node] * spread.widths_per_distance[node] * widths[row][node]
                        / widths[0][node]
                } else {
                    widths[row][node]
                }
        })
    }
}
