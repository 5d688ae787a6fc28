//! Networks in files: edge lists and matrices.

use std::collections::HashSet;
use std::path::Path;

use topoinfer_solvers::Matrix;

use super::options::{DecimalMark, ReadOptions};
use crate::error::{Result, bad_input, require};
use crate::read::cells::grid::Grid;
use crate::read::cells::number::{self, Kind};
use crate::read::formats::content::{Content, content};
use crate::read::table::checked::Table;
use crate::read::table::header::plain_name;
use crate::warning::Remarks;
use crate::{Link, Network, Observations, Truth, json, limits};

const SOURCE_NAMES: [&str; 3] = ["source", "from", "src"];
const TARGET_NAMES: [&str; 3] = ["target", "to", "dst"];
const OUR_HEADER: [&str; 5] = ["source", "target", "weight", "probability", "std_error"];
/// The header of an edge list is looked for in this many rows.
const MOST_TITLES: usize = 40;

/// One line of an edge list.
struct Listed {
    link: Link,
    weight: Option<f64>,
    place: String,
    /// Whether the list says that its source is a logged input.
    is_exogenous: bool,
}

/// What a network file holds.
enum Held {
    Edges(Vec<Listed>),
    /// With the names of its columns and of its rows, where it has them.
    Weights(Matrix, Option<Vec<String>>, Option<Vec<String>>),
    Whole(Truth),
}

fn column_named(grid: &Grid, row: usize, names: &[&str]) -> Option<usize> {
    grid.cells(row)
        .position(|cell| names.contains(&cell.to_lowercase().as_str()))
}

/// How many of `rows` are titles above an edge list.
fn count_titles(grid: &Grid, rows: &[usize]) -> usize {
    let is_header = |&row: &usize| {
        [SOURCE_NAMES, TARGET_NAMES]
            .iter()
            .all(|names| column_named(grid, row, names).is_some())
    };
    let ends = |row: usize| grid.cells(row).take(2).filter(|cell| !cell.is_empty());
    // Nodes may be called `source` and `target`; what stands above them then shares their names.
    let is_title = |row: usize, below: &[usize]| {
        let is_node = |name: &str| below.iter().any(|&row| ends(row).any(|end| end == name));
        grid.filled_width(row) < 2 || !ends(row).any(is_node)
    };
    let header = rows.iter().take(MOST_TITLES).position(is_header);
    let has_one_cell = |&&row: &&usize| grid.filled_width(row) < 2;
    header
        .filter(|&k| rows[..k].iter().all(|&row| is_title(row, &rows[k..])))
        .unwrap_or_else(|| rows.iter().take_while(has_one_cell).count())
}

/// The edges, if the grid has columns named source and target, or else starts with two names and has no room to be a matrix.
fn edges(grid: &Grid) -> Result<Option<Vec<Listed>>> {
    let targets: HashSet<&str> = (0..grid.rows()).map(|row| grid.cell(row, 1)).collect();
    // `#a,b` is an edge that was struck out, unless a node is known to be called `#a`.
    let is_edge = |row: usize| {
        let name = grid.cell(row, 0);
        let is_struck = name.starts_with('#') && !name[1..].starts_with(char::is_numeric);
        let is_header = column_named(grid, row, &TARGET_NAMES).is_some();
        grid.has_marked_name(row)
            && grid.filled_width(row) > 1
            && !is_header
            && (!is_struck || targets.contains(name))
    };
    // A list that `solve` wrote has no comments, whatever its names look like.
    let is_ours = grid.rows() > 0 && grid.cells(0).take(OUR_HEADER.len()).eq(OUR_HEADER);
    let is_ours = |row: usize| is_ours && grid.width(row) == grid.width(0);
    let mut rows: Vec<usize> = (0..grid.rows())
        .filter(|&row| {
            grid.filled_width(row) > 0 && (!grid.is_comment(row) || is_edge(row) || is_ours(row))
        })
        .collect();
    rows.drain(..count_titles(grid, &rows));
    let (Some(&first), Some(&last)) = (rows.first(), rows.last()) else {
        return Ok(None);
    };
    let column = |names: &[&str]| column_named(grid, first, names);
    let ((source, target), weight, rows) = match column(&SOURCE_NAMES).zip(column(&TARGET_NAMES)) {
        Some(ends) => (ends, column(&["weight"]), &rows[1..]),
        None if grid.filled_width(last) <= 3
            && (0..2).all(|column| Kind::of(grid.cell(last, column)) == Kind::Text) =>
        {
            ((0, 1), Some(2), &rows[..])
        }
        None => return Ok(None),
    };
    limits::check("edges", rows.len(), limits::STEPS, "list fewer")?;
    let listed = |&row: &usize| {
        let parse = |cell: &str| {
            number::parse(cell, DecimalMark::Point)
                .filter(|_| !cell.contains(','))
                .or_else(|| number::parse(cell, DecimalMark::Comma))
        };
        let read = |column: usize| {
            parse(grid.cell(row, column))
                .filter(|weight| weight.abs() <= limits::MAGNITUDE)
                .ok_or_else(|| {
                    bad_input!(
                        "{}: the weight is not a finite number; mend it",
                        grid.place(row, column)
                    )
                })
        };
        let weight = weight
            .filter(|&column| !grid.cell(row, column).is_empty())
            .map(read)
            .transpose()?;
        let link = Link::new(
            plain_name(grid.cell(row, source)),
            plain_name(grid.cell(row, target)),
        );
        Ok(Listed {
            link,
            weight,
            place: grid.row_name(row),
            is_exogenous: column(&["kind"]).is_some_and(|kind| grid.cell(row, kind) == "exogenous"),
        })
    };
    rows.iter().map(listed).collect::<Result<_>>().map(Some)
}

fn weights(grid: Grid) -> Result<Held> {
    let table = Table::new(grid, &ReadOptions::default(), &mut Remarks::default())?;
    let rows: Vec<usize> = table
        .rows
        .iter()
        .copied()
        .filter(|&row| !table.is_blank(row))
        .collect();
    let width = rows
        .iter()
        .map(|&row| table.grid.filled_width(row))
        .max()
        .unwrap_or(0);
    limits::check_data(rows.len(), 0, 0)?;
    let labels_are_last = width > 1
        && table.kinds[0] != Kind::Text
        && table.kinds.get(width - 1) == Some(&Kind::Text);
    let labelled = labels_are_last
        || table.kinds[0] == Kind::Text
        || (width == rows.len() + 1 && table.names.is_some());
    let (labels, columns) = if labels_are_last {
        (width - 1, 0..width - 1)
    } else {
        (0, usize::from(labelled)..width)
    };
    require!(
        columns.len() == rows.len(),
        "it has {} rows of {} numbers; give a square matrix, or an edge list with the columns source and target",
        rows.len(),
        columns.len()
    );
    let mut matrix = Matrix::zeros(0, rows.len());
    for &row in &rows {
        matrix.push_row(
            &columns
                .clone()
                .map(|column| table.value(row, column))
                .collect::<Result<Vec<f64>>>()?,
        );
    }
    let targets = labelled.then(|| {
        rows.iter()
            .map(|&row| plain_name(table.grid.cell(row, labels)).into())
            .collect()
    });
    Ok(Held::Weights(
        matrix,
        table.names.map(|names| names[columns].to_vec()),
        targets,
    ))
}

fn read(path: &Path) -> Result<Held> {
    match content(path, &ReadOptions::default(), &mut Remarks::default())? {
        Content::Json(text) if text.trim_start().starts_with('[') => {
            let matrix = serde_json::from_str(&text)
                .map_err(|error| bad_input!("{error}; give a list of rows"))?;
            Ok(Held::Weights(matrix, None, None))
        }
        Content::Json(text) => json::parse_file(&text).map(Held::Whole),
        Content::Grids(mut grids) => {
            require!(grids.len() == 1, "it holds several matrices; give one");
            let grid = grids.swap_remove(0);
            edges(&grid)?.map_or_else(|| weights(grid), |edges| Ok(Held::Edges(edges)))
        }
    }
}

impl Link {
    /// Reads an edge list, as `--candidates` does.
    pub fn read_all(path: impl AsRef<Path>) -> Result<Vec<Self>> {
        edge_list(path.as_ref())
    }
}

impl Network {
    /// Reads a matrix with targets as rows, as `--network` does.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        weight_matrix(path.as_ref()).map(Self::Given)
    }
}

fn edge_list(path: &Path) -> Result<Vec<Link>> {
    match read(path) {
        Ok(Held::Edges(edges)) => Ok(edges
            .into_iter()
            .filter(|edge| !edge.is_exogenous)
            .map(|edge| edge.link)
            .collect()),
        Ok(_) => Err(bad_input!(
            "it is not an edge list; give the columns source and target"
        )),
        Err(error) => Err(error),
    }
    .map_err(|error| error.at(path.display()))
}

/// A matrix, in the order in which it is written.
fn weight_matrix(path: &Path) -> Result<Matrix> {
    match read(path) {
        Ok(Held::Weights(_, Some(sources), Some(targets))) if sources != targets => Err(
            bad_input!("its rows and columns are named differently; put both in one order"),
        ),
        Ok(
            Held::Weights(weights, ..)
            | Held::Whole(Truth {
                weights: Some(weights),
                ..
            }),
        ) => Ok(weights),
        Ok(_) => Err(bad_input!(
            "it is not a matrix; give W, with targets as rows"
        )),
        Err(error) => Err(error),
    }
    .map_err(|error| error.at(path.display()))
}

/// The truth about `data`. Weights that do not form a row-stochastic matrix count as edges only.
pub fn truth(path: &Path, data: &Observations) -> Result<Truth> {
    truth_of(read(path)?, data)
}

fn truth_of(network: Held, data: &Observations) -> Result<Truth> {
    let n = data.nodes().len();
    let mut weights = Matrix::zeros(n, n);
    match network {
        Held::Whole(truth) => return Ok(truth),
        Held::Edges(mut edges) => {
            let is_drive = |edge: &mut Listed| data.exogenous().contains(&edge.link.source);
            let drives: Vec<Link> = edges
                .extract_if(.., is_drive)
                .map(|edge| edge.link)
                .collect();
            if !drives.is_empty() {
                return Ok(Truth {
                    exogenous_edges: Some(drives),
                    ..truth_of(Held::Edges(edges), data)?
                });
            }
            let weighted = !edges.is_empty() && edges.iter().all(|edge| edge.weight.is_some());
            for Listed {
                link,
                weight,
                place,
                ..
            } in edges
            {
                let index = |name: &str| data.index_of(name).map_err(|error| error.at(&place));
                weights[index(&link.target)?][index(&link.source)?] = weight.unwrap_or(1.0);
            }
            if !weighted {
                return Ok(edges_only(weights, data));
            }
            for i in 0..n {
                if weights[i][i] == 0.0 {
                    weights[i][i] = (1.0 - weights[i].iter().sum::<f64>()).max(0.0);
                }
            }
        }
        Held::Weights(given, sources, targets) => {
            require!(
                (given.rows(), given.cols()) == (n, n),
                "it is {}×{}, but the data have {n} nodes; give {n}×{n}",
                given.rows(),
                given.cols()
            );
            require!(
                !given.values().iter().any(|weight| weight.is_nan()),
                "it has a missing weight; write 0 where there is no edge"
            );
            let order = |names: Option<&Vec<String>>| match names {
                Some(names) => names
                    .iter()
                    .map(|name| data.index_of(name))
                    .collect::<Result<Vec<usize>>>(),
                None => Ok((0..n).collect()),
            };
            let (rows, columns) = (
                order(targets.as_ref().or(sources.as_ref()))?,
                order(sources.as_ref().or(targets.as_ref()))?,
            );
            (0..n * n).for_each(|k| weights[rows[k / n]][columns[k % n]] = given[k / n][k % n]);
        }
    }
    let sums_to_one = |weights: &Matrix| {
        weights
            .iter_rows()
            .all(|row| (row.iter().sum::<f64>() - 1.0).abs() < 0.02)
    };
    if sums_to_one(&weights) {
        return Ok(Truth {
            weights: Some(weights),
            ..Truth::default()
        });
    }
    let weighted = weights.values().iter().any(|weight| weight.fract() != 0.0);
    require!(
        !(weighted && sums_to_one(&weights.transposed())),
        "its columns sum to 1 and its rows do not; transpose it, so that each row holds the weights on one target"
    );
    Ok(edges_only(weights, data))
}

fn edges_only(weights: Matrix, data: &Observations) -> Truth {
    Truth {
        weights: Some(weights),
        ..Truth::default()
    }
    .edges_among(data.nodes(), |_| true)
}
