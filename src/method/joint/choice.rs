//! Chooses the family of noise and the kinds of dynamics, by evidence summed over the rows.

use clap::ValueEnum;
use topoinfer_solvers::Matrix;

use super::fit::{Estimator, Fit};
use super::model::dynamics::Model;
use super::model::kinds::{self, Domain};
use super::model::noise::Family;
use super::model::row::RowFit;
use super::search::long_runs;
use super::search::phase::Phase;
use super::tuning::dynamics::*;
use super::tuning::{knob, rough};
use crate::error::Result;
use crate::formulation::KnownInput;
use crate::{Kind, stats};

/// What the user leaves open.
pub struct Freedom<'a> {
    /// The kinds, if they are given.
    pub pinned: Option<&'a [Kind]>,
    /// The widest domain that is allowed.
    pub domain: Domain,
}

/// One step of the search over models.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Change {
    Add(Kind),
    Drop(Kind),
    HeavyTails,
}

impl Change {
    fn applied_to(self, model: &Model) -> Model {
        let kinds = model.kinds().iter().copied();
        let mut changed = match self {
            Self::Add(kind) => model.with_kinds(kinds.chain([kind])),
            Self::Drop(kind) => model.with_kinds(kinds.filter(|&other| other != kind)),
            Self::HeavyTails => model.clone(),
        };
        changed.heavy_tails |= self == Self::HeavyTails;
        changed
    }

    fn is_possible(self, model: &Model) -> bool {
        match self {
            Self::Add(kind) => {
                !model.has(kind) && !kinds::traits(kind).excludes.iter().any(|&k| model.has(k))
            }
            Self::Drop(kind) => !self.applied_to(model).has(kind),
            Self::HeavyTails => !model.heavy_tails,
        }
    }
}

/// A row's evidence as if its record were short. On a long record every kind helps a little, while
/// the right one explains more with fewer edges.
fn merit(row: &RowFit) -> f64 {
    let share = (knob("N0", 400.0) / row.samples).min(1.0);
    share * row.log_evidence - (1.0 - share) * knob("EDGE", 4.0) * row.expected_sources()
}

fn total(fit: &Fit, active: &[usize], of_row: fn(&RowFit) -> f64) -> f64 {
    active.iter().map(|&node| of_row(&fit.rows[node])).sum()
}

/// The log posterior of a fit's model, up to a constant.
fn score(fit: &Fit, active: &[usize]) -> f64 {
    let per_kind = (knob("KIND", 1.0) * active.len() as f64).max(knob("KINDMIN", 8.0));
    let kinds = fit.model.kinds().len() as f64 + f64::from(fit.model.heavy_tails) + knob("SIGNED", 2.0) * f64::from(fit.model.has(Kind::Signed));
    total(fit, active, merit) - per_kind * kinds
}

/// Up to `count` nodes, spread evenly from the smoothest to the roughest, so that neither the units
/// nor the order of the columns decide.
pub fn sample(runs: &[Matrix], model: &Model, count: usize) -> Vec<usize> {
    let roughness = |node: usize| {
        let steps = runs.iter().flat_map(|run| {
            (1..run.rows()).map(move |t| (run[t][node] - run[t - 1][node]).abs())
        });
        stats::mean(steps).unwrap_or(0.0) / model.sensor(node).spread
    };
    let roughness: Vec<f64> = (0..runs[0].cols()).map(roughness).collect();
    let mut nodes: Vec<usize> = (0..roughness.len()).collect();
    nodes.sort_by(|&a, &b| roughness[a].total_cmp(&roughness[b]));
    let count = count.min(nodes.len());
    (0..count).map(|k| nodes[(2 * k + 1) * nodes.len() / (2 * count)]).collect()
}

pub fn pairs(runs: &[Matrix]) -> usize {
    runs.iter().map(|run| run.rows() - 1).sum()
}

/// A part of a long record on which to choose: lively stretches, spread evenly over it.
pub fn pilot(runs: &[Matrix]) -> Option<Vec<Matrix>> {
    let total = pairs(runs);
    if total <= PILOT_PAIRS {
        return None;
    }
    let length = PILOT_PAIRS / PILOT_STRETCHES;
    let (mut stretches, mut passed, mut taken) = (Vec::new(), 0, 0);
    for run in runs {
        let parts = ((run.rows() - 1) * PILOT_STRETCHES).div_ceil(total);
        for part in 0..parts {
            let steps = part * run.rows() / parts..(part + 1) * run.rows() / parts;
            let size = steps.len();
            if taken * total <= passed * PILOT_PAIRS {
                stretches.push(long_runs::liveliest_window(run, steps, length));
                taken += size.min(length);
            }
            passed += size;
        }
    }
    Some(stretches)
}

impl Estimator<'_> {
    /// The evidence of a few rows under the paper's dynamics and this family of noise.
    fn family_evidence(&self, fit: &Fit, nodes: &[usize]) -> Result<f64> {
        let phases = match fit.family {
            Family::Structured => [Phase::First, Phase::Narrow],
            Family::Rough => [Phase::First, Phase::RETRIAL],
        };
        let mut rows: Vec<RowFit> = Vec::new();
        for phase in phases {
            let round = self.round(fit, &rows.iter().collect::<Vec<_>>());
            rows = self.for_each(nodes, |node| {
                let previous = nodes.iter().zip(&rows).find(|(other, _)| **other == node);
                let previous = previous.map(|(_, row)| row);
                Ok(fit.family.fit(&round.task(node, previous), phase, previous)?.row)
            })?;
        }
        if knob("DEBUG", 0.0) > 0.0 {
            eprintln!("family {:?} {:?}", fit.family, rows.iter().map(|row| (1000.0 * row.log_evidence / row.samples).round()).collect::<Vec<_>>());
        }
        Ok(rows.iter().map(|row| row.log_evidence / row.samples).sum::<f64>() / rows.len() as f64)
    }

    pub fn choose_family(&self, runs: &[Matrix], model: &Model) -> Result<Family> {
        let inputs_known = self.knowledge.inputs.iter().any(|&input| input != KnownInput::Unknown);
        if inputs_known || pairs(runs) < rough::LEAST_PAIRS {
            return Ok(Family::Structured);
        }
        match knob("FAMILY", 0.0) {
            1.0 => return Ok(Family::Structured),
            2.0 => return Ok(Family::Rough),
            _ => (),
        }
        let nodes = sample(runs, model, FAMILY_ROWS);
        self.engine.observer.begin("noise", 4 * nodes.len());
        let mut fit = self.blank(runs, model, Family::Structured);
        let structured = self.family_evidence(&fit, &nodes)?;
        fit.family = Family::Rough;
        let rough = self.family_evidence(&fit, &nodes)?;
        if knob("DEBUG", 0.0) > 0.0 {
            eprintln!("family gap {:.3}", rough - structured);
        }
        Ok(if rough - structured > knob("FAMGAP", 0.0) { Family::Rough } else { Family::Structured })
    }

    /// The changes that are worth trying at all.
    fn changes(&self, fit: &Fit, freedom: &Freedom<'_>) -> Vec<Change> {
        let is_open = |kind: &&Kind| {
            freedom.pinned.is_none()
                && kinds::traits(**kind).domain <= freedom.domain
                && (**kind != Kind::Common || fit.rows.len() >= 4)
        };
        let kinds = Kind::value_variants().iter().filter(is_open);
        let heavy_tails = (fit.family == Family::Rough && knob("TAILS", 1.0) > 0.0).then_some(Change::HeavyTails);
        kinds.map(|&kind| Change::Add(kind)).chain(heavy_tails).collect()
    }

    /// Tries each of `open`, and makes the best change if it pays. Keeps those that came close.
    fn improve(&self, fit: &mut Fit, open: &mut Vec<Change>, active: &[usize]) -> Result<bool> {
        open.retain(|change| change.is_possible(&fit.model));
        if open.is_empty() {
            return Ok(false);
        }
        self.engine.observer.begin("dynamics", 3 * (open.len() + 1) * active.len());
        // Further rounds help a little by themselves, so a trial must beat as many without a change.
        let reference = self.switch(fit, fit.model.clone(), active)?;
        let (mut best, mut best_gain, mut close) = (None, 0.0, Vec::new());
        let information = |fit: &Fit| total(fit, active, |row| row.information);
        for &change in open.iter() {
            let trial = self.switch(fit, change.applied_to(&fit.model), active)?;
            let gain = score(&trial, active) - score(&reference, active);
            if knob("DEBUG", 0.0) > 0.0 {
                eprintln!("  {change:?}: gain {:.1} edges {:.1} -> {:.1} info {:.0} -> {:.0} knee {:.2} h {:.3}", gain / active.len() as f64, total(&reference, active, RowFit::expected_sources), total(&trial, active, RowFit::expected_sources), information(&reference), information(&trial), trial.model.knee, trial.model.substep);
            }
            // Outliers that lean towards the sources are events, such as exchanges in gossip.
            let blurs = change == Change::HeavyTails && information(&trial) < knob("BLUR", 1.0) * information(&reference);
            if gain > -knob("CLOSE", 1e9) * active.len() as f64 {
                close.push(change);
            }
            if gain > best_gain && !blurs {
                (best, best_gain) = (Some(trial), gain);
            }
        }
        *open = close;
        let improved = best.is_some();
        if let Some(best) = best {
            *fit = best;
            if knob("DEBUG", 0.0) > 0.0 {
                eprintln!("now {:?} t {}", fit.model.kinds(), fit.model.heavy_tails);
            }
        }
        Ok(improved)
    }

    /// Adds kinds one at a time while that pays, and then drops those that later ones replaced.
    /// Only the rows of the `active` nodes follow.
    pub fn choose_kinds(&self, fit: &Fit, freedom: &Freedom<'_>, active: &[usize]) -> Result<Fit> {
        let mut fit = fit.clone();
        let mut open = self.changes(&fit, freedom);
        let mut before_last = Vec::new();
        loop {
            let kinds = fit.model.kinds().to_vec();
            if !self.improve(&mut fit, &mut open, active)? {
                break;
            }
            before_last = kinds;
        }
        if freedom.pinned.is_none() {
            let mut open: Vec<Change> = before_last.into_iter().map(Change::Drop).collect();
            while self.improve(&mut fit, &mut open, active)? {
                open.retain(|change| matches!(change, Change::Drop(kind) if fit.model.has(*kind)));
            }
        }
        Ok(fit)
    }

    /// Brings all rows of `base` to `model`, and searches their noise again.
    pub fn adopt(&self, base: &Fit, model: Model) -> Result<Fit> {
        self.begin("joint", 5);
        let mut fit = self.switch(base, model, &self.all_nodes)?;
        self.run(&mut fit, &[Phase::Wide, Phase::Narrow])?;
        Ok(fit)
    }

    /// The fit, up to its last round, under the model that the evidence prefers.
    pub fn choose(&self, runs: &[Matrix], model: &Model, freedom: &Freedom<'_>) -> Result<Fit> {
        let pilot = pilot(runs);
        let record = pilot.as_deref().unwrap_or(runs);
        let family = self.choose_family(record, model)?;
        let pinned = freedom.pinned.unwrap_or_default();
        let mut base = self.consensus(record, model, family)?;
        if !pinned.is_empty() {
            base = self.adopt(&base, model.with_kinds(pinned.iter().copied()))?;
        }
        let active = sample(record, model, TRIAL_ROWS);
        let mut chosen = self.choose_kinds(&base, freedom, &active)?;
        let changed = chosen.model.kinds() != base.model.kinds() || chosen.model.heavy_tails;
        if pilot.is_some() {
            let whole = self.consensus(runs, &chosen.model, family)?;
            let plain = chosen.model.kinds().is_empty();
            return if plain { Ok(whole) } else { self.adopt(&whole, chosen.model) };
        }
        if !changed {
            return Ok(base);
        }
        if active.len() < self.all_nodes.len() {
            chosen = self.adopt(&base, chosen.model)?;
        } else {
            self.begin("joint", 2);
            self.run(&mut chosen, &[Phase::Wide, Phase::Narrow])?;
        }
        let holds = score(&chosen, &self.all_nodes) > score(&base, &self.all_nodes);
        Ok(if holds { chosen } else { base })
    }
}
