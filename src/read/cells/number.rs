//! Numbers as people and spreadsheets write them.

use super::dates;
use crate::read::options::DecimalMark;

const MISSING: [&str; 9] = [
    "na", "n/a", "nan", "-nan", "#n/a", "null", "none", "<na>", "-",
];

/// What home and plant loggers write while a sensor is away.
const STATUS_WORDS: [&str; 5] = ["unavailable", "unknown", "offline", "undefined", "no data"];

/// What a cell holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Blank,
    Missing,
    Number,
    Date,
    Text,
}

impl Kind {
    pub fn of(cell: &str) -> Self {
        match cell {
            "" => Self::Blank,
            _ if is_missing(cell) => Self::Missing,
            _ if parse(cell, DecimalMark::Point)
                .or_else(|| parse(cell, DecimalMark::Comma))
                .is_some() =>
            {
                Self::Number
            }
            _ if dates::is_date(cell) || cell.contains(' ') && dates::duration(cell).is_some() => {
                Self::Date
            }
            _ => Self::Text,
        }
    }
}

pub fn is_status_word(cell: &str) -> bool {
    STATUS_WORDS
        .iter()
        .any(|word| cell.eq_ignore_ascii_case(word))
}

pub fn is_missing(cell: &str) -> bool {
    cell.is_empty()
        || is_status_word(cell)
        || (cell.len() <= 4 && MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word)))
}

/// The number in a cell, which may be infinite. Thousands may be grouped, but only in threes.
pub fn parse(cell: &str, mark: DecimalMark) -> Option<f64> {
    let (decimal, other) = if mark == DecimalMark::Point {
        ('.', ',')
    } else {
        (',', '.')
    };
    if let Some(plain) = cell
        .parse::<f64>()
        .ok()
        .filter(|_| mark == DecimalMark::Point || !cell.contains('.'))
    {
        return (!plain.is_nan()).then_some(plain);
    }
    let (sign, digits) = cell
        .strip_prefix(['-', '−'])
        .map_or((1.0, cell.strip_prefix('+').unwrap_or(cell)), |digits| {
            (-1.0, digits)
        });
    let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, "0"));
    let groups: Vec<&str> = whole
        .split([other, ' ', '\u{a0}', '\u{202f}', '\'', '’'])
        .take(200)
        .collect();
    let grouped_well = groups.len() == 1
        || ((1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3));
    let all_digits = groups.len() < 200
        && groups
            .iter()
            .all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
    if !grouped_well
        || !all_digits
        || digits.is_empty()
        || !fraction.starts_with(|c: char| c.is_ascii_digit())
    {
        return None;
    }
    format!("{}.{fraction}", groups.concat())
        .parse::<f64>()
        .ok()
        .map(|size| sign * size)
}

/// The mark that most of the telling cells have; else the first cell that reads either way and has a comma.
pub fn detect_mark<'a>(cells: impl Iterator<Item = &'a str>) -> Result<DecimalMark, &'a str> {
    let (mut points, mut commas, mut doubtful) = (0, 0, None);
    for cell in cells.filter(|cell| cell.contains(['.', ','])) {
        match (
            parse(cell, DecimalMark::Point),
            parse(cell, DecimalMark::Comma),
        ) {
            (Some(_), None) => points += 1,
            (None, Some(_)) => commas += 1,
            (Some(_), Some(_)) if cell.contains(',') => doubtful = doubtful.or(Some(cell)),
            _ => {}
        }
        if points + commas >= 1000 {
            break;
        }
    }
    match doubtful {
        _ if commas > points => Ok(DecimalMark::Comma),
        Some(cell) if points == 0 => Err(cell),
        _ => Ok(DecimalMark::Point),
    }
}
