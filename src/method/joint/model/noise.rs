//! The two rival accounts of what the terms leave: the unknown input and the noise together.

use std::sync::Arc;

use super::rough::Rough;
use crate::method::joint::linear::input::Input;

/// Which account all rows use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Structured,
    Rough,
}

/// An input with an onset, a smooth shape and breaks, plus noise on the sensors and the state.
#[derive(Clone, PartialEq)]
pub struct Structured {
    /// An index into `tuning::NOISE_MIXES`.
    pub mix: usize,
    /// An index into `tuning::JITTERS`.
    pub jitter: usize,
    /// Whether the row has a constant offset.
    pub offset: bool,
    /// One for each run.
    pub inputs: Vec<Input>,
}

/// All that a row assumes but its terms and their coefficients.
#[derive(Clone)]
pub enum Hypothesis {
    Structured(Structured),
    Rough(Arc<Rough>),
}

impl Hypothesis {
    pub fn structured(&self) -> Option<&Structured> {
        match self {
            Self::Structured(structured) => Some(structured),
            Self::Rough(_) => None,
        }
    }

    pub fn rough(&self) -> Option<&Rough> {
        match self {
            Self::Structured(_) => None,
            Self::Rough(rough) => Some(rough),
        }
    }

    pub fn has_offset(&self) -> bool {
        self.structured().is_none_or(|structured| structured.offset)
    }
}
