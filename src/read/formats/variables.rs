//! Finds the recording among the variables of a MATLAB or `.npz` file, and names the rest.

use std::collections::HashSet;

use super::arrays::{self, Array, Form, Layout};
use crate::error::{Error, Result, bad_input, require};
use crate::read::cells::grid::{Grid, Origin, check_shape};
use crate::read::options::ReadOptions;
use crate::warning::Remarks;
use crate::{limits, stats, text};

/// Vectors with these names are the times of a matrix beside them.
const TIME_NAMES: [&str; 4] = ["t", "time", "times", "tout"];
/// An interval this far from the usual one, as a share of it, is uneven.
const UNEVEN: f64 = 0.15;

pub struct Variable<'a> {
    /// As it is typed in its language, such as `out.signals.values` or `runs{2}`.
    pub name: String,
    pub form: Form<'a>,
}

/// Whose habit orders the axes of a three-dimensional array.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Axes {
    NumPy,
    Matlab,
}

impl Variable<'_> {
    /// The lengths of its axes, without those of length 1.
    fn lengths(&self) -> Vec<usize> {
        match &self.form {
            Form::Numbers { shape, .. } if !shape.contains(&0) => {
                shape.iter().copied().filter(|&length| length > 1).collect()
            }
            _ => Vec::new(),
        }
    }

    fn count(&self) -> usize {
        self.lengths().into_iter().fold(1, usize::saturating_mul)
    }

    fn last_name(&self) -> &str {
        self.name.rsplit('.').next().unwrap_or_default()
    }

    /// The struct of which it is a field, with the dot; empty for a plain variable.
    fn parent(&self) -> &str {
        &self.name[..self.name.len() - self.last_name().len()]
    }

    fn is_within(&self, parent: &str) -> bool {
        self.name
            .strip_prefix(parent)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '{', '(']))
    }

    fn described(&self) -> String {
        match self.form {
            Form::Unreadable(kind) => format!("{} ({kind})", self.name),
            _ => self.name.clone(),
        }
    }

    fn fault(&self, error: Error) -> Error {
        error.at(format!("variable `{}`", text::excerpt(&self.name)))
    }

    fn load(&self) -> Result<Array> {
        match &self.form {
            Form::Numbers { load, .. } => load().map_err(|error| self.fault(error)),
            _ => Err(self.fault(bad_input!("it holds no numbers; choose another"))),
        }
    }
}

fn listed(variables: &[&Variable<'_>]) -> String {
    let names: Vec<String> = variables.iter().map(|one| one.described()).collect();
    text::list(&names)
}

/// The variable that `--variable` names, or its fields and cells; without the flag, all of them.
fn offered<'v, 'a>(all: &'v [Variable<'a>], wanted: Option<&str>) -> Result<Vec<&'v Variable<'a>>> {
    require!(!all.is_empty(), "it has no variables; save the recording");
    let Some(name) = wanted else {
        return Ok(all.iter().collect());
    };
    let within: Vec<_> = all.iter().filter(|one| one.is_within(name)).collect();
    let names: Vec<&str> = all.iter().map(|one| one.name.as_str()).collect();
    require!(
        !within.is_empty(),
        "--variable: it has no matrix `{}`; {}",
        text::excerpt(name),
        text::suggestion(name, &names)
    );
    Ok(within)
}

/// The matrices to read: the only one, the cells of a cell array that was asked for, or the one
/// plain matrix if all that is nested or has three axes is smaller.
fn choose<'v, 'a>(
    matrices: &[&'v Variable<'a>],
    wanted: Option<&str>,
) -> Result<Vec<&'v Variable<'a>>> {
    let is_cell = |one: &&Variable<'_>| {
        let parent = one.name.rsplit_once('{').map(|parts| parts.0);
        wanted.is_some() && parent == wanted && one.name.ends_with('}')
    };
    if matrices.len() == 1 || matrices.iter().all(is_cell) {
        return Ok(matrices.to_vec());
    }
    let is_plain = |one: &&Variable<'_>| one.lengths().len() == 2 && !one.name.contains(['.', '{']);
    let (plain, others): (Vec<_>, Vec<_>) = matrices.iter().copied().partition(is_plain);
    require!(
        plain.len() == 1 && others.iter().all(|other| other.count() < plain[0].count()),
        "it has the matrices {}; choose one with --variable",
        listed(matrices)
    );
    Ok(plain)
}

/// MATLAB's runs are pages, but an array that is longest in the middle has its steps there.
fn matlab_layout(variable: &Variable<'_>, options: &ReadOptions, remarks: &mut Remarks) -> Layout {
    let [first, middle, last] = variable.lengths()[..] else {
        return Layout::RunsLast;
    };
    let name = text::excerpt(&variable.name);
    let (layout, order) = match options.transpose {
        Some(true) => (Layout::RunsLast, "nodes × steps × runs"),
        _ if middle > first.max(last) => (Layout::RunsFirst, "runs × steps × nodes"),
        _ => (Layout::RunsLast, "steps × nodes × runs"),
    };
    let said = format!("`{name}` is {first} × {middle} × {last}, and was taken for {order}");
    if layout == Layout::RunsFirst && options.transpose.is_none() {
        let remedy = "give --transpose if it is nodes × steps × runs, and else --transpose=false";
        remarks.warn("doubtful-axes", format!("{said}; {remedy}"));
    } else {
        remarks.notes.push(format!("{said}."));
    }
    layout
}

fn matrix_grids(
    chosen: &[&Variable<'_>],
    axes: Axes,
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Vec<Grid>> {
    let values = chosen.iter().map(|one| one.count());
    arrays::check_size(&[values.fold(0, usize::saturating_add)])?;
    let mut grids = Vec::new();
    for variable in chosen {
        let mut array = variable.load()?;
        let layout = match axes {
            Axes::NumPy => Layout::RunsFirst,
            Axes::Matlab => {
                // Simulink logs a vector as n × 1 × steps.
                array.shape = variable.lengths();
                matlab_layout(variable, options, remarks)
            }
        };
        grids.extend(array.grids(layout).map_err(|error| variable.fault(error))?);
        limits::check("runs", grids.len(), limits::RUNS, "use fewer")?;
    }
    Ok(grids)
}

/// Vectors of one length as the named columns of a table.
fn vector_grid(vectors: &[&Variable<'_>]) -> Result<Grid> {
    let steps = vectors[0].count();
    require!(
        vectors.iter().all(|vector| vector.count() == steps),
        "its vectors {} differ in length; save one matrix of steps × nodes, or choose a struct \
         with --variable",
        listed(vectors)
    );
    check_shape(steps, steps.saturating_mul(vectors.len()))?;
    let columns: Vec<Array> = vectors
        .iter()
        .map(|one| one.load())
        .collect::<Result<_>>()?;
    let short: HashSet<&str> = vectors.iter().map(|vector| vector.last_name()).collect();
    let mut grid = Grid::new(Origin::Sheet);
    for vector in vectors {
        grid.push_cell(if short.len() == vectors.len() {
            vector.last_name()
        } else {
            &vector.name
        });
    }
    grid.end_row(0)?;
    for step in 0..steps {
        for column in &columns {
            grid.push_number(column.values[step]);
        }
        grid.end_row(step + 1)?;
    }
    Ok(grid)
}

/// The rows of a matrix count as even steps, which a solver with a variable step does not give.
fn check_times(all: &[Variable<'_>], matrix: &Variable<'_>, remarks: &mut Remarks) {
    let is_time = |one: &&Variable<'_>| {
        TIME_NAMES.contains(&one.last_name().to_lowercase().as_str())
            && matrix.name.starts_with(one.parent())
            && matches!(one.lengths()[..], [steps] if matrix.lengths().contains(&steps))
    };
    let nearest = all
        .iter()
        .filter(is_time)
        .max_by_key(|one| one.parent().len());
    let Some(time) = nearest else {
        return;
    };
    let values = time.load().map(|array| array.values).unwrap_or_default();
    let intervals = || values.windows(2).map(|pair| pair[1] - pair[0]);
    let usual = stats::median(intervals()).unwrap_or(0.0);
    if intervals().any(|interval| (interval - usual).abs() > UNEVEN * usual) {
        let message = format!(
            "the times in `{}` do not rise evenly, but the rows were taken for even steps; save \
             the times and each node as vectors of their own, or resample",
            text::excerpt(&time.name)
        );
        remarks.warn("uneven-time", message);
    }
}

/// What could have been the recording gets a warning, and the rest a note.
fn name_the_rest(offered: &[&Variable<'_>], chosen: &[&Variable<'_>], remarks: &mut Remarks) {
    remarks.notes.push(match chosen {
        [only] => format!("Read the variable `{}`.", text::excerpt(&only.name)),
        _ => format!("Read the variables {}.", listed(chosen)),
    });
    let read: HashSet<&str> = chosen.iter().map(|one| one.name.as_str()).collect();
    let (rivals, rest): (Vec<_>, Vec<_>) = offered
        .iter()
        .copied()
        .filter(|one| !read.contains(one.name.as_str()))
        .partition(|one| one.lengths().len() > 1 || matches!(one.form, Form::Unreadable(_)));
    if !rest.is_empty() {
        let note = format!("Variables left out: {}.", listed(&rest));
        remarks.notes.push(note);
    }
    if !rivals.is_empty() {
        let message = format!(
            "it also holds {}, which was not read; name the recording with --variable",
            listed(&rivals)
        );
        remarks.warn("unread-variable", message);
    }
}

/// One grid for each run of the recording.
pub fn read(
    all: &[Variable<'_>],
    axes: Axes,
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Vec<Grid>> {
    let wanted = options.variable.as_deref();
    let offered = offered(all, wanted)?;
    let (vectors, matrices): (Vec<_>, Vec<_>) = offered
        .iter()
        .copied()
        .filter(|one| !one.lengths().is_empty())
        .partition(|one| one.lengths().len() == 1);
    if matrices.is_empty() {
        require!(
            vectors.len() > 1,
            "it has no numeric matrix, only {}; save a plain array of steps × nodes",
            listed(&offered)
        );
        name_the_rest(&offered, &vectors, remarks);
        return Ok(vec![vector_grid(&vectors)?]);
    }
    let chosen = choose(&matrices, wanted)?;
    name_the_rest(&offered, &chosen, remarks);
    check_times(all, chosen[0], remarks);
    matrix_grids(&chosen, axes, options, remarks)
}
