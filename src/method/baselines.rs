//! Baselines that ignore the inputs.

use topoinfer_solvers::Loss;

use super::{Context, Estimate};
use crate::error::Result;
use crate::formulation::{Constraint, Formulation, Regularizer, Schedule};
use crate::solution::RunEstimate;

/// `ols`, and `group-lasso` (Bolstad et al.), which is the same regression with the group regularizer.
pub fn least_squares(context: &mut Context<'_>, regularizer: Regularizer) -> Result<Estimate> {
    let settings = &mut context.settings;
    let (name, regularizer) = match regularizer {
        Regularizer::Group => ("group-lasso", regularizer),
        _ => ("ols", *settings.regularizer.get_or_insert(regularizer)),
    };
    let constraint = *settings.constraint.get_or_insert(Constraint::None);
    let formulation = Formulation {
        schedule: settings.schedule.get_or_insert(Schedule::Uniform).clone(),
        lags: *settings.lags.get_or_insert(1),
        ..context.formulation(constraint, regularizer)?
    };
    regress(context, name, &formulation)
}

/// SPICE: minimises `‖y − Xw‖₂ + Σ_j ‖X_j‖₂ |w_j| / √T` for each row.
pub fn spice(context: &mut Context<'_>) -> Result<Estimate> {
    let constraint = *context.settings.constraint.get_or_insert(Constraint::None);
    regress(
        context,
        "spice",
        &Formulation {
            loss: Loss::Norm,
            ..Formulation::plain(constraint)
        },
    )
}

fn regress(
    context: &mut Context<'_>,
    name: &'static str,
    formulation: &Formulation,
) -> Result<Estimate> {
    let runs = context.data.runs();
    let fit = context.single_stage(name, formulation, &context.regression(runs))?;
    Ok(Estimate::from_last(
        Vec::new(),
        fit,
        vec![RunEstimate::default(); runs.len()],
    ))
}
