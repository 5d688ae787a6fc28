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
        Self::with(data, sentinels::find, None)
    }

    /// A forecast must not know what comes next, so no reading is judged by its neighbours. `turn` is
    /// that of a model of angles.
    pub fn for_forecasts(data: &'a Observations, turn: Option<f64>) -> Result<Self> {
        Self::with(data, sentinels::find_far_outside, turn)
    }

    fn with(
        data: &'a Observations,
        find: fn(&[f64]) -> Vec<usize>,
        turn: Option<f64>,
    ) -> Result<Self> {
        let (names, mut runs) = (data.nodes(), Cow::Borrowed(data.runs()));
        let mut warnings = Vec::from_iter(mask_sentinels(&mut runs, names, find));
        warnings.extend(mask_held_values(&mut runs, names));
        let turn = unwrap_angles(&mut runs, data.component_count(), turn);
        // A logged input may well hold its value, or drop to zero.
        let mut inputs = Cow::Borrowed(&data.exogenous.runs[..]);
        let find = sentinels::find_unmistakable;
        warnings.extend(mask_sentinels(&mut inputs, data.exogenous(), find));
        let mut data = match runs {
            Cow::Borrowed(_) => Cow::Borrowed(data),
            Cow::Owned(runs) => Cow::Owned(data.with_runs(runs)?),
        };
        if let Cow::Owned(inputs) = inputs {
            data.to_mut().exogenous.runs = inputs;
        }
        Ok(Self {
            data,
            turn,
            warnings,
        })
    }
}

/// Each component may be an angle. Returns the turn if all are.
fn unwrap_angles(
    runs: &mut Cow<'_, [Matrix]>,
    components: usize,
    known: Option<f64>,
) -> Option<f64> {
    if components == 1 {
        return angles::unwrap_if_wrapped(runs, known);
    }
    let mut unwrap = |k: usize| {
        let own: Vec<Matrix> = runs.iter().skip(k).step_by(components).cloned().collect();
        let mut own = Cow::Owned(own);
        let turn = angles::unwrap_if_wrapped(&mut own, known)?;
        let places = runs.to_mut().iter_mut().skip(k).step_by(components);
        (places.zip(own.into_owned())).for_each(|(place, run)| *place = run);
        Some(turn)
    };
    let turns: Vec<Option<f64>> = (0..components).map(&mut unwrap).collect();
    turns[0].filter(|_| turns.iter().all(|turn| *turn == turns[0]))
}

fn mask_sentinels(
    runs: &mut Cow<'_, [Matrix]>,
    names: &[String],
    find: fn(&[f64]) -> Vec<usize>,
) -> Option<Warning> {
    let (mut affected, mut values, mut count) = (vec![false; names.len()], Vec::new(), 0);
    for k in 0..runs.len() {
        for (node, affected) in affected.iter_mut().enumerate() {
            for t in find(&runs[k].column(node)) {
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
