//! Reads problem files and recordings.
//!
//! Every data format becomes a [`grid::Grid`] of cells. One path then finds its header, the role of
//! each column and its steps, so that all formats behave alike. `docs/architecture.md` lists the
//! stages.

mod archive;
mod arrays;
mod bytes;
mod calendar_parts;
mod columns;
mod container;
mod content;
mod dates;
mod delimited;
mod frame;
mod grid;
mod header;
mod json_text;
mod keys;
mod long;
mod mat4;
mod mat5;
mod mat_numbers;
mod missing;
mod network;
mod number;
mod open;
mod options;
mod order;
mod parquet_table;
mod path_or;
mod per_node;
mod problem_file;
mod recording;
mod repeats;
mod resample;
mod runs;
mod sheet;
mod sheet_cells;
mod side_notes;
mod steps;
mod table;
mod time_names;
mod time_step;
mod variables;

pub use bytes::read_text;
pub use frame::{Cells, Frame};
pub use header::FORMULA_STARTS;
pub use open::{Opened, folder_of, open, shown};
pub use options::{DecimalMark, EmptyRows, ReadOptions};
pub use path_or::PathOr;
pub use problem_file::ProblemFile;
pub use time_step::unit_seconds;
