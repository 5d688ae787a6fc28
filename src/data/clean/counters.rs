//! Counters that wrap at a power of two or of ten.

use crate::stats;

/// Below this, a sawtooth is more likely a signal than a counter.
const LEAST_TURN: f64 = 100.0;

/// At least this share of a counter's steps goes one way, or nowhere.
const STEADY: f64 = 0.9;

/// A step of more than this share of a turn is a wrap.
const WRAP: f64 = 0.65;

/// Some wrap must come after so many steps. A transient is sharpest at once.
const LEAD_IN: usize = 3;

/// The turn of a series that counts one way and wraps. `steps` are its changes between readings.
pub fn turn(steps: &[f64]) -> Option<f64> {
    let (low, high) = stats::extent(steps.iter().copied())?;
    let largest = if -low > high { low } else { high };
    let count =
        |holds: &dyn Fn(f64) -> bool| steps.iter().filter(|&&step| holds(step)).count() as f64;
    if largest.abs() < WRAP * LEAST_TURN
        || count(&|step| step * largest <= 0.0) < STEADY * steps.len() as f64
    {
        return None;
    }
    let fits = |&turn: &f64| {
        let (wraps, ordinary): (Vec<f64>, Vec<f64>) =
            steps.iter().partition(|step| step.abs() > WRAP * turn);
        let (least, most) = stats::extent(ordinary).unwrap_or_default();
        let is_ordinary = |wrap: &f64| {
            let left = wrap - turn * wrap.signum();
            (least - (most - least)..=most + (most - least)).contains(&left)
        };
        turn >= LEAST_TURN
            && steps
                .iter()
                .skip(LEAD_IN)
                .any(|step| step.abs() > WRAP * turn)
            && wraps.iter().all(is_ordinary)
            && 4.0 * most.max(-least) < turn
            && count(&|step| step * largest < 0.0) > count(&|step| step == 0.0)
    };
    [2_f64, 10.0]
        .map(|base| base.powf(largest.abs().log(base).round()))
        .into_iter()
        .find(fits)
}
