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

#[test]
fn unprintable_names_stay_apart_in_files_and_off_the_terminal() {
    let folder = Folder::new();
    let names = [
        "a\u{1}",
        "a\u{2}",
        "a<U+0001>",
        "b\u{ffff}",
        "c\u{202e}d\u{9b}",
    ];
    let problem = json!({"nodes": names, "simulate": {"nodes": 5}});
    folder.write("p.json", problem.to_string());
    let is_raw = |text: &str| text.contains(['\u{1}', '\u{2}', '\u{ffff}', '\u{202e}', '\u{9b}']);
    for line in [
        "solve p.json -o g.graphml -o g.dot --figures svg",
        "solve p.json --format json",
        "solve p.json --columns nobody\u{202e}",
    ] {
        let output = folder.run(line);
        let printed = output.stdout + &output.stderr;
        assert!(!printed.is_empty() && !is_raw(&printed), "{printed}");
    }
    assert_eq!(folder.json("solve p.json")["nodes"], json!(names));
    assert_mentions(
        &folder.read("g.graphml"),
        &[
            r#"<node id="a&lt;U+0001&gt;_">"#,
            r#"<node id="a&lt;U+0002&gt;">"#,
            r#"<node id="a&lt;U+0001&gt;">"#,
            r#"source="b&lt;U+FFFF&gt;""#,
        ],
    );
    assert_mentions(&folder.read("g.dot"), &[r#""a<U+0002>" ->"#]);
    assert_mentions(&folder.read("svg/network.svg"), &["b\u{fffd}"]);
    for figure in std::fs::read_dir(folder.path("svg")).unwrap() {
        let path = figure.unwrap().path();
        assert!(
            !is_raw(&std::fs::read_to_string(&path).unwrap()),
            "{path:?}"
        );
    }
}

#[test]
fn a_loose_bound_does_not_fail_the_certificate() {
    let problem = simulate(json!({"nodes": 4, "input": "none", "process_sigma": 3}));
    let bounds = json!([{"source": "n1", "target": "n2", "min": -1e12, "max": 1e12}]);
    for backend in ["faer", "clarabel"] {
        let keys = json!({"name": "ols", "backend": backend, "known": {"bounds": bounds}});
        let solution = solve(&problem, keys);
        assert_eq!(warning(&solution, "inaccurate-solve"), None, "{backend}");
    }
}

#[test]
fn a_fault_of_many_runs_or_files_is_told_a_few_times() {
    let folder = Folder::new();
    let mut line = String::from("solve --method ols");
    for k in 0..50 {
        let name = format!("{k}.csv");
        folder.write(&name, format!("a,b,note\n{k},9,x\n2,7,y\n3,6,z\n5,2,w\n"));
        line += &format!(" {name}");
    }
    let said = folder.run(&line).stderr;
    assert_eq!(said.matches("[text-column]").count(), 3, "{said}");
    assert_mentions(&said, &["0.csv", "(and 47 more like this)"]);

    let rows = (0..200).flat_map(|run| {
        let row = move |(k, time)| format!("{run},{time},{},{}\n", (run + k * k) % 7, run % 5 + k);
        (0..).zip([0.0, 1.0, 2.0, 3.4, 4.4, 5.4]).map(row)
    });
    folder.write(
        "runs.csv",
        format!("run,time,a,b\n{}", String::from_iter(rows)),
    );
    let output = folder.run("solve runs.csv --method ols");
    assert_eq!(output.code, 0, "{}", output.stderr);
    assert!(output.stderr.lines().count() < 10, "{}", output.stderr);
}

#[test]
fn a_truth_file_may_have_titles_but_no_infinite_weight() {
    let folder = Folder::new();
    folder.write("d.csv", "a,b\n1,9\n2,7\n3,6\n5,5\n4,3\n");
    let line = "solve d.csv --method ols --truth t.csv";
    for table in [
        "source,target,weight\na,b,0.5\n",
        "a,b\n",
        ",a,b\na,1,0\nb,0.5,0.5\n",
    ] {
        folder.write("t.csv", table);
        let expected = folder.json(line)["metrics"].clone();
        assert!(expected["f_score"].is_number());
        folder.write("t.csv", format!("The true network\n\n{table}"));
        assert_eq!(folder.json(line)["metrics"], expected, "{table}");
    }
    folder.write("t.csv", "Wiring, as built\nfrom,to\na,b\n");
    assert!(folder.json(line)["metrics"]["f_score"].is_number());
    for table in [
        "source,target,weight\na,b,inf\n",
        "a,b,1\nb,a,-1e999\n",
        "1,0\ninf,1\n",
    ] {
        folder.write("t.csv", table);
        folder.refuses(line, &["t.csv", "line 2", "finite"]);
    }
}
