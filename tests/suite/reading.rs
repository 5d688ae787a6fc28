//! Each form of a file gives the clean file's data, or a message that names the cause and the flag.

use serde_json::{Value, json};
use topoinfer::{Matrix, Problem, ReadOptions};

use crate::support::*;

const NAMES: [&str; 3] = ["Küche", "b", "c"];

/// The numbers of `tests/fixtures/make_arrays.py`.
fn values() -> Matrix {
    Matrix::from_fn(12, 3, |t, j| {
        ((7 * t * t + 13 * j * t + 5 * j) % 41) as f64 + 0.25 * j as f64
    })
}

/// The rows of data, each with `before(step)` in front.
fn body(before: impl Fn(usize) -> String) -> String {
    values()
        .iter_rows()
        .enumerate()
        .map(|(t, row)| format!("{}{:.2},{:.2},{:.2}\n", before(t), row[0], row[1], row[2]))
        .collect()
}

fn bare() -> String {
    body(|_| String::new())
}

fn clean() -> String {
    format!("Küche,b,c\n{}", bare())
}

fn timed(name: &str, time: impl Fn(usize) -> String) -> String {
    format!("{name},Küche,b,c\n{}", body(|t| time(t) + ","))
}

fn read(content: impl AsRef<[u8]>, options: Value) -> topoinfer::Result<Problem> {
    let folder = Folder::new();
    folder.write("data", content);
    Problem::read(
        &[folder.path("data")],
        &serde_json::from_value::<ReadOptions>(options).unwrap(),
    )
}

#[track_caller]
fn assert_reads(label: &str, content: impl AsRef<[u8]>, options: Value, names: [&str; 3]) {
    let problem = read(content, options).unwrap_or_else(|error| panic!("{label}: {error}"));
    assert_eq!(
        (
            problem.observations().nodes(),
            problem.observations().runs()
        ),
        (&names.map(String::from)[..], &[values()][..]),
        "{label}"
    );
}

#[track_caller]
fn assert_refused(content: impl AsRef<[u8]>, words: &[&str]) {
    assert_mentions(&read(content, json!({})).unwrap_err().to_string(), words);
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn each_line(text: &str, change: impl Fn(&str) -> String) -> String {
    text.lines().map(|line| change(line) + "\n").collect()
}

#[test]
fn separators_quotes_and_clutter() {
    let clean = clean();
    for (label, content) in [
        ("clean", clean.clone()),
        ("tabs", clean.replace(',', "\t")),
        (
            "spaces",
            each_line(&clean, |line| format!("  {}", line.replace(',', "   "))),
        ),
        ("comma and space", clean.replace(',', ", ")),
        ("CRLF", clean.replace('\n', "\r\n")),
        ("CR", clean.replace('\n', "\r")),
        ("decimal commas", clean.replace(',', ";").replace('.', ",")),
        (
            "quoted decimal commas",
            each_line(&clean, |line| {
                format!("\"{}\"", line.replace(',', "\",\"").replace('.', ","))
            }),
        ),
        (
            "title and comment",
            format!("My experiment\n# by the lake, in May, 2024\n\n{clean}"),
        ),
        (
            "ragged lines",
            format!("Date,9,10,2019\nCount,11\nOrder,x,y,z,w,\n{clean}"),
        ),
        ("padded lines", format!("Rig 4,,\nRate,10,\n,,\n{clean}")),
        ("units", clean.replacen('\n', "\nm/s,m/s,m/s\n", 1)),
        ("NumPy's header", format!("# {}", clean.replace(',', " "))),
        (
            "Excel's separator line",
            format!("sep=;\n{}", clean.replace(',', ";")),
        ),
        ("empty lines", clean.replace('\n', "\n\n") + ",,\n,,\n"),
        ("trailing separator", clean.replace('\n', ",\n")),
        (
            "trailing separator below the header",
            format!("Küche,b,c\n{}", bare().replace('\n', ",\n")),
        ),
    ] {
        assert_reads(label, content, json!({}), NAMES);
    }
    assert_reads("no header", bare(), json!({}), ["n1", "n2", "n3"]);
    assert_reads(
        "awkward names",
        format!("\"a, \"\"x\"\"\", \"two\nlines\",'=c\n{}", bare()),
        json!({}),
        ["a, \"x\"", "two\nlines", "=c"],
    );
}

#[test]
fn encodings() {
    let marked = format!("\u{feff}{}", clean());
    assert_reads("UTF-8 with a mark", &marked, json!({}), NAMES);
    assert_reads("UTF-16", utf16(&marked, u16::to_le_bytes), json!({}), NAMES);
    assert_reads(
        "UTF-16 BE",
        utf16(&marked, u16::to_be_bytes),
        json!({}),
        NAMES,
    );
    assert_reads(
        "UTF-16 without a mark",
        utf16(&clean(), u16::to_le_bytes),
        json!({}),
        NAMES,
    );
    assert_reads(
        "Windows-1252",
        clean().chars().map(|c| c as u8).collect::<Vec<_>>(),
        json!({}),
        NAMES,
    );
    assert_reads(
        "Windows-1251",
        [b"\xe4\xee\xec,b,c\n", bare().as_bytes()].concat(),
        json!({"encoding": "windows-1251"}),
        ["дом", "b", "c"],
    );

    let file = format!(
        "\u{feff}{}",
        json!({"nodes": NAMES, "observations": values()})
    );
    assert_reads("JSON with a mark", &file, json!({}), NAMES);
    assert_reads(
        "JSON in UTF-16",
        utf16(&file, u16::to_le_bytes),
        json!({}),
        NAMES,
    );
    let python = read(
        r#"{"nodes": ["NaN", "b"], "observations": [[1, NaN], [2, 3], [4, 6]]}"#,
        json!({}),
    )
    .unwrap();
    assert!(
        python.observations().runs()[0][0][1].is_nan() && python.observations().nodes()[0] == "NaN"
    );
    assert_refused(
        r#"{"observations": [[1, 2], [2, 3], [4, 6]], "sigma": NaN}"#,
        &["line 1", "NaN"],
    );
}

#[test]
fn a_time_column_is_never_a_node() {
    type Time = fn(usize) -> String;
    let times: [(&str, Time); 14] = [
        ("Time (s)", |t| format!("{:.1}", 1230.1 + 0.1 * t as f64)),
        ("t", |t| t.to_string()),
        ("", |t| t.to_string()),
        ("Unnamed: 0", |t| t.to_string()),
        ("counter", |t| (100 + 5 * t).to_string()),
        ("when", |t| format!("2024-02-{:02}", t + 1)),
        ("when", |t| format!("{:02}/02/2024", t + 1)),
        ("when", |t| format!("2/{}/2024 3:00 PM", t + 10)),
        ("when", |t| format!("{}.02.2024", t + 10)),
        ("when", |t| format!("{} Feb 2024", t + 10)),
        ("when", |t| format!("2024-{:02}", t + 1)),
        ("when", |t| {
            format!(
                "2024-03-31T0{}:{:02}:00+0{}:00",
                1 + 2 * (t / 6),
                10 * (t % 6),
                1 + t / 6
            )
        }),
        ("when", |t| {
            format!("{:02}:{:02}:00.5", (23 + t / 6) % 24, 10 * (t % 6))
        }),
        ("date", |t| {
            if t < 6 {
                format!("202401{}", 26 + t)
            } else {
                format!("2024020{}", t - 5)
            }
        }),
    ];
    for (name, time) in times {
        assert_reads(&time(0), timed(name, time), json!({}), NAMES);
    }
    assert_reads(
        "R's row names",
        format!("Küche,b,c\n{}", body(|t| format!("\"{}\",", t + 1))),
        json!({}),
        NAMES,
    );
    assert_reads(
        "date and time",
        timed("day,clock", |t| {
            format!("2024-01-0{},{:02}:00", 1 + t / 4, 6 * (t % 4))
        }),
        json!({}),
        NAMES,
    );
    assert_reads(
        "no header",
        body(|t| format!("{t},")),
        json!({}),
        ["n1", "n2", "n3"],
    );
    assert_reads(
        "dashes for units",
        timed("time", |t| t.to_string()).replacen('\n', "\n,-,-,-\n", 1),
        json!({}),
        NAMES,
    );

    let folder = Folder::new();
    folder.write("d.csv", timed("Time", |t| t.to_string()));
    assert_mentions(&folder.succeeds("solve d.csv"), &["`Time`", "3 nodes"]);
    assert_eq!(
        folder.json("solve d.csv --time-column none")["nodes"][0],
        "Time"
    );
}

#[test]
fn skipped_uneven_and_unordered_times() {
    let skipping = read(
        timed("time", |t| (if t < 5 { t } else { t + 2 }).to_string()),
        json!({}),
    )
    .unwrap();
    let run = &skipping.observations().runs()[0];
    assert_eq!(
        (run.rows(), run[5][0].is_nan(), run[6][2].is_nan(), &run[7]),
        (14, true, true, &values()[5])
    );

    let uneven = read(
        timed("time", |t| {
            (t as f64 + if t == 6 { 0.3 } else { 0.0 }).to_string()
        }),
        json!({}),
    )
    .unwrap();
    assert_mentions(
        warning(&uneven.solve().unwrap(), "uneven-time").unwrap(),
        &["line 8"],
    );

    let unordered = timed("time", |t| (if t == 6 { 2 } else { t }).to_string());
    assert_refused(&unordered, &["line 8", "out of order", "--ignore-time"]);
    assert_reads("ignored", unordered, json!({"ignore_time": true}), NAMES);
}

#[test]
fn missing_values_work_with_every_method() {
    let folder = Folder::new();
    let problem =
        simulate(json!({"nodes": 3, "steps": 1000, "input": "none", "process_sigma": 10}));
    let cell = |t: usize, j: usize, value: f64| match (t, j) {
        (20, 0) => String::new(),
        (30, 1) => "NA".into(),
        (40, 2) => "NaN".into(),
        _ => value.to_string(),
    };
    let row = |(t, row): (usize, &[f64])| {
        (0..3)
            .map(|j| cell(t, j, row[j]))
            .collect::<Vec<_>>()
            .join(",")
            + "\n"
    };
    folder.write(
        "d.csv",
        problem.observations().runs()[0]
            .iter_rows()
            .enumerate()
            .map(row)
            .collect::<String>(),
    );
    for method in [
        "joint",
        "two-stage --onset 990 --schedule uniform",
        "one-step --onset 990",
        "phi0 --inputs polynomial --onset 990",
        "ols",
        "group-lasso --rho 1",
        "spice",
    ] {
        let weights = matrix(
            &folder.json(&format!(
                "solve d.csv --constraint simplex --method {method}"
            ))["weights"],
        );
        // SPICE has no setting to lessen its shrinkage.
        assert_close(
            &weights,
            true_weights(&problem),
            if method == "spice" { 0.2 } else { 0.1 },
        );
    }
}

#[test]
fn rows_of_empty_cells_follow_the_flag() {
    let content = clean().replacen("\n7.00", "\n,,\n7.00", 1);
    assert_reads("skipped", &content, json!({"empty_rows": "skip"}), NAMES);
    assert!(
        read(&content, json!({"empty_rows": "gap"}))
            .unwrap()
            .observations()
            .runs()[0][1][0]
            .is_nan()
    );
    assert_mentions(
        warning(
            &read(&content, json!({})).unwrap().solve().unwrap(),
            "empty-rows",
        )
        .unwrap(),
        &["line 3", "--empty-rows"],
    );
}

#[test]
fn data_behind_a_comment_mark_are_not_dropped_silently() {
    let with = |line: &str| {
        read(clean().replacen("\n7.00", line, 1), json!({}))
            .unwrap()
            .solve()
            .unwrap()
    };
    assert_mentions(
        warning(&with("\n#7.00"), "commented-data").unwrap(),
        &["1 row", "line 3"],
    );
    assert_eq!(
        warning(
            &with("\n# new cable, new probe, same rig\n7.00"),
            "commented-data"
        ),
        None
    );
}

#[test]
fn selected_transposed_long_and_several_runs() {
    let wide = format!(
        "Speed1,x,Speed2,note,Speed3\n{}",
        each_line(&bare(), |line| line
            .replacen(',', ",9,", 1)
            .rsplit_once(',')
            .map(|(a, b)| format!("{a},ok,{b}"))
            .unwrap())
    );
    assert_reads(
        "columns",
        &wide,
        json!({"columns": ["Speed*"]}),
        ["Speed1", "Speed2", "Speed3"],
    );
    assert_mentions(
        &read(&wide, json!({"columns": ["Sped1"]}))
            .unwrap_err()
            .to_string(),
        &["`Sped1`", "`Speed1`"],
    );

    let by_node = |j: usize| {
        format!(
            "{},{}\n",
            NAMES[j],
            values()
                .column(j)
                .iter()
                .map(f64::to_string)
                .collect::<Vec<_>>()
                .join(",")
        )
    };
    let transposed: String = (0..3).map(by_node).collect();
    assert_reads("transposed", &transposed, json!({"transpose": true}), NAMES);
    assert_refused(&transposed, &["--transpose"]);

    let long: String = (0..36)
        .map(|k| {
            format!(
                "{},{},{}\n",
                k % 12,
                NAMES[k / 12],
                values()[k % 12][k / 12]
            )
        })
        .collect();
    assert_reads("long", format!("time,node,value\n{long}"), json!({}), NAMES);
    assert_reads("long, no header", &long, json!({"long": true}), NAMES);
    assert_refused(
        format!("time,node,value\n{long}3,b,1\n"),
        &["line 38", "already"],
    );

    let stacked = format!(
        "run,time,Küche,b,c\n{}{}",
        body(|t| format!("x,{t},")),
        body(|t| format!("y,{t},"))
    );
    assert_eq!(
        read(stacked, json!({})).unwrap().observations().runs(),
        [values(), values()]
    );

    let folder = Folder::new();
    folder.write("1.csv", clean());
    folder.write(
        "2.csv",
        each_line(&clean(), |line| {
            line.rsplit(',').collect::<Vec<_>>().join(",")
        }),
    );
    folder.write("3.csv", clean().replace(",c", ",d"));
    folder.write("p.json", r#"{"runs": ["1.csv", "2.csv"]}"#);
    let listed = Problem::read(&[folder.path("p.json")], &ReadOptions::default()).unwrap();
    assert_eq!(listed.observations().runs(), [values(), values()]);
    folder.refuses("solve 1.csv 3.csv", &["3.csv", "`c`"]);
    let piped: Value =
        serde_json::from_str(&folder.pipe("solve - --format json", &clean()).stdout).unwrap();
    assert_eq!(piped["weights"], folder.json("solve 1.csv")["weights"]);
}

#[test]
fn many_more_nodes_than_steps_raise_a_question() {
    let table = |nodes: usize| {
        (0..4)
            .map(|t| {
                (0..nodes)
                    .map(|j| format!("{}.5", (t * t + 1) * j % 17))
                    .collect::<Vec<_>>()
                    .join(",")
                    + "\n"
            })
            .collect::<String>()
    };
    assert_refused(table(300), &["300 nodes", "4 steps", "--transpose"]);
    assert_eq!(
        read(table(300), json!({"transpose": false}))
            .unwrap()
            .observations()
            .nodes()
            .len(),
        300
    );
    assert!(
        warning(
            &read(table(12), json!({})).unwrap().solve().unwrap(),
            "orientation"
        )
        .is_some()
    );
}

#[test]
fn faults_name_their_place_and_ambiguity_its_flag() {
    let folder = Folder::new();
    folder.write("d.csv", clean().replacen("25.25", "12o.5", 1));
    folder.refuses(
        "solve d.csv",
        &["d.csv", "line 3", "column 2 (b)", "`12o.5`"],
    );
    assert_refused(format!("1o.5,2,3\n{}", bare()), &["line 1", "`1o.5`"]);
    assert_refused(clean().replacen(",25.25", "", 1), &["line 3", "2 cells"]);
    assert_refused(
        clean().replacen("25.25", "inf", 1),
        &["line 3", "not finite"],
    );
    assert_refused(clean() + &clean(), &["line 14", "`Küche`"]);
    assert_refused(clean().replace('.', ","), &["3 names", "6 cells"]);
    assert_refused(
        "a\tb\n1,234\t2,345\n1,334\t2,145\n1,434\t2,045\n",
        &["`1,234`", "--decimal"],
    );
    assert_refused(format!("0,1,2\n{}", bare()), &["line 1", "--header"]);
    assert_reads(
        "numbered",
        format!("0,1,2\n{}", bare()),
        json!({"header": true}),
        ["0", "1", "2"],
    );
    assert_refused(format!("a,b\n{}", bare()), &["2 names", "3 cells"]);
    assert_refused("", &["empty"]);
    assert_refused(
        "time,a,b\n,-,-\nNA,NA,NA\n,-,-\n",
        &["every time and value is missing"],
    );
    assert_refused("a,b\n", &["no rows of numbers"]);
}

#[test]
fn trouble_in_the_data_names_the_node() {
    let problem = simulate(json!({"nodes": 6}));
    let run = &problem.observations().runs()[0];
    type Change<'a> = &'a dyn Fn(usize, f64) -> f64;
    let changes: [(&str, Change); 5] = [
        ("constant-column", &|_, _| 5.0),
        ("identical-columns", &|t, _| run[t][0]),
        ("mostly-missing", &|t, value| {
            if t < 2 { value } else { f64::NAN }
        }),
        ("different-scales", &|_, value| 1e6 * value),
        ("different-scales", &|_, value| 1e-3 * value),
    ];
    for (code, change) in changes {
        for name in ["joint", "ols", "one-step"] {
            let solution = solve(
                &altered(
                    &problem,
                    |t, j, value| if j == 3 { change(t, value) } else { value },
                ),
                json!({"name": name, "dynamics": "consensus"}),
            );
            assert_mentions(warning(&solution, code).unwrap(), &["n4"]);
        }
    }
}

#[test]
fn files_written_by_numpy_and_scipy() {
    let fixture =
        |name: &str| std::fs::read(repository(&format!("tests/fixtures/{name}"))).unwrap();
    let runs = |name: &str, options: Value| {
        read(fixture(name), options)
            .unwrap()
            .observations()
            .runs()
            .to_vec()
    };
    for name in ["c-order.npy", "fortran-f32-big-endian.npy", "plain.mat"] {
        assert_eq!(runs(name, json!({})), [values()], "{name}");
    }
    let whole = [Matrix::from_fn(12, 3, |t, j| values()[t][j].floor())];
    assert_eq!(runs("whole.npy", json!({})), whole);
    assert_eq!(runs("compressed.mat", json!({"variable": "whole"})), whole);
    assert_eq!(
        runs(
            "compressed.mat",
            json!({"variable": "y", "transpose": true})
        ),
        [values().transposed()]
    );
    assert_eq!(
        runs("two-runs.npy", json!({})),
        [
            values(),
            Matrix::from_fn(12, 3, |t, j| values()[t][j] + 1.0)
        ]
    );
    assert_refused(fixture("compressed.mat"), &["y, whole", "--variable"]);
    assert_refused(fixture("complex.npy"), &["not a real number"]);
}

pub fn workbook(sheets: &[&str]) -> Vec<u8> {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    for name in sheets {
        let sheet = workbook.add_worksheet().set_name(*name).unwrap();
        sheet
            .write(0, 1, "Rig 4")
            .unwrap()
            .write_row(2, 1, ["when"].into_iter().chain(NAMES))
            .unwrap();
        for (t, row) in (0..).zip(values().iter_rows()) {
            let as_date = rust_xlsxwriter::Format::new().set_num_format("dd/mm/yyyy");
            sheet
                .write_with_format(3 + t, 1, 45_000 + t, &as_date)
                .unwrap()
                .write_row(3 + t, 2, row.iter().copied())
                .unwrap();
        }
    }
    workbook.save_to_buffer().unwrap()
}

#[test]
fn workbooks() {
    assert_reads("one sheet", workbook(&["data"]), json!({}), NAMES);
    assert_refused(
        workbook(&["first", "second"]),
        &["first, second", "--sheet"],
    );
    assert_reads(
        "named sheet",
        workbook(&["first", "second"]),
        json!({"sheet": "second"}),
        NAMES,
    );
}

#[test]
fn a_truth_beside_the_data() {
    let folder = Folder::new();
    let problem = simulate(json!({
        "network": [[1.0, 0.0, 0.0], [0.3, 0.7, 0.0], [0.0, 0.4, 0.6]],
        "sigma": 0, "input": "none", "steps": 15
    }));
    let rows: String = problem.observations().runs()[0]
        .iter_rows()
        .map(|row| format!("{},{},{}\n", row[0], row[1], row[2]))
        .collect();
    folder.write("d.csv", format!("a,b,c\n{rows}"));
    for (truth, has_weights) in [
        ("source,target\na,b\nb,c\n", false),
        ("a b\nb c\n", false),
        ("target;source;weight\nb;a;0,3\nc;b;0,4\n", true),
        ("1,0,0\n0.3,0.7,0\n0,0.4,0.6\n", true),
        (",c,b,a\nc,0.6,0.4,0\nb,0,0.7,0.3\na,0,0,1\n", true),
        ("0,0,0\n1,0,0\n0,1,0\n", false),
    ] {
        folder.write("truth.csv", truth);
        let metrics = &folder.json("solve d.csv --truth truth.csv")["metrics"];
        assert_eq!(
            (
                &metrics["f_score"],
                metrics["nmse"].as_f64().is_some_and(|nmse| nmse < 1e-4)
            ),
            (&json!(1.0), has_weights),
            "{truth}"
        );
    }
    folder.write("truth.csv", "1,0.3,0\n0,0.7,0.4\n0,0,0.6\n");
    folder.refuses("solve d.csv --truth truth.csv", &["truth.csv", "transpose"]);
    folder.write("truth.csv", "source,target\na,d\n");
    folder.refuses(
        "solve d.csv --truth truth.csv",
        &["truth.csv", "line 2", "`d`"],
    );
}
