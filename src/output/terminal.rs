//! Results for a person at a terminal.

use std::io::{Result, Write};

use super::solution_tables as tables;
use super::study_tables;
use crate::data::Observations;
use crate::{BenchResult, Comparison, Solution, text};

const EDGES_SHOWN: usize = 200;
/// A matrix of more nodes does not fit on a screen.
const MATRIX_NODES: usize = 12;

pub fn solution(out: &mut dyn Write, solution: &Solution, data: &Observations) -> Result<()> {
    writeln!(out, "{}", tables::headline(solution, data))?;
    solution
        .notes
        .iter()
        .try_for_each(|note| writeln!(out, "{}", text::printable(note)))?;
    if let Some(findings) = tables::findings(solution) {
        writeln!(out, "{}", text::printable(&findings))?;
    }
    writeln!(out, "\n{}", tables::edge_heading(solution))?;
    let (shown, hidden) = solution
        .edges
        .split_at(solution.edges.len().min(EDGES_SHOWN));
    if !shown.is_empty() {
        writeln!(out, "{}", tables::edges(solution, shown))?;
    }
    if !hidden.is_empty() {
        writeln!(
            out,
            "  and {} more; -o edges.csv writes them all",
            hidden.len()
        )?;
    }
    if solution.nodes.len() <= MATRIX_NODES {
        writeln!(
            out,
            "\nW (a row is a target, a column a source)\n{}",
            tables::weights(solution)
        )?;
    }
    if let Some(onsets) = tables::onsets(solution) {
        writeln!(out, "\nOnsets\n{onsets}")?;
    }
    writeln!(out, "\nStages\n{}", tables::stages(solution))?;
    solution
        .metrics
        .iter()
        .try_for_each(|metrics| writeln!(out, "\nAgainst the truth\n{}", tables::metrics(metrics)))
}

fn introduction(
    out: &mut dyn Write,
    description: Option<&String>,
    notes: &[String],
    legend: String,
) -> Result<()> {
    description
        .into_iter()
        .chain(notes)
        .chain([&legend])
        .try_for_each(|line| writeln!(out, "{}", text::shortened(line, 1000)))
}

pub fn comparison(out: &mut dyn Write, comparison: &Comparison) -> Result<()> {
    introduction(
        out,
        comparison.description.as_ref(),
        &comparison.notes,
        study_tables::legend(comparison),
    )?;
    for rows in study_tables::scenarios(comparison) {
        let title = if rows[0].scenario.is_empty() {
            String::new()
        } else {
            text::shortened(&rows[0].scenario, 200) + "\n"
        };
        writeln!(
            out,
            "\n{title}{}",
            study_tables::comparison(rows, comparison.ranked_by)
        )?;
    }
    Ok(())
}

pub fn bench(out: &mut dyn Write, result: &BenchResult) -> Result<()> {
    introduction(
        out,
        result.description.as_ref(),
        &[],
        study_tables::bench_legend(result),
    )?;
    study_tables::problems(result)
        .try_for_each(|(title, rows)| writeln!(out, "\n{title}\n{}", study_tables::bench(rows)))
}
