//! One sheet of an Excel workbook.

use std::io::{Cursor, Read};

use calamine::{DataRef, Reader, Xlsx};

use super::grid::{Grid, Origin};
use super::{Remarks, bytes};
use crate::error::{Error, Result, bad_input, require};
use crate::{limits, text};

fn broken(cause: impl std::fmt::Display) -> Error {
    bad_input!(
        "it is not a readable .xlsx file ({}); save it as .xlsx or CSV, or one array as .npy",
        text::excerpt(&cause.to_string())
    )
}

/// The sizes that an archive states are checked first, and then that it keeps to them.
fn check_unpacked_size(bytes: &[u8]) -> Result<()> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(broken)?;
    let stated = (0..archive.len())
        .filter_map(|k| archive.by_index_raw(k).ok().map(|part| part.size()))
        .fold(0, u64::saturating_add);
    bytes::check_size(stated).map_err(|error| error.at("once unpacked"))?;
    for k in 0..archive.len() {
        let part = archive.by_index(k).map_err(broken)?;
        let size = part.size();
        if std::io::copy(&mut part.take(size + 1), &mut std::io::sink()).map_err(broken)? > size {
            return Err(broken("a part is larger than it says"));
        }
    }
    Ok(())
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
        DataRef::DateTime(moment)
            if moment.is_duration() || !(1.0..2e6).contains(&moment.as_f64()) =>
        {
            (86_400.0 * moment.as_f64()).to_string()
        }
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}

/// Cells are streamed, because one stray cell far away would make a dense range enormous.
fn cells(workbook: &mut Xlsx<Cursor<&[u8]>>, sheet: &str) -> Result<Grid> {
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(broken)?;
    let (mut grid, mut next, mut length) = (Grid::new(Origin::Sheet), None::<(u32, u32)>, 0);
    while let Some(cell) = reader.next_cell().map_err(broken)? {
        let ((row, column), text) = (cell.get_position(), text_of(cell.get_value()));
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
        limits::check("columns", column as usize, limits::COLUMNS, "keep fewer")?;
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
    Ok(grid)
}

/// The named sheet, or else the only one that holds a table of numbers.
pub fn read(bytes: &[u8], wanted: Option<&str>, remarks: &mut Remarks) -> Result<Grid> {
    check_unpacked_size(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(broken)?;
    let names = workbook.sheet_names();
    if let Some(name) = wanted {
        require!(
            names.iter().any(|sheet| sheet == name),
            "--sheet: no sheet is named `{}`; {}",
            text::excerpt(name),
            text::suggestion(name, &names)
        );
        return cells(&mut workbook, name);
    }
    let mut found: Option<(&String, Grid)> = None;
    for name in &names {
        // A chart sheet has no cells to read.
        let grid = match cells(&mut workbook, name) {
            Ok(grid)
                if names.len() == 1
                    || (0..grid.rows())
                        .filter(|&row| grid.cells(row).any(|cell| cell.parse::<f64>().is_ok()))
                        .nth(2)
                        .is_some() =>
            {
                grid
            }
            Err(error) if names.len() == 1 => return Err(error),
            _ => continue,
        };
        require!(
            found.replace((name, grid)).is_none(),
            "several of its sheets ({}) hold numbers; choose one with --sheet",
            text::list(&names)
        );
    }
    let (name, grid) = found.ok_or_else(|| {
        bad_input!("no sheet holds a table of numbers; choose one with --sheet to see why")
    })?;
    remarks
        .notes
        .extend((names.len() > 1).then(|| format!("Read the sheet `{}`.", text::excerpt(name))));
    Ok(grid)
}
