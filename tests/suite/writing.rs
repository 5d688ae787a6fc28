//! Files that are written: their formats, their safety, and the reports.

use std::process::{Command, Stdio};

use serde_json::json;
use topoinfer::Export;

use crate::support::*;

const NAMES: [&str; 3] = ["=1+1", "<script>x</script>", "say \"hi\" & \\"];

/// The first name leads, the second follows it, and the third follows the second.
fn chain() -> Folder {
    let folder = Folder::new();
    let simulation = json!({
        "network": [[1.0, 0.0, 0.0], [0.25, 0.75, 0.0], [0.0, 0.5, 0.5]],
        "sigma": 0.01, "steps": 20, "input": "none"
    });
    folder.write(
        "p.json",
        json!({"nodes": NAMES, "simulate": simulation}).to_string(),
    );
    folder
}

#[test]
fn each_format_has_the_edges_the_right_way_round_and_names_as_text() {
    let folder = chain();
    let printed = folder.json(
        "solve p.json -o r.json -o e.csv -o g.graphml -o g.dot --matrix w.csv --matrix w.npy",
    );
    assert_eq!(read_json(folder.path("r.json")), printed);
    assert_mentions(
        &folder.read("e.csv"),
        &["source,target,weight,probability,std_error\n'=1+1,<script>x</script>,0.2"],
    );
    assert_mentions(
        &folder.read("g.graphml"),
        &[
            r#"<edge source="=1+1" target="&lt;script&gt;x&lt;/script&gt;">"#,
            "say &quot;hi&quot; &amp; \\",
        ],
    );
    assert_mentions(
        &folder.read("g.dot"),
        &[r#""<script>x</script>" -> "say \"hi\" & \\""#],
    );
    topoinfer::Solution::from_json(&printed.to_string())
        .unwrap()
        .save(folder.path("again.csv"))
        .unwrap();
    assert_eq!(folder.read("again.csv"), folder.read("e.csv"));
    for written in ["e.csv", "w.csv", "w.npy"] {
        let metrics = &folder.json(&format!("solve p.json --truth {written}"))["metrics"];
        assert!(metrics["nmse"].as_f64().unwrap() < 1e-3, "{written}");
    }
}

#[test]
fn nothing_is_written_over_an_input_or_in_part() {
    let folder = chain();
    folder.write("d.csv", "a,b\n1,9\n2,7\n3,6\n");
    folder.write("q.json", r#"{"runs": ["d.csv"]}"#);
    folder.write("old.json", "kept");
    folder.refuses("solve p.json -o ./p.json", &["p.json", "input"]);
    folder.refuses("solve q.json --matrix d.csv", &["d.csv", "input"]);
    folder.refuses("compare q.json -o d.csv", &["d.csv", "input"]);
    folder.refuses("solve p.json -o e.csv --matrix e.csv", &["two outputs"]);
    folder.refuses("solve p.json -o e.txt", &["e.txt", ".graphml"]);
    folder.refuses("solve p.json -o nowhere/e.csv", &["nowhere", "folder"]);
    folder.refuses("solve p.json --onset 99 -o old.json", &["onset"]);
    assert_eq!(folder.read("old.json"), "kept");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 4);
}

#[test]
fn a_closed_pipe_is_no_error() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_topoinfer"));
    let mut child = command
        .args(["simulate", "--steps", "5000"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn a_report_is_self_contained_and_keeps_names_as_text() {
    let folder = chain();
    folder.succeeds(
        "solve p.json --method two-stage --regularizer ridge --report r.html --figures svg",
    );
    let page = folder.read("r.html");
    assert_mentions(
        &page,
        &[
            "&lt;script&gt;",
            "onset-not-detected",
            "download=\"network.svg\"",
            "truth",
        ],
    );
    assert!(!page.contains("<script") && !page.contains("href=\"http") && !page.contains("src="));
    for figure in ["network", "matrix", "series-1", "inputs-1", "rho-error"] {
        assert!(
            page.contains(&folder.read(&format!("svg/{figure}.svg"))),
            "{figure}"
        );
    }
}

#[test]
fn a_report_stays_small_for_many_nodes_and_steps() {
    let folder = Folder::new();
    for simulation in [
        json!({"nodes": 200, "steps": 20}),
        json!({"nodes": 3, "steps": 100_000}),
    ] {
        folder.write("p.json", json!({"simulate": simulation}).to_string());
        folder.succeeds("solve p.json --method ols --backend faer --report r.html");
        assert!((20_000..5_000_000).contains(&folder.read("r.html").len()));
    }
}

#[test]
fn schemas_completions_and_help() {
    let folder = Folder::new();
    for (kind, key) in [
        ("problem", "observations"),
        ("study", "grid"),
        ("bench", "time_limit"),
        ("result", "edge_score"),
        ("study-result", "rows"),
    ] {
        let schema: serde_json::Value =
            serde_json::from_str(&folder.succeeds(&format!("schema {kind}"))).unwrap();
        assert!(schema["properties"][key].is_object(), "{kind}");
    }
    assert_mentions(
        &folder.succeeds("schema"),
        &["\"problem\"", "\"study\"", "\"result\""],
    );
    assert_mentions(
        &folder.succeeds("completions bash"),
        &["--regularizer", "two-stage"],
    );
    for command in ["", "solve", "compare", "bench", "simulate"] {
        assert_mentions(
            &folder.succeeds(&format!("{command} --help")),
            &["Examples:"],
        );
    }
}

#[test]
fn saved_models_say_what_each_weight_belongs_to() {
    let folder = Folder::new();
    folder.succeeds("simulate --nodes 2 -o p.json");
    let (one_lag, two_lags) = (
        json!(["n1[t]", "n2[t]"]),
        json!(["n1[t]", "n2[t]", "n1[t-1]", "n2[t-1]"]),
    );
    for (k, (method, labels)) in [
        ("two-stage", &one_lag),
        ("phi0 --inputs polynomial", &one_lag),
        ("spice", &one_lag),
        ("ols --lags 2", &two_lags),
        ("granger --lags 2", &two_lags),
    ]
    .into_iter()
    .enumerate()
    {
        let result = folder.json(&format!(
            "solve p.json --method {method} --save-models m{k}"
        ));
        for stage in result["stages"].as_array().unwrap() {
            let name = stage["name"].as_str().unwrap();
            let model = read_json(folder.path(&format!("m{k}/{name}-2.json")));
            assert_eq!(&model["labels"], labels, "{name}");
            assert_eq!(model["weights"], labels.as_array().unwrap().len());
        }
    }
}
