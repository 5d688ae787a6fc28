//! The probability of each edge: the posterior, averaged over bags, with learned reciprocity.

use topoinfer_solvers::Matrix;

use super::diagnose::witnesses::{self, Witness};
use super::diagnose::bagging;
use super::fit::{Estimator, Fit};
use super::model::row::Influence;
use super::prior::reciprocity::{Pair, Reciprocity};
use super::search::task::Round;
use super::tuning::bagging::BAGS;
use super::tuning::{MAX_TERMS, knob};
use crate::error::Result;
use crate::formulation::Knowledge;
use crate::stats;

/// What the search can tell from impossible, and from certain.
const LEAST_PROBABILITY: f64 = 1e-6;
const LEAST_DOUBT: f64 = 1e-10;

/// What is believed of one row.
pub struct RowBelief {
    /// The posterior in each bag; one alone stands for all.
    pub bags: Vec<Vec<Influence>>,
    pub witnesses: Vec<Witness>,
    pub overdispersion: f64,
}

impl RowBelief {
    fn bag(&self, bag: usize) -> &[Influence] {
        &self.bags[bag % self.bags.len()]
    }
}

pub fn beliefs(estimator: &Estimator<'_>, fit: &Fit, round: &Round<'_>) -> Result<Vec<RowBelief>> {
    estimator.begin("probabilities", 2);
    let task = |node: usize| round.task(node, Some(&fit.rows[node]));
    let tested = estimator.for_each(&estimator.all_nodes, |node| {
        let task = task(node);
        let witnesses = witnesses::witnesses(&task, &fit.rows[node]);
        let overdispersion = witnesses::overdispersion(&task, &witnesses);
        Ok((witnesses, overdispersion))
    })?;
    let typical = stats::mean(tested.iter().map(|(_, own)| own.unwrap_or(f64::NAN).powf(knob("POOLP", 0.5)))).unwrap_or(1.0).powf(1.0 / knob("POOLP", 0.5));
    if knob("DEBUG", 0.0) > 0.0 {
        eprintln!("lambda {typical:.2} {:?}", tested.iter().map(|(_, own)| (own.unwrap_or(0.0) * 10.0).round() / 10.0).collect::<Vec<_>>());
    }
    estimator.for_each(&estimator.all_nodes, |node| {
        let (row, (witnesses, own)) = (&fit.rows[node], tested[node].clone());
        let share = knob("OWN", 0.5);
        let pooled = own.unwrap_or(typical).max(typical * 0.5).powf(share) * typical.powf(1.0 - share);
        let dead = knob("DEAD", 1.3);
        let overdispersion = if pooled > dead { (knob("LAM", 1.0) * pooled).max(1.0) } else { 1.0 }.max(if row.hypothesis.rough().is_some() { knob("FLOOR", 1.0) } else { 1.0 });
        let bags = if overdispersion > 1.0 && row.best.len() <= MAX_TERMS {
            bagging::posteriors(&task(node), row, &witnesses, overdispersion)
        } else {
            vec![row.influences.clone()]
        };
        Ok(RowBelief {
            bags,
            witnesses,
            overdispersion,
        })
    })
}

/// One bag's probabilities, laid out as W, from each row alone.
fn by_rows(beliefs: &[RowBelief], bag: usize, knowledge: &Knowledge) -> Matrix {
    let n = beliefs.len();
    let mut alone = Matrix::zeros(n, n);
    for (i, belief) in beliefs.iter().enumerate() {
        for edge in belief.bag(bag) {
            alone[i][edge.source] = edge.probability;
        }
        for j in (0..n).filter(|&j| j != i && knowledge.allows(i, j)) {
            alone[i][j] = alone[i][j].clamp(LEAST_PROBABILITY, 1.0 - LEAST_DOUBT);
        }
    }
    alone
}

pub fn probabilities(beliefs: &[RowBelief], knowledge: &Knowledge, undirected: bool) -> Matrix {
    let n = beliefs.len();
    let bags = if beliefs.iter().all(|row| row.bags.len() == 1) { 1 } else { BAGS };
    let is_open = |i: usize, j: usize| i != j && knowledge.allows(i, j) && !knowledge.requires(i, j);
    let two_way: Vec<[usize; 2]> = (0..n)
        .flat_map(|i| (0..i).map(move |j| [i, j]))
        .filter(|&[i, j]| is_open(i, j) && is_open(j, i))
        .collect();
    let mut alone: Vec<Matrix> = (0..bags).map(|bag| by_rows(beliefs, bag, knowledge)).collect();
    if knob("AFTER", 0.0) > 0.0 {
        alone = vec![Matrix::from_fn(n, n, |i, j| alone.iter().map(|m| m[i][j]).sum::<f64>() / bags as f64)];
    }
    let bags = alone.len();
    let pair = |alone: &Matrix, [i, j]: [usize; 2]| Pair {
        forward: alone[i][j],
        backward: alone[j][i],
    };
    let pairs = || alone.iter().flat_map(|alone| two_way.iter().map(move |&ends| pair(alone, ends)));
    let density = stats::mean(pairs().map(|pair| 0.5 * (pair.forward + pair.backward)));
    let density = density.unwrap_or(0.5).clamp(0.1 / n as f64, 0.9);
    let reciprocity = if undirected {
        Reciprocity::full(density)
    } else {
        Reciprocity::learn(density, pairs(), knob("RECIP", 1.0) / bags as f64)
    };
    let in_bag = |alone: &Matrix, i: usize, j: usize| {
        if is_open(j, i) {
            reciprocity.probability(pair(alone, [i, j]))
        } else if undirected {
            f64::from(knowledge.requires(j, i))
        } else {
            alone[i][j]
        }
    };
    Matrix::from_fn(n, n, |i, j| {
        if is_open(i, j) {
            (alone.iter().map(|alone| in_bag(alone, i, j)).sum::<f64>() / bags as f64).min(1.0)
        } else {
            f64::from(i != j && knowledge.requires(i, j))
        }
    })
}
