//! The cells of a file, as text.

use super::number::Kind;
use crate::error::Result;
use crate::limits;

/// Where a grid came from, which says what can be wrong with it.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Origin {
    /// Rows may be ragged.
    #[default]
    Text,
    /// Semicolons hint at decimal commas.
    Semicolons,
    /// A short row ends in empty cells.
    Sheet,
    /// All numbers, and no header.
    Array,
    /// The format states the names, and they are the first row. Nothing is a title or a comment.
    Stated,
}

impl Origin {
    /// Whether a short row ends in empty cells.
    pub fn is_padded(self) -> bool {
        matches!(self, Self::Sheet | Self::Stated)
    }
}

/// A row of at least so many cells, of which most are empty, keeps only the others.
const WIDE: usize = 16;

/// Rows of trimmed cells, stored end to end.
#[derive(Default)]
pub struct Grid {
    pub origin: Origin,
    /// The name of its sheet, where each sheet of a workbook is a node.
    pub node: Option<String>,
    /// Whether the format states that the first column is the index, and so no node.
    pub has_index: bool,
    /// Whether names such as `#1` start so many rows that they are no comments.
    pub marks_are_names: bool,
    text: String,
    cell_ends: Vec<u32>,
    row_ends: Vec<u32>,
    widths: Vec<u32>,
    /// The column of each cell that a sparse row keeps, and where each row's entries end.
    columns: Vec<u32>,
    column_ends: Vec<u32>,
    /// The line of each row in the file; of each column, once transposed.
    lines: Vec<u32>,
    transposed: bool,
}

impl Grid {
    pub fn new(origin: Origin) -> Self {
        Self {
            origin,
            ..Self::default()
        }
    }

    pub fn push_cell(&mut self, cell: &str) {
        self.text.push_str(cell.trim());
        self.cell_ends.push(self.text.len() as u32);
    }

    /// A value that the format states to be missing. It is spelled out where an empty cell could cost
    /// its row or its column: in the first column, and where columns have no names.
    pub fn push_missing(&mut self, column: usize) {
        self.push_cell(if column == 0 || self.origin != Origin::Stated {
            "NaN"
        } else {
            ""
        });
    }

    /// Rust's shortest spelling reads back as the same bits.
    pub fn push_number(&mut self, value: f64) {
        self.push_cell(&format!("{value:e}"));
    }

    /// The same, but a whole number is spelled as one, since it may be the name of a node or a run.
    pub fn push_plain_number(&mut self, value: f64) {
        if value.fract() == 0.0 && value.abs() < 1e15 {
            self.push_cell(&value.to_string());
        } else {
            self.push_number(value);
        }
    }

    /// Ends the row, and refuses a grid that has grown too large.
    pub fn end_row(&mut self, line: usize) -> Result<()> {
        let first = self.row_start(self.rows());
        self.widths.push((self.cell_ends.len() - first) as u32);
        self.drop_empty_cells(first);
        self.column_ends.push(self.columns.len() as u32);
        self.row_ends.push(self.cell_ends.len() as u32);
        self.lines.push(line as u32);
        crate::read::formats::bytes::check_size(self.text.len() as u64)?;
        check_shape(self.rows(), self.cell_ends.len())
    }

    fn drop_empty_cells(&mut self, first: usize) {
        let filled =
            || (first..self.cell_ends.len()).filter(|&index| !self.stored(index).is_empty());
        let width = self.cell_ends.len() - first;
        if width < WIDE || 4 * filled().count() > width {
            return;
        }
        let kept: Vec<usize> = filled().collect();
        self.columns
            .extend(kept.iter().map(|index| (index - first) as u32));
        let ends: Vec<u32> = kept.iter().map(|&index| self.cell_ends[index]).collect();
        self.cell_ends.splice(first.., ends);
    }

    fn stored(&self, index: usize) -> &str {
        &self.text[start_of(&self.cell_ends, index)..self.cell_ends[index] as usize]
    }

    /// The columns of the cells that a row keeps; `None` if it keeps all.
    fn kept_columns(&self, row: usize) -> Option<&[u32]> {
        let is_sparse = self.row_ends[row] as usize - self.row_start(row) < self.width(row);
        is_sparse.then(|| {
            &self.columns[start_of(&self.column_ends, row)..self.column_ends[row] as usize]
        })
    }

    /// The cells of a row that are not empty, each after its column.
    pub fn filled_cells(&self, row: usize) -> impl DoubleEndedIterator<Item = (usize, &str)> {
        let (first, columns) = (self.row_start(row), self.kept_columns(row));
        let cell = move |index: usize| {
            (
                columns.map_or(index - first, |columns| columns[index - first] as usize),
                self.stored(index),
            )
        };
        (first..self.row_ends[row] as usize)
            .map(cell)
            .filter(|(_, cell)| !cell.is_empty())
    }

    pub fn rows(&self) -> usize {
        self.row_ends.len()
    }

    pub fn cell_count(&self) -> usize {
        self.cell_ends.len()
    }

    /// The line of a row in the file, before any transposing.
    pub fn line(&self, row: usize) -> usize {
        self.lines[row] as usize
    }

    /// The same rows, with each cell replaced by `edit(row, column, cell)`.
    pub fn edited<'a, Text: AsRef<str>>(
        &'a self,
        mut edit: impl FnMut(usize, usize, &'a str) -> Result<Text>,
    ) -> Result<Self> {
        let mut grid = Self::new(self.origin);
        for row in 0..self.rows() {
            for (column, cell) in self.cells(row).enumerate() {
                grid.push_cell(edit(row, column, cell)?.as_ref());
            }
            grid.end_row(0)?;
        }
        Ok(Self {
            node: self.node.clone(),
            has_index: self.has_index,
            marks_are_names: self.marks_are_names,
            lines: self.lines.clone(),
            transposed: self.transposed,
            ..grid
        })
    }

    fn row_start(&self, row: usize) -> usize {
        start_of(&self.row_ends, row)
    }

    pub fn width(&self, row: usize) -> usize {
        self.widths[row] as usize
    }

    /// Empty past the end of the row.
    pub fn cell(&self, row: usize, column: usize) -> &str {
        if column >= self.width(row) {
            return "";
        }
        let place = (self.kept_columns(row)).map_or(Ok(column), |columns| {
            columns.binary_search(&(column as u32))
        });
        place.map_or("", |place| self.stored(self.row_start(row) + place))
    }

    pub fn cells(&self, row: usize) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator {
        (0..self.width(row)).map(move |column| self.cell(row, column))
    }

    /// The width without the empty cells at the end.
    pub fn filled_width(&self, row: usize) -> usize {
        self.filled_cells(row)
            .next_back()
            .map_or(0, |(last, _)| last + 1)
    }

    /// Whether the row is a comment or a code fence. Spreadsheet errors start with # too.
    pub fn is_comment(&self, row: usize) -> bool {
        let first = self.cell(row, 0);
        let is_error = first.starts_with('#')
            && (first.eq_ignore_ascii_case("#N/A")
                || first.ends_with(['!', '?']) && !first.contains(' '));
        let is_a_name = self.marks_are_names && self.has_marked_name(row);
        // Transposing has taken the comments out.
        let has_comments = !self.transposed && self.origin != Origin::Stated;
        has_comments
            && !is_error
            && !is_a_name
            && ["#", "%", "//", "```"]
                .iter()
                .any(|mark| first.starts_with(mark))
    }

    /// Whether a row that looks like a comment may begin with a name such as `%CPU` or `#2`.
    pub fn has_marked_name(&self, row: usize) -> bool {
        let name = self.cell(row, 0).strip_prefix(['#', '%']);
        name.is_some_and(|name| name.starts_with(char::is_alphanumeric) && !name.contains(' '))
    }

    /// A row as the user sees it in the file.
    pub fn row_name(&self, row: usize) -> String {
        match self.origin {
            _ if self.transposed => format!("column {}", row + 1),
            Origin::Sheet | Origin::Array | Origin::Stated => format!("row {}", self.lines[row]),
            _ => format!("line {}", self.lines[row]),
        }
    }

    /// A cell as the user sees it in the file.
    pub fn place(&self, row: usize, column: usize) -> String {
        match self.lines.get(column).filter(|_| self.transposed) {
            Some(line) => format!("line {line}, column {}", row + 1),
            None => format!("{}, column {}", self.row_name(row), column + 1),
        }
    }

    /// Columns as rows. Comments, empty rows and titles of one cell are left out.
    pub fn transposed(&self) -> Result<Self> {
        let is_series = |row: usize| {
            let mut values = self.cells(row).skip(1);
            self.has_marked_name(row) && values.all(|cell| Kind::of(cell) != Kind::Text)
        };
        let kept: Vec<usize> = (0..self.rows())
            .filter(|&row| self.filled_width(row) > 1 && (!self.is_comment(row) || is_series(row)))
            .collect();
        let longest = kept
            .iter()
            .copied()
            .max_by_key(|&row| self.filled_width(row));
        let width = longest.map_or(0, |row| self.filled_width(row));
        if let Some(&short) = kept
            .iter()
            .find(|&&row| self.width(row) < width && !self.origin.is_padded())
        {
            let (place, cells) = (self.row_name(short), self.width(short));
            return Err(crate::error::bad_input!(
                "{place} has {cells} cells but the longest row has {width}; mend it, or use --skip-lines"
            ));
        }
        check_shape(width, width * kept.len())?;
        // What was stated of the columns says nothing of the rows.
        let mut grid = Self::new(if self.origin == Origin::Stated {
            Origin::Sheet
        } else {
            self.origin
        });
        for column in 0..width {
            kept.iter()
                .for_each(|&row| grid.push_cell(self.cell(row, column)));
            grid.end_row(0)?;
        }
        Ok(Self {
            lines: kept.iter().map(|&row| self.lines[row]).collect(),
            transposed: true,
            ..grid
        })
    }
}

/// Where item `k` starts, if the items lie end to end and have these `ends`.
fn start_of(ends: &[u32], k: usize) -> usize {
    k.checked_sub(1).map_or(0, |before| ends[before] as usize)
}

/// A cell as a spreadsheet names it, such as `AB12`. Columns count from 0.
pub fn cell_name(line: usize, column: usize) -> String {
    let mut name = line.to_string();
    for rest in std::iter::successors(Some(column), |rest| (rest / 26).checked_sub(1)) {
        name.insert(0, char::from(b'A' + (rest % 26) as u8));
    }
    name
}

pub fn check_shape(rows: usize, cells: usize) -> Result<()> {
    limits::check("rows", rows, limits::ROWS, "use a shorter stretch")?;
    limits::check(
        "cells",
        cells,
        limits::CELLS,
        "keep fewer columns or steps in the file",
    )
}
