//! The model of a result from before results had one. It is W, where that is the whole of it.

use crate::error::{Result, bad_input, require};
use crate::model::{Draft, System, SystemModel};
use crate::{Kind, Method, Solution, json, text};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Only the linear dynamics are needed.
    Dynamics,
    /// Levels and inputs too.
    Forecasts,
}

/// What the method fitted beside W, and is needed for this purpose.
fn missing(solution: &Solution, purpose: Purpose) -> Vec<String> {
    let (forecasts, settings) = (purpose == Purpose::Forecasts, &solution.method);
    let is_in_w = |kind: Kind| match kind {
        Kind::Leak | Kind::Signed | Kind::Common | Kind::Trend | Kind::Cycle => !forecasts,
        _ => false,
    };
    let kinds = solution.dynamics.iter().filter(|&&kind| !is_in_w(kind));
    let others = [
        (settings.lags > Some(1), "the weights of each lag"),
        (
            !solution.changes.is_empty(),
            "the last weights of the links that change",
        ),
        (
            forecasts && settings.method() == Method::Granger,
            "the constants",
        ),
        (
            forecasts && !solution.exogenous_edges.is_empty(),
            "the terms of the logged inputs",
        ),
        (
            forecasts && settings.method() == Method::Joint && !solution.components.is_empty(),
            "the offsets of the components",
        ),
    ];
    (kinds.map(|kind| format!("the terms of `{}`", json::name_of(kind))))
        .chain(
            others
                .iter()
                .filter(|other| other.0)
                .map(|other| other.1.into()),
        )
        .collect()
}

pub fn model(solution: &Solution, purpose: Purpose) -> Result<SystemModel> {
    let (missing, weights, n) = (
        missing(solution, purpose),
        &solution.weights,
        solution.nodes.len(),
    );
    require!(
        missing.is_empty(),
        "this result is of an earlier release, which kept only W, and lacks {}; solve again",
        text::list(&missing)
    );
    require!(
        n > 0 && (weights.rows(), weights.cols()) == (n, n),
        "`weights` must have a row and a column for each node; the result is damaged, so solve again"
    );
    let mut draft = Draft {
        systems: vec![System::linear(weights); solution.components.len().max(1)],
        ..Draft::default()
    };
    let index = |name: &String| {
        let unknown = || {
            bad_input!(
                "`edges` names `{}`, which is no node; the result is damaged, so solve again",
                text::excerpt(name)
            )
        };
        solution
            .nodes
            .iter()
            .position(|node| node == name)
            .ok_or_else(unknown)
    };
    // The standard errors are left out, since a weight drawn alone would break the sum of its row.
    for edge in &solution.edges {
        draft.add_edge(index(&edge.target)?, index(&edge.source)?, None);
    }
    Ok(SystemModel {
        systems: draft.systems,
    })
}
