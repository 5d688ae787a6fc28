//! Recognises long format by its content: times that repeat, and a column that tells them apart.

use std::collections::{HashMap, HashSet};

use super::checked::Table;
use super::labels;
use crate::error::{Result, require};
use crate::read::cells::number::{self, Kind};
use crate::read::options::ReadOptions;
use crate::{limits, text};

/// The rows that are looked at. A wider table is no long one.
const MOST_ROWS: usize = 200_000;
const MOST_COLUMNS: usize = 64;

/// The columns of node names and of values.
pub struct LongColumns {
    pub node: usize,
    /// The value, or else the components.
    pub states: Vec<usize>,
    /// Logged inputs of each node.
    pub inputs: Vec<usize>,
}

/// The rows of a table, by their run and time.
pub struct Keys<'a> {
    pub table: &'a Table,
    pub times: &'a [usize],
    pub run: Option<usize>,
}

impl Keys<'_> {
    fn rows(&self) -> impl Iterator<Item = usize> {
        let rows = self.table.rows.iter().copied();
        rows.filter(|&row| !self.table.grid.cells(row).all(number::is_missing))
            .take(MOST_ROWS)
    }

    /// The number of different combinations of the cells in these columns.
    pub fn distinct(&self, columns: &[usize]) -> usize {
        let cells = |row: usize| -> Vec<&str> {
            columns
                .iter()
                .map(|&column| self.table.grid.cell(row, column))
                .collect()
        };
        self.rows().map(cells).collect::<HashSet<_>>().len()
    }

    /// Whether `column` has one value for each node, as a constant or a second name has.
    fn follows(&self, node: usize, column: usize) -> bool {
        let (grid, mut seen) = (&self.table.grid, HashMap::new());
        self.rows().all(|row| {
            let cell = grid.cell(row, column);
            *seen.entry(grid.cell(row, node)).or_insert(cell) == cell
        })
    }

    /// The column of node names among `rest`. Words are likelier names than numbers are.
    pub fn node(&self, rest: &[usize]) -> Option<usize> {
        let (moment, rows) = (
            [self.times, self.run.as_slice()].concat(),
            self.rows().count(),
        );
        let is_label = |&column: &usize| {
            let is_whole = |row| {
                self.table
                    .value(row, column)
                    .is_ok_and(|value| value.fract() == 0.0)
            };
            // A leader may keep one value in each run, so other numbers need a further sign.
            let is_named = rest.len() == 2 || labels::names_nodes(self.table, column);
            (self.table.kinds[column] == Kind::Text || is_named || self.rows().all(is_whole))
                && (2..=limits::NODES.min(rows / 3)).contains(&self.distinct(&[column]))
        };
        let labels: Vec<usize> = rest.iter().copied().filter(is_label).collect();
        let is_key = |column: &usize| self.distinct(&[&moment[..], &[*column]].concat()) == rows;
        if labels.is_empty() {
            return None;
        }
        let repeats = 3 * self.distinct(&moment) <= 2 * rows;
        let is_text = |column: &usize| self.table.kinds[*column] == Kind::Text;
        // With clocks of their own nodes share no times. One lone value then shows long format.
        let has_one_value = |node: &usize| is_text(node) && self.values(*node, rest).len() == 1;
        let keys = labels
            .into_iter()
            .filter(|node| (repeats || has_one_value(node)) && is_key(node));
        keys.min_by_key(|column| !is_text(column))
    }

    /// The numeric columns that vary within a node.
    fn values(&self, node: usize, rest: &[usize]) -> Vec<usize> {
        let is_value = |&column: &usize| {
            self.table.kinds[column] == Kind::Number && !self.follows(node, column)
        };
        rest.iter().copied().filter(is_value).collect()
    }

    /// The columns of long format, if `rest` has them.
    pub fn long(&self, rest: &[usize], options: &ReadOptions) -> Result<Option<LongColumns>> {
        let is_narrow = !self.times.is_empty() && rest.len() <= MOST_COLUMNS;
        let Some(node) = is_narrow.then(|| self.node(rest)).flatten() else {
            return Ok(None);
        };
        let is_input = |&column: &usize| options.is_input(self.table.name(column));
        let (inputs, values): (Vec<usize>, Vec<usize>) =
            self.values(node, rest).into_iter().partition(is_input);
        let is_component = |column: &usize| options.component(self.table.name(*column)).is_some();
        let components: Vec<usize> = values.iter().copied().filter(is_component).collect();
        let Some(&value) = values.first() else {
            return Ok(None);
        };
        let name = |column: usize| match self.table.name(column) {
            "" => (column + 1).to_string(),
            name => format!("'{}'", text::excerpt(name)),
        };
        require!(
            values.len() == 1 || !components.is_empty(),
            "the times repeat for each value of {}. If those are nodes, give --long --node-column \
             {} --value-column {} (or another of {}), or --components with several of these; if they are runs, give --run-column {}",
            self.table.title(node),
            name(node),
            name(value),
            text::list(&values.iter().copied().map(name).collect::<Vec<_>>()),
            name(node)
        );
        let states = if components.is_empty() {
            values
        } else {
            components
        };
        Ok(Some(LongColumns {
            node,
            states,
            inputs,
        }))
    }
}
