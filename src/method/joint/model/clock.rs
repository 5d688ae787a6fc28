//! Time as trends and cycles see it. It starts anew in each recorded run.

use super::record::Run;
use crate::model::Line;

#[derive(Clone)]
pub struct Clock {
    /// The time of each recorded run's first transition, counted over all of them.
    starts: Vec<usize>,
    /// The transitions of the longest run.
    pub longest: usize,
    /// The strongest first.
    pub lines: Vec<Line>,
}

/// A time, as a step of a recorded run.
#[derive(Clone, Copy)]
pub struct Reading {
    pub run: usize,
    pub step: usize,
}

impl Clock {
    pub fn new(runs: &[Run<'_>]) -> Self {
        let firsts = runs.iter().filter(|run| run.component == 0);
        Self {
            starts: firsts.map(|run| run.start).collect(),
            longest: runs.iter().map(|run| run.steps() - 1).max().unwrap_or(0),
            lines: Vec::new(),
        }
    }

    pub fn runs(&self) -> usize {
        self.starts.len()
    }

    pub fn read(&self, time: usize) -> Reading {
        let run = self.starts.partition_point(|&start| start <= time) - 1;
        Reading {
            run,
            step: time - self.starts[run],
        }
    }
}
