//! The grids that the chosen variables of a MATLAB, `.npz` or HDF5 file give.

use super::arrays::{self, Form, Layout};
use super::choice::{self, Choice};
use super::joined_vectors;
use super::variable::{Dialect, Variable};
use crate::error::Result;
use crate::read::cells::grid::Grid;
use crate::read::options::ReadOptions;
use crate::warning::Remarks;
use crate::{limits, stats, text};

/// An interval this far from the usual one, as a share of it, is uneven.
const UNEVEN: f64 = 0.15;

/// MATLAB's runs are pages, but an array that is longest in the middle has its steps there.
fn matlab_layout(variable: &Variable<'_>, options: &ReadOptions, remarks: &mut Remarks) -> Layout {
    let [first, middle, last] = variable.lengths()[..] else {
        return Layout::RunsLast;
    };
    let (layout, order, other) = match options.transpose {
        Some(true) => (Layout::RunsLast, "nodes × steps × runs", ""),
        _ if middle > first.max(last) => (
            Layout::RunsFirst,
            "runs × steps × nodes",
            "give --transpose if it is nodes × steps × runs",
        ),
        _ => (
            Layout::RunsLast,
            "steps × nodes × runs",
            "permute it if its axes are in another order",
        ),
    };
    let said = format!(
        "`{}` is {first} × {middle} × {last}, and was taken for {order}",
        text::excerpt(&variable.name)
    );
    // Lengths that fall from axis to axis are as MATLAB's own order would have them.
    if options.transpose.is_some() || first > middle && middle > last {
        remarks.notes.push(format!("{said}."));
    } else {
        remarks.warn(
            "doubtful-axes",
            format!("{said}; {other}, and else give --transpose=false"),
        );
    }
    layout
}

/// The list of text beside a matrix that has an entry for each column, if all such lists agree.
fn column_names<'v>(all: &'v [Variable<'_>], matrix: &Variable<'_>) -> Option<&'v [String]> {
    let mut lists = all.iter().filter_map(|one| match &one.form {
        Form::Names(names)
            if one.parent() == matrix.parent() && matrix.lengths().last() == Some(&names.len()) =>
        {
            Some(&names[..])
        }
        _ => None,
    });
    lists
        .next()
        .filter(|first| lists.all(|other| other == *first))
}

fn matrix_grids(
    all: &[Variable<'_>],
    chosen: &[&Variable<'_>],
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Vec<Grid>> {
    let values = chosen.iter().map(|one| one.count());
    arrays::check_size(&[values.fold(0, usize::saturating_add)])?;
    let mut grids = Vec::new();
    for variable in chosen {
        let (mut array, mut layout) = (variable.load()?, Layout::RunsFirst);
        let names = column_names(all, variable).filter(|_| options.transpose != Some(true));
        if variable.dialect == Dialect::Matlab {
            // Simulink logs a vector as n × 1 × steps.
            array.shape = variable.lengths();
            layout = matlab_layout(variable, options, remarks);
        }
        if names.is_none() && (variable.dialect != Dialect::Matlab || array.shape.len() == 2) {
            array.doubt_axes(options, remarks);
        }
        let names = names.filter(|names| array.shape.last() == Some(&names.len()));
        grids.extend(
            array
                .grids(layout, names)
                .map_err(|error| variable.fault(error))?,
        );
        limits::check("runs", grids.len(), limits::RUNS, "use fewer")?;
    }
    Ok(grids)
}

/// The rows of a matrix count as even steps, which a solver with a variable step does not give.
fn check_times(all: &[Variable<'_>], matrix: &Variable<'_>, remarks: &mut Remarks) {
    let is_time = |one: &&Variable<'_>| {
        one.is_time()
            && matrix.name.starts_with(one.parent())
            && matrix.lengths().contains(&one.count())
    };
    let Some(time) = all
        .iter()
        .filter(is_time)
        .max_by_key(|one| one.parent().len())
    else {
        return;
    };
    let values = time.load().map(|array| array.values).unwrap_or_default();
    let intervals = stats::intervals(&values);
    let usual = stats::median(intervals.iter().copied()).unwrap_or(0.0);
    if intervals
        .iter()
        .any(|interval| (interval - usual).abs() > UNEVEN * usual)
    {
        let message = format!(
            "the times in `{}` do not rise evenly, but the rows were taken for even steps; save \
             the times and each node as vectors of their own, or resample",
            text::excerpt(&time.name)
        );
        remarks.warn("uneven-time", message);
    }
}

/// One grid for each run of the recording.
pub fn read(
    all: &[Variable<'_>],
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Vec<Grid>> {
    match choice::choose(all, options.variable.as_deref(), remarks)? {
        Choice::Vectors(vectors) => Ok(vec![joined_vectors::side_by_side(&vectors)?]),
        Choice::Timed(nodes) => Ok(vec![joined_vectors::by_time(&nodes, options, remarks)?]),
        Choice::Matrices(matrices) => {
            check_times(all, matrices[0], remarks);
            matrix_grids(all, &matrices, options, remarks)
        }
    }
}
