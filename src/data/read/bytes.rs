//! From a path to bytes, and from bytes to text.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Remarks;
use crate::error::{Result, bad_input, require};
use crate::limits;

pub fn check_size(bytes: u64) -> Result<()> {
    require!(
        bytes <= limits::FILE_BYTES,
        "it is larger than the limit of {} MiB; split it, or keep fewer columns or digits",
        limits::FILE_BYTES >> 20
    );
    Ok(())
}

/// The content of a file, or of standard input for `-`.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let unreadable = |error: std::io::Error| bad_input!("cannot read it: {error}; check the path");
    let mut bytes = Vec::new();
    let source: Box<dyn Read> = if path == Path::new("-") {
        Box::new(std::io::stdin())
    } else {
        let file = std::fs::File::open(path).map_err(unreadable)?;
        let length = file.metadata().map_err(unreadable)?.len();
        check_size(length)?;
        bytes.reserve(length as usize);
        Box::new(file)
    };
    // A pipe has no length to check beforehand.
    source.take(limits::FILE_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    check_size(bytes.len() as u64)?;
    Ok(bytes)
}

pub fn read_text(path: &Path) -> Result<String> {
    decode(read_bytes(path)?, &mut Remarks::default())
}

/// UTF-16 without a mark shows itself by the zero half of each ASCII character.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(512)];
    let mostly_zero =
        |parity: usize| 3 * head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count() > head.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    }
}

pub(super) fn decode(mut bytes: Vec<u8>, remarks: &mut Remarks) -> Result<String> {
    let (marked, mark_length) = Encoding::for_bom(&bytes).unzip();
    bytes.drain(..mark_length.unwrap_or(0));
    let encoding = marked.or_else(|| unmarked_utf16(&bytes)).unwrap_or(UTF_8);
    let text = if encoding == UTF_8 {
        String::from_utf8(bytes).or_else(|error| {
            let bytes = error.into_bytes();
            check_size((bytes.len() + 2 * bytes.iter().filter(|byte| !byte.is_ascii()).count()) as u64)?;
            remarks.notes.push("The file is not UTF-8, and was read as Windows-1252.".into());
            Ok(WINDOWS_1252.decode_without_bom_handling(&bytes).0.into_owned())
        })?
    } else {
        let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
        text.ok_or_else(|| bad_input!("it starts as UTF-16 but is broken further on; save it again as UTF-8"))?
            .into_owned()
    };
    require!(!text.contains('\0'), "it is not text, .xlsx, .npy or .mat (level 5); export it as CSV");
    require!(!text.trim().is_empty(), "it is empty; export the data again");
    Ok(text)
}
