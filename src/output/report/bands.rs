//! One small chart for each node: a line within its band, perhaps over the readings.

use plotters::prelude::*;

use super::canvas::{self, Area, Axis, Drawn, INK, WIDTH, colour};
use super::series::strokes;
use crate::{Result, stats};

/// A longer band is drawn as the extremes of this many stretches.
const STRETCHES: usize = 400;

const PANEL_HEIGHT: i32 = 400;

/// Series with one value a step, and NaN at a gap. Those that it lacks are empty.
#[derive(Default)]
pub struct Panel {
    pub title: String,
    pub line: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub readings: Vec<f64>,
    /// Steps to mark.
    pub marks: Vec<usize>,
}

/// A stretch of a band.
struct Slice {
    step: f64,
    lower: f64,
    upper: f64,
}

impl Panel {
    /// The outlines of the band, which is broken at gaps.
    fn band(&self) -> Vec<Vec<(f64, f64)>> {
        let length = self.lower.len().div_ceil(STRETCHES).max(1);
        let slice = |(k, (lower, upper)): (usize, (&[f64], &[f64]))| {
            let (lower, upper) = (
                stats::extent(lower.iter().copied())?.0,
                stats::extent(upper.iter().copied())?.1,
            );
            Some(Slice {
                step: (k * length) as f64 + 0.5 * (length - 1) as f64,
                lower,
                upper,
            })
        };
        let slices: Vec<Option<Slice>> = self
            .lower
            .chunks(length)
            .zip(self.upper.chunks(length))
            .enumerate()
            .map(slice)
            .collect();
        let outline = |part: &[Option<Slice>]| {
            let top = part.iter().flatten().map(|slice| (slice.step, slice.upper));
            top.chain(
                part.iter()
                    .flatten()
                    .rev()
                    .map(|slice| (slice.step, slice.lower)),
            )
            .collect()
        };
        slices
            .split(Option::is_none)
            .filter(|part| !part.is_empty())
            .map(outline)
            .collect()
    }

    fn draw(&self, area: &Area<'_>, label: &str) -> Drawn {
        let all = [&self.line, &self.lower, &self.upper, &self.readings];
        let x = Axis::between(0.0, self.line.len().max(2) as f64 - 1.0);
        let y = Axis::around(all.into_iter().flatten().copied(), f64::INFINITY);
        let (area, heights) = (canvas::titled(area, &self.title)?, y.range());
        let mut chart = canvas::chart(&area, (x, "step"), (y, label))?;
        chart.draw_series(
            self.band()
                .into_iter()
                .map(|outline| Polygon::new(outline, colour(0).mix(0.25).filled())),
        )?;
        for (series, style) in [
            (&self.readings, INK.stroke_width(2)),
            (&self.line, colour(0).stroke_width(3)),
        ] {
            let lines = strokes(series)
                .into_iter()
                .filter(|stroke| !stroke.is_empty());
            chart.draw_series(lines.map(|stroke| PathElement::new(stroke, style)))?;
        }
        let mark = |&step: &usize| {
            PathElement::new(
                [(step as f64, heights.start), (step as f64, heights.end)],
                colour(1).stroke_width(5),
            )
        };
        chart.draw_series(self.marks.iter().map(mark)).map(drop)
    }
}

/// The panels in so many columns.
pub fn draw(panels: &[Panel], columns: usize, label: &str) -> Result<String> {
    let rows = panels.len().div_ceil(columns).max(1);
    canvas::draw(WIDTH, PANEL_HEIGHT * rows as i32, |area| {
        let areas = area.split_evenly((rows, columns));
        panels
            .iter()
            .zip(&areas)
            .try_for_each(|(panel, area)| panel.draw(area, label))
    })
}
