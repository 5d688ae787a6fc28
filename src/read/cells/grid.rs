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
}

/// Rows of trimmed cells, stored end to end.
#[derive(Default)]
pub struct Grid {
    pub origin: Origin,
    /// The name of its sheet, where each sheet of a workbook is a node.
    pub node: Option<String>,
    text: String,
    cell_ends: Vec<u32>,
    row_ends: Vec<u32>,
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
        self.row_ends.push(self.cell_ends.len() as u32);
        self.lines.push(line as u32);
        crate::read::formats::bytes::check_size(self.text.len() as u64)?;
        check_shape(self.rows(), self.cell_ends.len())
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

    /// The same rows, with each cell cut down by `edit(column, cell)`.
    pub fn edited(&self, edit: impl Fn(usize, &str) -> &str) -> Result<Self> {
        let mut grid = Self::new(self.origin);
        for row in 0..self.rows() {
            for (column, cell) in self.cells(row).enumerate() {
                grid.push_cell(edit(column, cell));
            }
            grid.end_row(self.line(row))?;
        }
        Ok(grid)
    }

    fn row_start(&self, row: usize) -> usize {
        row.checked_sub(1)
            .map_or(0, |before| self.row_ends[before] as usize)
    }

    pub fn width(&self, row: usize) -> usize {
        self.row_ends[row] as usize - self.row_start(row)
    }

    /// Empty past the end of the row.
    pub fn cell(&self, row: usize, column: usize) -> &str {
        if column >= self.width(row) {
            return "";
        }
        let index = self.row_start(row) + column;
        &self.text[index
            .checked_sub(1)
            .map_or(0, |before| self.cell_ends[before] as usize)
            ..self.cell_ends[index] as usize]
    }

    pub fn cells(&self, row: usize) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator {
        (0..self.width(row)).map(move |column| self.cell(row, column))
    }

    /// The width without the empty cells at the end.
    pub fn filled_width(&self, row: usize) -> usize {
        self.cells(row)
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1)
    }

    /// Whether the row is a comment or a code fence. Spreadsheet errors start with # too.
    pub fn is_comment(&self, row: usize) -> bool {
        let first = self.cell(row, 0);
        let is_error = first.starts_with('#')
            && (first.eq_ignore_ascii_case("#N/A")
                || first.ends_with(['!', '?']) && !first.contains(' '));
        // Transposing has taken the comments out.
        !is_error
            && !self.transposed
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
            Origin::Sheet | Origin::Array => format!("row {}", self.lines[row]),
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
            .find(|&&row| self.width(row) < width && self.origin != Origin::Sheet)
        {
            let (place, cells) = (self.row_name(short), self.width(short));
            return Err(crate::error::bad_input!(
                "{place} has {cells} cells but the longest row has {width}; mend it, or use --skip-lines"
            ));
        }
        check_shape(width, width * kept.len())?;
        let mut grid = Self::new(self.origin);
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
