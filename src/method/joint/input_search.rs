//! The search for one node's input in one run: onset, shape and breaks.

use super::evidence::{Moments, Past, Run, Scale};
use super::hypothesis::{AMPLITUDES, Input, Noise, Shape};
use super::prior::Pool;
use super::signal;
use crate::formulation::KnownInput;

/// In a run up to this long every step is tried as a cut; in a longer one, about as many.
const ALL_CUTS: usize = 128;

/// Moves on the lattice of length and amplitude. The diagonal ones follow ridges on which a longer
/// and larger input has the slope, or the curvature, that it had before.
const MOVES: [(i32, i32); 8] = [
    (1, 0),
    (-1, 0),
    (0, 1),
    (0, -1),
    (1, 1),
    (-1, -1),
    (1, 2),
    (-1, -2),
];

/// An input and its log posterior, up to a constant.
pub type Scored = (f64, Input);

pub struct InputSearch<'a> {
    pub run: &'a Run<'a>,
    pub run_index: usize,
    /// The prior on the weights, and the other runs.
    pub base: &'a Moments,
    pub noise: Noise,
    pub scale: Scale,
    pub pool: &'a Pool,
    pub known: KnownInput,
    /// The target less the present weights' part, in noise units; NaN at a gap.
    pub residuals: &'a [f64],
}

/// The onsets to try, and the best few for each shape that was tried.
struct Onsets {
    pasts: Vec<Past>,
    log_priors: Vec<f64>,
    tried: Vec<(Shape, Vec<usize>, f64)>,
    found: Vec<Scored>,
}

impl InputSearch<'_> {
    /// Inputs that explain the run well, best first. A `thorough` search also starts far from `current`.
    pub fn run(&self, current: &Input, thorough: bool) -> Vec<Scored> {
        let pairs = self.run.pairs();
        let absent = Input::new(pairs, current.shape, &[]);
        let jumps = signal::jumps(self.residuals, 4.0);
        let cuts = match self.known {
            KnownInput::Unknown => self.cuts(current, &jumps),
            KnownInput::From(step) if step < pairs => vec![step],
            _ => return vec![(self.score(&absent), absent)],
        };
        let mut onsets = Onsets {
            pasts: self.run.pasts(self.base, &absent, self.noise, &cuts),
            log_priors: cuts
                .iter()
                .map(|&cut| self.pool.log_onset(self.run_index, cut))
                .collect(),
            tried: Vec::new(),
            found: vec![(self.score(current), current.clone())],
        };
        if self.known == KnownInput::Unknown && current.onset < pairs {
            onsets.found.push((self.score(&absent), absent));
        }

        let size = signal::size(&self.residuals[current.onset.min(pairs - 1)..]);
        let steady = Shape {
            length: Shape::longest(pairs),
            ..Shape::near(1.0, size)
        };
        let mut starts = Vec::from_iter(self.pool.common_shape());
        starts.extend((current.shape.frequency.is_none()).then_some(current.shape));
        if thorough || starts.is_empty() {
            starts.extend([
                Shape::near(5.0, size),
                Shape::near(pairs as f64 / 2.0, size),
                steady,
            ]);
        }
        self.climb(&mut onsets, &starts, &[]);
        let smooth = onsets.best().clone();
        if !current.breaks.is_empty() {
            self.climb(&mut onsets, &[current.shape], &current.breaks);
        }
        if jumps
            .iter()
            .any(|&step| step > smooth.onset && !current.restarts_at(step))
            && jumps.len() * 8 <= pairs
        {
            self.climb(
                &mut onsets,
                &[
                    steady,
                    Shape {
                        frequency: None,
                        ..smooth.shape
                    },
                ],
                &jumps,
            );
        }
        if smooth.onset + 8 < pairs {
            self.try_oscillation(&mut onsets, &smooth, current, size);
        }
        let best = onsets.best().clone();
        if best.onset + 1 < pairs {
            let revised = self.revise_breaks(&best, &jumps);
            if revised.breaks != best.breaks {
                self.climb(&mut onsets, &[best.shape], &revised.breaks);
            }
        }
        onsets.found.sort_by(|a, b| b.0.total_cmp(&a.0));
        onsets.found.dedup_by(|a, b| a.1 == b.1);
        onsets.found
    }

    fn score(&self, input: &Input) -> f64 {
        let moments = self.run.moments(input, self.noise).plus(Some(self.base));
        moments.log_evidence(self.run.columns.cols(), self.scale)
            + self.pool.log_input(self.run_index, input)
    }

    /// The steps at which an input may start or break. A long run gets a coarse grid, the steps where
    /// the residual jumps, and finer steps near the present onset, so rounds go from coarse to fine.
    fn cuts(&self, current: &Input, jumps: &[usize]) -> Vec<usize> {
        let pairs = self.run.pairs();
        if pairs <= ALL_CUTS {
            return (0..pairs).collect();
        }
        let mut cuts: Vec<usize> = (0..ALL_CUTS / 4)
            .chain((0..pairs).step_by(pairs / (ALL_CUTS / 2)))
            .collect();
        let distances = [0, 1, 2, 3].into_iter().chain(
            (2..)
                .map(|power| 1 << power)
                .take_while(|&distance| distance * 32 < pairs),
        );
        cuts.extend(distances.flat_map(|distance| {
            [
                current.onset.saturating_sub(distance),
                current.onset + distance,
            ]
        }));
        cuts.extend(
            jumps
                .iter()
                .take(pairs / 16)
                .chain(&current.breaks)
                .chain(&[self.pool.common_onset(self.run_index)]),
        );
        cuts.retain(|&cut| cut < pairs);
        cuts.sort_unstable();
        cuts.dedup();
        cuts
    }

    /// The best score of a shape over all onsets.
    fn try_shape(&self, onsets: &mut Onsets, shape: Shape, breaks: &[usize]) -> f64 {
        let pairs = self.run.pairs();
        let shape = Shape {
            length: shape.length.clamp(0, Shape::longest(pairs)),
            amplitude: shape.amplitude.clamp(0, AMPLITUDES - 1),
            ..shape
        };
        if let Some(tried) = onsets
            .tried
            .iter()
            .find(|tried| tried.0 == shape && tried.1 == breaks)
        {
            return tried.2;
        }
        let evidence = self.run.scan(
            &onsets.pasts,
            &Input::new(0, shape, breaks),
            self.noise,
            self.scale,
        );
        let (log_shape, log_break) = (self.pool.log_shape(shape, pairs), self.pool.log_break());
        let mut top = [(f64::NEG_INFINITY, 0); 2];
        for ((past, evidence), log_onset) in
            onsets.pasts.iter().zip(evidence).zip(&onsets.log_priors)
        {
            let later_breaks = breaks.len() - breaks.partition_point(|&step| step <= past.cut);
            let scored = (
                evidence + log_onset + log_shape + later_breaks as f64 * log_break,
                past.cut,
            );
            if scored.0 > top[1].0 {
                top = if scored.0 > top[0].0 {
                    [scored, top[0]]
                } else {
                    [top[0], scored]
                };
            }
        }
        onsets.found.extend(
            top.iter()
                .take(onsets.pasts.len())
                .map(|&(score, onset)| (score, Input::new(onset, shape, breaks))),
        );
        onsets.tried.push((shape, breaks.to_vec(), top[0].0));
        top[0].0
    }

    /// Climbs the lattice from the best of `starts`, repeating a move while it pays.
    fn climb(&self, onsets: &mut Onsets, starts: &[Shape], breaks: &[usize]) {
        let scored = starts
            .iter()
            .map(|&shape| (self.try_shape(onsets, shape, breaks), shape));
        let Some((mut best, mut shape)) = scored.max_by(|a, b| a.0.total_cmp(&b.0)) else {
            return;
        };
        let (mut direction, mut failures) = (0, 0);
        while failures < MOVES.len() {
            let (longer, larger) = MOVES[direction % MOVES.len()];
            let next = Shape {
                length: shape.length + longer,
                amplitude: shape.amplitude + larger,
                ..shape
            };
            let score = self.try_shape(onsets, next, breaks);
            if score > best {
                (best, shape, failures) = (score, next, 0);
            } else {
                (direction, failures) = (direction + 1, failures + 1);
            }
        }
    }

    /// Tries a sinusoid where the smooth input swings to and fro. It pays because a tone has a
    /// few parameters, where a fast Matérn process absorbs nearly all that the steps say of W.
    fn try_oscillation(&self, onsets: &mut Onsets, smooth: &Input, current: &Input, size: f64) {
        let span = (self.run.pairs() - smooth.onset) as f64;
        let start = match current.shape.frequency {
            Some(_) => current.clone(),
            None => {
                let Some(frequency) = signal::frequency(&self.residuals[smooth.onset..]) else {
                    return;
                };
                Input::new(
                    smooth.onset,
                    Shape {
                        frequency: Some(frequency),
                        ..Shape::near(100.0 * span.sqrt(), size)
                    },
                    &[],
                )
            }
        };
        let tone = |frequency: f64| Input {
            shape: Shape {
                frequency: Some(frequency),
                ..start.shape
            },
            ..start.clone()
        };
        let frequency = peak(
            start.shape.frequency.unwrap_or(0.0),
            0.2 / span,
            |frequency| self.score(&tone(frequency)),
        );
        let shape = tone(frequency).shape;
        let rival = onsets
            .found
            .iter()
            .map(|found| found.0)
            .fold(f64::NEG_INFINITY, f64::max);
        if frequency * span > 2.0 && self.try_shape(onsets, shape, &start.breaks) > rival - 30.0 {
            self.climb(onsets, &[shape], &start.breaks);
        }
    }

    /// Moves, drops and adds breaks. Given the weights, stretches between breaks are nearly
    /// independent, so one scan serves them all: every other break is lifted, and each stretch
    /// takes its best cut if that pays.
    fn revise_breaks(&self, input: &Input, jumps: &[usize]) -> Input {
        let mut cuts = self.cuts(input, jumps);
        if self.run.pairs() > ALL_CUTS {
            cuts.extend(
                signal::jumps(self.residuals, 3.0)
                    .into_iter()
                    .take(self.run.pairs() / 16),
            );
            cuts.sort_unstable();
            cuts.dedup();
        }
        cuts.retain(|&cut| cut > input.onset);
        cuts.push(self.run.pairs());
        let mut revised = input.clone();
        for lifted in [Some(0), Some(1), None]
            .into_iter()
            .filter(|&lifted| lifted < Some(input.breaks.len()))
        {
            let kept = revised
                .breaks
                .iter()
                .enumerate()
                .filter(|(k, _)| Some(k % 2) != lifted);
            revised.breaks = kept.map(|(_, &step)| step).collect();
            let evidence = self.run.scan(
                &self.run.pasts(self.base, &revised, self.noise, &cuts),
                &revised,
                self.noise,
                self.scale,
            );
            // The last cut is the end of the run, so its evidence is that of no further break.
            let needed = evidence[cuts.len() - 1] - self.pool.log_break();
            let scored: Vec<(usize, f64)> = cuts
                .iter()
                .copied()
                .zip(evidence)
                .filter(|&(_, evidence)| evidence > needed)
                .collect();
            let stretch = |cut: usize| revised.breaks.partition_point(|&step| step < cut);
            let stretches = scored.chunk_by(|a, b| stretch(a.0) == stretch(b.0));
            let added: Vec<usize> = stretches
                .filter_map(|cuts| cuts.iter().max_by(|a, b| a.1.total_cmp(&b.1)))
                .map(|best| best.0)
                .collect();
            revised.breaks.extend(added);
            revised.breaks.sort_unstable();
        }
        revised
    }
}

/// A local maximum of `score` near `start`, by parabolas through ever closer points. It is never worse than `start`.
fn peak(start: f64, mut step: f64, score: impl Fn(f64) -> f64) -> f64 {
    let mut best = (score(start), start);
    for _ in 0..4 {
        let (middle, centre) = best;
        let (low, high) = (score(centre - step), score(centre + step));
        let curvature = (2.0 * middle - low - high).max(1e-9);
        let vertex = centre + step * (0.5 * (high - low) / curvature).clamp(-4.0, 4.0);
        for point in [
            (low, centre - step),
            (high, centre + step),
            (score(vertex), vertex),
        ] {
            best = if point.0 > best.0 { point } else { best };
        }
        if best.0 < middle + 0.3 && curvature < 10.0 {
            break;
        }
        step *= if (best.1 - centre).abs() < step {
            0.2
        } else {
            1.0
        };
    }
    best.1
}

impl Onsets {
    fn best(&self) -> &Input {
        &self
            .found
            .iter()
            .fold(
                &self.found[0],
                |best, found| if found.0 > best.0 { found } else { best },
            )
            .1
    }
}
