//! Logs as loggers write them. Most files in `tests/logs` are `clean.csv` in another form.

use topoinfer::{Problem, ReadOptions};

use crate::support::*;

fn read_with(names: &[&str], options: &ReadOptions) -> Problem {
    let path = |name: &&str| repository(&format!("tests/logs/{name}"));
    Problem::read(&names.iter().map(path).collect::<Vec<_>>(), options).unwrap()
}

fn read(name: &str) -> Problem {
    read_with(&[name], &ReadOptions::default())
}

fn read_text(text: &str, options: &ReadOptions) -> topoinfer::Result<Problem> {
    let folder = Folder::new();
    folder.write("log.csv", text);
    Problem::read(&[folder.path("log.csv")], options)
}

#[track_caller]
fn assert_same_readings(problem: &Problem, label: &str) {
    let (clean, runs) = (read("clean.csv"), problem.observations().runs());
    assert_eq!(
        (runs.len(), runs[0].rows(), runs[0].cols()),
        (1, 80, 5),
        "{label}"
    );
    assert_close(&runs[0], &clean.observations().runs()[0], 1e-9);
}

/// Thirty rows of two nodes, with this text for the time of each.
fn timed(time: impl Fn(usize) -> String) -> String {
    let line = |t: usize| format!("{},{},{}\n", time(t), t * t % 7, t * t * t % 11);
    "time,a,b\n".to_owned() + &(0..30).map(line).collect::<String>()
}

#[test]
fn each_logger_s_file_gives_the_clean_readings() {
    let names = "plotjuggler.csv rostopic.csv labview.lvm influx.csv two-level-header.csv \
                 own-clocks-long.csv own-clocks-wide.csv numeric-ids.csv data.parquet";
    for name in names.split_whitespace() {
        assert_same_readings(&read(name), name);
    }
}

#[test]
fn a_row_of_dashes_a_column_of_remarks_and_ids_with_a_point_change_nothing() {
    let log =
        |name: &str| std::fs::read_to_string(repository(&format!("tests/logs/{name}"))).unwrap();
    for text in [
        log("plotjuggler.csv").replacen('\n', "\n-,-,-,-,-,-\n", 1),
        log("numeric-ids.csv").replacen('\n', "\n,,-\n", 1),
        log("numeric-ids.csv").replace("\n1,", "\n1.0,"),
        log("own-clocks-long.csv")
            .lines()
            .map(|line| format!("{line},fine\n"))
            .collect(),
    ] {
        assert_same_readings(
            &read_text(&text, &ReadOptions::default()).unwrap(),
            &text[..60],
        );
    }
}

#[test]
fn faulty_readings_and_clocks_still_give_the_network() {
    let names = "unavailable.csv power-up-85.csv one-9999.csv three-999.csv headings-wrapped.csv \
                 daylight-saving.csv newest-first.csv";
    for name in names.split_whitespace() {
        let solution = read(name).solve().unwrap();
        let place = |name: &String| solution.nodes.iter().position(|node| node == name).unwrap();
        let edges = solution
            .edges
            .iter()
            .map(|edge| (place(&edge.source), place(&edge.target)));
        let expected = [(4, 0), (0, 1), (1, 2), (0, 3), (2, 3), (3, 4)];
        assert_eq!(edges.collect::<Vec<_>>(), expected, "{name}");
    }
}

#[test]
fn durations_and_months_are_steps() {
    for (name, steps) in [("durations.csv", 80), ("monthly.csv", 30)] {
        assert_eq!(read(name).observations().runs()[0].rows(), steps, "{name}");
    }
}

#[test]
fn names_stay_whole_and_can_be_quoted() {
    assert_eq!(
        read("percent-names.csv").observations().nodes(),
        ["%CPU", "%MEM", "%IO"]
    );
    let mut options = ReadOptions::default();
    options.columns = ["\"Temp", " north\"", "c"].map(Into::into).to_vec();
    let problem = read_with(&["awkward-names.csv"], &options);
    assert_eq!(problem.observations().nodes(), ["Temp, north", "c"]);
    let levels = "time,v,v,x,x\n,a,b,a,b\n0,1,2,3,4\n1,2,1,4,3\n2,5,6,1,1\nSTOP\n";
    let problem = read_text(levels, &ReadOptions::default()).unwrap();
    assert_eq!(problem.observations().nodes(), ["v.a", "v.b", "x.a", "x.b"]);
}

#[test]
fn a_file_for_each_robot_is_joined_by_time_and_prompted_for() {
    let files = ["a", "b", "c", "d", "e"].map(|name| format!("robots/{name}.csv"));
    let files: Vec<&str> = files.iter().map(String::as_str).collect();
    let mut options = ReadOptions::default();
    let as_runs = read_with(&files, &options).solve().unwrap();
    assert_mentions(
        warning(&as_runs, "file-per-node").unwrap(),
        &["--file-per-node"],
    );
    (options.file_per_node, options.columns) = (true, vec!["x".into()]);
    let problem = read_with(&files, &options);
    assert_same_readings(&problem, "robots");
    assert_eq!(problem.observations().nodes(), ["a", "b", "c", "d", "e"]);
    let line = "solve @/tests/logs/robots/a.csv @/tests/logs/robots/b.csv --file-per-node";
    Folder::new().refuses(line, &["a.csv", "x, y", "--columns"]);
}

#[test]
fn held_values_units_and_rates_are_named() {
    for (names, code, word) in [
        (&["held-values.csv"][..], "held-values", "5 steps"),
        (&["mixed-units.csv"], "different-units", "km/h"),
        (&["run-10hz.csv", "run-5hz.csv"], "different-steps", "0.2"),
    ] {
        let solution = read_with(names, &ReadOptions::default()).solve().unwrap();
        assert_mentions(warning(&solution, code).unwrap(), &[word]);
    }
}

#[test]
fn a_held_sensor_brings_no_false_edge() {
    let expected = read("clean.csv").solve().unwrap().edges;
    let found = read("held-values.csv").solve().unwrap().edges;
    assert!(found.len() >= 4);
    for edge in found {
        let is_same =
            |other: &topoinfer::Edge| other.source == edge.source && other.target == edge.target;
        assert!(expected.iter().any(is_same), "{edge:?}");
    }
}

#[test]
fn stray_stamps_zones_and_restarts_leave_the_rows_in_order() {
    let options = ReadOptions::default();
    let plain = read_text(&timed(|t| t.to_string()), &options).unwrap();
    let stray = read_text(&timed(|t| if t == 9 { 0 } else { t }.to_string()), &options).unwrap();
    assert_eq!(stray.observations(), plain.observations());
    let solution = solve(&stray, serde_json::json!({"name": "ols"}));
    assert_mentions(warning(&solution, "stray-times").unwrap(), &["line 11"]);
    let zoned = timed(|t| format!("2024-03-04 {}:{t:02}:00+0{}", 10 + t % 2, 1 + t % 2));
    assert_eq!(
        read_text(&zoned, &options).unwrap().observations(),
        plain.observations()
    );
    let restarting = read_text(&timed(|t| (t % 10).to_string()), &options).unwrap();
    let runs = restarting.observations().runs();
    let values: Vec<f64> = runs.iter().flat_map(|run| run.values().to_vec()).collect();
    assert_eq!(
        (runs.len(), &values[..]),
        (3, plain.observations().runs()[0].values())
    );
}

#[test]
fn a_given_step_thins_the_rows_and_a_bad_one_is_refused() {
    let (text, mut options) = (timed(|t| format!("00:00:{t:02}")), ReadOptions::default());
    for step in ["3", "3000ms"] {
        options.step = Some(step.into());
        let rows = read_text(&text, &options).unwrap().observations().runs()[0].rows();
        assert!((10..=11).contains(&rows), "{rows}");
    }
    for (step, word) in [
        ("soon", "no length"),
        ("-1", "no length"),
        ("1e-9", "limit"),
    ] {
        options.step = Some(step.into());
        assert_mentions(
            &read_text(&text, &options).unwrap_err().to_string(),
            &["--step", word],
        );
    }
}

#[test]
fn long_format_with_several_values_is_answered_with_the_flags_that_read_it() {
    let folder = Folder::new();
    let line = |k: usize| format!("{} {} {} {} 1.8\n", k / 20, k % 20, k * k % 7, k * k % 5);
    folder.write(
        "w.txt",
        "# id frame x y z\n".to_owned() + &(0..60).map(line).collect::<String>(),
    );
    folder.refuses(
        "solve w.txt",
        &["--long --node-column 'id' --value-column 'x'"],
    );
    let result = folder.json("solve w.txt --long --node-column id --value-column x --method ols");
    assert_eq!(result["nodes"], serde_json::json!(["0", "1", "2"]));
}

#[test]
fn a_faster_run_is_thinned_to_the_slower_one() {
    let alone = read("run-10hz.csv");
    let both = read_with(&["run-10hz.csv", "run-5hz.csv"], &ReadOptions::default());
    let every_other = alone.observations().runs()[0].iter_rows().step_by(2);
    assert!(both.observations().runs()[0].iter_rows().eq(every_other));
}

#[test]
fn parts_of_a_date_and_ids_are_no_nodes() {
    let plain = read_text(&timed(|t| t.to_string()), &ReadOptions::default()).unwrap();
    let in_parts = timed(|t| {
        format!(
            "7,2024,{},{},{}",
            [2, 3, 3][t / 12],
            [29, 1, 1][t / 12],
            (12 + t) % 24
        )
    });
    let time_first = timed(|t| format!("{}:00:00,2024-03-0{}", t % 24, 1 + t / 24));
    for text in [
        in_parts.replacen("time", "logger_id,Year,Month,Day,Hour", 1),
        time_first.replacen("time", "time,date", 1),
    ] {
        let problem = read_text(&text, &ReadOptions::default()).unwrap();
        assert_eq!(problem.observations(), plain.observations());
    }
}

#[test]
fn clocks_and_counters_of_any_name_are_no_nodes_but_a_steady_leader_is() {
    let table = |follower: &dyn Fn(usize) -> usize| {
        let line = |t: usize| {
            format!(
                "{},{},{},{}\n",
                100 * t + t * t % 9,
                follower(t),
                t * t % 7,
                t + 5
            )
        };
        let text = "zt,a,b,pkt\n".to_owned() + &(0..30).map(line).collect::<String>();
        read_text(&text, &ReadOptions::default()).unwrap()
    };
    assert_eq!(table(&|t| t * t % 11).observations().nodes(), ["a", "b"]);
    assert_eq!(
        table(&|t| t * t).observations().nodes(),
        ["zt", "a", "b", "pkt"]
    );
}

#[test]
fn marked_names_stay_whole_in_transposed_files_and_edge_lists() {
    let folder = Folder::new();
    folder.write(
        "t.csv",
        "# a remark, 1\n%CPU,1,4,2,8,5\nb,3,1,7,2,2\n#2,9,2,6,1,4\n",
    );
    folder.write("e.csv", "source,target\n%CPU,b\n#b,%CPU\n#2,b\n");
    let result = folder.json("solve t.csv --transpose --method ols --candidates e.csv");
    assert_eq!(result["nodes"], serde_json::json!(["%CPU", "b", "#2"]));
    let candidates = result["method"]["known"]["candidates"].as_array().unwrap();
    let sources: Vec<_> = candidates
        .iter()
        .map(|link| link["source"].as_str().unwrap())
        .collect();
    assert_eq!(sources, ["%CPU", "#2"]);
}

#[test]
fn the_sheets_of_a_workbook_can_be_the_nodes() {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    for (name, power) in [("left", 2), ("right", 3)] {
        let sheet = workbook.add_worksheet().set_name(name).unwrap();
        sheet.write_row(0, 0, ["time", "x"]).unwrap();
        for t in 0..30_u32 {
            let value = t.pow(power) % if power == 2 { 7 } else { 11 };
            sheet.write_row(t + 1, 0, [t, value]).unwrap();
        }
    }
    let (folder, mut options) = (Folder::new(), ReadOptions::default());
    folder.write("robots.xlsx", workbook.save_to_buffer().unwrap());
    let plain = read_text(&timed(|t| t.to_string()), &options).unwrap();
    options.file_per_node = true;
    let problem = Problem::read(&[folder.path("robots.xlsx")], &options).unwrap();
    assert_eq!(problem.observations().nodes(), ["left", "right"]);
    assert_eq!(problem.observations().runs(), plain.observations().runs());
}
