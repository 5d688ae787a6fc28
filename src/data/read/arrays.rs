//! NumPy and MATLAB arrays. Sizes are checked here, because the crates that parse them trust the file.

use std::io::Read;

use matfile::{MatFile, NumericData};
use npyz::{DType, NpyFile, Order, TypeChar};

use super::grid::{Grid, Origin, check_shape};
use super::{Remarks, bytes};
use crate::error::{Result, bad_input, require};
use crate::{limits, text};

const MAT_HEADER: usize = 128;

fn grid(rows: usize, columns: usize, value: impl Fn(usize, usize) -> f64) -> Result<Grid> {
    let mut grid = Grid::new(Origin::Array);
    for row in 0..rows {
        // Rust's shortest spelling reads back as the same bits.
        (0..columns).for_each(|column| grid.push_cell(&format!("{:e}", value(row, column))));
        grid.end_row(row + 1)?;
    }
    Ok(grid)
}

fn check_size(shape: &[usize]) -> Result<()> {
    require!(
        !shape.contains(&0),
        "the array is empty; save the recordings"
    );
    let values = shape
        .iter()
        .fold(1_usize, |product, &length| product.saturating_mul(length));
    limits::check("values", values, limits::VALUES, "use fewer nodes or steps")
}

/// One grid for a steps × nodes array, and one a run for runs × steps × nodes.
pub fn npy(bytes: &[u8]) -> Result<Vec<Grid>> {
    let broken = |cause: &dyn std::fmt::Display| {
        bad_input!(
            "it is not a readable .npy file ({}); save it again with numpy.save",
            text::excerpt(&cause.to_string())
        )
    };
    let (start, length) = match *bytes {
        [_, _, _, _, _, _, 1, _, a, b, ..] => (10, u16::from_le_bytes([a, b]).into()),
        [_, _, _, _, _, _, _, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => return Err(broken(&"it is cut short")),
    };
    let header = bytes
        .get(start..start + length)
        .filter(|_| length <= 4096)
        .ok_or_else(|| broken(&"its header is cut short or too long"))?;
    // A plain array's header has one brace and one bracket. Deeper ones take the parser exponential time.
    let brackets = header.iter().filter(|byte| b"{([".contains(byte)).count();
    require!(
        brackets <= 2,
        "it holds records, not a plain array; save a float array of steps × nodes"
    );
    require!(
        header.iter().filter(|byte| byte.is_ascii_digit()).count() <= 19,
        "its shape is past the limit of {} values; use fewer nodes or steps",
        limits::VALUES
    );
    let file = NpyFile::new(bytes).map_err(|error| broken(&error))?;
    let (shape, fortran): (Vec<usize>, bool) = (
        file.shape().iter().map(|&length| length as usize).collect(),
        file.order() == Order::Fortran,
    );
    let (runs, steps, nodes) = match shape[..] {
        [steps, nodes] => (1, steps, nodes),
        [runs, steps, nodes] => (runs, steps, nodes),
        _ => {
            return Err(bad_input!(
                "its shape is {shape:?}; save steps × nodes, or runs × steps × nodes"
            ));
        }
    };
    check_size(&shape)?;
    limits::check("runs", runs, limits::RUNS, "use fewer")?;
    let DType::Plain(kind) = file.dtype() else {
        return Err(broken(&"it holds records"));
    };
    macro_rules! read_as {
        ($($pattern:pat => $type:ty),*) => {
            match (kind.type_char(), kind.size_field()) {
                $($pattern => file.data::<$type>().map_err(|error| broken(&error))?.map(|value| value.map(|value| value as f64)).collect::<std::io::Result<Vec<f64>>>(),)*
                _ => return Err(bad_input!("its type `{kind}` is not a real number; save it with .astype(float)")),
            }
        };
    }
    use TypeChar::{Float, Int, Uint};
    let values = read_as!(
        (Float, 8) => f64, (Float, 4) => f32, (Int, 8) => i64, (Int, 4) => i32, (Int, 2) => i16, (Int, 1) => i8,
        (Uint, 8) => u64, (Uint, 4) => u32, (Uint, 2) => u16, (Uint, 1) => u8
    );
    let values = values.map_err(|error| broken(&error))?;
    let at = |run: usize, t: usize, j: usize| {
        values[if fortran {
            run + runs * (t + steps * j)
        } else {
            (run * steps + t) * nodes + j
        }]
    };
    (0..runs)
        .map(|run| grid(steps, nodes, |t, j| at(run, t, j)))
        .collect()
}

pub fn is_mat(bytes: &[u8]) -> bool {
    bytes.starts_with(b"MATLAB")
        && matches!(bytes.get(MAT_HEADER - 2..MAT_HEADER), Some(b"IM" | b"MI"))
}

/// The numeric matrices of a level 5 file. Each is unpacked here, within the limits, and parsed alone,
/// so that a variable which the crate cannot read does not hide those after it.
fn mat_arrays(bytes: &[u8]) -> Result<Vec<matfile::Array>> {
    const COMPRESSED: u32 = 15;
    const MATRIX: u32 = 14;
    const DOUBLE: u8 = 6;
    const INT32: u8 = 12;
    let little = bytes[MAT_HEADER - 2] == b'I';
    let word = |bytes: &[u8], at: usize| {
        let word = *bytes.get(at..)?.first_chunk()?;
        Some(if little {
            u32::from_le_bytes(word)
        } else {
            u32::from_be_bytes(word)
        })
    };
    let broken = || bad_input!("it is cut short or damaged; save it again with -v7");
    let (mut arrays, mut position, mut unpacked, mut held) = (Vec::new(), MAT_HEADER, 0, 0);
    while let Some((tag, length)) = word(bytes, position).zip(word(bytes, position + 4)) {
        let stored = bytes
            .get(position..position + 8 + length as usize)
            .ok_or_else(broken)?;
        position += stored.len();
        let mut file = bytes[..MAT_HEADER].to_vec();
        match tag {
            COMPRESSED => flate2::read::ZlibDecoder::new(&stored[8..])
                .take(limits::FILE_BYTES - unpacked + 1)
                .read_to_end(&mut file)
                .map(drop)
                .map_err(|_| broken())?,
            _ => file.extend(stored),
        }
        unpacked += (file.len() - MAT_HEADER) as u64;
        bytes::check_size(unpacked)?;
        let element = &mut file[MAT_HEADER..];
        let (class_at, two_dimensional) =
            (if little { 16 } else { 19 }, word(element, 28) == Some(8));
        let numeric = word(element, 0) == Some(MATRIX)
            && element
                .get(class_at)
                .is_some_and(|class| (DOUBLE..=15).contains(class));
        let Some(shape) = word(element, 32)
            .zip(word(element, 36))
            .filter(|&(rows, columns)| numeric && two_dimensional && rows > 1 && columns > 1)
        else {
            continue;
        };
        check_size(&[shape.0 as usize, shape.1 as usize])?;
        held += shape.0 as usize * shape.1 as usize;
        check_shape(0, held)?;
        // The crate refuses the class int32, but converts the same data to double.
        if element[class_at] == INT32 {
            element[class_at] = DOUBLE;
        }
        arrays.extend(
            MatFile::parse(&file[..])
                .map_err(|_| broken())?
                .arrays()
                .iter()
                .cloned(),
        );
    }
    Ok(arrays)
}

pub fn mat(bytes: &[u8], variable: Option<&str>, remarks: &mut Remarks) -> Result<Grid> {
    require!(
        !bytes.starts_with(b"MATLAB 7.3"),
        "it is a version 7.3 file, which is HDF5; save it with -v7"
    );
    let arrays = mat_arrays(bytes)?;
    let names: Vec<&str> = arrays.iter().map(matfile::Array::name).collect();
    let array = match (variable, &arrays[..]) {
        (_, []) => {
            return Err(bad_input!(
                "it has no numeric matrix outside cells and structs; save one of steps × nodes"
            ));
        }
        (None, [only]) => only,
        (None, _) => {
            return Err(bad_input!(
                "it has the matrices {}; choose one with --variable",
                text::list(&names)
            ));
        }
        (Some(name), _) => arrays
            .iter()
            .find(|array| array.name() == name)
            .ok_or_else(|| {
                bad_input!(
                    "--variable: it has no matrix `{}`; {}",
                    text::excerpt(name),
                    text::suggestion(name, &names)
                )
            })?,
    };
    remarks.notes.push(format!(
        "Read the variable `{}`.",
        text::excerpt(array.name())
    ));
    macro_rules! real_parts {
        ($($variant:ident)*) => {
            match array.data() {
                $(NumericData::$variant { real, imag: None } => real.iter().map(|&value| value as f64).collect::<Vec<f64>>(),)*
                _ => return Err(bad_input!("`{}` is complex; save its real part", text::excerpt(array.name()))),
            }
        };
    }
    let values = real_parts!(Double Single Int8 UInt8 Int16 UInt16 Int32 UInt32 Int64 UInt64);
    let &[rows, columns] = &array.size()[..] else {
        return Err(bad_input!(
            "`{}` is not a matrix; save steps × nodes",
            text::excerpt(array.name())
        ));
    };
    require!(
        rows.checked_mul(columns) == Some(values.len()),
        "it is damaged; save it again with -v7"
    );
    grid(rows, columns, |row, column| values[column * rows + row])
}
