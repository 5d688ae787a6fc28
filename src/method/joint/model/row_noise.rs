//! The interface between a row's regression and its noise, in either family.

use crate::method::joint::linear::input::FilterNoise;
use crate::method::joint::linear::smoother::Smoothed;

/// What the row's links and gaps make of its noise.
pub trait NoiseLevels {
    /// For each run and transition, the further variance under this entry of `JITTERS`.
    fn extra_variance(&self, jitter: usize) -> &[Vec<f64>];

    /// The noise under this entry of `NOISE_MIXES`.
    fn noise(&self, mix: usize) -> FilterNoise;
}

/// What a row's regression needs of its noise. `whitening.rs` has each family's filter.
pub trait RowNoise {
    /// Whether the row has a constant offset.
    fn has_offset(&self) -> bool;

    /// The lags of its own residuals that refine it within the regression.
    fn lags(&self) -> usize;

    /// The variance that it was fitted with, if its weights are relative to one.
    fn variance(&self) -> Option<f64>;

    /// The share of the row's variance that enters the state, and not only the reading.
    fn process_share(&self) -> f64;

    /// The step at which the input of a run begins.
    fn onset(&self, run: usize) -> usize;

    /// Splits the `residuals` of a run into input and noise.
    fn smooth(&self, levels: &dyn NoiseLevels, run: usize, residuals: &[f64]) -> Smoothed;
}
