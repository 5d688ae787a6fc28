//! Climbs from one model to better ones, a step at a time.

use std::cell::Cell;

use super::score::{Score, Scorer};
use super::step::{Diagnostics, Step};
use crate::Kind;
use crate::error::Result;
use crate::method::joint::fit::{Estimator, Fit};
use crate::method::joint::model::dynamics::Model;
use crate::method::joint::model::kinds;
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
struct Baseline<'a> {
    /// A further round helps a little by itself, so this has had one without a change.
    reference: Fit,
    scorer: Scorer<'a>,
    score: Score,
}

pub struct Stepwise<'a> {
    estimator: &'a Estimator<'a>,
    /// The nodes whose rows follow the steps.
    active: &'a [usize],
    fit: Fit,
    /// The models that it has stood on.
    visited: Vec<Model>,
    /// Of the present fit, once a step has needed it.
    baseline: Option<Baseline<'a>>,
    /// The steps that were tried from the present fit, the best first.
    trials: Vec<Trial>,
}

impl<'a> Stepwise<'a> {
    pub fn new(estimator: &'a Estimator<'a>, active: &'a [usize], fit: Fit) -> Self {
        Self {
            estimator,
            active,
            visited: vec![fit.model.clone()],
            fit,
            baseline: None,
            trials: Vec::new(),
        }
    }

    /// Takes the best of the `steps` until none pays. Returns the last fit, and then its near neighbours.
    pub fn run(mut self, steps: &[Step]) -> Result<Vec<Fit>> {
        let (mut open, mut paid, mut previous) = (steps.to_vec(), Vec::new(), None);
        loop {
            // What paid before is likeliest to pay again.
            self.try_steps(&paid)?;
            if self.paying().is_empty() {
                self.try_steps(&Vec::from_iter(
                    open.iter().copied().filter(|step| !paid.contains(step)),
                ))?;
                let is_hopeless = |trial: &Trial| {
                    trial.gain < -TUNING.dynamics.hopeless && !trial.step.simplifies()
                };
                open.retain(|&step| {
                    !self
                        .trials
                        .iter()
                        .any(|trial| trial.step == step && is_hopeless(trial))
                });
            }
            paid = self.paying();
            if paid.is_empty() {
                let near = self
                    .trials
                    .into_iter()
                    .filter(|trial| trial.gain > -TUNING.dynamics.unpromising);
                return Ok([self.fit]
                    .into_iter()
                    .chain(previous)
                    .chain(near.map(|trial| trial.fit))
                    .collect());
            }
            let best = std::mem::take(&mut self.trials).swap_remove(0).fit;
            self.visited.push(best.model.clone());
            (previous, self.baseline) = (Some(std::mem::replace(&mut self.fit, best)), None);
        }
    }

    fn paying(&self) -> Vec<Step> {
        let trials = self.trials.iter().take_while(|trial| trial.gain > 0.0);
        trials.map(|trial| trial.step).collect()
    }

    /// Where `step` leads, if that is new. A step also moves the noise, and that may be all that it
    /// gained. So it may be taken back once.
    fn destination(&self, step: Step) -> Option<(Step, Model)> {
        let model = step.from(&self.fit.model, self.active.len())?;
        let visits = self.visited.iter().filter(|other| other.is_like(&model));
        (visits.count() < 2).then_some((step, model))
    }

    /// Adds the trials of those steps that lead somewhere new, and that the residuals call for.
    fn try_steps(&mut self, steps: &[Step]) -> Result<()> {
        let mut moves: Vec<(Step, Model)> = steps
            .iter()
            .filter_map(|&step| self.destination(step))
            .collect();
        if moves.is_empty() {
            return Ok(());
        }
        (self.estimator.engine.observer)
            .begin("dynamics", 4 * (moves.len() + 1) * self.active.len());
        if self.fit.family == Family::Rough && !self.fit.is_settled {
            self.estimator
                .advance(&mut self.fit, Phase::Reweigh, self.active)?;
            settle(self.estimator, &mut self.fit, self.active)?;
            self.fit.is_settled = true;
        }
        let diagnostics = Diagnostics::new(&self.fit, self.active);
        for (step, model) in
            moves.extract_if(.., |(step, model)| diagnostics.call_for(*step, model))
        {
            let baseline = self.baseline.take().map_or_else(|| self.baseline(), Ok)?;
            let trial = self.trial(step, model, &baseline)?;

            self.trials.extend(trial.gain.is_finite().then_some(trial));
            self.baseline = Some(baseline);
        }
        // Links within the step can make up for what a model lacks, so clear gains by other steps
        // come first.
        let shares = self.fit.model.has(Kind::Common);
        let is_first = |trial: &Trial| {
            shares && !trial.fit.model.couples_rows() && trial.gain > TUNING.dynamics.unpromising
        };
        self.trials.sort_by(|a, b| {
            is_first(b)
                .cmp(&is_first(a))
                .then(b.gain.total_cmp(&a.gain))
        });
        Ok(())
    }

    fn baseline(&self) -> Result<Baseline<'a>> {
        let (estimator, active) = (self.estimator, self.active);
        let further = estimator.switch(&self.fit, self.fit.model.clone(), active, |_| Ok(true))?;
        let scorer = Scorer::new(estimator, active, &further);
        let (mut score, mut reference) = (scorer.score(&further)?, further);
        // Rows that read each other's errors can also lose by a round.
        if self.fit.model.has(Kind::Common) {
            let before = scorer.score(&self.fit)?;
            if before.gain(&score) > 0.0 {
                (score, reference) = (before, self.fit.clone());
            }
        }
        Ok(Baseline {
            score,
            scorer,
            reference,
        })
    }

    /// The fit to start a trial from. A kind that brings another goes on from the trial of that one.
    fn start_of(&self, step: Step) -> &Fit {
        let implied = match step {
            Step::Add(kind) => kinds::traits(kind).implies.map(Step::Add),
            _ => None,
        };
        let earlier = self.trials.iter().find(|trial| Some(trial.step) == implied);
        earlier.map_or(&self.fit, |trial| &trial.fit)
    }

    fn trial(&self, step: Step, model: Model, baseline: &Baseline<'_>) -> Result<Trial> {
        let edges = |fit: &Fit| -> f64 {
            self.active
                .iter()
                .map(|&node| fit.rows[node].expected_sources())
                .sum()
        };
        let gain = |fit: &Fit| Ok(baseline.scorer.score(fit)?.gain_per_row(&baseline.score));
        let stopped_at = Cell::new(None);
        let promises = |fit: &Fit| {
            if edges(fit) >= TUNING.dynamics.fewer_edges * edges(&baseline.reference) {
                stopped_at
                    .set(Some(gain(fit)?).filter(|&gain| gain <= -TUNING.dynamics.unpromising));
            }
            Ok(stopped_at.get().is_none())
        };
        let fit = (self.estimator).switch(self.start_of(step), model, self.active, promises)?;
        let gain = if fit.model.couples_rows() == self.fit.model.couples_rows() {
            stopped_at.get().map_or_else(|| gain(&fit), Ok)?
        } else {
            Scorer::between(self.estimator, self.active, [&fit, &baseline.reference])
                .gain(&fit, &baseline.reference)?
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
    let scorer = Scorer::new(estimator, active, fit);
    let mut score = scorer.score(fit)?;
    for phase in [Phase::Together, Phase::Reweigh] {
        for _ in 0..TUNING.dynamics.settling_rounds {
            let mut next = fit.clone();
            estimator.advance(&mut next, phase, active)?;
            let reached = scorer.score(&next)?;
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
