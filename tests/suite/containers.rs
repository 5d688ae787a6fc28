//! Packed files, array files and workbooks give their recording, and name what they leave out.

use std::io::{Cursor, Write};

use rust_xlsxwriter::{Format, Workbook, Worksheet};
use serde_json::{Value, json};
use topoinfer::{Matrix, Problem, ReadOptions, Solution};

use crate::support::*;

fn log(name: &str) -> Vec<u8> {
    std::fs::read(repository(&format!("tests/logs/{name}"))).unwrap()
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(repository(&format!("tests/fixtures/{name}"))).unwrap()
}

/// The numbers of `tests/fixtures/make_arrays.py`, plus `offset`.
fn values(offset: f64) -> Matrix {
    Matrix::from_fn(12, 3, |t, j| {
        ((7 * t * t + 13 * j * t + 5 * j) % 41) as f64 + 0.25 * j as f64 + offset
    })
}

fn read(content: &[u8], options: Value) -> topoinfer::Result<Problem> {
    let folder = Folder::new();
    folder.write("data", content);
    let options: ReadOptions = serde_json::from_value(options).unwrap();
    Problem::read(&[folder.path("data")], &options)
}

#[track_caller]
fn runs(content: &[u8], options: Value) -> Vec<Matrix> {
    let problem = read(content, options).unwrap();
    problem.observations().runs().to_vec()
}

#[track_caller]
fn solved(content: &[u8], options: Value) -> Solution {
    solve(&read(content, options).unwrap(), json!({"name": "ols"}))
}

#[track_caller]
fn assert_refused(content: &[u8], options: Value, words: &[&str]) {
    let error = read(content, options).expect_err("it was read");
    assert_mentions(&error.to_string(), words);
}

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

fn zipped(name: &str, content: &[u8]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let options = zip::write::SimpleFileOptions::default();
    archive.start_file(name, options).unwrap();
    archive.write_all(content).unwrap();
    archive.finish().unwrap().into_inner()
}

/// A workbook with some of its XML replaced.
fn replaced(workbook: &[u8], old: &str, new: &str) -> Vec<u8> {
    let mut source = zip::ZipArchive::new(Cursor::new(workbook)).unwrap();
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for k in 0..source.len() {
        let part = source.by_index(k).unwrap();
        let options = zip::write::SimpleFileOptions::default();
        archive.start_file(part.name().unwrap(), options).unwrap();
        let xml = std::io::read_to_string(part).unwrap().replace(old, new);
        archive.write_all(xml.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// One sheet with the nodes a, b and c from column A, and then whatever `change` does.
fn workbook(change: impl FnOnce(&mut Worksheet)) -> Vec<u8> {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, ["a", "b", "c"]).unwrap();
    for (line, row) in (1..).zip(values(0.0).iter_rows()) {
        sheet.write_row(line, 0, row.iter().copied()).unwrap();
    }
    change(sheet);
    workbook.save_to_buffer().unwrap()
}

fn write_times(sheet: &mut Worksheet, column: u16, spelling: &str, days: impl Fn(f64) -> f64) {
    let format = Format::new().set_num_format(spelling);
    sheet.write(0, column, format!("At {column}")).unwrap();
    for step in 0..12 {
        let value = days(step.into());
        sheet
            .write_with_format(step + 1, column, value, &format)
            .unwrap();
    }
}

#[track_caller]
fn assert_step(solution: &Solution, seconds: f64) {
    assert_eq!(solution.nodes, ["a", "b", "c"]);
    let step = &serde_json::to_value(solution).unwrap()["time_step"];
    let unit = match step["unit"].as_str() {
        Some("min") => 60.0,
        Some("ms") => 1e-3,
        _ => 1.0,
    };
    let found = step["length"].as_f64().unwrap() * unit;
    assert!((found - seconds).abs() < 1e-6, "{step}");
}

#[test]
fn containers_hold_the_clean_recording() {
    let text = log("clean.csv");
    let clean = runs(&text, json!({}));
    for name in ["data.csv.gz", "data.npz", "struct.mat"] {
        assert_eq!(runs(&log(name), json!({})), clean, "{name}");
    }
    let appended = [gzip(&text[..1000]), gzip(&text[1000..])].concat();
    assert_eq!(runs(&appended, json!({})), clean);
    for content in [fixture("plain.mat"), workbook(|_| ())] {
        assert_eq!(runs(&gzip(&content), json!({})), [values(0.0)]);
    }
    assert_refused(&gzip(&text)[..500], json!({}), &["cut short", "zcat"]);
}

#[test]
fn the_limit_holds_once_unpacked() {
    let words = ["once unpacked", "512 MiB"];
    assert_refused(&gzip(&vec![b'0'; 1 << 20]).repeat(513), json!({}), &words);
    let mut npz = zipped("y.npy", &fixture("c-order.npy"));
    let entry = npz.windows(4).rposition(|mark| mark == b"PK\x01\x02");
    let size = entry.unwrap() + 24;
    npz[size..size + 4].copy_from_slice(&(1_u32 << 30).to_le_bytes());
    assert_refused(&npz, json!({}), &words);
    npz[size..size + 4].copy_from_slice(&10_u32.to_le_bytes());
    assert_refused(&npz, json!({}), &["not a readable"]);
}

#[test]
fn what_cannot_be_read_is_named() {
    let refused = |content: &[u8], words: &[&str]| assert_refused(content, json!({}), words);
    refused(&log("data.parquet")[..3000], &["Parquet", "CSV"]);
    refused(b"MATLAB 7.3 MAT-file\0", &["7.3", "-v7"]);
    refused(b"\x89HDF\r\n\x1a\n\0", &["HDF5", ".npy"]);
    refused(b"\xd0\xcf\x11\xe0\xa1\xb1", &[".xls", "save it as .xlsx"]);
    refused(b"BZh91AY&SY", &["bzip2", "unpack"]);
    refused(
        &gzip(&[&[0; 257][..], b"ustar\0"].concat()),
        &["tar", "unpack"],
    );
    refused(&gzip(&gzip(b"1,2")), &["twice", "unpack"]);
    refused(&zipped("run.csv", b"1,2"), &["zip", "run.csv", "unpack"]);
    refused(
        &zipped("xl/workbook.bin", b""),
        &[".xlsb", "save it as .xlsx"],
    );
    let table = read(b"PAR1,PAR2\n1.5,2\n0.5,7\n4,3\n2,2\n", json!({})).unwrap();
    assert_eq!(table.observations().nodes(), ["PAR1", "PAR2"]);
}

#[test]
fn arrays_of_an_npz_file() {
    let several = fixture("several.npz");
    assert_refused(&several, json!({}), &["y, runs", "--variable"]);
    assert_refused(&several, json!({"variable": "run"}), &["`runs`?"]);
    assert_refused(&several, json!({"variable": "names"}), &["no numeric"]);
    assert_eq!(runs(&several, json!({"variable": "y"})), [values(0.0)]);
    let both = [values(0.0), values(1.0)];
    assert_eq!(runs(&several, json!({"variable": "runs"})), both);
    assert_eq!(runs(&fixture("vectors.npz"), json!({})), [values(0.0)]);
    assert_step(&solved(&fixture("vectors.npz"), json!({})), 0.1);
}

#[test]
fn a_boolean_array_is_a_truth() {
    let folder = Folder::new();
    folder.write("truth.csv", "0,0,0\n1,0,0\n0,1,0\n");
    let line = "solve @/tests/fixtures/c-order.npy --method ols --truth";
    let metrics = |truth: &str| folder.json(&format!("{line} {truth}"))["metrics"].clone();
    assert!(metrics("truth.csv").is_object());
    assert_eq!(metrics("@/tests/fixtures/links.npy"), metrics("truth.csv"));
}

#[test]
fn no_variable_is_passed_over_in_silence() {
    assert_refused(
        &log("runs-beside-w.mat"),
        json!({}),
        &["X, W", "--variable"],
    );
    let notes = solved(&fixture("plain.mat"), json!({})).notes.join(" ");
    assert_mentions(&notes, &["`y`", "left out: note, rate"]);
    let beside = solved(&fixture("beside.mat"), json!({}));
    let message = warning(&beside, "unread-variable").unwrap();
    assert_mentions(message, &["model.w", "links (sparse", "--variable"]);
    let named = solved(&fixture("beside.mat"), json!({"variable": "y"}));
    assert_eq!(warning(&named, "unread-variable"), None);
    assert_eq!(named.weights, beside.weights);
}

#[test]
fn matlab_structs_cells_and_three_axes() {
    let (file, both) = (fixture("nested.mat"), [values(0.0), values(1.0)]);
    let variable = |name: &str| json!({"variable": name});
    assert_refused(&file, json!({}), &["pages", "cells{2}", "trials(1).y"]);
    for name in ["pages", "stacked", "cells"] {
        assert_eq!(runs(&file, variable(name)), both, "{name}");
    }
    let channels = json!({"variable": "channels", "transpose": true});
    assert_eq!(runs(&file, channels), both);
    for name in ["cells{2}", "trials(2).y", "trials(2)"] {
        assert_eq!(runs(&file, variable(name)), [values(1.0)], "{name}");
    }
    assert_step(&solved(&file, variable("log")), 0.1);
    let warned = |name: &str, code: &str| warning(&solved(&file, variable(name)), code).is_some();
    assert!(warned("stacked", "doubtful-axes") && !warned("pages", "doubtful-axes"));
    assert!(warned("solver", "uneven-time") && !warned("pages", "uneven-time"));
    let even = solved(&log("struct.mat"), json!({}));
    assert_eq!(warning(&even, "uneven-time"), None);
}

#[test]
fn matlab_level_4() {
    let file = fixture("level-4.mat");
    assert_refused(&file, json!({}), &["y, whole", "--variable"]);
    assert_eq!(runs(&file, json!({"variable": "y"})), [values(0.0)]);
    let whole = Matrix::from_fn(12, 3, |t, j| -values(0.0)[t][j].floor());
    assert_eq!(runs(&file, json!({"variable": "whole"})), [whole]);
    assert_refused(&file[..200], json!({}), &["cut short"]);
    let mut big_endian = [1000_u32, 12, 3, 0, 2].map(u32::to_be_bytes).concat();
    big_endian.extend(b"y\0");
    let by_column = values(0.0).transposed();
    big_endian.extend(by_column.values().iter().flat_map(|x| x.to_be_bytes()));
    assert_eq!(runs(&big_endian, json!({})), [values(0.0)]);
}

#[test]
fn damage_to_any_byte_of_a_matlab_file_causes_no_panic() {
    for name in ["beside.mat", "level-4.mat"] {
        let file = fixture(name);
        let is_read = |&place: &usize| {
            let mut damaged = file.clone();
            damaged[place] ^= 0xff;
            read(&damaged, json!({"variable": "y"})).is_ok()
        };
        let count = (0..file.len()).filter(is_read).count();
        assert!((1..file.len()).contains(&count), "{name}: {count} are read");
    }
}

#[test]
fn a_hidden_sheet_is_named_and_read_only_when_asked_for() {
    let file = log("hidden-sheet.xlsx");
    let solution = solved(&file, json!({}));
    assert_eq!(solution.nodes, ["a", "b", "c"]);
    assert_mentions(&solution.notes.join(" "), &["lookup (hidden)"]);
    let hidden = solved(&file, json!({"sheet": "lookup"}));
    assert_eq!(hidden.nodes, ["w", "x", "y", "z"]);
}

#[test]
fn a_sheet_that_fails_is_not_replaced_by_another() {
    let file = log("oversized-sheet.xlsx");
    assert_refused(&file, json!({}), &["sheet `data`", "limit", "--sheet"]);
    assert_eq!(runs(&file, json!({"sheet": "summary"}))[0].rows(), 6);
}

#[test]
fn clock_cells_are_times() {
    for name in ["clock-last.xlsx", "date-and-time.xlsx"] {
        assert_step(&solved(&log(name), json!({})), 60.0);
        assert_eq!(runs(&log(name), json!({}))[0].rows(), 30, "{name}");
    }
    let near_midnight = |step: f64| (1435.0 + step) / 1440.0;
    let files = [
        workbook(|sheet| write_times(sheet, 3, "hh:mm", near_midnight)),
        workbook(|sheet| write_times(sheet, 3, "[h]:mm:ss", near_midnight)),
        workbook(|sheet| write_times(sheet, 3, "hh:mm", |step| near_midnight(step).fract())),
        workbook(|sheet| {
            write_times(sheet, 3, "dd/mm/yyyy", |t| 45e3 + near_midnight(t).floor());
            write_times(sheet, 4, "hh:mm", |step| near_midnight(step).fract());
        }),
    ];
    for file in files {
        assert_eq!(runs(&file, json!({})), [values(0.0)]);
        assert_step(&solved(&file, json!({})), 60.0);
    }
}

#[test]
fn notes_beside_a_table_are_left_out() {
    let solution = solved(&log("side-note.xlsx"), json!({}));
    assert_eq!(solution.nodes, ["a", "b", "c"]);
    assert_mentions(&solution.notes.join(" "), &["Notes beside", "H5"]);
    let file = workbook(|sheet| {
        sheet.write(4, 3, "door open").unwrap();
        sheet.write(0, 27, "mean").unwrap();
        sheet.write(0, 28, 3.5).unwrap();
        sheet.write(20, 30, 7).unwrap();
    });
    assert_eq!(runs(&file, json!({})), [values(0.0)]);
    assert_mentions(&solved(&file, json!({})).notes.join(" "), &["D5, AB1"]);
    let rarely_read = workbook(|sheet| {
        sheet.write(0, 4, "d").unwrap();
        sheet.write_column(5, 4, [1.5, 2.5, 0.5]).unwrap();
    });
    let problem = read(&rarely_read, json!({})).unwrap();
    assert_eq!(problem.observations().nodes(), ["a", "b", "c", "d"]);
}

#[test]
fn formulas_that_were_never_worked_out() {
    let some = solved(&log("uncached-formulas.xlsx"), json!({}));
    let message = warning(&some, "formula-values").unwrap();
    assert_mentions(message, &["cell C5", "missing", "recalculate"]);
    let with_results = |result: &str| {
        workbook(|sheet| {
            sheet.set_formula_result_default(result);
            sheet.write(0, 3, "d").unwrap();
            for line in 1..13 {
                sheet.write_formula(line, 3, "=A2+B2").unwrap();
            }
        })
    };
    let bare = replaced(&with_results("0"), "</f><v>0</v>", "</f>");
    assert_refused(&bare, json!({}), &["12 formulas", "D2"]);
    let others = json!({"columns": ["a", "b", "c"]});
    assert_eq!(runs(&bare, others), [values(0.0)]);
    for stand_in in ["0", ""] {
        let solution = solved(&with_results(stand_in), json!({}));
        assert_mentions(warning(&solution, "formula-values").unwrap(), &["all 12"]);
    }
    let stored = solved(&with_results("2"), json!({}));
    assert_eq!(warning(&stored, "formula-values"), None);
}
