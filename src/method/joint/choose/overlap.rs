//! What the joint likelihood of rows that share inputs has beyond the sum of their own.
//!
//! Each row's error u_i is conditional on the other rows at the same step, so their product counts
//! what they share many times. Putting that part back, less what the past predicts of it, gives
//! errors ε_i of prediction from the past alone. Their density under a factor model is a true
//! joint one:
//!
//! ```text
//! overlap = ln p(ε) − Σ_i ln p(u_i)
//! ```

use std::sync::Arc;

use topoinfer_solvers::{Matrix, dense};

use crate::linalg::gram_of_rows;
use crate::method::joint::linear::autoregression::{Autoregression, zero_at_gap};
use crate::method::joint::linear::factor::Factors;
use crate::method::joint::model::design::Design;
use crate::method::joint::model::robust_weights::gain_of_tails;
use crate::method::joint::model::row::RowFit;
use crate::method::joint::model::shared::Shared;
use crate::method::joint::model::term::{Own, Regressor};
use crate::method::joint::search::task::Round;
use crate::method::joint::tuning::MOST_LAGS;

/// One input over all runs, split into what its past predicts and the rest.
struct InputCourse {
    predicted: Vec<f64>,
    news: Vec<f64>,
}

impl InputCourse {
    fn new(shared: &Shared, input: usize) -> Self {
        let runs: Vec<Vec<f64>> = shared
            .runs
            .iter()
            .map(|run| run.inputs[input].to_vec())
            .collect();
        let filter = Autoregression::unweighted(&runs, MOST_LAGS);
        let news: Vec<f64> = runs.iter().flat_map(|run| filter.errors(run)).collect();
        let mut predicted = runs.concat();
        dense::add_combination(&mut predicted, &[(-1.0, &news)]);
        Self { predicted, news }
    }
}

/// A row's errors over all runs, which are zero at a gap.
struct RowErrors {
    /// Given the other rows at the same step.
    conditional: Vec<f64>,
    from_the_past: Vec<f64>,
}

impl RowErrors {
    fn new(design: &Design<'_>, row: &RowFit, courses: &[InputCourse]) -> Self {
        let parts = design.smooth(&row.residual_runs, &row.noise_model);
        let conditional: Vec<f64> = parts
            .into_iter()
            .flat_map(|run| run.errors)
            .map(zero_at_gap)
            .collect();
        let at_once = || {
            row.coefficients
                .iter()
                .filter(|it| matches!(it.regressor, Regressor::Own(Own::Shared { lag: 0, .. })))
        };
        let mut errors: Vec<f64> = (0..row.residual_runs.len())
            .flat_map(|run| design.fitted(run, at_once()))
            .collect();
        let predictors =
            Matrix::from_fn(errors.len(), courses.len(), |t, k| courses[k].predicted[t]);
        if let Some(fit) = dense::least_squares(
            &predictors,
            &Matrix::from_fn(1, errors.len(), |_, t| errors[t]),
        ) {
            dense::add_combination(
                &mut errors,
                &[(-1.0, &dense::row_products(&predictors, &fit[0]))],
            );
        }
        for ((error, conditional), is_usable) in
            errors.iter_mut().zip(&conditional).zip(design.usable())
        {
            *error = (*error + conditional) * f64::from(is_usable);
        }
        Self {
            conditional,
            from_the_past: errors,
        }
    }
}

/// The root of how much each transition counts: as little as in the row that trusts it least, on average
/// over those rows. A transient or an outlier must not decide.
fn robust(rows: &[&RowFit], transitions: usize) -> Vec<f64> {
    let mut inverses = vec![0.0; transitions];
    for rough in rows.iter().filter_map(|row| row.noise_model.rough()) {
        let weights = rough.weights.iter().flatten();
        for (sum, &weight) in inverses.iter_mut().zip(weights) {
            *sum += if weight > 0.0 { 1.0 / weight } else { 1.0 } / rows.len() as f64;
        }
    }
    inverses
        .iter()
        .map(|&inverse| {
            if inverse > 0.0 {
                inverse.sqrt().recip()
            } else {
                1.0
            }
        })
        .collect()
}

/// Log-densities of one step.
#[derive(Default)]
pub struct Overlap {
    pub whole: f64,
    /// The part of the joint density that says how well the inputs themselves are predicted.
    pub of_inputs: f64,
}

pub fn of_shared_inputs(round: &Round<'_>, rows: &[Arc<RowFit>], shared: &Shared) -> Overlap {
    let rank = shared.runs[0].inputs.rows();
    let mut courses: Vec<InputCourse> = (0..rank)
        .map(|input| InputCourse::new(shared, input))
        .collect();
    let (mut standardised, mut overlap) = (Matrix::zeros(0, courses[0].news.len()), 0.0);
    let members: Vec<&RowFit> = shared.members.iter().map(|&node| &*rows[node]).collect();
    let robust = robust(&members, courses[0].news.len());
    let weigh = |errors: &mut Vec<f64>| {
        errors
            .iter_mut()
            .zip(&robust)
            .for_each(|(error, weight)| *error *= weight)
    };
    let mut sizes = Vec::new();
    for &node in &shared.members {
        let row = &rows[node];
        let mut errors = RowErrors::new(
            &Design::new(round.place(node), &row.coefficients, row.variance),
            row,
            &courses,
        );
        weigh(&mut errors.conditional);
        weigh(&mut errors.from_the_past);
        let [given, alone] =
            [&errors.conditional, &errors.from_the_past].map(|it| dense::norm(it).max(1e-150));
        overlap += (given / alone).ln();
        sizes.push(alone / round.model.spread(node));
        errors
            .from_the_past
            .iter_mut()
            .for_each(|error| *error /= alone);
        standardised.push_row(&errors.from_the_past);
    }
    let correlation = gram_of_rows(&standardised);
    courses
        .iter_mut()
        .for_each(|course| weigh(&mut course.news));
    // An input may have heavy tails, as a row's own errors may.
    let tails: f64 = courses
        .iter()
        .map(|course| gain_of_tails(&course.news))
        .sum();
    let factors = Factors::fit(&correlation, rank);
    let gaussian = overlap + factors.log_likelihood(&correlation);
    // Tails can only give back what the Gaussian law took.
    let tails = tails.min(-gaussian).max(0.0);
    // It was measured on the steps that count, and holds for their share.
    let share = (dense::dot(&robust, &robust) / robust.len() as f64).min(1.0);
    Overlap {
        whole: share * (gaussian + tails),
        of_inputs: share * (tails - 0.5 * factors.log_volume(&sizes)),
    }
}
