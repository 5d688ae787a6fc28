//! Sharp moves that may be a sensor's: bursts of wrong readings, and lasting jumps of its level.

use std::ops::Range;

use super::sentinels::RARE;
use super::witnesses::{Move, spread};
use crate::stats;

/// A move is sharp at so many of the node's usual changes, and so many times those around it.
const SHARP: f64 = 10.0;
const ABRUPT: f64 = 4.0;

/// A burst lasts at most so many steps. It ends where the node is back to within this share of its way out.
const LONGEST_BURST: usize = 20;
const RETURN: f64 = 0.25;

/// A run may start with a transient of so many steps, and a lasting jump has as many on either side.
/// A run has at most so many such jumps.
const SETTLED: usize = 20;
const MOST_JUMPS: usize = 4;

/// What one series has of them.
#[derive(Default)]
pub struct Suspects {
    pub bursts: Vec<Range<usize>>,
    pub jumps: Vec<Move>,
    /// Sharp moves of any other shape.
    pub others: Vec<Move>,
}

struct Series<'a> {
    values: &'a [f64],
    /// Into each step, less the usual drift.
    changes: Vec<f64>,
    usual: f64,
}

impl Series<'_> {
    /// Whether the node moves far less than `size` in the three changes from `first` on.
    fn is_calm(&self, first: usize, size: f64) -> bool {
        let mut changes = self
            .changes
            .iter()
            .skip(first)
            .take(3)
            .map(|change| change.abs());
        changes.all(|change| {
            change.is_nan() || ABRUPT * change < size.abs() || 2.0 * change < SHARP * self.usual
        })
    }

    /// The burst that starts at `start`, if the node comes back as sharply as it left.
    fn burst(&self, start: usize) -> Option<Range<usize>> {
        let (mut away, size) = (0.0, self.changes[start]);
        let end = (start..self.values.len())
            .take(LONGEST_BURST + 1)
            .find(|&t| {
                away += self.changes[t];
                let allowed = (RETURN * size.abs())
                    .max(3.0 * self.usual * ((t + 1 - start) as f64).sqrt())
                    .min(0.5 * size.abs());
                away.abs() < allowed
                    && self.changes[t].abs() > 0.5 * size.abs().min(SHARP * self.usual)
            })?;
        // A real push dies away, and its last step is the smallest.
        let is_abrupt = ABRUPT * self.changes[end].abs() > size.abs();
        is_abrupt.then_some(start..end)
    }

    fn lasts(&self, jump: Move) -> bool {
        let level = |steps: Range<usize>| stats::median(self.values.get(steps)?.iter().copied());
        let before = jump
            .step
            .checked_sub(SETTLED)
            .and_then(|first| level(first..jump.step));
        let change = before
            .zip(level(jump.step..jump.step + SETTLED))
            .map(|(before, after)| after - before);
        change.is_some_and(|change| (change / jump.size - 1.0).abs() < 2.0 * RETURN)
            && self.is_calm(jump.step + 1, jump.size)
    }
}

/// Nothing is suspect in a node that stands still between its moves, as a set point does.
pub fn find(values: &[f64]) -> Suspects {
    let changes = || values.windows(2).map(|pair| pair[1] - pair[0]);
    let drift = stats::median(changes()).unwrap_or(0.0);
    let changes: Vec<f64> = [f64::NAN]
        .into_iter()
        .chain(changes().map(|change| change - drift))
        .collect();
    let series = Series {
        usual: spread(changes.iter().copied()),
        changes,
        values,
    };
    let is_sharp = |t: usize| series.changes[t].abs() > SHARP * series.usual;
    let still = series
        .changes
        .iter()
        .filter(|&&change| change == 0.0)
        .count();
    let (mut found, mut largest_other, mut t) = (Suspects::default(), 0.0_f64, SETTLED);
    while t < values.len() && 10 * still < 9 * values.len() {
        let jump = Move {
            step: t,
            size: series.changes[t],
        };
        let follows_a_burst = found.bursts.last().is_some_and(|last| last.end + 3 >= t);
        let starts = is_sharp(t) && (follows_a_burst || series.is_calm(t - 3, jump.size));
        match starts.then(|| series.burst(t)).flatten() {
            Some(burst) => {
                t = burst.end;
                found.bursts.push(burst);
            }
            None if starts && series.lasts(jump) => found.jumps.push(jump),
            None => {
                found
                    .others
                    .extend((is_sharp(t) && !is_sharp(t - 1)).then_some(jump));
                largest_other = largest_other.max(jump.size.abs());
            }
        }
        t += 1;
    }
    let in_bursts: usize = found.bursts.iter().map(Range::len).sum();

    if in_bursts as f64 > RARE * values.len() as f64 {
        found.bursts.clear();
    }
    // A jump that is taken off wrongly spoils all readings after it, so it must be in a class of its own.
    let is_ordinary = |jump: &Move| jump.size.abs() < 2.0 * largest_other;
    if found.jumps.len() > MOST_JUMPS || found.jumps.iter().any(is_ordinary) {
        found.others.append(&mut found.jumps);
    }
    found
}
