//! The errors of the forecasts, beside those of each node's own past.

use topoinfer_solvers::dense;

use super::result::{NodeError, RunPrediction};
use crate::model::System;
use crate::{Matrix, Warning, stats, text};

/// Forecasts from the first steps of a run, so many or a quarter of it, lack a past and do not count.
const WARM_UP: usize = 12;

/// The forecasts are poor if the typical node's error is so many times that of its own past, or if
/// its intervals hold less than this share.
const POOR_RATIO: f64 = 1.25;
const POOR_COVERAGE: f64 = 0.7;

/// The autoregression that looks `horizon` steps ahead at once. Both have their constant first.
fn ahead(own_past: &[f64], horizon: usize) -> Vec<f64> {
    let mut weights = own_past.to_vec();
    for _ in 1..horizon {
        // The newest state is itself a forecast, from the states before it.
        let newest = weights.remove(1);
        weights.push(0.0);
        dense::add_combination(&mut weights, &[(newest, own_past)]);
    }
    weights
}

/// The forecast from each step of a series. A gap is filled by the forecast of one step.
fn from_own_past(series: &[f64], own_past: &[f64], horizon: usize) -> Vec<f64> {
    let (far, mut past) = (ahead(own_past, horizon), vec![f64::NAN; own_past.len() - 1]);
    let forecast = |&reading: &f64| {
        let value = if reading.is_nan() {
            own_past[0] + dense::dot(&own_past[1..], &past)
        } else {
            reading
        };
        if past[0].is_nan() {
            past.fill(value);
        }
        past.rotate_right(1);
        past[0] = value;
        far[0] + dense::dot(&far[1..], &past)
    };
    series.iter().map(forecast).collect()
}

/// Sums over the readings of one node that have a forecast.
#[derive(Default)]
pub struct Tally {
    readings: f64,
    squares: f64,
    own_past_squares: f64,
    intervals: f64,
    covered: f64,
}

impl Tally {
    pub fn add(
        &mut self,
        system: &System,
        node: usize,
        readings: &Matrix,
        run: &RunPrediction,
        horizon: usize,
    ) {
        let no_change = [0.0, 1.0];
        let own_past = system
            .disturbance
            .as_ref()
            .map_or(&no_change[..], |it| &it.nodes[node].own_past);
        let series = readings.column(node);
        let rival = from_own_past(&series, own_past, horizon);
        for t in horizon + WARM_UP.min(series.len().saturating_sub(horizon) / 4)..series.len() {
            let (error, lower, upper) = (
                run.predictions[t][node] - series[t],
                run.lower[t][node],
                run.upper[t][node],
            );
            if !error.is_nan() {
                self.readings += 1.0;
                self.squares += error * error;
                self.own_past_squares += (rival[t - horizon] - series[t]).powi(2);
                self.intervals += f64::from(!lower.is_nan());
                self.covered += f64::from((lower..=upper).contains(&series[t]));
            }
        }
    }

    pub fn finish(&self, name: &str) -> NodeError {
        let known = |value: f64| Some(value).filter(|value| value.is_finite());
        NodeError {
            node: name.into(),
            error: known((self.squares / self.readings).sqrt()),
            own_past_error: known((self.own_past_squares / self.readings).sqrt()),
            coverage: known(self.covered / self.intervals),
        }
    }
}

/// A warning if the model as a whole does not fit these recordings.
pub fn doubt(errors: &[NodeError]) -> Option<Warning> {
    let ratios = errors
        .iter()
        .filter_map(|it| Some(it.error? / it.own_past_error?));
    let coverage = stats::median(errors.iter().filter_map(|it| it.coverage));
    let sign = match (stats::median(ratios), coverage) {
        _ if errors.iter().all(|it| it.error.is_none()) => {
            "no reading has a finite forecast".into()
        }
        (Some(ratio), _) if ratio > POOR_RATIO => {
            format!(
                "the typical node's error is {} times that of its own past",
                text::significant(ratio, 2)
            )
        }
        (_, Some(share)) if share < POOR_COVERAGE => {
            format!(
                "the typical node's intervals hold only {:.0}% of its readings",
                100.0 * share
            )
        }
        _ => return None,
    };
    let message = format!(
        "{sign}, so the model does not fit these recordings; check their units and step, or solve on \
         a record that is more like them"
    );
    Some(Warning::new("poor-forecasts", message))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_forecast_of_a_ramp_goes_on_along_it() {
        let ramp: Vec<f64> = (0..6)
            .map(|t| if t == 3 { f64::NAN } else { 2.0 * f64::from(t) })
            .collect();
        let forecasts = super::from_own_past(&ramp, &[0.0, 2.0, -1.0], 4);
        assert_eq!(forecasts, [0.0, 10.0, 12.0, 14.0, 16.0, 18.0]);
    }
}
