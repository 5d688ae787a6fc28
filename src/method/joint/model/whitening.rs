//! A row's columns under one hypothesis, whitened so that what is left is plain least squares.
//!
//! The columns are, in this order: the nuisance columns, whose coefficients are integrated out; the
//! variables; and the target. They are made a few hundred pairs at a time, so a Gram matrix takes
//! no memory that grows with the record.

use std::ops::Range;

use topoinfer_solvers::{Matrix, dense};

use super::design::Design;
use super::noise::{Hypothesis, Structured};
use super::rough::Rough;
use super::term::{Own, Regressor, Term};
use crate::method::joint::linear::autoregression::histories;
use crate::method::joint::linear::gram::{self, Marginal};
use crate::method::joint::linear::kalman::Filter;
use crate::method::joint::linear::process::Process;
use crate::method::joint::tuning::{self, OFFSET_PRECISION, OWN_VARIANCE, WEIGHT_VARIANCE};

/// The pairs that are whitened at once. Their columns then stay in the cache.
const CHUNK: usize = 256;

/// The prior precision of an own term's coefficient, for noise of this variance.
pub fn own_precision(own: Own, variance: f64) -> f64 {
    match own {
        // These coefficients have the units of the data.
        Own::Offset(_) | Own::Step { .. } | Own::Common(_) => OFFSET_PRECISION,
        Own::Leak | Own::Velocity | Own::MeanVelocity(_) => variance / OWN_VARIANCE,
    }
}

pub struct Whitening<'a> {
    design: &'a Design<'a>,
    hypothesis: &'a Hypothesis,
    /// Rough noise starts the nuisance columns with this many lags of its residuals. They are the
    /// derivatives of the errors by the autoregression's coefficients, so integrating them out is a
    /// Gauss–Newton step in those, and the weights' posterior allows for their uncertainty.
    pub lags: usize,
    /// The other nuisance columns.
    pub own: Vec<Own>,
    /// The number of terms that are nuisance too. They come after those.
    beside: usize,
    /// All columns after the lags; `None` is the target.
    columns: Vec<Option<Regressor>>,
}

/// The Gram matrices of consecutive stretches of pairs.
pub struct Grams {
    pub grams: Vec<Matrix>,
    /// Of the noise covariance.
    pub log_determinant: f64,
}

/// Where whitening stands within a run.
struct Cursor {
    run: usize,
    t: usize,
    filter: Option<Filter<f64, Vec<f64>>>,
    /// Of the runs before.
    log_determinant: f64,
    /// Scratch space for one column, and for all of them.
    column: Vec<f64>,
    raw: Vec<f64>,
}

impl<'a> Whitening<'a> {
    /// All own terms that are not among the `variables` are nuisance.
    pub fn new(
        design: &'a Design<'a>,
        hypothesis: &'a Hypothesis,
        variables: &[Regressor],
    ) -> Self {
        let mut own = design.own_terms(hypothesis.has_offset());
        own.retain(|&own| !variables.contains(&Regressor::Own(own)));
        let regressors = own.iter().map(|&own| Regressor::Own(own));
        let regressors = regressors.chain(variables.iter().copied());
        Self {
            design,
            hypothesis,
            lags: (hypothesis.rough()).map_or(0, |rough| rough.autoregression.order()),
            columns: regressors.map(Some).chain([None]).collect(),
            own,
            beside: 0,
        }
    }

    /// The same with these terms as further nuisance.
    pub fn beside(mut self, terms: impl IntoIterator<Item = Term>) -> Self {
        let (place, width) = (self.own.len(), self.columns.len());
        let columns = terms.into_iter().map(|term| Some(Regressor::Link(term)));
        self.columns.splice(place..place, columns);
        self.beside += self.columns.len() - width;
        self
    }

    fn width(&self) -> usize {
        self.lags + self.columns.len()
    }

    pub fn pairs(&self) -> usize {
        self.design.states.iter().map(|states| states.pairs()).sum()
    }

    fn precisions(&self) -> Vec<f64> {
        let variance = self.design.scale(self.hypothesis).guess;
        let lags = std::iter::repeat_n(variance / tuning::rough::LAG_STEP_VARIANCE, self.lags);
        let own = self.own.iter().map(|&own| own_precision(own, variance));
        let terms = std::iter::repeat_n(variance / WEIGHT_VARIANCE, self.beside);
        lags.chain(own).chain(terms).collect()
    }

    /// A Gram matrix of these columns, with the nuisance integrated out.
    pub fn marginal(&self, gram: &Matrix) -> Marginal {
        Marginal::new(gram, &self.precisions())
    }

    /// The same for all pairs.
    pub fn whole(&self) -> Marginal {
        self.marginal(&self.grams(&[self.pairs()]).grams[0])
    }

    /// The coefficients of `own`, given the weights on the variables.
    pub fn own_coefficients(&self, marginal: &Marginal, weights: &[f64]) -> Vec<f64> {
        marginal.coefficients(weights).split_off(self.lags)
    }

    /// All columns, with one row a pair.
    pub fn columns(&self) -> Matrix {
        let mut white = Matrix::zeros(self.pairs(), self.width());
        let mut cursor = self.cursor();
        for chunk in white.values_mut().chunks_mut(CHUNK * self.width()) {
            self.whiten(&mut cursor, chunk);
        }
        white
    }

    /// The variables and the target, with the nuisance integrated out.
    pub fn marginal_columns(&self) -> Matrix {
        gram::marginal_columns(self.columns(), &self.precisions())
    }

    /// The length of each whitened variable, with the nuisance left in.
    pub fn norms(&self) -> Vec<f64> {
        let mut squares = vec![0.0; self.width()];
        self.for_each_chunk(&mut self.cursor(), self.pairs(), |chunk| {
            dense::add_combination(&mut squares, &[(1.0, &dense::column_squares(chunk))]);
        });
        let variables = &squares[self.lags + self.own.len() + self.beside..self.width() - 1];
        variables.iter().map(|square| square.sqrt()).collect()
    }

    /// One Gram matrix for the pairs up to each of the ascending `ends`, counted over all runs.
    pub fn grams(&self, ends: &[usize]) -> Grams {
        let (mut cursor, mut done) = (self.cursor(), 0);
        let mut gram_up_to = |&end: &usize| {
            let mut gram = Matrix::zeros(self.width(), self.width());
            let pairs = end - std::mem::replace(&mut done, end);
            self.for_each_chunk(&mut cursor, pairs, |chunk| {
                dense::add_gram(&mut gram, chunk)
            });
            dense::mirror_upper(&mut gram);
            gram
        };
        let grams = ends.iter().map(&mut gram_up_to).collect();
        let log_determinant = match self.hypothesis {
            Hypothesis::Rough(rough) => rough.log_determinant,
            Hypothesis::Structured(_) => cursor.log_determinant,
        };
        Grams {
            grams,
            log_determinant,
        }
    }

    fn cursor(&self) -> Cursor {
        Cursor {
            run: 0,
            t: 0,
            filter: None,
            log_determinant: 0.0,
            column: Vec::new(),
            raw: Vec::new(),
        }
    }

    fn for_each_chunk(&self, cursor: &mut Cursor, mut pairs: usize, mut take: impl FnMut(&Matrix)) {
        let mut chunk = Matrix::default();
        while pairs > 0 {
            if chunk.rows() != pairs.min(CHUNK) {
                chunk = Matrix::zeros(pairs.min(CHUNK), self.width());
            }
            self.whiten(cursor, chunk.values_mut());
            take(&chunk);
            pairs -= chunk.rows();
        }
    }

    /// Fills `white`, one row a pair, with the next pairs.
    fn whiten(&self, cursor: &mut Cursor, mut white: &mut [f64]) {
        while !white.is_empty() {
            let end = self.design.states[cursor.run].pairs();
            let pairs = cursor.t..end.min(cursor.t + white.len() / self.width());
            let (piece, rest) = white.split_at_mut(pairs.len() * self.width());
            match self.hypothesis {
                Hypothesis::Structured(noise) => self.by_kalman(noise, cursor, &pairs, piece),
                Hypothesis::Rough(noise) => self.by_autoregression(noise, cursor, &pairs, piece),
            }
            (white, cursor.t) = (rest, pairs.end);
            if cursor.t == end {
                let logs = cursor
                    .filter
                    .take()
                    .map(|filter| filter.gains.log_determinant);
                cursor.log_determinant += logs.map_or(0.0, |logs| logs.value());
                (cursor.run, cursor.t) = (cursor.run + 1, 0);
            }
        }
    }

    /// Writes the columns at these pairs into `raw`, one row a pair.
    fn fill(&self, run: usize, pairs: &Range<usize>, column: &mut Vec<f64>, raw: &mut [f64]) {
        column.resize(pairs.len(), 0.0);
        for (k, &regressor) in self.columns.iter().enumerate() {
            self.design.fill(run, regressor, pairs.start, column);
            for (row, value) in raw.chunks_exact_mut(self.width()).zip(&*column) {
                row[self.lags + k] = *value;
            }
        }
    }

    fn by_kalman(
        &self,
        noise: &Structured,
        cursor: &mut Cursor,
        pairs: &Range<usize>,
        white: &mut [f64],
    ) {
        self.fill(cursor.run, pairs, &mut cursor.column, white);
        let input = &noise.inputs[cursor.run];
        let extra_variance = &self.design.extra_variance(noise.jitter)[cursor.run];
        let start = || {
            Filter::new(
                Process::new(input.shape),
                self.design.noise(noise.mix),
                vec![0.0; self.width()],
            )
        };
        let filter = cursor.filter.get_or_insert_with(start);
        filter.whiten_steps(white, pairs.start, extra_variance, input);
    }

    fn by_autoregression(
        &self,
        noise: &Rough,
        cursor: &mut Cursor,
        pairs: &Range<usize>,
        white: &mut [f64],
    ) {
        let (run, width) = (cursor.run, self.width());
        let needed = pairs.start.saturating_sub(self.lags)..pairs.end;
        cursor.raw.resize(needed.len() * width, 0.0);
        self.fill(run, &needed, &mut cursor.column, &mut cursor.raw);
        let residuals = &noise.residuals[run];
        let history: Vec<usize> = histories(&residuals[needed.clone()], self.lags)
            .skip(pairs.start - needed.start)
            .collect();
        noise.autoregression.filter(&cursor.raw, white, &history);
        for ((t, row), history) in pairs
            .clone()
            .zip(white.chunks_exact_mut(width))
            .zip(history)
        {
            if history == self.lags {
                row[..self.lags].copy_from_slice(&residuals[t - self.lags..t]);
            }
            let scale = noise.weights[run][t].sqrt();
            row.iter_mut().for_each(|value| *value *= scale);
        }
    }
}
