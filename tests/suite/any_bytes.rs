//! No bytes make a reader panic, and whatever is read can be solved or is refused.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;
use topoinfer::{Problem, ReadOptions, Study};

use crate::support::*;

const WORDS: [&str; 32] = [
    ",",
    ",",
    ",",
    "\n",
    "\n",
    ";",
    "\t",
    " ",
    "\"",
    "#",
    "\r",
    "1",
    "2.5",
    "-3",
    "1,5",
    "1e308",
    "NaN",
    "",
    "time",
    "run",
    "node",
    "value",
    "a",
    "é",
    "2024-01-01",
    "12:00",
    "source",
    "target",
    "{",
    "[",
    "\u{feff}",
    "0",
];

fn samples() -> Vec<Vec<u8>> {
    let files = [
        "fixtures/c-order.npy",
        "fixtures/two-runs.npy",
        "logs/data.parquet",
        "fixtures/plain.mat",
        "fixtures/compressed.mat",
        "../problems/two-stage.json",
    ];
    let texts = [
        "time,a,b\n0,1,9\n1,2,7\n2,3,6\n3,3.5,5\n",
        "t;node;value\n0;a;1,5\n0;b;2\n1;a;3\n1;b;4\n2;a;1\n2;b;7\n",
    ];
    let files = files.map(|name| std::fs::read(repository(&format!("tests/{name}"))).unwrap());
    files
        .into_iter()
        .chain(texts.map(Vec::from))
        .chain([crate::reading::workbook(&["data"])])
        .collect()
}

fn damaged_samples() -> impl Strategy<Value = Vec<u8>> {
    let edits = prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..4);
    (
        prop::sample::select(samples()),
        edits,
        any::<prop::sample::Index>(),
        prop::bool::weighted(0.2),
    )
        .prop_map(|(mut bytes, edits, end, cut)| {
            for (place, byte) in edits {
                *place.get_mut(&mut bytes) = byte;
            }
            bytes.truncate(if cut {
                end.index(bytes.len())
            } else {
                bytes.len()
            });
            bytes
        })
}

fn contents() -> impl Strategy<Value = Vec<u8>> {
    let words = prop::collection::vec(prop::sample::select(&WORDS[..]), 0..80)
        .prop_map(|words| words.concat().into_bytes());
    prop_oneof![
        prop::collection::vec(any::<u8>(), 0..200),
        words,
        damaged_samples()
    ]
}

/// A few steps of a few nodes, full of ties, gaps and extremes.
fn awkward_rows() -> impl Strategy<Value = Vec<Vec<Option<f64>>>> {
    (2..5_usize).prop_flat_map(|n| {
        let numbers = [0.0, 1.0, 1.0, -2.5, 1e-9, 3e7].map(Some);
        let value = prop::sample::select([&[None], &numbers[..]].concat());
        prop::collection::vec(prop::collection::vec(value, n), 3..9)
    })
}

proptest! {
    #![proptest_config(Config {
        cases: 1500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn readers_answer_or_explain(bytes in contents(), flag in 0..5_usize) {
        let folder = Folder::new();
        folder.write("data", &bytes);
        folder.write("good", "a,b\n1,9\n2,7\n3,6\n");
        let options = [
            json!({}),
            json!({"transpose": true}),
            json!({"long": true}),
            json!({"header": true}),
            json!({"truth": folder.path("data")}),
        ];
        let options: ReadOptions = serde_json::from_value(options[flag].clone()).unwrap();
        let paths = [folder.path(if flag == 4 { "good" } else { "data" })];
        let problem = Problem::read(&paths, &options);
        prop_assert_eq!(Study::read(&paths, &options).is_ok(), problem.is_ok());
        match problem.and_then(|problem| problem.solve()) {
            Ok(solution) => prop_assert!(solution.weights.values().iter().all(|w| w.is_finite())),
            Err(error) => prop_assert!(error.to_string().contains(';'), "no remedy: {error}"),
        }
    }

    #[test]
    fn a_table_is_read_whole_below_any_comments(
        comments in prop::collection::vec("# [^\"\r\n\0]{0,30}", 0..3),
        values in prop::collection::vec(prop::array::uniform3(-1e3..1e3_f64), 3..12),
        separator in prop::sample::select(vec![",", ";", "\t", " "]),
    ) {
        let rows = values.iter().map(|row| row.map(|value| value.to_string()).join(separator));
        let header = ["a", "b", "c"].join(separator);
        let lines: Vec<String> = comments.into_iter().chain([header]).chain(rows).collect();
        let folder = Folder::new();
        folder.write("data", lines.join("\n"));
        let problem = Problem::read(&[folder.path("data")], &ReadOptions::default()).unwrap();
        prop_assert_eq!(problem.observations().nodes(), ["a", "b", "c"]);
        prop_assert_eq!(problem.observations().runs()[0].values(), values.as_flattened());
    }

    #[test]
    fn methods_answer_or_explain(
        rows in awkward_rows(),
        name in prop::sample::select(vec![
            "joint", "joint", "two-stage", "phi0", "one-step", "ols", "group-lasso", "spice",
            "granger",
        ]),
    ) {
        let file = json!({"observations": rows, "method": {"name": name}});
        match Problem::from_json(&file.to_string()).and_then(|problem| problem.solve()) {
            // NaN would be written as null, which a number cannot be read from.
            Ok(solution) => {
                let read = topoinfer::Solution::from_json(&json!(solution).to_string());
                prop_assert_eq!(read.map(|read| read.edges), Ok(solution.edges));
            }
            Err(error) => prop_assert!(error.to_string().contains(';')),
        }
    }
}
