//! Trouble that shows in the data before any method runs.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};

use super::{Observations, components};
use crate::error::{Error, Result};
use crate::{Warning, stats, text};

/// Coupled nodes move over similar ranges; this ratio to the typical one points to other units.
const SCALE_RATIO: f64 = 100.0;

/// Warnings that name the nodes at fault; an error if the data can say nothing at all.
pub fn inspect(data: &Observations) -> Result<Vec<Warning>> {
    let (names, n) = (data.nodes(), data.nodes().len());
    let extents: Vec<(f64, f64)> = (0..n)
        .map(|j| stats::extent(data.series(j)).unwrap_or_default())
        .collect();
    let ranges: Vec<f64> = extents.iter().map(|(low, high)| high - low).collect();
    let never_differ = data.runs().iter().all(|run| {
        run.iter_rows()
            .all(|step| stats::range(step.iter().copied()) == 0.0)
    });
    if never_differ || ranges.iter().all(|&range| range == 0.0) {
        let cause = if never_differ {
            "the nodes never differ from each other"
        } else {
            "every column is constant"
        };
        return Err(Error::NoAnswer(format!(
            "{cause}, so the data say nothing about the network; record a run that starts away from consensus, or see what was read with `topoinfer inspect`"
        )));
    }

    let (sparse, present): (Vec<usize>, Vec<usize>) =
        (0..n).partition(|&j| data.is_nearly_missing(j));
    let (constant, moving): (Vec<usize>, Vec<usize>) =
        present.iter().partition(|&&j| ranges[j] == 0.0);
    let typical = stats::median(moving.iter().map(|&j| ranges[j])).unwrap_or(0.0);
    let (small, others): (Vec<usize>, Vec<usize>) = moving
        .iter()
        .partition(|&&j| ranges[j] * SCALE_RATIO < typical);
    // A leader hardly moves, but it stays among the others, and does not shrink to nothing as well.
    let is_leader = |j: usize| {
        let (low, high) = stats::extent(
            others
                .iter()
                .flat_map(|&other| [extents[other].0, extents[other].1]),
        )
        .unwrap_or_default();
        extents[j].1 >= low - 0.1 * typical
            && extents[j].0 <= high + 0.1 * typical
            && extents[j].0.abs() * SCALE_RATIO > typical
    };
    let odd = moving
        .iter()
        .copied()
        .filter(|&j| ranges[j] > SCALE_RATIO * typical || small.contains(&j) && !is_leader(j));
    let warnings = [
        Warning::about("mostly-missing", names, sparse, |nodes| {
            format!(
                "{nodes}: nearly all values are missing, so no edge from there is looked for; record it again, or leave it out with --columns"
            )
        }),
        Warning::about("constant-column", names, constant, |nodes| {
            format!(
                "{nodes}: the value is constant, so nothing can be seen to influence it; if the sensor is stuck, leave it out with --columns"
            )
        }),
        identical_columns(data, &present),
        components::prompt(names).filter(|_| data.components().is_empty()),
        Warning::about("different-scales", names, odd, |nodes| {
            format!(
                "{nodes}: the scale differs more than {SCALE_RATIO} times from the typical range of {}, but rows that sum to 1 \
                 need one unit for all nodes; convert it, or leave it out with --columns",
                text::significant(typical, 3)
            )
        }),
    ];
    Ok(warnings.into_iter().flatten().collect())
}

fn identical_columns(data: &Observations, nodes: &[usize]) -> Option<Warning> {
    let bits = |j: usize| data.series(j).map(f64::to_bits);
    let mut first_with_hash = HashMap::new();
    let mut pairs = Vec::new();
    for &j in nodes {
        let mut hasher = DefaultHasher::new();
        bits(j).for_each(|value| hasher.write_u64(value));
        let first = *first_with_hash.entry(hasher.finish()).or_insert(j);
        if first != j && bits(first).eq(bits(j)) {
            pairs.push(format!("{} and {}", data.nodes()[first], data.nodes()[j]));
        }
    }
    let message = format!(
        "{} are identical, so their influence cannot be told apart; leave one out with --columns",
        text::list(&pairs)
    );
    (!pairs.is_empty()).then(|| Warning::new("identical-columns", message))
}
