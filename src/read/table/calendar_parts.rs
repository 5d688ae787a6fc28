//! A time that is spread over columns from the year down to the second.

use jiff::civil::{Date, date};

use super::checked::Table;
use crate::read::cells::number::Kind;

/// The names that each part goes by, from the longest to the shortest.
const NAMES: [&[&str]; 6] = [
    &["year", "yr", "yyyy", "yy"],
    &["month", "mon", "mo"],
    &["day", "dy", "dd"],
    &["hour", "hr", "hh"],
    &["minute", "min", "mn"],
    &["second", "sec", "ss"],
];

/// The columns of the parts, in order. There are none without at least a year and a month.
pub fn find(table: &Table, among: &[usize]) -> Vec<usize> {
    let column_of = |names: &&[&str]| {
        let is_named =
            |&column: &usize| names.contains(&table.name(column).to_lowercase().as_str());
        let numeric = among
            .iter()
            .copied()
            .filter(|&column| table.kinds[column] == Kind::Number);
        numeric.into_iter().find(is_named)
    };
    let parts: Vec<usize> = NAMES.iter().map_while(column_of).collect();
    if parts.len() < 2 { Vec::new() } else { parts }
}

/// The seconds since 2000 in a row, if its parts make a date.
pub fn seconds(table: &Table, parts: &[usize], row: usize) -> Option<f64> {
    let mut values = [2000.0, 1.0, 1.0, 0.0, 0.0, 0.0];
    for (value, &column) in values.iter_mut().zip(parts) {
        *value = table
            .value(row, column)
            .ok()
            .filter(|value| value.is_finite())?;
    }
    let [year, month, day, hour, minute, second] = values;
    let day = Date::new(year as i16, month as i8, day as i8).ok()?;
    let midnight = day.duration_since(date(2000, 1, 1)).as_secs_f64();
    Some(midnight + 3600.0 * hour + 60.0 * minute + second)
}
