//! What is known of one row of W between rounds.

use super::design::Assumption;
use super::hypothesis::Input;
use super::kalman::Smoothed;
use super::simplex::SimplexFit;

/// One possible source of a row.
#[derive(Clone, Copy)]
pub struct Source {
    pub node: usize,
    pub weight: f64,
    pub variance: f64,
    pub probability: f64,
}

/// What a round found for one row.
pub struct RowFit {
    pub sources: Vec<Source>,
    /// The likeliest set of sources.
    pub best: Vec<usize>,
    /// The likeliest hypothesis.
    pub assumed: Assumption,
    /// The noise variance of a pair.
    pub variance: f64,
    pub offset: f64,
    /// One for each run; kept only until the states have been updated from them.
    pub smoothed: Vec<Smoothed>,
    /// Each run's inputs, with their posterior probabilities.
    pub votes: Vec<(usize, Input, f64)>,
    /// The posterior over the number of sources.
    pub sizes: Vec<f64>,
    /// The probability of several sources with uneven and with even shares.
    pub evenness: [f64; 2],
    /// The QP over all possible sources.
    pub screening: SimplexFit,
    /// The sources that were searched.
    pub shortlist: Vec<usize>,
}

impl RowFit {
    /// What the row gives to other nodes.
    pub fn mass(&self) -> f64 {
        self.sources.iter().map(|source| source.weight).sum()
    }
}
