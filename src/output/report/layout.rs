//! Places the nodes of a graph so that distances on the page follow distances in the graph.

use std::collections::VecDeque;
use std::f64::consts::TAU;

pub type Position = (f64, f64);

const ITERATIONS: usize = 120;

pub fn distance(a: Position, b: Position) -> f64 {
    (a.0 - b.0).hypot(a.1 - b.1)
}

/// The least number of edges between each two nodes, ignoring direction. Separate parts count as a little further than any path.
fn hops(nodes: usize, edges: &[(usize, usize)]) -> Vec<Vec<f64>> {
    let mut neighbours = vec![Vec::new(); nodes];
    for &(a, b) in edges {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let from = |start: usize| {
        let (mut hops, mut queue) = (vec![f64::INFINITY; nodes], VecDeque::from([start]));
        hops[start] = 0.0;
        while let Some(node) = queue.pop_front() {
            for &next in &neighbours[node] {
                if hops[next].is_infinite() {
                    hops[next] = hops[node] + 1.0;
                    queue.push_back(next);
                }
            }
        }
        hops
    };
    let mut hops: Vec<Vec<f64>> = (0..nodes).map(from).collect();
    let longest =
        crate::stats::extent(hops.iter().flatten().copied()).map_or(0.0, |extent| extent.1);
    hops.iter_mut()
        .flatten()
        .filter(|hops| hops.is_infinite())
        .for_each(|hops| *hops = 0.5 * longest + 1.0);
    hops
}

/// Stress majorisation from the `attempt`-th of some fixed starts.
fn relax(hops: &[Vec<f64>], attempt: usize) -> Vec<Position> {
    // The root bends long chains, which would otherwise be a line too crowded to label.
    let wanted: Vec<Vec<f64>> = hops
        .iter()
        .map(|row| row.iter().map(|hops| hops.powf(0.7)).collect())
        .collect();
    let angle = |k: usize| TAU * k as f64 * (1.0 / hops.len() as f64 + 0.381_966 * attempt as f64);
    let mut places: Vec<Position> = (0..hops.len())
        .map(|k| (angle(k).cos(), angle(k).sin()))
        .collect();
    for i in (0..ITERATIONS * hops.len()).map(|step| step % hops.len()) {
        let (mut x, mut y, mut total) = (0.0, 0.0, 0.0);
        for (other, &wanted) in places
            .iter()
            .zip(&wanted[i])
            .filter(|(_, wanted)| **wanted > 0.0)
        {
            let (weight, stretch) = (
                wanted.powi(-2),
                wanted / distance(places[i], *other).max(1e-9),
            );
            x += weight * (other.0 + stretch * (places[i].0 - other.0));
            y += weight * (other.1 + stretch * (places[i].1 - other.1));
            total += weight;
        }
        places[i] = (x / total, y / total);
    }
    places
}

fn crossings(places: &[Position], edges: &[(usize, usize)]) -> usize {
    let side = |(a, b): (usize, usize), c: usize| {
        let (a, b, c) = (places[a], places[b], places[c]);
        (b.0 - a.0) * (c.1 - a.1) - (b.1 - a.1) * (c.0 - a.0)
    };
    let splits = |edge: (usize, usize), other: (usize, usize)| {
        side(edge, other.0) * side(edge, other.1) < 0.0
    };
    edges
        .iter()
        .map(|&edge| {
            edges
                .iter()
                .filter(|&&other| splits(edge, other) && splits(other, edge))
                .count()
        })
        .sum()
}

/// Positions that fill a box of this size and keep about `clearance` between nodes.
pub fn place(
    nodes: usize,
    edges: &[(usize, usize)],
    (width, height): Position,
    clearance: f64,
) -> Vec<Position> {
    let hops = hops(nodes, edges);
    let attempts = if nodes <= 40 && edges.len() <= 200 {
        12
    } else {
        1
    };
    let mut places = (0..attempts)
        .map(|attempt| relax(&hops, attempt))
        .min_by_key(|places| crossings(places, edges))
        .unwrap_or_default();
    lay_flat(&mut places);
    let extent = |axis: fn(&Position) -> f64| {
        crate::stats::extent(places.iter().map(axis)).unwrap_or_default()
    };
    let (across, down) = (extent(|place| place.0), extent(|place| place.1));
    let share = |value: f64, (low, high): (f64, f64)| {
        if high - low > 1e-3 {
            (value - low) / (high - low)
        } else {
            0.5
        }
    };
    places.iter_mut().for_each(|place| {
        *place = (
            width * share(place.0, across),
            height * share(place.1, down),
        )
    });
    for (i, j) in (0..30 * nodes * nodes)
        .map(|k| (k / nodes % nodes, k % nodes))
        .filter(|(i, j)| i != j)
    {
        let (own, other) = (places[i], places[j]);
        let push = 0.5 * (clearance / distance(own, other).max(1.0) - 1.0).max(0.0);
        places[i] = (
            (own.0 + push * (own.0 - other.0 + 0.1)).clamp(0.0, width),
            (own.1 + push * (own.1 - other.1)).clamp(0.0, height),
        );
    }
    places
}

/// Turns the longest direction to the horizontal, as pages are wider than high.
fn lay_flat(places: &mut [Position]) {
    let mean = |term: &dyn Fn(&Position) -> f64| {
        places.iter().map(term).sum::<f64>() / places.len() as f64
    };
    let (x, y) = (mean(&|place| place.0), mean(&|place| place.1));
    let (shear, excess) = (
        mean(&|place| (place.0 - x) * (place.1 - y)),
        mean(&|place| (place.0 - x).powi(2) - (place.1 - y).powi(2)),
    );
    let (sin, cos) = (0.5 * (2.0 * shear).atan2(excess)).sin_cos();
    places
        .iter_mut()
        .for_each(|place| *place = (cos * place.0 + sin * place.1, cos * place.1 - sin * place.0));
}
