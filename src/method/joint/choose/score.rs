//! The one score by which models are compared: the log of a fractional marginal likelihood.
//!
//! ```text
//! score(M) = ln p(M) + ln Σ_networks p(network) Π_i ∫ p(row i's data | θ)^(1/λ_i) p(θ) dθ
//! ```
//!
//! On a long or a clean record every kind helps a little, because no model is exactly right. The
//! temperature λ_i ≥ 1 makes a row count as a shorter record would (O'Hagan, 1995; Miller and Dunson,
//! 2019), while its edges and own terms pay their full price. The prior on networks has an atom at
//! the empty one.

use topoinfer_solvers::Matrix;

use super::overlap;
use crate::Kind;
use crate::error::Result;
use crate::method::joint::fit::{Estimator, Fit};
use crate::method::joint::linear::evidence::VariancePosterior;
use crate::method::joint::linear::gram::Marginal;
use crate::method::joint::linear::spike_and_slab::{CoefficientPosterior, MixturePart};
use crate::method::joint::model::dynamics::Model;
use crate::method::joint::model::kinds;
use crate::method::joint::model::row::RowFit;
use crate::method::joint::model::term::links;
use crate::method::joint::model::whitening::Whitening;
use crate::method::joint::model::within::{self, Coupling};
use crate::method::joint::prior::network::{self, RowEvidence, Sparsity};
use crate::method::joint::prior::row::members;
use crate::method::joint::search::shortlist::Shortlist;
use crate::method::joint::search::support::BeamSearch;
use crate::method::joint::search::task::{SubsetSearch, Task};
use crate::method::joint::tuning::{QUICK, TUNING};
use crate::stats;

/// What a model says of the shared inputs themselves.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct SharedInputs {
    count: usize,
    /// Whether they may have a trend, and a cycle.
    follow_time: [bool; 2],
}

/// A model's score, in the parts that the rows give.
#[derive(Clone, Default)]
pub struct Score {
    pub rows: Vec<f64>,
    /// The parts that belong to no row.
    pub shared: f64,
    pub inputs: SharedInputs,
    pub leaks: bool,
    /// The expected number.
    pub edges: f64,
    /// What of that is due to how well the shared inputs are predicted.
    pub of_inputs: f64,
    /// For each row, the sources of its best set.
    pub sources: Vec<Vec<usize>>,
}

impl Score {
    pub fn total(&self) -> f64 {
        self.shared + self.rows.iter().sum::<f64>()
    }

    /// What it gains on `other`. Where both say the same of the shared inputs, those may be anything, so
    /// that no edge gains by predicting them.
    pub fn gain(&self, other: &Self) -> f64 {
        let are_free = self.inputs == other.inputs;
        self.total()
            - other.total()
            - f64::from(are_free) * (self.of_inputs - other.of_inputs)
            - self.mimicry(other)
            + other.mimicry(self)
    }

    /// What it pays if its edges only stand in for the leaks of `other`. A free input can absorb
    /// any node, and a pull towards that node is then a leak, so the data hardly tell the two apart.
    fn mimicry(&self, other: &Self) -> f64 {
        let share_inputs = self.inputs.count > 0 && other.inputs.count > 0;
        let has_more_edges = TUNING.dynamics.fewer_edges * self.edges > other.edges;
        let mimics =
            TUNING.uses.leak_guard && share_inputs && other.leaks && !self.leaks && has_more_edges;
        f64::from(mimics) * TUNING.dynamics.hopeless * self.rows.len() as f64
    }

    pub fn gain_per_row(&self, other: &Self) -> f64 {
        self.gain(other) / self.rows.len() as f64
    }
}

/// What the row gains because an own term may be small or unused, as a link may. The fit has only
/// the widest of those priors.
fn unused_terms(
    whitening: &Whitening<'_>,
    gram: &Matrix,
    links: &[usize],
    scale: VariancePosterior,
) -> f64 {
    let own = whitening.own.len();
    if own == 0 || !TUNING.uses.own_spikes {
        return 0.0;
    }
    let places: Vec<usize> = (0..own).chain(links.iter().map(|k| own + k)).collect();
    let mut precisions = whitening.precisions().split_off(whitening.lags);
    precisions.resize(places.len(), scale.guess / TUNING.weight_variance);
    let (unused, slabs) = (TUNING.prior.unused_term, TUNING.prior.own_variances);
    let slab = |variance| MixturePart {
        variance,
        probability: (1.0 - unused) / slabs.len() as f64,
    };
    let spike = MixturePart {
        variance: 0.0,
        probability: unused,
    };
    let posterior = CoefficientPosterior::new(gram, &places, &precisions, scale.guess);
    posterior.map_or(0.0, |it| {
        it.log_gain(own, &[&slabs.map(slab)[..], &[spike]].concat())
    })
}

struct RowScore {
    evidence: RowEvidence,
    coupling: Coupling,
    sources: Vec<usize>,
}

fn score_row(task: &Task<'_>, row: &RowFit, temperature: f64, doubt: f64) -> RowScore {
    let shortlist = Shortlist::of_row(task, row);
    let subsets = SubsetSearch {
        shortlist: &shortlist.terms,
        seeds: &[&row.best],
        effort: QUICK,
    };
    let whitening = Whitening::new(&task.design, &row.noise_model, &links(&shortlist.terms));
    let (grams, power) = (
        whitening.grams(&[whitening.transitions()]),
        1.0 / temperature,
    );
    let precisions = whitening.precisions();
    // The law of the noise counts with the likelihood, and so do the lags that refine it.
    let mut noise = Marginal::new(&grams.grams[0], &precisions[..whitening.lags]);
    (noise.gram.values_mut().iter_mut()).for_each(|product| *product *= power);
    let marginal = Marginal::new(&noise.gram, &precisions[whitening.lags..]);
    let whole = task.design.scale(&row.noise_model);
    let scale = VariancePosterior {
        samples: power * whole.samples,
        ..whole
    };
    let of_noise =
        task.log_prior(&row.noise_model) - 0.5 * (grams.log_determinant + noise.log_determinant);
    let base = power * of_noise + scale.log_unit() - 0.5 * marginal.log_determinant;

    let mut prior = task.row_prior(&shortlist.terms);
    (0..)
        .zip(&mut prior.log_size)
        .for_each(|(sources, log)| *log -= doubt * f64::from(sources));
    let mut search = BeamSearch::new(&marginal.gram, scale, &prior, subsets.effort);
    search.visit(subsets.bits(&row.best));
    search.sweep();
    search.explore();
    let empty = search.without_links();
    let sets = search.finish();
    let all = stats::log_sum_exp(&sets.iter().map(|set| set.log_evidence).collect::<Vec<_>>());
    let best: Vec<usize> = members(sets[0].set).collect();
    let base = base + unused_terms(&whitening, &noise.gram, &best, scale);
    let links = best
        .iter()
        .zip(&sets[0].weights)
        .map(|(&k, weight)| (shortlist.terms[k], weight.mean));
    RowScore {
        evidence: RowEvidence::new(base + all, base + empty, prior.log_size[0]),
        coupling: task.design.coupling(links),
        sources: best.iter().map(|&k| shortlist.terms[k].source).collect(),
    }
}

/// The log prior of those of a model's kinds that `count`.
fn log_prior(model: &Model, rows: f64, counts: impl Fn(Kind) -> bool) -> f64 {
    let price = |kind: Kind| {
        let (odds, per_row) = (
            TUNING.dynamics.log_odds_against,
            TUNING.dynamics.price_per_row,
        );
        match kind {
            // Its rows pay for their gains on each input.
            Kind::Common => odds * model.shared_inputs() as f64,
            _ => kinds::traits(kind).price * (odds + per_row * rows),
        }
    };
    -model
        .kinds()
        .iter()
        .copied()
        .filter(|&kind| counts(kind))
        .map(price)
        .sum::<f64>()
}

/// Scores models on the same rows, at the same temperatures.
pub struct Scorer<'a> {
    pub estimator: &'a Estimator<'a>,
    pub nodes: &'a [usize],
    temperature: f64,
    /// What each edge pays beyond its prior.
    doubt: f64,
}

impl<'a> Scorer<'a> {
    /// The temperature is the geometric mean of the rows of `fit`.
    pub fn new(estimator: &'a Estimator<'a>, nodes: &'a [usize], fit: &Fit) -> Self {
        let logs = nodes.iter().map(|&node| {
            (1.0 + TUNING.dynamics.tempering * (fit.rows[node].temperature() - 1.0)).ln()
        });
        Self {
            estimator,
            nodes,
            temperature: stats::mean(logs).unwrap_or(0.0).exp(),
            doubt: 0.0,
        }
    }

    pub fn untempered(estimator: &'a Estimator<'a>, nodes: &'a [usize]) -> Self {
        Self {
            estimator,
            nodes,
            temperature: 1.0,
            doubt: 0.0,
        }
    }

    /// For two fits that need not be neighbours. What links explain in one but own terms in the
    /// other is no sign of a rough model, so the lower temperature holds. Links within the step
    /// can explain any correlation, so beside those the higher one does, and edges pay more.
    pub fn between(estimator: &'a Estimator<'a>, nodes: &'a [usize], fits: [&Fit; 2]) -> Self {
        let mut scorers = fits.map(|fit| Self::new(estimator, nodes, fit));
        scorers.sort_by(|a, b| a.temperature.total_cmp(&b.temperature));
        let [lower, higher] = scorers;
        match fits[0].model.couples_rows() == fits[1].model.couples_rows() {
            true => lower,
            false => Self {
                doubt: TUNING.dynamics.edge_price,
                ..higher
            },
        }
    }

    /// What `fit` gains on `other`, for each row.
    pub fn gain(&self, fit: &Fit, other: &Fit) -> Result<f64> {
        Ok(self.score(fit)?.gain_per_row(&self.score(other)?))
    }

    pub fn score(&self, fit: &Fit) -> Result<Score> {
        let round = self.estimator.round_of(fit, self.nodes);
        let rows = self.estimator.for_each(self.nodes, |node| {
            let row = &fit.rows[node];
            let mut task = round.task(node, Some(row));
            task.prior.supports.forget();
            Ok(score_row(&task, row, self.temperature, self.doubt))
        })?;
        let evidence: Vec<RowEvidence> = rows.iter().map(|row| row.evidence).collect();
        let length = |&node: &usize| (fit.rows[node].samples / TUNING.dynamics.long_row).min(1.0);
        let long_rows: f64 = self.nodes.iter().map(length).sum();

        // A node on its own is as likely to keep a level as to wander, so only linked rows pay.
        let of_leak = log_prior(&fit.model, long_rows, |kind| kind == Kind::Leak);

        let of_links = network::log_odds_of_links(self.nodes.iter().map(|&node| &*fit.rows[node]));
        let network = Sparsity::new(&evidence, |sourceless| {
            (1.0 - sourceless) * of_leak + of_links
        });
        let couplings: Vec<&Coupling> = rows.iter().map(|row| &row.coupling).collect();
        let shared = fit.states[0]
            .shared
            .as_ref()
            .filter(|_| fit.model.has(Kind::Common));
        let of_shared = shared
            .map(|shared| overlap::of_shared_inputs(&round, &fit.rows, shared))
            .unwrap_or_default();
        let log_overlap = of_shared.whole + within::log_overlap(&couplings, self.nodes);
        let samples = self
            .nodes
            .iter()
            .map(|&node| fit.rows[node].samples / self.temperature);
        let samples = stats::mean(samples).unwrap_or(0.0);
        let sources = |(row, &linked): (&RowScore, &f64)| {
            if linked > 0.5 {
                row.sources.clone()
            } else {
                Vec::new()
            }
        };
        Ok(Score {
            shared: network.log_evidence - network.rows.iter().sum::<f64>()
                + log_prior(&fit.model, long_rows, |kind| kind != Kind::Leak)
                + samples * log_overlap,
            sources: rows.iter().zip(&network.linked).map(sources).collect(),
            rows: network.rows,
            leaks: fit.model.has(Kind::Leak),
            edges: self
                .nodes
                .iter()
                .map(|&node| fit.rows[node].expected_sources())
                .sum(),
            inputs: SharedInputs {
                count: fit.model.shared_inputs(),
                follow_time: [Kind::Trend, Kind::Cycle].map(|kind| fit.model.has(kind)),
            },
            of_inputs: samples * of_shared.of_inputs,
        })
    }
}
