//! A row's weights, errors and probabilities, averaged over sets of terms and noise models.

use super::support::Candidate;
use crate::method::joint::model::design::Design;
use crate::method::joint::model::kinds::Domain;
use crate::method::joint::model::row::{Coefficient, HyperpriorStatistics, Influence};
use crate::method::joint::model::term::{Regressor, Term};
use crate::method::joint::prior::row::members;
use crate::method::joint::tuning::MAX_TERMS;

/// The best sets under one noise model, best first.
pub struct Searched {
    /// What the noise model adds to the log-evidence of each.
    pub log_weight: f64,
    pub sets: Vec<Candidate>,
}

pub struct Posterior {
    /// One for each term of the shortlist.
    pub coefficients: Vec<Coefficient>,
    /// Of the nodes and the drives.
    pub influences: Vec<Influence>,
    /// The probability of each noise model.
    pub shares: Vec<f64>,
    pub log_evidence: f64,
    pub squares: f64,
    /// Without the shares of its inputs.
    pub statistics: HyperpriorStatistics,
}

/// A mixture's probability of being non-zero, and its first two moments.
#[derive(Clone, Copy, Default)]
pub struct Mixture {
    pub probability: f64,
    pub mean: f64,
    second_moment: f64,
}

impl Mixture {
    pub fn add(&mut self, share: f64, mean: f64, variance: f64) {
        self.probability = (self.probability + share).min(1.0);
        self.mean += share * mean;
        self.second_moment += share * (variance + mean * mean);
    }

    pub fn variance(self) -> f64 {
        (self.second_moment - self.mean * self.mean).max(f64::EPSILON * self.second_moment)
    }
}

/// The sums over sets that make a posterior.
struct Sums<'a> {
    shortlist: &'a [Term],
    /// For each term, the first one with the same source.
    heads: Vec<usize>,
    terms: Vec<Mixture>,
    /// Of each source's total, at the place of its first term.
    totals: Vec<Mixture>,
    statistics: HyperpriorStatistics,
    squares: f64,
}

impl<'a> Sums<'a> {
    fn new(shortlist: &'a [Term]) -> Self {
        let head = |term: &Term| {
            shortlist
                .iter()
                .position(|first| first.source == term.source)
        };
        Self {
            shortlist,
            heads: shortlist.iter().filter_map(head).collect(),
            terms: vec![Mixture::default(); shortlist.len()],
            totals: vec![Mixture::default(); shortlist.len()],
            statistics: HyperpriorStatistics {
                sizes: vec![0.0; MAX_TERMS + 1],
                ..HyperpriorStatistics::default()
            },
            squares: 0.0,
        }
    }

    fn add(&mut self, found: &Candidate, share: f64, domain: Domain) {
        let weights = || members(found.set).zip(&found.weights);
        let links = || weights().filter(|&(k, _)| !self.shortlist[k].is_drive);
        let mass: f64 = links().map(|(_, weight)| weight.mean).sum();
        let excess = if domain == Domain::Simplex {
            mass.max(1.0)
        } else {
            1.0
        };
        let mut sources = 0;
        for (k, weight) in weights() {
            let is_link = !self.shortlist[k].is_drive;
            let excess = if is_link { excess } else { 1.0 };
            self.terms[k].add(share, weight.mean / excess, weight.variance);
            let siblings = || weights().filter(|&(other, _)| self.heads[other] == self.heads[k]);
            if siblings().next().is_some_and(|(first, _)| first == k) {
                let mean: f64 = siblings().map(|(_, weight)| weight.mean).sum();
                let variance: f64 = siblings().map(|(_, weight)| weight.with_source).sum();
                self.totals[self.heads[k]].add(share, mean / excess, variance.max(0.0));
                sources += usize::from(is_link);
            }
        }
        self.squares += share * found.squares;
        self.statistics.sizes[sources] += share;
        if links().count() > 1 {
            self.statistics.evenness[0] += share * (1.0 - found.even);
            self.statistics.evenness[1] += share * found.even;
        }
    }

    fn influence(&self, design: &Design<'_>, head: usize) -> Influence {
        let (source, total) = (self.shortlist[head].source, self.totals[head]);
        let (mut delay, mut size) = (0.0, f64::MIN_POSITIVE);
        for k in (head..self.heads.len()).filter(|&k| self.heads[k] == head) {
            delay += self.terms[k].mean.abs() * self.shortlist[k].mean_delay();
            size += self.terms[k].mean.abs();
        }
        let gain = design.model.gain(design.node, source);
        Influence {
            source,
            probability: total.probability,
            weight: gain * total.mean,
            variance: gain * gain * total.variance(),
            delay: delay / size,
        }
    }
}

/// Bayesian model averaging. The sets are bits over `shortlist`.
pub fn average(design: &Design<'_>, searched: &[Searched], shortlist: &[Term]) -> Posterior {
    let all = || {
        searched
            .iter()
            .enumerate()
            .flat_map(|(noise_model, searched)| {
                searched.sets.iter().map(move |found| (noise_model, found))
            })
    };
    let logs: Vec<f64> = all()
        .map(|(noise_model, found)| searched[noise_model].log_weight + found.log_evidence)
        .collect();
    let (mut sums, mut shares) = (Sums::new(shortlist), vec![0.0; searched.len()]);
    let domain = design.model.domain();
    for ((noise_model, found), share) in all().zip(crate::stats::softmax(&logs)) {
        shares[noise_model] += share;
        sums.add(found, share, domain);
    }
    let coefficient = |(&term, mixture): (&Term, &Mixture)| Coefficient {
        regressor: Regressor::Link(term),
        mean: mixture.mean,
        variance: mixture.variance(),
        probability: mixture.probability,
    };
    let present = (0..shortlist.len()).filter(|&head| sums.totals[head].probability > 0.0);
    Posterior {
        coefficients: shortlist.iter().zip(&sums.terms).map(coefficient).collect(),
        influences: present.map(|head| sums.influence(design, head)).collect(),
        shares,
        log_evidence: crate::stats::log_sum_exp(&logs),
        squares: sums.squares,
        statistics: sums.statistics,
    }
}
