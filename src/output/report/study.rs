//! The reports of `compare` and `bench`.

use std::collections::HashSet;

use super::curves::{Curves, Point};
use super::solution::add_rho_paths;
use super::{Report, intervals};
use crate::output::study_tables as tables;
use crate::study::{describe, is_simulation_key, join};
use crate::{BenchResult, Comparison, ComparisonRow, Measure, Result, json, stats};

/// The grid key to draw curves along: the one with the most values, if they are three or more numbers.
fn curve_key(rows: &[ComparisonRow]) -> Option<&String> {
    let values = |key: &String| {
        rows.iter()
            .map(|row| Some(row.grid.get(key)?.as_f64()?.to_bits()))
            .collect::<Option<HashSet<u64>>>()
    };
    let counted = rows
        .first()?
        .grid
        .keys()
        .filter_map(|key| Some((values(key)?.len(), key)));
    counted
        .filter(|&(count, _)| count >= 3)
        .max_by_key(|&(count, _)| count)
        .map(|(_, key)| key)
}

/// The row's panel and curve: its scenario and its variant, without the key along the axis.
fn panel_and_curve(row: &ComparisonRow, key: &str) -> (String, String) {
    let part = |of_simulation: bool, with_axis: bool| {
        describe(row.grid.iter().filter(|(other, _)| {
            is_simulation_key(other) == of_simulation && (with_axis || *other != key)
        }))
    };
    let name = row
        .variant
        .strip_suffix(&part(false, true))
        .unwrap_or(&row.variant)
        .trim_end_matches(", ");
    (
        join(&[&row.problem, &part(true, false)]),
        join(&[name, &part(false, false)]),
    )
}

fn add_measure(page: &mut Report, rows: &[ComparisonRow], measure: Measure) -> Result<()> {
    let (name, label) = (json::name_of(&measure).replace('_', "-"), measure.title());
    let measured = || {
        rows.iter()
            .filter_map(|row| Some((row, row.measures.get(&measure)?)))
    };
    let Some(key) = curve_key(rows) else {
        let entries: Vec<_> = measured()
            .map(|(row, summary)| (&row.scenario, &row.variant, summary))
            .collect();
        let cut = if entries.len() > intervals::MOST_VARIANTS {
            " At most 12 panels and 40 variants are drawn."
        } else {
            ""
        };
        page.figure(
            &name,
            &format!("{label}: the median, and the middle half of the trials.{cut}"),
            intervals::draw(label, &entries)?,
        );
        return Ok(());
    };
    let points = measured().map(|(row, summary)| {
        let (panel, curve) = panel_and_curve(row, key);
        (
            panel,
            curve,
            Point {
                x: row.grid[key].as_f64().unwrap_or(0.0),
                y: summary.median,
                band: (summary.q25, summary.q75),
            },
        )
    });
    let x_label = key.trim_start_matches("simulate.");
    let curves = Curves {
        x_label,
        y_label: label,
        points: points.collect(),
    };
    page.figure(
        &name,
        &format!(
            "{label} against {x_label}: the median, and the middle half of the trials.{}",
            curves.omission()
        ),
        curves.draw()?,
    );
    Ok(())
}

pub fn comparison(comparison: &Comparison) -> Result<Report> {
    let mut page = Report::new("Comparison");
    comparison
        .description
        .iter()
        .chain(&comparison.notes)
        .for_each(|text| page.paragraph(text));
    page.warnings(&comparison.warnings);
    let mut measures = Vec::from_iter(tables::measures(&comparison.rows));
    // A measure that is the same in every row makes no figure.
    let spread = |measure: &Measure| {
        stats::range(
            comparison
                .rows
                .iter()
                .filter_map(|row| Some(row.measures.get(measure)?.median)),
        )
    };
    measures.retain(|measure| spread(measure) > 0.0 || Some(*measure) == comparison.ranked_by);
    measures.sort_by_key(|&measure| Some(measure) != comparison.ranked_by);
    measures
        .into_iter()
        .try_for_each(|measure| add_measure(&mut page, &comparison.rows, measure))?;
    add_rho_paths(
        &mut page,
        comparison
            .rows
            .iter()
            .map(|row| (&row.label, &row.rho_path)),
    )?;
    page.heading("Tables");
    page.paragraph(&tables::legend(comparison));
    for rows in tables::scenarios(comparison) {
        page.paragraph(&rows[0].scenario);
        page.table(&tables::comparison(rows, comparison.ranked_by));
    }
    Ok(page)
}

pub fn bench(result: &BenchResult) -> Result<Report> {
    let mut page = Report::new("Backends");
    result
        .description
        .iter()
        .for_each(|text| page.paragraph(text));
    let by_nodes = result
        .rows
        .iter()
        .any(|row| row.nodes != result.rows[0].nodes);
    let point = |row: &crate::BenchRow| {
        let size = if by_nodes { row.nodes } else { row.samples };
        Some((
            row.model.clone(),
            row.backend.clone(),
            Point::exact(size as f64, row.measurement.as_ref()?.seconds()),
        ))
    };
    let curves = Curves {
        x_label: if by_nodes { "nodes" } else { "samples" },
        y_label: "seconds",
        points: result.rows.iter().filter_map(point).collect(),
    };
    let caption = format!(
        "Set-up plus solve time against size. A missing point was refused or ran out of time.{}",
        curves.omission()
    );
    page.figure("time", &caption, curves.draw()?);
    page.paragraph(&tables::bench_legend(result));
    for (title, rows) in tables::problems(result) {
        page.heading(&title);
        page.table(&tables::bench(rows));
    }
    Ok(page)
}
