//! Wording shared by messages and tables.

use std::fmt::Display;

/// Items joined by commas; a long list is cut.
pub fn list(items: &[impl Display]) -> String {
    const SHOWN: usize = 12;
    let shown: Vec<String> = items
        .iter()
        .take(SHOWN)
        .map(|item| excerpt(&item.to_string()))
        .collect();
    match items.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Text from a user's file, short and free of control characters, so that it is safe to print.
pub fn excerpt(text: &str) -> String {
    shortened(text, 60)
}

/// Whether a character steers a terminal, reorders or breaks the line, or is forbidden in XML.
pub fn is_unprintable(character: char) -> bool {
    let reorders = matches!(
        character,
        '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
    );
    character.is_control()
        || reorders
        || matches!(character, '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}')
}

/// `text` with a mark in place of each unprintable character.
pub fn printable(text: &str) -> String {
    text.replace(is_unprintable, "\u{fffd}")
}

/// `text` made printable, and cut to `length` characters.
pub fn shortened(text: &str, length: usize) -> String {
    let visible = |c: char| if is_unprintable(c) { '\u{fffd}' } else { c };
    match text.chars().nth(length) {
        None => text.chars().map(visible).collect(),
        Some(_) => text
            .chars()
            .take(length - 1)
            .map(visible)
            .chain(['…'])
            .collect(),
    }
}

/// A remedy for an unknown word: the nearest known one, or else all of them.
pub fn suggestion(word: &str, known: &[impl AsRef<str>]) -> String {
    let known: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
    let word = excerpt(word).to_lowercase();
    let likeness = |other: &str| strsim::jaro_winkler(&word, &excerpt(other).to_lowercase());
    match known
        .iter()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
    {
        Some(nearest) if likeness(nearest) > 0.75 => {
            format!("did you mean `{}`?", excerpt(nearest))
        }
        _ => format!("use one of {}", list(&known)),
    }
}

/// `1 run`, `2 runs`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A number with about `digits` significant digits.
pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 {
        return "0".into();
    }
    match value.abs().log10().floor() as i32 {
        magnitude @ -4..=6 => format!(
            "{value:.*}",
            (digits as i32 - 1 - magnitude).max(0) as usize
        ),
        _ => format!("{value:.*e}", digits - 1),
    }
}

/// A number with at most three significant digits, and no zeros after the last of them.
pub fn short_number(value: f64) -> String {
    let digits = significant(value, 3);
    if digits.contains('.') && !digits.contains('e') {
        digits.trim_end_matches('0').trim_end_matches('.').into()
    } else {
        digits
    }
}

/// A duration in the unit that suits it.
pub fn duration(seconds: f64) -> String {
    if seconds < 1.0 {
        format!("{} ms", significant(seconds * 1e3, 2))
    } else {
        format!("{} s", significant(seconds, 3))
    }
}

/// A small error, to one digit.
pub fn magnitude(value: f64) -> String {
    if value == 0.0 {
        "0".into()
    } else {
        format!("{value:.0e}")
    }
}
