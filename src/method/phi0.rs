//! Φ0: one model over W and the inputs.

use super::detection::{self, Onsets};
use super::{Context, DEFAULT_ORDER, Estimate};
use crate::Warning;
use crate::error::Result;
use crate::formulation::{Formulation, InputBasis, KnownInput, Regression};
use crate::settings::{Constraint, InputModel, Regularizer, Schedule};
use crate::solution::RunEstimate;

/// Smooths over about three steps.
const DEFAULT_SMOOTHNESS: f64 = 100.0;

pub fn estimate(context: &mut Context<'_>) -> Result<Estimate> {
    let settings = &mut context.settings;
    let input_model = *settings.inputs.get_or_insert(InputModel::Free);
    let basis = match input_model {
        InputModel::Free => InputBasis::Steps { smoothness: 0.0 },
        InputModel::Smooth => InputBasis::Steps {
            smoothness: *settings.smoothness.get_or_insert(DEFAULT_SMOOTHNESS),
        },
        InputModel::Polynomial => InputBasis::Polynomial {
            order: *settings.order.get_or_insert(DEFAULT_ORDER),
        },
    };
    let constraint = *settings.constraint.get_or_insert(Constraint::RowSum);
    let regularizer = context.regularizer(Regularizer::L1)?;
    let schedule = context.schedule(Schedule::Uniform)?;
    let formulation = Formulation {
        schedule,
        ..context.formulation(constraint, regularizer)?
    };
    let onsets = if input_model == InputModel::Free {
        free_from_the_start(context)
    } else {
        detection::onsets(context)
    };

    let regression = Regression {
        onsets: Some(&onsets.used),
        inputs: Some(basis),
        ..context.regression(context.data.runs())
    };
    let mut fit = context.single_stage("phi0", &formulation, &regression)?;
    let mut found = onsets.found.into_iter();
    let run = |inputs| RunEstimate {
        onsets: found.next(),
        inputs: Some(inputs),
        zero_input_response: None,
    };
    let runs = std::mem::take(&mut fit.inputs)
        .into_iter()
        .map(run)
        .collect();
    Ok(Estimate::from_last(Vec::new(), fit, runs))
}

/// The paper's Φ0 has an input at every step, so only nodes known to be undriven are spared one.
fn free_from_the_start(context: &mut Context<'_>) -> Onsets {
    context.warnings.push(Warning::new(
        "not-identifiable",
        "a free input absorbs every residual, so every non-negative row-stochastic W is optimal and this one says \
         nothing about the network; use --inputs polynomial or smooth, or --method joint",
    ));
    let start = |known: &KnownInput| {
        if *known == KnownInput::Absent {
            usize::MAX
        } else {
            0
        }
    };
    let used =
        vec![context.knowledge.inputs.iter().map(start).collect(); context.data.runs().len()];
    Onsets {
        found: Vec::new(),
        used,
    }
}
