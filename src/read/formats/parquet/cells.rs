//! The values of one column, as the text that a CSV file would hold.

use std::sync::Arc;

use ::bytes::Bytes;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::schema::types::ColumnDescriptor;

use super::damaged;
use super::pages::Pages;
use crate::error::Result;

const SECOND: i128 = 1_000_000_000;

/// The most bytes of a cell of text that are kept. A dictionary could repeat a huge one in every row.
const LONGEST: usize = 1000;

/// What the stored values stand for.
#[derive(Clone, Copy)]
enum Meaning {
    Plain,
    Unsigned,
    /// A whole number, with so many digits after the point.
    Decimal(i32),
    /// Ticks of so many nanoseconds since 1970.
    Moment(i128),
    /// The same since any start.
    Duration(i128),
    HalfFloat,
}

impl Meaning {
    fn of(column: &ColumnDescriptor) -> Self {
        let nanos = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(stamp)), _) => Self::Moment(nanos(&stamp.unit)),
            (Some(LogicalType::Time(time)), _) => Self::Duration(nanos(&time.unit)),
            (Some(LogicalType::Float16), _) => Self::HalfFloat,
            (_, ConvertedType::DATE) => Self::Moment(86_400 * SECOND),
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Moment(1_000_000),
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Moment(1000),
            (_, ConvertedType::TIME_MILLIS) => Self::Duration(1_000_000),
            (_, ConvertedType::TIME_MICROS) => Self::Duration(1000),
            (_, ConvertedType::DECIMAL) => Self::Decimal(column.type_scale()),
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            _ => Self::Plain,
        }
    }

    /// A whole number that was stored in so many bits.
    fn whole(self, value: i128, bits: u32) -> String {
        match self {
            Self::Plain | Self::HalfFloat => value.to_string(),
            Self::Unsigned => value.rem_euclid(1 << bits).to_string(),
            Self::Decimal(scale) => format!("{value}e{}", -i64::from(scale)),
            Self::Moment(tick) => jiff::Timestamp::from_nanosecond(value * tick)
                .map_or("?".into(), |it| it.to_string()),
            Self::Duration(tick) => format!("{:.9} s", (value * tick) as f64 / SECOND as f64),
        }
    }

    fn bytes(self, bytes: &[u8]) -> String {
        match (self, bytes) {
            (Self::Decimal(_), [first, ..]) if bytes.len() <= 16 => {
                let sign = if *first < 128 { 0 } else { -1 };
                self.whole(
                    bytes
                        .iter()
                        .fold(sign, |value: i128, &byte| value << 8 | i128::from(byte)),
                    0,
                )
            }
            (Self::HalfFloat, &[low, high]) => {
                format!("{:e}", half_float(u16::from_le_bytes([low, high])))
            }
            _ => String::from_utf8_lossy(&bytes[..bytes.len().min(LONGEST)]).into(),
        }
    }
}

/// IEEE 754's binary16.
fn half_float(bits: u16) -> f64 {
    let fraction = f64::from(bits & 1023) / 1024.0;
    let size = match bits >> 10 & 31 {
        0 => fraction / 16_384.0,
        31 => {
            if fraction == 0.0 {
                f64::INFINITY
            } else {
                f64::NAN
            }
        }
        exponent => (1.0 + fraction) * 2_f64.powi(i32::from(exponent) - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}

pub struct Column {
    reader: ColumnReader,
    meaning: Meaning,
}

fn take<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    count: usize,
    text: impl Fn(&T::T) -> String,
) -> Result<Vec<Option<String>>> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    let (rows, ..) = reader
        .read_records(count, Some(&mut levels), None, &mut values)
        .map_err(damaged)?;
    if rows != count {
        return Err(damaged(ParquetError::EOF("a column is cut short".into())));
    }
    // A column that cannot be null has no levels.
    let mut values = values.iter().map(text);
    Ok((0..count)
        .map(|row| {
            if levels.get(row) == Some(&0) {
                None
            } else {
                values.next()
            }
        })
        .collect())
}

impl Column {
    /// `ticks` are the nanoseconds in one unit of a column that holds durations.
    pub fn new(
        file: &Arc<Bytes>,
        chunk: &ColumnChunkMetaData,
        rows: usize,
        ticks: Option<i128>,
    ) -> Result<Self> {
        let pages = Pages::new(file, chunk, rows).map_err(damaged)?;
        Ok(Self {
            meaning: ticks.map_or(Meaning::of(chunk.column_descr()), Meaning::Duration),
            reader: get_column_reader(chunk.column_descr_ptr(), Box::new(pages)),
        })
    }

    /// The next `count` cells; `None` is a missing value.
    pub fn take(&mut self, count: usize) -> Result<Vec<Option<String>>> {
        let meaning = self.meaning;
        match &mut self.reader {
            ColumnReader::BoolColumnReader(it) => {
                take(it, count, |&value| u8::from(value).to_string())
            }
            ColumnReader::Int32ColumnReader(it) => {
                take(it, count, |&value| meaning.whole(value.into(), 32))
            }
            ColumnReader::Int64ColumnReader(it) => {
                take(it, count, |&value| meaning.whole(value.into(), 64))
            }
            ColumnReader::Int96ColumnReader(it) => take(it, count, |value| {
                Meaning::Moment(1).whole(value.to_nanos().into(), 64)
            }),
            ColumnReader::FloatColumnReader(it) => take(it, count, f32::to_string),
            ColumnReader::DoubleColumnReader(it) => take(it, count, |value| format!("{value:e}")),
            ColumnReader::ByteArrayColumnReader(it) => {
                take(it, count, |value| meaning.bytes(value.data()))
            }
            ColumnReader::FixedLenByteArrayColumnReader(it) => {
                take(it, count, |value| meaning.bytes(value.data()))
            }
        }
    }
}
