//! The weights of the links that change, over the record.

use plotters::prelude::*;

use super::canvas::{self, Axis, COLOURS, Legend, WIDTH, colour};
use crate::data::Timeline;
use crate::output::edge_fields::changes_of;
use crate::{Change, Edge, Result, Solution};

/// More starts of runs would hide the lines.
const MOST_RUNS: usize = 40;

/// The figure and its caption.
pub fn draw(solution: &Solution, timeline: &Timeline) -> Result<(String, String)> {
    let changes = |edge: &&Edge| changes_of(solution, edge).next().is_some();
    let mut edges: Vec<&Edge> = solution.edges.iter().filter(changes).collect();
    let mut caption = "The weight of each link that changes. A bar shows the error to expect in \
                       the step."
        .to_owned();
    if edges.len() > COLOURS {
        caption += &format!(" Drawn are {COLOURS} of the {} links.", edges.len());
        edges.truncate(COLOURS);
    }
    let run_starts = &timeline.starts()[1..];
    let run_starts = if run_starts.len() < MOST_RUNS {
        run_starts
    } else {
        &[]
    };
    if !run_starts.is_empty() {
        caption += " A grey line marks the start of a run.";
    }

    let name = |edge: &&Edge| format!("{} → {}", edge.source, edge.target);
    let legend = Legend::new(&edges.iter().map(name).collect::<Vec<_>>(), WIDTH);
    let weights = solution
        .changes
        .iter()
        .flat_map(|change| [change.before, change.after]);
    let (y, end) = (
        Axis::around(weights.chain([0.0]), f64::INFINITY),
        timeline.transitions() as f64,
    );
    let x_label = if timeline.starts().len() > 1 {
        "step, counted over all runs"
    } else {
        "step"
    };
    let svg = canvas::draw(WIDTH, legend.height + 560, |area| {
        let (area, heights) = (legend.draw(area)?, y.range());
        let mut chart = canvas::chart(&area, (Axis::between(0.0, end), x_label), (y, "weight"))?;
        chart.draw_series(run_starts.iter().map(|&start| {
            let ends = [heights.start, heights.end].map(|height| (start as f64, height));
            PathElement::new(ends, RGBColor(150, 150, 150).stroke_width(2))
        }))?;
        for (k, edge) in edges.iter().enumerate() {
            let changes: Vec<&Change> = changes_of(solution, edge).collect();
            let mut line = vec![(0.0, changes[0].before)];
            for change in &changes {
                let (time, error) = (
                    timeline.time_of(change) as f64,
                    change.step_error.unwrap_or(0.0),
                );
                line.extend([(time, change.before), (time, change.after)]);
                let bar =
                    [time - error, time + error].map(|x| (x, 0.5 * (change.before + change.after)));
                chart.draw_series([PathElement::new(bar, colour(k).mix(0.5).stroke_width(14))])?;
            }
            line.push((end, changes[changes.len() - 1].after));
            chart.draw_series([PathElement::new(line, colour(k).stroke_width(5))])?;
        }
        Ok(())
    })?;
    Ok((svg, caption))
}
