//! Chooses the sheet of an Excel workbook.

use std::io::Cursor;

use calamine::{Reader, SheetType, SheetVisible, Xlsx};

use super::sheet_cells::{self, Cells, Workbook, broken};
use crate::data::patterns;
use crate::error::{Error, Result, bad_input, require};
use crate::read::cells::grid::{Grid, check_shape};
use crate::read::cells::number::Kind;
use crate::read::options::ReadOptions;
use crate::text;
use crate::warning::Remarks;

fn in_sheet(error: Error, name: &str) -> Error {
    error.at(format!("sheet `{}`", text::excerpt(name)))
}

/// Numbers stored as text count, with either decimal mark, and so do formulas with no value.
fn holds_table(cells: &Cells) -> bool {
    let grid = &cells.grid;
    let has_number = |&row: &usize| grid.cells(row).any(|cell| Kind::of(cell) == Kind::Number);
    (0..grid.rows()).filter(has_number).nth(2).is_some() || cells.lacks_a_column()
}

struct Chosen {
    name: String,
    cells: Cells,
}

/// The only one of `names` that holds a table. A sheet that fails might be the recording, so no
/// other is taken in its place.
fn only_table(workbook: &mut Workbook<'_>, names: &[String]) -> Result<Option<Chosen>> {
    let (mut found, mut seen) = (None::<Chosen>, 0);
    for name in names {
        let cells = sheet_cells::read(workbook, name).map_err(|error| {
            in_sheet(bad_input!("{error}, or choose another with --sheet"), name)
        })?;
        seen += cells.grid.cell_count();
        check_shape(0, seen).map_err(|error| bad_input!("{error}, or choose one with --sheet"))?;
        if holds_table(&cells) {
            require!(
                found.is_none(),
                "several of its sheets ({}) hold numbers; choose one with --sheet",
                text::list(names)
            );
            let name = name.clone();
            found = Some(Chosen { name, cells });
        }
    }
    Ok(found)
}

/// The visible sheet that holds the table. The others are named.
fn choose(workbook: &mut Workbook<'_>, remarks: &mut Remarks) -> Result<Chosen> {
    let (mut visible, mut all) = (Vec::new(), Vec::new());
    for sheet in workbook.sheets_metadata() {
        if sheet.visible != SheetVisible::Visible {
            all.push(format!("{} (hidden)", sheet.name));
            continue;
        }
        all.push(sheet.name.clone());
        visible.extend((sheet.typ == SheetType::WorkSheet).then(|| sheet.name.clone()));
    }
    let chosen = only_table(workbook, &visible)?.ok_or_else(|| {
        bad_input!(
            "no visible sheet holds a table of numbers; choose one of {} with --sheet",
            text::list(&all)
        )
    })?;
    all.retain(|name| *name != chosen.name);
    remarks.notes.extend([
        format!("Read the sheet `{}`.", text::excerpt(&chosen.name)),
        format!("Sheets left out: {}.", text::list(&all)),
    ]);
    Ok(chosen)
}

/// The named sheet, or else the only visible one that holds a table of numbers.
pub fn read(bytes: &[u8], options: &ReadOptions, remarks: &mut Remarks) -> Result<Grid> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(broken)?;
    let names = workbook.sheet_names();
    let Chosen { name, cells } = match (&options.sheet, &names[..]) {
        (Some(name), _) | (None, [name]) => {
            let name = &patterns::spelled_as(name, &names).to_owned();
            require!(
                names.contains(name),
                "--sheet: no sheet is named `{}`; {}",
                text::excerpt(name),
                text::suggestion(name, &names)
            );
            let cells = sheet_cells::read(&mut workbook, name);
            Chosen {
                name: name.clone(),
                cells: cells.map_err(|error| in_sheet(error, name))?,
            }
        }
        _ => choose(&mut workbook, remarks)?,
    };
    cells
        .into_grid(options, remarks)
        .map_err(|error| in_sheet(error, &name))
}

/// Each visible sheet that holds a table, as a node. A lone one takes the file's name.
pub fn read_nodes(bytes: &[u8], options: &ReadOptions, remarks: &mut Remarks) -> Result<Vec<Grid>> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(broken)?;
    let (mut grids, mut left_out, mut seen) = (Vec::new(), Vec::new(), 0);
    for sheet in workbook.sheets_metadata().to_vec() {
        let at_sheet = |error| in_sheet(error, &sheet.name);
        let is_shown = sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet;
        let cells = is_shown.then(|| sheet_cells::read(&mut workbook, &sheet.name));
        let Some(cells) = cells.transpose().map_err(at_sheet)?.filter(holds_table) else {
            left_out.push(sheet.name);
            continue;
        };
        seen += cells.grid.cell_count();
        check_shape(0, seen)?;
        let mut grid = cells.into_grid(options, remarks).map_err(at_sheet)?;
        grid.node = Some(sheet.name);
        grids.push(grid);
    }
    require!(
        !grids.is_empty(),
        "no visible sheet holds a table of numbers; check the export"
    );
    if let [lone] = &mut grids[..] {
        lone.node = None;
    }
    if !left_out.is_empty() {
        remarks
            .notes
            .push(format!("Sheets left out: {}.", text::list(&left_out)));
    }
    Ok(grids)
}
