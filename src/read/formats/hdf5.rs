//! HDF5 files, and MATLAB's of version 7.3, which are HDF5 with the axes the other way round.

use std::collections::HashMap;

use hdf5_pure::{AttrValue, DType, Dataset, File, Group, Object};

use super::arrays::{self, Array, Form};
use super::guard::without_panics;
use super::variable::{Dialect, Variable};
use super::variables;
use crate::error::{Error, Result, bad_input};
use crate::read::cells::grid::Grid;
use crate::read::options::ReadOptions;
use crate::warning::Remarks;
use crate::{limits, text};

/// Levels of groups and cells. Links may form a loop.
const DEEPEST: usize = 8;

const REMEDY: &str = "save it again, or as .npy or with -v7";

/// With these, the stored numbers are not the values.
const PACKING_KEYS: [&str; 3] = ["_FillValue", "scale_factor", "add_offset"];

fn damaged(cause: impl std::fmt::Display) -> Error {
    bad_input!(
        "it is not a readable HDF5 or MATLAB 7.3 file ({}); {REMEDY}",
        text::excerpt(&cause.to_string())
    )
}

fn lengths(shape: Vec<u64>) -> Vec<usize> {
    shape
        .into_iter()
        .map(|length| usize::try_from(length).unwrap_or(usize::MAX))
        .collect()
}

fn count(shape: &[usize]) -> usize {
    shape
        .iter()
        .fold(1, |product, &length| product.saturating_mul(length))
}

/// A chunk is unpacked whole, however little of it is used.
fn check_chunks(dataset: &Dataset) -> Result<()> {
    let chunk = dataset
        .chunk_shape()
        .map_err(damaged)?
        .map_or(0, |shape| count(&lengths(shape)));
    limits::check(
        "values in one chunk",
        chunk,
        limits::VALUES,
        "save it in smaller chunks",
    )
}

struct Found {
    dialect: Dialect,
    variables: Vec<Variable<'static>>,
    seen: usize,
}

fn class(attributes: &HashMap<String, AttrValue>) -> Option<&str> {
    attributes.get("MATLAB_class")?.as_str()
}

impl Found {
    fn push(&mut self, name: String, form: Form<'static>) {
        self.variables.push(Variable::new(name, form, self.dialect));
    }

    fn add(&mut self, name: String, object: Object, depth: usize) -> Result<()> {
        self.seen += 1;
        limits::check(
            "datasets and groups",
            self.seen,
            limits::COLUMNS,
            "save the recording alone",
        )?;
        match object {
            _ if depth > DEEPEST => self.push(name, Form::Unreadable("nested too deeply")),
            Object::Group(group) => self.add_group(&name, &group, depth)?,
            Object::Dataset(dataset) => self.add_dataset(name, *dataset, depth)?,
            _ => self.push(name, Form::Other),
        }
        Ok(())
    }

    fn add_group(&mut self, name: &str, group: &Group, depth: usize) -> Result<()> {
        let attributes = group.attrs().map_err(damaged)?;
        if class(&attributes).is_some_and(|class| class != "struct") {
            self.push(
                name.into(),
                Form::Unreadable("sparse, or an object; use full or table2array"),
            );
            return Ok(());
        }
        let datasets = group
            .iter_datasets()
            .map_err(damaged)?
            .map(|(key, it)| (key, Object::Dataset(it.into())));
        let groups = group
            .iter_groups()
            .map_err(damaged)?
            .map(|(key, it)| (key, Object::Group(it)));
        let separator = if name.is_empty() {
            ""
        } else {
            self.dialect.separator()
        };
        // MATLAB keeps what cells and objects hold in groups of its own.
        let mut members = datasets
            .chain(groups)
            .filter(|(key, _)| !["#refs#", "#subsystem#"].contains(&key.as_str()));
        members.try_for_each(|(key, object)| {
            self.add(format!("{name}{separator}{key}"), object, depth + 1)
        })
    }

    /// The cells of a cell array, or one field of each struct in an array of them.
    fn add_members(
        &mut self,
        name: &str,
        dataset: &Dataset,
        is_cell: bool,
        depth: usize,
    ) -> Result<()> {
        for (k, member) in (1..).zip(dataset.dereference().map_err(damaged)?) {
            let name = match name.rsplit_once('.').filter(|_| !is_cell) {
                Some((parent, field)) => format!("{parent}({k}).{field}"),
                None => format!("{name}{{{k}}}"),
            };
            self.add(name, member, depth + 1)?;
        }
        Ok(())
    }

    fn add_dataset(&mut self, name: String, dataset: Dataset, depth: usize) -> Result<()> {
        let (attributes, mut shape) = (
            dataset.attrs().map_err(damaged)?,
            lengths(dataset.shape().map_err(damaged)?),
        );
        let is_short = count(&shape) <= limits::COLUMNS && check_chunks(&dataset).is_ok();
        let column_major = self.dialect == Dialect::Matlab;
        let form = match dataset.dtype().map_err(damaged)? {
            _ if attributes.contains_key("MATLAB_empty") || class(&attributes) == Some("char") => {
                Form::Other
            }
            _ if attributes.contains_key("MATLAB_object_decode") => {
                Form::Unreadable("an object; for a table use table2array")
            }
            _ if PACKING_KEYS.iter().any(|&key| attributes.contains_key(key)) => {
                Form::Unreadable("packed as NetCDF does; export it as CSV")
            }
            DType::ObjectReference if is_short && column_major => {
                return self.add_members(
                    &name,
                    &dataset,
                    class(&attributes) == Some("cell"),
                    depth,
                );
            }
            DType::String | DType::VariableLengthString
                if is_short && shape.len() == 1 && is_narrow(&dataset) =>
            {
                dataset.read_string().map_or(Form::Other, Form::Names)
            }
            DType::String | DType::VariableLengthString => Form::Other,
            DType::F32
            | DType::F64
            | DType::I8
            | DType::I16
            | DType::I32
            | DType::I64
            | DType::U8
            | DType::U16
            | DType::U32
            | DType::U64 => {
                if column_major {
                    shape.reverse();
                }
                numbers(dataset, shape, column_major)
            }
            _ => Form::Unreadable("records, or not real numbers"),
        };
        self.push(name, form);
        Ok(())
    }
}

/// Whether its strings are short enough to be names.
fn is_narrow(dataset: &Dataset) -> bool {
    dataset
        .datatype()
        .is_ok_and(|kind| kind.type_size() <= 1024)
}

fn numbers(dataset: Dataset, shape: Vec<usize>, column_major: bool) -> Form<'static> {
    let stated = shape.clone();
    let load = move || {
        arrays::check_size(&shape)?;
        check_chunks(&dataset)?;
        let values = dataset.read_f64().map_err(damaged)?;
        if values.len() != count(&shape) {
            return Err(damaged("it has fewer values than it says"));
        }
        Ok(Array {
            shape: shape.clone(),
            values,
            column_major,
        })
    };
    Form::Numbers {
        shape: stated,
        load: Box::new(load),
    }
}

pub fn read(bytes: Vec<u8>, options: &ReadOptions, remarks: &mut Remarks) -> Result<Vec<Grid>> {
    let dialect = if bytes.starts_with(b"MATLAB") {
        Dialect::Matlab
    } else {
        Dialect::Hdf5
    };
    let read = || {
        let mut found = Found {
            dialect,
            variables: Vec::new(),
            seen: 0,
        };
        found.add_group("", &File::from_bytes(bytes).map_err(damaged)?.root(), 0)?;
        variables::read(&found.variables, options, remarks)
    };
    without_panics(read).unwrap_or_else(|| Err(damaged("it is damaged")))
}
