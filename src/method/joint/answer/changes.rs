//! The links that change: as a list where they were looked for, and as a warning where not.

use super::beliefs::Beliefs;
use super::report::Findings;
use crate::data::{Moment, Observations};
use crate::error::Result;
use crate::method::joint::fit::{Estimator, Fit};
use crate::method::joint::linear::shift::Sides;
use crate::method::joint::model::row::ChangePoint;
use crate::method::joint::search::changes;
use crate::method::joint::search::task::Round;
use crate::method::joint::tuning::TUNING;
use crate::text::{count, excerpt};
use crate::{Change, Warning};

impl Findings<'_> {
    /// In the order of time.
    pub(super) fn changes(&self) -> Vec<Change> {
        let rows = self.beliefs.iter().enumerate();
        let change_points = rows.flat_map(|(node, belief)| {
            belief
                .change_points
                .iter()
                .map(move |change_point| (node, change_point))
        });
        let mut changes: Vec<Change> = change_points
            .map(|(node, change_point)| self.change(node, change_point))
            .collect();
        changes.retain(|change| {
            change.before != change.after && change.probability > Some(self.request.min_probability)
        });
        changes.sort_by_key(|change| (change.run, change.step));
        changes
    }

    fn change(&self, node: usize, change_point: &ChangePoint) -> Change {
        let (model, data) = (&self.fit.model, self.request.data);
        let row = &self.selected.rows[node];
        let Sides { before, after } = changes::weights(model, row, change_point);
        let gain = row.to_weights * model.gain(node, change_point.source);
        let Moment { run, step } = data.timeline().moment(change_point.time);
        Change {
            run,
            step,
            source: data.nodes()[change_point.source].clone(),
            target: data.nodes()[node].clone(),
            before: gain * before.size,
            after: gain * after.size,
            // A change is never surer than its link.
            probability: Some(
                change_point
                    .probability
                    .min(self.verdict.probability[node][change_point.source]),
            ),
            step_error: Some(change_point.time_error),
        }
    }
}

/// A warning that names the clearest change, if there is strong evidence of any.
pub fn prompt(
    estimator: &Estimator<'_>,
    fit: &Fit,
    round: &Round<'_>,
    beliefs: &Beliefs,
    data: &Observations,
) -> Result<Option<Warning>> {
    estimator.begin("changes", 1);
    let suspicions = estimator.for_each(&estimator.all_nodes, |node| {
        let (row, mut excluded_terms) =
            (&fit.rows[node], beliefs.rows[node].excluded_terms.clone());
        excluded_terms.sort_by(|a, b| b.z.total_cmp(&a.z));
        let suspects: Vec<usize> = excluded_terms
            .iter()
            .take(TUNING.changes.suspects)
            .map(|w| w.term.source)
            .collect();
        let suspicion = changes::suspicion(&round.task(node, Some(row)), row, &suspects);
        Ok(suspicion
            .filter(|found| found.log_odds > TUNING.changes.warning)
            .map(|found| (node, found)))
    })?;
    let strong = || suspicions.iter().flatten();
    let clearest = strong().max_by(|a, b| a.1.log_odds.total_cmp(&b.1.log_odds));
    Ok(clearest.map(|(node, found)| {
        let time = match data.timeline().moment(found.time) {
            Moment { step, .. } if data.run_lengths().len() == 1 => format!("near step {step}"),
            Moment { run, step: 0 } => format!("between runs {run} and {}", run + 1),
            Moment { run, step } => format!("near step {step} of run {}", run + 1),
        };
        let others = match strong().count() - 1 {
            0 => String::new(),
            others => format!(", as do links into {}", count(others, "other node")),
        };
        let message = format!(
            "{} → {} seems to change {time}{others}. One W then gives only a mean, and may miss \
             a link; give --changes",
            excerpt(&data.nodes()[found.source]),
            excerpt(&data.nodes()[*node]),
        );
        Warning::new("changing-links", message)
    }))
}
