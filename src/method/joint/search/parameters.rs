//! The parameters that all rows share, by maximum likelihood on the rows' present terms.

use std::sync::Arc;

use rayon::prelude::*;

use super::distinct::distinct;
use crate::Kind;
use crate::method::joint::linear::gram::Marginal;
use crate::method::joint::linear::peak::{each, peak};
use crate::method::joint::linear::signal;
use crate::method::joint::model::design::{Design, Place};
use crate::method::joint::model::dynamics::Model;
use crate::method::joint::model::kinds::Domain;
use crate::method::joint::model::row::RowFit;
use crate::method::joint::model::states::States;
use crate::method::joint::model::term::{Regressor, Term, links};
use crate::method::joint::model::update;
use crate::method::joint::model::whitening::Whitening;
use crate::method::joint::tuning::{MAX_TERMS, TUNING};
use crate::stats;

/// The rows that the parameters are fitted to.
pub struct ActiveRows<'a> {
    pub rows: &'a [Arc<RowFit>],
    pub active: &'a [usize],
}

fn design<'a>(model: &'a Model, states: &'a [States], node: usize, row: &RowFit) -> Design<'a> {
    let place = Place {
        model,
        states,
        node,
    };
    Design::new(place, &row.coefficients, row.variance)
}

/// Of least squares on the row's likely terms. Weights far off the simplex count as none.
fn log_likelihood(design: &Design<'_>, row: &RowFit) -> f64 {
    let least = TUNING.dynamics.main_term * row.mass();
    let main = row.links().filter(|(_, link)| link.mean.abs() > least);
    let terms = main.map(|(term, _)| design.model.nearest(term));
    let variables = links(&distinct(terms, MAX_TERMS));
    let drives = row.best.iter().copied().filter(|term| term.is_drive);
    let whitening = Whitening::new(design, &row.noise_model, &variables).beside(drives);
    let gram = whitening.whole().gram;
    let (size, scale) = (variables.len(), design.scale(&row.noise_model));
    let fit = Marginal::new(&gram, &vec![scale.guess / TUNING.weight_variance; size]);
    let mass: f64 = fit.coefficients(&[]).iter().sum();
    if design.model.domain() == Domain::Simplex && mass > TUNING.dynamics.far_off_the_simplex {
        return scale.log_likelihood(gram[size][size]);
    }
    scale.log_likelihood(fit.gram[0][0])
}

impl ActiveRows<'_> {
    fn log_likelihood(&self, model: &Model, states: &[States]) -> f64 {
        let of_row = |&node: &usize| {
            let row = &self.rows[node];
            log_likelihood(&design(model, states, node, row), row)
        };
        // The order of a parallel sum would depend on the threads.
        let each: Vec<f64> = self.active.par_iter().map(of_row).collect();
        each.iter().sum()
    }

    fn with_knee(&self, model: &Model, states: &[States], knee: f64) -> f64 {
        let mut model = model.clone();
        model.knee = knee;
        self.log_likelihood(&model, states)
    }

    /// The best knee on a wide grid around the differences that the links have.
    pub fn first_knee(&self, model: &Model, states: &[States]) -> f64 {
        let linear = model.with_kinds(
            model
                .kinds()
                .iter()
                .copied()
                .filter(|&k| k != Kind::Saturation),
        );
        let differences = |&node: &usize| {
            let design = design(&linear, states, node, &self.rows[node]);
            let unit = linear.knee / linear.knee_of(node);
            self.rows[node].best_links().map(move |term| {
                let plain = Some(Regressor::Link(Term::plain(term.source)));
                let values = (0..states.len()).flat_map(|run| design.column(run, plain));
                unit * signal::size(&values.collect::<Vec<_>>())
            })
        };
        let typical = stats::median(self.active.iter().flat_map(differences));
        let typical = typical
            .filter(|&size| size > 0.0)
            .unwrap_or(model.typical_spread());
        let scored = TUNING
            .dynamics
            .knees
            .map(|share| (self.with_knee(model, states, share * typical), share));
        let best = scored.into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
        typical * best.map_or(1.0, |(_, share)| share)
    }

    /// Moves the parameters of the model's kinds one step towards their optimum.
    pub fn refine(&self, model: &mut Model, states: &mut [States]) {
        if model.has(Kind::Saturation) {
            let score =
                |log_ratio: f64| self.with_knee(model, states, model.knee * log_ratio.exp());
            model.knee *= peak(0.0, TUNING.dynamics.knee_step, 1, each(score)).exp();
        }
        if model.has(Kind::Continuous) {
            let possible = |substep: f64| substep.clamp(0.0, TUNING.dynamics.longest_substep);
            let score = |substep: f64| {
                let (mut model, mut states) = (model.clone(), states.to_vec());
                model.substep = possible(substep);
                update::shift_steps(&model, &mut states, self.rows);
                self.log_likelihood(&model, &states)
            };
            let start = model.substep.clamp(
                TUNING.dynamics.substep_step,
                TUNING.dynamics.longest_substep - TUNING.dynamics.substep_step,
            );
            model.substep = possible(peak(start, TUNING.dynamics.substep_step, 1, each(score)));
            update::shift_steps(model, states, self.rows);
        }
    }
}
