//! Results for a person at a terminal.

use std::io::{Result, Write};

use super::solution_tables as tables;
use crate::Solution;
use crate::data::Observations;

const EDGES_SHOWN: usize = 200;
/// A matrix of more nodes does not fit on a screen.
const MATRIX_NODES: usize = 12;

pub fn solution(out: &mut dyn Write, solution: &Solution, data: &Observations) -> Result<()> {
    writeln!(out, "{}", tables::headline(solution, data))?;
    solution.notes.iter().try_for_each(|note| writeln!(out, "{note}"))?;
    writeln!(out, "\n{}", tables::edge_heading(solution))?;
    let (shown, hidden) = solution.edges.split_at(solution.edges.len().min(EDGES_SHOWN));
    if !shown.is_empty() {
        writeln!(out, "{}", tables::edges(shown))?;
    }
    if !hidden.is_empty() {
        writeln!(out, "  and {} more; -o edges.csv writes them all", hidden.len())?;
    }
    if solution.nodes.len() <= MATRIX_NODES {
        writeln!(out, "\nW (a row is a target, a column a source)\n{}", tables::weights(solution))?;
    }
    if let Some(onsets) = tables::onsets(solution) {
        writeln!(out, "\nOnsets\n{onsets}")?;
    }
    writeln!(out, "\nStages\n{}", tables::stages(solution))?;
    solution.metrics.iter().try_for_each(|metrics| writeln!(out, "\nAgainst the truth\n{}", tables::metrics(metrics)))
}
