//! What `inspect` prints.

use std::fmt;

use super::table::Table;
use crate::text::{self, count, excerpt, short_number};
use crate::{ChangedReadings, ColumnRole, Fault, Inspection, Readings, json};

/// A table has at most so many rows; the JSON result has all.
const ROWS_SHOWN: usize = 60;

impl Inspection {
    fn headline(&self) -> String {
        let mut parts = vec![count(self.nodes.len(), "node")];
        if !self.components.is_empty() {
            parts[0] += &format!(" in ({})", text::list(&self.components));
        }
        parts.extend(
            (!self.exogenous.is_empty()).then(|| count(self.exogenous.len(), "logged input")),
        );
        parts.push(count(self.runs.len(), "run"));
        parts.push(count(self.runs.iter().sum(), "step"));
        let step = self.time_step.as_ref().map(|step| format!(" of {step}"));
        let lengths = (self.runs.len() > 1).then(|| format!(" ({})", text::list(&self.runs)));
        parts.join(", ") + &step.unwrap_or_default() + &lengths.unwrap_or_default()
    }

    fn column_table(&self) -> Table {
        let has_files = self
            .columns
            .iter()
            .any(|column| column.file != self.columns[0].file);
        let row = |it: &ColumnRole| {
            let file = if has_files {
                excerpt(&it.file)
            } else {
                String::new()
            };
            vec![
                file,
                it.column.to_string(),
                excerpt(&it.name),
                json::name_of(&it.role).replace('-', " "),
                it.reason.clone(),
            ]
        };
        // Where not all fit, those that are no nodes say more.
        let mut columns: Vec<&ColumnRole> = self.columns.iter().collect();
        if columns.len() > ROWS_SHOWN {
            columns.sort_by_key(|column| column.role == crate::Role::Node);
        }
        Table::new(
            &["file", "column", "name", "role", "because"],
            columns.into_iter().map(row),
        )
        .cut(ROWS_SHOWN)
    }

    fn place(&self, readings: &Readings) -> Vec<String> {
        let last =
            (readings.count > 1).then(|| format!(" to {}", readings.step + readings.count - 1));
        let run = (self.runs.len() > 1).then(|| (readings.run + 1).to_string());
        vec![
            excerpt(&readings.node),
            run.unwrap_or_default(),
            readings.step.to_string() + &last.unwrap_or_default(),
        ]
    }

    fn change_table(&self) -> Table {
        let row = |change: &ChangedReadings| {
            let fault = match change.fault {
                Fault::Sentinel => "a code for no reading",
                Fault::Held => "a held value",
                Fault::Spike => "a spike, or a stuck sensor",
                Fault::Jump => "a jump of the level",
                Fault::Wrap => "a counter has wrapped",
            };
            let now = change.shift.map_or("missing".into(), |shift| {
                format!("shifted by {}", short_number(shift))
            });
            [
                self.place(&change.readings),
                vec![text::significant(change.logged, 4), now, fault.into()],
            ]
            .concat()
        };
        Table::new(
            &["node", "run", "steps", "first was", "now", "because"],
            self.changed.iter().map(row),
        )
        .cut(ROWS_SHOWN)
    }
}

impl fmt::Display for Inspection {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}", self.headline())?;
        self.notes
            .iter()
            .try_for_each(|note| writeln!(out, "{}", text::printable(note)))?;
        if let Some(turn) = self.turn {
            writeln!(
                out,
                "The readings are angles that wrap at {}, and methods get them unwrapped.",
                short_number(turn)
            )?;
        }
        if !self.columns.is_empty() {
            writeln!(out, "\nColumns\n{}", self.column_table())?;
        }
        let total = |all: &mut dyn Iterator<Item = &Readings>| {
            count(all.map(|it| it.count).sum(), "reading")
        };
        writeln!(
            out,
            "\nMissing in the files: {}",
            total(&mut self.gaps.iter())
        )?;
        if !self.gaps.is_empty() {
            let rows = self.gaps.iter().map(|gap| self.place(gap));
            writeln!(
                out,
                "{}",
                Table::new(&["node", "run", "steps"], rows).cut(ROWS_SHOWN)
            )?;
        }
        writeln!(
            out,
            "\nChanged by cleaning: {}",
            total(&mut self.changed.iter().map(|it| &it.readings))
        )?;
        if !self.changed.is_empty() {
            writeln!(out, "{}", self.change_table())?;
        }
        Ok(())
    }
}
