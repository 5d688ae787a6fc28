//! The names that columns of time go by.

/// A column with one of these names, perhaps with a unit after it, is never a node.
pub const TIME_NAMES: [&str; 10] = [
    "time",
    "timestamp",
    "datetime",
    "date",
    "step",
    "timestep",
    "index",
    "elapsed",
    "iteration",
    "unnamed",
];
/// These may also name a node, so their column must rise as well.
pub const SHORT_TIME_NAMES: [&str; 24] = [
    "t", "k", "n", "i", "s", "ts", "ms", "id", "no", "idx", "row", "sec", "seconds", "minutes",
    "hour", "day", "year", "epoch", "tick", "frame", "sample", "iter", "round", "zeit",
];
/// Those of them that may number the nodes of a long table.
pub const COUNT_NAMES: [&str; 6] = ["k", "n", "i", "id", "no", "idx"];
/// A column that rises evenly and has one of these words anywhere in its name counts or times rows.
pub const CLOCK_WORDS: [&str; 12] = [
    "time",
    "timestamp",
    "stamp",
    "clock",
    "seq",
    "sequence",
    "counter",
    "frame",
    "tick",
    "ticks",
    "index",
    "uptime",
];

/// The name in lower case, without a unit such as ` (s)` or `_ms`.
pub fn stem(name: &str) -> String {
    let name = name.to_lowercase();
    let word = name
        .split(['(', '[', '/', ':'])
        .next()
        .unwrap_or_default()
        .trim();
    let units = [
        "s", "ms", "us", "ns", "sec", "seconds", "min", "h", "utc", "stamp", "step", "time",
        "index",
    ];
    word.split_once(['_', ' ', '-', '.'])
        .filter(|(_, unit)| units.contains(unit))
        .map_or(word, |parts| parts.0)
        .into()
}

pub fn is_time_name(name: &str) -> bool {
    TIME_NAMES.contains(&stem(name).as_str()) || name == "t"
}
