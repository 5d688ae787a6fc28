//! A time that is spread over columns from the year down to the second.

use jiff::civil::{Date, date};

use super::checked::Table;
use crate::read::cells::number::Kind;

/// One part of a date: the names that it goes by, and its greatest value.
struct Part {
    names: &'static [&'static str],
    most: f64,
}

const fn part(names: &'static [&'static str], most: f64) -> Part {
    Part { names, most }
}

const YEAR: Part = part(&["year", "yr", "yyyy", "yy"], 9999.0);
const MONTH: Part = part(&["month", "mon", "mo"], 12.0);
const DAY: Part = part(&["day", "dy", "dd"], 31.0);
const DAY_OF_YEAR: Part = part(
    &["doy", "dayofyear", "yday", "jday", "julianday", "julian"],
    366.0,
);
const CLOCK: [Part; 3] = [
    part(&["hour", "hr", "hh"], 24.0),
    part(&["minute", "min", "mn"], 60.0),
    part(&["second", "sec", "ss"], 61.0),
];

/// These give no time, but are no readings either.
const OTHERS: [Part; 3] = [
    part(&["week", "weekofyear", "woy"], 53.0),
    part(&["weekday", "dow", "dayofweek", "wday"], 7.0),
    part(&["quarter", "season"], 4.0),
];

impl Part {
    fn names(&self, table: &Table, column: usize) -> bool {
        let name = table
            .name(column)
            .to_lowercase()
            .replace(['_', ' ', '-', '.'], "");
        table.kinds[column] == Kind::Number && self.names.contains(&name.as_str())
    }
}

/// The columns of the parts, in order. There are none without a year, and a month or a day of the year.
pub fn find(table: &Table, among: &[usize]) -> Vec<usize> {
    let in_order = |day: &[&Part]| -> Vec<usize> {
        let parts = [&YEAR].into_iter().chain(day.iter().copied()).chain(&CLOCK);
        parts
            .map_while(|part| {
                among
                    .iter()
                    .copied()
                    .find(|&column| part.names(table, column))
            })
            .collect()
    };
    let (by_month, by_day) = (in_order(&[&MONTH, &DAY]), in_order(&[&DAY_OF_YEAR]));
    let parts = if by_month.len() < 3 && by_day.len() > 1 {
        by_day
    } else {
        by_month
    };
    if parts.len() < 2 { Vec::new() } else { parts }
}

/// The part that a column is named after, if it has only whole numbers that fit it.
fn fitting_part(table: &Table, column: usize) -> Option<&'static Part> {
    let mut parts = [&YEAR, &MONTH, &DAY, &DAY_OF_YEAR]
        .into_iter()
        .chain(&CLOCK)
        .chain(&OTHERS);
    parts.find(|part| part.names(table, column)).filter(|part| {
        let fits = |value: &f64| {
            value.is_nan() || value.fract() == 0.0 && (0.0..=part.most).contains(value)
        };
        table.first_values(column).iter().all(fits)
    })
}

pub fn is_part(table: &Table, column: usize) -> bool {
    fitting_part(table, column).is_some()
}

/// Whether such a column starts again, and only where its part of the calendar ends.
pub fn turns_over(table: &Table, column: usize) -> bool {
    let Some(part) = fitting_part(table, column) else {
        return false;
    };
    let values = table.first_values(column);
    let ends = || {
        values
            .windows(2)
            .filter(|pair| pair[1] < pair[0])
            .map(|pair| pair[0])
    };
    ends().count() > 0 && ends().all(|end| end >= 0.9 * part.most)
}

/// The seconds since 2000 in a row, if its parts make a date.
pub fn seconds(table: &Table, parts: &[usize], row: usize) -> Option<f64> {
    let is_by_day = DAY_OF_YEAR.names(table, parts[1]);
    let mut values = [2000.0, 1.0, 1.0, 0.0, 0.0, 0.0];
    for (k, &column) in (0..values.len())
        .filter(|&k| !is_by_day || k != 1)
        .zip(parts)
    {
        values[k] = table
            .value(row, column)
            .ok()
            .filter(|value| value.is_finite())?;
    }
    let [year, month, day, hour, minute, second] = values;
    let first = Date::new(
        year as i16,
        month as i8,
        if is_by_day { 1 } else { day as i8 },
    )
    .ok()?;
    let midnight = first.duration_since(date(2000, 1, 1)).as_secs_f64()
        + 86_400.0 * (day - 1.0) * f64::from(is_by_day);
    Some(midnight + 3600.0 * hour + 60.0 * minute + second)
}

/// Adds any columns of hours, minutes and seconds to the `days` of these rows.
pub fn add_clock(table: &Table, rows: &[usize], days: &mut [f64]) -> crate::Result<()> {
    let column = |part: &Part| {
        (0..table.kinds.len()).find(|&column| part.names(table, column) && is_part(table, column))
    };
    for (column, unit) in CLOCK.iter().map_while(column).zip([3600.0, 60.0, 1.0]) {
        for (time, &row) in days.iter_mut().zip(rows) {
            *time += unit * table.value(row, column)?.max(0.0);
        }
    }
    Ok(())
}
