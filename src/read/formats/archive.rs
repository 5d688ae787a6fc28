//! Zip archives, which hold a workbook or NumPy arrays.

use std::io::{Cursor, Read};

use super::arrays;
use super::bytes;
use super::sheet;
use super::variable::{Dialect, Variable};
use super::variables;
use crate::error::{Error, Result, bad_input};
use crate::read::cells::grid::Grid;
use crate::read::options::ReadOptions;
use crate::warning::Remarks;
use crate::{limits, text};

type Archive<'a> = zip::ZipArchive<Cursor<&'a [u8]>>;

fn broken(cause: impl std::fmt::Display) -> Error {
    bad_input!(
        "it is not a readable .xlsx or .npz file ({}); save it again, or as CSV",
        text::excerpt(&cause.to_string())
    )
}

/// The sizes that an archive states are checked first, and then that it keeps to them.
fn check_unpacked_size(archive: &mut Archive<'_>) -> Result<()> {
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

fn part_names(archive: &Archive<'_>) -> Result<Vec<String>> {
    archive
        .file_names()
        .map(|name| name.map(String::from).map_err(broken))
        .collect()
}

fn npz(
    archive: &mut Archive<'_>,
    names: &[String],
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Vec<Grid>> {
    limits::check("arrays", names.len(), limits::COLUMNS, "save fewer")?;
    let unpack = |k| bytes::unpack(archive.by_index(k).map_err(broken)?, 0, "save it again");
    let parts: Vec<Vec<u8>> = (0..names.len()).map(unpack).collect::<Result<_>>()?;
    let found: Vec<Variable<'_>> = names
        .iter()
        .zip(&parts)
        .map(|(name, part)| {
            Variable::new(
                name.strip_suffix(".npy").unwrap_or(name).into(),
                arrays::npy_form(part),
                Dialect::NumPy,
            )
        })
        .collect();
    variables::read(&found, options, remarks)
}

pub fn read(bytes: &[u8], options: &ReadOptions, remarks: &mut Remarks) -> Result<Vec<Grid>> {
    let mut archive = Archive::new(Cursor::new(bytes)).map_err(broken)?;
    let names = part_names(&archive)?;
    let has = |wanted: &str| names.iter().any(|name| name.eq_ignore_ascii_case(wanted));
    if has("xl/workbook.bin") || has("mimetype") && has("content.xml") {
        return Err(bad_input!(
            "it is an .xlsb or OpenDocument (.ods) file, which cannot be read; save it as .xlsx \
             or CSV"
        ));
    }
    if has("[Content_Types].xml") || has("xl/workbook.xml") {
        check_unpacked_size(&mut archive)?;
        if options.file_per_node && options.sheet.is_none() {
            return sheet::read_nodes(bytes, options, remarks);
        }
        Ok(vec![sheet::read(bytes, options, remarks)?])
    } else if names.iter().all(|name| name.ends_with(".npy")) {
        check_unpacked_size(&mut archive)?;
        npz(&mut archive, &names, options, remarks)
    } else {
        Err(bad_input!(
            "it is a zip archive of {}; unpack it, and give the files that it holds",
            text::list(&names)
        ))
    }
}
