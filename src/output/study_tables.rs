//! What a person is told of a comparison or a benchmark.

use std::collections::BTreeSet;

use super::table::Table;
use crate::text::{self, excerpt, significant};
use crate::{BenchResult, BenchRow, Comparison, ComparisonRow, Measure};

/// The measures that some row has.
pub fn measures(rows: &[ComparisonRow]) -> BTreeSet<Measure> {
    rows.iter()
        .flat_map(|row| row.measures.keys().copied())
        .collect()
}

pub fn scenarios(comparison: &Comparison) -> impl Iterator<Item = &[ComparisonRow]> {
    comparison.rows.chunk_by(|a, b| a.scenario == b.scenario)
}

/// How to read the tables of a comparison.
pub fn legend(comparison: &Comparison) -> String {
    let ranking = comparison.ranked_by.map_or(String::new(), |measure| {
        format!(" Ranked by {}.", measure.title())
    });
    let stability = if comparison.ranked_by == Some(Measure::HeldOutError) {
        " No truth is given, so stability counts too."
    } else {
        ""
    };
    match comparison
        .rows
        .iter()
        .map(|row| row.trials)
        .max()
        .unwrap_or(0)
    {
        0 | 1 => format!("One trial a row.{ranking}{stability}"),
        trials => format!(
            "Median ± half the interquartile range of {trials} trials; Δ is the paired median \
             difference from the best, with its 95% interval.{ranking}{stability}"
        ),
    }
}

/// The rows of one scenario.
pub fn comparison(rows: &[ComparisonRow], ranked_by: Option<Measure>) -> Table {
    let mut measures = Vec::from_iter(measures(rows));
    // These read best beside the F-score.
    measures.sort_by_key(|&measure| match measure {
        Measure::AveragePrecision
        | Measure::ExogenousFScore
        | Measure::ChangeFScore
        | Measure::ChangeStepError => Measure::FScore,
        _ => measure,
    });
    let mut header = vec!["variant".to_owned(), "rank".into()];
    header.extend(measures.iter().map(|&measure| {
        if measure == Measure::Seconds {
            "time"
        } else {
            measure.title()
        }
        .to_owned()
    }));
    header.extend([
        format!("Δ {}", ranked_by.map_or("", Measure::title)),
        "failed".into(),
    ]);
    let row = |row: &ComparisonRow| {
        let summary = |measure: &Measure| match row.measures.get(measure) {
            None => String::new(),
            Some(summary) if *measure == Measure::Seconds => text::duration(summary.median),
            Some(summary) if row.trials == 1 => significant(summary.median, 3),
            Some(summary) => {
                format!(
                    "{} ± {}",
                    significant(summary.median, 3),
                    significant(0.5 * (summary.q75 - summary.q25), 1)
                )
            }
        };
        let signed = |value: f64| {
            format!(
                "{}{}",
                if value > 0.0 { "+" } else { "" },
                significant(value, 2)
            )
        };
        let difference = ranked_by
            .and_then(|measure| row.measures.get(&measure)?.difference.as_ref())
            .filter(|_| row.rank != Some(1));
        let interval = difference
            .and_then(|difference| difference.interval)
            .map(|(low, high)| format!(" [{}, {}]", signed(low), signed(high)));
        let mut cells = vec![
            excerpt(&row.variant),
            row.rank.map(|rank| rank.to_string()).unwrap_or_default(),
        ];
        cells.extend(measures.iter().map(summary));
        cells.push(
            difference
                .map(|difference| signed(difference.median) + &interval.unwrap_or_default())
                .unwrap_or_default(),
        );
        cells.push(if row.failed > 0 {
            format!("{} of {}", row.failed, row.trials)
        } else {
            String::new()
        });
        cells
    };
    Table::new(&header, rows.iter().map(row))
}

pub fn problems(result: &BenchResult) -> impl Iterator<Item = (String, &[BenchRow])> {
    let titled = |rows: &'_ [BenchRow]| {
        format!(
            "{}: {} nodes × {} samples",
            excerpt(&rows[0].problem),
            rows[0].nodes,
            rows[0].samples
        )
    };
    result
        .rows
        .chunk_by(|a, b| a.problem == b.problem)
        .map(move |rows| (titled(rows), rows))
}

/// How to read the tables of a benchmark.
pub fn bench_legend(result: &BenchResult) -> String {
    format!(
        "Median times for all rows of W, on {}. Success is the share of rows certified at 1e-3, \
         1e-6 and 1e-9.",
        text::count(result.threads, "thread")
    )
}

/// The rows of one problem.
pub fn bench(rows: &[BenchRow]) -> Table {
    let row = |row: &BenchRow| {
        let mut cells = vec![excerpt(&row.model), row.backend.clone()];
        if let Some(measured) = &row.measurement {
            let rates: Vec<String> = measured
                .success_rate
                .values()
                .map(|rate| format!("{:.0}", (100.0 * rate).floor()))
                .collect();
            cells.extend([
                text::duration(measured.setup_seconds),
                text::duration(measured.solve_seconds),
                measured.iterations.to_string(),
            ]);
            cells.extend(
                [measured.certificate.error(), measured.objective_distance].map(text::magnitude),
            );
            cells.push(rates.join("/") + "%");
        }
        cells.resize(8, String::new());
        let status = row
            .measurement
            .as_ref()
            .map(|measured| measured.status.clone())
            .filter(|status| status != "solved");
        cells.push(row.skipped.clone().or(status).unwrap_or_default());
        cells
    };
    Table::new(
        &[
            "model",
            "backend",
            "set-up",
            "solve",
            "iterations",
            "certificate",
            "Δ objective",
            "success",
            "note",
        ],
        rows.iter().map(row),
    )
}
