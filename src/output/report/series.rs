//! The series of one run, a line for each node.

use plotters::prelude::*;

use super::canvas::{self, Axis, COLOURS, Legend, WIDTH, colour};
use crate::{Matrix, Result};

/// A longer series is drawn as the least and greatest value of this many stretches, so that no peak is lost.
const STRETCHES: usize = 500;

/// The nodes that are drawn: all, or as many as there are colours, evenly spread.
pub fn shown_nodes(nodes: usize) -> Vec<usize> {
    let count = nodes.min(COLOURS);
    (0..count).map(|k| k * nodes / count).collect()
}

/// The line through the values, broken at gaps.
pub fn strokes(values: &[f64]) -> Vec<Vec<(f64, f64)>> {
    let length = values.len().div_ceil(STRETCHES).max(1);
    let mut strokes = vec![Vec::new()];
    for start in (0..values.len()).step_by(length) {
        let seen = || (start..values.len().min(start + length)).filter(|&t| !values[t].is_nan());
        let by_value = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
        match (
            seen().min_by(by_value),
            seen().max_by(by_value),
            strokes.last_mut(),
        ) {
            (Some(low), Some(high), Some(stroke)) => {
                stroke.extend(
                    [low.min(high), low.max(high)]
                        .iter()
                        .take(1 + usize::from(low != high))
                        .map(|&t| (t as f64, values[t])),
                );
            }
            _ => strokes.push(Vec::new()),
        }
    }
    strokes
}

/// One row of `values` is a step. A ring marks each onset.
pub fn draw(
    values: &Matrix,
    label: &str,
    names: &[String],
    onsets: Option<&Vec<Option<usize>>>,
) -> Result<String> {
    let nodes = shown_nodes(names.len());
    let legend = Legend::new(
        &nodes.iter().map(|&node| &names[node]).collect::<Vec<_>>(),
        WIDTH,
    );
    let y = Axis::around(
        nodes.iter().flat_map(|&node| values.column(node)),
        f64::INFINITY,
    );
    canvas::draw(WIDTH, legend.height + 640, |area| {
        let area = legend.draw(area)?;
        let mut chart = canvas::chart(
            &area,
            (
                Axis::between(0.0, values.rows().max(2) as f64 - 1.0),
                "step",
            ),
            (y, label),
        )?;
        for (k, &node) in nodes.iter().enumerate() {
            let style = colour(k).stroke_width(if values.rows() > STRETCHES { 2 } else { 3 });
            chart.draw_series(
                strokes(&values.column(node))
                    .into_iter()
                    .filter(|stroke| !stroke.is_empty())
                    .map(|stroke| PathElement::new(stroke, style)),
            )?;
        }
        for (k, &node) in nodes.iter().enumerate() {
            let onset = onsets
                .and_then(|onsets| onsets[node])
                .map(|t| (t as f64, values[t][node]))
                .filter(|point| !point.1.is_nan());
            chart.draw_series(onset.into_iter().flat_map(|point| {
                [
                    Circle::new(point, 10, WHITE.filled()),
                    Circle::new(point, 10, colour(k).stroke_width(4)),
                ]
            }))?;
        }
        Ok(())
    })
}
