//! The two rival accounts of what the terms leave: the unknown input and the noise together.

use std::ops::Deref;
use std::sync::Arc;

use super::rough::AutoregressiveNoise;
use super::row_noise::{NoiseLevels, RowNoise};
use crate::method::joint::linear::autoregression::zero_at_gap;
use crate::method::joint::linear::input::Input;
use crate::method::joint::linear::smoother::{self, Smoothed};
use crate::method::joint::tuning::NOISE_MIXES;

/// Which account all rows use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Structured,
    Rough,
}

/// An input with an onset, a smooth shape and breaks, plus noise on the sensors and the state.
#[derive(Clone, PartialEq)]
pub struct StructuredNoise {
    /// An index into `tuning::NOISE_MIXES`.
    pub mix: usize,
    /// An index into `tuning::JITTERS`.
    pub jitter: usize,
    /// Whether the row has a constant offset.
    pub offset: bool,
    /// One for each run.
    pub inputs: Vec<Input>,
}

impl RowNoise for StructuredNoise {
    fn has_offset(&self) -> bool {
        self.offset
    }

    fn lags(&self) -> usize {
        0
    }

    fn variance(&self) -> Option<f64> {
        None
    }

    fn process_share(&self) -> f64 {
        1.0 - NOISE_MIXES[self.mix].observation
    }

    fn onset(&self, run: usize) -> usize {
        self.inputs[run].onset
    }

    fn smooth(&self, levels: &dyn NoiseLevels, run: usize, residuals: &[f64]) -> Smoothed {
        let known: Vec<f64> = residuals.iter().copied().map(zero_at_gap).collect();
        smoother::smooth(
            &known,
            &levels.extra_variance(self.jitter)[run],
            &self.inputs[run],
            levels.noise(self.mix),
        )
    }
}

/// All that a row assumes but its terms and their coefficients.
#[derive(Clone)]
pub enum NoiseModel {
    Structured(StructuredNoise),
    Rough(Arc<AutoregressiveNoise>),
}

impl NoiseModel {
    pub fn structured(&self) -> Option<&StructuredNoise> {
        match self {
            Self::Structured(structured) => Some(structured),
            Self::Rough(_) => None,
        }
    }

    pub fn rough(&self) -> Option<&AutoregressiveNoise> {
        match self {
            Self::Structured(_) => None,
            Self::Rough(rough) => Some(rough),
        }
    }
}

impl Deref for NoiseModel {
    type Target = dyn RowNoise;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Structured(noise) => noise,
            Self::Rough(noise) => &**noise,
        }
    }
}
