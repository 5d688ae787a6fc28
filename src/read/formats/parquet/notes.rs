//! What pandas and Arrow note in a Parquet file's footer, since Parquet has no place for it: the
//! index, and which whole numbers are durations.

use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::file::metadata::FileMetaData;
use serde_json::Value;

/// The number of the type `Duration` in Arrow's `Schema.fbs`.
const DURATION: u8 = 18;

/// The most bytes of a note that is read.
const LONGEST: usize = 16 << 20;

pub enum Index {
    /// These columns; none where the rows are only counted.
    Columns(Vec<String>),
    /// It is not stored.
    Range { name: String, start: f64, step: f64 },
}

pub struct Notes {
    pub index: Index,
    /// Arrow's schema, as an IPC message.
    schema: Vec<u8>,
}

fn index(pandas: &str) -> Option<Index> {
    let notes: Value = serde_json::from_str(pandas).ok()?;
    Some(match &notes["index_columns"].as_array()?[..] {
        [range @ Value::Object(_)] => {
            let (start, step, name) = (
                range["start"].as_f64()?,
                range["step"].as_f64()?,
                range["name"].as_str(),
            );
            (name.is_some() || step != 1.0).then(|| Index::Range {
                name: name.unwrap_or("index").into(),
                start,
                step,
            })?
        }
        names => Index::Columns(
            names
                .iter()
                .filter_map(Value::as_str)
                .map(Into::into)
                .collect(),
        ),
    })
}

/// A place in a FlatBuffer.
#[derive(Clone, Copy)]
struct Place<'a> {
    buffer: &'a [u8],
    at: usize,
}

impl Place<'_> {
    fn bytes<const N: usize>(self) -> Option<[u8; N]> {
        self.buffer.get(self.at..)?.first_chunk().copied()
    }

    fn moved(self, by: isize) -> Option<Self> {
        Some(Self {
            at: self.at.checked_add_signed(by)?,
            ..self
        })
    }

    /// What the offset here points to.
    fn follow(self) -> Option<Self> {
        self.moved(i32::from_le_bytes(self.bytes()?) as isize)
    }

    /// Field `k` of the table here; `None` if it has its default.
    fn field(self, k: u16) -> Option<Self> {
        let layout = self.moved(-(i32::from_le_bytes(self.bytes()?) as isize))?;
        let (length, slot) = (u16::from_le_bytes(layout.bytes()?), 4 + 2 * k);
        let offset = u16::from_le_bytes(layout.moved(slot as isize)?.bytes()?);
        self.moved(offset as isize)
            .filter(|_| slot < length && offset > 0)
    }
}

impl Notes {
    pub fn of(metadata: &FileMetaData) -> Self {
        let note = |key: &str| {
            let found = metadata
                .key_value_metadata()?
                .iter()
                .find(|pair| pair.key == key)?;
            found.value.as_deref().filter(|note| note.len() <= LONGEST)
        };
        Self {
            index: note("pandas")
                .and_then(index)
                .unwrap_or(Index::Columns(Vec::new())),
            schema: note("ARROW:schema")
                .and_then(|text| BASE64_STANDARD.decode(text).ok())
                .unwrap_or_default(),
        }
    }

    /// If the column holds durations, the nanoseconds in one of their units.
    pub fn duration_ticks(&self, column: usize) -> Option<i128> {
        // A mark and a length come before the message. Its header is the schema.
        let message = Place {
            buffer: &self.schema,
            at: 8,
        }
        .follow()?;
        let fields = message.field(2)?.follow()?.field(1)?.follow()?;
        let field = fields.moved(4 + 4 * column as isize)?.follow()?;
        let unit = (field.field(2)?.bytes()? == [DURATION])
            .then(|| field.field(3)?.follow())??
            .field(0);
        let thousandths = unit.and_then(Place::bytes).map_or(1, u16::from_le_bytes);
        Some(1000_i128.pow(3_u32.checked_sub(thousandths.into())?))
    }
}
