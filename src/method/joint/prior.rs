//! What the other nodes found, as one node's prior.

use super::design::Assumption;
use super::hypothesis::{AMPLITUDES, Input, JITTERS, NOISE_MIXES, RAW_MIX, Shape};
use super::row::RowFit;
use super::support::{MAX_SOURCES, RowPrior};
use crate::stats;

/// More lattice lengths than any run within the limits has.
const LENGTHS: usize = 24;

/// Soft counts over a few choices.
#[derive(Clone)]
struct Votes {
    counts: Vec<f64>,
    total: f64,
}

impl Votes {
    fn new(choices: usize) -> Self {
        Self {
            counts: vec![0.0; choices],
            total: 0.0,
        }
    }

    fn add(&mut self, choice: usize, share: f64) {
        self.counts[choice] += share;
        self.total += share;
    }

    fn mode(&self) -> usize {
        // Sums of shares that tie must not be ranked by their rounding, which depends on the order of the nodes.
        (0..self.counts.len())
            .rev()
            .max_by_key(|&choice| (1e6 * self.counts[choice]).round() as i64)
            .unwrap_or(0)
    }

    /// The probability of a choice, where `firmness` imagined votes follow `default`.
    fn probability(&self, choice: usize, default: f64, firmness: f64) -> f64 {
        (self.counts[choice].max(0.0) + firmness * default) / (self.total.max(0.0) + firmness)
    }
}

/// The choices of a set of rows.
#[derive(Clone)]
pub struct Pool {
    /// For each run; the last choice is no input.
    onsets: Vec<Votes>,
    oscillating: Votes,
    /// For smooth and for oscillating inputs.
    lengths: [Votes; 2],
    amplitudes: Votes,
    /// Steps of an input that go on, and that break.
    breaking: Votes,
    mixes: Votes,
    jitters: Votes,
    offsets: Votes,
    sizes: Votes,
    even: Votes,
    /// The median and spread of the logarithm of what rows give to other nodes.
    log_mass: (f64, f64),
    pub variance: f64,
}

impl Pool {
    pub fn new(pairs: impl Iterator<Item = usize>, rows: &[RowFit], variance: f64) -> Self {
        let masses: Vec<f64> = rows
            .iter()
            .filter(|row| !row.best.is_empty())
            .map(|row| row.mass().ln())
            .collect();
        let centre = stats::median(masses.iter().copied()).unwrap_or(-1.2);
        let deviation =
            1.5 * stats::median(masses.iter().map(|mass| (mass - centre).abs())).unwrap_or(0.0);
        let count = masses.len() as f64;
        let mut pool = Self {
            onsets: pairs.map(|pairs| Votes::new(pairs + 1)).collect(),
            oscillating: Votes::new(2),
            lengths: [Votes::new(LENGTHS), Votes::new(LENGTHS)],
            amplitudes: Votes::new(AMPLITUDES as usize),
            breaking: Votes::new(2),
            mixes: Votes::new(NOISE_MIXES.len()),
            jitters: Votes::new(JITTERS.len()),
            offsets: Votes::new(2),
            sizes: Votes::new(MAX_SOURCES + 1),
            even: Votes::new(2),
            log_mass: (
                centre,
                ((count * deviation.max(0.2).powi(2) + 2.0) / (count + 1.0)).sqrt(),
            ),
            variance: stats::median(rows.iter().map(|row| row.variance)).unwrap_or(variance),
        };
        rows.iter().for_each(|row| pool.count(row, 1.0));
        pool
    }

    /// The pool without one row, which must not vote for itself.
    pub fn without(&self, row: Option<&RowFit>) -> Self {
        let mut pool = self.clone();
        row.into_iter().for_each(|row| pool.count(row, -1.0));
        pool
    }

    fn count(&mut self, row: &RowFit, sign: f64) {
        for (run, input, share) in &row.votes {
            let (share, pairs) = (sign * share, self.onsets[*run].counts.len() - 1);
            self.onsets[*run].add(input.onset, share);
            if input.onset < pairs {
                let oscillates = usize::from(input.shape.frequency.is_some());
                self.oscillating.add(oscillates, share);
                self.lengths[oscillates].add(input.shape.length as usize, share);
                self.amplitudes.add(input.shape.amplitude as usize, share);
                self.breaking.add(0, share * (pairs - input.onset) as f64);
                self.breaking.add(1, share * input.breaks.len() as f64);
            }
        }
        self.mixes.add(row.assumed.mix, sign);
        self.jitters.add(row.assumed.jitter, sign);
        self.offsets.add(row.assumed.offset.into(), sign);
        row.sizes
            .iter()
            .enumerate()
            .for_each(|(size, share)| self.sizes.add(size, sign * share));
        self.even.add(0, sign * row.evenness[0]);
        self.even.add(1, sign * row.evenness[1]);
    }

    pub fn log_onset(&self, run: usize, onset: usize) -> f64 {
        let pairs = self.onsets[run].counts.len() - 1;
        let default = match onset {
            _ if onset == pairs => 0.3,
            0 => 0.1,
            _ => 0.6 / pairs as f64,
        };
        self.onsets[run].probability(onset, default, 2.0).ln()
    }

    /// The onset that most other nodes have in this run.
    pub fn common_onset(&self, run: usize) -> usize {
        self.onsets[run].mode()
    }

    pub fn common_jitter(&self) -> usize {
        self.jitters.mode()
    }

    pub fn has_offsets(&self) -> bool {
        self.offsets.counts[1] > self.offsets.counts[0]
    }

    /// Whether a row differs from the others in a way that a poor local optimum would explain.
    pub fn finds_unusual(&self, row: &RowFit) -> bool {
        let rare_onset =
            |(run, input): (usize, &Input)| self.log_onset(run, input.onset) < 0.15_f64.ln();
        let rare_size = self
            .sizes
            .probability(row.best.len().min(MAX_SOURCES), 0.0, 1.0)
            < 0.1;
        row.variance > 1.5 * self.variance
            || row.assumed.offset != self.has_offsets()
            || rare_size
            || row.assumed.inputs.iter().enumerate().any(rare_onset)
    }

    /// The smooth shape that most other nodes have, if any has an input.
    pub fn common_shape(&self) -> Option<Shape> {
        let shape = Shape {
            length: self.lengths[0].mode() as i32,
            amplitude: self.amplitudes.mode() as i32,
            frequency: None,
        };
        (self.lengths[0].total > 0.499).then_some(shape)
    }

    /// The log prior of a shape in a run of `pairs` pairs.
    pub fn log_shape(&self, shape: Shape, pairs: usize) -> f64 {
        let oscillates = usize::from(shape.frequency.is_some());
        // The frequency is optimised, so it pays for the number of frequencies that the run can tell apart.
        let frequencies = shape.frequency.map_or(1.0, |_| {
            (pairs as f64).min(shape.steps().powi(2)) * shape.size().max(1.0)
        });
        let length = self.lengths[oscillates].probability(shape.length as usize, 0.1, 2.0);
        let amplitude = self
            .amplitudes
            .probability(shape.amplitude as usize, 0.1, 2.0);
        (self.oscillating.probability(oscillates, 0.5, 2.0) * length * amplitude / frequencies).ln()
    }

    /// The log prior of each break.
    pub fn log_break(&self) -> f64 {
        self.breaking.probability(1, 0.003, 100.0).ln()
    }

    pub fn log_input(&self, run: usize, input: &Input) -> f64 {
        let pairs = self.onsets[run].counts.len() - 1;
        let while_on =
            self.log_shape(input.shape, pairs) + input.breaks.len() as f64 * self.log_break();
        self.log_onset(run, input.onset) + if input.onset < pairs { while_on } else { 0.0 }
    }

    /// The log prior of all but the inputs of a hypothesis.
    pub fn log_noise(&self, assumed: &Assumption) -> f64 {
        // Each has one usual choice; the others share what is left.
        let probability = |votes: &Votes, choice: usize, usual: usize, share: f64| {
            let default = if choice == usual {
                share
            } else {
                (1.0 - share) / (votes.counts.len() - 1) as f64
            };
            votes.probability(choice, default, 2.0)
        };
        let faults = probability(&self.jitters, assumed.jitter, 0, 0.9)
            * probability(&self.offsets, assumed.offset.into(), 0, 0.8);
        (probability(&self.mixes, assumed.mix, RAW_MIX, 0.45) * faults).ln()
    }

    /// The prior over sets of sources and their weights, for a row with `free` possible sources
    /// besides the `required` ones.
    pub fn row_prior(&self, free: usize, required: usize) -> RowPrior {
        // Few sources are likeliest, but the tail is long enough for a hub.
        let default = |size: usize| {
            if size == 0 {
                0.1
            } else {
                0.32 / (1.0 + (size as f64 / 3.0).powi(4))
            }
        };
        let mut log_sets = 0.0;
        let log_size = |size: usize| {
            if size > required {
                let chosen = size - required;
                log_sets += ((free + 1).saturating_sub(chosen).max(1) as f64 / chosen as f64).ln();
            }
            self.sizes.probability(size, default(size), 6.0).ln() - log_sets
        };
        RowPrior {
            log_size: (0..=MAX_SOURCES).map(log_size).collect(),
            log_mass: self.log_mass,
            even: self.even.probability(1, 0.5, 3.0),
        }
    }
}
