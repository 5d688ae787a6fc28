//! The cells of one sheet, as the text that a CSV file would hold.

use std::io::Cursor;

use calamine::{DataRef, ExcelDateTime, Xlsx};

use super::bytes;
use super::side_notes;
use crate::error::{Error, Result, bad_input, require};
use crate::read::cells::grid::{Grid, Origin, cell_name, check_shape};
use crate::read::options::ReadOptions;
use crate::warning::Remarks;
use crate::{limits, text};

pub type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

const MIDNIGHT: &str = " 00:00:00.000";
/// Days in Excel's first year. No log is dated then, so such a value is a clock that ran on.
const FIRST_YEAR: f64 = 367.0;
/// Fewer formulas than this are no pattern.
const SEVERAL: usize = 3;
const RECALCULATE: &str = "recalculate the workbook in Excel or LibreOffice, and save it";

pub fn broken(cause: impl std::fmt::Display) -> Error {
    bad_input!(
        "it is not a readable .xlsx file ({}); save it as .xlsx or CSV",
        text::excerpt(&cause.to_string())
    )
}

/// Hours go on past 24. Whole microseconds undo the rounding of a fraction of a day.
fn clock_text(days: f64) -> String {
    let micros = (days * 86_400e6).round() as u64;
    let (seconds, fraction) = (micros / 1_000_000, micros % 1_000_000);
    let (hours, minutes) = (seconds / 3600, seconds / 60 % 60);
    format!("{hours:02}:{minutes:02}:{:02}.{fraction:06}", seconds % 60)
}

fn moment_text(moment: &ExcelDateTime) -> String {
    let days = moment.as_f64();
    if !(0.0..2e6).contains(&days) {
        return (86_400.0 * days).to_string();
    }
    if moment.is_duration() || days < FIRST_YEAR {
        return clock_text(days);
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
}

fn text_of(value: &DataRef<'_>) -> String {
    match value {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::SharedString(text) => (*text).into(),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::DateTime(moment) => moment_text(moment),
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}

/// What the text of a column's cells does not show.
#[derive(Clone, Default)]
struct Column {
    numbers: usize,
    dates: usize,
    dates_at_midnight: usize,
    formulas: usize,
    /// Formulas whose stored value is 0 or empty text.
    stand_ins: usize,
    empty_formulas: usize,
    /// The first cell whose formula has no value, or a stand-in.
    first_doubtful: Option<String>,
}

impl Column {
    fn count_value(&mut self, value: &DataRef<'_>, text: &str) {
        let is_date = matches!(value, DataRef::DateTime(_));
        self.numbers += usize::from(is_date || matches!(value, DataRef::Float(_)));
        self.dates += usize::from(is_date);
        self.dates_at_midnight += usize::from(is_date && text.ends_with(MIDNIGHT));
    }

    fn count_formula(&mut self, value: &DataRef<'_>, name: impl FnOnce() -> String) {
        self.formulas += 1;
        match value {
            DataRef::Empty => self.empty_formulas += 1,
            DataRef::Float(number) if *number == 0.0 => self.stand_ins += 1,
            DataRef::String(text) if text.is_empty() => self.stand_ins += 1,
            _ => return,
        }
        self.first_doubtful.get_or_insert_with(name);
    }

    fn has_only_days(&self) -> bool {
        self.dates > 0 && self.dates == self.dates_at_midnight
    }

    fn is_uncalculated(&self) -> bool {
        self.empty_formulas >= SEVERAL && self.empty_formulas > self.numbers
    }
}

pub struct Cells {
    pub grid: Grid,
    columns: Vec<Column>,
}

impl Cells {
    /// Whether some column is mostly formulas with no stored value.
    pub fn lacks_a_column(&self) -> bool {
        self.columns.iter().any(Column::is_uncalculated)
    }

    /// A program that writes formulas does not work them out: it stores nothing, or a stand-in.
    fn check_formulas(&self, options: &ReadOptions, remarks: &mut Remarks) -> Result<()> {
        let total = |count: fn(&Column) -> usize| self.columns.iter().map(count).sum::<usize>();
        let first = |count: fn(&Column) -> usize| {
            let column = self.columns.iter().find(|column| count(column) > 0);
            column.and_then(|column| column.first_doubtful.clone())
        };
        let stand_ins = total(|column| column.stand_ins);
        if let Some(place) = first(|column| column.empty_formulas) {
            let count = text::count(total(|column| column.empty_formulas), "formula");
            let fault = format!("no value is stored for {count}, as in cell {place}");
            require!(
                !self.lacks_a_column() || !options.columns.is_empty(),
                "{fault}; {RECALCULATE}, or choose other nodes with --columns"
            );
            let message = format!("{fault}, and such cells count as missing; {RECALCULATE}");
            remarks.warn("formula-values", message);
        } else if let Some(place) = first(|column| column.stand_ins)
            && stand_ins >= SEVERAL
            && stand_ins == total(|column| column.formulas)
        {
            let message = format!(
                "all {stand_ins} formulas store 0 or empty text, as in cell {place}; \
                 {RECALCULATE}"
            );
            remarks.warn("formula-values", message);
        }
        Ok(())
    }

    /// The table alone. A column of days loses its midnights, so that it joins a column of times.
    pub fn into_grid(self, options: &ReadOptions, remarks: &mut Remarks) -> Result<Grid> {
        self.check_formulas(options, remarks)?;
        let notes = side_notes::columns(&self.grid, remarks);
        if notes.is_empty() && !self.columns.iter().any(Column::has_only_days) {
            return Ok(self.grid);
        }
        self.grid.edited(|_, column, cell| {
            Ok(if notes.binary_search(&column).is_ok() {
                ""
            } else if self.columns[column].has_only_days() {
                cell.strip_suffix(MIDNIGHT).unwrap_or(cell)
            } else {
                cell
            })
        })
    }
}

/// Cells are streamed, because one stray cell far away would make a dense range enormous.
pub fn read(workbook: &mut Workbook<'_>, sheet: &str) -> Result<Cells> {
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(broken)?;
    let (mut grid, mut next, mut length) = (Grid::new(Origin::Sheet), None::<(u32, u32)>, 0);
    let mut columns: Vec<Column> = Vec::new();
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(broken)? {
        let ((row, column), text) = (cell.pos, text_of(&cell.value));
        if text.is_empty() && cell.formula.is_none() {
            continue;
        }
        let index = column as usize;
        limits::check("columns", index, limits::COLUMNS, "keep fewer")?;
        columns.resize(columns.len().max(index + 1), Column::default());
        columns[index].count_value(&cell.value, &text);
        if cell.formula.is_some() {
            columns[index].count_formula(&cell.value, || cell_name(row as usize + 1, index));
        }
        if text.is_empty() {
            continue;
        }
        length += text.len() as u64;
        bytes::check_size(length)?;
        let (mut open_row, mut open_column) = next.unwrap_or((row, 0));
        require!(
            (row, column) >= (open_row, open_column) && row < 1 << 20,
            "its cells are out of order; save it again from Excel"
        );
        // A spreadsheet shows the whole rectangle, and one stray cell is the usual cause of a huge one.
        check_shape(0, (row as usize + 1) * columns.len())?;
        while open_row < row {
            grid.end_row(open_row as usize + 1)?;
            (open_row, open_column) = (open_row + 1, 0);
        }
        (open_column..column).for_each(|_| grid.push_cell(""));
        grid.push_cell(&text);
        next = Some((row, column + 1));
    }
    next.into_iter()
        .try_for_each(|(row, _)| grid.end_row(row as usize + 1))?;
    Ok(Cells { grid, columns })
}
