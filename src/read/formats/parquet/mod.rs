//! A flat Parquet table as a grid. Its names, types, index and checksums are taken as it states them.

mod cells;
mod notes;
mod pages;

use std::sync::Arc;

use ::bytes::Bytes;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};

use super::guard::without_panics;
use crate::error::{Error, Result, bad_input, require};
use crate::read::cells::grid::{self, Grid, Origin};
use crate::{limits, text};
use cells::Column;
use notes::{Index, Notes};

const REMEDY: &str = "write it again, or export the table as CSV";

/// About so many cells are decoded at a time.
const BATCH: usize = 200_000;

fn damaged(error: ParquetError) -> Error {
    let cause = text::excerpt(&error.to_string());
    bad_input!("it is not a readable Parquet file ({cause}); {REMEDY}")
}

/// Refuses by what the footer says, before anything is unpacked.
fn check(metadata: &ParquetMetaData) -> Result<()> {
    let (groups, schema) = (
        metadata.row_groups(),
        metadata.file_metadata().schema_descr(),
    );
    let total = |sizes: &mut dyn Iterator<Item = i64>| {
        sizes.fold(0, |sum: u64, size| sum.saturating_add(size.unsigned_abs()))
    };
    let rows = total(&mut groups.iter().map(|group| group.num_rows())) as usize;
    limits::check(
        "columns",
        schema.num_columns(),
        limits::COLUMNS,
        "keep fewer",
    )?;
    let chunks = || groups.iter().flat_map(|group| group.columns());
    let nulls =
        total(&mut chunks().filter_map(|chunk| Some(chunk.statistics()?.null_count_opt()? as i64)));
    let cells = rows.saturating_mul(schema.num_columns());
    grid::check_shape(
        rows,
        cells
            .saturating_sub(nulls as usize)
            .max(cells / limits::SPARSEST),
    )?;
    let unpacked = total(&mut chunks().map(|chunk| chunk.uncompressed_size()));
    super::bytes::check_size(unpacked).map_err(|error| error.at("once unpacked"))?;
    for column in schema.columns() {
        require!(
            column.path().parts().len() == 1 && column.max_rep_level() == 0,
            "its column `{}` holds lists or structs; give each value a column of its own",
            text::excerpt(&column.path().string())
        );
    }
    require!(
        !chunks().any(|chunk| matches!(
            chunk.compression(),
            Compression::BROTLI(_) | Compression::LZO
        )),
        "it is a Parquet file packed with Brotli or LZO, which cannot be read; write it with \
         compression=\"snappy\" or \"zstd\""
    );
    Ok(())
}

/// Writes the header, and returns the columns in its order: those of the index first.
fn start_grid(metadata: &ParquetMetaData, notes: &Notes, grid: &mut Grid) -> Result<Vec<usize>> {
    let columns = metadata.file_metadata().schema_descr().columns();
    let is_index = |k: usize| matches!(&notes.index, Index::Columns(names) if names.iter().any(|name| name == columns[k].name()));
    let mut order: Vec<usize> = (0..columns.len()).collect();
    order.sort_by_key(|&k| !is_index(k));
    grid.has_index = order.iter().filter(|&&k| is_index(k)).count() == 1;
    if let Index::Range { name, .. } = &notes.index {
        grid.has_index = true;
        grid.push_cell(name);
    }
    for &k in &order {
        // This is what pandas calls an index without a name.
        let name = columns[k].name();
        grid.push_cell(if name == "__index_level_0__" {
            "index"
        } else {
            name
        });
    }
    grid.end_row(0).map(|()| order)
}

fn read_table(bytes: Bytes) -> Result<Grid> {
    let metadata = ParquetMetaDataReader::new()
        .parse_and_finish(&bytes)
        .map_err(damaged)?;
    check(&metadata)?;
    let (notes, file, mut grid) = (
        Notes::of(metadata.file_metadata()),
        Arc::new(bytes),
        Grid::new(Origin::Stated),
    );
    let order = start_grid(&metadata, &notes, &mut grid)?;
    for group in metadata.row_groups() {
        let mut left = group.num_rows().unsigned_abs() as usize;
        let column =
            |&k: &usize| Column::new(&file, group.column(k), left, notes.duration_ticks(k));
        let mut columns: Vec<Column> = order.iter().map(column).collect::<Result<_>>()?;
        while left > 0 {
            let count = left.min(BATCH.div_ceil(order.len().max(1)));
            let cells: Vec<Vec<Option<String>>> = columns
                .iter_mut()
                .map(|it| it.take(count))
                .collect::<Result<_>>()?;
            for row in 0..count {
                if let Index::Range { start, step, .. } = notes.index {
                    grid.push_plain_number(start + step * (grid.rows() - 1) as f64);
                }
                for (column, cells) in cells.iter().enumerate() {
                    match &cells[row] {
                        Some(cell) => grid.push_cell(cell),
                        None => grid.push_missing(column),
                    }
                }
                grid.end_row(grid.rows())?;
            }
            left -= count;
        }
    }
    Ok(grid)
}

pub fn read(bytes: Vec<u8>) -> Result<Grid> {
    without_panics(|| read_table(bytes.into()))
        .unwrap_or_else(|| Err(bad_input!("it is a damaged Parquet file; {REMEDY}")))
}
