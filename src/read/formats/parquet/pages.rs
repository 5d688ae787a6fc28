//! The pages of one column. zstd is unpacked here, since the crate would need a C library for it.

use std::sync::Arc;

use ::bytes::Bytes;
use parquet::basic::Compression;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use crate::limits;
use crate::read::formats::bytes::unpack_zstd;

pub struct Pages {
    stored: SerializedPageReader<Bytes>,
    is_zstd: bool,
    /// The bytes that the footer leaves for the pages to come.
    room: usize,
}

impl Pages {
    pub fn new(file: &Arc<Bytes>, chunk: &ColumnChunkMetaData, rows: usize) -> Result<Self> {
        let is_zstd = matches!(chunk.compression(), Compression::ZSTD(_));
        let packing = if is_zstd {
            Compression::UNCOMPRESSED
        } else {
            chunk.compression()
        };
        let as_stored = chunk
            .clone()
            .into_builder()
            .set_compression(packing)
            .build()?;
        Ok(Self {
            stored: SerializedPageReader::new(file.clone(), &as_stored, rows, None)?,
            room: chunk.uncompressed_size().unsigned_abs() as usize,
            is_zstd,
        })
    }

    fn unpack(&mut self, mut page: Page) -> Result<Page> {
        let fault = |cause: &str| ParquetError::General(cause.into());
        let is_dictionary = !page.is_data_page();
        let values = page.num_values() as usize;
        // In a page of the second version, the levels come first and are never packed.
        let (buffer, plain) = match &mut page {
            Page::DataPageV2 {
                buf,
                is_compressed: false,
                ..
            } => {
                let all = buf.len();
                (buf, all)
            }
            Page::DataPageV2 {
                buf,
                def_levels_byte_len,
                rep_levels_byte_len,
                ..
            } => (
                buf,
                *def_levels_byte_len as usize + *rep_levels_byte_len as usize,
            ),
            Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => (buf, 0),
        };
        if self.is_zstd {
            let (levels, packed) = buffer
                .split_at_checked(plain)
                .ok_or_else(|| fault("a page is cut short"))?;
            let unpacked =
                unpack_zstd(packed, "").map_err(|_| fault("a page cannot be unpacked"))?;
            *buffer = [levels, &unpacked].concat().into();
            self.room = self
                .room
                .checked_sub(buffer.len())
                .ok_or_else(|| fault("a page is larger than it says"))?;
        }
        // The crate takes memory for as many values as a page claims.
        let most = if is_dictionary {
            8 * buffer.len()
        } else {
            limits::ROWS
        };
        (values <= most.min(limits::ROWS))
            .then_some(page)
            .ok_or_else(|| fault("a page claims too many values"))
    }
}

impl Iterator for Pages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        self.stored
            .get_next_page()?
            .map(|page| self.unpack(page))
            .transpose()
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.stored.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.stored.skip_next_page()
    }
}
