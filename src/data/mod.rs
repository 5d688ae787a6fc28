//! Observations, problems and their readers.

mod change;
pub mod checks;
pub mod clean;
mod components;
pub mod exogenous;
mod layout;
mod observations;
mod path_or;
mod patterns;
mod problem;
mod problem_file;
pub mod read;
mod time_step;
mod truth;

pub use change::{Change, Moment, Timeline};
pub use layout::Layout;
pub use observations::Observations;
pub(crate) use observations::default_names;
pub use path_or::PathOr;
pub use problem::Problem;
pub use problem_file::ProblemFile;
pub use read::{Cells, DecimalMark, EmptyRows, Frame, ReadOptions};
pub use time_step::TimeStep;
pub use truth::Truth;
