//! The times at which a link may change, and their prior.

use std::ops::Range;

use crate::method::joint::linear::shift::bins;
use crate::method::joint::model::design::Design;
use crate::method::joint::tuning::TUNING;
use crate::stats;

/// A transition that the row can use.
#[derive(Clone, Copy)]
struct Sample {
    time: usize,
    /// Its place among the transitions of all runs.
    index: usize,
}

/// A row's transitions in the order of time, in which the components take turns.
pub struct Samples {
    samples: Vec<Sample>,
    /// The times at which the runs after the first start.
    run_starts: Vec<usize>,
}

/// A time at which a change is tried. It also stands for those near it that are not.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub time: usize,
    /// The number of samples before it.
    pub place: usize,
    pub log_prior: f64,
}

pub fn places(candidates: &[Candidate]) -> Vec<usize> {
    candidates.iter().map(|candidate| candidate.place).collect()
}

impl Samples {
    pub fn new(design: &Design<'_>) -> Self {
        let times = (design.states.iter()).flat_map(|run| run.start..run.start + run.transitions());
        let transitions = times
            .enumerate()
            .zip(design.usable())
            .filter(|(_, usable)| *usable);
        let mut samples: Vec<Sample> = transitions
            .map(|((index, time), _)| Sample { time, index })
            .collect();
        samples.sort_by_key(|sample| sample.time);
        let mut run_starts: Vec<usize> = design.states.iter().map(|run| run.start).collect();
        run_starts.sort_unstable();
        run_starts.dedup();
        run_starts.remove(0);
        Self {
            samples,
            run_starts,
        }
    }

    pub fn len(&self) -> usize {
        self.samples.len()
    }

    /// A column over all transitions, at the samples.
    pub fn gather(&self, column: impl Fn(usize) -> f64) -> Vec<f64> {
        self.samples
            .iter()
            .map(|sample| column(sample.index))
            .collect()
    }

    /// The number of samples before `time`.
    pub fn place(&self, time: usize) -> usize {
        self.samples.partition_point(|sample| sample.time < time)
    }

    /// The ends of a few bins.
    pub fn coarse(&self) -> Vec<Candidate> {
        self.candidates((self.len() / TUNING.changes.bins).max(TUNING.changes.least_bin))
    }

    /// A factor for each sample that keeps a bin from counting for much more than the lively ones.
    /// A transient sees a weight with less bias than the rest does, and would pass for a change.
    pub fn without_transients(&self, energies: &[f64]) -> Vec<f64> {
        let ends = places(&self.coarse());
        let mean = |bin: Range<usize>| stats::mean(energies[bin].iter().copied()).unwrap_or(0.0);
        let means: Vec<f64> = bins(&ends, self.len()).map(mean).collect();
        let most = TUNING.changes.liveliest
            * stats::quantile(means.iter().copied(), TUNING.changes.lively).unwrap_or(0.0);
        let factors = bins(&ends, self.len())
            .zip(means)
            .flat_map(|(bin, mean)| std::iter::repeat_n((most / mean).min(1.0).sqrt(), bin.len()));
        factors.collect()
    }

    pub fn fine(&self) -> Vec<Candidate> {
        self.candidates(1)
    }

    /// The starts of the runs, and times that are at least `stride` samples apart.
    fn candidates(&self, stride: usize) -> Vec<Candidate> {
        let between = if self.run_starts.is_empty() {
            0.0
        } else {
            TUNING.changes.between_runs
        };
        let (mut candidates, mut last) = (Vec::new(), 0);
        let mut starts = self.run_starts.iter().copied().peekable();
        for place in 1..self.len() {
            let time = self.samples[place].time;
            let start = std::iter::from_fn(|| starts.next_if(|&start| start <= time)).last();
            let is_due = place >= last + stride && place + stride / 2 <= self.len();
            if start.is_none() && !(is_due && time > self.samples[place - 1].time) {
                continue;
            }
            let within = (1.0 - between) * (place - last) as f64 / self.len() as f64;
            let at_start = start.map_or(0.0, |_| between / self.run_starts.len() as f64);
            candidates.push(Candidate {
                time: start.unwrap_or(time),
                place,
                log_prior: (within + at_start).ln(),
            });
            last = place;
        }
        candidates
    }
}
