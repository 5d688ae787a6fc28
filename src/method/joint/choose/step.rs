//! The moves from one model to its neighbours.

use topoinfer_solvers::Matrix;

use crate::method::joint::fit::Fit;
use crate::method::joint::linear::factor::{Factors, most_factors};
use crate::method::joint::model::dynamics::Model;
use crate::method::joint::model::kinds;
use crate::method::joint::model::noise::Family;
use crate::method::joint::model::shared::{Disturbance, Whitened};
use crate::method::joint::tuning::TUNING;
use crate::{Kind, stats};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Add(Kind),
    Drop(Kind),
    /// Adds delays and signs at once. Neither alone finds an edge that is late and negative.
    Widen,
    MoreInputs,
    FewerInputs,
    /// To continuous time with this implicitness.
    Implicit(f64),
}

pub fn without(model: &Model, kinds: &[Kind]) -> Model {
    model.with_kinds(
        model
            .kinds()
            .iter()
            .copied()
            .filter(|kind| !kinds.contains(kind)),
    )
}

/// `None` if another of the model's kinds forbids it.
fn with(model: &Model, kind: Kind) -> Option<Model> {
    let excludes = |a: Kind, b: Kind| kinds::traits(a).excludes.contains(&b);
    let others = || model.kinds().iter().copied();
    let clashes = others().any(|other| excludes(kind, other) || excludes(other, kind));
    (!clashes).then(|| model.with_kinds(others().chain([kind])))
}

impl Step {
    /// The steps that add and drop these kinds.
    pub fn among(kinds: &[Kind]) -> Vec<Self> {
        let steps = |&kind: &Kind| match kind {
            Kind::Common => vec![Self::MoreInputs, Self::FewerInputs],
            Kind::Continuous => {
                let implicit = TUNING.dynamics.implicitness.map(Self::Implicit);
                [&[Self::Add(kind), Self::Drop(kind)][..], &implicit].concat()
            }
            _ => vec![Self::Add(kind), Self::Drop(kind)],
        };
        let widens = kinds.contains(&Kind::Delay) && kinds.contains(&Kind::Signed);
        kinds
            .iter()
            .flat_map(steps)
            .chain(widens.then_some(Self::Widen))
            .collect()
    }

    /// The steps that keep these kinds, and settle their numbers.
    pub fn within(kinds: &[Kind]) -> Vec<Self> {
        match [Kind::Common, Kind::Continuous, Kind::Instant].map(|kind| kinds.contains(&kind)) {
            [true, _, false] => vec![Self::MoreInputs],
            [false, true, _] => TUNING.dynamics.implicitness.map(Self::Implicit).to_vec(),
            _ => Vec::new(),
        }
    }

    /// Where it leads, for a comparison on so many `rows`. Shared inputs and links within the step
    /// are rival accounts of one correlation, so a step to one leaves the other.
    pub fn from(self, model: &Model, rows: usize) -> Option<Model> {
        let inputs = model.shared_inputs();
        let next = match self {
            Self::Add(Kind::Instant) => with(
                &without(model, &[Kind::Common, Kind::Continuous]),
                Kind::Instant,
            )?,
            Self::Add(kind) if model.has(kind) => return None,
            // An angle has no level to leak to.
            Self::Add(Kind::Phase) => {
                with(&without(model, &[Kind::Leak, Kind::Nonlinear]), Kind::Phase)?
            }
            Self::Add(Kind::Leak) if model.has(Kind::Phase) => return None,
            Self::Add(kind) => with(model, kind)?,
            Self::Drop(kind) => without(model, &[kind]),
            Self::Widen
                if model.has(Kind::Delay) || model.has(Kind::Signed) || !model.has(Kind::Leak) =>
            {
                return None;
            }
            Self::Widen => with(&with(model, Kind::Delay)?, Kind::Signed)?,
            Self::MoreInputs if inputs >= most_factors(rows) => return None,
            Self::MoreInputs if model.couples_rows() => {
                without(model, &[Kind::Continuous, Kind::Instant]).with_shared_inputs(1)
            }
            Self::MoreInputs => model.with_shared_inputs(inputs + 1),
            Self::FewerInputs => model.with_shared_inputs(inputs.checked_sub(1)?),
            Self::Implicit(theta) => {
                let next = with(&without(model, &[Kind::Common]), Kind::Continuous)?;
                Some(next.with_implicitness(theta)).filter(Model::couples_rows)?
            }
        };
        (!next.is_like(model)).then_some(next)
    }

    pub fn simplifies(self) -> bool {
        matches!(self, Self::Drop(_) | Self::FewerInputs)
    }
}

/// Whether most rows' large errors are events on their links, as the exchanges of gossip are. Those
/// move both ends of a link at once, which then needs no other cause.
pub fn has_events(fit: &Fit, active: &[usize]) -> bool {
    let noises = active
        .iter()
        .filter_map(|&node| fit.rows[node].noise_model.rough());
    2 * noises.filter(|noise| noise.robust.has_events).count() >= active.len()
}

/// What the present rows show, and so which steps are worth a trial.
pub struct Diagnostics {
    /// Of the rows' disturbances within a step.
    correlation: Matrix,
    /// Whether any of those is beyond chance.
    move_together: bool,
    /// Whether second neighbours could show within a step.
    are_fast: bool,
    is_rough: bool,
    has_events: bool,
    are_smooth: bool,
    is_continuous: bool,
}

impl Diagnostics {
    pub fn new(fit: &Fit, active: &[usize]) -> Self {
        let rows = || active.iter().map(|&node| &fit.rows[node]);
        let disturbances: Vec<Disturbance> = rows().map(|row| Disturbance::of(row)).collect();
        let correlation = Whitened::new(&disturbances).correlation;
        let samples =
            stats::median(rows().map(|row| row.samples / row.temperature())).unwrap_or(0.0);
        let mut pairs = (0..correlation.rows()).flat_map(|i| &correlation[i][..i]);
        Self {
            move_together: pairs.any(|r| r.abs() * samples.sqrt() > TUNING.clear),
            are_fast: stats::median(rows().map(|row| row.mass())) > Some(TUNING.dynamics.fast_row),
            is_rough: fit.family == Family::Rough,
            has_events: has_events(fit, active),
            are_smooth: 2 * rows().filter(|row| row.has_only_sensor_noise()).count()
                >= active.len(),
            is_continuous: fit.model.couples_rows() && fit.model.has(Kind::Continuous),
            correlation,
        }
    }

    /// `next` is the model that the step leads to.
    pub fn call_for(&self, step: Step, next: &Model) -> bool {
        match step {
            Step::MoreInputs | Step::Implicit(_) | Step::Add(Kind::Instant) if self.has_events => {
                false
            }
            // Regular inputs are smooth, and any few smooth curves seem to share one.
            Step::MoreInputs if self.are_smooth => false,
            Step::MoreInputs => {
                Factors::fit(&self.correlation, next.shared_inputs()).breadth()
                    > TUNING.shared.least_breadths[usize::from(next.shared_inputs() > 1)]
            }
            // Structured noise has no shocks that could cross a link.
            Step::Add(Kind::Continuous) => self.are_fast && !self.is_rough,
            Step::Add(Kind::Instant) => self.is_rough && (self.move_together || self.is_continuous),
            Step::Implicit(theta) if theta == TUNING.dynamics.implicitness[0] => {
                self.is_rough && (self.move_together || self.are_fast)
            }
            Step::Implicit(_) => self.is_continuous,
            _ => true,
        }
    }
}
