//! The kinds of round.

use crate::method::joint::model::kinds::Reach;
use crate::method::joint::model::rough::Weighing;
use crate::method::joint::tuning::{Effort, QUICK, THOROUGH, USUAL};

/// How a round starts its search, and how far it goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// From an input that is flexible and always on.
    First,
    /// From the round before, and afresh with every kind of fault allowed.
    Wide,
    /// From the round before, and afresh for rows that differ from the rest.
    Narrow,
    /// From the round before, with a longer search over sets.
    Last,
    /// A quick round in which rough noise weighs its transitions anew. Structured noise stays as it is.
    Reweigh,
    /// The same, after rows that share inputs have been fitted together.
    Together,
    /// A further look at another model. Transitions are weighed anew, but by the law that they had.
    Retrial,
    /// A quick look at another model, in which transitions also keep their weights.
    Trial { afresh: bool, reach: Reach },
}

impl Phase {
    /// A further quick round under the same model.
    pub const QUICK: Self = Self::Trial {
        afresh: false,
        reach: Reach::Near,
    };

    pub fn is_trial(self) -> bool {
        matches!(
            self,
            Self::Reweigh | Self::Together | Self::Retrial | Self::Trial { .. }
        )
    }

    /// A first round has no row to look for changes in.
    pub fn revises_change_points(self) -> bool {
        matches!(self, Self::Wide | Self::Narrow | Self::Last)
    }

    pub fn weighing(self) -> Weighing {
        match self {
            Self::Trial { .. } => Weighing::Kept,
            Self::Retrial => Weighing::SameTails,
            _ => Weighing::Anew,
        }
    }

    pub fn starts_afresh(self) -> bool {
        matches!(
            self,
            Self::First | Self::Wide | Self::Trial { afresh: true, .. }
        )
    }

    pub fn reach(self) -> Reach {
        match self {
            Self::First | Self::Narrow | Self::Reweigh | Self::Together | Self::Retrial => {
                Reach::Near
            }
            Self::Wide | Self::Last => Reach::Far,
            Self::Trial { reach, .. } => reach,
        }
    }

    pub fn effort(self) -> Effort {
        match self {
            Self::First | Self::Wide | Self::Narrow => USUAL,
            Self::Last => THOROUGH,
            Self::Reweigh | Self::Together | Self::Retrial | Self::Trial { .. } => QUICK,
        }
    }
}
