//! JSON with one object for each row: one to a line, or all in a list.

use std::collections::HashMap;

use serde_json::{Map, Value};

use crate::error::{Result, bad_input};
use crate::limits;
use crate::read::cells::grid::{Grid, Origin, check_shape};

/// The most bytes of one record, so that none takes much memory once it is parsed.
const LONGEST: usize = 4 << 20;

/// The first object of `text`, and what follows it.
fn take(text: &str) -> serde_json::Result<(Map<String, Value>, &str)> {
    let mut stream =
        serde_json::Deserializer::from_str(&text[..text.floor_char_boundary(LONGEST)]).into_iter();
    let record = stream.next().unwrap_or_else(|| serde_json::from_str(""))?;
    Ok((record, &text[stream.byte_offset()..]))
}

/// A problem file is one object. Records are a list of them, or a first line that is one and has
/// another after it.
pub fn holds_records(text: &str) -> bool {
    let text = text.trim_start();
    match text.strip_prefix('[') {
        Some(list) => list.trim_start().starts_with('{'),
        None => text.split_once(['\n', '\r']).is_some_and(|(first, rest)| {
            first.starts_with('{')
                && first.trim_end().ends_with('}')
                && rest.trim_start().starts_with('{')
        }),
    }
}

/// Shows `visit` each plain value within `value`, under a name such as `pose.x` or `speeds.0`.
fn flatten(name: &str, value: &Value, visit: &mut dyn FnMut(&str, &Value)) {
    match value {
        Value::Object(fields) => fields
            .iter()
            .for_each(|(key, inner)| flatten(&format!("{name}.{key}"), inner, visit)),
        Value::Array(items) => (items.iter().enumerate())
            .for_each(|(k, inner)| flatten(&format!("{name}.{k}"), inner, visit)),
        plain => visit(name, plain),
    }
}

fn for_each_record(
    text: &str,
    mut visit: impl FnMut(usize, &Map<String, Value>) -> Result<()>,
) -> Result<()> {
    let list = text.trim().strip_prefix('[');
    let cut_short = || bad_input!("its list of records has no end; copy the file again");
    let mut rest = list.map_or(Ok(text), |list| {
        list.strip_suffix(']').ok_or_else(cut_short)
    })?;
    for number in 1.. {
        rest = rest.trim_start_matches(|c: char| c == ',' || c.is_whitespace());
        if rest.is_empty() {
            break;
        }
        limits::check("records", number, limits::ROWS, "use a shorter stretch")?;
        let (record, after) = take(rest).map_err(|error| {
            bad_input!("record {number} is no whole JSON object of up to 4 MiB ({error} of it); mend or remove it")
        })?;
        visit(number, &record)?;
        rest = after;
    }
    Ok(())
}

/// The columns are the keys, as they first appear.
pub fn read(text: &str) -> Result<Grid> {
    // Python writes a missing value so, though JSON has no such word.
    let text = text.replace(": NaN", ": null").replace(":NaN", ":null");
    let (mut grid, mut columns) = (Grid::new(Origin::Stated), HashMap::<String, usize>::new());
    let mut values = 0;
    for_each_record(&text, |number, record| {
        for (key, value) in record {
            flatten(key, value, &mut |name, _| {
                values += 1;
                if !columns.contains_key(name) && columns.len() <= limits::COLUMNS {
                    columns.insert(name.into(), columns.len());
                    grid.push_cell(name);
                }
            });
        }
        limits::check("keys", columns.len(), limits::COLUMNS, "keep fewer")?;
        check_shape(
            number,
            values.max(number * columns.len() / limits::SPARSEST),
        )
    })?;
    grid.end_row(0)?;
    for_each_record(&text, |number, record| {
        let mut cells = vec![String::new(); columns.len()];
        for (key, value) in record {
            flatten(key, value, &mut |name, value| {
                cells[columns[name]] = match value {
                    Value::Null => String::new(),
                    Value::Bool(truth) => u8::from(*truth).to_string(),
                    Value::String(words) => words.clone(),
                    number => number.to_string(),
                };
            });
        }
        for (column, cell) in cells.iter().enumerate() {
            if cell.is_empty() {
                grid.push_missing(column)
            } else {
                grid.push_cell(cell)
            }
        }
        grid.end_row(number)
    })?;
    Ok(grid)
}
