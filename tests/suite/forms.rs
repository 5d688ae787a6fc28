//! However a logger dresses a network in text, the readers give its readings and nothing else.

use jiff::ToSpan;
use jiff::civil::{DateTime, date};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use serde_json::json;
use topoinfer::{Export, Matrix, Observations, Problem};

use crate::dressed::*;
use crate::support::*;

#[test]
fn every_edge_list_that_is_written_is_read_back() {
    let names = [
        "z0.5m", "A-", "#1", "%cpu", "=sum", "a,b", "7", "source", "x y", "-3", "é", "'q",
    ];
    for_each_draw(|run, rng| {
        let names = Vec::from_iter(names.sample(rng, 4).map(|&name| name.to_owned()));
        let problem = Problem::new(Observations::new(names.clone(), vec![run.clone()]).unwrap());
        let (folder, solution) = (Folder::new(), solve(&problem, json!({"name": "granger"})));
        problem.save(folder.path("p.json")).unwrap();
        solution.save(folder.path("edges.csv")).unwrap();
        let result = folder.json("solve p.json --method granger --truth edges.csv");
        assert_eq!(result["metrics"]["f_score"], 1.0, "{names:?}");
    });
}

#[test]
fn calendars_and_counters_are_no_nodes() {
    for_each_draw(|run, rng| {
        let start: DateTime =
            date(rng.random_range(1990..2030), rng.random_range(1..=12), 1).into();
        let stamped = |names: &str, step: jiff::Span, format: &str| {
            wide(run, names, |t| {
                (start + step * t as i64).strftime(format).to_string()
            })
        };
        let (serial, epoch) = (
            rng.random_range(40_000..46_000),
            rng.random_range(1_600_000_000..1_700_000_000),
        );
        let forms = [
            stamped("year,month", 1.month(), "%Y,%-m"),
            stamped("month", 1.month(), "%-m"),
            stamped("Year,DOY", 1.day(), "%Y,%-j"),
            stamped("period", 1.month(), "%Y%m"),
            stamped("TIMESTAMP_START", 30.minutes(), "%Y%m%d%H%M"),
            stamped("day", 1.day(), "%Y%m%d"),
            stamped("when", 1.hour(), "%d/%m/%y %H"),
            stamped("date,hour,weekday", 1.hour(), "%F,%-H,%u"),
            wide(run, "logged", |t| {
                format!("{:.8}", f64::from(serial) + t as f64 / 144.0)
            }),
            wide(
                run,
                "header.seq,header.stamp.secs,header.stamp.nsecs",
                |t| format!("{},{},{}", t + 77, epoch + t / 20, t % 20 * 50_000_000),
            ),
        ];
        for lines in forms {
            assert_eq!(assert_holds(&lines, run).observations().nodes(), NAMES);
        }
    });
}

#[test]
fn identifiers_are_no_nodes() {
    for_each_draw(|run, rng| {
        let key = ["id", "i", "depth", "sensor_no", "group_number"]
            .choose(rng)
            .unwrap();
        let spacing = [1, 1, 5, 100].choose(rng).unwrap();
        let line = |t: usize, j: usize, value: f64| {
            format!("{},{},{value}", t as f64 / 4.0, (j + 1) * spacing)
        };
        assert_holds(&long(run, &format!("time,{key},reading"), line), run);
        let groups = wide(run, "time,group_number", |t| format!("{t},{}", t / 60));
        assert_eq!(codes(&assert_holds(&groups, run)), ["doubtful-column"]);
    });
}

#[test]
fn distinct_times_in_any_order_are_sorted() {
    for_each_draw(|run, rng| {
        let mut forms = [
            wide(run, "time", |t| (t as f64 / 8.0).to_string()),
            wide(run, "at", |t| {
                (date(2024, 2, 1) + (t as i64).days()).to_string()
            }),
            long(run, "time,node,value", |t, j, value| {
                format!("{t},{},{value}", NAMES[j])
            }),
        ];
        for lines in &mut forms {
            // The first rows give the order of the nodes.
            lines[5..].shuffle(rng);
            assert_holds(lines, run);
        }
    });
}

#[test]
fn a_logger_that_writes_only_changes_holds_its_value() {
    for_each_draw(|run, _| {
        let (last, coarse) = (run.rows() - 1, |t: usize, j: usize| run[t][j].round());
        let is_written =
            |t: usize, j: usize| t == 0 || t == last || coarse(t, j) != coarse(t - 1, j);
        let mut lines = vec!["entity_id,state,last_changed".to_owned()];
        for (j, t) in (0..4)
            .flat_map(|j| (0..=last).map(move |t| (j, t)))
            .filter(|&(j, t)| is_written(t, j))
        {
            let time = date(2025, 3, 1).at(0, 0, 0, 0) + (5 * t as i64).minutes();
            lines.push(format!("sensor.{},{},{time}Z", NAMES[j], coarse(t, j)));
        }
        assert_holds(&lines, &Matrix::from_fn(last + 1, 4, coarse));
    });
}

#[test]
fn clocks_that_count_from_each_boot_get_a_warning() {
    for_each_draw(|run, rng| {
        let files = |boots: [usize; 4]| {
            let file = |j: usize| {
                let rows =
                    (0..run.rows()).map(|t| format!("{},{}", 20_000 * (t + boots[j]), run[t][j]));
                (
                    format!("{}.csv", NAMES[j]),
                    ["timestamp,x".to_owned()].into_iter().chain(rows).collect(),
                )
            };
            [0, 1, 2, 3].map(file)
        };
        let (together, apart) = (
            files([500; 4]),
            files([0, 20, 40, 60].map(|k| 500 + k + rng.random_range(0..9))),
        );
        let warned = |files| codes(&read_files(files, json!({"file_per_node": true})).unwrap());
        assert_eq!(warned(&together), [""; 0]);
        assert_eq!(warned(&apart), ["own-clocks"]);
        let by_row =
            read_files(&apart, json!({"file_per_node": true, "ignore_time": true})).unwrap();
        assert_eq!(by_row.observations().runs(), std::slice::from_ref(run));
    });
}

#[test]
fn ordinary_exports_are_read() {
    for_each_draw(|run, rng| {
        let unit = [" °C", "%", " kWh", " m/s", "V"].choose(rng).unwrap();
        let mut with_units = vec![format!("Time,{}", NAMES.join(","))];
        with_units.extend((0..run.rows()).map(|t| {
            format!(
                "{t},{}",
                joined(run[t].iter().map(|value| format!("{value}{unit}")), ",")
            )
        }));
        let every = rng.random_range(30..70);
        let events = wide(run, "time,event", |t| {
            format!("{t},{}", if t % every == 7 { "door open" } else { "" })
        });
        let constant = long(run, "site,time,node,value", |t, j, value| {
            format!("roof,{t},{},{value}", NAMES[j])
        });
        let mut survey = vec!["# Discharge".to_owned()];
        for (j, site) in ["01100", "01200", "01300", "01400"].into_iter().enumerate() {
            survey.push(format!(
                "agency_cd\tsite_no\tdatetime\t{j}7_00060\t{j}7_00060_cd"
            ));
            survey.push("5s\t15s\t20d\t14n\t10s".into());
            let day = |t: usize| date(2020, 1, 1) + (t as i64).days();
            survey.extend(
                (0..run.rows()).map(|t| format!("USGS\t{site}\t{}\t{}\tA", day(t), run[t][j])),
            );
        }
        let tabbed = Vec::from_iter(with_units.iter().map(|line| line.replace(',', "\t")));
        for lines in [with_units, tabbed, events, constant, survey] {
            assert_holds(&lines, run);
        }
    });
}

#[test]
fn a_motion_capture_header_names_bodies_and_components() {
    for_each_draw(|run, rng| {
        let level =
            |name: &str, cells: [String; 2]| format!(",{name},{0},{0},{1},{1}", cells[0], cells[1]);
        let mut lines = vec![
            level("Type", ["Marker"; 2].map(Into::into)),
            level("Name", ["hip", "knee"].map(Into::into)),
            level(
                "ID",
                [3, 9].map(|id| (id + rng.random_range(0..5)).to_string()),
            ),
        ];
        lines.shuffle(rng);
        lines.push("Frame,Time (Seconds),X,Y,X,Y".into());
        lines.extend(
            (0..run.rows()).map(|t| format!("{t},{},{}", t as f64 / 100.0, joined(&run[t], ","))),
        );
        let problem = read_lines(&lines, json!({"components": ["X", "Y"]})).unwrap();
        assert_eq!(problem.observations().nodes(), ["hip", "knee"]);
        assert_eq!(
            problem.observations().runs()[1],
            Matrix::from_fn(run.rows(), 2, |t, j| run[t][2 * j + 1])
        );
    });
}

#[test]
fn steps_without_nodes_are_passed_over() {
    for_each_draw(|run, rng| {
        let late = rng.random_range(1..9);
        let mut lines = long(run, "time;vehicle;speed", |t, j, value| {
            format!("{};{};{value}", t + late, NAMES[j])
        });
        lines.splice(1..1, (0..late).map(|t| format!("{t};;")));
        let problem = read_lines(&lines, json!({})).unwrap();
        let values = problem.observations().runs()[0].values().iter();
        assert_eq!(
            Vec::from_iter(values.copied().filter(|value| !value.is_nan())),
            run.values()
        );
    });
}

#[test]
fn a_list_of_events_is_named_or_counted() {
    for_each_draw(|run, _| {
        let counts = Matrix::from_fn(run.rows(), 4, |t, j| {
            (run[t][j] - 49.0)
                .round()
                .max(f64::from(t == 0 || t + 1 == run.rows()))
        });
        let mut lines = vec!["time,neuron".to_owned()];
        for (t, j) in (0..4 * run.rows()).map(|k| (k / 4, k % 4)) {
            let time = |k: usize| t as f64 + (20 * j + k) as f64 / 100.0;
            lines.extend((0..counts[t][j] as usize).map(|k| format!("{},{}", time(k), NAMES[j])));
        }
        assert_mentions(
            &read_lines(&lines, json!({})).unwrap_err().to_string(),
            &["list of events", "--step"],
        );
        assert_eq!(
            read_lines(&lines, json!({"step": "1"}))
                .unwrap()
                .observations()
                .runs(),
            [counts]
        );
    });
}

#[test]
fn json_records_are_a_table() {
    for_each_draw(|run, rng| {
        let record = |t: usize| {
            let mut fields =
                Vec::from_iter((0..4).map(|j| format!("\"{}\": {}", NAMES[j], run[t][j])));
            if t > 0 {
                fields.shuffle(rng);
            }
            format!("{{\"time\": {t}, {}}}", fields.join(", "))
        };
        let lines = Vec::from_iter((0..run.rows()).map(record));
        assert_holds(&lines, run);
        let list = format!("[\n{}\n]", lines.join(",\n"));
        assert_holds(&Vec::from_iter(list.lines().map(String::from)), run);
    });
}

#[test]
fn flags_match_names_in_any_case_that_is_not_ambiguous() {
    let run = ring(0, 50);
    let lines = wide(&run, "Clock", |t| t.to_string());
    let options =
        json!({"time_column": "CLOCK", "columns": ["North", "EAST", "s*"], "exogenous": ["South"]});
    let problem = read_lines(&lines, options).unwrap();
    assert_eq!(problem.observations().nodes(), ["north", "east"]);
    assert_eq!(problem.observations().exogenous(), ["south"]);
    let twins = wide(&run, "NORTH", |t| (t * t % 7).to_string());
    assert!(read_lines(&twins, json!({"columns": ["North", "east"]})).is_err());
}

#[test]
fn a_truth_may_have_no_edges_or_its_labels_last() {
    let folder = Folder::new();
    folder.write(
        "log.csv",
        wide(&ring(0, 300), "time", |t| t.to_string()).join("\n"),
    );
    let f_score = |truth: &str| {
        folder.write("truth.csv", truth);
        folder.json("solve log.csv --method granger --truth truth.csv")["metrics"]["f_score"]
            .clone()
    };
    assert_eq!(f_score("source,target\n"), 0.0);
    let labels_last =
        "north,east,south,west,target\n1,0,0,0,east\n0,0,0,1,north\n0,1,0,0,south\n0,0,1,0,west\n";
    assert_eq!(f_score(labels_last), 1.0);
}

#[test]
fn a_sparse_wide_file_counts_by_its_readings() {
    // More cells than the limit, of which each row fills one.
    let (columns, rows) = (2_000, 26_000);
    let mut lines = vec![format!(
        "time,{}",
        joined((0..columns).map(|j| format!("s{j}")), ",")
    )];
    lines.extend((0..rows).map(|k| {
        let (before, after) = (
            ",".repeat(k % columns + 1),
            ",".repeat(columns - 1 - k % columns),
        );
        format!("{k}{before}{}.5{after}", k * k % 97)
    }));
    let problem = read_lines(&lines, json!({"transpose": false})).unwrap();
    assert_eq!(problem.observations().nodes().len(), columns);
}
