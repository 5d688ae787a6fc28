//! Weighs one more change in a row, for each source and time.
//!
//! The columns are whitened first and cut afterwards. That leaves out the jolt that a change gives
//! the residuals, which a switching input gives too. So a change shows only in how the node follows
//! its source afterwards. The jolt then serves to time it.

use std::f64::consts::LN_2;

use super::Suspicion;
use super::times::{Candidate, Samples, places};
use crate::method::joint::linear::gram;
use crate::method::joint::linear::shift::{Shift, Sides, Steady, overdispersion};
use crate::method::joint::linear::truncation::log_positive;
use crate::method::joint::model::kinds::Domain;
use crate::method::joint::model::row::{Cut, RowFit, spans};
use crate::method::joint::model::term::{Regressor, Span, Term, links};
use crate::method::joint::model::whitening::Whitening;
use crate::method::joint::search::shortlist::distinct;
use crate::method::joint::search::task::Task;
use crate::method::joint::tuning::changes::*;
use crate::method::joint::tuning::{MAX_TERMS, WEIGHT_VARIANCE};
use crate::stats;

/// One source between two of its cuts.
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
struct Verdict {
    piece: usize,
    log_odds: f64,
    /// Of the likeliest change: its time, whether it shifts what comes after, and the
    /// overdispersion there.
    time: usize,
    is_after: bool,
    overdispersion: f64,
}

pub struct Trial<'a> {
    task: &'a Task<'a>,
    row: &'a RowFit,
    samples: &'a Samples,
    /// The row's regressors under the present cuts, but for its offsets.
    base: Vec<Regressor>,
    steady: Steady,
    pieces: Vec<Piece>,
}

/// Whether a source is in the row under these `cuts`. One that came with a cut goes with it.
fn is_present(row: &RowFit, cuts: &[Cut], source: usize) -> bool {
    let own = |cut: &&Cut| cut.source == source;
    let earlier = row.cuts.iter().filter(own).map(|cut| cut.was_present).min();
    cuts.iter().any(|cut| own(&cut))
        || earlier.unwrap_or_else(|| row.best.iter().any(|term| term.source == source))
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
    let least = PLAUSIBLE_TIME * posterior.iter().copied().fold(0.0, f64::max);
    let plausible = (0..posterior.len()).filter(|&k| posterior[k] >= least);
    Some(candidates[plausible.min_by_key(|k| k.abs_diff(median))?].time)
}

impl Piece {
    fn holds(&self, candidate: &Candidate) -> bool {
        self.term.span.from < candidate.time && candidate.time < self.term.span.to
    }

    /// Its term on one side of `time`.
    fn part(&self, time: usize, is_after: bool) -> Term {
        let Span { from, to } = self.term.span;
        self.term.during(if is_after {
            Span { from: time, to }
        } else {
            Span { from, to: time }
        })
    }
}

impl<'a> Trial<'a> {
    /// Tries the row's own sources and these `others`. `None` if there are too few samples.
    pub fn new(
        task: &'a Task<'a>,
        row: &'a RowFit,
        samples: &'a Samples,
        cuts: &[Cut],
        others: &[usize],
    ) -> Option<Self> {
        let model = task.round.model;
        let own = row.best_links().map(|term| term.source);
        let sources = own.chain(row.cuts.iter().chain(cuts).map(|cut| cut.source));
        let sources = distinct(sources.chain(others.iter().copied()), usize::MAX);
        let mains: Vec<Term> = sources
            .iter()
            .map(|&j| model.nearest(main_term(row, j)))
            .collect();

        let best = row.best.iter().map(|term| model.nearest(term.steady()));
        let of_cuts = mains
            .iter()
            .filter(|main| cuts.iter().any(|cut| cut.source == main.source));
        let terms = distinct(best.chain(of_cuts.copied()), usize::MAX).into_iter();
        let terms: Vec<Term> = (terms.filter(|term| is_present(row, cuts, term.source)))
            .flat_map(|term| {
                spans(cuts, term.source)
                    .into_iter()
                    .map(move |span| term.during(span))
            })
            .collect();
        // The offsets are integrated out, so that a shift in an input's level counts for no source.
        let own = model.own_terms(false).into_iter().map(Regressor::Own);
        let base: Vec<Regressor> = own
            .filter(|own| !own.is_offset())
            .chain(links(&terms))
            .collect();
        if terms.len() >= MAX_TERMS || samples.len() < base.len() + 3 * LEAST_BIN {
            return None;
        }

        let variables = [&base[..], &links(&mains)].concat();
        let white = Whitening::new(&task.design, &row.hypothesis, &variables).marginal_columns();
        let column = |k: usize| samples.gather(|pair| white[pair][k]);
        let columns: Vec<Vec<f64>> = (0..base.len()).map(column).collect();
        let mut pieces = Vec::new();
        for (k, main) in mains.iter().enumerate() {
            let own = row.links().filter(|(term, _)| term.source == main.source);
            let weight = own.map(|(_, link)| link.mean).sum::<f64>().abs();
            for span in spans(cuts, main.source) {
                let mut column = column(base.len() + k);
                column[..samples.place(span.from)].fill(0.0);
                column[samples.place(span.to)..].fill(0.0);
                pieces.push(Piece {
                    term: main.during(span),
                    is_present: is_present(row, cuts, main.source),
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
            steady: Steady::new(&columns, column(variables.len()), model.least_variance),
            pieces,
        })
    }

    /// A present source's weight may shift either way. An absent one may be there before the time or
    /// after it, and that must beat both its absence and its presence throughout.
    fn verdict(&self, index: usize, candidates: &[Candidate]) -> Option<Verdict> {
        let (piece, places) = (&self.pieces[index], places(candidates));
        let spread = (SIZE * self.task.prior.supports.typical_mass()).max(piece.weight);
        let drift = DRIFT
            * if piece.is_present {
                piece.weight
            } else {
                spread
            };
        let positive = !piece.is_present && self.task.round.model.domain() != Domain::Signed;
        let factor = |shift: Shift, overdispersion: f64| {
            let variance = overdispersion * shift.variance + drift * drift;
            log_factor(shift.size, variance, spread, positive)
        };
        let log_prior = if piece.is_present {
            LINK_ODDS.ln()
        } else {
            let steady = STEADY_ODDS.ln() + factor(self.steady.throughout(&piece.column), 1.0);
            (0.5 * STRANGER_ODDS / self.task.allowed.len() as f64).ln()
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
                each.push(Verdict {
                    piece: index,
                    log_odds: candidate.log_prior
                        + factor(side(&shifts[k], is_after), overdispersion),
                    time: candidate.time,
                    is_after,
                    overdispersion,
                });
            }
        }
        let logs: Vec<f64> = each.iter().map(|verdict| verdict.log_odds).collect();
        Some(Verdict {
            log_odds: log_prior + stats::log_sum_exp(&logs),
            ..each
                .into_iter()
                .max_by(|a, b| a.log_odds.total_cmp(&b.log_odds))?
        })
    }

    /// The likeliest first.
    fn verdicts(&self) -> Vec<Verdict> {
        let candidates = self.samples.coarse();
        let verdicts = (0..self.pieces.len()).filter_map(|k| self.verdict(k, &candidates));
        let mut verdicts: Vec<Verdict> = verdicts.filter(|v| v.log_odds.is_finite()).collect();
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
    pub fn likeliest_cut(&self) -> Option<Cut> {
        let verdicts = self.verdicts();
        let logs: Vec<f64> = verdicts.iter().map(|v| v.log_odds).chain([0.0]).collect();
        let (shares, best) = (stats::softmax(&logs), verdicts.first()?);
        if shares[verdicts.len()] > 0.5 {
            return None;
        }
        let piece = &self.pieces[best.piece];
        let (candidates, posterior) = self.times(best);
        let time = plausible_median(&candidates, &posterior)?;
        let squares = (candidates.iter().zip(posterior))
            .map(|(other, share)| share * (other.time.abs_diff(time) as f64).powi(2));
        Some(Cut {
            source: piece.term.source,
            time,
            time_error: squares.sum::<f64>().sqrt(),
            probability: shares[0],
            was_present: piece.is_present,
        })
    }

    /// The posterior over the times of a change. The likeliest are weighed again exactly.
    fn times(&self, verdict: &Verdict) -> (Vec<Candidate>, Vec<f64>) {
        let (piece, mut candidates) = (&self.pieces[verdict.piece], self.samples.fine());
        candidates.retain(|candidate| piece.holds(candidate));
        let log_posterior = |candidate: &Candidate, gain: f64| {
            candidate.log_prior
                + 0.5 * gain * gain / (verdict.overdispersion * self.steady.variance)
        };
        let shifts = self.steady.shifts(&piece.column, &places(&candidates));
        let roughly = |(candidate, sides): (&Candidate, &Sides<Shift>)| {
            let shift = side(sides, verdict.is_after);
            log_posterior(
                candidate,
                shift.size * (self.steady.variance / shift.variance).sqrt(),
            )
        };
        let logs: Vec<f64> = candidates.iter().zip(&shifts).map(roughly).collect();
        let mut posterior = stats::softmax(&logs);

        let mut likeliest: Vec<usize> = (0..logs.len()).collect();
        likeliest.sort_by(|&a, &b| logs[b].total_cmp(&logs[a]));
        likeliest.truncate(EXACT_TIMES);
        let part = |&k: &usize| piece.part(candidates[k].time, verdict.is_after);
        let parts: Vec<Term> = likeliest.iter().map(part).collect();
        let gains = parts.chunks(AT_ONCE).flat_map(|parts| self.gains(parts));
        let exactly = |(&k, gain): (&usize, f64)| log_posterior(&candidates[k], gain);
        let exact: Vec<f64> = likeliest.iter().zip(gains).map(exactly).collect();
        let covered: f64 = likeliest.iter().map(|&k| posterior[k]).sum();
        for (&k, share) in likeliest.iter().zip(stats::softmax(&exact)) {
            posterior[k] = covered * share;
        }
        (candidates, posterior)
    }

    /// For each term, the root of the sum of squares that it would explain beside the base.
    fn gains(&self, terms: &[Term]) -> Vec<f64> {
        let variables = [&self.base[..], &links(terms)].concat();
        let gram = Whitening::new(&self.task.design, &self.row.hypothesis, &variables)
            .whole()
            .gram;
        let members: Vec<usize> = (0..self.base.len()).collect();
        let ridge = self.steady.variance / WEIGHT_VARIANCE;
        gram::partial(&gram, &members, ridge)
            .gains
            .split_off(members.len())
    }
}
