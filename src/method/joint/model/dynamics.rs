//! The choices that all rows share: the kinds of dynamics, and their parameters.

use std::f64::consts::TAU;
use std::sync::Arc;

use topoinfer_solvers::Matrix;

use super::kinds::{self, Domain, Reach, Traits};
use super::term::{Own, Signal, Term};
use crate::{Kind, stats};

/// The usual level and spread of one node's readings.
#[derive(Clone, Copy)]
pub struct Sensor {
    pub centre: f64,
    pub spread: f64,
}

#[derive(Clone)]
pub struct Model {
    /// Ascending.
    kinds: Vec<Kind>,
    /// The difference at which a saturating pull levels off, for a node of the typical spread.
    pub knee: f64,
    /// The share of a step that one update of the nodes takes; zero if time is truly continuous.
    pub substep: f64,
    /// One full turn, where states are angles.
    pub turn: f64,
    /// The least noise variance that is believed.
    pub least_variance: f64,
    sensors: Arc<[Sensor]>,
    typical_spread: f64,
}

impl Model {
    /// The paper's model, for these runs.
    pub fn consensus(runs: &[Matrix], turn: Option<f64>, least_variance: f64) -> Self {
        let sensor = |node: usize| {
            let readings = || {
                runs.iter()
                    .flat_map(Matrix::iter_rows)
                    .map(|step| step[node])
            };
            let centre = stats::mean(readings()).unwrap_or(0.0);
            let variance = stats::mean(readings().map(|value| (value - centre).powi(2)));
            Sensor {
                centre,
                spread: variance.unwrap_or(0.0).sqrt(),
            }
        };
        let mut sensors: Vec<Sensor> = (0..runs[0].cols()).map(sensor).collect();
        let moves = |sensor: &Sensor| sensor.spread > 1e-12 * sensor.centre.abs();
        let spreads = sensors.iter().filter(|s| moves(s)).map(|s| s.spread);
        let typical_spread = stats::median(spreads).unwrap_or(1.0);
        for sensor in sensors.iter_mut().filter(|sensor| !moves(sensor)) {
            sensor.spread = typical_spread;
        }
        Self {
            kinds: Vec::new(),
            knee: typical_spread,
            substep: 0.0,
            turn: turn.unwrap_or(TAU),
            least_variance,
            sensors: sensors.into(),
            typical_spread,
        }
    }

    /// The same model with these kinds, and those that they imply.
    pub fn with_kinds(&self, kinds: impl IntoIterator<Item = Kind>) -> Self {
        let with_implied = |kind: Kind| [Some(kind), kinds::traits(kind).implies];
        let mut kinds: Vec<Kind> = kinds.into_iter().flat_map(with_implied).flatten().collect();
        kinds.sort_unstable();
        kinds.dedup();
        Self {
            kinds,
            ..self.clone()
        }
    }

    pub fn kinds(&self) -> &[Kind] {
        &self.kinds
    }

    pub fn has(&self, kind: Kind) -> bool {
        self.kinds.contains(&kind)
    }

    pub fn traits(&self) -> impl Iterator<Item = Traits> {
        self.kinds.iter().map(|&kind| kinds::traits(kind))
    }

    pub fn domain(&self) -> Domain {
        let domains = self.traits().map(|traits| traits.domain);
        domains.max().unwrap_or(Domain::Simplex)
    }

    /// A row's own terms. The noise may ask for an `offset` too.
    pub fn own_terms(&self, offset: bool) -> Vec<Own> {
        let mut own = Vec::from_iter(offset.then_some(Own::Offset));
        for &term in self.traits().flat_map(|traits| traits.own) {
            if !own.contains(&term) {
                own.push(term);
            }
        }
        own
    }

    /// Whether a source has other terms than the plain one.
    pub fn has_variants(&self) -> bool {
        self.traits().any(|traits| traits.variants.is_some())
    }

    pub fn variants(&self, term: Term, reach: Reach) -> Vec<Term> {
        let makers = self.traits().filter_map(|traits| traits.variants);
        makers.flat_map(|make| make(term, reach)).collect()
    }

    /// The term of this model that is most like one of another model.
    pub fn nearest(&self, term: Term) -> Term {
        let signal = match term.signal {
            Signal::Average if !self.has(Kind::Delay) => Signal::State,
            Signal::Lead(_) if !self.has(Kind::Inertia) => Signal::State,
            signal => signal,
        };
        let delay = if self.has(Kind::Delay) { term.delay } else { 0 };
        Term {
            signal,
            delay,
            ..term
        }
    }

    pub fn sensor(&self, node: usize) -> Sensor {
        self.sensors[node]
    }

    /// Whether each sensor is taken to have its own unit and zero. Angles share theirs.
    pub fn standardises(&self) -> bool {
        self.has(Kind::Leak) && !self.has(Kind::Phase)
    }

    /// What brings `source` into the units of `node`, so that one prior suits all weights.
    pub fn gain(&self, node: usize, source: usize) -> f64 {
        if self.standardises() {
            self.sensors[node].spread / self.sensors[source].spread
        } else {
            1.0
        }
    }

    /// The knee in the units of `node`.
    pub fn knee_of(&self, node: usize) -> f64 {
        if self.standardises() {
            self.knee * self.sensors[node].spread / self.typical_spread
        } else {
            self.knee
        }
    }

    pub fn typical_spread(&self) -> f64 {
        self.typical_spread
    }
}
