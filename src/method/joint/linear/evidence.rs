//! The marginal likelihood of a hypothesis, with the weights on a few sources integrated out.

use topoinfer_solvers::Matrix;

use super::input::{Input, Noise};
use super::kalman::{Filter, LogSum};
use crate::method::joint::tuning::VARIANCE_PSEUDO_COUNT;

/// The most columns of a [`Run`]: a few sources, an offset and the target.
pub const MAX_COLUMNS: usize = 10;

/// A lower triangle, packed row after row.
type Triangle = [f64; MAX_COLUMNS * (MAX_COLUMNS + 1) / 2];

/// The likelihood of a residual sum of squares S, with the noise variance integrated out under an
/// inverse-gamma prior of ν pseudo-samples at `guess`: `−(ν + N)/2 · ln((ν·guess + S)/(ν + N))`.
#[derive(Clone, Copy)]
pub struct Scale {
    pub guess: f64,
    pub samples: f64,
}

impl Scale {
    /// The posterior noise variance.
    pub fn variance(self, squares: f64) -> f64 {
        (VARIANCE_PSEUDO_COUNT * self.guess + squares.max(0.0))
            / (VARIANCE_PSEUDO_COUNT + self.samples)
    }

    /// Relative to [`Self::log_unit`], which is the same for all fits with one scale.
    pub fn log_likelihood(self, squares: f64) -> f64 {
        -0.5 * (VARIANCE_PSEUDO_COUNT + self.samples) * (self.variance(squares) / self.guess).ln()
    }

    /// What makes the likelihoods of different scales comparable.
    pub fn log_unit(self) -> f64 {
        -0.5 * self.samples * self.guess.ln()
    }
}

/// The products of whitened columns, and the log-determinant of the covariance that whitened them.
#[derive(Clone)]
pub struct Moments {
    products: Triangle,
    log_determinant: f64,
}

impl Moments {
    const ZERO: Self = Self {
        products: [0.0; _],
        log_determinant: 0.0,
    };

    /// Prior precisions on all columns but the last, which is the target.
    pub fn prior(precisions: &[f64]) -> Self {
        let mut prior = Self::ZERO;
        for (i, &precision) in precisions.iter().enumerate() {
            prior.products[i * (i + 3) / 2] = precision;
            prior.log_determinant -= precision.ln();
        }
        prior
    }

    pub fn plus(mut self, other: Option<&Self>) -> Self {
        if let Some(other) = other {
            self.products
                .iter_mut()
                .zip(&other.products)
                .for_each(|(sum, product)| *sum += product);
            self.log_determinant += other.log_determinant;
        }
        self
    }

    pub fn log_evidence(&self, columns: usize, scale: Scale) -> f64 {
        let (pivots, squares) = eliminate(&mut self.products.clone(), columns, LogSum::ZERO);
        scale.log_likelihood(squares) - 0.5 * (pivots.value() + self.log_determinant)
    }
}

/// Adds the outer product of one whitened step to a packed triangle.
#[inline(always)]
fn add_outer<const WIDTH: usize>(products: &mut Triangle, step: &[f64; WIDTH]) {
    for i in 0..WIDTH {
        for j in 0..i + 1 {
            products[i * (i + 1) / 2 + j] += step[i] * step[j];
        }
    }
}

/// Calls a method that is compiled for each number of columns, which more than halves its time.
macro_rules! for_width {
    ($run:ident . $method:ident $arguments:tt) => {
        for_width!($run.$method $arguments, 1 2 3 4 5 6 7 8 9)
    };
    ($run:ident . $method:ident $arguments:tt, $($width:literal)*) => {
        match $run.columns.cols() {
            $($width => $run.$method::<$width> $arguments,)*
            _ => $run.$method::<MAX_COLUMNS> $arguments,
        }
    };
}

/// Integrates out all columns but the last by an LDLᵀ in place; returns `logs` plus the logarithms
/// of the pivots, and the sum of squares that is left.
#[inline(always)]
fn eliminate(products: &mut Triangle, columns: usize, mut logs: LogSum) -> (LogSum, f64) {
    let at = |i: usize, j: usize| i * (i + 1) / 2 + j;
    for pivot in 0..columns - 1 {
        // A prior precision keeps each pivot positive; rounding in collinear columns may not.
        let size = products[at(pivot, pivot)].abs().max(f64::MIN_POSITIVE);
        logs.add_log_of(size);
        let reciprocal = 1.0 / size;
        for i in pivot + 1..columns {
            let factor = products[at(i, pivot)] * reciprocal;
            for j in pivot + 1..i + 1 {
                products[at(i, j)] -= factor * products[at(j, pivot)];
            }
        }
    }
    (logs, products[at(columns - 1, columns - 1)])
}

/// One run of one row's regression.
pub struct Run<'a> {
    /// One row a pair; the last column is the target.
    pub columns: &'a Matrix,
    /// Further noise variance at each pair; infinite at a gap.
    pub extra_variance: &'a [f64],
}

/// What the pairs before a cut contribute.
pub struct Past {
    pub cut: usize,
    moments: Moments,
    shared_means: [f64; MAX_COLUMNS],
    shared_variance: f64,
}

impl Run<'_> {
    pub fn pairs(&self) -> usize {
        self.columns.rows()
    }

    /// The moments of the whole run under `input`.
    pub fn moments(&self, input: &Input, noise: Noise) -> Moments {
        self.pasts(&Moments::ZERO, input, noise, &[self.pairs()])
            .swap_remove(0)
            .moments
    }

    /// `base` plus the pairs before each of the ascending `cuts`, under `input`.
    pub fn pasts(&self, base: &Moments, input: &Input, noise: Noise, cuts: &[usize]) -> Vec<Past> {
        for_width!(self.filter_forwards(base, input, noise, cuts))
    }

    /// For each past, the log-evidence if an input of this shape and these breaks starts afresh at
    /// its cut.
    ///
    /// The input is stationary, so one filter run backwards serves all cuts. The two sides of a cut
    /// share only the observation noise at it, which is integrated out in closed form. This is the
    /// two-filter smoother: if the sides leave it the variances `a` and `b` of a prior variance 1,
    /// its joint precision is `1/a + 1/b − 1`, and the determinant grows by `a + b − ab`.
    pub fn scan(&self, pasts: &[Past], input: &Input, noise: Noise, scale: Scale) -> Vec<f64> {
        for_width!(self.filter_backwards(pasts, input, noise, scale))
    }

    #[inline(always)]
    fn take_in<const WIDTH: usize>(
        &self,
        t: usize,
        filter: &mut Filter<[f64; WIDTH]>,
        products: &mut Triangle,
    ) {
        let mut step = [0.0; WIDTH];
        step.copy_from_slice(&self.columns[t]);
        filter.step(&mut step, self.extra_variance[t]);
        add_outer(products, &step);
    }

    fn filter_forwards<const WIDTH: usize>(
        &self,
        base: &Moments,
        input: &Input,
        noise: Noise,
        cuts: &[usize],
    ) -> Vec<Past> {
        let mut filter = Filter::new(input, noise, [0.0; WIDTH]);
        let (mut products, mut done, mut pasts) =
            (base.products, 0, Vec::with_capacity(cuts.len()));
        let mut restarts = [&input.onset].into_iter().chain(&input.breaks).peekable();
        for &cut in cuts {
            for t in std::mem::replace(&mut done, cut)..cut {
                while restarts.next_if(|&&step| step == t).is_some() {
                    filter.restart();
                }
                self.take_in(t, &mut filter, &mut products);
            }
            let moments = Moments {
                products,
                log_determinant: base.log_determinant + filter.log_determinant.value(),
            };
            let mut shared_means = [0.0; MAX_COLUMNS];
            shared_means[..WIDTH].copy_from_slice(filter.shared_means());
            pasts.push(Past {
                cut,
                moments,
                shared_means,
                shared_variance: filter.shared_variance,
            });
        }
        pasts
    }

    fn filter_backwards<const WIDTH: usize>(
        &self,
        pasts: &[Past],
        input: &Input,
        noise: Noise,
        scale: Scale,
    ) -> Vec<f64> {
        let mut filter = Filter::new(input, noise.reversed(), [0.0; WIDTH]);
        filter.restart();
        let (mut products, mut joined, mut done) =
            (Moments::ZERO.products, Moments::ZERO.products, self.pairs());
        let mut restarts = input.breaks.iter().rev().chain([&input.onset]).peekable();
        let mut evidence = vec![0.0; pasts.len()];
        for (past, evidence) in pasts.iter().zip(&mut evidence).rev() {
            for t in (past.cut..std::mem::replace(&mut done, past.cut)).rev() {
                while restarts.next_if(|&&step| step > t).is_some() {
                    filter.restart();
                }
                self.take_in(t, &mut filter, &mut products);
            }
            let (before, after) = (past.shared_variance, filter.shared_variance);
            let overlap = before + after - before * after;
            let (earlier, later, reciprocal) =
                (&past.shared_means, filter.shared_means(), 1.0 / overlap);
            for i in 0..WIDTH {
                let on_earlier = ((1.0 - after) * earlier[i] - later[i]) * reciprocal;
                let on_later = ((1.0 - before) * later[i] - earlier[i]) * reciprocal;
                for j in 0..i + 1 {
                    let k = i * (i + 1) / 2 + j;
                    joined[k] = products[k]
                        + past.moments.products[k]
                        + on_earlier * earlier[j]
                        + on_later * later[j];
                }
            }
            let mut logs = filter.log_determinant;
            logs.add_log_of(overlap);
            let (logs, squares) = eliminate(&mut joined, WIDTH, logs);
            *evidence =
                scale.log_likelihood(squares) - 0.5 * (logs.value() + past.moments.log_determinant);
        }
        evidence
    }
}

#[cfg(test)]
mod tests;
