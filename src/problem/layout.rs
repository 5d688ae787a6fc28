//! Tells the columns of a recording apart: nodes, their components, and logged inputs.

use topoinfer_solvers::Matrix;

use super::Problem;
use crate::data::exogenous::{self, Exogenous};
use crate::data::patterns::Pattern;
use crate::data::{Observations, components};
use crate::error::{Result, require};
use crate::warning::Remarks;
use crate::{Warning, stats, text};

/// What columns are, where not each is a node.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    pub components: Vec<String>,
    /// Patterns.
    pub exogenous: Vec<String>,
}

/// Observations as they were recorded: one column for each component and each logged input.
pub struct Columns {
    pub names: Vec<String>,
    pub runs: Vec<Matrix>,
    pub layout: Layout,
}

fn part(run: &Matrix, columns: &[usize]) -> Matrix {
    Matrix::from_fn(run.rows(), columns.len(), |t, k| run[t][columns[k]])
}

impl Observations {
    pub(crate) fn into_columns(self) -> Columns {
        let exact = self
            .exogenous
            .names
            .iter()
            .map(|name| Pattern::exactly(name));
        let layout = Layout {
            components: self.components.clone(),
            exogenous: exact.collect(),
        };
        if layout == Layout::default() {
            let (names, runs) = self.into_parts();
            return Columns {
                names,
                runs,
                layout,
            };
        }
        let named = |node: &String| match &self.components[..] {
            [] => vec![node.clone()],
            parts => parts.iter().map(|part| format!("{node}.{part}")).collect(),
        };
        let mut names: Vec<String> = self.nodes().iter().flat_map(named).collect();
        let (count, states) = (self.component_count(), names.len());
        names.extend_from_slice(&self.exogenous.names);
        let join = |(run, parts): (usize, &[Matrix])| {
            Matrix::from_fn(parts[0].rows(), names.len(), |t, j| {
                match j.checked_sub(states) {
                    None => parts[j % count][t][j / count],
                    Some(input) => self.exogenous.runs[run][t][input],
                }
            })
        };
        let runs = self.runs().chunks(count).enumerate().map(join).collect();
        Columns {
            names,
            runs,
            layout,
        }
    }

    /// A component that stands still has no noise either, and would pass for a perfect fit.
    fn check_motion(&self) -> Result<()> {
        for (k, component) in self.components.iter().enumerate() {
            let mut runs = self.runs().iter().skip(k).step_by(self.components.len());
            let moves = |run: &Matrix| (0..run.cols()).any(|j| stats::range(run.column(j)) > 0.0);
            require!(
                runs.any(moves),
                "no node's {} ever changes, so it says nothing of the network; leave it out",
                text::excerpt(component)
            );
        }
        Ok(())
    }
}

impl Problem {
    /// What `changes` leaves empty stays as it is.
    pub(crate) fn arranged(mut self, changes: &Layout) -> Result<Self> {
        if *changes == Layout::default() {
            return Ok(self);
        }
        let Columns {
            names,
            runs,
            mut layout,
        } = self.observations.into_columns();
        if !changes.components.is_empty() {
            layout.components = changes.components.iter().map(|c| c.trim().into()).collect();
        }
        layout.exogenous.extend_from_slice(&changes.exogenous);

        let of_inputs = |error: crate::Error| error.at("exogenous");
        let is_input = exogenous::select(&names, &layout.exogenous).map_err(of_inputs)?;
        let (inputs, states): (Vec<usize>, Vec<usize>) =
            (0..names.len()).partition(|&j| is_input[j]);
        let mut remarks = Remarks::default();
        let exogenous = Exogenous::new(&names, &runs, &inputs, &mut remarks).map_err(of_inputs)?;
        self.notes.append(&mut remarks.notes);
        self.warnings.append(&mut remarks.warnings);

        let of_components = |error: crate::Error| error.at("components");
        let grouped = if layout.components.is_empty() {
            components::Grouped {
                nodes: states.iter().map(|&j| names[j].clone()).collect(),
                columns: vec![states],
                unused: Vec::new(),
            }
        } else {
            components::group(&names, &states, &layout.components).map_err(of_components)?
        };
        let parts = |run| {
            grouped
                .columns
                .iter()
                .map(move |columns| part(run, columns))
        };
        let runs = runs.iter().flat_map(parts).collect();
        self.observations =
            Observations::new(grouped.nodes.clone(), runs).map_err(of_components)?;
        self.observations.components = layout.components;
        self.observations.exogenous = exogenous;
        self.observations.check_motion().map_err(of_components)?;
        self.account_for(&names, &grouped);
        self.truth
            .take()
            .into_iter()
            .try_fold(self, Self::with_truth)
    }

    /// A further quantity of a known node is left out with a note, and any other column with a
    /// warning.
    fn account_for(&mut self, names: &[String], grouped: &components::Grouped) {
        let of_a_node = |&j: &usize| grouped.nodes.iter().any(|node| names[j].contains(node));
        let (quantities, others): (Vec<usize>, Vec<usize>) =
            grouped.unused.iter().partition(|j| of_a_node(j));
        if !quantities.is_empty() {
            let names: Vec<&String> = quantities.iter().map(|&j| &names[j]).collect();
            (self.notes).push(format!(
                "No component, and left out: {}.",
                text::list(&names)
            ));
        }
        self.warnings
            .extend(Warning::about("unused-columns", names, others, |columns| {
                format!(
                    "{columns}: no component of a node, and so left out; name logged inputs with \
                 --exogenous, or choose the columns with --columns"
                )
            }));
    }
}
