//! Reading JSON, with errors that name the key and suggest the nearest known one.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::error::{Error, Result, bad_input, require};
use crate::text;

/// The version of the problem, study and result formats that this build writes.
pub const FORMAT_VERSION: u32 = 1;

/// Parses a whole file. A newer `format_version` is refused before any unknown key is.
pub fn parse_file<T: DeserializeOwned>(source: &str) -> Result<T> {
    #[derive(Deserialize)]
    struct Header {
        format_version: Option<u64>,
    }
    let source = source.trim_start_matches('\u{feff}');
    require!(
        source.trim_start().starts_with('{'),
        "expected a JSON object, which starts with `{{`; put the keys in braces, with nothing before them"
    );
    if let Ok(Header {
        format_version: Some(version),
    }) = serde_json::from_str(source)
    {
        require!(
            version <= FORMAT_VERSION.into(),
            "format_version {version} is newer than this topoinfer reads ({FORMAT_VERSION}); upgrade topoinfer"
        );
        require!(
            version > 0,
            "format_version 0 does not exist; write {FORMAT_VERSION}"
        );
    }
    let mut reader = serde_json::Deserializer::from_str(source);
    let value = serde_path_to_error::deserialize(&mut reader).map_err(explain)?;
    reader
        .end()
        .map_err(|error| bad_input!("{error}; remove what follows the closing brace"))?;
    Ok(value)
}

/// Converts a JSON value.
pub fn from_value<T: DeserializeOwned>(value: Value) -> Result<T> {
    serde_path_to_error::deserialize(value).map_err(explain)
}

/// A word from the command line as JSON: a number, Boolean or null if it is one, else a string.
pub fn scalar(word: &str) -> Value {
    let word = word.trim();
    let number = || {
        word.parse::<f64>()
            .ok()
            .filter(|number| number.is_finite())
            .map(Value::from)
    };
    serde_json::from_str(word)
        .ok()
        .or_else(number)
        .unwrap_or_else(|| word.into())
}

/// Like [`scalar`], but commas outside brackets make a list.
#[cfg(feature = "cli")]
pub fn scalar_or_list(word: &str) -> Value {
    match scalar(word) {
        Value::String(words) if words.contains(',') => words.split(',').map(scalar).collect(),
        value => value,
    }
}

/// Sets a key such as `final.rho`, and makes the objects on the way to it.
pub fn set(mut object: &mut Value, dotted_key: &str, value: Value) {
    for key in dotted_key.trim().split('.').take(8) {
        if !object.is_object() {
            *object = Value::Object(Default::default());
        }
        object = &mut object[key.replace('-', "_")];
    }
    *object = value;
}

/// The length of a value as JSON.
pub fn size_of(value: &impl serde::Serialize) -> usize {
    serde_json::to_vec(value).map_or(0, |json| json.len())
}

/// The name that a setting has in files.
pub fn name_of(setting: &impl serde::Serialize) -> String {
    match serde_json::to_value(setting) {
        Ok(Value::String(name)) => name,
        Ok(other) => other.to_string(),
        Err(_) => String::new(),
    }
}

/// What was found, and in plain words what was wanted, where serde's message names a Rust number type.
fn wrong_number(message: &str) -> Option<(&str, &'static str)> {
    match message.rsplit_once(", expected ")? {
        (found, "f64") => Some((found, "a number")),
        (found, "usize" | "u32" | "u64") => Some((found, "a whole number of 0 or more")),
        _ => None,
    }
}

fn explain(error: serde_path_to_error::Error<serde_json::Error>) -> Error {
    let (path, cause) = (error.path().to_string(), error.inner());
    let full = cause.to_string();
    let position = format!(" at line {} column {}", cause.line(), cause.column());
    let mut message = full.strip_suffix(&position).unwrap_or(&full).to_owned();
    // serde words these as "unknown field `x`, expected one of `a`, `b`".
    let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    let kind = [("unknown field", "key"), ("unknown variant", "value")]
        .into_iter()
        .find(|kind| message.starts_with(kind.0));
    if let (Some((_, kind)), [word, known @ ..]) = (kind, &quoted[..]) {
        let remedy = match *word {
            "problems" if known.contains(&"observations") => {
                "a study goes to `topoinfer compare`, and a benchmark to `topoinfer bench`".into()
            }
            _ => text::suggestion(word, known),
        };
        message = format!("unknown {kind} `{}`; {remedy}", text::excerpt(word));
    } else if message.starts_with("number out of range") {
        message = "this number is not finite; write null for a missing value".into();
    } else if let Some((found, wanted)) = wrong_number(&message) {
        message = format!("{found}; write {wanted}");
    } else if cause.is_syntax() || cause.is_eof() {
        message += "; mend the JSON there";
    }
    let line =
        (cause.line() > 0).then(|| format!("line {}, column {}", cause.line(), cause.column()));
    let key = (path != "." && path != "?").then(|| text::shortened(&path, 100));
    line.into_iter()
        .chain(key)
        .rev()
        .fold(bad_input!("{}", text::shortened(&message, 400)), Error::at)
}
