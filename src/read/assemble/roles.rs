//! Tells the user what each column was taken for.

use crate::read::cells::number::Kind;
use crate::read::options::ReadOptions;
use crate::read::table::checked::Table;
use crate::read::table::columns::Roles;
use crate::warning::{ColumnRole, Remarks, Role};

/// Names the columns that are no nodes, in the notes.
pub fn note(table: &Table, roles: &Roles, remarks: &mut Remarks) {
    let titles = |columns: &[usize]| {
        columns
            .iter()
            .map(|&column| table.title(column))
            .collect::<Vec<_>>()
    };
    let (ids, words): (Vec<usize>, Vec<usize>) = roles
        .labels
        .iter()
        .partition(|&&column| table.kinds[column] == Kind::Number);
    let groups = [
        (&roles.times, "the time"),
        (&roles.calendar, "a clock or a calendar"),
        (&ids, "an id"),
        (&words, "a remark"),
    ];
    for (columns, role) in groups
        .into_iter()
        .filter(|(columns, _)| !columns.is_empty())
    {
        remarks.notes.push(format!(
            "Taken for {role}, not for a node: {}.",
            titles(columns).join(" and ")
        ));
    }
    remarks.notes.extend(
        roles
            .run
            .map(|column| format!("Runs are told apart by {}.", table.title(column))),
    );
}

/// Keeps each column's role for `inspect`. `nodes` are the columns of a wide table that are read.
pub fn record(
    table: &Table,
    roles: &Roles,
    nodes: &[usize],
    options: &ReadOptions,
    remarks: &mut Remarks,
) {
    let (long, mut is_read) = (roles.long.as_ref(), vec![false; table.kinds.len()]);
    nodes.iter().for_each(|&column| is_read[column] = true);
    let describe = |column: usize| {
        let is_input = (is_read[column] && options.is_input(table.name(column)))
            || long.is_some_and(|it| it.inputs.contains(&column));
        let (role, reason) = match column {
            _ if roles.times.contains(&column) => (Role::Time, "it comes first"),
            _ if roles.run == Some(column) => (Role::Run, ""),
            _ if is_input => (Role::LoggedInput, "--exogenous names it"),
            _ if is_read[column] => (Role::Node, "it holds numbers"),
            _ if long.map(|it| it.node).or(roles.events) == Some(column) => {
                (Role::NodeNames, "it tells the rows of one time apart")
            }
            _ if long.is_some_and(|it| it.states.contains(&column)) => {
                (Role::Values, "it holds each row's reading")
            }
            _ if table.kinds[column] == Kind::Text => (Role::Unused, "it holds text"),
            _ if long.is_some() => (Role::Unused, "another column holds the values"),
            _ if roles.rest.contains(&column) => (Role::Unused, "--columns leaves it out"),
            _ => (Role::Unused, "it is empty"),
        };
        ColumnRole {
            file: String::new(),
            column: column + 1,
            name: table.name(column).into(),
            role,
            reason: roles.reasons.get(&column).unwrap_or(&reason).to_string(),
        }
    };
    remarks.columns = (0..table.kinds.len()).map(describe).collect();
}
