//! Climbs from one model to better ones, a step at a time.

use super::score::{Judge, Score};
use super::step::{Signs, Step};
use crate::Kind;
use crate::error::Result;
use crate::method::joint::fit::{Estimator, Fit};
use crate::method::joint::model::dynamics::Model;
use crate::method::joint::model::noise::Family;
use crate::method::joint::search::phase::Phase;
use crate::method::joint::tuning::TUNING;

/// The outcome of one step.
struct Trial {
    step: Step,
    fit: Fit,
    /// In the score, for each row.
    gain: f64,
}

/// What the steps from one fit are measured against.
struct Standing<'a> {
    /// A further round helps a little by itself, so this has had one without a change.
    reference: Fit,
    judge: Judge<'a>,
    score: Score,
    signs: Signs,
}

pub struct Stepwise<'a> {
    estimator: &'a Estimator<'a>,
    /// The nodes whose rows follow the steps.
    active: &'a [usize],
    fit: Fit,
    /// The models that it has stood on.
    visited: Vec<Model>,
    /// The fit that it last left.
    previous: Option<Fit>,
    is_settled: bool,
}

impl<'a> Stepwise<'a> {
    pub fn new(estimator: &'a Estimator<'a>, active: &'a [usize], fit: Fit) -> Self {
        Self {
            estimator,
            active,
            visited: vec![fit.model.clone()],
            fit,
            previous: None,
            is_settled: false,
        }
    }

    /// Takes the best of the `steps` until none pays. Returns the last fit, and then its neighbours.
    ///
    /// Between full sweeps only the steps that paid before are tried again, and a step to a larger
    /// model that was hopeless is never.
    pub fn run(mut self, steps: &[Step]) -> Result<Vec<Fit>> {
        let mut open = steps.to_vec();
        loop {
            let mut trials = self.try_all(&open)?;
            let is_hopeless =
                |trial: &&Trial| trial.gain < -TUNING.dynamics.hopeless && !trial.step.simplifies();
            let hopeless: Vec<Step> = trials
                .iter()
                .filter(is_hopeless)
                .map(|trial| trial.step)
                .collect();
            open.retain(|step| !hopeless.contains(step));
            if !trials.first().is_some_and(|best| best.gain > 0.0) {
                let neighbours = trials.into_iter().map(|trial| trial.fit);
                return Ok([self.fit]
                    .into_iter()
                    .chain(self.previous)
                    .chain(neighbours)
                    .collect());
            }
            while trials.first().is_some_and(|best| best.gain > 0.0) {
                let paid = trials.iter().take_while(|trial| trial.gain > 0.0);
                let paid: Vec<Step> = paid.map(|trial| trial.step).collect();
                self.is_settled = false;
                self.visited.push(trials[0].fit.model.clone());
                self.previous = Some(std::mem::replace(&mut self.fit, trials.swap_remove(0).fit));
                trials = self.try_all(&paid)?;
            }
        }
    }

    /// The trials of those steps that lead somewhere new, the best first.
    fn try_all(&mut self, steps: &[Step]) -> Result<Vec<Trial>> {
        // A step also moves the noise, and that may be all that it gained. So it may be taken back.
        let is_new = |model: &Model| {
            self.visited
                .iter()
                .filter(|other| other.is_like(model))
                .count()
                < 2
        };
        let leads = |&step: &Step| {
            Some((
                step,
                step.from(&self.fit.model, self.active.len())
                    .filter(is_new)?,
            ))
        };
        let moves: Vec<(Step, Model)> = steps.iter().filter_map(leads).collect();
        if moves.is_empty() {
            return Ok(Vec::new());
        }
        (self.estimator.engine.observer)
            .begin("dynamics", 4 * (moves.len() + 1) * self.active.len());
        let standing = self.standing()?;
        let worthwhile = moves
            .into_iter()
            .filter(|(step, model)| standing.signs.call_for(*step, model));
        let mut trials = worthwhile
            .map(|(step, model)| self.trial(step, model, &standing))
            .collect::<Result<Vec<_>>>()?;
        trials.retain(|trial| trial.gain.is_finite());

        // Links within the step can make up for what a model lacks, so clear gains by other steps
        // come first.
        let is_first = |trial: &Trial| {
            !trial.fit.model.couples_rows() && trial.gain > TUNING.dynamics.unpromising
        };
        let shares = self.fit.model.has(Kind::Common);
        trials.sort_by(|a, b| {
            (shares && is_first(b))
                .cmp(&(shares && is_first(a)))
                .then(b.gain.total_cmp(&a.gain))
        });
        Ok(trials)
    }

    fn standing(&mut self) -> Result<Standing<'a>> {
        let (estimator, active) = (self.estimator, self.active);
        if self.fit.family == Family::Rough && !std::mem::replace(&mut self.is_settled, true) {
            estimator.advance(&mut self.fit, Phase::Reweigh, active)?;
            settle(estimator, &mut self.fit, active)?;
        }
        let further = estimator.switch(&self.fit, self.fit.model.clone(), active, |_| Ok(true))?;
        let judge = Judge::new(estimator, active, &further);
        let (mut score, mut reference) = (judge.score(&further)?, further);
        // Rows that read each other's errors can also lose by a round.
        if self.fit.model.has(Kind::Common) {
            let before = judge.score(&self.fit)?;
            if before.gain(&score) > 0.0 {
                (score, reference) = (before, self.fit.clone());
            }
        }
        Ok(Standing {
            signs: Signs::new(&reference, active),
            score,
            judge,
            reference,
        })
    }

    fn trial(&self, step: Step, model: Model, standing: &Standing<'_>) -> Result<Trial> {
        let edges = |fit: &Fit| -> f64 {
            self.active
                .iter()
                .map(|&node| fit.rows[node].expected_sources())
                .sum()
        };
        let gain = |fit: &Fit| Ok(standing.judge.score(fit)?.gain_per_row(&standing.score));
        let promises = |fit: &Fit| {
            Ok(
                edges(fit) < TUNING.dynamics.fewer_edges * edges(&standing.reference)
                    || gain(fit)? > -TUNING.dynamics.unpromising,
            )
        };
        let fit = (self.estimator).switch(&self.fit, model, self.active, promises)?;
        let swaps = fit.model.couples_rows() != self.fit.model.couples_rows();
        let gain = match swaps {
            true => Judge::between(self.estimator, self.active, [&fit, &standing.reference])
                .gain(&fit, &standing.reference)?,
            false => gain(&fit)?,
        };
        Ok(Trial { step, gain, fit })
    }
}

/// Rounds of rows that read shared inputs off each other, alone and together, as long as the score
/// rises. Until such rows agree, any trial would gain by its further rounds alone.
pub fn settle(estimator: &Estimator<'_>, fit: &mut Fit, active: &[usize]) -> Result<()> {
    if fit.family != Family::Rough || !fit.model.has(Kind::Common) {
        return Ok(());
    }
    let judge = Judge::new(estimator, active, fit);
    let mut score = judge.score(fit)?;
    for phase in [Phase::Together, Phase::Reweigh] {
        for _ in 0..TUNING.dynamics.settling_rounds {
            let mut next = fit.clone();
            estimator.advance(&mut next, phase, active)?;
            let reached = judge.score(&next)?;
            let gain = reached.gain_per_row(&score);
            if gain > 0.0 {
                (*fit, score) = (next, reached);
            }
            if gain.is_nan() || gain < TUNING.dynamics.settled {
                break;
            }
        }
    }
    Ok(())
}
