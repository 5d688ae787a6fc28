//! Bad input exits with 2 and names the place and the cause.

use crate::support::*;

const DATA: &str = r#""observations": [[1, 9], [2, 7], [3, 6], [3.5, 5]]"#;

#[test]
fn bad_problem_files() {
    let folder = Folder::new();
    for (content, words) in [
        (
            r#""observations": [[1, 2], [3], [4, 5]]"#,
            &["p.json", "observations", "row 1 has 1"][..],
        ),
        (r#""observations": [[1, 2]]"#, &["1 step", "at least 3"]),
        (r#""observations": [[1], [2], [3]]"#, &["at least 2 nodes"]),
        (
            r#""observations": [[1, 2], [1e999, 2], [1, 2]]"#,
            &["observations[1][0]", "not finite"],
        ),
        (
            r#""observations": [[1, 2], ["x", 2], [1, 2]]"#,
            &["observations[1][0]", "line 1", "write a number"],
        ),
        (
            r#""simulate": {"steps": -5}"#,
            &["simulate.steps", "whole number"],
        ),
        (r#"DATA, "sigma": -1"#, &["sigma", "negative"]),
        (r#"DATA, "sigmma": 1"#, &["unknown key `sigmma`", "`sigma`"]),
        (
            r#"DATA, "method": {"rho": -2}"#,
            &["method", "rho", "negative"],
        ),
        (
            r#"DATA, "method": {"name": "two-stag"}"#,
            &["method.name", "`two-stage`"],
        ),
        (
            r#"DATA, "method": {"schedule": [1, 0, 1]}"#,
            &["schedule[1]", "positive"],
        ),
        (
            r#"DATA, "method": {"name": "ols", "schedule": [1, 1]}"#,
            &["schedule has 2", "give 3"],
        ),
        (
            r#"DATA, "method": {"onset": 3}"#,
            &["onset", "past the last"],
        ),
        (r#"DATA, "nodes": ["a", "a"]"#, &["two nodes are named `a`"]),
        (r#"DATA, "nodes": ["a"]"#, &["2 columns", "1 names"]),
        (
            r#"DATA, "truth": {"weights": [[1]]}"#,
            &["truth.weights", "2×2"],
        ),
        (r#"DATA, "simulate": {}"#, &["exactly one"]),
        (
            r#""format_version": 2, "novelty": 1"#,
            &["format_version 2", "upgrade"],
        ),
        (
            r#""simulate": {"network": [[1, 0], [0, 1]]}"#,
            &["Assumption 1"],
        ),
        (
            r#""simulate": {"network": [[0.5, 0.4], [0, 1]]}"#,
            &["network[0]", "sum to 1"],
        ),
    ] {
        folder.write("p.json", format!("{{{}}}", content.replace("DATA", DATA)));
        folder.refuses("solve p.json", words);
    }
}

#[test]
fn bad_flags() {
    let folder = Folder::new();
    folder.write("p.json", format!("{{{DATA}}}"));
    folder.refuses("solve p.json --sigma -0.5", &["sigma", "negative"]);
    folder.refuses("solve p.json --sigma nan", &["sigma", "finite"]);
    folder.refuses("solve p.json --rho -1", &["rho", "negative"]);
    folder.refuses(
        "solve p.json --schedule 1,-1,1",
        &["schedule[1]", "positive"],
    );
    folder.refuses("solve p.json --set final.rhoo=1", &["`rho`"]);
    folder.refuses(
        "solve p.json --method spice --backend faer",
        &["faer", "second-order cones", "--backend auto"],
    );
    folder.refuses("solve missing.csv", &["missing.csv"]);
}

#[test]
fn data_that_say_nothing_exit_with_1() {
    let folder = Folder::new();
    folder.write("flat.csv", "a,b\n1,2\n1,2\n1,2\n1,2\n");
    let output = folder.run("solve flat.csv");
    assert_eq!(output.code, 1);
    assert_mentions(&output.stderr, &["constant"]);
}
