//! Dates that look like plain numbers: 202106010030, and a spreadsheet's serial days.

use jiff::civil::{Date, date};

/// The years that a stamp may have.
const YEARS: std::ops::Range<i16> = 1800..2200;

/// The days since 1900 that a spreadsheet has for the years 1955 to 2118, and those that MATLAB has.
const SERIAL_DAYS: [std::ops::Range<f64>; 2] = [20_000.0..80_000.0, 714_000.0..774_000.0];

/// Seconds at these rates have the steps of 48, 24 and 12 minutes in days.
const VIDEO_RATES: [f64; 3] = [30.0, 60.0, 120.0];

/// The seconds since 2000 of a year and a month, and perhaps a day, hour, minute and second, with
/// nothing between them.
pub fn compact_seconds(cell: &str) -> Option<f64> {
    if ![6, 8, 10, 12, 14].contains(&cell.len()) || !cell.bytes().all(|byte| byte.is_ascii_digit())
    {
        return None;
    }
    let part = |start: usize, absent: i8| {
        cell.get(start..start + 2)
            .map_or(Some(absent), |digits| digits.parse().ok())
    };
    let year = cell[..4].parse().ok().filter(|year| YEARS.contains(year))?;
    let day = Date::new(year, part(4, 1)?, part(6, 1)?).ok()?;
    let [hour, minute, second] = [part(8, 0)?, part(10, 0)?, part(12, 0)?].map(f64::from);
    let midnight = day.duration_since(date(2000, 1, 1)).as_secs_f64();
    (hour <= 24.0 && minute < 60.0 && second < 60.0)
        .then_some(midnight + 3600.0 * hour + 60.0 * minute + second)
}

/// The seconds of all `cells`, if they are such stamps of one length.
pub fn all_compact<'a>(cells: impl Iterator<Item = &'a str>) -> Option<Vec<f64>> {
    let mut length = None;
    cells
        .map(|cell| {
            compact_seconds(cell).filter(|_| *length.get_or_insert(cell.len()) == cell.len())
        })
        .collect()
}

/// Whether times are serial days. Seconds can be as large, so the column's `name` must say so, or
/// else its step must be whole minutes that no short decimal gives.
pub fn are_serial_days(name: &str, first: f64, step: f64) -> bool {
    let is_near_whole =
        |value: f64, within: f64| value.round() >= 1.0 && (value - value.round()).abs() < within;
    let is_named = ["date", "datum", "serial"]
        .iter()
        .any(|word| name.to_lowercase().contains(word));
    let is_minutes = step < 1.0
        && is_near_whole(step * 1440.0, 0.02)
        && !is_near_whole(step * 1000.0, 0.01)
        && !VIDEO_RATES
            .iter()
            .any(|rate| (rate * step - 1.0).abs() < 1e-3);
    SERIAL_DAYS.iter().any(|days| days.contains(&first)) && (is_named || is_minutes)
}
