//! A primal active-set method for `‖Xx − b‖² + Σ l1_j |x_j|` within bounds and a sum constraint.
//!
//! A variable either rests at a corner of its penalty (a bound, or zero) or is free on one linear
//! piece. Each iteration minimises over the free ones, then frees the variable that pulls hardest.
//! Gradients here are half the objective's.

use std::ops::Range;

use super::cholesky::Cholesky;
use super::hessian::Hessian;
use crate::{Answer, Options, Row, Status, dense};

/// A pull below this share of the gradient's terms is rounding.
const PULL_FLOOR: f64 = 2e-15;

/// Variables that are passed over together if none of them pulls.
const CHUNK: usize = 32;

/// A free variable and the linear piece that it moves on.
#[derive(Clone, Copy)]
struct Free {
    index: usize,
    lower: f64,
    upper: f64,
    slope: f64,
}

struct Search<'a> {
    hessian: &'a Hessian<'a>,
    /// `Xᵀb`.
    linear: &'a [f64],
    row: &'a Row,
    /// The first `summed` variables sum to one.
    summed: usize,
    /// The weight of `(Σx − 1)²`: zero on the constraint, but it makes the factor definite there.
    stiffness: f64,
    x: Vec<f64>,
    free: Vec<Free>,
    /// Resting variables away from zero, which the gradient must count.
    resting: Vec<usize>,
    /// What it costs to raise and to lower each variable; infinite where it cannot move or is free.
    resistance: [Vec<f64>; 2],
    factor: Cholesky,
    gradient: Vec<f64>,
    multiplier: f64,
}

pub(super) fn solve(
    hessian: &Hessian<'_>,
    linear: &[f64],
    row: &Row,
    summed: usize,
    start: Option<&[f64]>,
    options: &Options<'_>,
) -> Answer {
    let n = linear.len();
    let mut search = Search {
        hessian,
        linear,
        row,
        summed,
        stiffness: 0.0,
        x: vec![0.0; n],
        free: Vec::new(),
        resting: Vec::new(),
        resistance: [vec![0.0; n], vec![0.0; n]],
        factor: Cholesky::default(),
        gradient: vec![0.0; n],
        multiplier: 0.0,
    };
    if !search.start(start.filter(|start| start.len() == n && start.iter().all(|x| x.is_finite())))
    {
        return Answer::new(Vec::new(), Status::Infeasible);
    }
    let (status, iterations) = search.run(options);
    (options.on_rows)(1);
    Answer {
        sum_multiplier: 2.0 * search.multiplier,
        iterations,
        ..Answer::new(search.x, status)
    }
}

impl Search<'_> {
    /// Lower bound, upper bound and half the L1 weight; latent variables have none.
    fn terms(&self, j: usize) -> (f64, f64, f64) {
        match self.row.lower.get(j) {
            Some(&lower) => (lower, self.row.upper[j], 0.5 * self.row.l1[j]),
            None => (f64::NEG_INFINITY, f64::INFINITY, 0.0),
        }
    }

    /// The linear piece that variable `j` enters when it moves up or down from where it is.
    fn piece(&self, index: usize, upwards: bool) -> Free {
        let (lower, upper, weight) = self.terms(index);
        if weight == 0.0 {
            Free {
                index,
                lower,
                upper,
                slope: 0.0,
            }
        } else if self.x[index] > 0.0 || (self.x[index] == 0.0 && upwards) {
            Free {
                index,
                lower: lower.max(0.0),
                upper,
                slope: weight,
            }
        } else {
            Free {
                index,
                lower,
                upper: upper.min(0.0),
                slope: -weight,
            }
        }
    }

    fn rest(&mut self, j: usize) {
        let (up, down) = (self.piece(j, true), self.piece(j, false));
        self.resistance[0][j] = if self.x[j] < up.upper {
            up.slope
        } else {
            f64::INFINITY
        };
        self.resistance[1][j] = if self.x[j] > down.lower {
            -down.slope
        } else {
            f64::INFINITY
        };
        if self.x[j] != 0.0 {
            self.resting.push(j);
        }
    }

    fn release(&mut self, j: usize, upwards: bool) {
        let column = self.hessian.column(j);
        let coupling = |i: usize| {
            if i < self.summed && j < self.summed {
                self.stiffness
            } else {
                0.0
            }
        };
        let mut entries: Vec<f64> = self
            .free
            .iter()
            .map(|free| column[free.index] + coupling(free.index))
            .collect();
        let diagonal = column[j] + coupling(j);
        self.factor.push(&mut entries, diagonal);
        self.free.push(self.piece(j, upwards));
        self.resting.retain(|&i| i != j);
        self.resistance
            .iter_mut()
            .for_each(|side| side[j] = f64::INFINITY);
    }

    /// Finds a feasible point near `start` or zero; false if there is none.
    fn start(&mut self, start: Option<&[f64]>) -> bool {
        for j in 0..self.x.len() {
            let (lower, upper, _) = self.terms(j);
            self.x[j] = start.map_or(0.0, |start| start[j]).clamp(lower, upper);
        }
        let Some(anchor) = self.meet_sum() else {
            return false;
        };
        let norm = self.hessian.norms[anchor]
            .max(1e-3 * self.hessian.norms.iter().sum::<f64>() / self.x.len() as f64);
        self.stiffness = if norm > 0.0 { norm * norm } else { 1.0 };
        (0..self.x.len()).for_each(|j| self.rest(j));
        for j in self.resting.clone() {
            let (lower, upper, _) = self.terms(j);
            if lower < self.x[j] && self.x[j] < upper {
                self.release(j, true);
            }
        }
        // The multiplier of the sum is defined only while one of its variables is free.
        if self.summed > 0 && self.free.iter().all(|free| free.index >= self.summed) {
            self.release(anchor, self.x[anchor] < self.terms(anchor).1);
        }
        true
    }

    /// Moves the best-fitting variables until the sum is one; returns the last one moved.
    fn meet_sum(&mut self) -> Option<usize> {
        if self.summed == 0 {
            return Some(0);
        }
        let mut missing = 1.0 - self.x[..self.summed].iter().sum::<f64>();
        let mut anchor = 0;
        while missing.abs() > 1e-13 {
            let moved =
                |j: usize| (self.x[j] + missing).clamp(self.row.lower[j], self.row.upper[j]);
            let cost =
                |j: usize| self.hessian.norms[j].powi(2) - 2.0 * self.linear[j] + self.row.l1[j];
            let movable = (0..self.summed).filter(|&j| moved(j) != self.x[j]);
            let Some(best) = movable.min_by(|&a, &b| cost(a).total_cmp(&cost(b))) else {
                return (missing.abs() < 1e-10).then_some(anchor);
            };
            let value = moved(best);
            let absorbed_all = value == self.x[best] + missing;
            missing = if absorbed_all {
                0.0
            } else {
                missing - (value - self.x[best])
            };
            (self.x[best], anchor) = (value, best);
        }
        Some(anchor)
    }

    fn run(&mut self, options: &Options<'_>) -> (Status, usize) {
        let limit = 100 + 30 * self.x.len();
        self.refresh_gradient();
        let mut refined = false;
        for iteration in 1..=limit {
            if iteration % 32 == 1 && options.out_of_time() {
                return (Status::TimeLimit, iteration);
            }
            if !self.newton_step() {
                continue;
            }
            self.refresh_gradient();
            match self.strongest_pull() {
                Some((j, upwards)) => self.release(j, upwards),
                // One more step on the fresh gradient removes the error of the updated factor.
                None if !refined => refined = true,
                None if self.x.iter().all(|x| x.is_finite()) => return (Status::Solved, iteration),
                None => return (Status::NumericalError, iteration),
            }
        }
        (Status::IterationLimit, limit)
    }

    fn nonzero(&self) -> impl Iterator<Item = usize> {
        self.free
            .iter()
            .map(|free| free.index)
            .chain(self.resting.iter().copied())
    }

    fn refresh_gradient(&mut self) {
        let hessian = self.hessian;
        let mut terms: Vec<_> = self
            .nonzero()
            .map(|j| (self.x[j], hessian.column(j)))
            .collect();
        terms.push((-1.0, self.linear));
        self.gradient.fill(0.0);
        dense::add_combination(&mut self.gradient, &terms);
    }

    /// Steps towards the minimum over the free variables; false if one of them met a corner first.
    fn newton_step(&mut self) -> bool {
        let in_sum = |free: &Free| f64::from(free.index < self.summed);
        let pull =
            |free: &Free| -self.gradient[free.index] - free.slope - self.multiplier * in_sum(free);
        let mut step: Vec<f64> = self.free.iter().map(pull).collect();
        self.factor.forward(&mut step);
        if self.summed > 0 {
            let mut ones: Vec<f64> = self.free.iter().map(in_sum).collect();
            self.factor.forward(&mut ones);
            let change = dense::dot(&ones, &step) / dense::dot(&ones, &ones);
            step.iter_mut()
                .zip(&ones)
                .for_each(|(step, one)| *step -= change * one);
            self.multiplier += change;
        }
        self.factor.backward(&mut step);
        self.keep_sum(&mut step);

        let (mut length, mut blocker) = (1.0, None);
        for (position, (free, &step)) in self.free.iter().zip(&step).enumerate() {
            let corner = if step > 0.0 { free.upper } else { free.lower };
            let room = (corner - self.x[free.index]) / step;
            if step != 0.0 && room < length {
                (length, blocker) = (room.max(0.0), Some((position, corner)));
            }
        }
        for (free, step) in self.free.iter().zip(&step) {
            self.x[free.index] = (self.x[free.index] + length * step).clamp(free.lower, free.upper);
            // Along a Newton step the free gradients shrink linearly, so no product is needed.
            let balance = -free.slope - self.multiplier * f64::from(free.index < self.summed);
            self.gradient[free.index] += length * (balance - self.gradient[free.index]);
        }
        let Some((position, corner)) = blocker else {
            return true;
        };
        let j = self.free.remove(position).index;
        self.factor.remove(position);
        self.x[j] = corner;
        self.rest(j);
        false
    }

    /// Takes the rounding error of the step's sum off its largest entry, so that the constraint
    /// does not drift and a lone free variable does not move.
    fn keep_sum(&self, step: &mut [f64]) {
        let summed = || (0..step.len()).filter(|&position| self.free[position].index < self.summed);
        let drift: f64 = summed().map(|position| step[position]).sum();
        if let Some(largest) = summed().max_by(|&a, &b| step[a].abs().total_cmp(&step[b].abs())) {
            step[largest] -= drift;
        }
    }

    /// The resting variable whose move lowers the objective fastest, and its direction.
    fn strongest_pull(&self) -> Option<(usize, bool)> {
        let norms = &self.hessian.norms;
        let size = dense::norm(&self.row.target)
            + self
                .nonzero()
                .map(|j| self.x[j].abs() * norms[j])
                .sum::<f64>();
        let (mut strongest, mut choice) = (0.0, None);
        for start in (0..self.x.len()).step_by(CHUNK) {
            let chunk = start..self.x.len().min(start + CHUNK);
            if !self.may_pull(chunk.clone(), strongest) {
                continue;
            }
            for j in chunk {
                let gradient = self.gradient[j] + self.multiplier * f64::from(j < self.summed);
                let (rise, fall) = (
                    -gradient - self.resistance[0][j],
                    gradient - self.resistance[1][j],
                );
                let pull = rise.max(fall);
                let floor = PULL_FLOOR * (size * (size + norms[j]) + self.multiplier.abs());
                if pull > strongest && pull > floor {
                    (strongest, choice) = (pull, Some((j, rise > fall)));
                }
            }
        }
        choice
    }

    /// False only if none of these variables pulls harder than `least`. It has no branches, so it
    /// vectorises.
    fn may_pull(&self, chunk: Range<usize>, least: f64) -> bool {
        if chunk.start < self.summed && self.summed < chunk.end {
            return true;
        }
        let multiplier = self.multiplier * f64::from(chunk.start < self.summed);
        let [up, down] = self.resistance.each_ref().map(|side| &side[chunk.clone()]);
        let variables = self.gradient[chunk].iter().zip(up).zip(down);
        variables.fold(false, |any, ((gradient, up), down)| {
            let gradient = gradient + multiplier;
            any | (-gradient - up > least) | (gradient - down > least)
        })
    }
}
