//! What each kind of dynamics adds to a row. The search reads this table and knows no kind by name.

use super::term::{Own, Signal, Term};
use crate::Kind;
use crate::method::joint::tuning::{AVERAGE_KEEPS, DELAY_GRID, LEAD_STEPS};

/// Where a row's weights may lie. A later domain holds the earlier ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Domain {
    /// `w ≥ 0` and `Σw ≤ 1`.
    Simplex,
    NonNegative,
    /// All terms of one source have the same sign.
    Signed,
}

/// How far from a term its variants lie.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    Near,
    Far,
}

pub struct Traits {
    pub own: &'static [Own],
    /// Further terms of a source to try, beside one that looks promising.
    pub variants: Option<fn(Term, Reach) -> Vec<Term>>,
    pub domain: Domain,
    /// A kind that comes with this one.
    pub implies: Option<Kind>,
    /// Kinds that the evidence may not combine with this one.
    pub excludes: &'static [Kind],
    /// Whether its own terms can trade places with the noise, so that a search must start afresh.
    pub restarts: bool,
    /// The rounds that it takes to settle. More are needed where rows feed each other's columns.
    pub rounds: usize,
}

const PLAIN: Traits = Traits {
    own: &[],
    variants: None,
    domain: Domain::Simplex,
    implies: None,
    excludes: &[],
    restarts: false,
    rounds: 2,
};

pub fn traits(kind: Kind) -> Traits {
    match kind {
        Kind::Delay => Traits {
            variants: Some(delays),
            ..PLAIN
        },
        Kind::Inertia => Traits {
            own: &[
                Own::Velocity,
                Own::MeanVelocity(0),
                Own::MeanVelocity(1),
                Own::MeanVelocity(2),
            ],
            variants: Some(leads),
            restarts: true,
            ..PLAIN
        },
        Kind::Leak => Traits {
            own: &[Own::Offset, Own::Leak],
            domain: Domain::NonNegative,
            restarts: true,
            ..PLAIN
        },
        Kind::Signed => Traits {
            domain: Domain::Signed,
            implies: Some(Kind::Leak),
            restarts: true,
            ..PLAIN
        },
        Kind::Saturation => Traits {
            excludes: &[Kind::Phase],
            rounds: 3,
            ..PLAIN
        },
        Kind::Phase => Traits {
            own: &[Own::Offset],
            excludes: &[Kind::Saturation],
            ..PLAIN
        },
        Kind::Common => Traits {
            own: &[Own::Common(0), Own::Common(1)],
            rounds: 3,
            ..PLAIN
        },
        Kind::Continuous => Traits {
            domain: Domain::NonNegative,
            rounds: 4,
            ..PLAIN
        },
    }
}

fn delays(term: Term, reach: Reach) -> Vec<Term> {
    let delayed = |delay: usize| Term::delayed(term.source, delay);
    let centre = term.mean_delay().round() as usize;
    let mut variants = vec![delayed(centre.saturating_sub(1)), delayed(centre + 1)];
    if reach == Reach::Far {
        variants.extend(DELAY_GRID.map(delayed));
        variants.extend((0..AVERAGE_KEEPS.len()).map(|average| Term {
            signal: Signal::Average(average),
            ..delayed(0)
        }));
    }
    variants
}

fn leads(term: Term, _: Reach) -> Vec<Term> {
    let signals = (0..LEAD_STEPS.len()).map(Signal::Lead).chain([Signal::State]);
    signals.map(|signal| Term { signal, ..term }).collect()
}
