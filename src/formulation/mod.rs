//! The parts of a regression for W, and how they compose into models.

mod input_model;
mod knowledge;
mod parts;
mod regression;

pub use input_model::{InputBasis, chebyshev};
pub use knowledge::{Knowledge, KnownInput};
pub use parts::{AnyRegularizer, AnySchedule};
pub use regression::{Block, Formulation, Regression, Sample, lag_label};
