//! The QP over the plain terms of all sources.
//!
//! In a large network few of them get a weight. So the QP is solved on a working set, one product
//! with its residuals gives the gradient of all other sources, and the steepest join the set.

use super::distinct::distinct;
use super::qp::QpFit;
use super::shortlist::is_exhaustive;
use super::task::Task;
use crate::error::Result;
use crate::method::joint::model::kinds::Domain;
use crate::method::joint::model::noise::NoiseModel;
use crate::method::joint::model::row::Coefficient;
use crate::method::joint::model::term::{Regressor, Term};
use crate::method::joint::model::whitening::Whitening;
use crate::method::joint::tuning::TUNING;

impl Task<'_> {
    /// `hints` are terms whose sources are likely. If the QP is `recorded`, the observer is shown the
    /// last one.
    pub fn screen(
        &self,
        noise_model: &NoiseModel,
        hints: &[Term],
        recorded: bool,
    ) -> Result<QpFit> {
        // Bounds may need any of the sources for the row to be feasible.
        if is_exhaustive(self) || self.round.knowledge.limits_row(self.design.node) {
            return self.screen_among(noise_model, &self.allowed, recorded);
        }
        let hinted = hints
            .iter()
            .filter(|term| !term.is_drive)
            .map(|term| term.source);
        let mut sources = distinct(hinted, usize::MAX);
        if sources.is_empty() {
            sources = self.joined(noise_model, &[]);
        }
        let mut fit = self.screen_among(noise_model, &sources, false)?;
        for _ in 0..TUNING.search.most_joinings {
            sources = self.joined(noise_model, &fit.support);
            let before =
                std::mem::replace(&mut fit, self.screen_among(noise_model, &sources, false)?);
            let (before, after) = (
                before.solved.verdict.objective,
                fit.solved.verdict.objective,
            );
            if (before - after) * self.design.scale(noise_model).samples
                <= TUNING.search.worth_joining * after
            {
                break;
            }
        }
        if recorded {
            self.screen_among(noise_model, &sources, true)
        } else {
            Ok(fit)
        }
    }

    fn screen_among(
        &self,
        noise_model: &NoiseModel,
        sources: &[usize],
        recorded: bool,
    ) -> Result<QpFit> {
        let pieces = sources
            .iter()
            .flat_map(|&source| Term::plain(source).pieces(&self.change_points));
        self.qp(recorded)
            .solve(noise_model, &pieces.collect::<Vec<_>>())
    }

    /// The sources of `support`, and those along which the objective falls fastest.
    fn joined(&self, noise_model: &NoiseModel, support: &[Coefficient]) -> Vec<usize> {
        let design = &self.design;
        let residual_runs = design.residual_runs(&self.with_nuisance(noise_model, support));
        let mut slopes =
            design.products(&self.allowed, &design.smooth(&residual_runs, noise_model));
        if design.model.domain() == Domain::Signed {
            slopes.iter_mut().for_each(|slope| *slope = slope.abs());
        }
        let kept = support.iter().filter_map(|link| link.regressor.term());
        let kept = distinct(kept.map(|term| term.source), usize::MAX);
        let size = (2 * kept.len())
            .max(kept.len() + TUNING.search.joining)
            .min(self.allowed.len());
        for source in &kept {
            (self.allowed.binary_search(source).into_iter())
                .for_each(|k| slopes[k] = f64::INFINITY);
        }
        let mut places: Vec<usize> = (0..slopes.len()).collect();
        places.select_nth_unstable_by(size - 1, |&a, &b| slopes[b].total_cmp(&slopes[a]));
        let mut sources: Vec<usize> = places[..size].iter().map(|&k| self.allowed[k]).collect();
        sources.sort_unstable();
        sources
    }

    /// `support`, and the coefficients that the QP integrates out.
    fn with_nuisance(&self, noise_model: &NoiseModel, support: &[Coefficient]) -> Vec<Coefficient> {
        let variables: Vec<Regressor> = support.iter().map(|link| link.regressor).collect();
        let drives = self.likely_drives.iter().map(|drive| drive.regressor);
        let whitening = Whitening::new(&self.design, noise_model, &variables)
            .beside(drives.clone().filter_map(Regressor::term));
        let mut nuisance = whitening
            .own
            .iter()
            .map(|&own| Regressor::Own(own))
            .chain(drives)
            .peekable();
        let mut coefficients = support.to_vec();
        if nuisance.peek().is_some() {
            let weights: Vec<f64> = support.iter().map(|link| link.mean).collect();
            let means = whitening.own_coefficients(&whitening.whole(), &weights);
            coefficients.extend(
                nuisance
                    .zip(means)
                    .map(|(regressor, mean)| Coefficient::certain(regressor, mean)),
            );
        }
        coefficients
    }
}
