//! From bytes to cells: one reader for each type of file.

pub mod archive;
pub mod arrays;
pub mod bytes;
pub mod choice;
pub mod container;
pub mod content;
pub mod delimited;
pub mod frame;
pub mod guard;
#[cfg(feature = "hdf5")]
pub mod hdf5;
pub mod joined_vectors;
pub mod json_records;
pub mod json_text;
pub mod mat4;
pub mod mat5;
pub mod mat_numbers;
pub mod parquet;
pub mod rdb;
pub mod sheet;
pub mod sheet_cells;
pub mod side_notes;
pub mod variable;
pub mod variables;
