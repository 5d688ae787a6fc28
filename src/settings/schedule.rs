//! The weights α_t on the steps of a run.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::values::one_of;
use crate::error::{Result, require};
use crate::limits;

/// The weight α_t on the transition that ends at step t = 1…T of a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Schedule {
    /// `1/t`, as in the paper.
    Harmonic,
    /// `uniform`: 1.
    Uniform,
    /// `power:P`: t to the power −P.
    Power(f64),
    /// `exponential:R`: R to the power t − 1.
    Exponential(f64),
    /// `linear`: (T + 1 − t) / T.
    Linear,
    /// A list of weights, one for each transition of the longest run.
    List(Vec<f64>),
}

impl Schedule {
    /// α_t in a run of `transitions` transitions.
    pub(crate) fn weight(&self, t: usize, transitions: usize) -> f64 {
        match self {
            Self::Harmonic => 1.0 / t as f64,
            Self::Uniform => 1.0,
            Self::Power(power) => (t as f64).powf(-power),
            Self::Exponential(rate) => rate.powf(t as f64 - 1.0),
            Self::Linear => (transitions + 1 - t) as f64 / transitions as f64,
            Self::List(weights) => weights[t - 1],
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        match self {
            Self::Power(power) => {
                require!(
                    (0.0..=20.0).contains(power),
                    "schedule: the power is {power}; give one from 0 to 20"
                );
            }
            Self::Exponential(rate) => {
                require!(
                    *rate > 0.0 && *rate <= 1.0,
                    "schedule: the rate is {rate}; give a positive one, at most 1"
                );
            }
            Self::List(weights) => {
                for (k, &weight) in weights.iter().enumerate() {
                    let valid = weight > 0.0 && weight <= limits::MAGNITUDE;
                    require!(
                        valid,
                        "schedule[{k}] is {weight}; every weight must be positive and finite"
                    );
                }
            }
            Self::Harmonic | Self::Uniform | Self::Linear => {}
        }
        Ok(())
    }

    /// Refuses a list that does not match the longest run.
    pub(crate) fn check_length(&self, transitions: usize) -> Result<()> {
        if let Self::List(weights) = self {
            let given = weights.len();
            require!(
                given == transitions,
                "schedule has {given} weights; give {transitions}, one for each pair of steps of the longest run"
            );
        }
        Ok(())
    }

    fn parse(word: &str) -> Option<Self> {
        match word.split_once(':') {
            Some(("power", power)) => power.parse().ok().map(Self::Power),
            Some(("exponential", rate)) => rate.parse().ok().map(Self::Exponential),
            _ => match word {
                "1/t" => Some(Self::Harmonic),
                "uniform" => Some(Self::Uniform),
                "power" => Some(Self::Power(2.0)),
                "exponential" => Some(Self::Exponential(0.9)),
                "linear" => Some(Self::Linear),
                _ => None,
            },
        }
    }
}

impl Serialize for Schedule {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        match self {
            Self::Harmonic => serializer.serialize_str("1/t"),
            Self::Uniform => serializer.serialize_str("uniform"),
            Self::Power(power) => serializer.serialize_str(&format!("power:{power}")),
            Self::Exponential(rate) => serializer.serialize_str(&format!("exponential:{rate}")),
            Self::Linear => serializer.serialize_str("linear"),
            Self::List(weights) => weights.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Schedule {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let forms = "1/t, uniform, linear, power:P, exponential:R, or a list of positive weights";
        one_of(deserializer, forms, |value| match value.as_str() {
            Some(word) => Self::parse(word),
            None => Vec::deserialize(value).ok().map(Self::List),
        })
    }
}

impl JsonSchema for Schedule {
    fn schema_name() -> Cow<'static, str> {
        "Schedule".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        schemars::json_schema!({ "anyOf": [
            { "type": "string", "pattern": "^(1/t|uniform|linear|(power|exponential)(:.+)?)$" },
            { "type": "array", "items": { "type": "number", "exclusiveMinimum": 0 } }
        ] })
    }
}
