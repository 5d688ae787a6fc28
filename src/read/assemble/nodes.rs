//! The columns of a wide table that are nodes, and their values.

use std::collections::BTreeSet;

use topoinfer_solvers::Matrix;

use crate::error::{Result, require};
use crate::read::cells::number::Kind;
use crate::read::cells::units;
use crate::read::options::ReadOptions;
use crate::read::table::checked::Table;
use crate::read::time::order::Stretch;
use crate::read::time::reading::Reading;
use crate::read::time::resample::Stamped;
use crate::text;
use crate::warning::Remarks;

/// The selected nodes and logged inputs. Each field has one entry for each.
pub struct Nodes {
    pub names: Vec<String>,
    pub columns: Vec<usize>,
    is_input: Vec<bool>,
}

impl Nodes {
    pub fn new(
        table: &Table,
        among: &[usize],
        options: &ReadOptions,
        remarks: &mut Remarks,
    ) -> Result<Self> {
        let (names, columns) = node_columns(table, among, options, remarks)?;
        Ok(Self {
            is_input: names.iter().map(|name| options.is_input(name)).collect(),
            names,
            columns,
        })
    }

    fn value(&self, table: &Table, row: usize, node: usize) -> Result<f64> {
        if self.is_input[node] {
            table.value_or_switch(row, self.columns[node])
        } else {
            table.value(row, self.columns[node])
        }
    }

    pub fn values(&self, table: &Table, rows: &[usize]) -> Result<Matrix> {
        let mut values = Matrix::zeros(rows.len(), self.columns.len());
        for (t, &row) in rows.iter().enumerate() {
            for (node, value) in values[t].iter_mut().enumerate() {
                *value = self.value(table, row, node)?;
            }
        }
        Ok(values)
    }

    /// The readings at their own times. Empty cells take no memory.
    pub fn stamped(&self, table: &Table, stretch: &Stretch) -> Result<Stamped> {
        let mut node_of = vec![None; table.kinds.len()];
        (self.columns.iter().enumerate()).for_each(|(node, &column)| node_of[column] = Some(node));
        let mut nodes = vec![Vec::new(); self.columns.len()];
        for (&row, &time) in stretch.rows.iter().zip(&stretch.times.values) {
            for node in table
                .grid
                .filled_cells(row)
                .filter_map(|(column, _)| *node_of.get(column)?)
            {
                let value = self.value(table, row, node)?;
                nodes[node].extend((!value.is_nan()).then_some(Reading { time, value }));
            }
        }
        Ok(Stamped {
            nodes,
            is_input: self.is_input.clone(),
            clock: stretch.times.clock,
            outages: Vec::new(),
        })
    }

    /// Units stand in brackets behind a name, as in `speed [km/h]`.
    pub fn warn_of_units(&self, remarks: &mut Remarks) {
        let names: Vec<&String> = (self.names.iter().zip(&self.is_input))
            .filter(|(_, is_input)| !**is_input)
            .map(|(name, _)| name)
            .collect();
        let unit = |name: &&String| -> Option<String> {
            let (_, unit) = name.strip_suffix([']', ')'])?.rsplit_once(['[', '('])?;
            (!unit.starts_with(char::is_numeric) && unit.len() <= 8).then(|| unit.into())
        };
        let units: BTreeSet<String> = names.iter().filter_map(unit).collect();
        // What differs for every node is part of the name.
        if units.len() > 1 && (units.len() < names.len() || names.len() == 2) {
            remarks.warnings.push(units::mixed(&Vec::from_iter(units)));
        }
    }
}

/// The names and columns of the selected nodes.
fn node_columns(
    table: &Table,
    columns: &[usize],
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<(Vec<String>, Vec<usize>)> {
    let is_words = |&&column: &&usize| {
        table.kinds[column] != Kind::Number && !options.is_input(table.name(column))
    };
    let (words, numeric): (Vec<usize>, Vec<usize>) = columns.iter().partition(is_words);
    // Asking for a column of words by name shows what is wrong with it.
    let asked = words.iter().filter(|&&column| {
        options
            .columns
            .iter()
            .any(|name| name == table.name(column))
    });
    let offered: Vec<usize> = numeric.iter().chain(asked).copied().collect();
    let name = |(k, &column): (usize, &usize)| {
        if table.name(column).is_empty() {
            format!("n{}", k + 1)
        } else {
            table.name(column).to_owned()
        }
    };
    let names: Vec<String> = offered.iter().enumerate().map(name).collect();
    if let Some(&column) = words.first().filter(|_| options.columns.is_empty()) {
        let example = table
            .rows
            .iter()
            .map(|&row| (row, table.grid.cell(row, column)))
            .find(|(_, cell)| Kind::of(cell) == Kind::Text);
        let is_mixed = table
            .rows
            .iter()
            .any(|&row| Kind::of(table.grid.cell(row, column)) == Kind::Number);
        if let Some((row, _)) = example.filter(|_| is_mixed || numeric.len() < 2) {
            return Err(table.fault(
                row,
                column,
                "is not a number; mend it, or choose the nodes with --columns",
            ));
        }
        let looks_transposed =
            column == columns[0] && numeric.len() > table.rows.len() && options.transpose.is_none();
        require!(
            !looks_transposed,
            "{} holds names, and there are more columns than rows; is each row a node? If so give \
             --transpose",
            table.title(column)
        );
        let titles = text::list(
            &words
                .iter()
                .map(|&column| table.title(column))
                .collect::<Vec<_>>(),
        );
        remarks.warn(
            "text-column",
            format!(
                "{titles}: text is not a node, and was left out; see --columns, --run-column \
                     and --long"
            ),
        );
    }
    Ok(options
        .select(&names)?
        .into_iter()
        .map(|k| (names[k].clone(), offered[k]))
        .unzip())
}
