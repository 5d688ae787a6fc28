//! Many solves side by side: variants of a method (`compare`) and backends (`bench`).

mod bench;
mod bench_result;
mod compare;
mod comparison;
mod grid;
#[cfg(feature = "cli")]
mod journal;
mod listing;
mod plan;
mod source;
mod task;
mod trial;

pub use bench::Bench;
#[cfg(feature = "cli")]
pub use bench::BenchFile;
pub use bench_result::{BenchResult, BenchRow, Measurement};
pub use compare::Study;
#[cfg(feature = "cli")]
pub use compare::StudyFile;
pub use comparison::{Comparison, ComparisonRow, Difference, Failure, Measure, Summary};
pub use grid::{describe, is_simulation_key, join};
#[cfg(feature = "cli")]
pub use journal::Journal;
pub use task::Task;
pub use trial::Trial;
