//! Many solves side by side: variants of a method (`compare`) and backends (`bench`).

mod bench;
mod bench_result;
mod compare;
mod comparison;
mod grid;
mod journal;
mod source;
mod trial;

pub use bench::{Bench, BenchFile};
pub use bench_result::{BenchResult, BenchRow, Measurement};
pub use compare::{Study, StudyFile};
pub use comparison::{Comparison, ComparisonRow, Difference, Failure, Measure, Summary};
pub use grid::{describe, is_simulation_key, join};
pub use journal::Journal;
