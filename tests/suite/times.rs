//! Weights per unit of time, from the time column of a file.

use serde_json::{Value, json};

use crate::support::*;

/// Two nodes, of which `b` closes a quarter of its distance to `a` at each step.
fn states() -> impl Iterator<Item = (usize, [f64; 2])> {
    (0..13).map(|t| (t, [100.0, 100.0 - 64.0 * 0.75_f64.powi(t as i32)]))
}

fn wide(title: &str, time: impl Fn(usize) -> String) -> String {
    let rows = states().map(|(t, [a, b])| format!("{},{a},{b}\n", time(t)));
    format!("{title},a,b\n{}", String::from_iter(rows))
}

fn every(step: f64) -> impl Fn(usize) -> String {
    move |t| format!("{:.3}", step * t as f64)
}

fn solved(files: &[String], flags: &str) -> Value {
    let (folder, mut line) = (Folder::new(), format!("solve --method ols {flags}"));
    for (k, content) in files.iter().enumerate() {
        folder.write(&format!("{k}.csv"), content);
        line += &format!(" {k}.csv");
    }
    folder.json(&line)
}

#[test]
fn the_step_and_its_unit_come_from_the_time_column() {
    let long = states().map(|(t, [a, b])| format!("{0},a,{a}\n{0},b,{b}\n", 2 * t));
    let long = format!("time_min,node,value\n{}", String::from_iter(long));
    let with_gap = wide("time (s)", every(0.2)).replace("0.800,100,79.75\n", "");
    let clock = |t| format!("2024-03-01 {:02}:{:02}", t / 6, t % 6 * 10);
    for (file, length, unit) in [
        (with_gap, 0.2, json!("s")),
        (wide("t_ms", every(40.0)), 40.0, json!("ms")),
        (wide("Time [h]", every(1.0)), 1.0, json!("h")),
        (wide("time/s", every(1.0 / 30.0)), 0.0333333, json!("s")),
        (wide("time", every(0.5)), 0.5, json!(null)),
        (wide("when", clock), 10.0, json!("min")),
        (
            wide("date", |t| format!("2024-03-{:02}", t + 13)),
            1.0,
            json!("d"),
        ),
        (long, 2.0, json!("min")),
    ] {
        let result = solved(&[file], "");
        assert_eq!(result["time_step"], json!({"length": length, "unit": unit}));
        let edge = result["edges"][0].as_object().unwrap();
        assert!((edge["rate"].as_f64().unwrap() * length - 0.25).abs() < 1e-5);
        assert!(!edge.contains_key("delay") && !edge.contains_key("delay_time"));
    }
}

#[test]
fn counted_or_ignored_times_give_no_rates() {
    for result in [
        solved(&[wide("step", every(1.0))], ""),
        solved(&[wide("time (s)", every(0.2))], "--ignore-time"),
    ] {
        assert_eq!(result.get("time_step"), None);
        assert_eq!(result["edges"][0].get("rate"), None);
    }
}

#[test]
fn runs_must_share_their_step_but_not_its_unit() {
    let with = |other: String| solved(&[wide("time_s", every(0.2)), other], "");
    let same = with(wide("time_ms", every(200.0)));
    assert_eq!(same["time_step"], json!({"length": 0.2, "unit": "s"}));
    let different = with(wide("time_s", every(0.5)));
    assert_eq!(different["time_step"], json!({"length": 0.5, "unit": "s"}));
    assert_eq!(different["warnings"][0]["code"], "different-steps");
    assert_mentions(&different["warnings"][0].to_string(), &["0.2 s to 0.5 s"]);
}
