//! Long format: one row for each time, node and value.

use std::collections::HashMap;

use topoinfer_solvers::Matrix;

use super::header::plain_name;
use super::keys::LongColumns;
use super::options::ReadOptions;
use super::recording::Recording;
use super::resample::{Reading, Stamped};
use super::table::Table;
use super::{Remarks, steps};
use crate::error::Result;
use crate::limits;

/// Rows may come in any order. Nodes are listed as they first appear.
pub fn pivot(
    table: &Table,
    times: &[usize],
    LongColumns { node, value }: LongColumns,
    runs: &[Vec<usize>],
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Recording> {
    let name_in = |row: usize| plain_name(table.grid.cell(row, node));
    let (mut names, mut index) = (Vec::new(), HashMap::new());
    for &row in runs.iter().flatten() {
        if name_in(row).is_empty() {
            return Err(table.fault(row, node, "names no node; mend or remove the row"));
        }
        if index.insert(name_in(row), None).is_none() {
            names.push(name_in(row).to_owned());
            limits::check(
                "node names",
                names.len(),
                limits::COLUMNS,
                "check --node-column",
            )?;
        }
    }
    let selected = options.select(&names)?;
    selected.iter().zip(0..).for_each(|(&position, j)| {
        index
            .get_mut(names[position].as_str())
            .into_iter()
            .for_each(|column| *column = Some(j))
    });
    remarks.notes.push(format!(
        "Long format: nodes from {}, values from {}.",
        table.title(node),
        table.title(value)
    ));

    let names: Vec<String> = selected
        .iter()
        .map(|&position| names[position].clone())
        .collect();
    let mut recording = Recording::default();
    for rows in runs {
        let steps::Times { values, clock } = steps::times(table, times, rows)?;
        let mut timed: Vec<(f64, usize)> = values.into_iter().zip(rows.iter().copied()).collect();
        timed.sort_by(|a, b| a.0.total_cmp(&b.0));
        if !options.ignore_time {
            let mut stamped = Stamped {
                nodes: vec![Vec::new(); names.len()],
                clock,
            };
            for &(time, row) in &timed {
                let Some(j) = index[name_in(row)] else {
                    continue;
                };
                let value = table.value(row, value)?;
                stamped.nodes[j].extend((!value.is_nan()).then_some(Reading { time, value }));
            }
            if let Some(run) = stamped.on_grid_if_needed(options, remarks)? {
                recording.append(Recording::of_run(&names, run.values, Some(run.interval)))?;
                continue;
            }
        }
        let moments = || timed.chunk_by(|a, b| a.0 == b.0);
        limits::check_data(names.len(), moments().count(), 1)?;
        let mut values = Matrix::zeros(0, names.len());
        for moment in moments() {
            let mut step = vec![None; names.len()];
            for (row, j) in moment
                .iter()
                .filter_map(|&(_, row)| Some((row, index[name_in(row)]?)))
            {
                if step[j].replace(table.value(row, value)?).is_some() {
                    return Err(table.fault(
                        row,
                        node,
                        "has a value at this time already; remove one, or name a --run-column",
                    ));
                }
            }
            values.push_row(
                &step
                    .into_iter()
                    .map(|value| value.unwrap_or(f64::NAN))
                    .collect::<Vec<_>>(),
            );
        }
        let mut interval = None;
        if !options.ignore_time {
            let (moments, rows): (Vec<f64>, Vec<usize>) = moments().map(|moment| moment[0]).unzip();
            values = steps::spread_out(table, times[0], &rows, &moments, values, remarks)?;
            interval = steps::Times {
                values: moments,
                clock,
            }
            .interval();
        }
        recording.append(Recording::of_run(&names, values, interval))?;
    }
    Ok(recording)
}
