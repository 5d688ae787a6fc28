//! Quick looks at a residual series, which suggest where the search for its input should start.
//! NaN marks a gap.

use std::f64::consts::TAU;

use crate::data::noise::NORMAL_MEDIAN_DEVIATION;
use crate::stats;

/// The root mean square.
pub fn size(series: &[f64]) -> f64 {
    stats::mean(series.iter().map(|value| value * value))
        .unwrap_or(0.0)
        .sqrt()
}

/// The steps whose change is more than `deviations` robust standard deviations from the usual one.
pub fn jumps(series: &[f64], deviations: f64) -> Vec<usize> {
    let mut last_seen = f64::NAN;
    let change = |&value: &f64| {
        if value.is_nan() {
            value
        } else {
            value - std::mem::replace(&mut last_seen, value)
        }
    };
    let changes: Vec<f64> = series.iter().map(change).collect();
    let usual = stats::median(changes.iter().copied()).unwrap_or(0.0);
    let spread = stats::median(changes.iter().map(|change| (change - usual).abs())).unwrap_or(0.0)
        / NORMAL_MEDIAN_DEVIATION;
    // The series is in noise units, so no change is quieter than that.
    let size = |t: usize| changes.get(t).map_or(0.0, |change| (change - usual).abs());
    (1..series.len())
        .filter(|&t| {
            size(t) > deviations * spread.max(1.0)
                && !(size(t - 1) > 3.0 * size(t) || size(t + 1) > 3.0 * size(t))
        })
        .collect()
}

/// The frequency, in radians a step, of a tone that holds most of the series' variance, if one
/// does.
pub fn frequency(series: &[f64]) -> Option<f64> {
    let mean = stats::mean(series.iter().copied())?;
    let centred: Vec<f64> = series
        .iter()
        .map(|value| if value.is_nan() { 0.0 } else { value - mean })
        .collect();
    // Swings through a band about the mean count the half periods, without being fooled by noise.
    let band = 0.5 * size(&centred);
    let (mut side, mut swings) = (0.0, Vec::new());
    for (t, &value) in centred
        .iter()
        .enumerate()
        .filter(|(_, value)| value.abs() > band)
    {
        swings.extend((value * std::mem::replace(&mut side, value) < 0.0).then_some(t));
    }
    let length = series.len() as f64;
    let rough = match swings[..] {
        [] => return None,
        [_] => 0.75 * TAU / length,
        [first, .., last] => 0.5 * TAU * (swings.len() - 1) as f64 / (last - first) as f64,
    };
    let tried = (-8..=8)
        .map(|k| rough + 0.5 * f64::from(k) / length)
        .filter(|&frequency| frequency * length > 2.0 && frequency < 3.0);
    let (explained, best) = tried
        .map(|frequency| (explained_by_tone(series, frequency), frequency))
        .max_by(|a, b| a.0.total_cmp(&b.0))?;
    (explained > 0.6 * length * size(&centred).powi(2)).then_some(best)
}

/// The sum of squares that a sinusoid explains beyond a constant.
fn explained_by_tone(series: &[f64], frequency: f64) -> f64 {
    let (turn_sin, turn_cos) = frequency.sin_cos();
    let (mut sin, mut cos) = (0.0, 1.0);
    let mut sums = [0.0; 9];
    for &value in series {
        if !value.is_nan() {
            let terms = [
                1.0,
                sin,
                cos,
                value,
                sin * sin,
                sin * cos,
                cos * cos,
                sin * value,
                cos * value,
            ];
            sums.iter_mut()
                .zip(terms)
                .for_each(|(sum, term)| *sum += term);
        }
        (sin, cos) = (
            sin * turn_cos + cos * turn_sin,
            cos * turn_cos - sin * turn_sin,
        );
    }
    let [count, s, c, y, ss, sc, cc, sy, cy] = sums;
    let [ss, sc, cc, sy, cy] = [
        ss - s * s / count,
        sc - s * c / count,
        cc - c * c / count,
        sy - s * y / count,
        cy - c * y / count,
    ];
    (cc * sy * sy - 2.0 * sc * sy * cy + ss * cy * cy) / (ss * cc - sc * sc).max(1e-12)
}
