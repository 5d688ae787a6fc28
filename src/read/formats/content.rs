//! From a path to grids of cells, or to the text of a JSON file.

use std::path::Path;

use super::archive;
use super::arrays;
use super::bytes;
use super::container::{self, Format};
use super::delimited;
use super::json_text;
use super::mat4;
use super::mat5;
use super::parquet_table;
use crate::error::Result;
use crate::read::cells::grid::Grid;
use crate::read::options::ReadOptions;
use crate::warning::Remarks;

pub enum Content {
    Json(String),
    /// One grid, or one for each run of a three-dimensional array.
    Grids(Vec<Grid>),
}

/// The format is told by the content, so that standard input and wrong extensions work too.
pub fn content(path: &Path, options: &ReadOptions, remarks: &mut Remarks) -> Result<Content> {
    let bytes = container::without_gzip(bytes::read_bytes(path)?)?;
    Ok(Content::Grids(match container::format(&bytes)? {
        Format::Npy => arrays::npy(&bytes)?,
        Format::Zip => archive::read(&bytes, options, remarks)?,
        Format::Mat4 => mat4::read(&bytes, options, remarks)?,
        Format::Mat5 => mat5::read(&bytes, options, remarks)?,
        Format::Parquet => vec![parquet_table::read(bytes)?],
        Format::Text => {
            let text = bytes::decode(bytes, options.encoding.as_deref(), remarks)?;
            let has_extension = path
                .extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case("json"));
            if has_extension || text.trim_start().starts_with('{') {
                return json_text::prepare(text).map(Content::Json);
            }
            vec![delimited::read(&text, options)?]
        }
    }))
}
