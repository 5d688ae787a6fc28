//! The posterior on parts of the record.

use topoinfer_solvers::{Matrix, dense};

use super::witnesses::Witness;
use crate::method::joint::linear::evidence::Scale;
use crate::method::joint::model::kinds::{Domain, Reach};
use crate::method::joint::model::row::{Influence, Leftover, RowFit};
use crate::method::joint::model::term::{Term, links};
use crate::method::joint::model::whitening::Whitening;
use crate::method::joint::search::shortlist::{self, Shortlist};
use crate::method::joint::search::task::{Quest, Task};
use crate::method::joint::tuning::bagging::*;
use crate::method::joint::tuning::knob;
use crate::method::joint::tuning::search::Effort;

/// The Gram matrix of some pairs.
struct Block {
    gram: Matrix,
    samples: f64,
}

/// The row's likely terms, and the strongest term of each other source.
fn contenders(task: &Task<'_>, row: &RowFit, witnesses: &[Witness]) -> Vec<Term> {
    let signed = task.round.model.domain() == Domain::Signed;
    let strength = |witness: &Witness| if signed { witness.z.abs() } else { witness.z };
    let mut ranked = witnesses.to_vec();
    ranked.retain(|witness| task.round.model.nearest(witness.term) == witness.term);
    ranked.sort_by(|a, b| strength(b).total_cmp(&strength(a)));
    let mut shortlist = Shortlist::new(task);
    shortlist.extend(row.best.iter().copied().chain(shortlist::favourites(task, row)));
    for witness in ranked {
        if shortlist.terms.iter().all(|term| term.source != witness.term.source) {
            shortlist.extend([witness.term]);
        }
    }
    shortlist.complete();
    shortlist.vary(&row.best, Reach::Near);
    shortlist.terms
}

/// Where blocks end that hold equal shares of the `weights`.
fn ends(weights: &[f64], count: usize) -> Vec<usize> {
    let (total, mut passed) = (weights.iter().sum::<f64>(), 0.0);
    let mut ends = Vec::new();
    for (t, weight) in weights.iter().enumerate() {
        passed += weight;
        while ends.len() + 1 < count && passed * count as f64 >= total * (ends.len() + 1) as f64 {
            ends.push(t + 1);
        }
    }
    ends.resize(count, weights.len());
    ends
}

/// What each pair counts in a block: half for being there, half for what its links tell.
fn pair_weights(task: &Task<'_>, row: &RowFit) -> Vec<f64> {
    let design = &task.design;
    let pull = |(run, leftover): (usize, &Leftover)| {
        let fitted = design.fitted(run, row.links().map(|(_, link)| link));
        let with_gaps = fitted.iter().zip(&leftover.residuals).map(|(v, gap)| v + 0.0 * gap);
        Leftover {
            residuals: with_gaps.collect(),
            common: Vec::new(),
        }
    };
    let pulls: Vec<Leftover> = row.leftovers.iter().enumerate().map(pull).collect();
    let parts = design.smooth(&pulls, &row.hypothesis);
    let white: Vec<f64> = parts.into_iter().flat_map(|part| part.innovations).collect();
    let mean = (dense::dot(&white, &white) / row.samples).max(f64::MIN_POSITIVE);
    let weight = |(usable, pull): (bool, f64)| f64::from(usable) + knob("INFO", 1.0) * pull * pull / mean;
    design.usable().zip(white).map(weight).collect()
}

/// Whether a bag of `size` blocks holds a block. Every other bag is unbroken, and the rest are
/// spread over the record. All blocks are in equally many bags.
fn holds(bag: usize, block: usize, size: usize) -> bool {
    let start = bag * BLOCKS / BAGS;
    let place = if bag % 2 == 0 || knob("SPREAD", 1.0) == 0.0 { block } else { block % 4 * 4 + block / 4 + 2 };
    (place + BLOCKS - start) % BLOCKS < size
}

/// The posterior in each bag, where a bag holds the share `1/overdispersion` of the information.
pub fn posteriors(
    task: &Task<'_>,
    row: &RowFit,
    witnesses: &[Witness],
    overdispersion: f64,
) -> Vec<Vec<Influence>> {
    let terms = contenders(task, row, witnesses);
    let whitening = Whitening::new(&task.design, &row.hypothesis, &links(&terms));
    let ends = ends(&pair_weights(task, row), BLOCKS);
    let usable: Vec<bool> = task.design.usable().collect();
    let starts = [0].into_iter().chain(ends.iter().copied());
    let block = |((gram, start), &end): ((Matrix, usize), &usize)| Block {
        gram,
        samples: usable[start..end].iter().filter(|&&usable| usable).count() as f64,
    };
    let grams = whitening.grams(&ends).grams.into_iter();
    let blocks: Vec<Block> = grams.zip(starts).zip(&ends).map(block).collect();

    let mut size = ((BLOCKS as f64 / overdispersion).ceil() as usize).clamp(knob("MINBAG", 4.0) as usize, BLOCKS);
    if row.samples < LEAST_PAIRS {
        size = BLOCKS;
    }
    let weight = (BLOCKS as f64 / (size as f64 * overdispersion)).powf(knob("TEMPER", 1.0)).min(1.0);
    let (prior, width) = (task.row_prior(&terms), blocks[0].gram.rows());
    let quest = Quest {
        shortlist: &terms,
        seeds: &[&row.best],
        effort: Effort { beam: 2, children: 3, expansions: 8, neighbours: 12 },
    };
    let in_bag = |bag: usize| {
        let (mut gram, mut samples) = (Matrix::zeros(width, width), 0.0);
        for (_, block) in blocks.iter().enumerate().filter(|(k, _)| holds(bag, *k, size)) {
            dense::add_combination(gram.values_mut(), &[(weight, block.gram.values())]);
            samples += weight * block.samples;
        }
        let scale = Scale {
            samples,
            ..task.design.scale(&row.hypothesis)
        };
        let gram = whitening.marginal(&gram).gram;
        task.search_gram(&gram, scale, &prior, &quest).influences
    };
    (0..if size == BLOCKS { 1 } else { BAGS }).map(in_bag).collect()
}
