//! W as coloured cells, beside the truth where there is one.

use plotters::prelude::*;
use plotters::style::FontTransform;
use plotters::style::text_anchor::HPos;

use super::canvas::{self, Area, Drawn, INK, TYPE_SIZE, colour};
use crate::{Matrix, Result, text};

const SIDE: i32 = 640;
/// With more nodes, each cell shows the largest weight of a block of them.
pub const MOST_CELLS: usize = 100;
const MOST_LABELS: usize = 20;
const LABEL_SIZE: i32 = 27;

fn shade(weight: f64, largest: f64) -> RGBColor {
    let (RGBColor(red, green, blue), depth) = (
        colour(usize::from(weight < 0.0)),
        (weight.abs() / largest).min(1.0),
    );
    let mix = |channel: u8| (255.0 - depth * (255.0 - f64::from(channel))) as u8;
    RGBColor(mix(red), mix(green), mix(blue))
}

/// The off-diagonal weights, pooled into at most `MOST_CELLS` a side.
fn cells(weights: &Matrix) -> Matrix {
    let (n, count) = (weights.rows(), weights.rows().min(MOST_CELLS));
    let mut cells = Matrix::zeros(count, count);
    for (i, row) in weights.iter_rows().enumerate() {
        for (j, &weight) in row.iter().enumerate().filter(|&(j, _)| j != i) {
            let cell = &mut cells[i * count / n][j * count / n];
            *cell = if weight.abs() > cell.abs() {
                weight
            } else {
                *cell
            };
        }
    }
    cells
}

/// Self weights are left grey, because under fast sampling they would drown all others.
pub fn draw(names: &[String], estimate: &Matrix, truth: Option<&Matrix>) -> Result<String> {
    let panels: Vec<(&str, Matrix)> = [("estimate", Some(estimate)), ("truth", truth)]
        .into_iter()
        .filter_map(|(title, weights)| Some((title, cells(weights?))))
        .collect();
    let values = || {
        panels
            .iter()
            .flat_map(|panel| panel.1.values().iter().copied())
    };
    let largest = values().fold(1e-12, |largest: f64, weight| largest.max(weight.abs()));
    let labels: Vec<(usize, String)> = names
        .iter()
        .map(|name| text::shortened(name, 10))
        .enumerate()
        .step_by(names.len().div_ceil(MOST_LABELS))
        .collect();
    let margin = 64
        + labels
            .iter()
            .map(|label| canvas::width_of(&label.1) * LABEL_SIZE / TYPE_SIZE)
            .max()
            .unwrap_or(0);
    let stride = margin + SIDE + 30;
    canvas::draw(
        stride * panels.len() as i32 + 170,
        56 + SIDE + margin,
        |area| {
            for (k, (title, cells)) in panels.iter().enumerate() {
                let (left, top) = (k as i32 * stride + margin, 56);
                let edge = |k: usize| k as i32 * SIDE / cells.rows() as i32;
                for (i, j) in (0..cells.rows().pow(2)).map(|k| (k / cells.rows(), k % cells.rows()))
                {
                    let is_self = i == j && cells.rows() == names.len();
                    if is_self || cells[i][j].abs() > 0.02 * largest {
                        let fill = if is_self {
                            RGBColor(225, 225, 225)
                        } else {
                            shade(cells[i][j], largest)
                        };
                        area.draw(&Rectangle::new(
                            [
                                (left + edge(j), top + edge(i)),
                                (left + edge(j + 1), top + edge(i + 1)),
                            ],
                            fill.filled(),
                        ))?;
                    }
                }
                area.draw(&Rectangle::new(
                    [(left, top), (left + SIDE, top + SIDE)],
                    INK.stroke_width(2),
                ))?;
                let upright = |size: i32, anchor: HPos| {
                    canvas::type_at(size, anchor).transform(FontTransform::Rotate270)
                };
                for (node, label) in &labels {
                    let offset = (2 * *node as i32 + 1) * SIDE / (2 * names.len() as i32);
                    area.draw_text(
                        label,
                        &canvas::type_at(LABEL_SIZE, HPos::Right),
                        (left - 10, top + offset),
                    )?;
                    area.draw_text(
                        label,
                        &upright(LABEL_SIZE, HPos::Right),
                        (left + offset, top + SIDE + 10),
                    )?;
                }
                let centred = canvas::type_at(TYPE_SIZE, HPos::Center);
                area.draw_text(title, &centred, (left + SIDE / 2, 28))?;
                area.draw_text(
                    "source",
                    &centred,
                    (left + SIDE / 2, top + SIDE + margin - 24),
                )?;
                area.draw_text(
                    "target",
                    &upright(TYPE_SIZE, HPos::Center),
                    (left - margin + 24, top + SIDE / 2),
                )?;
            }
            let least = if values().any(|weight| weight < -0.02 * largest) {
                -largest
            } else {
                0.0
            };
            scale(area, stride * panels.len() as i32, (least, largest))
        },
    )
}

fn scale(area: &Area<'_>, left: i32, (least, largest): (f64, f64)) -> Drawn {
    const STEPS: i32 = 32;
    let weight = |share: f64| largest - share * (largest - least);
    for k in 0..STEPS {
        let fill = shade(weight((f64::from(k) + 0.5) / f64::from(STEPS)), largest);
        area.draw(&Rectangle::new(
            [
                (left, 56 + k * SIDE / STEPS),
                (left + 28, 57 + (k + 1) * SIDE / STEPS),
            ],
            fill.filled(),
        ))?;
    }
    area.draw(&Rectangle::new(
        [(left, 56), (left + 28, 56 + SIDE)],
        INK.stroke_width(1),
    ))?;
    area.draw_text(
        "weight",
        &canvas::type_at(LABEL_SIZE, HPos::Left),
        (left - 10, 24),
    )?;
    (0..=2).try_for_each(|k| {
        area.draw_text(
            &text::significant(weight(f64::from(k) / 2.0), 2),
            &canvas::type_at(LABEL_SIZE, HPos::Left),
            (left + 38, 62 + k * (SIDE - 12) / 2),
        )
    })
}
