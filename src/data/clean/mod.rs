//! Undoes what loggers do to readings, before any method sees them. Clean data pass unchanged.

mod angles;
mod held;
mod sentinels;

use std::borrow::Cow;

use topoinfer_solvers::Matrix;

use super::Observations;
use crate::error::Result;
use crate::{Warning, text};

pub struct Cleaned<'a> {
    pub data: Cow<'a, Observations>,
    /// One full turn, if the readings were wrapped angles.
    pub turn: Option<f64>,
    pub warnings: Vec<Warning>,
}

impl<'a> Cleaned<'a> {
    pub fn as_given(data: &'a Observations) -> Self {
        Self {
            data: Cow::Borrowed(data),
            turn: None,
            warnings: Vec::new(),
        }
    }

    pub fn new(data: &'a Observations) -> Result<Self> {
        let (names, mut runs) = (data.nodes(), Cow::Borrowed(data.runs()));
        let mut warnings = Vec::from_iter(mask_sentinels(&mut runs, names));
        warnings.extend(mask_held_values(&mut runs, names));
        let turn = angles::unwrap_if_wrapped(&mut runs);
        let data = match runs {
            Cow::Borrowed(_) => Cow::Borrowed(data),
            Cow::Owned(runs) => Cow::Owned(Observations::new(names.to_vec(), runs)?),
        };
        Ok(Self {
            data,
            turn,
            warnings,
        })
    }
}

fn mask_sentinels(runs: &mut Cow<'_, [Matrix]>, names: &[String]) -> Option<Warning> {
    let (mut affected, mut values, mut count) = (vec![false; names.len()], Vec::new(), 0);
    for k in 0..runs.len() {
        for (node, affected) in affected.iter_mut().enumerate() {
            for t in sentinels::find(&runs[k].column(node)) {
                let value = std::mem::replace(&mut runs.to_mut()[k][t][node], f64::NAN);
                values.extend((!values.contains(&value)).then_some(value));
                (*affected, count) = (true, count + 1);
            }
        }
    }
    let nodes = (0..names.len()).filter(|&node| affected[node]);
    Warning::about("sentinel-values", names, nodes, |nodes| {
        format!(
            "{nodes}: the value {} looks like a logger's code for no reading, and counts as \
             missing in {}; if it is real, give --no-cleaning",
            text::list(&values),
            text::count(count, "place")
        )
    })
}

/// Repeats count as missing, unless most nodes have them. Then hardly a pair of steps would be
/// left.
fn mask_held_values(runs: &mut Cow<'_, [Matrix]>, names: &[String]) -> Option<Warning> {
    let holds: Vec<Option<usize>> = (0..names.len())
        .map(|node| held::period(runs, node))
        .collect();
    let nodes = || (0..names.len()).filter(|&node| holds[node].is_some());
    let longest = holds.iter().flatten().max()?;
    let are_few = 2 * nodes().count() < names.len();
    if are_few {
        for run in runs.to_mut() {
            nodes().for_each(|node| held::mask_repeats(run, node));
        }
    }
    let effect = if are_few {
        "The repeats count as missing, so edges into and out of there can be missed"
    } else {
        "That can give false edges"
    };
    Warning::about("held-values", names, nodes(), |nodes| {
        format!(
            "{nodes}: the value is held for about {longest} steps between updates. {effect}; keep \
             one row in {longest}, or log every sensor at the same rate"
        )
    })
}
