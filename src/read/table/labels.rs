//! Columns that name or annotate the rows, and hold no readings.

use super::checked::Table;
use crate::read::cells::number::Kind;
use crate::warning::Remarks;

/// Whole numbers under a name with one of these words identify something.
const ID_WORDS: [&str; 8] = [
    "id", "uid", "serial", "group", "number", "no", "code", "key",
];

/// Numbers under a name with one of these say where a reading is from.
const NODE_WORDS: [&str; 10] = [
    "node", "sensor", "neuron", "unit", "channel", "station", "site", "depth", "height", "position",
];

/// A column of text marks events if fewer than one row in so many has any.
const RARE: usize = 5;

fn id_word(table: &Table, column: usize) -> Option<String> {
    table
        .words(column)
        .into_iter()
        .find(|word| ID_WORDS.contains(&word.as_str()))
}

/// Whether the name of a numeric column says that its numbers stand for nodes.
pub fn names_nodes(table: &Table, column: usize) -> bool {
    id_word(table, column).is_some()
        || table
            .words(column)
            .iter()
            .any(|word| NODE_WORDS.contains(&word.as_str()))
}

pub fn marks_events(table: &Table, column: usize) -> bool {
    table.kinds[column] == Kind::Text
        && RARE * table.cells(column).filter(|cell| !cell.is_empty()).count() < table.rows.len()
}

/// Why a column of text says nothing of the readings.
pub fn remark_sign(table: &Table, column: usize) -> Option<&'static str> {
    let has_number = || {
        table
            .cells(column)
            .any(|cell| Kind::of(cell) == Kind::Number)
    };
    if table.kinds[column] != Kind::Text || has_number() {
        None
    } else if marks_events(table, column) {
        Some("it only marks a few events")
    } else {
        table
            .is_constant(column)
            .then_some("it holds the same text in every row")
    }
}

/// Why a numeric column among `columns` is an identifier. If it changes that is in doubt, and gets a warning.
pub fn id_sign(
    table: &Table,
    column: usize,
    columns: &[usize],
    remarks: &mut Remarks,
) -> Option<&'static str> {
    let word = id_word(table, column).filter(|_| table.kinds[column] == Kind::Number)?;
    if table.is_constant(column) && ["id", "serial"].contains(&word.as_str()) {
        return Some("it is named like an identifier, and is constant");
    }
    // Nodes may all be called so, as `group_1` and `group_2` are.
    let is_alone = columns
        .iter()
        .filter(|&&other| table.words(other).contains(&word))
        .take(2)
        .count()
        == 1;
    let values = table.first_values(column);
    let changes = values.windows(2).filter(|pair| pair[0] != pair[1]).count();
    let is_id = is_alone
        && values.iter().all(|value| value.fract() == 0.0)
        && RARE * changes < values.len();
    is_id.then(|| {
        let message = format!(
            "{} was taken for an identifier, and left out; give --run-column or --node-column if it tells \
             runs or nodes apart, or name it in --columns if it is a node",
            table.title(column)
        );
        remarks.warn("doubtful-column", message);
        "it is named like an identifier, and seldom changes"
    })
}
