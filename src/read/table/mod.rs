//! From cells to a table: its header, and the role of each column.

pub mod calendar_parts;
pub mod checked;
pub mod columns;
pub mod header;
pub mod keys;
pub mod time_names;
