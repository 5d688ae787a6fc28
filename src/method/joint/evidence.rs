//! The marginal likelihood of a hypothesis, with the weights on a few sources integrated out.

use topoinfer_solvers::Matrix;

use super::hypothesis::{Input, Noise};
use super::kalman::{Filter, LogSum};

/// How firmly a row's noise variance is tied to its guess, in samples.
const VARIANCE_FIRMNESS: f64 = 8.0;

/// The likelihood of a residual sum of squares, with the noise variance integrated out.
#[derive(Clone, Copy)]
pub struct Scale {
    pub guess: f64,
    pub samples: usize,
}

impl Scale {
    /// The posterior noise variance.
    pub fn variance(self, squares: f64) -> f64 {
        (VARIANCE_FIRMNESS * self.guess + squares.max(0.0)) / (VARIANCE_FIRMNESS + self.samples as f64)
    }

    pub fn log_likelihood(self, squares: f64) -> f64 {
        -0.5 * (VARIANCE_FIRMNESS + self.samples as f64) * (self.variance(squares) / self.guess).ln()
    }
}

/// The products of whitened columns, as a lower triangle packed row after row, and the
/// log-determinant of the covariance that whitened them.
#[derive(Clone)]
pub struct Moments {
    pub products: Vec<f64>,
    pub log_determinant: f64,
}

impl Moments {
    /// Prior precisions on all columns but the last, which is the target.
    pub fn prior(precisions: &[f64]) -> Self {
        let mut products = Vec::new();
        for (i, &precision) in precisions.iter().chain(&[0.0]).enumerate() {
            products.extend(std::iter::repeat_n(0.0, i).chain([precision]));
        }
        Self { products, log_determinant: -precisions.iter().map(|precision| precision.ln()).sum::<f64>() }
    }

    pub fn plus(mut self, other: Option<&Self>) -> Self {
        if let Some(other) = other {
            self.products.iter_mut().zip(&other.products).for_each(|(sum, product)| *sum += product);
            self.log_determinant += other.log_determinant;
        }
        self
    }

    pub fn log_evidence(&self, columns: usize, scale: Scale) -> f64 {
        let (pivots, squares) = eliminate(&mut self.products.clone(), columns, LogSum::ZERO);
        scale.log_likelihood(squares) - 0.5 * (pivots.value() + self.log_determinant)
    }
}

#[inline(always)]
fn add_outer(products: &mut [f64], left: &[f64], right: &[f64]) {
    let mut rest = products;
    for (i, &factor) in left.iter().enumerate() {
        let (row, later) = rest.split_at_mut(i + 1);
        row.iter_mut().zip(right).for_each(|(sum, value)| *sum += factor * value);
        rest = later;
    }
}

/// Integrates out all columns but the last by an LDLᵀ in place; returns `logs` plus the logarithms
/// of the pivots, and the sum of squares that is left.
#[inline(always)]
fn eliminate(products: &mut [f64], columns: usize, mut logs: LogSum) -> (LogSum, f64) {
    let mut left = 0.0;
    for i in 0..columns {
        let (done, rest) = products.split_at_mut(i * (i + 1) / 2);
        let row = &mut rest[..=i];
        let mut start = 0;
        for j in 0..i {
            row[j] -= row[..j].iter().zip(&done[start..start + j]).map(|(a, b)| a * b).sum::<f64>();
            start += j + 1;
        }
        left = row[i];
        for j in 0..i {
            let scaled = row[j] * done[j * (j + 3) / 2];
            left -= scaled * row[j];
            row[j] = scaled;
        }
        if i + 1 < columns {
            let pivot = left.max(1e-14 * row[i]);
            logs.add_log_of(pivot);
            row[i] = 1.0 / pivot;
        }
    }
    (logs, left)
}

/// One run of one row's regression.
pub struct Run<'a> {
    /// One row a pair; the last column is the target.
    pub columns: &'a Matrix,
    /// Further noise variance at each pair; infinite at a gap.
    pub doubts: &'a [f64],
}

/// What the pairs before a cut contribute.
pub struct Past {
    pub cut: usize,
    moments: Moments,
    shared_means: Vec<f64>,
    shared_variance: f64,
}

impl Run<'_> {
    pub fn pairs(&self) -> usize {
        self.columns.rows()
    }

    /// The moments of the whole run under `input`.
    pub fn moments(&self, input: &Input, noise: Noise) -> Moments {
        let width = self.columns.cols();
        let empty = Moments { products: vec![0.0; width * (width + 1) / 2], log_determinant: 0.0 };
        self.pasts(&empty, input, noise, &[self.pairs()]).swap_remove(0).moments
    }

    /// `base` plus the pairs before each of the ascending `cuts`, under `input`.
    pub fn pasts(&self, base: &Moments, input: &Input, noise: Noise, cuts: &[usize]) -> Vec<Past> {
        let mut filter = Filter::new(input, noise, self.columns.cols());
        let (mut products, mut step, mut done) = (base.products.clone(), vec![0.0; self.columns.cols()], 0);
        let past = |&cut: &usize| {
            for t in std::mem::replace(&mut done, cut)..cut {
                if input.restarts_at(t) {
                    filter.restart();
                }
                step.copy_from_slice(&self.columns[t]);
                filter.whiten(&mut step, self.doubts[t]);
                add_outer(&mut products, &step, &step);
            }
            let moments = Moments {
                products: products.clone(),
                log_determinant: base.log_determinant + filter.log_determinant.value(),
            };
            Past { cut, moments, shared_means: filter.shared_means().to_vec(), shared_variance: filter.shared_variance }
        };
        cuts.iter().map(past).collect()
    }

    /// For each past, the log-evidence if an input of this shape and these breaks starts afresh at its cut.
    ///
    /// The input is stationary, so one filter run backwards serves all cuts. The two sides of a cut
    /// share only the observation noise at it, which is integrated out in closed form.
    pub fn scan(&self, pasts: &[Past], input: &Input, noise: Noise, scale: Scale) -> Vec<f64> {
        let width = self.columns.cols();
        let mut filter = Filter::new(input, noise.reversed(), width);
        filter.restart();
        let mut products = vec![0.0; width * (width + 1) / 2];
        let (mut joined, mut step, mut done) = (products.clone(), vec![0.0; width], self.pairs());
        let mut evidence = vec![0.0; pasts.len()];
        for (past, evidence) in pasts.iter().zip(&mut evidence).rev() {
            for t in (past.cut..std::mem::replace(&mut done, past.cut)).rev() {
                if input.restarts_at(t + 1) {
                    filter.restart();
                }
                step.copy_from_slice(&self.columns[t]);
                filter.whiten(&mut step, self.doubts[t]);
                add_outer(&mut products, &step, &step);
            }
            let (before, after) = (past.shared_variance, filter.shared_variance);
            let overlap = before + after - before * after;
            let (weight_before, weight_after, weight_both) =
                ((1.0 - after) / overlap, (1.0 - before) / overlap, 1.0 / overlap);
            let (earlier, later) = (&past.shared_means[..width], &filter.shared_means()[..width]);
            let mut start = 0;
            for i in 0..width {
                let on_earlier = weight_before * earlier[i] - weight_both * later[i];
                let on_later = weight_after * later[i] - weight_both * earlier[i];
                let sides = products[start..=start + i].iter().zip(&past.moments.products[start..=start + i]);
                for (j, (sum, (a, b))) in joined[start..=start + i].iter_mut().zip(sides).enumerate() {
                    *sum = a + b + on_earlier * earlier[j] + on_later * later[j];
                }
                start += i + 1;
            }
            let mut logs = filter.log_determinant;
            logs.add_log_of(overlap);
            let (logs, squares) = eliminate(&mut joined, width, logs);
            *evidence = scale.log_likelihood(squares) - 0.5 * (logs.value() + past.moments.log_determinant);
        }
        evidence
    }
}

#[cfg(test)]
mod tests;
