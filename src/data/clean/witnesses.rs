//! Whether the rest of the network shows a node's sharp moves.
//!
//! A false reading stays in its sensor. A real move pulls on the nodes that hear it, or has a cause that
//! others feel too. Either way their courses bend at about the same step, and in step with its sign.

use std::ops::Range;

use topoinfer_solvers::{Matrix, dense};

use super::spikes::bends;
use crate::data::noise::NORMAL_MEDIAN_DEVIATION;
use crate::stats;

/// Another node shows the moves if its bends at them add up to so many standard errors.
const CLEAR: f64 = 5.0;

/// Their mean is at least this share of their root mean square, unless they are very many.
const AGREEMENT: f64 = 0.7;

/// It may do so from one step before a move to so many after.
const LAGS: usize = 4;

/// A node's bends are judged by so many before them too, since they are larger in a transient.
const RECENT: usize = 8;

/// A slow answer is looked for over at most so many steps, and a tenth of the run.
const WINDOW: usize = 50;

/// What is usual over such a stretch is judged at so many places.
const SAMPLED: usize = 100;

/// A sharp change from the step before `step`.
#[derive(Clone, Copy)]
pub struct Move {
    pub step: usize,
    pub size: f64,
}

/// The moves into a stretch of `series` and out of it, where there are readings beside it.
pub fn ends(series: &[f64], stretch: &Range<usize>) -> impl Iterator<Item = Move> {
    let steps = [stretch.start, stretch.end]
        .into_iter()
        .filter(|step| (1..series.len()).contains(step));
    steps
        .map(|step| Move {
            step,
            size: series[step] - series[step - 1],
        })
        .filter(|it| !it.size.is_nan())
}

/// The standard deviation of values about zero, from their median size. A coarse sensor mostly stands
/// still, so it is at least a third of the smallest size.
pub fn spread(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let sizes = values.map(f64::abs);
    let (typical, largest) = (
        stats::median(sizes.clone()).unwrap_or(0.0),
        stats::extent(sizes.clone()).unwrap_or_default().1,
    );
    let smallest = stats::extent(sizes.filter(|&size| size > 1e-9 * largest))
        .unwrap_or_default()
        .0;
    (typical / NORMAL_MEDIAN_DEVIATION).max(smallest / 3.0)
}

/// Some steps for which a node is away from its course.
struct Excursion {
    steps: Range<usize>,
    size: f64,
}

/// Whether these standard scores point one way. A few outliers must not carry the sum, so they must also agree.
fn are_clear(scores: impl Iterator<Item = f64>) -> bool {
    let scores: Vec<f64> = scores.filter(|score| !score.is_nan()).collect();
    let (sum, root) = (
        scores.iter().sum::<f64>().abs(),
        (scores.len() as f64).sqrt(),
    );
    sum > CLEAR * root && sum > (AGREEMENT * root).min(CLEAR - 1.0) * dense::norm(&scores)
}

struct Witness {
    series: Vec<f64>,
    bends: Vec<f64>,
    spread: f64,
}

impl Witness {
    /// Its bend at `step`, in units of what is usual there.
    fn score(&self, step: usize, before: usize) -> f64 {
        let recent = self.bends[before.saturating_sub(RECENT)..before].iter();
        let lately = stats::mean(recent.map(|bend| bend * bend))
            .unwrap_or(0.0)
            .sqrt();
        self.bends
            .get(step)
            .map_or(f64::NAN, |bend| bend / lately.max(self.spread).max(1e-150))
    }

    fn bends_with(&self, moves: &[Move]) -> bool {
        (0..=LAGS).any(|lag| {
            let score = |it: &Move| {
                it.size.signum()
                    * self.score((it.step + lag).saturating_sub(2), it.step.saturating_sub(2))
            };
            are_clear(moves.iter().map(score))
        })
    }

    /// Whether it drifts the way of these excursions while they last, as a slow listener does.
    fn drifts_with(&self, excursions: &[Excursion]) -> bool {
        let score = |it: &Excursion| {
            let change = |t: usize| Some(self.series.get(t + it.steps.len())? - self.series[t]);
            let elsewhere = (0..self.series.len())
                .step_by(self.series.len().div_ceil(SAMPLED))
                .filter_map(change);
            it.size.signum() * change(it.steps.start).unwrap_or(f64::NAN)
                / spread(elsewhere).max(1e-150)
        };
        are_clear(excursions.iter().filter(|it| it.steps.len() > 2).map(score))
    }

    /// Whether its level changes more across `step` than it does elsewhere.
    fn follows(&self, step: usize) -> bool {
        let window = WINDOW.min(self.series.len() / 10).max(1);
        let mean = |from: usize, to: usize| {
            stats::mean(self.series[from..to.min(self.series.len())].iter().copied())
        };
        let across = |t: usize| Some(mean(t, t + window)? - mean(t.saturating_sub(window), t)?);
        let elsewhere: Vec<f64> = (window..self.series.len())
            .step_by(window.div_ceil(2))
            .filter_map(across)
            .collect();
        across(step)
            .is_some_and(|change| change.abs() > (CLEAR - 1.0) * spread(elsewhere.iter().copied()))
    }
}

/// All nodes of one run.
pub struct Witnesses(Vec<Witness>);

impl Witnesses {
    pub fn new(run: &Matrix) -> Self {
        let witness = |node: usize| {
            let series = run.column(node);
            let bends = bends(&series);
            Witness {
                spread: spread(bends.iter().copied()),
                series,
                bends,
            }
        };
        Self((0..run.cols()).map(witness).collect())
    }

    fn beside(&self, node: usize) -> impl Iterator<Item = &Witness> {
        self.0[..node].iter().chain(&self.0[node + 1..])
    }

    /// Whether another node bends with these moves of `node`.
    pub fn confirm(&self, node: usize, moves: &[Move]) -> bool {
        self.beside(node).any(|witness| witness.bends_with(moves))
    }

    /// The same for stretches in which its `series` leaves its course and comes back.
    pub fn confirm_stretches(
        &self,
        node: usize,
        series: &[f64],
        stretches: &[Range<usize>],
    ) -> bool {
        let moves = stretches.iter().flat_map(|steps| ends(series, steps));
        let excursion = |steps: &Range<usize>| {
            Some(Excursion {
                steps: steps.clone(),
                size: series[steps.start] - series[steps.start.checked_sub(1)?],
            })
        };
        let excursions: Vec<Excursion> = stretches.iter().filter_map(excursion).collect();
        self.confirm(node, &moves.filter(|it| it.step > 2).collect::<Vec<_>>())
            || self
                .beside(node)
                .any(|witness| witness.drifts_with(&excursions))
    }

    /// The same for a lasting jump, which a slow node follows only in time.
    pub fn confirm_jump(&self, node: usize, jump: Move) -> bool {
        self.confirm(node, &[jump]) || self.beside(node).any(|witness| witness.follows(jump.step))
    }

    /// The largest change of any other node into one of these `steps`.
    pub fn largest_change(&self, node: usize, steps: Range<usize>) -> f64 {
        let changes = self.beside(node).flat_map(|witness| {
            let pairs = witness.series[steps.start - 1..]
                .windows(2)
                .take(steps.len());
            pairs.map(|pair| (pair[1] - pair[0]).abs())
        });
        stats::extent(changes).unwrap_or_default().1
    }
}
