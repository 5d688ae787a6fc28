//! The regressors of a row: terms on its links and logged inputs, and its own terms.

use crate::method::joint::tuning::{AVERAGE_KEEPS, LEAD_STEPS};

/// What a term reads of its source's state x.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Signal {
    State,
    /// `a[t] = keep · a[t−1] + (1 − keep) · x[t]`, for the first of [`AVERAGE_KEEPS`]. A longer
    /// average of any far node would pass for an edge, by standing in for the node's own level.
    Average,
    /// `x[t] + τ (x[t] − x[t−1])`, by the index of τ in [`LEAD_STEPS`].
    Lead(usize),
}

/// The pairs at which a term acts, counted over all recorded runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub from: usize,
    pub to: usize,
}

impl Span {
    pub const ALWAYS: Self = Self {
        from: 0,
        to: usize::MAX,
    };

    pub fn overlaps(self, other: Self) -> bool {
        self.from < other.to && other.from < self.to
    }
}

/// One way in which a source can act.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Term {
    /// A node, or else a drive: a logged input as it acts on one component. Drives are numbered
    /// after the nodes.
    pub source: usize,
    pub is_drive: bool,
    pub signal: Signal,
    /// In steps beyond the usual one.
    pub delay: usize,
    pub span: Span,
}

/// The mean age of what an exponential average holds.
pub fn mean_age(average: usize) -> f64 {
    AVERAGE_KEEPS[average] / (1.0 - AVERAGE_KEEPS[average])
}

impl Term {
    /// The paper's term, `x_source[t] − x_node[t]`.
    pub fn plain(source: usize) -> Self {
        Self::delayed(source, 0)
    }

    pub fn delayed(source: usize, delay: usize) -> Self {
        Self {
            source,
            is_drive: false,
            signal: Signal::State,
            delay,
            span: Span::ALWAYS,
        }
    }

    pub fn drive(source: usize) -> Self {
        Self {
            is_drive: true,
            ..Self::plain(source)
        }
    }

    /// The state of the same source, this many steps ago.
    pub fn with_delay(self, delay: usize) -> Self {
        Self {
            signal: Signal::State,
            delay,
            ..self
        }
    }

    pub fn during(self, span: Span) -> Self {
        Self { span, ..self }
    }

    pub fn steady(self) -> Self {
        self.during(Span::ALWAYS)
    }

    pub fn is_plain(self) -> bool {
        self == Self::plain(self.source)
    }

    pub fn mean_delay(self) -> f64 {
        match self.signal {
            Signal::Average => self.delay as f64 + mean_age(0),
            Signal::State | Signal::Lead(_) => self.delay as f64,
        }
    }

    /// The name of its variable in a saved model.
    pub fn label(self, names: &[String]) -> String {
        let signal = match self.signal {
            Signal::State => String::new(),
            Signal::Average => ", averaged".into(),
            Signal::Lead(lead) => format!(", extrapolated by {} steps", LEAD_STEPS[lead]),
        };
        let delay = match self.delay {
            0 => String::new(),
            delay => format!(", delay {delay}"),
        };
        let span = match self.span {
            Span::ALWAYS => String::new(),
            Span {
                from,
                to: usize::MAX,
            } => format!(", from pair {from}"),
            Span { from, to } => format!(", from pair {from} to before {to}"),
        };
        format!("{}{signal}{delay}{span}", names[self.source])
    }
}

/// A regressor that is no link. It is always in the row, with a coefficient of either sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Own {
    /// A constant in the runs of this component.
    Offset(usize),
    /// The same from a time on, as when a link fails that kept a distance.
    Step { component: usize, time: usize },
    /// The pull of the node's mean level.
    Leak,
    /// The node's last increment.
    Velocity,
    /// Its mean increment over the span of one of the [`AVERAGE_KEEPS`].
    MeanVelocity(usize),
    /// The disturbance that the other nodes show, this many steps ago.
    Common(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Regressor {
    Link(Term),
    Own(Own),
}

impl Regressor {
    pub fn is_common(self) -> bool {
        matches!(self, Self::Own(Own::Common(_)))
    }

    pub fn is_offset(self) -> bool {
        matches!(self, Self::Own(Own::Offset(_)))
    }

    pub fn term(self) -> Option<Term> {
        match self {
            Self::Link(term) => Some(term),
            Self::Own(_) => None,
        }
    }
}

pub fn links(terms: &[Term]) -> Vec<Regressor> {
    terms.iter().copied().map(Regressor::Link).collect()
}
