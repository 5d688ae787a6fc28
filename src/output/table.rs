//! A table of text, ready for a terminal or a page.

use std::fmt;

use comfy_table::{CellAlignment, presets};

use crate::text::printable;

/// A header and rows of cells.
pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// Columns that are empty in every row are left out.
    pub fn new(header: &[impl ToString], rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        let rows: Vec<Vec<String>> = rows.into_iter().collect();
        let used: Vec<usize> = (0..header.len())
            .filter(|&j| rows.iter().any(|row| !row[j].is_empty()))
            .collect();
        Self {
            header: used
                .iter()
                .map(|&j| printable(&header[j].to_string()))
                .collect(),
            rows: rows
                .iter()
                .map(|row| used.iter().map(|&j| printable(&row[j])).collect())
                .collect(),
        }
    }

    /// The first rows, and then a line that counts the others.
    pub fn cut(mut self, rows: usize) -> Self {
        if let Some(more) = self.rows.len().checked_sub(rows).filter(|&more| more > 0) {
            self.rows.truncate(rows);
            self.rows.push(vec![String::new(); self.header.len()]);
            self.rows[rows][0] = format!("{more} more in the JSON result");
        }
        self
    }

    /// Whether a column other than the first holds numbers, which align to the right.
    pub fn is_numeric(&self, column: usize) -> bool {
        let numeric = |cell: &str| {
            cell.chars()
                .next()
                .is_none_or(|first| first.is_ascii_digit() || "+-·".contains(first))
        };
        column > 0 && self.rows.iter().all(|row| numeric(&row[column]))
    }
}

impl fmt::Display for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = comfy_table::Table::new();
        table
            .load_style(presets::NOTHING)
            .set_header(&self.header)
            .add_rows(&self.rows);
        for (j, column) in table.column_iter_mut().enumerate() {
            column.set_padding((2, 0));
            column.set_cell_alignment(if self.is_numeric(j) {
                CellAlignment::Right
            } else {
                CellAlignment::Left
            });
        }
        formatter.write_str(&table.trim_fmt())
    }
}
