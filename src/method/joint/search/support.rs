//! The search over sets of terms for one row, on its whitened Gram matrix.

use std::f64::consts::{LN_2, TAU};

use rustc_hash::{FxHashMap, FxHashSet};
use topoinfer_solvers::{Matrix, dense};

use super::cholesky::{Cholesky, Extensions};
use crate::method::joint::linear::evidence::VariancePosterior;
use crate::method::joint::linear::lanes;
use crate::method::joint::linear::truncation::Gaussian;
use crate::method::joint::model::kinds::Domain;
use crate::method::joint::prior::row::{Density, RowPrior, Set, Weight, members};
use crate::method::joint::tuning::{Effort, MAX_TERMS, TUNING};

/// One set of terms, with its weights integrated out.
#[derive(Clone)]
pub struct Candidate {
    pub set: Set,
    pub log_evidence: f64,
    /// The part of it that is the probability of weights within the domain.
    log_feasible: f64,
    pub squares: f64,
    /// The posterior probability that the row is even.
    pub even: f64,
    /// In the order of the columns.
    pub weights: Vec<Weight>,
    expanded: bool,
}

/// A set that has not been scored, and an optimistic guess at its log-evidence.
struct Child {
    column: usize,
    promise: f64,
}

pub struct BeamSearch<'a> {
    scale: VariancePosterior,
    prior: &'a RowPrior,
    effort: Effort,
    factor: Cholesky<'a>,
    /// Scratch space for the set being scored.
    gaussian: Gaussian,
    /// And for the set being grown.
    extensions: Extensions,
    promises: Vec<f64>,
    /// The place of each set in `found`.
    visited: FxHashMap<Set, usize>,
    grown: FxHashSet<Set>,
    found: Vec<Candidate>,
    best: f64,
}

impl<'a> BeamSearch<'a> {
    /// `gram` is that of the prior's columns and, last, the target.
    pub fn new(
        gram: &'a Matrix,
        scale: VariancePosterior,
        prior: &'a RowPrior,
        effort: Effort,
    ) -> Self {
        let mut search = Self {
            scale,
            prior,
            effort,
            factor: Cholesky::new(gram, scale.guess / TUNING.weight_variance),
            gaussian: Gaussian::default(),
            extensions: Extensions::default(),
            promises: vec![0.0; prior.columns.len()],
            visited: FxHashMap::default(),
            grown: FxHashSet::default(),
            found: Vec::new(),
            best: f64::NEG_INFINITY,
        };
        search.visit(0);
        search
    }

    /// Scores a set, unless it has been scored; returns its place.
    pub fn visit(&mut self, set: Set) -> usize {
        if let Some(&place) = self.visited.get(&set) {
            return place;
        }
        let candidate = self.score(set);
        self.best = self.best.max(candidate.log_evidence);
        self.visited.insert(set, self.found.len());
        self.found.push(candidate);
        self.found.len() - 1
    }

    /// Laplace's approximation: likelihood × prior density × posterior volume within the domain.
    fn score(&mut self, set: Set) -> Candidate {
        let squares = self.factor.factorise(set);
        let volume = (self.factor).posterior(self.scale.variance(squares), &mut self.gaussian);
        let negative = self.orient(set);
        let is_drive = members(set).map(|k| u64::from(self.prior.is_drive(k)));
        let drives = is_drive.zip(0..).map(|(bit, place)| bit << place).sum();
        let restriction = (self.gaussian).restrict(self.prior.domain == Domain::Simplex, drives);
        let mut weights = self.weights(set);
        let density = self.density(&weights, drives, restriction.sum_variance);
        for (weight, k) in weights.iter_mut().zip(members(set)) {
            if self.prior.columns[k].source & negative != 0 {
                weight.mean = -weight.mean;
            }
        }
        // The prior is taken at one point. For vague data that could credit more than all its mass.
        let log_occam = (volume.ln() + density.log_ratio + restriction.log_probability).min(0.0);
        let log_prior =
            self.prior.log_support(set) + self.prior.log_signs(self.prior.sources(set), negative);
        Candidate {
            set,
            log_evidence: self.scale.log_likelihood(squares) + log_prior + log_occam,
            log_feasible: restriction.log_probability,
            squares,
            even: density.even,
            weights,
            expanded: false,
        }
    }

    /// The prior density of `weights`, of which those at the bits of `drives` are on drives.
    fn density(&self, weights: &[Weight], drives: u64, sum_variance: f64) -> Density {
        if drives == 0 {
            return self.prior.density(weights, sum_variance);
        }
        let of_kind = |bit: u64| {
            let places = (0..weights.len()).filter(move |j| drives >> j & 1 == bit);
            places.map(|j| weights[j])
        };
        let mut density = (self.prior).density(&of_kind(0).collect::<Vec<_>>(), sum_variance);
        density.log_ratio += of_kind(1)
            .map(|w| self.prior.log_drive_ratio(&w))
            .sum::<f64>();
        density
    }

    /// The places within `set` of the terms that have the same source as column `k`.
    fn siblings(&self, set: Set, k: usize) -> impl Iterator<Item = usize> + use<'a> {
        let columns = &self.prior.columns;
        let places = members(set).enumerate();
        places
            .filter_map(move |(j, other)| (columns[other].source == columns[k].source).then_some(j))
    }

    /// Where weights may be negative, flips those of the sources whose total is; returns these.
    fn orient(&mut self, set: Set) -> u64 {
        let total = |k: usize| {
            self.siblings(set, k)
                .map(|j| self.gaussian.mean[j])
                .sum::<f64>()
        };
        let negative = (members(set).filter(|&k| self.prior.is_signed(k) && total(k) < 0.0))
            .fold(0, |bits, k| bits | self.prior.columns[k].source);
        for (j, k) in members(set).enumerate() {
            if self.prior.columns[k].source & negative != 0 {
                self.gaussian.flip(j);
            }
        }
        negative
    }

    fn weights(&self, set: Set) -> Vec<Weight> {
        let (gaussian, size) = (&self.gaussian, self.gaussian.mean.len());
        let weight = |(j, k): (usize, usize)| Weight {
            mean: gaussian.mean[j],
            variance: gaussian.variance(j),
            with_source: (self
                .siblings(set, k)
                .map(|i| gaussian.covariance[j * size + i]))
            .sum(),
        };
        members(set).enumerate().map(weight).collect()
    }

    /// The sets with one more term that may reach `floor`, most promising first.
    fn children(&mut self, parent: usize, floor: f64) -> Vec<Child> {
        let (prior, scale, parent) = (self.prior, self.scale, &self.found[parent]);
        let (set, sources) = (parent.set, prior.sources(parent.set));
        let signed = if prior.domain == Domain::Signed {
            u64::MAX
        } else {
            prior.drives
        };
        let squares = self.factor.factorise(set);
        let log_likelihood = scale.log_likelihood(squares);
        let base = parent.log_evidence - parent.log_feasible - log_likelihood;
        let density = TUNING.search.generous_density
            * f64::from(set.count_ones() + 1)
            * (-prior.log_mass.centre).exp();
        let (factor, extensions, promises) =
            (&mut self.factor, &mut self.extensions, &mut self.promises);
        dense::vectorised(
            #[inline(always)]
            || {
                factor.extend(extensions);
                let each = promises
                    .iter_mut()
                    .zip(&extensions.lengths)
                    .zip(&extensions.products);
                for (((promise, &length), &product), column) in each.zip(&prior.columns) {
                    let variance = scale.variance(squares - product * product / length);
                    let fit = -0.5 * scale.degrees() * lanes::ln(variance / scale.guess);
                    let is_feasible = (product > 0.0) | (column.source & signed != 0);
                    let occam = density * density * TAU * variance / length;
                    *promise = if is_feasible {
                        fit
                    } else {
                        log_likelihood - LN_2
                    } + 0.5 * lanes::ln(if occam < 1.0 { occam } else { 1.0 });
                }
            },
        );
        let child = |column: usize| Child {
            column,
            promise: base + prior.log_step(sources, column) + promises[column],
        };
        let new = (0..prior.columns.len()).filter(|column| set >> column & 1 == 0);
        let mut children = Vec::with_capacity(prior.columns.len());
        children.extend(new.map(child).filter(|child| child.promise > floor));
        children.sort_unstable_by(|a, b| {
            (b.promise.total_cmp(&a.promise)).then(a.column.cmp(&b.column))
        });
        children
    }

    /// Scores up to `width` children. No source may take all of those places with its terms.
    fn grow(&mut self, parent: usize, width: usize, floor: f64) {
        let set = self.found[parent].set;
        if set.count_ones() as usize >= MAX_TERMS {
            return;
        }
        let mut taken = [0; u64::BITS as usize];
        let columns = &self.prior.columns;
        let has_room = |child: &Child| {
            let taken = &mut taken[columns[child.column].source.trailing_zeros() as usize];
            *taken += 1;
            *taken <= TUNING.search.children_of_a_source
        };
        let children = self.children(parent, floor).into_iter();
        for child in children.filter(has_room).take(width) {
            self.visit(set | 1 << child.column);
        }
    }

    /// A beam search by size, which finds small sets that no single term points to.
    pub fn sweep(&mut self) {
        for size in 0..MAX_TERMS as u32 {
            let found = &self.found;
            let mut beam: Vec<usize> = (0..found.len())
                .filter(|&k| found[k].set.count_ones() == size)
                .collect();
            beam.sort_by(|&a, &b| found[b].log_evidence.total_cmp(&found[a].log_evidence));
            let Some(&leader) = beam.first() else { break };
            let past_the_best = (found.iter())
                .all(|found| found.log_evidence < self.best || found.set.count_ones() < size);
            if past_the_best && found[leader].log_evidence < self.best - TUNING.search.sweep_window
            {
                break;
            }
            let width = match beam.len() {
                1 => 2 * self.effort.beam,
                _ => self.effort.children,
            };
            for parent in beam.into_iter().take(self.effort.beam) {
                self.grow(parent, width, f64::NEG_INFINITY);
            }
        }
    }

    /// Adds, drops and swaps terms around the best sets.
    pub fn explore(&mut self) {
        for _ in 0..self.effort.expansions {
            let floor = self.best - 0.6 * TUNING.search.window;
            let open = self.found.iter_mut();
            let open = open.filter(|found| !found.expanded && found.log_evidence > floor);
            let Some(next) = open.max_by(|a, b| a.log_evidence.total_cmp(&b.log_evidence)) else {
                return;
            };
            next.expanded = true;
            let set = next.set;
            for neighbour in members(set).map(|column| set ^ 1 << column).chain([set]) {
                if self.grown.insert(neighbour) {
                    let parent = self.visit(neighbour);
                    self.grow(
                        parent,
                        self.effort.neighbours,
                        self.best - TUNING.search.window,
                    );
                }
            }
        }
    }

    /// The log-evidence of the best set without its links, even those that are required.
    pub fn without_links(&mut self) -> f64 {
        let best = self
            .found
            .iter()
            .find(|found| found.log_evidence == self.best);
        let drives = members(best.map_or(0, |best| best.set)).filter(|&k| self.prior.is_drive(k));
        let place = self.visit(drives.map(|k| 1 << k).sum());
        self.found[place].log_evidence - self.prior.log_lacking(0)
    }

    /// The sets that matter, best first.
    pub fn finish(mut self) -> Vec<Candidate> {
        let floor = self.best - 3.0 * TUNING.search.window;
        (self.found).sort_by(|a, b| b.log_evidence.total_cmp(&a.log_evidence));
        let kept = self
            .found
            .partition_point(|found| found.log_evidence > floor);
        self.found.truncate(kept.max(1));
        self.found
    }
}

#[cfg(test)]
mod tests;
