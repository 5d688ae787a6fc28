//! Weighs one more change in a row, for each source and time.
//!
//! The columns are whitened first and cut afterwards. That leaves out the jolt that a change gives
//! the residuals, which a switching input gives too. So a change shows only in how the node follows
//! its source afterwards. The jolt then serves to time it.

use std::f64::consts::LN_2;

use topoinfer_solvers::dense;

use super::times::{Candidate, Samples, places};
use super::{Suspicion, drift};
use crate::method::joint::linear::gram;
use crate::method::joint::linear::shift::{Dispersion, Shift, Sides, Steady, overdispersion};
use crate::method::joint::linear::truncation::log_positive;
use crate::method::joint::model::kinds::Domain;
use crate::method::joint::model::noise::NoiseModel;
use crate::method::joint::model::row::{ChangePoint, RowFit, spans};
use crate::method::joint::model::term::{Own, Regressor, Span, Term, links};
use crate::method::joint::model::whitening::Whitening;
use crate::method::joint::search::distinct::distinct;
use crate::method::joint::search::task::Task;
use crate::method::joint::tuning::{MAX_TERMS, TUNING};
use crate::stats;

/// One source between two of its change points.
struct Piece {
    /// The source's main term, over that stretch.
    term: Term,
    is_present: bool,
    /// The size of the source's weight.
    weight: f64,
    /// Whitened, and zero outside the stretch.
    column: Vec<f64>,
}

/// The evidence for a change in one piece.
struct ChangeEvidence {
    piece: usize,
    log_odds: f64,
    /// Of the likeliest change: its time, whether it shifts what comes after, and the
    /// overdispersion there.
    time: usize,
    is_after: bool,
    overdispersion: f64,
}

pub struct ChangeTest<'a> {
    task: &'a Task<'a>,
    row: &'a RowFit,
    samples: &'a Samples,
    /// The row's terms under the present change points.
    base: Vec<Regressor>,
    steady: Steady,
    pieces: Vec<Piece>,
}

/// Whether a source is in the row under these `change_points`. One that the row has only for a while goes
/// with its last cut.
fn is_present(row: &RowFit, change_points: &[ChangePoint], source: usize) -> bool {
    let is_up =
        |span: Span| (row.best.iter()).any(|term| term.source == source && term.span == span);
    change_points
        .iter()
        .any(|change_point| change_point.source == source)
        || spans(&row.change_points, source).into_iter().all(is_up)
}

/// The heaviest term of a source, or else the most promising.
fn main_term(row: &RowFit, source: usize) -> Term {
    let own = row.links().filter(|(term, _)| term.source == source);
    let heaviest = own.max_by(|a, b| a.1.mean.abs().total_cmp(&b.1.mean.abs()));
    let listed = || {
        row.shortlist
            .iter()
            .copied()
            .find(|term| term.source == source)
    };
    let term = heaviest.map(|(term, _)| term).or_else(listed);
    term.map_or(Term::plain(source), Term::steady)
}

/// The log Bayes factor of a Gaussian prior of this `spread` against zero, for an estimate of this
/// `variance`. The prior may be folded onto the `positive` half.
fn log_factor(size: f64, variance: f64, spread: f64, positive: bool) -> f64 {
    let kept = spread * spread / (spread * spread + variance);
    let z = size * (kept / variance).sqrt();
    let fold = if positive {
        LN_2 + log_positive(z)
    } else {
        0.0
    };
    0.5 * (z * z + (variance / (spread * spread + variance)).ln()) + fold
}

fn side<T: Copy>(sides: &Sides<T>, is_after: bool) -> T {
    if is_after { sides.after } else { sides.before }
}

/// The time nearest to the posterior's median, among those that are plausible themselves.
fn plausible_median(candidates: &[Candidate], posterior: &[f64]) -> Option<usize> {
    let mut passed = 0.0;
    let median = posterior.iter().position(|share| {
        passed += share;
        passed >= 0.5
    })?;
    let least = TUNING.likely * posterior.iter().copied().fold(0.0, f64::max);
    let plausible = (0..posterior.len()).filter(|&k| posterior[k] >= least);
    Some(candidates[plausible.min_by_key(|k| k.abs_diff(median))?].time)
}

impl Piece {
    fn holds(&self, candidate: &Candidate) -> bool {
        self.term.span.from < candidate.time && candidate.time < self.term.span.to
    }
}

impl<'a> ChangeTest<'a> {
    /// Tries the row's own sources and these `others`. `None` if there are too few samples.
    pub fn new(
        task: &'a Task<'a>,
        row: &'a RowFit,
        samples: &'a Samples,
        others: &[usize],
    ) -> Option<Self> {
        let (model, change_points) = (task.round.model, &task.change_points[..]);
        let own = row.best_links().map(|term| term.source);
        let sources = own.chain(
            row.change_points
                .iter()
                .chain(change_points)
                .map(|change_point| change_point.source),
        );
        let sources = distinct(sources.chain(others.iter().copied()), usize::MAX);
        let mains: Vec<Term> = sources
            .iter()
            .map(|&j| model.nearest(main_term(row, j)))
            .collect();

        let best = row.best.iter().map(|term| model.nearest(term.steady()));
        let of_change_points = mains.iter().filter(|main| {
            change_points
                .iter()
                .any(|change_point| change_point.source == main.source)
        });
        let terms = distinct(best.chain(of_change_points.copied()), usize::MAX).into_iter();
        let terms: Vec<Term> = (terms.filter(|term| is_present(row, change_points, term.source)))
            .flat_map(|term| term.pieces(change_points))
            .collect();
        let base = links(&terms);
        let whitening = Whitening::new(
            &task.design,
            &row.noise_model,
            &[&base[..], &links(&mains)].concat(),
        );
        let first_main = whitening.lags + whitening.own.len() + base.len();
        if terms.len() >= MAX_TERMS || samples.len() < first_main + 3 * TUNING.changes.least_bin {
            return None;
        }

        let white = whitening.columns();
        let robust = match row.noise_model {
            NoiseModel::Rough(_) => {
                let own = row.best_sources().max(1).min(mains.len());
                let energy = |transition: usize| {
                    dense::dot(
                        &white[transition][first_main..][..own],
                        &white[transition][first_main..],
                    )
                };
                samples.without_transients(&samples.gather(energy))
            }
            NoiseModel::Structured(_) => vec![1.0; samples.len()],
        };
        let column = |k: usize| -> Vec<f64> {
            let values = samples.gather(|transition| white[transition][k]);
            values
                .iter()
                .zip(&robust)
                .map(|(value, robust)| value * robust)
                .collect()
        };
        let is_level = |&k: &usize| {
            let own = k
                .checked_sub(whitening.lags)
                .and_then(|k| whitening.own.get(k));
            matches!(own, Some(Own::Offset(_)))
        };
        let (levels, columns): (Vec<usize>, Vec<usize>) = (0..first_main).partition(is_level);
        let [levels, columns] =
            [levels, columns].map(|places| places.into_iter().map(column).collect::<Vec<_>>());
        let mut pieces = Vec::new();
        for (k, main) in mains.iter().enumerate() {
            let own = row.links().filter(|(term, _)| term.source == main.source);
            let weight = own.map(|(_, link)| link.mean).sum::<f64>().abs();
            for span in spans(change_points, main.source) {
                let mut column = column(first_main + k);
                column[..samples.place(span.from)].fill(0.0);
                column[samples.place(span.to)..].fill(0.0);
                pieces.push(Piece {
                    term: main.during(span),
                    is_present: is_present(row, change_points, main.source),
                    weight,
                    column,
                });
            }
        }
        Some(Self {
            task,
            row,
            samples,
            base,
            steady: Steady::new(
                &columns,
                levels,
                column(white.cols() - 1),
                model.least_variance,
            ),
            pieces,
        })
    }

    /// A present source's weight may shift either way. An absent one may be there before the time or
    /// after it, and that must beat both its absence and its presence throughout.
    fn verdict(&self, index: usize, candidates: &[Candidate]) -> Option<ChangeEvidence> {
        let (piece, places) = (&self.pieces[index], places(candidates));
        let spread =
            (TUNING.changes.size * self.task.prior.supports.typical_mass()).max(piece.weight);
        let drift = drift(piece.weight, self.task.prior.supports.typical_mass());
        let positive = !piece.is_present && self.task.round.model.domain() != Domain::Signed;
        let factor = |shift: Shift, overdispersion: f64, bias: f64| {
            let variance = overdispersion * shift.variance + drift * drift + bias * bias;
            log_factor(shift.size, variance, spread, positive)
        };
        let log_prior = if piece.is_present {
            TUNING.changes.link_odds.ln()
        } else {
            let steady = TUNING.changes.steady_odds.ln()
                + factor(self.steady.throughout(&piece.column), 1.0, 0.0);
            (0.5 * TUNING.changes.stranger_odds / self.task.allowed.len() as f64).ln()
                - stats::log_sum_exp(&[0.0, steady])
        };
        let shifts = self.steady.shifts(&piece.column, &places);
        let dispersions = self.steady.dispersions(&piece.column, &places);
        let mut each = Vec::new();
        for (k, candidate) in candidates
            .iter()
            .enumerate()
            .filter(|(_, at)| piece.holds(at))
        {
            let Sides { before, after } = dispersions[k];
            for is_after in [true, false]
                .into_iter()
                .take(2 - usize::from(piece.is_present))
            {
                let overdispersion = match piece.is_present {
                    true => overdispersion(&[before, after]),
                    false => overdispersion(&[side(&dispersions[k], is_after)]),
                };
                let shift = side(&shifts[k], is_after);
                let bias =
                    self.attenuation(piece, &dispersions[k], candidate, shifts[k].after.size);
                each.push(ChangeEvidence {
                    piece: index,
                    log_odds: candidate.log_prior + factor(shift, overdispersion, bias),
                    time: candidate.time,
                    is_after,
                    overdispersion,
                });
            }
        }
        let logs: Vec<f64> = each.iter().map(|verdict| verdict.log_odds).collect();
        Some(ChangeEvidence {
            log_odds: log_prior + stats::log_sum_exp(&logs),
            ..each
                .into_iter()
                .max_by(|a, b| a.log_odds.total_cmp(&b.log_odds))?
        })
    }

    /// The part of a `rise` in a weight that may only be bias. Rough noise regresses on noisy
    /// readings, which shrinks a weight by their noise's share in the column, and that share differs
    /// where one side is livelier. It is at most the residuals' variance over the column's.
    fn attenuation(
        &self,
        piece: &Piece,
        sides: &Sides<Dispersion>,
        at: &Candidate,
        rise: f64,
    ) -> f64 {
        if !piece.is_present || self.row.noise_model.rough().is_none() {
            return 0.0;
        }
        let share = |side: Dispersion, samples: usize| (side.assumed * samples as f64).min(1.0);
        let Span { from, to } = piece.term.span;
        let before = share(sides.before, at.place - self.samples.place(from));
        let after = share(sides.after, self.samples.place(to) - at.place);
        let larger = piece.weight + 0.5 * rise.abs();
        TUNING.changes.attenuation * larger * ((before - after) * rise.signum()).max(0.0)
    }

    /// The likeliest first.
    fn verdicts(&self) -> Vec<ChangeEvidence> {
        let candidates = self.samples.coarse();
        let verdicts = (0..self.pieces.len()).filter_map(|k| self.verdict(k, &candidates));
        let mut verdicts: Vec<ChangeEvidence> =
            verdicts.filter(|v| v.log_odds.is_finite()).collect();
        verdicts.sort_by(|a, b| b.log_odds.total_cmp(&a.log_odds));
        verdicts
    }

    pub fn suspicion(&self) -> Option<Suspicion> {
        self.verdicts().first().map(|best| Suspicion {
            source: self.pieces[best.piece].term.source,
            time: best.time,
            log_odds: best.log_odds,
        })
    }

    /// The likeliest change, if some change is likelier than none. Sources that could explain it as
    /// well share its probability.
    pub fn likeliest_cut(&self) -> Option<ChangePoint> {
        let verdicts = self.verdicts();
        let logs: Vec<f64> = verdicts.iter().map(|v| v.log_odds).chain([0.0]).collect();
        let (shares, best) = (stats::softmax(&logs), verdicts.first()?);
        if shares[verdicts.len()] > 0.5 {
            return None;
        }
        let piece = &self.pieces[best.piece];
        let (candidates, mut posterior) = self.times(best);
        // With a level that shifts too, the jolt could have any size, and tells nothing.
        let shifts_level = self.shifts_level(best, plausible_median(&candidates, &posterior)?);
        if !shifts_level {
            self.sharpen(best, &candidates, &mut posterior);
        }
        let time = plausible_median(&candidates, &posterior)?;
        if !self.beats_a_switch(best, time, shifts_level) {
            return None;
        }
        let squares = (candidates.iter().zip(posterior))
            .map(|(other, share)| share * (other.time.abs_diff(time) as f64).powi(2));
        Some(ChangePoint {
            source: piece.term.source,
            time,
            time_error: squares.sum::<f64>().sqrt(),
            probability: shares[0],
            shifts_level,
        })
    }

    /// Of a time at which a change lowers the sum of squares by `gain²`.
    fn log_posterior(&self, verdict: &ChangeEvidence, candidate: &Candidate, gain: f64) -> f64 {
        candidate.log_prior + 0.5 * gain * gain / (verdict.overdispersion * self.steady.variance)
    }

    /// The posterior over the times of a change.
    fn times(&self, verdict: &ChangeEvidence) -> (Vec<Candidate>, Vec<f64>) {
        let (piece, mut candidates) = (&self.pieces[verdict.piece], self.samples.fine());
        candidates.retain(|candidate| piece.holds(candidate));
        let shifts = self.steady.shifts(&piece.column, &places(&candidates));
        let log_posterior = |(candidate, sides): (&Candidate, &Sides<Shift>)| {
            let shift = side(sides, verdict.is_after);
            let gain = shift.size * (self.steady.variance / shift.variance).sqrt();
            self.log_posterior(verdict, candidate, gain)
        };
        let logs: Vec<f64> = candidates.iter().zip(&shifts).map(log_posterior).collect();
        (candidates, stats::softmax(&logs))
    }

    /// Weighs the likeliest times again, with the jolt.
    fn sharpen(&self, verdict: &ChangeEvidence, candidates: &[Candidate], posterior: &mut [f64]) {
        let mut likeliest: Vec<usize> = (0..posterior.len()).collect();
        likeliest.sort_by(|&a, &b| posterior[b].total_cmp(&posterior[a]));
        likeliest.truncate(TUNING.changes.exact_times);
        let part = |&k: &usize| self.part(verdict, candidates[k].time);
        let parts: Vec<Regressor> = likeliest.iter().map(part).collect();
        let gains = parts
            .chunks(TUNING.changes.at_once)
            .flat_map(|parts| self.gains(&[], parts));
        let exactly = |(&k, gain): (&usize, f64)| self.log_posterior(verdict, &candidates[k], gain);
        let exact: Vec<f64> = likeliest.iter().zip(gains).map(exactly).collect();
        let covered: f64 = likeliest.iter().map(|&k| posterior[k]).sum();
        for (&k, share) in likeliest.iter().zip(stats::softmax(&exact)) {
            posterior[k] = covered * share;
        }
    }

    /// Whether a change at `time` still shows beside the likeliest switch of an input near it. The
    /// node's answer to such a switch enters every term, and can pass for a stronger pull.
    fn beats_a_switch(&self, verdict: &ChangeEvidence, time: usize, shifts_level: bool) -> bool {
        let times: Vec<usize> = (time.saturating_sub(TUNING.changes.near).max(1)
            ..=time + TUNING.changes.near)
            .collect();
        let steps: Vec<Regressor> = times.iter().flat_map(|&time| self.steps_at(time)).collect();
        let gains = self.gains(&[], &steps);
        let likeliest = (0..steps.len()).max_by(|&a, &b| gains[a].abs().total_cmp(&gains[b].abs()));
        let mut given = Vec::from_iter(likeliest.map(|k| steps[k]));
        given.extend(self.steps_at(time).filter(|_| shifts_level));
        self.is_clear(&distinct(given, usize::MAX), self.part(verdict, time))
    }

    /// Whether some component's level differs clearly on the two sides of a change at `time`.
    fn shifts_level(&self, verdict: &ChangeEvidence, time: usize) -> bool {
        let own = self
            .task
            .round
            .model
            .own_terms(self.row.noise_model.has_offset());
        let is_clear = |step: Regressor| {
            let others = self.steps_at(time).filter(|&other| other != step);
            self.is_clear(
                &others.chain([self.part(verdict, time)]).collect::<Vec<_>>(),
                step,
            )
        };
        own.contains(&Own::Offset(0)) && self.steps_at(time).any(is_clear)
    }

    fn steps_at(&self, time: usize) -> impl Iterator<Item = Regressor> + use<> {
        self.task.round.model.steps_at(time).map(Regressor::Own)
    }

    fn is_clear(&self, given: &[Regressor], further: Regressor) -> bool {
        self.gains(given, &[further])[0].abs() > TUNING.changes.clear * self.steady.variance.sqrt()
    }

    /// The term that a change at `time` adds.
    fn part(&self, verdict: &ChangeEvidence, time: usize) -> Regressor {
        let term = self.pieces[verdict.piece].term;
        let Span { from, to } = term.span;
        let span = if verdict.is_after {
            Span { from: time, to }
        } else {
            Span { from, to: time }
        };
        Regressor::Link(term.during(span))
    }

    /// For each of `further`, the root of the sum of squares that it explains beside the base and
    /// the `given` ones.
    fn gains(&self, given: &[Regressor], further: &[Regressor]) -> Vec<f64> {
        let variables = [&self.base[..], given, further].concat();
        let whitening = Whitening::new(&self.task.design, &self.row.noise_model, &variables);

        let ridge = TUNING
            .offset_precision
            .min(self.steady.variance / TUNING.weight_variance);
        gram::partial(
            &whitening.whole().gram,
            self.base.len() + given.len(),
            ridge,
        )
        .gains
    }
}
