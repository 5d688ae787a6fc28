//! The kinds of dynamics that `joint` may add to the paper's model.

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use strum::VariantArray;

use super::values::one_of;
use crate::error::{Result, require};

/// One way in which a system departs from `x[t+1] = W x[t] + u[t]` with W row-stochastic.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    JsonSchema,
    VariantArray,
)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kind {
    /// Each edge may act some steps late
    Delay,
    /// A node keeps part of its velocity, and may match that of its sources
    Inertia,
    /// Rows need not sum to 1, and each sensor has its own unit and zero
    Leak,
    /// Weights may be negative; rows then leak too
    Signed,
    /// The pull of a link levels off as the difference grows
    Saturation,
    /// States are angles, and a link pulls by the sine of their difference
    Phase,
    /// One unknown disturbance reaches all nodes, each with its own gain
    Common,
    /// The nodes interact between the samples, and weights are rates per step
    Continuous,
    /// Each node has non-linear dynamics of its own; rows then leak too
    Nonlinear,
    /// Each node has a slow trend of its own
    Trend,
    /// Cycles act on the nodes or lie on their readings, with a size and phase for each node
    Cycle,
    /// A source may act at once, by its value at the end of the step
    Instant,
}

impl Kind {
    pub(crate) fn names() -> Vec<String> {
        let kinds = Self::VARIANTS.iter();
        kinds.map(crate::json::name_of).collect()
    }
}

/// Which kinds of dynamics `joint` uses.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Dynamics {
    /// Those that the evidence calls for.
    #[default]
    Auto,
    /// The paper's model and no more.
    Consensus,
    /// Exactly these.
    #[serde(untagged)]
    Kinds(Vec<Kind>),
}

impl Dynamics {
    /// The kinds that are pinned; `None` if the evidence chooses.
    pub(crate) fn pinned(&self) -> Option<&[Kind]> {
        match self {
            Self::Auto => None,
            Self::Consensus => Some(&[]),
            Self::Kinds(kinds) => Some(kinds),
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let has = |kind: Kind| self.pinned().is_some_and(|kinds| kinds.contains(&kind));
        require!(
            !(has(Kind::Saturation) && has(Kind::Phase)),
            "dynamics: saturation and phase are two shapes of the same pull; keep one"
        );
        let shapes = [Kind::Saturation, Kind::Phase, Kind::Continuous];
        require!(
            !(has(Kind::Instant) && shapes.into_iter().any(has)),
            "dynamics: instant links are linear and take no time, so they go with neither \
             saturation, phase nor continuous; keep one"
        );
        Ok(())
    }
}

impl<'de> Deserialize<'de> for Dynamics {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let forms = format!("auto, consensus, or a list of {}", Kind::names().join(", "));
        one_of(deserializer, &forms, |value| match value.as_str() {
            Some("auto") => Some(Self::Auto),
            Some("consensus") => Some(Self::Consensus),
            Some(_) => Some(Self::Kinds(vec![Kind::deserialize(value).ok()?])),
            None => Vec::deserialize(value).ok().map(Self::Kinds),
        })
    }
}
