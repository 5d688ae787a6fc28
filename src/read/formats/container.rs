//! Tells the kind of a file by its content, unpacks gzip and zstd, and names what cannot be read.

use super::arrays;
use super::bytes;
use super::mat4;
use super::mat5;
use crate::error::{Result, bad_input};

const GZIP: &[u8] = b"\x1f\x8b\x08";
const ZSTD: &[u8] = b"\x28\xb5\x2f\xfd";
const UNPACK: &str = "unpack it, and give the files that it holds";
const EXPORT: &str = "export the table as CSV";

/// The kinds of file that have a reader.
pub enum Format {
    Text,
    Npy,
    /// A workbook, or NumPy arrays.
    Zip,
    Mat4,
    Mat5,
    Parquet,
    /// MATLAB's version 7.3 too.
    Hdf5,
}

/// A kind of file that has no reader.
struct Foreign {
    mark: &'static [u8],
    name: &'static str,
    remedy: &'static str,
}

const fn foreign(mark: &'static [u8], name: &'static str, remedy: &'static str) -> Foreign {
    Foreign { mark, name, remedy }
}

const TAR: Foreign = foreign(b"ustar", "a tar archive", UNPACK);
const BZIP2: Foreign = foreign(b"1AY&SY", "packed with bzip2", UNPACK);

/// These start with their mark.
const FOREIGN: [Foreign; 17] = [
    foreign(
        b"\xd0\xcf\x11\xe0",
        "an old .xls workbook or one with a password",
        "save it as .xlsx without a password, or as CSV",
    ),
    foreign(b"ARROW1\0", "an Arrow or Feather file", EXPORT),
    foreign(b"CDF\x01", "a NetCDF file", EXPORT),
    foreign(b"CDF\x02", "a NetCDF file", EXPORT),
    foreign(b"SQLite format 3\0", "an SQLite database", EXPORT),
    foreign(b"#ROSBAG V2.0\n", "a ROS bag", "export the topics as CSV"),
    foreign(b"\x89MCAP", "an MCAP log", "export the topics as CSV"),
    foreign(b"TDSm\x0e\0", "a LabVIEW TDMS file", EXPORT),
    foreign(b"\x80\x04\x95", "a Python pickle", EXPORT),
    foreign(b"\x80\x05\x95", "a Python pickle", EXPORT),
    foreign(b"RDX3\nX\n", "an R data file", EXPORT),
    foreign(b"\xfd7zXZ\0", "packed with xz", UNPACK),
    foreign(ZSTD, "packed twice", UNPACK),
    foreign(b"\x04\x22\x4d\x18", "packed with lz4", UNPACK),
    foreign(b"7z\xbc\xaf\x27\x1c", "a 7z archive", UNPACK),
    foreign(b"Rar!\x1a\x07", "a RAR archive", UNPACK),
    foreign(GZIP, "packed with gzip twice", UNPACK),
];

/// The marks of tar and bzip2 could stand in a table, so more than the mark must fit.
fn foreign_kind(bytes: &[u8]) -> Option<&'static Foreign> {
    let has = |kind: &Foreign, offset: usize| {
        bytes
            .get(offset..)
            .is_some_and(|rest| rest.starts_with(kind.mark))
    };
    if has(&TAR, 257) && bytes[256] == 0 {
        Some(&TAR)
    } else if bytes.starts_with(b"BZh") && has(&BZIP2, 4) {
        Some(&BZIP2)
    } else {
        FOREIGN.iter().find(|kind| has(kind, 0))
    }
}

pub fn format(bytes: &[u8]) -> Result<Format> {
    if bytes.starts_with(arrays::NPY_MARK) {
        Ok(Format::Npy)
    } else if bytes.starts_with(b"PK\x03\x04") {
        Ok(Format::Zip)
    } else if mat5::is_level_5(bytes) {
        Ok(Format::Mat5)
    } else if bytes.starts_with(b"\x89HDF\r\n") || bytes.starts_with(b"MATLAB 7.3") {
        Ok(Format::Hdf5)
    } else if mat4::is_level_4(bytes) {
        Ok(Format::Mat4)
    } else if bytes.starts_with(b"PAR1\x15") || bytes.ends_with(b"\0PAR1") {
        Ok(Format::Parquet)
    } else if let Some(Foreign { name, remedy, .. }) = foreign_kind(bytes) {
        Err(bad_input!("it is {name}, which cannot be read; {remedy}"))
    } else {
        Ok(Format::Text)
    }
}

/// What a gzip or zstd file holds; any other file as it is.
pub fn unpacked(bytes: Vec<u8>) -> Result<Vec<u8>> {
    if bytes.starts_with(ZSTD) {
        return bytes::unpack_zstd(&bytes, "copy it again");
    }
    if !bytes.starts_with(GZIP) {
        return Ok(bytes);
    }
    // A logger that appends to its file writes one gzip member each time.
    let decoder = flate2::read::MultiGzDecoder::new(&bytes[..]);
    bytes::unpack(decoder, 0, "copy it again, or save what is left with zcat")
}
