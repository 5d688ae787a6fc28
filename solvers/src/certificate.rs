//! Optimality measured from the model and the answer alone.

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Answer, Loss, Matrix, Model, Row, dense};

/// Rows judged by one matrix product. Fixed, so that rounding does not depend on the thread count.
const BLOCK: usize = 128;

/// A perfect fit has objective zero, so the gap is measured against at least this share of the data.
const GAP_FLOOR: f64 = 1e-3;

/// A bound further from the answer than this many times its size is judged as no bound. Otherwise
/// the gap would be the gradient's rounding error times that distance.
const LOOSE: f64 = 10.0;

/// How far an answer is from the optimality conditions. No field depends on the data's units.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Certificate {
    /// The largest violation of a constraint, relative to the size of the answer.
    pub primal_residual: f64,
    /// The largest part of the gradient that no multiplier balances, relative to its terms.
    pub dual_residual: f64,
    /// The duality gap, relative to the objective.
    pub gap: f64,
}

impl Certificate {
    /// The largest of the three measures.
    pub fn error(&self) -> f64 {
        self.primal_residual.max(self.dual_residual).max(self.gap)
    }

    /// Whether all three measures are within `tolerance`.
    pub fn passes(&self, tolerance: f64) -> bool {
        self.error() <= tolerance
    }

    /// The worse of two certificates, measure by measure.
    pub fn worst(self, other: Self) -> Self {
        Self {
            primal_residual: self.primal_residual.max(other.primal_residual),
            dual_residual: self.dual_residual.max(other.dual_residual),
            gap: self.gap.max(other.gap),
        }
    }
}

/// What an answer is worth.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// The objective at the answer, in the model's units.
    pub objective: f64,
    /// The distance from optimality.
    pub certificate: Certificate,
}

/// The verdict on an answer that is not finite or has the wrong length.
const UNUSABLE: Verdict = Verdict {
    objective: f64::MAX,
    certificate: Certificate {
        primal_residual: f64::MAX,
        dual_residual: f64::MAX,
        gap: f64::MAX,
    },
};

/// Judges the answer to each row of a model that a backend has accepted.
pub fn certify(model: &Model, answers: &[Answer]) -> Vec<Verdict> {
    let mut column_norms = dense::column_squares(&model.design);
    column_norms.resize(model.variables(), 0.0);
    for (value, (_, j)) in model.latent.iter().flatten() {
        column_norms[model.design.cols() + j] += value * value;
    }
    column_norms
        .iter_mut()
        .for_each(|square| *square = square.sqrt());
    let blocks = model.rows.par_chunks(BLOCK).zip(answers.par_chunks(BLOCK));
    blocks
        .flat_map_iter(|(rows, answers)| certify_block(model, &column_norms, rows, answers))
        .collect()
}

fn certify_block(
    model: &Model,
    column_norms: &[f64],
    rows: &[Row],
    answers: &[Answer],
) -> Vec<Verdict> {
    let (samples, n) = (model.design.rows(), model.design.cols());
    let usable = |k: usize| {
        let grouped: usize = rows[k].groups.iter().map(|group| group.members.len()).sum();
        let duals = grouped + if model.loss == Loss::Norm { samples } else { 0 };
        answers[k].x.len() == model.variables() && answers[k].norm_duals.len() == duals
    };
    let points = Matrix::from_fn(answers.len(), n, |k, j| {
        answers[k].x.get(j).copied().unwrap_or(0.0)
    });
    let mut slopes = dense::product_transposed(&points, &model.design);
    let mut losses = vec![(0.0, 0.0); answers.len()];
    for k in (0..answers.len()).filter(|&k| usable(k)) {
        losses[k] = loss_and_slope(model, &rows[k], &answers[k], &mut slopes[k]);
    }
    let gradients = dense::product(&slopes, &model.design);
    let judge = |k: usize| {
        let mut gradient = gradients[k].to_vec();
        gradient.resize(model.variables(), 0.0);
        for (value, (t, j)) in model.latent.iter().flatten() {
            gradient[n + j] += value * slopes[k][t];
        }
        judge_row(
            model,
            column_norms,
            &rows[k],
            &answers[k],
            gradient,
            losses[k],
        )
    };
    (0..answers.len())
        .map(|k| if usable(k) { judge(k) } else { UNUSABLE })
        .collect()
}

/// Turns `Xx` into the slope of the loss; returns the loss and its share of the gap.
fn loss_and_slope(model: &Model, row: &Row, answer: &Answer, fit: &mut [f64]) -> (f64, f64) {
    for (value, (t, j)) in model.latent.iter().flatten() {
        fit[t] += value * answer.x[model.design.cols() + j];
    }
    fit.iter_mut()
        .zip(&row.target)
        .for_each(|(fit, target)| *fit -= target);
    let length = dense::norm(fit);
    if model.loss == Loss::Squared {
        fit.iter_mut().for_each(|residual| *residual *= 2.0);
        return (length * length, 0.0);
    }
    let dual = within_ball(
        &answer.norm_duals[answer.norm_duals.len() - fit.len()..],
        1.0,
    );
    let gap = length - dense::dot(&dual, fit);
    fit.copy_from_slice(&dual);
    (length, gap)
}

fn within_ball(vector: &[f64], radius: f64) -> Vec<f64> {
    let shrink = (radius / dense::norm(vector)).min(1.0);
    vector.iter().map(|value| value * shrink).collect()
}

fn judge_row(
    model: &Model,
    column_norms: &[f64],
    row: &Row,
    answer: &Answer,
    mut gradient: Vec<f64>,
    (loss, mut gap): (f64, f64),
) -> Verdict {
    let (x, n) = (&answer.x, model.design.cols());
    let objective = loss + row.penalty(x);
    let multiplier = if model.sums_to_one {
        answer.sum_multiplier
    } else {
        0.0
    };
    let mut duals = &answer.norm_duals[..];
    for group in &row.groups {
        let (own, rest) = duals.split_at(group.members.len());
        let members: Vec<f64> = group.members.iter().map(|&j| x[j]).collect();
        let dual = within_ball(own, group.weight);
        gap += group.weight * dense::norm(&members) - dense::dot(&dual, &members);
        group
            .members
            .iter()
            .zip(&dual)
            .for_each(|(&j, dual)| gradient[j] += dual);
        duals = rest;
    }
    if !(objective + gap + multiplier + gradient.iter().sum::<f64>()).is_finite() {
        return UNUSABLE;
    }

    // What the residual was subtracted from, and so the scale of its rounding error.
    let fitted: f64 = x
        .iter()
        .zip(column_norms)
        .map(|(x, norm)| x.abs() * norm)
        .sum();
    let typical_column = match dense::norm(&column_norms[..n]) / (n as f64).sqrt() {
        // An all-zero design has no scale of its own.
        0.0 => 1.0,
        norm => norm,
    };
    let size = (dense::norm(&row.target) + fitted).max(1e-3 * typical_column);
    let slope_size = if model.loss == Loss::Squared {
        2.0 * size
    } else {
        1.0
    };
    let mut infeasibility = if model.sums_to_one {
        (x[..n].iter().sum::<f64>() - 1.0).abs()
    } else {
        0.0
    };
    let answer_size = x[..n]
        .iter()
        .fold(1.0, |largest: f64, x| largest.max(x.abs()));
    let unless_loose = |bound: f64, x: f64, open: f64| {
        let slack = (bound - x) * open.signum();
        if slack > LOOSE * answer_size {
            open
        } else {
            bound
        }
    };
    let mut dual_residual: f64 = 0.0;
    // Most weights rest at a lower bound of zero and push against it. They add to no measure.
    let rests = |j: usize| {
        j < n
            && x[j] == 0.0
            && row.lower[j] == 0.0
            && row.upper[j] >= 0.0
            && gradient[j] + multiplier >= 0.0
    };
    for j in (0..x.len()).filter(|&j| !rests(j)) {
        let (lower, upper, l1, pull) = match j < n {
            true => (
                unless_loose(row.lower[j], x[j], f64::NEG_INFINITY),
                unless_loose(row.upper[j], x[j], f64::INFINITY),
                row.l1[j],
                -gradient[j] - multiplier,
            ),
            false => (f64::NEG_INFINITY, f64::INFINITY, 0.0, -gradient[j]),
        };
        infeasibility = infeasibility.max(lower - x[j]).max(x[j] - upper);
        // A bound can balance any pull towards it; an open side only as much as the L1 weight.
        let limit = |bound: f64| if bound.is_finite() { f64::INFINITY } else { l1 };
        let balanced = pull.clamp(-limit(lower), limit(upper));
        let terms = slope_size * column_norms[j].max(1e-3 * typical_column) + l1 + multiplier.abs();
        dual_residual = dual_residual.max((pull - balanced).abs() / terms);
        // The Fenchel gap of l1·|x| on [lower, upper]; its conjugate peaks at a bound or at zero.
        let gain = |at: f64| balanced * at - l1 * at.abs();
        let corners = [lower, upper, 0.0_f64.clamp(lower, upper)]
            .into_iter()
            .filter(|at| at.is_finite());
        gap += corners.map(gain).fold(f64::MIN, f64::max) - gain(x[j].clamp(lower, upper));
    }
    let certificate = Certificate {
        primal_residual: infeasibility / answer_size,
        dual_residual,
        gap: gap.abs() / (objective + GAP_FLOOR * model.cost_unit(size)),
    };
    Verdict {
        objective,
        certificate,
    }
}
