//! The choices that all rows share: the kinds of dynamics, and their parameters.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use topoinfer_solvers::Matrix;

use super::kinds::{self, Domain, Reach, Traits};
use super::record::Run;
use super::term::{Own, Signal, Span, Term};
use crate::{Kind, stats};

/// The usual levels and spreads of the nodes and, after them, of the logged inputs.
struct Sensors {
    /// One row a component.
    centres: Matrix,
    spreads: Vec<f64>,
    typical_spread: f64,
    nodes: usize,
}

impl Sensors {
    fn new(runs: &[Run<'_>]) -> Self {
        let (nodes, inputs) = (runs[0].nodes.cols(), runs[0].inputs.cols());
        let components = 1 + runs.iter().map(|run| run.component).max().unwrap_or(0);
        let centres = Matrix::from_fn(components, nodes + inputs, |component, k| {
            let own = runs.iter().filter(|run| run.component == component);
            stats::mean(own.flat_map(|run| run.series(k))).unwrap_or(0.0)
        });
        let spread = |k: usize| {
            let squares = runs.iter().flat_map(|run| {
                let centre = centres[run.component][k];
                run.series(k).map(move |value| (value - centre).powi(2))
            });
            let spread = stats::mean(squares).unwrap_or(0.0).sqrt();
            (spread > 1e-12 * centres[0][k].abs()).then_some(spread)
        };
        let spreads: Vec<Option<f64>> = (0..nodes + inputs).map(spread).collect();
        let typical_spread = stats::median(spreads[..nodes].iter().flatten().copied());
        let typical_spread = typical_spread.unwrap_or(1.0);
        Self {
            centres,
            spreads: spreads
                .iter()
                .map(|s| s.unwrap_or(typical_spread))
                .collect(),
            typical_spread,
            nodes,
        }
    }
}

/// What a source reads.
#[derive(Clone, Copy)]
pub struct Origin {
    /// A node, or a logged input after them.
    pub series: usize,
    /// The one component on which a drive acts.
    pub component: Option<usize>,
}

impl Origin {
    pub fn acts_on(self, component: usize) -> bool {
        self.component.is_none_or(|own| own == component)
    }
}

#[derive(Clone)]
pub struct Model {
    /// Ascending.
    kinds: Vec<Kind>,
    /// The same, with one bit for each, since the inner loops ask.
    bits: u32,
    /// The difference at which a saturating pull levels off, for a node of the typical spread.
    pub knee: f64,
    /// The share of a step that one update of the nodes takes; zero if time is truly continuous.
    pub substep: f64,
    /// One full turn, where states are angles.
    pub turn: f64,
    /// The least noise variance that is believed.
    pub least_variance: f64,
    sensors: Arc<Sensors>,
    /// Over all recorded runs.
    pairs: usize,
}

impl Model {
    /// The paper's model, for these runs.
    pub fn consensus(runs: &[Run<'_>], turn: Option<f64>, least_variance: f64) -> Self {
        let sensors = Sensors::new(runs);
        Self {
            kinds: Vec::new(),
            bits: 0,
            knee: sensors.typical_spread,
            substep: 0.0,
            turn: turn.unwrap_or(TAU),
            least_variance,
            sensors: sensors.into(),
            pairs: runs.last().map_or(0, |run| run.start + run.steps() - 1),
        }
    }

    /// The same model with these kinds, and those that they imply.
    pub fn with_kinds(&self, kinds: impl IntoIterator<Item = Kind>) -> Self {
        let with_implied = |kind: Kind| [Some(kind), kinds::traits(kind).implies];
        let mut kinds: Vec<Kind> = kinds.into_iter().flat_map(with_implied).flatten().collect();
        kinds.sort_unstable();
        kinds.dedup();
        Self {
            bits: kinds.iter().map(|&kind| 1 << kind as u32).sum(),
            kinds,
            ..self.clone()
        }
    }

    pub fn kinds(&self) -> &[Kind] {
        &self.kinds
    }

    pub fn has(&self, kind: Kind) -> bool {
        self.bits >> kind as u32 & 1 == 1
    }

    pub fn traits(&self) -> impl Iterator<Item = Traits> {
        self.kinds.iter().map(|&kind| kinds::traits(kind))
    }

    pub fn domain(&self) -> Domain {
        let domains = self.traits().map(|traits| traits.domain);
        domains.max().unwrap_or(Domain::Simplex)
    }

    /// A row's own terms. The noise may ask for an `offset`, and a logged input's zero needs one.
    pub fn own_terms(&self, offset: bool) -> Vec<Own> {
        let offset = offset || !self.drives().is_empty() || self.traits().any(|kind| kind.offset);
        let offsets = (0..self.components()).filter(|_| offset).map(Own::Offset);
        offsets
            .chain(self.traits().flat_map(|traits| traits.own).copied())
            .collect()
    }

    /// A shift of each offset.
    pub fn steps_at(&self, time: usize) -> impl Iterator<Item = Own> + use<> {
        (0..self.components()).map(move |component| Own::Step { component, time })
    }

    pub fn components(&self) -> usize {
        self.sensors.centres.rows()
    }

    /// The numbers of the sources that are drives.
    pub fn drives(&self) -> Range<usize> {
        let Sensors { nodes, spreads, .. } = &*self.sensors;
        *nodes..nodes + (spreads.len() - nodes) * self.components()
    }

    pub fn origin(&self, source: usize) -> Origin {
        let drive = source.checked_sub(self.sensors.nodes);
        Origin {
            series: drive.map_or(source, |k| self.sensors.nodes + k / self.components()),
            component: drive.map(|k| k % self.components()),
        }
    }

    /// The share of the record that lies within `span`.
    pub fn share(&self, span: Span) -> f64 {
        (span.to.min(self.pairs) - span.from) as f64 / self.pairs as f64
    }

    /// Whether a source has other terms than the plain one.
    pub fn has_variants(&self) -> bool {
        self.traits().any(|traits| traits.variants.is_some())
    }

    pub fn variants(&self, term: Term, reach: Reach) -> Vec<Term> {
        if term.is_drive {
            // A logged input may be late even where no link is.
            return kinds::delays(term, Reach::Near);
        }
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
        let delay = if term.is_drive || self.has(Kind::Delay) {
            term.delay
        } else {
            0
        };
        Term {
            signal,
            delay,
            ..term
        }
    }

    /// The usual level of a node or a logged input, in the runs of one component.
    pub fn centre(&self, component: usize, series: usize) -> f64 {
        self.sensors.centres[component][series]
    }

    pub fn spread(&self, series: usize) -> f64 {
        self.sensors.spreads[series]
    }

    /// Whether each sensor is taken to have its own unit and zero. Angles share theirs.
    pub fn standardises(&self) -> bool {
        self.has(Kind::Leak) && !self.has(Kind::Phase)
    }

    /// What brings `source` into the units of `node`, so that one prior suits all weights.
    pub fn gain(&self, node: usize, source: usize) -> f64 {
        if source >= self.sensors.nodes || self.standardises() {
            self.spread(node) / self.spread(self.origin(source).series)
        } else {
            1.0
        }
    }

    /// The knee in the units of `node`.
    pub fn knee_of(&self, node: usize) -> f64 {
        if self.standardises() {
            self.knee * self.spread(node) / self.typical_spread()
        } else {
            self.knee
        }
    }

    pub fn typical_spread(&self) -> f64 {
        self.sensors.typical_spread
    }
}
