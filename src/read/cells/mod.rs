//! What a cell holds: numbers, dates and missing values.

pub mod dates;
pub mod grid;
pub mod missing;
pub mod number;
pub mod stamps;
pub mod units;
