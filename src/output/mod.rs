//! Results as text, JSON and files. Nothing here reads the command line.

pub mod file;
pub mod json;
pub mod models;
mod solution_tables;
mod table;
pub mod terminal;
