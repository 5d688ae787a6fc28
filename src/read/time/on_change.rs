//! Loggers that write a reading only when it differs from the one before, as Home Assistant does.
//!
//! A coarse sensor often reads the same twice. If its log skips steps but never repeats a value, those
//! repeats are what was left out, and each value holds until the next.

use super::reading::Reading;
use crate::stats;

/// Fewer readings show no habit.
const LEAST_READINGS: usize = 12;

/// At least this share of the changes is the sensor's smallest one, so repeats would be common.
const COARSE: f64 = 0.2;

/// At most this share of the readings repeats, as after a restart.
const REPEATS: f64 = 0.02;

/// At least this share of the intervals skips a step.
const SKIPS: f64 = 0.1;

/// `gap` is the interval from which a step was skipped.
pub fn writes_on_change(readings: &[Reading], gap: f64) -> bool {
    let pairs = || readings.windows(2);
    let changes = || pairs().map(|pair| (pair[1].value - pair[0].value).abs());
    let share = |count: usize| count as f64 / readings.len() as f64;
    let is_coarse = || {
        let smallest = stats::extent(changes().filter(|&change| change > 0.0))
            .unwrap_or_default()
            .0;
        share(changes().filter(|&change| change < 1.5 * smallest).count()) >= COARSE
    };
    readings.len() >= LEAST_READINGS
        && share(
            pairs()
                .filter(|pair| pair[1].time - pair[0].time > gap)
                .count(),
        ) >= SKIPS
        && share(changes().filter(|&change| change == 0.0).count()) <= REPEATS
        && is_coarse()
}
