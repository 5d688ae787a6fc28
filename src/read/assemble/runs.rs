//! From a table to named runs.

use std::collections::{BTreeSet, HashMap};

use topoinfer_solvers::Matrix;

use super::long;
use super::recording::Recording;
use crate::error::{Result, require};
use crate::read::cells::grid::Grid;
use crate::read::cells::number::{self, Kind};
use crate::read::options::{EmptyRows, ReadOptions};
use crate::read::table::checked::Table;
use crate::read::table::columns::Roles;
use crate::read::time::order::Stretch;
use crate::read::time::resample::Stamped;
use crate::read::time::steps;
use crate::warning::Remarks;
use crate::{limits, stats, text};

/// A table and what its columns are for.
struct Layout {
    table: Table,
    roles: Roles,
}

impl Layout {
    fn new(grid: Grid, options: &ReadOptions, remarks: &mut Remarks) -> Result<Self> {
        let grid = if options.transpose == Some(true) {
            grid.transposed()?
        } else {
            grid
        };
        let table = Table::new(grid, options, remarks)?;
        let roles = Roles::new(&table, options, remarks)?;
        if !roles.times.is_empty() {
            let titles: Vec<String> = roles
                .times
                .iter()
                .map(|&column| table.title(column))
                .collect();
            remarks.notes.push(format!(
                "Taken for the time, not for a node: {}.",
                titles.join(" and ")
            ));
        }
        let note = |column| format!("Runs are told apart by {}.", table.title(column));
        remarks.notes.extend(roles.run.map(note));
        Ok(Self { table, roles })
    }
}

fn inputs_among(names: &[String], options: &ReadOptions) -> Vec<bool> {
    names.iter().map(|name| options.is_input(name)).collect()
}

fn values(table: &Table, rows: &[usize], columns: &[usize], is_input: &[bool]) -> Result<Matrix> {
    let mut values = Matrix::zeros(rows.len(), columns.len());
    for (t, &row) in rows.iter().enumerate() {
        for (j, &column) in columns.iter().enumerate() {
            values[t][j] = if is_input[j] {
                table.value_or_switch(row, column)?
            } else {
                table.value(row, column)?
            };
        }
    }
    Ok(values)
}

/// The names of the columns of a file with one run, and their readings at their own times.
pub fn stamped(
    grid: Grid,
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<(Vec<String>, Stamped)> {
    let Layout { table, roles } = Layout::new(grid, options, remarks)?;
    require!(
        !roles.times.is_empty() && roles.long.is_none(),
        "files are joined by time, so each needs one row for each time; name it with --time-column"
    );
    let rows = split_runs(&table, None, true)?.swap_remove(0);
    let times = steps::times(&table, &roles.times, &rows)?;
    let mut runs = Stretch { rows, times }.ordered(&table, remarks);
    require!(
        runs.len() == 1 && runs[0].times.values.is_sorted(),
        "its times go back, but --file-per-node takes one run a file; sort or split it"
    );
    let Stretch { rows, times } = runs.swap_remove(0);
    let (names, columns) = node_columns(&table, &roles.rest, options, remarks)?;
    let is_input = inputs_among(&names, options);
    let values = values(&table, &rows, &columns, &is_input)?;
    Ok((names, Stamped::from_rows(&values, &times, &is_input)))
}

/// Units stand in brackets behind a name, as in `speed [km/h]`.
fn warn_of_units(names: &[&String], remarks: &mut Remarks) {
    let unit = |name: &&String| -> Option<String> {
        let (_, unit) = name.strip_suffix([']', ')'])?.rsplit_once(['[', '('])?;
        (!unit.starts_with(char::is_numeric) && unit.len() <= 8).then(|| unit.into())
    };
    let units: BTreeSet<String> = names.iter().filter_map(unit).collect();
    // What differs for every node is part of the name.
    if units.len() > 1 && (units.len() < names.len() || names.len() == 2) {
        let message = format!(
            "the header has the units {}, and only joint and granger allow for different ones; \
             convert the columns to one unit, or choose some with --columns",
            text::list(&Vec::from_iter(units))
        );
        remarks.warn("different-units", message);
    }
}

/// The runs that a grid holds.
pub fn read(grid: Grid, options: &ReadOptions, remarks: &mut Remarks) -> Result<Recording> {
    let Layout { table, roles } = Layout::new(grid, options, remarks)?;
    let timed = !roles.times.is_empty() && (!options.ignore_time || roles.long.is_some());
    require!(
        timed || options.step.is_none(),
        "--step needs times, but none were found; name them with --time-column"
    );
    let runs = split_runs(&table, roles.run, timed)?;
    if let Some(columns) = &roles.long {
        return long::pivot(&table, &roles.times, columns, &runs, options, remarks);
    }

    let (names, columns) = node_columns(&table, &roles.rest, options, remarks)?;
    limits::check_data(names.len(), table.rows.len(), runs.len())?;
    let is_input = inputs_among(&names, options);
    if options.components.is_empty() {
        let nodes = names.iter().filter(|name| !options.is_input(name));
        warn_of_units(&nodes.collect::<Vec<_>>(), remarks);
    }
    let mut recording = Recording::default();
    for rows in runs {
        if !timed {
            let values = values(&table, &rows, &columns, &is_input)?;
            let values = settle_empty_rows(&table, &rows, values, options.empty_rows, remarks);
            recording.append(Recording::of_run(&names, values, None))?;
            continue;
        }
        let times = steps::times(&table, &roles.times, &rows)?;
        for Stretch { rows, times } in (Stretch { rows, times }).ordered(&table, remarks) {
            let values = values(&table, &rows, &columns, &is_input)?;
            // Only a table with holes can have nodes that take turns.
            let may_need_grid = times.values.is_sorted()
                && (options.step.is_some() || values.values().iter().any(|v| v.is_nan()));
            let stamped = may_need_grid.then(|| Stamped::from_rows(&values, &times, &is_input));
            let on_grid = stamped.map(|stamped| stamped.on_grid_if_needed(options, remarks));
            recording.append(match on_grid.transpose()?.flatten() {
                Some(run) => Recording::of_run(&names, run.values, Some(run.interval)),
                None => {
                    let column = roles.times[0];
                    let values =
                        steps::spread_out(&table, column, &rows, &times.values, values, remarks)?;
                    Recording::of_run(&names, values, times.interval())
                }
            })?;
        }
    }
    Ok(recording)
}

/// The rows of each run. Rows with no value at all are kept only where no times say whether they
/// are steps.
fn split_runs(table: &Table, run_column: Option<usize>, timed: bool) -> Result<Vec<Vec<usize>>> {
    let (mut runs, mut index, mut current) = (Vec::<Vec<usize>>::new(), HashMap::new(), 0);
    for &row in table
        .rows
        .iter()
        .filter(|&&row| !(timed && table.grid.cells(row).all(number::is_missing)))
    {
        if !table.is_blank(row) {
            let label = run_column.map_or("all", |column| table.grid.cell(row, column));
            if let Some(column) = run_column.filter(|_| label.is_empty()) {
                return Err(table.fault(
                    row,
                    column,
                    "names no run; fill it in, or give --run-column none",
                ));
            }
            current = *index.entry(label).or_insert(runs.len());
        }
        if current == runs.len() {
            limits::check(
                "runs",
                current + 1,
                limits::RUNS,
                "check the run column, or give --run-column none",
            )?;
            runs.push(Vec::new());
        }
        runs[current].push(row);
    }
    require!(
        !runs.is_empty(),
        "every time and value is missing; check the export"
    );
    for rows in &mut runs {
        rows.truncate(
            rows.iter()
                .rposition(|&row| !table.is_blank(row))
                .map_or(0, |last| last + 1),
        );
    }
    Ok(runs)
}

/// The names and columns of the selected nodes.
fn node_columns(
    table: &Table,
    columns: &[usize],
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<(Vec<String>, Vec<usize>)> {
    let is_words = |&&column: &&usize| {
        table.kinds[column] != Kind::Number && !options.is_input(table.name(column))
    };
    let (words, numeric): (Vec<usize>, Vec<usize>) = columns.iter().partition(is_words);
    // Asking for a column of words by name shows what is wrong with it.
    let asked = words.iter().filter(|&&column| {
        options
            .columns
            .iter()
            .any(|name| name == table.name(column))
    });
    let offered: Vec<usize> = numeric.iter().chain(asked).copied().collect();
    let name = |(k, &column): (usize, &usize)| {
        if table.name(column).is_empty() {
            format!("n{}", k + 1)
        } else {
            table.name(column).to_owned()
        }
    };
    let names: Vec<String> = offered.iter().enumerate().map(name).collect();
    if let Some(&column) = words.first().filter(|_| options.columns.is_empty()) {
        let example = table
            .rows
            .iter()
            .map(|&row| (row, table.grid.cell(row, column)))
            .find(|(_, cell)| Kind::of(cell) == Kind::Text);
        let is_mixed = table
            .rows
            .iter()
            .any(|&row| Kind::of(table.grid.cell(row, column)) == Kind::Number);
        if let Some((row, _)) = example.filter(|_| is_mixed || numeric.len() < 2) {
            return Err(table.fault(
                row,
                column,
                "is not a number; mend it, or choose the nodes with --columns",
            ));
        }
        let looks_transposed =
            column == columns[0] && numeric.len() > table.rows.len() && options.transpose.is_none();
        require!(
            !looks_transposed,
            "{} holds names, and there are more columns than rows; is each row a node? If so give \
             --transpose",
            table.title(column)
        );
        let titles = text::list(
            &words
                .iter()
                .map(|&column| table.title(column))
                .collect::<Vec<_>>(),
        );
        remarks.warn(
            "text-column",
            format!(
                "{titles}: text is not a node, and was left out; see --columns, --run-column \
                     and --long"
            ),
        );
    }
    Ok(options
        .select(&names)?
        .into_iter()
        .map(|k| (names[k].clone(), offered[k]))
        .unzip())
}

/// Keeps an empty row as a gap, or drops it. Unless the user says which, a lone one is dropped if
/// the values go on across it as they do on either side.
fn settle_empty_rows(
    table: &Table,
    rows: &[usize],
    values: Matrix,
    meaning: Option<EmptyRows>,
    remarks: &mut Remarks,
) -> Matrix {
    let Some(&first) = rows.iter().find(|&&row| table.is_blank(row)) else {
        return values;
    };
    let change = |from: Option<usize>, to: usize| {
        let from = from.filter(|_| to < values.rows())?;
        stats::mean(
            values[from]
                .iter()
                .zip(&values[to])
                .map(|(a, b)| (a - b).abs()),
        )
    };
    let is_seamless = |t: usize| {
        let beside = stats::extent(
            [change(t.checked_sub(2), t - 1), change(Some(t + 1), t + 2)]
                .into_iter()
                .flatten(),
        );
        change(Some(t - 1), t + 1)
            .zip(beside)
            .is_some_and(|(across, beside)| across <= 2.5 * beside.1)
    };
    let is_dropped = |t: usize| {
        table.is_blank(rows[t])
            && meaning.map_or_else(|| is_seamless(t), |meaning| meaning == EmptyRows::Skip)
    };
    let mut kept = Matrix::zeros(0, values.cols());
    (0..rows.len())
        .filter(|&t| !is_dropped(t))
        .for_each(|t| kept.push_row(&values[t]));
    if meaning.is_none() {
        let (dropped, empty) = (
            rows.len() - kept.rows(),
            rows.iter().filter(|&&row| table.is_blank(row)).count(),
        );
        let (count, place) = (text::count(empty, "row"), table.grid.row_name(first));
        let message = format!(
            "{count} of empty cells, first at {place}: {dropped} skipped and {} taken for missing \
             steps; give --empty-rows skip or gap to decide",
            empty - dropped
        );
        remarks.warn("empty-rows", message);
    }
    kept
}
