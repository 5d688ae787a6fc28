//! The directed network, with its weights and its doubtful edges.

use std::collections::HashMap;

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::canvas::{self, Area, CHARACTER, Drawn, INK, TYPE_SIZE, WIDTH, colour};
use super::layout::{self, Position, distance};
use crate::output::edge_fields::{all_edges, changes_of};
use crate::output::solution_tables::{SURE, is_doubtful};
use crate::{Edge, Result, Solution, text};

const MOST_NODES: usize = 300;
const MOST_EDGES: usize = 900;
/// With more edges, their weights would hide each other, and only the widths show them.
const MOST_LABELS: usize = 45;
/// The straight pieces of an edge.
const PIECES: usize = 24;

/// The time at which the network is shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// Each link's mean over the record.
    Mean,
    Start,
    End,
}

/// A label, and the half-axes of the ellipse or the box around it.
struct Node {
    label: String,
    centre: Position,
    radii: Position,
    is_input: bool,
}

impl Node {
    fn covers(&self, point: Position, room: f64) -> bool {
        let across = (point.0 - self.centre.0) / (self.radii.0 + room);
        let down = (point.1 - self.centre.1) / (self.radii.1 + room);
        if self.is_input {
            across.abs().max(down.abs()) < 1.0
        } else {
            across.hypot(down) < 1.0
        }
    }

    fn draw(&self, area: &Area<'_>, size: i32) -> Drawn {
        let (outline, fill): (Vec<Position>, _) = if self.is_input {
            let corners = [
                (-1.0, -1.0),
                (1.0, -1.0),
                (1.0, 1.0),
                (-1.0, 1.0),
                (-1.0, -1.0),
            ];
            (corners.into(), RGBColor(226, 245, 238))
        } else {
            let on_circle = |k: i32| f64::from(k * 10).to_radians().sin_cos();
            (
                (0..=36)
                    .map(on_circle)
                    .map(|(sin, cos)| (cos, sin))
                    .collect(),
                RGBColor(244, 246, 248),
            )
        };
        let on_rim = |(x, y): Position| {
            pixel((
                self.centre.0 + self.radii.0 * x,
                self.centre.1 + self.radii.1 * y,
            ))
        };
        let rim: Vec<_> = outline.into_iter().map(on_rim).collect();
        area.draw(&Polygon::new(rim.clone(), fill))?;
        area.draw(&PathElement::new(rim, INK.stroke_width(2)))?;
        area.draw_text(
            &self.label,
            &canvas::type_at(size, HPos::Center),
            pixel(self.centre),
        )
    }
}

/// An edge as it is drawn.
struct Arrow<'a> {
    edge: &'a Edge,
    source: usize,
    target: usize,
    /// At the time that is shown.
    weight: f64,
    is_drive: bool,
    changes: bool,
}

impl Arrow<'_> {
    fn ink(&self) -> RGBColor {
        colour(match self {
            _ if is_doubtful(self.edge) => 4,
            Self { is_drive: true, .. } => 2,
            Self { changes: true, .. } => 8,
            _ => 3 * usize::from(self.weight < 0.0),
        })
    }

    fn label(&self) -> String {
        let weight = text::significant(self.weight, 2);
        match &self.edge.component {
            Some(component) => format!("{}: {weight}", text::shortened(component, 6)),
            None => weight,
        }
    }
}

fn pixel(point: Position) -> (i32, i32) {
    (point.0.round() as i32, point.1.round() as i32)
}

/// The edges among `names`: the links, heaviest first, and then those from logged inputs.
fn arrows<'a>(solution: &'a Solution, names: &[&String], view: View) -> Vec<Arrow<'a>> {
    let index: HashMap<&String, usize> = names.iter().copied().zip(0..).collect();
    let arrow = |edge: &'a Edge| {
        let changes = || changes_of(solution, edge);
        let weight = match view {
            View::Mean => None,
            View::Start => changes().next().map(|first| first.before),
            View::End => changes().next_back().map(|last| last.after),
        };
        Some(Arrow {
            edge,
            source: *index.get(&edge.source)?,
            target: *index.get(&edge.target)?,
            weight: weight.unwrap_or(edge.weight),
            is_drive: solution.exogenous.contains(&edge.source),
            changes: changes().next().is_some(),
        })
    };
    let mut arrows: Vec<Arrow<'_>> = all_edges(solution).filter_map(arrow).collect();
    let size = |arrow: &Arrow<'_>| {
        if arrow.is_drive {
            0.0
        } else {
            arrow.edge.weight.abs()
        }
    };
    arrows.sort_by(|a, b| size(b).total_cmp(&size(a)));
    arrows.truncate(MOST_EDGES);
    arrows
}

/// The size of the type and of the figure, and the letters of a label.
struct Format {
    size: i32,
    height: i32,
    letters: usize,
}

impl Format {
    fn of(nodes: usize) -> Self {
        let (size, letters, height) = match nodes {
            0..=5 => (TYPE_SIZE, 14, 600),
            6..=20 => (TYPE_SIZE, 12, 1100),
            21..=70 => (26, 9, 1500),
            _ => (21, 6, 1900),
        };
        Self {
            size,
            height,
            letters,
        }
    }

    /// Places the nodes. From `first_input` on they are logged inputs.
    fn nodes(&self, names: &[&String], first_input: usize, links: &[(usize, usize)]) -> Vec<Node> {
        let labels: Vec<String> = names
            .iter()
            .map(|name| text::shortened(name, self.letters))
            .collect();
        let radii = |label: &str| {
            let width = (canvas::width_of(label).max(2 * CHARACTER) + 26) * self.size / TYPE_SIZE;
            (f64::from(width) / 2.0, 0.8 * f64::from(self.size))
        };
        let margin = 40.0
            + labels
                .iter()
                .map(|label| radii(label).0)
                .fold(0.0, f64::max);
        let room = (
            f64::from(WIDTH) - 2.0 * margin,
            f64::from(self.height) - 160.0,
        );
        let places = layout::place(names.len(), links, room, 1.3 * margin);
        let node = |(k, (label, place)): (usize, (String, Position))| Node {
            radii: radii(&label),
            label,
            centre: (place.0 + margin, place.1 + 80.0),
            is_input: k >= first_input,
        };
        labels
            .into_iter()
            .zip(places)
            .enumerate()
            .map(node)
            .collect()
    }
}

/// The figure and its caption. The nodes have the same places in every view.
pub fn draw(solution: &Solution, view: View) -> Result<(String, String)> {
    let names: Vec<&String> = (solution.nodes.iter().chain(&solution.exogenous))
        .take(MOST_NODES)
        .collect();
    let (mut arrows, format) = (arrows(solution, &names, view), Format::of(names.len()));
    let links: Vec<(usize, usize)> = arrows
        .iter()
        .map(|arrow| (arrow.source, arrow.target))
        .collect();
    let nodes = format.nodes(&names, solution.nodes.len(), &links);
    let mut caption = caption(&arrows);
    if names.len() < solution.nodes.len() || arrows.len() < all_edges(solution).count() {
        let (edges, nodes) = (arrows.len(), names.len());
        caption += &format!(" Drawn are the {edges} heaviest edges among the first {nodes} nodes.");
    }
    arrows.retain(|arrow| arrow.weight != 0.0 || !arrow.changes);
    let curve = |&Arrow { source, target, .. }: &Arrow<'_>| {
        curve(&nodes, source, target, links.contains(&(target, source)))
    };
    let curves: Vec<Vec<Position>> = arrows.iter().map(curve).collect();
    let sizes = solution
        .changes
        .iter()
        .flat_map(|change| [change.before, change.after]);
    let sizes = sizes.chain(
        arrows
            .iter()
            .filter(|arrow| !arrow.is_drive)
            .map(|arrow| arrow.weight),
    );
    let heaviest = sizes.map(f64::abs).fold(f64::MIN_POSITIVE, f64::max);
    let scale = f64::from(format.size) / f64::from(TYPE_SIZE);

    let svg = canvas::draw(WIDTH, format.height, |area| {
        for (arrow, curve) in arrows.iter().zip(&curves).rev() {
            // The weight of a logged input has a unit of its own.
            let share = if arrow.is_drive {
                0.3
            } else {
                arrow.weight.abs() / heaviest
            };
            draw_arrow(area, arrow, curve, scale * scale * (2.0 + 6.0 * share))?;
        }
        nodes
            .iter()
            .try_for_each(|node| node.draw(area, format.size))?;
        let mut taken = Vec::new();
        for (k, arrow) in arrows
            .iter()
            .enumerate()
            .filter(|_| arrows.len() <= MOST_LABELS)
        {
            let ((x, y), label) = (
                pixel(clearest_spot(k, &curves, &nodes, &mut taken)),
                arrow.label(),
            );
            let half = 7 * label.len() as i32;
            area.draw(&Rectangle::new(
                [(x - half, y - 13), (x + half, y + 13)],
                WHITE.filled(),
            ))?;
            area.draw_text(&label, &canvas::type_at(28, HPos::Center), (x, y))?;
        }
        Ok(())
    })?;
    Ok((svg, caption))
}

fn caption(arrows: &[Arrow<'_>]) -> String {
    let mut caption =
        "An arrow runs from the node that influences to the node that is influenced; its width \
         shows the weight."
            .to_owned();
    if arrows.iter().any(|arrow| arrow.is_drive) {
        caption += " Boxes are logged inputs, whose edges are green and of one width.";
    }
    if arrows.iter().any(|arrow| arrow.changes) {
        caption += " Links that change are dark red.";
    }
    if arrows.iter().any(|arrow| is_doubtful(arrow.edge)) {
        caption += &format!(" Dashed orange edges are doubtful (probability below {SURE}).");
    }
    if arrows
        .iter()
        .any(|arrow| arrow.edge.link_probability.is_some())
    {
        caption += " A line without a head is a link whose direction the data leave open.";
    }
    if arrows.iter().any(|arrow| arrow.weight < 0.0) {
        caption += " An edge that ends in a bar has a negative weight.";
    }
    caption
}

/// An arc from rim to rim. It bends so that it misses other nodes and, if there is one, the edge
/// back.
fn curve(nodes: &[Node], source: usize, target: usize, has_reverse: bool) -> Vec<Position> {
    let (from, to) = (nodes[source].centre, nodes[target].centre);
    let at = |bend: f64, t: f64| {
        let bulge = 4.0 * bend * t * (1.0 - t) / distance(from, to).max(1.0);
        (
            from.0 + t * (to.0 - from.0) + bulge * (to.1 - from.1),
            from.1 + t * (to.1 - from.1) - bulge * (to.0 - from.0),
        )
    };
    let outside = |node: usize, t: &f64, bend: f64| !nodes[node].covers(at(bend, *t), 4.0);
    let fine = || (0..=400).map(|k| f64::from(k) / 400.0);
    let arc = |bend: f64| -> Vec<Position> {
        let start = fine().find(|t| outside(source, t, bend)).unwrap_or(0.0);
        let end = fine()
            .rev()
            .find(|t| outside(target, t, bend))
            .unwrap_or(1.0);
        (0..=PIECES)
            .map(|k| at(bend, start + (end - start) * k as f64 / PIECES as f64))
            .collect()
    };
    let bends: &[f64] = if has_reverse {
        &[28.0, 60.0]
    } else {
        &[0.0, 45.0, -45.0]
    };
    let collisions = |arc: &Vec<Position>| {
        let others = nodes
            .iter()
            .enumerate()
            .filter(|&(k, _)| k != source && k != target);
        others
            .filter(|(_, node)| arc.iter().any(|&point| node.covers(point, 16.0)))
            .count()
    };
    bends
        .iter()
        .map(|&bend| arc(bend))
        .min_by_key(collisions)
        .unwrap_or_default()
}

fn draw_arrow(area: &Area<'_>, arrow: &Arrow<'_>, curve: &[Position], width: f64) -> Drawn {
    let ink = arrow.ink();
    let (tip, head) = (curve[PIECES], 12.0 + 2.4 * width);
    let is_negative = arrow.weight < 0.0;
    let has_head = arrow.edge.link_probability.is_none();
    let shaft = curve
        .iter()
        .rposition(|&point| distance(point, tip) >= head)
        .unwrap_or(0);
    let length = distance(curve[shaft], tip).max(1e-9);
    let (along, across) = (
        head * (tip.0 - curve[shaft].0) / length,
        head * (tip.1 - curve[shaft].1) / length,
    );
    let base = (tip.0 - along, tip.1 - across);
    let bar = (tip.0 - 0.3 * along, tip.1 - 0.3 * across);
    let line: Vec<(i32, i32)> = curve[..=shaft]
        .iter()
        .copied()
        .chain([if !has_head {
            tip
        } else if is_negative {
            bar
        } else {
            base
        }])
        .map(pixel)
        .collect();
    let style = ink.stroke_width(width.round().max(1.0) as u32);
    match is_doubtful(arrow.edge) {
        true => line
            .rchunks(3)
            .try_for_each(|dash| area.draw(&PathElement::new(dash, style)))?,
        false => area.draw(&PathElement::new(line, style))?,
    }
    if !has_head {
        return Ok(());
    }
    if is_negative {
        // The usual sign of inhibition, which also shows where the colour says "doubtful".
        let ends = [0.6, -0.6].map(|side| pixel((bar.0 + side * across, bar.1 - side * along)));
        return area.draw(&PathElement::new(
            ends,
            ink.stroke_width((0.3 * head) as u32),
        ));
    }
    let corners = [
        tip,
        (base.0 + 0.42 * across, base.1 - 0.42 * along),
        (base.0 - 0.42 * across, base.1 + 0.42 * along),
    ];
    area.draw(&Polygon::new(corners.map(pixel), ink))
}

/// The point near the middle of curve `own` that is furthest from nodes, other curves and the
/// labels so far.
fn clearest_spot(
    own: usize,
    curves: &[Vec<Position>],
    nodes: &[Node],
    taken: &mut Vec<Position>,
) -> Position {
    let room = |&k: &usize| {
        let spot = curves[own][k];
        let lines = curves
            .iter()
            .enumerate()
            .filter(|&(other, _)| other != own)
            .flat_map(|(_, curve)| curve)
            .map(|&point| distance(spot, point) + 15.0);
        let labels = taken
            .iter()
            .chain(nodes.iter().map(|node| &node.centre))
            .map(|&point| 0.55 * distance(spot, point));
        lines.chain(labels).fold(70.0, f64::min) - 0.5 * k.abs_diff(PIECES / 2) as f64
    };
    let spot = curves[own][(PIECES / 5..=PIECES * 3 / 4)
        .max_by(|a, b| room(a).total_cmp(&room(b)))
        .unwrap_or(0)];
    taken.push(spot);
    spot
}
