//! A flat Parquet table as a grid.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use ::bytes::Bytes;
use parquet::basic::{Compression, LogicalType, TimeUnit};
use parquet::errors::ParquetError;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::ColumnDescriptor;

use crate::error::{Error, Result, bad_input, require};
use crate::read::cells::grid::{self, Grid, Origin};
use crate::{limits, text};

const REMEDY: &str = "write it again, or export the table as CSV";

fn damaged(error: ParquetError) -> Error {
    let cause = text::excerpt(&error.to_string());
    bad_input!("it is not a readable Parquet file ({cause}); {REMEDY}")
}

/// The crate asserts on some damaged files. That is a fault of the file, and no crash to report.
fn without_panics(read: impl FnOnce() -> Result<Grid>) -> Result<Grid> {
    thread_local!(static IS_READING: Cell<bool> = const { Cell::new(false) });
    static QUIET_HOOK: Once = Once::new();
    QUIET_HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_READING.get() {
                usual(info);
            }
        }));
    });
    IS_READING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_READING.set(false);
    outcome.unwrap_or_else(|_| Err(bad_input!("it is a damaged Parquet file; {REMEDY}")))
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
    grid::check_shape(rows, rows.saturating_mul(schema.num_columns()))?;
    let chunks = || groups.iter().flat_map(|group| group.columns());
    let unpacked = total(&mut chunks().map(|chunk| chunk.uncompressed_size()));
    super::bytes::check_size(unpacked).map_err(|error| error.at("once unpacked"))?;
    for column in schema.columns() {
        require!(
            column.path().parts().len() == 1 && column.max_rep_level() == 0,
            "its column `{}` holds lists or structs; give each value a column of its own",
            text::excerpt(&column.path().string())
        );
    }
    let is_foreign = |packing| {
        matches!(
            packing,
            Compression::ZSTD(_) | Compression::BROTLI(_) | Compression::LZO
        )
    };
    require!(
        !chunks().any(|chunk| is_foreign(chunk.compression())),
        "it is a Parquet file packed with zstd, Brotli or LZO, which cannot be read; write it \
         with compression=\"snappy\""
    );
    Ok(())
}

fn cell(field: &Field, column: &ColumnDescriptor) -> String {
    let counts_nanoseconds = matches!(column.logical_type_ref(), Some(LogicalType::Timestamp(stamp)) if stamp.unit == TimeUnit::NANOS);
    let moment = |micros: i64| {
        jiff::Timestamp::from_microsecond(micros).map_or("?".into(), |t| t.to_string())
    };
    match field {
        Field::Null => "NaN".into(),
        Field::Bool(value) => u8::from(*value).to_string(),
        Field::Float(value) => value.to_string(),
        Field::Double(value) => format!("{value:e}"),
        Field::Str(words) => words.clone(),
        Field::TimestampMillis(millis) => moment(millis.saturating_mul(1000)),
        Field::TimestampMicros(micros) => moment(*micros),
        Field::Long(nanos) if counts_nanoseconds => moment(nanos / 1000),
        other => other.to_string(),
    }
}

pub fn read(bytes: Vec<u8>) -> Result<Grid> {
    without_panics(|| {
        let reader = SerializedFileReader::new(Bytes::from(bytes)).map_err(damaged)?;
        check(reader.metadata())?;
        let mut grid = Grid::new(Origin::Sheet);
        let columns = reader.metadata().file_metadata().schema_descr().columns();
        for column in columns {
            // This is what pandas calls an index without a name.
            let is_index = column.name() == "__index_level_0__";
            grid.push_cell(if is_index { "index" } else { column.name() });
        }
        grid.end_row(0)?;
        for (row, line) in reader.get_row_iter(None).map_err(damaged)?.zip(1..) {
            for ((_, field), column) in row.map_err(damaged)?.get_column_iter().zip(columns) {
                grid.push_cell(&cell(field, column));
            }
            grid.end_row(line)?;
        }
        Ok(grid)
    })
}
