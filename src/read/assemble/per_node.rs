//! One file for each node, joined by time.

use std::collections::HashSet;
use std::path::Path;

use super::recording::Recording;
use super::runs;
use crate::error::{Result, require};
use crate::read::cells::grid::Grid;
use crate::read::options::ReadOptions;
use crate::read::time::reading::Reading;
use crate::read::time::resample::Stamped;
use crate::read::time::time_step::Clock;
use crate::warning::Remarks;
use crate::{limits, text};

/// What a single robot logs. Runs of a network have the nodes' names as columns instead.
const QUANTITIES: [&str; 22] = [
    "x",
    "y",
    "z",
    "vx",
    "vy",
    "vz",
    "ax",
    "ay",
    "az",
    "lat",
    "lon",
    "latitude",
    "longitude",
    "alt",
    "altitude",
    "roll",
    "pitch",
    "yaw",
    "heading",
    "speed",
    "velocity",
    "theta",
];

/// The nodes that have been read so far.
#[derive(Default)]
pub struct Joined {
    names: Vec<String>,
    nodes: Vec<Vec<Reading>>,
    clock: Option<Clock>,
    readings: usize,
}

impl Joined {
    /// Adds the node that is named after the file at `path`, or one for each of its sheets.
    pub fn add(
        &mut self,
        path: &Path,
        grids: Vec<Grid>,
        options: &ReadOptions,
        remarks: &mut Remarks,
    ) -> Result<()> {
        require!(
            grids.len() == 1 || grids.iter().all(|grid| grid.node.is_some()),
            "it holds {} runs, but --file-per-node takes one a file; save them apart",
            grids.len()
        );
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        let file = file.strip_suffix(".gz").unwrap_or(&file);
        let stem = file.rsplit_once('.').map_or(file, |(stem, _)| stem);
        for mut grid in grids {
            let name = grid.node.take().unwrap_or(stem.into());
            let place = format!("node `{}`", text::excerpt(&name));
            self.add_node(&name, grid, options, remarks)
                .map_err(|error| error.at(place))?;
        }
        Ok(())
    }

    fn add_node(
        &mut self,
        node: &str,
        grid: Grid,
        options: &ReadOptions,
        remarks: &mut Remarks,
    ) -> Result<()> {
        let mut options = options.clone();
        let is_input = options.is_input(node);
        if is_input {
            // Its columns are not those of the nodes, and all of them count.
            (options.columns, options.exogenous) = (Vec::new(), vec!["*".into()]);
        }
        let (columns, stamped) = runs::stamped(grid, &options, remarks)?;
        let values: Vec<&String> = columns
            .iter()
            .filter(|name| !options.is_input(name))
            .collect();
        require!(
            is_input || values.len() == 1 || !options.components.is_empty(),
            "with --file-per-node a file gives one value, but this has the columns {}; choose one \
             with --columns, or several with --components",
            text::list(&columns)
        );
        // A coarser grid may take several readings to a value.
        let most = if options.step.is_some() {
            limits::CELLS
        } else {
            limits::VALUES
        };
        self.readings += stamped.nodes.iter().map(Vec::len).sum::<usize>();
        limits::check(
            "readings in the files so far",
            self.readings,
            most,
            "use fewer files, columns or rows",
        )?;
        for (column, mut readings) in columns.iter().zip(stamped.nodes) {
            readings.shrink_to_fit();
            let is_the_value = if is_input {
                columns.len() == 1
            } else {
                options.components.is_empty() && !options.is_input(column)
            };
            self.names.push(match options.component(column) {
                _ if is_the_value => node.into(),
                Some(part) if !options.is_input(column) => format!("{node}.{part}"),
                _ => format!("{node}.{column}"),
            });
            self.nodes.push(readings);
        }
        let clock = *self.clock.get_or_insert(stamped.clock);
        require!(
            clock == stamped.clock,
            "its times are not of the first file's kind or unit; log them alike"
        );
        Ok(())
    }

    pub fn into_recording(self, options: &ReadOptions, remarks: &mut Remarks) -> Result<Recording> {
        let stamped = Stamped {
            nodes: self.nodes,
            is_input: self
                .names
                .iter()
                .map(|name| options.is_input(name))
                .collect(),
            clock: self.clock.unwrap_or(Clock::Numbers(None)),
            outages: Vec::new(),
        };
        let run = if options.ignore_time {
            remarks
                .notes
                .push("The files were joined row by row.".into());
            stamped.on_grid(options, &mut Remarks::default())?
        } else {
            stamped.doubt_clocks(remarks);
            stamped.on_grid(options, remarks)?
        };
        Ok(Recording {
            names: self.names,
            runs: vec![run.values],
            intervals: vec![Some(run.interval)],
        })
    }
}

/// Warns where several files were taken for runs, but look like robots.
pub fn prompt(files: usize, names: &[String], remarks: &mut Remarks) {
    let last_word = |name: &String| Some(name.rsplit(['.', '/', '_']).next()?.to_lowercase());
    // One quantity of several nodes, as in `a.x, b.x`, repeats its word.
    let words: HashSet<String> = names.iter().filter_map(last_word).collect();
    let is_quantity = |word: &String| QUANTITIES.contains(&word.as_str());
    if files > 1 && words.len() == names.len() && words.iter().all(is_quantity) {
        let message = format!(
            "each file was taken for a run of the nodes {}; if each is one node, give \
             --file-per-node --columns {}, or --file-per-node --components {}",
            text::list(names),
            text::excerpt(&names[0]),
            text::excerpt(&names.join(","))
        );
        remarks.warn("file-per-node", message);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::read::cells::grid::Origin;

    #[test]
    fn files_are_refused_by_their_readings_together() {
        let mut joined = Joined {
            readings: limits::VALUES - 30,
            ..Joined::default()
        };
        let mut add = |name: &str| {
            let mut grid = Grid::new(Origin::Stated);
            let rows = (0..20).map(|t| [t.to_string(), (t * t % 7).to_string()]);
            for (line, cells) in [["time".into(), "x".into()]]
                .into_iter()
                .chain(rows)
                .enumerate()
            {
                cells.iter().for_each(|cell: &String| grid.push_cell(cell));
                grid.end_row(line)?;
            }
            joined.add(
                Path::new(name),
                vec![grid],
                &ReadOptions::default(),
                &mut Remarks::default(),
            )
        };
        add("a.csv").unwrap();
        assert!(
            add("b.csv")
                .unwrap_err()
                .to_string()
                .contains("readings in the files so far")
        );
    }
}
