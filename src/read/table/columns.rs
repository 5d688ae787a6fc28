//! Tells what each column of a table is for.

use super::calendar_parts;
use super::checked::Table;
use super::keys::{Keys, LongColumns};
use super::time_names::{CLOCK_WORDS, SHORT_TIME_NAMES, TIME_NAMES, is_time_name, stem};
use crate::data::components;
use crate::error::{Result, bad_input, require};
use crate::read::cells::dates;
use crate::read::cells::number::Kind;
use crate::read::options::ReadOptions;
use crate::warning::Remarks;
use crate::{stats, text};

/// Seconds since 1970 are larger than this.
const EPOCH: f64 = 1e9;
/// The columns among which counters are looked for.
const MOST_COLUMNS: usize = 200;
const RUN_NAMES: [&str; 7] = [
    "run",
    "run_id",
    "run id",
    "trial",
    "experiment",
    "episode",
    "replicate",
];
const NODE_NAMES: [&str; 8] = [
    "node", "node_id", "sensor", "agent", "variable", "name", "channel", "id",
];

/// The role of each column that has one.
pub struct Roles {
    /// Columns of time, the most telling first.
    pub times: Vec<usize>,
    pub run: Option<usize>,
    /// In long format, the columns of node names and of values.
    pub long: Option<LongColumns>,
    /// The other columns that hold anything.
    pub rest: Vec<usize>,
}

fn find(table: &Table, flag: &str, wanted: &str) -> Result<Option<usize>> {
    let by_name = (0..table.kinds.len()).find(|&column| table.name(column) == wanted);
    let by_number = wanted
        .parse::<usize>()
        .ok()
        .filter(|number| (1..=table.kinds.len()).contains(number))
        .map(|number| number - 1);
    match (by_name.or(by_number), &table.names) {
        (Some(column), _) => Ok(Some(column)),
        _ if wanted == "none" => Ok(None),
        (_, Some(names)) => Err(bad_input!(
            "{flag}: no column is named `{}`; {}",
            text::excerpt(wanted),
            text::suggestion(wanted, names)
        )),
        _ => Err(bad_input!(
            "{flag}: the file has no header; give the column's number, from 1 to {}",
            table.kinds.len()
        )),
    }
}

/// The changes from row to row of a numeric column, over its first rows.
fn changes(table: &Table, column: usize) -> Vec<f64> {
    let values: Vec<f64> = table
        .rows
        .iter()
        .filter(|&&row| !table.is_blank(row))
        .take(2000)
        .map(|&row| table.value(row, column).unwrap_or(f64::NAN))
        .collect();
    values.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// Whether three quarters of the changes are the usual one, to within `tolerance` of it.
fn is_regular(changes: &[f64], tolerance: f64) -> bool {
    let usual = stats::median(changes.iter().copied()).unwrap_or(0.0);
    usual > 0.0
        && 4 * changes
            .iter()
            .filter(|&&change| (change - usual).abs() <= tolerance * usual)
            .count()
            >= 3 * changes.len()
}

/// Whether a numeric column is a clock or a counter, wherever it stands.
fn is_clock(table: &Table, column: usize) -> bool {
    let name = table.name(column).to_lowercase();
    let mut words = name.split(|c: char| !c.is_alphabetic());
    let is_named = name == "x_value" || words.any(|word| CLOCK_WORDS.contains(&word));
    let values = table
        .rows
        .iter()
        .take(5)
        .filter_map(|&row| table.value(row, column).ok());
    let is_epoch = stats::median(values) > Some(EPOCH);
    if !is_named && !is_epoch {
        return false;
    }
    let changes = changes(table, column);
    let rising = changes.iter().filter(|&&change| change > 0.0).count();
    // Nodes that take turns with their own stamps make a clock rise unevenly.
    changes.len() >= 5 && (is_regular(&changes, 0.5) || rising == changes.len() && is_epoch)
}

/// Whether a column holds the same in all rows.
fn is_constant(table: &Table, column: usize) -> bool {
    let rows = table.rows.iter().filter(|&&row| !table.is_blank(row));
    let mut cells = rows.map(|&row| table.grid.cell(row, column));
    let first = cells.next();
    cells.all(|cell| Some(cell) == first)
}

fn is_time(table: &Table, column: usize, first: Option<usize>, remarks: &mut Remarks) -> bool {
    let name = table.name(column);
    if table.kinds[column] != Kind::Number {
        return table.kinds[column] == Kind::Date;
    }
    if TIME_NAMES.contains(&stem(name).as_str())
        || is_clock(table, column)
        || (Some(column) == first && name.is_empty() && table.names.is_some())
    {
        return true;
    }
    let has_short_name = SHORT_TIME_NAMES.contains(&stem(name).as_str());
    if !has_short_name && Some(column) != first {
        return false;
    }
    let changes = changes(table, column);
    if has_short_name
        && (name == "t" && Some(column) == first
            || is_regular(&changes, 0.5) && (Some(column) == first || is_regular(&changes, 1e-3)))
    {
        return true;
    }
    // A guess must leave a network.
    if table.kinds.len() < 3 {
        return false;
    }
    // With no name to go by, a clock is what rises more evenly than a noisy node can.
    let exact = changes.len() >= 5 && is_regular(&changes, 1e-4);
    let jittery = table.names.is_none()
        && changes.len() >= 20
        && is_regular(&changes, 0.1)
        && changes.iter().all(|&change| change > 0.0);
    if Some(column) == first && (exact && !name.is_empty() || jittery && !exact) {
        let title = table.title(column);
        remarks.warn(
            "doubtful-time",
            format!("{title} rises evenly and was taken for the time; if it is a node, give --time-column none"),
        );
    }
    Some(column) == first && (exact || jittery)
}

/// Leaves out clocks and counters that no name gives away: columns that rise evenly at every step,
/// while no other keeps rising. A leader that moves steadily would pull its followers along.
/// Returns those columns.
fn drop_counters(
    table: &Table,
    columns: &mut Vec<usize>,
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Vec<usize> {
    let numeric = columns
        .iter()
        .filter(|&&column| table.kinds[column] == Kind::Number);
    let (mut even, mut others) = (Vec::new(), 0);
    for &column in numeric.take(MOST_COLUMNS) {
        let changes = changes(table, column);
        let rising = changes.iter().filter(|&&change| change > 0.0).count();
        if changes.len() >= 20 && rising == changes.len() && is_regular(&changes, 0.3) {
            even.push(column);
        } else if 4 * rising > 3 * changes.len() {
            return Vec::new();
        } else {
            others += 1;
        }
    }
    if others < even.len().max(2) || options.time_column.as_deref() == Some("none") {
        return Vec::new();
    }
    even.retain(|&column| !options.asks_for(table.name(column)));
    columns.retain(|column| !even.contains(column));
    for &column in &even {
        let message = format!(
            "{} rises evenly and was taken for a clock or a counter; if it is a node, name it in \
             --columns, or give --time-column none",
            table.title(column)
        );
        remarks.warn("doubtful-time", message);
    }
    even
}

/// Leaves out numbers that only name the logger, unless they are asked for.
fn drop_ids(table: &Table, columns: &mut Vec<usize>, options: &ReadOptions, remarks: &mut Remarks) {
    let is_id = |column: &mut usize| {
        let (column, name) = (*column, table.name(*column));
        let is_id_word = |word: &str| ["id", "serial"].contains(&word.to_lowercase().as_str());
        name.split(|c: char| !c.is_alphabetic()).any(is_id_word)
            && table.kinds[column] == Kind::Number
            && !options.asks_for(name)
            && is_constant(table, column)
    };
    let note = |column| format!("Taken for an id, not for a node: {}.", table.title(column));
    remarks
        .notes
        .extend(columns.extract_if(.., is_id).map(note));
}

/// The columns that are named as the components themselves, which only a long file has.
fn component_columns(table: &Table, columns: &[usize], options: &ReadOptions) -> Vec<usize> {
    let is_component = |&column: &usize| {
        let name = components::without_unit(table.name(column));
        (options.components.iter()).any(|component| component.trim().eq_ignore_ascii_case(name))
    };
    let found = columns.iter().copied().filter(is_component);
    found.filter(|_| !options.file_per_node).collect()
}

impl Roles {
    pub fn new(table: &Table, options: &ReadOptions, remarks: &mut Remarks) -> Result<Self> {
        let is_used = |&column: &usize| {
            !table.name(column).is_empty()
                || table
                    .rows
                    .iter()
                    .any(|&row| !table.grid.cell(row, column).is_empty())
        };
        let mut rest: Vec<usize> = (0..table.kinds.len()).filter(is_used).collect();
        let named_as = |names: &[&str], rest: &[usize]| {
            rest.iter()
                .copied()
                .find(|&column| names.contains(&table.name(column).to_lowercase().as_str()))
        };
        let given = |flag: &str, wanted: &Option<String>| {
            wanted
                .as_deref()
                .map(|wanted| find(table, flag, wanted))
                .transpose()
        };

        let run = given("--run-column", &options.run_column)?
            .unwrap_or_else(|| named_as(&RUN_NAMES, &rest));
        let (node, value) = (
            given("--node-column", &options.node_column)?.flatten(),
            given("--value-column", &options.value_column)?.flatten(),
        );
        rest.retain(|&column| ![run, node, value].contains(&Some(column)));
        let asked_long = options.long || node.or(value).is_some();
        let first = rest.first().copied();
        let mut times: Vec<usize> = match given("--time-column", &options.time_column)? {
            Some(column) => Vec::from_iter(column),
            None => {
                let parts = calendar_parts::find(table, &rest);
                let asked_as_node = |column: usize| {
                    options.asks_for(table.name(column)) && !is_time_name(table.name(column))
                };
                rest.iter()
                    .copied()
                    .filter(|&column| {
                        parts.contains(&column)
                            || !asked_as_node(column) && is_time(table, column, first, remarks)
                    })
                    .collect()
            }
        };
        // A date says more than a named number, and that more than a bare index.
        times.sort_by_key(|&column| {
            (
                // A constant date still belongs before its clock time.
                table.grid.cell(table.rows[0], column).contains(':') && is_constant(table, column),
                table.kinds[column] != Kind::Date,
                dates::is_time_of_day(table.grid.cell(table.rows[0], column)),
                !is_time_name(table.name(column))
                    || ["index", "unnamed"].contains(&stem(table.name(column)).as_str()),
            )
        });
        if times.is_empty()
            && (asked_long
                || rest.len() == 3 && table.kinds[rest[1]] == Kind::Text && table.names.is_none())
        {
            times.extend(first);
        }
        let is_other_time = |column: usize| {
            options
                .time_column
                .as_deref()
                .is_some_and(|name| name != "none")
                && (is_time_name(table.name(column)) || table.kinds[column] == Kind::Date)
        };
        rest.retain(|&column| !times.contains(&column) && !is_other_time(column));

        let labels: Vec<usize> = rest
            .iter()
            .copied()
            .filter(|&column| table.kinds[column] == Kind::Text)
            .collect();
        let named_node = named_as(&NODE_NAMES, &rest);
        let parts = component_columns(table, &rest, options);
        let looks_long = !times.is_empty()
            && (!parts.is_empty()
                || rest.len() == 2 && labels.len() == 1
                || named_node.and(named_as(&["value"], &rest)).is_some());
        if !asked_long && !looks_long {
            let keys = Keys {
                table,
                times: &times,
                run,
            };
            let is_open = !options.ignore_time && options.run_column.is_none();
            let long = if is_open {
                keys.long(&rest, options)?
            } else {
                None
            };
            drop_ids(table, &mut rest, options, remarks);
            if long.is_none() {
                times.extend(drop_counters(table, &mut rest, options, remarks));
            }
            return Ok(Self {
                times,
                run,
                long,
                rest,
            });
        }
        rest.retain(|column| !parts.contains(column));
        let keys = Keys {
            table,
            times: &times,
            run,
        };
        let node = node
            .or(named_node)
            .or_else(|| keys.node(&rest).filter(|_| !parts.is_empty()))
            .or(labels.first().copied())
            .or(rest.first().copied());
        let is_input =
            |column: &mut usize| Some(*column) != node && options.is_input(table.name(*column));
        let inputs: Vec<usize> = rest.extract_if(.., is_input).collect();
        rest.retain(|&column| Some(column) != node && table.kinds[column] == Kind::Number);
        let value = value
            .or_else(|| named_as(&["value"], &rest))
            .or(rest.first().copied().filter(|_| rest.len() == 1));
        let states = if parts.is_empty() {
            Vec::from_iter(value)
        } else {
            parts
        };
        let long = node.filter(|_| !times.is_empty() && !states.is_empty());
        let long = long.map(|node| LongColumns {
            node,
            states,
            inputs,
        });
        require!(
            long.is_some(),
            "long format needs a time, a node and a value; name them with --time-column, --node-column and --value-column"
        );
        Ok(Self {
            times,
            run,
            long,
            rest: Vec::new(),
        })
    }
}
