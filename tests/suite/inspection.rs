//! `inspect` says what was done to a file, and its clean table gives the same answer.

use serde_json::json;

use crate::dressed::*;
use crate::support::*;

/// Two runs with a code for no reading, a burst, a gap and columns that are no nodes.
fn messy() -> Folder {
    let mut run = ring(5, 300);
    run[40][1] = -9999.0;
    (200..203).for_each(|t| run[t][2] += 40.0);
    run[90][3] = f64::NAN;
    let lines = wide(&run, "time (s),trial,site", |t| {
        format!("{},{},roof", (t % 150) as f64 / 2.0, t / 150)
    });
    let folder = Folder::new();
    folder.write("log.csv", lines.join("\n"));
    folder
}

#[test]
fn every_column_and_changed_reading_is_listed() {
    let folder = messy();
    let found = folder.json("inspect log.csv");
    let roles = Vec::from_iter(
        found["columns"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["role"].as_str().unwrap()),
    );
    assert_eq!(
        roles,
        ["time", "run", "unused", "node", "node", "node", "node"]
    );
    assert_eq!(found["runs"], json!([150, 150]));
    assert_eq!(
        found["gaps"],
        json!([{"run": 0, "node": "west", "step": 90, "count": 1}])
    );
    let place = |k: usize| {
        json!(["run", "node", "step", "count", "fault"].map(|key| &found["changed"][k][key]))
    };
    assert_eq!(place(0), json!([0, "east", 40, 1, "sentinel"]));
    assert_eq!(place(1), json!([1, "south", 50, 3, "spike"]));
    assert_mentions(
        &folder.succeeds("inspect log.csv"),
        &["300 steps of 0.5 s", "50 to 52", "4 readings"],
    );
    assert_eq!(
        folder.json("inspect log.csv --no-cleaning")["changed"],
        json!([])
    );
}

#[test]
fn the_clean_table_solves_to_the_same_result() {
    let folder = messy();
    folder.succeeds("inspect log.csv -o clean.csv -o clean.json");
    let expected = folder.json("solve log.csv");
    for name in ["clean.csv", "clean.json"] {
        assert_eq!(
            folder.json(&format!("solve {name}"))["weights"],
            expected["weights"]
        );
    }
    assert_eq!(
        folder.json("solve clean.csv")["time_step"],
        expected["time_step"]
    );
    folder.refuses("inspect log.csv -o log.csv", &["log.csv", "input"]);
}

#[test]
fn components_and_logged_inputs_survive_the_clean_table() {
    let (folder, run) = (Folder::new(), ring(1, 120));
    let rows = (0..120).map(|t| format!("{},{}", joined(&run[t], ","), t / 10 % 2));
    folder.write(
        "log.csv",
        format!("a_x,a_y,b_x,b_y,fan\n{}", joined(rows, "\n")),
    );
    let flags = "--components x,y --exogenous fan";
    folder.succeeds(&format!("inspect log.csv {flags} -o clean.csv"));
    let solved = |name: &str| folder.json(&format!("solve {name} {flags} "))["weights"].clone();
    assert_eq!(solved("clean.csv"), solved("log.csv"));
}
