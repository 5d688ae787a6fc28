//! What a person is told of a prediction, on the terminal and on a page alike.

use std::fmt;

use super::table::Table;
use crate::text::{self, count, excerpt, significant};
use crate::{Cause, Departure, NodeError, Prediction, TimeStep, stats};

/// A table has at most so many rows; the JSON result has all.
const ROWS_SHOWN: usize = 100;

pub fn headline(prediction: &Prediction) -> String {
    let firsts = || {
        prediction
            .runs
            .iter()
            .step_by(prediction.components.len().max(1))
    };
    let step = prediction
        .time_step
        .as_ref()
        .map(|step| format!(" of {step}"));
    format!(
        "Forecasts {} ahead for {}, {}, {}{}",
        count(prediction.horizon, "step"),
        count(prediction.nodes.len(), "node"),
        count(firsts().len(), "run"),
        count(firsts().map(|run| run.predictions.rows()).sum(), "step"),
        step.unwrap_or_default()
    )
}

fn ratio(node: &NodeError) -> Option<f64> {
    Some(node.error? / node.own_past_error?).filter(|ratio| ratio.is_finite())
}

/// Such as `23% below`.
pub fn compared(ratio: f64) -> String {
    let percent = (100.0 * (ratio - 1.0)).round();
    match percent {
        0.0 => "the same as".into(),
        ..0.0 => format!("{}% below", -percent),
        _ => format!("{percent}% above"),
    }
}

pub fn summary(prediction: &Prediction) -> Option<String> {
    let typical = stats::median(prediction.errors.iter().filter_map(ratio))?;
    let coverage =
        stats::mean(prediction.errors.iter().filter_map(|node| node.coverage)).map(|share| {
            format!(
                " The {:.0}% intervals hold {:.0}% of the readings.",
                100.0 * prediction.level,
                100.0 * share
            )
        });
    Some(format!(
        "The typical node's error is {} that of its own past.{}",
        compared(typical),
        coverage.unwrap_or_default()
    ))
}

pub fn errors(prediction: &Prediction) -> Table {
    let size = |value: Option<f64>| value.map(|value| significant(value, 3)).unwrap_or_default();
    let row = |node: &NodeError| {
        vec![
            excerpt(&node.node),
            size(node.error),
            size(node.own_past_error),
            ratio(node)
                .map(|ratio| format!("{ratio:.2}"))
                .unwrap_or_default(),
            node.coverage
                .map(|share| format!("{:.0}%", 100.0 * share))
                .unwrap_or_default(),
        ]
    };
    let header = [
        "node",
        "error",
        "from its own past",
        "ratio",
        "within the interval",
    ];
    Table::new(&header, prediction.errors.iter().map(row)).cut(ROWS_SHOWN)
}

/// The heading of the departures, if they were looked for.
pub fn departure_heading(prediction: &Prediction) -> Option<String> {
    let found = match prediction.departures.len() {
        0 => "No departure".into(),
        departures => count(departures, "departure"),
    };
    let rate = 100.0 * prediction.false_alarm_rate?;
    Some(format!(
        "{found} from the model (if nothing has changed, the chance of any is at most {rate:.0}%)"
    ))
}

pub fn departures(prediction: &Prediction) -> Table {
    let (step, has_runs) = (
        prediction.time_step.as_ref(),
        prediction.runs.len() > prediction.components.len().max(1),
    );
    let row = |departure: &Departure| {
        let cause = match departure.cause {
            Cause::Input => "a new input, or a sensor's offset".into(),
            Cause::LostLink => format!(
                "a lost link from {}",
                excerpt(departure.source.as_deref().unwrap_or("?"))
            ),
            Cause::Noise => "more noise".into(),
            Cause::StuckSensor => "a stuck sensor".into(),
        };
        vec![
            excerpt(&departure.node),
            if has_runs {
                (departure.run + 1).to_string()
            } else {
                String::new()
            },
            departure.step.to_string(),
            step.map(|step| significant(step.length * departure.step as f64, 4))
                .unwrap_or_default(),
            departure.until.to_string(),
            cause,
            text::list(&departure.listeners),
        ]
    };
    let time = format!("time ({})", step.map_or("", TimeStep::unit_name));
    let header = [
        "node",
        "run",
        "from step",
        &time,
        "to step",
        "looks like",
        "also shows at",
    ];
    Table::new(&header, prediction.departures.iter().map(row)).cut(ROWS_SHOWN)
}

/// What `predict` prints.
impl fmt::Display for Prediction {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}", headline(self))?;
        self.notes
            .iter()
            .try_for_each(|note| writeln!(out, "{}", text::printable(note)))?;
        if let Some(summary) = summary(self) {
            writeln!(out, "\n{summary}\n{}", errors(self))?;
        }
        departure_heading(self)
            .iter()
            .try_for_each(|heading| writeln!(out, "\n{heading}"))?;
        if !self.departures.is_empty() {
            writeln!(out, "{}", departures(self))?;
        }
        Ok(())
    }
}
