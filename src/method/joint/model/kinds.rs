//! What each kind of dynamics adds to a row. The searches work from this table.

use std::sync::Arc;

use super::common;
use super::row::RowFit;
use super::term::{Own, Signal, Term};
use crate::method::joint::tuning::{DELAY_GRID, LEAD_STEPS, TUNING};
use crate::{Kind, stats};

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
    /// Whether each row has a constant.
    pub offset: bool,
    /// Further terms of a source to try, beside one that looks promising.
    pub variants: Option<fn(Term, Reach) -> Vec<Term>>,
    pub domain: Domain,
    /// A kind that comes with this one.
    pub implies: Option<Kind>,
    /// Kinds that the evidence may not combine with this one.
    pub excludes: &'static [Kind],
    /// Whether its own terms can trade places with the noise, so that a search must start afresh.
    pub restarts: bool,
    /// Whether its terms are made of the other rows' residuals at the same step. The rows'
    /// likelihoods then overlap, and their sum overstates the evidence.
    pub reads_residuals: bool,
    /// Whether it is worth a trial, given all rows and the nodes that are tried.
    pub is_plausible: fn(&[Arc<RowFit>], &[usize]) -> bool,
    /// Whether its whole purpose is fewer edges, so that it must bring those.
    pub thins: bool,
    /// What it must earn, relative to other kinds.
    pub price: f64,
    /// The rounds that it takes to settle. More are needed where rows feed each other's columns.
    pub rounds: usize,
}

const PLAIN: Traits = Traits {
    own: &[],
    offset: false,
    variants: None,
    domain: Domain::Simplex,
    implies: None,
    excludes: &[],
    restarts: false,
    reads_residuals: false,
    is_plausible: |_, _| true,
    thins: false,
    price: 1.0,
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
            own: &[Own::Leak],
            offset: true,
            domain: Domain::NonNegative,
            restarts: true,
            ..PLAIN
        },
        Kind::Signed => Traits {
            domain: Domain::Signed,
            implies: Some(Kind::Leak),
            // Weights of opposite sign can mimic a derivative, or cancel a disturbance.
            price: 3.0,
            restarts: true,
            ..PLAIN
        },
        Kind::Saturation => Traits {
            excludes: &[Kind::Phase],
            rounds: 3,
            ..PLAIN
        },
        Kind::Phase => Traits {
            offset: true,
            excludes: &[Kind::Saturation],
            ..PLAIN
        },
        Kind::Common => Traits {
            own: &[Own::Common(0), Own::Common(1), Own::Common(2)],
            reads_residuals: true,
            is_plausible: may_share_a_factor,
            rounds: 5,
            ..PLAIN
        },
        Kind::Continuous => Traits {
            domain: Domain::NonNegative,
            is_plausible: are_fast,
            thins: true,
            price: 0.5,
            rounds: 6,
            ..PLAIN
        },
    }
}

fn may_share_a_factor(rows: &[Arc<RowFit>], active: &[usize]) -> bool {
    active.len() >= TUNING.dynamics.nodes_of_a_factor
        && common::local_correlation(rows, active) < TUNING.dynamics.local_correlation
}

fn are_fast(rows: &[Arc<RowFit>], active: &[usize]) -> bool {
    stats::median(active.iter().map(|&node| rows[node].mass())) > Some(TUNING.dynamics.fast_row)
}

pub fn delays(term: Term, reach: Reach) -> Vec<Term> {
    let delayed = |delay: usize| term.with_delay(delay);
    let centre = term.mean_delay().round() as usize;
    let mut variants = vec![delayed(centre.saturating_sub(1)), delayed(centre + 1)];
    if reach == Reach::Far {
        variants.extend(DELAY_GRID.map(delayed));
        variants.push(Term {
            signal: Signal::Average,
            ..delayed(0)
        });
    }
    variants
}

fn leads(term: Term, _: Reach) -> Vec<Term> {
    let signals = (0..LEAD_STEPS.len())
        .map(Signal::Lead)
        .chain([Signal::State]);
    signals.map(|signal| Term { signal, ..term }).collect()
}
