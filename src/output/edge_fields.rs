//! What CSV, GraphML and DOT give of an edge.

use crate::text::significant;
use crate::{Change, Edge, Kind, Solution, json};

/// One number of an edge, under the name that it has in the JSON result.
pub struct Field {
    pub key: &'static str,
    pub of: fn(&Edge) -> Option<f64>,
}

/// The fields that apply to this solution. Those of the first release come first and are always
/// there, so that they keep their columns.
pub fn fields(solution: &Solution) -> Vec<Field> {
    let delayed = has_delays(solution) || all_edges(solution).any(|edge| edge.delay.is_some());
    let timed = solution.time_step.is_some();
    let field = |key, of| Field { key, of };
    let mut fields = vec![
        field("weight", |edge| Some(edge.weight)),
        field("probability", |edge| edge.probability),
        field("std_error", |edge| edge.std_error),
    ];
    if delayed {
        fields.push(field("delay", |edge| edge.delay.or(Some(0.0))));
    }
    if timed {
        fields.push(field("rate", |edge| edge.rate));
    }
    if delayed && timed {
        fields.push(field("delay_time", |edge| edge.delay_time.or(Some(0.0))));
    }
    if solution
        .edges
        .iter()
        .any(|edge| edge.link_probability.is_some())
    {
        fields.push(field("link_probability", |edge| edge.link_probability));
    }
    fields
}

/// The edges between nodes, and then those from logged inputs.
pub fn all_edges(solution: &Solution) -> impl Iterator<Item = &Edge> {
    solution.edges.iter().chain(&solution.exogenous_edges)
}

/// One word or line about an edge.
pub struct Label {
    pub key: &'static str,
    pub of: fn(&Solution, &Edge) -> Option<String>,
}

/// The labels that apply to this solution.
pub fn labels(solution: &Solution) -> Vec<Label> {
    let label = |key, of| Label { key, of };
    let mut labels = Vec::new();
    if !solution.exogenous.is_empty() {
        labels.push(label("kind", |solution, edge| {
            Some(
                if solution.exogenous.contains(&edge.source) {
                    "exogenous"
                } else {
                    "link"
                }
                .into(),
            )
        }));
        if !solution.components.is_empty() {
            labels.push(label("component", |_, edge| edge.component.clone()));
        }
    }
    if solution.method.changes == Some(true) {
        labels.push(label("changes", describe_changes));
    }
    labels
}

/// In the order of time.
pub fn changes_of<'a>(
    solution: &'a Solution,
    edge: &'a Edge,
) -> impl DoubleEndedIterator<Item = &'a Change> {
    let changes = solution.changes.iter();
    changes.filter(|change| change.source == edge.source && change.target == edge.target)
}

/// As in the JSON result, runs count from 0.
fn describe_changes(solution: &Solution, edge: &Edge) -> Option<String> {
    let describe = |change: &Change| {
        format!(
            "run {} step {}: {} to {} (probability {:.2})",
            change.run,
            change.step,
            significant(change.before, 3),
            significant(change.after, 3),
            change.probability.unwrap_or(1.0)
        )
    };
    let changes: Vec<String> = changes_of(solution, edge).map(describe).collect();
    (!changes.is_empty()).then(|| changes.join("; "))
}

pub fn has_delays(solution: &Solution) -> bool {
    solution.dynamics.contains(&Kind::Delay)
}

/// The names of the kinds of dynamics, with spaces between them.
pub fn kinds(solution: &Solution) -> String {
    let names: Vec<String> = solution.dynamics.iter().map(json::name_of).collect();
    names.join(" ")
}
