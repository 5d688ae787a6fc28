//! The parts of a regression for W, and how they compose into models.

mod constraint;
mod input_model;
mod knowledge;
mod parts;
mod regression;
mod regularizer;
mod schedule;

pub use constraint::Constraint;
pub use input_model::{InputBasis, chebyshev};
pub use knowledge::{Knowledge, KnownInput};
pub use parts::{AnyRegularizer, AnySchedule};
pub use regression::{Block, Formulation, Regression, Sample, lag_label};
pub use regularizer::Regularizer;
pub use schedule::Schedule;
