//! The directed network, with its weights and its doubtful edges.

use std::collections::HashMap;

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::canvas::{self, Area, CHARACTER, Drawn, INK, TYPE_SIZE, WIDTH, colour};
use super::layout::{self, Position, distance};
use crate::output::solution_tables::{SURE, is_doubtful};
use crate::{Edge, Result, Solution, text};

const MOST_NODES: usize = 300;
const MOST_EDGES: usize = 900;
/// With more edges, their weights would hide each other, and only the widths show them.
const MOST_LABELS: usize = 45;
/// The straight pieces of an edge.
const PIECES: usize = 24;

/// A node's label and the half-axes of the ellipse around it.
struct Node {
    label: String,
    centre: Position,
    radii: Position,
}

impl Node {
    fn covers(&self, point: Position, room: f64) -> bool {
        ((point.0 - self.centre.0) / (self.radii.0 + room))
            .hypot((point.1 - self.centre.1) / (self.radii.1 + room))
            < 1.0
    }
}

fn pixel(point: Position) -> (i32, i32) {
    (point.0.round() as i32, point.1.round() as i32)
}

/// The figure and its caption.
pub fn draw(solution: &Solution) -> Result<(String, String)> {
    let index: HashMap<&str, usize> = solution
        .nodes
        .iter()
        .take(MOST_NODES)
        .map(String::as_str)
        .zip(0..)
        .collect();
    let ends = |edge: &Edge| {
        Some((
            *index.get(edge.source.as_str())?,
            *index.get(edge.target.as_str())?,
        ))
    };
    let mut edges: Vec<(&Edge, (usize, usize))> = solution
        .edges
        .iter()
        .filter_map(|edge| Some((edge, ends(edge)?)))
        .collect();
    edges.sort_by(|a, b| b.0.weight.abs().total_cmp(&a.0.weight.abs()));
    edges.truncate(MOST_EDGES);

    let n = index.len();
    let (size, letters, height) = match n {
        0..=5 => (TYPE_SIZE, 14, 600),
        6..=20 => (TYPE_SIZE, 12, 1100),
        21..=70 => (26, 9, 1500),
        _ => (21, 6, 1900),
    };
    let labels: Vec<String> = solution.nodes[..n]
        .iter()
        .map(|name| text::shortened(name, letters))
        .collect();
    let radii = |label: &str| {
        (
            f64::from((canvas::width_of(label).max(2 * CHARACTER) + 26) * size / TYPE_SIZE) / 2.0,
            0.8 * f64::from(size),
        )
    };
    let margin = 40.0
        + labels
            .iter()
            .map(|label| radii(label).0)
            .fold(0.0, f64::max);
    let links: Vec<(usize, usize)> = edges.iter().map(|edge| edge.1).collect();
    let places = layout::place(
        n,
        &links,
        (f64::from(WIDTH) - 2.0 * margin, f64::from(height) - 160.0),
        1.3 * margin,
    );
    let node = |(label, place): (String, Position)| Node {
        radii: radii(&label),
        label,
        centre: (place.0 + margin, place.1 + 80.0),
    };
    let nodes: Vec<Node> = labels.into_iter().zip(places).map(node).collect();
    let curves: Vec<Vec<Position>> = links
        .iter()
        .map(|&(source, target)| curve(&nodes, source, target, links.contains(&(target, source))))
        .collect();
    let (heaviest, scale) = (
        edges.first().map_or(1.0, |edge| edge.0.weight.abs()),
        f64::from(size) / f64::from(TYPE_SIZE),
    );

    let svg = canvas::draw(WIDTH, height, |area| {
        for ((edge, _), curve) in edges.iter().zip(&curves).rev() {
            arrow(
                area,
                edge,
                curve,
                scale * scale * (2.0 + 6.0 * edge.weight.abs() / heaviest),
            )?;
        }
        for node in &nodes {
            let on_rim = |k: i32| f64::from(k * 10).to_radians().sin_cos();
            let rim: Vec<_> = (0..=36)
                .map(on_rim)
                .map(|(sin, cos)| {
                    pixel((
                        node.centre.0 + node.radii.0 * cos,
                        node.centre.1 + node.radii.1 * sin,
                    ))
                })
                .collect();
            area.draw(&Polygon::new(rim.clone(), RGBColor(244, 246, 248)))?;
            area.draw(&PathElement::new(rim, INK.stroke_width(2)))?;
            area.draw_text(
                &node.label,
                &canvas::type_at(size, HPos::Center),
                pixel(node.centre),
            )?;
        }
        let mut taken = Vec::new();
        for (k, (edge, _)) in edges
            .iter()
            .enumerate()
            .filter(|_| edges.len() <= MOST_LABELS)
        {
            let ((x, y), label) = (
                pixel(clearest_spot(k, &curves, &nodes, &mut taken)),
                text::significant(edge.weight, 2),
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
    let mut caption =
        "An arrow runs from the node that influences to the node that is influenced; its width \
         shows the weight."
            .to_owned();
    if edges.iter().any(|edge| is_doubtful(edge.0)) {
        caption += &format!(" Dashed orange edges are doubtful (probability below {SURE}).");
    }
    if edges.iter().any(|edge| edge.0.weight < 0.0) {
        caption += " An edge that ends in a bar has a negative weight, and is pink unless it is \
                    doubtful.";
    }
    if n < solution.nodes.len() || edges.len() < solution.edges.len() {
        caption += &format!(
            " Drawn are the {} heaviest edges among the first {n} nodes.",
            edges.len()
        );
    }
    Ok((svg, caption))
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

fn arrow(area: &Area<'_>, edge: &Edge, curve: &[Position], width: f64) -> Drawn {
    let ink = colour(if is_doubtful(edge) {
        4
    } else {
        3 * usize::from(edge.weight < 0.0)
    });
    let (tip, head) = (curve[PIECES], 12.0 + 2.4 * width);
    let is_negative = edge.weight < 0.0;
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
        .chain([if is_negative { bar } else { base }])
        .map(pixel)
        .collect();
    let style = ink.stroke_width(width.round().max(1.0) as u32);
    match is_doubtful(edge) {
        true => line
            .rchunks(3)
            .try_for_each(|dash| area.draw(&PathElement::new(dash, style)))?,
        false => area.draw(&PathElement::new(line, style))?,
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
