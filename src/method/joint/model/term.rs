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
    /// `x[t+1]`.
    Next,
}

/// The transitions at which a term acts, counted over all recorded runs.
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
            Signal::State | Signal::Lead(_) | Signal::Next => self.delay as f64,
        }
    }

    /// The name of its variable in a saved model.
    pub fn label(self, names: &[String]) -> String {
        let signal = match self.signal {
            Signal::State => String::new(),
            Signal::Average => ", averaged".into(),
            Signal::Next => ", at once".into(),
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
        let source = names.get(self.source).cloned();
        let source =
            source.unwrap_or_else(|| format!("logged input {}", self.source + 1 - names.len()));
        format!("{source}{signal}{delay}{span}")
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
    /// A shared input as the other nodes show it, some steps ago.
    Shared { input: usize, lag: usize },
    /// One of the polynomials of its own state.
    Power(usize),
    /// A known function of time, in the runs of one component.
    Timed { component: usize, course: Course },
}

/// A function of time alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Course {
    /// The Chebyshev polynomial of this degree, over the longest run.
    Trend(usize),
    /// The sine and the cosine of a line in the spectrum.
    Sine(usize),
    Cosine(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Regressor {
    Link(Term),
    Own(Own),
}

impl Regressor {
    pub fn is_shared(self) -> bool {
        matches!(self, Self::Own(Own::Shared { .. }))
    }

    pub fn is_timed(self) -> bool {
        matches!(self, Self::Own(Own::Timed { .. }))
    }

    /// The name of its variable in a saved model.
    pub fn label(self, names: &[String]) -> String {
        let own = match self {
            Self::Link(term) => return term.label(names),
            Self::Own(own) => own,
        };
        match own {
            Own::Offset(_) => "offset".into(),
            Own::Step { time, .. } => format!("offset from pair {time}"),
            Own::Leak => "leak".into(),
            Own::Velocity => "velocity".into(),
            Own::MeanVelocity(average) => {
                format!("velocity over {:.0} steps", 1.0 + mean_age(average))
            }
            Own::Shared { input, lag } => format!("shared input {}, delay {lag}", input + 1),
            Own::Power(k) => format!("polynomial of degree {}", k + 2),
            Own::Timed {
                course: Course::Trend(degree),
                ..
            } => format!("trend of degree {degree}"),
            Own::Timed {
                course: Course::Sine(line),
                ..
            } => format!("sine {}", line + 1),
            Own::Timed {
                course: Course::Cosine(line),
                ..
            } => format!("cosine {}", line + 1),
        }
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
