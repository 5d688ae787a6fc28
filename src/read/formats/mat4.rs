//! MATLAB level 4 files: plain matrices, one after another.

use super::arrays::Form;
use super::mat_numbers::{self, ByteOrder, Storage, Stored, damaged};
use super::variable::{Dialect, Variable};
use super::variables;
use crate::error::Result;
use crate::limits;
use crate::read::cells::grid::Grid;
use crate::read::options::ReadOptions;
use crate::warning::Remarks;

const HEADER: usize = 20;
const STORAGES: [Storage; 6] = [
    Storage::Double,
    Storage::Single,
    Storage::Signed(4),
    Storage::Signed(2),
    Storage::Unsigned(2),
    Storage::Unsigned(1),
];
const NUMERIC: usize = 0;
const TEXT: usize = 1;
const SPARSE: usize = 2;

/// The header of a variable.
struct Header<'a> {
    name: String,
    kind: usize,
    /// Its `data` run to the end of the file.
    stored: Stored<'a>,
}

/// The digits of the first word are the byte order, a zero, the storage and the kind.
fn header(bytes: &[u8]) -> Option<Header<'_>> {
    let (order, code) = match ByteOrder::Little.word(bytes, 0)? {
        code @ 0..100 => (ByteOrder::Little, code),
        _ => (
            ByteOrder::Big,
            ByteOrder::Big.word(bytes, 0)?.checked_sub(1000)?,
        ),
    };
    let word = |index| order.word(bytes, index);
    let (name, data) = bytes.get(HEADER..)?.split_at_checked(word(4)?)?;
    let is_named = matches!(name, [first, .., 0] if first.is_ascii_graphic());
    let header = Header {
        name: mat_numbers::name(name),
        kind: code % 10,
        stored: Stored {
            shape: vec![word(1)?, word(2)?],
            data,
            storage: *STORAGES.get(code / 10)?,
            order,
            complex: word(3)? == 1,
        },
    };
    (is_named && header.kind <= SPARSE && word(3)? <= 1).then_some(header)
}

/// The format has no mark, but no text starts with a valid header.
pub fn is_level_4(bytes: &[u8]) -> bool {
    header(bytes).is_some()
}

/// Takes the first variable off `bytes`.
fn take_variable<'a>(bytes: &mut &'a [u8]) -> Option<Variable<'a>> {
    let Header { name, kind, stored } = header(bytes)?;
    let count = stored.shape[0].checked_mul(stored.shape[1])?;
    let length = count.checked_mul(stored.storage.width())?;
    let (data, rest) = stored.data.split_at_checked(length)?;
    *bytes = rest.get(if stored.complex { length } else { 0 }..)?;
    let form = match kind {
        NUMERIC => Stored { data, ..stored }.into_form(),
        TEXT => Form::Other,
        _ => Form::Unreadable("sparse; use full"),
    };
    Some(Variable::new(name, form, Dialect::Matlab))
}

pub fn read(mut bytes: &[u8], options: &ReadOptions, remarks: &mut Remarks) -> Result<Vec<Grid>> {
    let mut found = Vec::new();
    while !bytes.is_empty() {
        found.push(take_variable(&mut bytes).ok_or_else(damaged)?);
        limits::check("variables", found.len(), limits::COLUMNS, "save fewer")?;
    }
    variables::read(&found, options, remarks)
}
