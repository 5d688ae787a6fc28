//! What each output says of the dynamics, on a solution that is given them by hand.

use std::io::Write;

use serde_json::json;

use super::{csv, graph, report, terminal};
use crate::{Kind, Problem, Solution, TimeStep};

const FINDINGS: &str =
    "delays of up to 4 steps (up to 2 s); rows leak; 1 negative edge; rough inputs with outliers";

fn problem() -> Problem {
    let simulation = json!({
        "network": [[1.0, 0.0, 0.0], [0.25, 0.75, 0.0], [0.0, 0.5, 0.5]],
        "sigma": 0, "input": "none", "steps": 10
    });
    let file = json!({"simulate": simulation, "method": {"name": "ols"}});
    Problem::from_json(&file.to_string()).unwrap()
}

/// n1 → n2 acts at once, and n2 → n3 is negative and late.
fn eventful() -> Solution {
    let mut result = json!(problem().solve().unwrap());
    result["dynamics"] = json!(["delay", "leak", "signed"]);
    result["noise"] = json!({"observation": 1, "process": 0, "rough": true, "heavy_tails": true});
    result["edges"] = json!([
        {"source": "n1", "target": "n2", "weight": 0.25},
        {"source": "n2", "target": "n3", "weight": -0.5, "delay": 4}
    ]);
    let mut solution = Solution::from_json(&result.to_string()).unwrap();
    solution.set_time_step(TimeStep {
        length: 0.5,
        unit: Some("s".into()),
    });
    solution
}

fn written(write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> String {
    let mut bytes = Vec::new();
    write(&mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

/// What the terminal shows, with single spaces.
fn shown(solution: &Solution) -> String {
    let text = written(|out| terminal::solution(out, solution, Some(problem().observations())));
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "`{part}` is not in: {text}");
    }
}

#[test]
fn the_terminal_names_the_dynamics_and_gives_delays_and_rates() {
    assert_has(
        &shown(&eventful()),
        &[
            FINDINGS,
            "11 steps of 0.5 s",
            "weight per s delay (steps) delay (s)",
            "n1 → n2 0.250 0.500 0 0 n2 → n3 -0.500 -1.00 4 2",
        ],
    );
    let plain = shown(&problem().solve().unwrap());
    assert!(!plain.contains("delay") && !plain.contains("Dynamics") && !plain.contains(" per "));
}

#[test]
fn the_range_of_delays_is_that_of_the_edges() {
    let mut solution = eventful();
    (solution.dynamics, solution.noise, solution.time_step) = (vec![Kind::Delay], None, None);
    for (delays, expected) in [
        ([Some(2.0), Some(4.0)], "delays of 2 to 4 steps"),
        ([Some(1.0), Some(1.0)], "delays of 1 step"),
        ([None, Some(12.345)], "delays of up to 12.3 steps"),
        ([None, None], "edges may be late, but none is"),
    ] {
        (solution.edges[0].delay, solution.edges[1].delay) = (delays[0], delays[1]);
        assert_eq!(solution.describe_dynamics().unwrap(), expected);
    }
}

#[test]
fn csv_adds_its_new_columns_after_the_released_ones() {
    assert_eq!(
        written(|out| csv::edges(out, &eventful())),
        "source,target,weight,probability,std_error,delay,rate,delay_time,time_unit,dynamics\n\
         n1,n2,0.25,,,0.0,0.5,0.0,s,delay leak signed\n\
         n2,n3,-0.5,,,4.0,-1.0,2.0,s,delay leak signed\n"
    );
}

#[test]
fn graph_formats_carry_the_dynamics_and_mark_negative_edges() {
    assert_has(
        &written(|out| graph::graphml(out, &eventful())),
        &[
            r#"<key id="delay" for="edge""#,
            r#"<key id="findings" for="graph""#,
            &format!(r#"<data key="findings">{FINDINGS}</data>"#),
            r#"<data key="delay">4.0</data><data key="rate">-1.0</data>"#,
        ],
    );
    let dot = written(|out| graph::dot(out, &eventful()));
    assert_has(&dot, &[FINDINGS, r#"label="-0.500, delay 4""#]);
    let marked: Vec<&str> = dot.lines().filter(|line| line.contains("tee")).collect();
    assert!(matches!(marked[..], [line] if line.contains(r#""n2" -> "n3""#)));
}

#[test]
fn the_report_names_the_dynamics_and_explains_negative_edges() {
    let page = report::Report::of_solution(&eventful(), &problem()).unwrap();
    assert_has(&page.html(), &[FINDINGS, "delay (steps)", "ends in a bar"]);
}
