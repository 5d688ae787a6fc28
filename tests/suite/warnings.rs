//! Every warning is raised by a test and explained in the docs.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::json;
use topoinfer::{Matrix, Observations, Problem, Solution};

use crate::support::*;

/// The text of every file under `folder` whose name ends in `ending`.
fn texts(folder: impl AsRef<Path>, ending: &str) -> Vec<String> {
    let mut found = Vec::new();
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            found.extend(texts(&path, ending));
        } else if path.to_string_lossy().ends_with(ending) {
            found.push(std::fs::read_to_string(path).unwrap());
        }
    }
    found
}

/// The first argument of each call that makes a warning, where it is written out.
fn codes_in(source: &str) -> impl Iterator<Item = &str> {
    ["Warning::new(", "Warning::about(", ".warn("]
        .into_iter()
        .flat_map(|call| source.split(call).skip(1))
        .filter_map(|arguments| arguments.trim_start().strip_prefix('"')?.split('"').next())
}

#[test]
fn every_code_in_the_source_is_named_by_a_test_and_by_the_docs() {
    let sources = texts(repository("src"), ".rs");
    let codes: BTreeSet<&str> = sources.iter().flat_map(|text| codes_in(text)).collect();
    assert!(codes.len() > 25, "the search misses warnings: {codes:?}");
    let unit_tests = sources
        .iter()
        .filter_map(|text| Some(text.split_once("#[cfg(test)]\nmod tests {")?.1));
    let tests = texts(repository("tests/suite"), ".rs").concat() + &String::from_iter(unit_tests);
    let docs = std::fs::read_to_string(repository("docs/warnings.md")).unwrap();
    let absent_from = |text: &str, mark: char| -> Vec<&str> {
        let is_absent = |code: &&str| !text.contains(&format!("{mark}{code}{mark}"));
        codes.iter().copied().filter(is_absent).collect()
    };
    assert_eq!(absent_from(&tests, '"'), [""; 0], "these need a test");
    assert_eq!(absent_from(&docs, '`'), [""; 0], "see docs/warnings.md");
}

#[track_caller]
fn assert_warns(solution: &Solution, code: &str, words: &[&str]) {
    let message = warning(solution, code);
    assert_mentions(message.unwrap_or_else(|| panic!("no {code}")), words);
}

fn solve_file(content: impl AsRef<[u8]>) -> Solution {
    let folder = Folder::new();
    folder.write("data.csv", content);
    Solution::from_json(&folder.json("solve data.csv --method ols").to_string()).unwrap()
}

/// Twelve rows of two nodes, each with `before(step)` in front.
fn rows(before: impl Fn(usize) -> String) -> String {
    let row = |t: usize| format!("{}{}.5,{}.25\n", before(t), t * t % 7, 5 * t % 11);
    (0..12).map(row).collect()
}

#[test]
fn doubts_about_a_file_name_the_flag_that_settles_them() {
    let bare = rows(|_| String::new());
    let cyrillic = [b"\xc4\xee\xec,b\n", bare.as_bytes()].concat();
    assert_warns(&solve_file(cyrillic), "doubtful-encoding", &["--encoding"]);
    let numbered = solve_file(format!("17,4\n{bare}"));
    assert_warns(&numbered, "doubtful-header", &["--header"]);
    let rising = solve_file(format!("odometer,a,b\n{}", rows(|t| format!("{},", 3 * t))));
    assert_warns(&rising, "doubtful-time", &["odometer", "--time-column"]);
    let remarked = solve_file(format!("remark,a,b\n{}", rows(|_| "fine,".into())));
    assert_warns(&remarked, "text-column", &["remark", "--columns"]);
    assert_eq!(
        warning(&solve_file(format!("a,b\n{bare}")), "text-column"),
        None
    );
}

#[test]
fn a_setting_that_the_method_cannot_use_is_named() {
    let solution = solve(&simulate(json!({})), json!({"name": "ols", "order": 3}));
    assert_warns(&solution, "ignored-setting", &["ols", "order"]);
    assert_eq!(solution.method.order, None);
}

#[test]
fn an_empty_network_is_remarked_on() {
    let solution = solve(
        &simulate(json!({})),
        json!({"name": "ols", "threshold": 99}),
    );
    assert!(solution.edges.is_empty());
    assert_warns(&solution, "no-edges", &["edge_score"]);
}

#[test]
fn negative_weights_are_a_fault_only_where_the_simplex_is_a_remedy() {
    let problem = simulate(json!({
        "dynamics": "signed", "nodes": 4, "input": "none", "process_sigma": 5, "steps": 200
    }));
    let by = |name: &str| solve(&problem, json!({"name": name}));
    assert_warns(&by("ols"), "negative-weights", &["--constraint simplex"]);
    for name in ["joint", "granger"] {
        assert_eq!(warning(&by(name), "negative-weights"), None);
    }
}

#[test]
fn a_row_without_a_pair_of_steps_is_no_estimate() {
    let seen_once = |t, j, value| if j == 2 && t > 0 { f64::NAN } else { value };
    let problem = altered(&simulate(json!({"nodes": 4})), seen_once);
    for name in ["ols", "granger"] {
        let solution = solve(&problem, json!({"name": name}));
        assert_warns(&solution, "no-data", &["n3", "gaps"]);
        assert!((solution.weights[2][2] - 1.0).abs() < 1e-6);
    }
}

#[test]
fn an_unstable_first_stage_makes_the_filter_diverge() {
    let run = |constraint: &str| {
        let keys = json!({"name": "two-stage", "onset": 7, "rho": 0, "constraint": constraint});
        solve(&simulate(json!({"sigma": 5, "nodes": 7})), keys)
    };
    assert_warns(&run("row-sum"), "filter-diverges", &["simplex"]);
    assert_eq!(warning(&run("simplex"), "filter-diverges"), None);
}

#[test]
fn influence_within_a_step_makes_two_way_links_unclear() {
    let weight = |i: usize, j: usize| match (5 + i - j) % 5 {
        0 => 0.8,
        1 | 4 => 0.1,
        _ => 0.0,
    };
    let fine = simulate(json!({
        "network": Matrix::from_fn(5, 5, weight), "dynamics": "leak", "steps": 12_000,
        "input": "none", "process_sigma": 5, "sigma": 0.1
    }));
    let logged_every = |stride: usize| {
        let data = fine.observations();
        let run = Matrix::from_fn(3000, 5, |t, j| data.runs()[0][stride * t][j]);
        Problem::new(Observations::new(data.nodes().to_vec(), vec![run]).unwrap())
    };
    let (fast, slow) = (logged_every(1), logged_every(4));
    assert_warns(
        &solve(&slow, json!({"dynamics": "leak"})),
        "unclear-direction",
        &["↔", "--undirected"],
    );
    for solution in [
        solve(&fast, json!({})),
        solve(&slow, json!({})),
        solve(&slow, json!({"undirected": true})),
    ] {
        assert!(solution.edges.len() >= 6);
        assert_eq!(warning(&solution, "unclear-direction"), None);
    }
}
