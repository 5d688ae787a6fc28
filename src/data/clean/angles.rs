//! Angles that were logged modulo a full turn.

use std::borrow::Cow;
use std::f64::consts::TAU;

use topoinfer_solvers::Matrix;

use crate::stats;

/// The share of a turn by which noise may carry a reading out of its interval.
const OVERSHOOT: f64 = 0.03;

/// A step of more than this share of a turn has gone the other way round.
const WRAP: f64 = 0.65;

/// A wrap may leave a step this many times the largest ordinary one.
const STEP_RATIO: f64 = 2.0;

fn remainder(angle: f64, turn: f64) -> f64 {
    angle - turn * (angle / turn).round()
}

/// The steps between known readings of one node.
fn steps(runs: &[Matrix], node: usize) -> impl Iterator<Item = f64> {
    let of_run = move |run| {
        let run: &Matrix = run;
        (1..run.rows()).map(move |t| run[t][node] - run[t - 1][node])
    };
    runs.iter().flat_map(of_run).filter(|step| !step.is_nan())
}

fn lie_within_a_turn(runs: &[Matrix], turn: f64) -> bool {
    let values = runs.iter().flat_map(|run| run.values().iter().copied());
    let (low, high) = stats::extent(values).unwrap_or_default();
    let within =
        |start: f64| low >= (start - OVERSHOOT) * turn && high <= (start + 1.0 + OVERSHOOT) * turn;
    within(0.0) || within(-0.5)
}

/// Whether all readings lie within one turn, and the only large steps are whole turns.
fn are_wrapped(runs: &[Matrix], turn: f64) -> bool {
    if !lie_within_a_turn(runs, turn) {
        return false;
    }
    let (mut ordinary, mut across) = (0.0_f64, None::<f64>);
    for step in (0..runs[0].cols()).flat_map(|node| steps(runs, node)) {
        if step.abs() > WRAP * turn {
            across = Some(across.unwrap_or(0.0).max(remainder(step, turn).abs()));
        } else {
            ordinary = ordinary.max(step.abs());
        }
    }
    ordinary < (1.0 - WRAP) * turn && across.is_some_and(|across| across <= STEP_RATIO * ordinary)
}

/// Each node starts within half a turn of the nodes' mean direction, and then takes the short way.
fn unwrap(run: &mut Matrix, turn: f64) {
    let first = |node: usize| run.iter_rows().map(|step| step[node]).find(|v| !v.is_nan());
    let radians: Vec<f64> = (0..run.cols())
        .filter_map(first)
        .map(|v| v * TAU / turn)
        .collect();
    let sum = |part: fn(f64) -> f64| radians.iter().copied().map(part).sum::<f64>();
    let mut last = vec![sum(f64::sin).atan2(sum(f64::cos)) * turn / TAU; run.cols()];
    for t in 0..run.rows() {
        for (value, last) in run[t]
            .iter_mut()
            .zip(&mut last)
            .filter(|(v, _)| !v.is_nan())
        {
            *value -= turn * ((*value - *last) / turn).round();
            *last = *value;
        }
    }
}

/// Unwraps the runs if they are angles in radians or degrees; returns the turn if they are. Of
/// readings that are `known` to be angles, it is enough that they lie within that turn.
fn unwrap_if_wrapped(runs: &mut Cow<'_, [Matrix]>, known: Option<f64>) -> Option<f64> {
    let found = || {
        [TAU, 360.0]
            .into_iter()
            .find(|&turn| are_wrapped(runs, turn))
    };
    let turn = known
        .filter(|&turn| lie_within_a_turn(runs, turn))
        .or_else(found)?;
    runs.to_mut().iter_mut().for_each(|run| unwrap(run, turn));
    Some(turn)
}

/// Each component may be an angle. Returns the turn if all are.
pub fn unwrap_components(
    runs: &mut Cow<'_, [Matrix]>,
    components: usize,
    known: Option<f64>,
) -> Option<f64> {
    if components == 1 {
        return unwrap_if_wrapped(runs, known);
    }
    let mut unwrap = |k: usize| {
        let own: Vec<Matrix> = runs.iter().skip(k).step_by(components).cloned().collect();
        let mut own = Cow::Owned(own);
        let turn = unwrap_if_wrapped(&mut own, known)?;
        let places = runs.to_mut().iter_mut().skip(k).step_by(components);
        (places.zip(own.into_owned())).for_each(|(place, run)| *place = run);
        Some(turn)
    };
    let turns: Vec<Option<f64>> = (0..components).map(&mut unwrap).collect();
    turns[0].filter(|_| turns.iter().all(|turn| *turn == turns[0]))
}
