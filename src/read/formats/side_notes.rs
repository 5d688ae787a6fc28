//! Tells the notes that people write beside a table from its columns.

use std::ops::Range;

use crate::read::cells::grid::{Grid, cell_name};
use crate::read::cells::number::Kind;
use crate::text;
use crate::warning::Remarks;

/// A column is sparse if the fullest one has this many times its cells.
const SPARSE: usize = 3;

/// The number of filled cells in each column.
fn fill(grid: &Grid) -> Vec<usize> {
    let mut counts = Vec::new();
    for row in 0..grid.rows() {
        counts.resize(counts.len().max(grid.width(row)), 0);
        for (count, cell) in counts.iter_mut().zip(grid.cells(row)) {
            *count += usize::from(!cell.is_empty());
        }
    }
    counts
}

/// The full columns, and those that no empty column parts from them.
fn table_span(counts: &[usize], full: &[usize]) -> Range<usize> {
    let (Some(&first), Some(&last)) = (full.first(), full.last()) else {
        return 0..0;
    };
    let is_empty = |&column: &usize| counts[column] == 0;
    let start = (0..first).rfind(is_empty).map_or(0, |gap| gap + 1);
    start..(last..counts.len()).find(is_empty).unwrap_or(counts.len())
}

fn is_value(cell: &str) -> bool {
    matches!(Kind::of(cell), Kind::Number | Kind::Date)
}

/// What a sparse column holds.
#[derive(Clone, Default)]
struct Held {
    first_row: Option<usize>,
    has_name: bool,
    has_values: bool,
}

/// Looks at the columns for which `is_sparse` holds; names stand above the row `start`.
fn survey(grid: &Grid, is_sparse: &[bool], start: usize) -> Vec<Held> {
    let mut columns = vec![Held::default(); is_sparse.len()];
    for row in 0..grid.rows() {
        for (column, cell) in grid.cells(row).enumerate() {
            if is_sparse[column] && !cell.is_empty() {
                let held = &mut columns[column];
                held.first_row.get_or_insert(row);
                held.has_name |= row < start && !is_value(cell);
                held.has_values |= is_value(cell);
            }
        }
    }
    columns
}

/// The columns of notes, in order. A rarely read sensor is sparse too: within the table a name or
/// a value marks it, and apart from the table it needs both.
pub fn columns(grid: &Grid, remarks: &mut Remarks) -> Vec<usize> {
    let counts = fill(grid);
    let most = counts.iter().copied().max().unwrap_or(0);
    let is_sparse: Vec<bool> = counts.iter().map(|count| SPARSE * count <= most).collect();
    let full: Vec<usize> = (0..counts.len()).filter(|&k| !is_sparse[k]).collect();
    let table = table_span(&counts, &full);
    let is_data = |&row: &usize| {
        let values = full.iter().filter(|&&k| is_value(grid.cell(row, k)));
        2 * values.count() >= full.len()
    };
    let start = (0..grid.rows()).find(is_data).unwrap_or(grid.rows());
    let (mut notes, mut places) = (Vec::new(), Vec::new());
    for (column, held) in survey(grid, &is_sparse, start).iter().enumerate() {
        let is_kept = match table.contains(&column) {
            true => held.has_name || held.has_values,
            false => held.has_name && held.has_values,
        };
        if let Some(row) = held.first_row.filter(|_| !is_kept) {
            notes.push(column);
            places.push(cell_name(grid.line(row), column));
        }
    }
    if !notes.is_empty() {
        let places = text::list(&places);
        let note = format!("Notes beside the table were left out, from {places} down.");
        remarks.notes.push(note);
    }
    notes
}
