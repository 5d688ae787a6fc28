//! Settings that are a word, a number or a list.

use schemars::JsonSchema;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use super::check_size;
use crate::error::{Result, require};
use crate::{limits, text};

/// The strength of a penalty.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Rho {
    /// Chosen from the data, by predicting later steps from earlier ones.
    Auto,
    /// This value.
    #[serde(untagged)]
    Value(f64),
    /// Chosen like `Auto`, among these values.
    #[serde(untagged)]
    Path(Vec<f64>),
}

impl Rho {
    pub(super) fn check(&self) -> Result<()> {
        match self {
            Self::Auto => Ok(()),
            Self::Value(rho) => check_size("rho", *rho),
            Self::Path(path) => {
                require!(
                    !path.is_empty(),
                    "rho is an empty list; give at least one value, or \"auto\""
                );
                limits::check(
                    "values of rho",
                    path.len(),
                    limits::PATH,
                    "use a coarser path",
                )?;
                path.iter().try_for_each(|&rho| check_size("rho", rho))
            }
        }
    }
}

impl<'de> Deserialize<'de> for Rho {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        one_of(
            deserializer,
            "a number, a list of numbers, or auto",
            |value| match value.as_str() {
                Some("auto") => Some(Self::Auto),
                _ => value
                    .as_f64()
                    .map(Self::Value)
                    .or_else(|| Vec::deserialize(value).ok().map(Self::Path)),
            },
        )
    }
}

/// How to find the first step with an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Onset {
    /// The paper's criterion, on second differences.
    SecondOrder,
    /// The earlier criterion, on first differences.
    FirstOrder,
    /// It is known to be this step, counted from 0.
    #[serde(untagged)]
    Step(usize),
}

impl<'de> Deserialize<'de> for Onset {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        one_of(
            deserializer,
            "second-order, first-order, or a step counted from 0",
            |value| match value.as_str() {
                Some("second-order") => Some(Self::SecondOrder),
                Some("first-order") => Some(Self::FirstOrder),
                _ => usize::deserialize(value).ok().map(Self::Step),
            },
        )
    }
}

/// Reads a setting that has several forms. The error lists them, where serde's would speak of
/// untagged variants.
pub(crate) fn one_of<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    forms: &str,
    read: impl FnOnce(&Value) -> Option<T>,
) -> std::result::Result<T, D::Error> {
    let value = Value::deserialize(deserializer)?;
    read(&value).ok_or_else(|| {
        D::Error::custom(format!(
            "{} is not valid; give {forms}",
            text::excerpt(&value.to_string())
        ))
    })
}
