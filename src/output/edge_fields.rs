//! The numbers that CSV, GraphML and DOT give of an edge.

use crate::{Edge, Kind, Solution, json};

/// One number of an edge, under the name that it has in the JSON result.
pub struct Field {
    pub key: &'static str,
    pub of: fn(&Edge) -> Option<f64>,
}

/// The fields that apply to this solution. Those of the first release come first and are always
/// there, so that they keep their columns.
pub fn fields(solution: &Solution) -> Vec<Field> {
    let (delayed, timed) = (has_delays(solution), solution.time_step.is_some());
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
    fields
}

pub fn has_delays(solution: &Solution) -> bool {
    solution.dynamics.contains(&Kind::Delay)
}

/// The names of the kinds of dynamics, with spaces between them.
pub fn kinds(solution: &Solution) -> String {
    let names: Vec<String> = solution.dynamics.iter().map(json::name_of).collect();
    names.join(" ")
}
