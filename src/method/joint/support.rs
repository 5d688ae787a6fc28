//! The search over sets of sources for one row, on its whitened Gram matrix.

use std::collections::HashSet;
use std::f64::consts::TAU;

use topoinfer_solvers::Matrix;
use topoinfer_solvers::dense::dot;

use super::evidence::Scale;
use super::truncation::Gaussian;

/// The largest set that is searched. A row that needs more falls back on the simplex QP.
pub const MAX_SOURCES: usize = 20;

/// The variance of the Gaussian that keeps weights finite where the data say nothing.
pub const WEIGHT_VARIANCE: f64 = 0.09;

/// Shares of an "even" row follow a Dirichlet law with this parameter, which has little mass near
/// zero. Those of other rows are uniform.
const EVEN_CONCENTRATION: f64 = 4.0;

/// Sets this far below the best, in log-evidence, add nothing to the average.
const WINDOW: f64 = 7.0;

/// The sets of each size that the sweep grows.
const BEAM: usize = 8;

/// The prior over sets and weights.
pub struct RowPrior {
    /// The log prior of one set of each size.
    pub log_size: Vec<f64>,
    /// The centre and scale of a Student law for the logarithm of the sum of the weights.
    pub log_mass: (f64, f64),
    /// The probability that the row is even.
    pub even: f64,
}

/// One set of sources, with its weights integrated out.
#[derive(Clone)]
pub struct Candidate {
    /// One bit for each column.
    pub set: u64,
    pub log_evidence: f64,
    /// The part of it that is the probability of non-negative weights.
    log_feasible: f64,
    pub squares: f64,
    /// The posterior probability that the row is even.
    pub even: f64,
    /// The mean and variance of each weight, in the order of the columns.
    pub weights: Vec<(f64, f64)>,
    expanded: bool,
}

pub fn members(set: u64) -> impl Iterator<Item = usize> {
    let rest = std::iter::successors(Some(set), |rest| Some(rest & rest.wrapping_sub(1)));
    rest.take_while(|&rest| rest != 0)
        .map(|rest| rest.trailing_zeros() as usize)
}

/// The Cholesky factor of a set's Gram matrix, which grows by one source at a time.
struct Factor {
    members: Vec<usize>,
    /// Packed rows, with the reciprocal on the diagonal.
    lower: Vec<f64>,
    projected_target: Vec<f64>,
}

pub struct Search<'a> {
    /// Of the sources and, last, the target.
    gram: &'a Matrix,
    scale: Scale,
    prior: &'a RowPrior,
    required: u64,
    factor: Factor,
    /// Scratch space for the set being scored.
    inverse: Vec<f64>,
    gaussian: Gaussian,
    visited: HashSet<u64>,
    grown: HashSet<u64>,
    found: Vec<Candidate>,
    best: f64,
}

impl<'a> Search<'a> {
    pub fn new(gram: &'a Matrix, scale: Scale, prior: &'a RowPrior, required: u64) -> Self {
        let factor = Factor {
            members: Vec::new(),
            lower: Vec::new(),
            projected_target: Vec::new(),
        };
        let (visited, grown) = (HashSet::new(), HashSet::new());
        let mut search = Self {
            gram,
            scale,
            prior,
            required,
            factor,
            inverse: Vec::new(),
            gaussian: Gaussian::default(),
            visited,
            grown,
            found: Vec::new(),
            best: f64::NEG_INFINITY,
        };
        search.visit(required);
        search
    }

    /// Adds a source to the factor by a rank-one update; returns its pivot and its projected target.
    fn push(&mut self, source: usize) -> (f64, f64) {
        let Factor {
            members,
            lower,
            projected_target,
        } = &mut self.factor;
        let (column, start) = (&self.gram[source], lower.len());
        let mut row_start = 0;
        for (i, &member) in members.iter().enumerate() {
            let known: f64 = (0..i)
                .map(|j| lower[row_start + j] * lower[start + j])
                .sum();
            lower.push((column[member] - known) * lower[row_start + i]);
            row_start += i + 1;
        }
        let diagonal = column[source] + self.scale.guess / WEIGHT_VARIANCE;
        let pivot = (diagonal - dot(&lower[start..], &lower[start..]))
            .max(1e-14 * diagonal)
            .sqrt();
        let projected = (column[column.len() - 1] - dot(&lower[start..], projected_target)) / pivot;
        lower.push(1.0 / pivot);
        members.push(source);
        projected_target.push(projected);
        (pivot, projected)
    }

    fn truncate(&mut self, size: usize) {
        self.factor.members.truncate(size);
        self.factor.lower.truncate(size * (size + 1) / 2);
        self.factor.projected_target.truncate(size);
    }

    /// Makes the factor that of `set`, keeping the part that it has already; returns the sum of squares.
    fn factorise(&mut self, set: u64) -> f64 {
        let kept = members(set)
            .zip(&self.factor.members)
            .take_while(|&(wanted, &present)| wanted == present)
            .count();
        self.truncate(kept);
        for source in members(set).skip(kept) {
            self.push(source);
        }
        let last = self.gram.rows() - 1;
        self.gram[last][last] - dot(&self.factor.projected_target, &self.factor.projected_target)
    }

    /// Sets `gaussian` to the posterior of the factor's weights, and returns its volume.
    fn unconstrained_posterior(&mut self, noise: f64) -> f64 {
        let Factor {
            lower,
            projected_target,
            ..
        } = &self.factor;
        let (size, mut volume) = (projected_target.len(), 1.0);
        self.inverse.clear();
        self.inverse.resize(size * size, 0.0);
        self.gaussian.reset(size);
        // Row j of `inverse` is column j of the inverse factor.
        for j in 0..size {
            for i in j..size {
                let row = &lower[i * (i + 1) / 2..][..=i];
                let known: f64 = (j..i).map(|k| row[k] * self.inverse[j * size + k]).sum();
                self.inverse[j * size + i] = (f64::from(i == j) - known) * row[i];
            }
            let column = |k: usize| &self.inverse[k * size..][j..size];
            self.gaussian.mean[j] = dot(column(j), &projected_target[j..]);
            for k in 0..=j {
                let covariance = noise * dot(column(j), column(k));
                (
                    self.gaussian.covariance[j * size + k],
                    self.gaussian.covariance[k * size + j],
                ) = (covariance, covariance);
            }
            volume *= (TAU * noise).sqrt() * column(j)[0];
        }
        volume
    }

    /// Scores a set, unless it has been scored.
    pub fn visit(&mut self, set: u64) {
        let set = set | self.required;
        if set.count_ones() as usize > MAX_SOURCES || !self.visited.insert(set) {
            return;
        }
        let squares = self.factorise(set);
        let (size, noise) = (self.factor.members.len(), self.scale.variance(squares));
        let volume = self.unconstrained_posterior(noise);
        let (log_feasible, sum_variance) = self.gaussian.restrict_to_simplex();
        let weights = self.gaussian.marginals();
        let (log_density, even) = if size > 0 {
            self.prior.log_density(&weights, sum_variance)
        } else {
            (0.0, 0.0)
        };
        // The prior is taken at one point. Where the data are vague that could credit more than all its mass.
        let log_occam = (volume.ln() + log_density + log_feasible).min(0.0);
        let log_evidence =
            self.scale.log_likelihood(squares) + self.prior.log_size[size] + log_occam;
        self.best = self.best.max(log_evidence);
        self.found.push(Candidate {
            set,
            log_evidence,
            log_feasible,
            squares,
            even,
            weights,
            expanded: false,
        });
    }

    /// Scores the `width` most promising sets with one more source, among those that may reach `floor`.
    fn grow(&mut self, parent: usize, width: usize, floor: f64) {
        let Candidate {
            set,
            log_evidence,
            log_feasible,
            ..
        } = self.found[parent];
        let size = set.count_ones() as usize;
        if size == MAX_SOURCES {
            return;
        }
        let squares = self.factorise(set);
        let base = log_evidence - log_feasible - self.scale.log_likelihood(squares)
            + self.prior.log_size[size + 1]
            - self.prior.log_size[size];
        // A generous prior density for the new weight, so that the estimate errs upwards.
        let density = 3.0 * (size + 1) as f64 * (-self.prior.log_mass.0).exp();
        let mut children = Vec::new();
        for source in (0..self.gram.rows() - 1).filter(|source| set >> source & 1 == 0) {
            let (pivot, projected) = self.push(source);
            self.truncate(size);
            let left = squares - projected * projected;
            let noise = self.scale.variance(left);
            let fit = if projected > 0.0 {
                self.scale.log_likelihood(left)
            } else {
                self.scale.log_likelihood(squares) - 0.7
            };
            let promise = base + fit + (density * (TAU * noise).sqrt() / pivot).min(1.0).ln();
            children.extend((promise > floor).then_some((promise, set | 1 << source)));
        }
        children.sort_by(|a, b| b.0.total_cmp(&a.0));
        children
            .into_iter()
            .take(width)
            .for_each(|(_, child)| self.visit(child));
    }

    /// A beam search by size, which finds small sets that no single source points to.
    pub fn sweep(&mut self) {
        for size in self.required.count_ones()..MAX_SOURCES as u32 {
            let mut beam: Vec<usize> = (0..self.found.len())
                .filter(|&k| self.found[k].set.count_ones() == size)
                .collect();
            beam.sort_by(|&a, &b| {
                self.found[b]
                    .log_evidence
                    .total_cmp(&self.found[a].log_evidence)
            });
            let Some(&leader) = beam.first() else { break };
            let past_the_best = self
                .found
                .iter()
                .all(|found| found.log_evidence < self.best || found.set.count_ones() < size);
            if past_the_best && self.found[leader].log_evidence < self.best - 3.0 {
                break;
            }
            let children = if beam.len() == 1 { 2 * BEAM } else { 4 };
            beam.into_iter()
                .take(BEAM)
                .for_each(|parent| self.grow(parent, children, f64::NEG_INFINITY));
        }
    }

    /// Adds, drops and swaps sources around the best sets, at most `budget` of them.
    pub fn explore(&mut self, budget: usize) {
        for _ in 0..budget {
            let open = (0..self.found.len()).filter(|&k| {
                !self.found[k].expanded && self.found[k].log_evidence > self.best - 0.6 * WINDOW
            });
            let Some(next) = open.max_by(|&a, &b| {
                self.found[a]
                    .log_evidence
                    .total_cmp(&self.found[b].log_evidence)
            }) else {
                return;
            };
            self.found[next].expanded = true;
            let set = self.found[next].set;
            for neighbour in members(set & !self.required)
                .map(|source| set ^ 1 << source)
                .chain([set])
            {
                if self.grown.insert(neighbour) {
                    self.visit(neighbour);
                    let position = self.found.iter().rposition(|found| found.set == neighbour);
                    position
                        .into_iter()
                        .for_each(|parent| self.grow(parent, 12, self.best - WINDOW));
                }
            }
        }
    }

    /// The sets that matter, best first.
    pub fn finish(mut self) -> Vec<Candidate> {
        self.found
            .sort_by(|a, b| b.log_evidence.total_cmp(&a.log_evidence));
        let kept = self
            .found
            .iter()
            .take_while(|found| found.log_evidence > self.best - 3.0 * WINDOW)
            .count();
        self.found.truncate(kept.max(1));
        self.found
    }
}

impl RowPrior {
    /// The log density of the weights relative to the Gaussian that the Gram matrix already holds,
    /// and the probability that they are even. The sum and the shares are independent, so the prior
    /// suits fast and slow sampling alike.
    fn log_density(&self, weights: &[(f64, f64)], sum_variance: f64) -> (f64, f64) {
        let size = weights.len() as f64;
        let mass: f64 = weights.iter().map(|weight| weight.0).sum();
        let spread = self.log_mass.1.powi(2) + sum_variance / (mass * mass);
        // Student's t with four degrees of freedom.
        let log_mass = (0.375 / spread.sqrt()).ln()
            - 2.5 * (1.0 + (mass.ln() - self.log_mass.0).powi(2) / (4.0 * spread)).ln();
        let gaussian: f64 = weights
            .iter()
            .map(|weight| weight.0 * weight.0 / (2.0 * WEIGHT_VARIANCE))
            .sum();

        // Uncertain shares see a flatter law.
        let blur: f64 = weights.iter().map(|weight| weight.1).sum::<f64>() * size / (mass * mass);
        let concentration = 1.0 + (EVEN_CONCENTRATION - 1.0) / (1.0 + EVEN_CONCENTRATION * blur);
        let shares: f64 = weights.iter().map(|weight| weight.0 / mass).product();
        let log_uniform = libm::lgamma(size);
        let log_even = libm::lgamma(concentration * size) - size * libm::lgamma(concentration)
            + (concentration - 1.0) * shares.ln();
        let even = self.even * (log_even - log_uniform).exp();
        let both = even + 1.0 - self.even;
        (
            log_mass - size * mass.ln() + log_uniform + both.ln() + gaussian,
            even / both,
        )
    }
}
