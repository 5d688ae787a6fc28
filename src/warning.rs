//! Doubts about an answer.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A reason to doubt an answer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Warning {
    /// A stable name in kebab case, such as `not-identifiable`.
    pub code: String,
    /// The cause and the remedy.
    pub message: String,
}

impl Warning {
    pub(crate) fn new(code: &str, message: impl Into<String>) -> Self {
        Self {
            code: code.into(),
            message: message.into(),
        }
    }

    /// A warning about these nodes, if there are any; `message` gets their names as a list.
    pub(crate) fn about(
        code: &str,
        names: &[String],
        nodes: impl IntoIterator<Item = usize>,
        message: impl FnOnce(String) -> String,
    ) -> Option<Self> {
        let named: Vec<&String> = nodes.into_iter().map(|i| &names[i]).collect();
        (!named.is_empty()).then(|| Self::new(code, message(crate::text::list(&named))))
    }
}

/// What reading has to say besides the data.
#[derive(Default)]
pub(crate) struct Remarks {
    pub notes: Vec<String>,
    pub warnings: Vec<Warning>,
}

impl Remarks {
    pub fn warn(&mut self, code: &str, message: String) {
        self.warnings.push(Warning::new(code, message));
    }
}
