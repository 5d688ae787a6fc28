//! What one row works from in one round, and the steps that both families of noise share.

use topoinfer_solvers::{Matrix, dense};

use super::distinct::distinct;
use super::posterior::{self, Posterior, Searched};
use super::qp::{Qp, QpFit};
use super::support::Search;
use crate::Kind;
use crate::formulation::Knowledge;
use crate::method::engine::Engine;
use crate::method::joint::linear::evidence::Scale;
use crate::method::joint::linear::gram::Marginal;
use crate::method::joint::linear::smoother::Smoothed;
use crate::method::joint::model::design::{Design, Place};
use crate::method::joint::model::dynamics::Model;
use crate::method::joint::model::noise::Hypothesis;
use crate::method::joint::model::row::{Coefficient, Cut, Influence, InputVote, RowFit};
use crate::method::joint::model::states::States;
use crate::method::joint::model::term::{Regressor, Term, links};
use crate::method::joint::model::whitening::Whitening;
use crate::method::joint::prior::Hyperprior;
use crate::method::joint::prior::network::RowEvidence;
use crate::method::joint::prior::row::{RowPrior, Set, members};
use crate::method::joint::prior::supports::Choices;
use crate::method::joint::tuning::{DRIVES, Effort, MAX_TERMS, TUNING};

/// What all rows of a round work from. No row sees another's result of the same round, so the
/// order of rows and the number of threads do not matter.
pub struct Round<'a> {
    pub model: &'a Model,
    pub states: &'a [States],
    pub prior: Hyperprior,
    pub knowledge: &'a Knowledge,
    pub engine: Engine<'a>,
}

/// What a round returns for one row.
pub struct Outcome {
    pub row: RowFit,
    /// For each run, what denoises the states; empty if the round does not.
    pub parts: Vec<Smoothed>,
    /// The last round's QP over all sources.
    pub screening: Option<QpFit>,
}

pub struct Task<'a> {
    pub round: &'a Round<'a>,
    pub design: Design<'a>,
    /// Without this row's own votes.
    pub prior: Hyperprior,
    /// The sources that it may have, and those that it must.
    pub allowed: Vec<usize>,
    pub required: Vec<usize>,
    /// The drives that it may have, and those that it seems to.
    pub drives: Vec<usize>,
    pub likely_drives: Vec<Coefficient>,
    pub cuts: Vec<Cut>,
    pub temperature: f64,
}

/// Where and how long to look for sets.
pub struct Quest<'a> {
    pub shortlist: &'a [Term],
    /// Sets to start from.
    pub seeds: &'a [&'a [Term]],
    pub effort: Effort,
}

impl Quest<'_> {
    pub fn bits(&self, terms: &[Term]) -> Set {
        // The cuts may have moved since the terms were chosen.
        let is_wanted = |listed: &Term| {
            let is_alike = |term: &Term| term.steady() == listed.steady();
            (terms.iter().take(MAX_TERMS))
                .any(|term| is_alike(term) && term.span.overlaps(listed.span))
        };
        let places = (0..self.shortlist.len()).filter(|&k| is_wanted(&self.shortlist[k]));
        places
            .take(MAX_TERMS)
            .fold(0, |set, place| set | 1 << place)
    }
}

impl<'a> Round<'a> {
    pub fn place(&self, node: usize) -> Place<'a> {
        Place {
            model: self.model,
            states: self.states,
            node,
        }
    }

    /// Where rows read each other within a step, one's error of model enters the others.
    pub fn temperature(&self, row: &RowFit) -> f64 {
        let are_tied = self.model.couples_rows() || self.model.has(Kind::Common);
        row.temperature().max(if are_tied {
            self.prior.temperature
        } else {
            1.0
        })
    }

    pub fn task(&'a self, node: usize, previous: Option<&RowFit>) -> Task<'a> {
        let allowed: Vec<usize> = (0..self.engine.names.len())
            .filter(|&j| j != node && self.knowledge.allows(node, j))
            .filter(|_| self.model.linked || self.knowledge.limits_row(node))
            .collect();
        let required = allowed
            .iter()
            .filter(|&&j| self.knowledge.requires(node, j));
        let prior = self.prior.without(previous);
        let design = match previous {
            None => Design::typical(
                self.place(node),
                &allowed,
                prior.variance.max(self.model.least_variance),
            ),
            Some(row) => {
                // Nodes in different units can learn nothing of their noise from each other.
                let pooled = !self.model.standardises() && row.hypothesis.rough().is_none();
                let other = if pooled { prior.variance } else { row.variance };
                let guess = (row.variance * other).sqrt().max(self.model.least_variance);
                Design::new(self.place(node), &row.coefficients, guess)
            }
        };
        let untried = |source| Coefficient::certain(Regressor::Link(Term::drive(source)), 0.0);
        let untried = || self.model.drives().take(DRIVES).map(untried).collect();
        let mut task = Task {
            round: self,
            drives: self.model.drives().collect(),
            likely_drives: previous.map_or_else(untried, RowFit::best_drives),
            temperature: previous
                .filter(|row| row.hypothesis.rough().is_some())
                .map_or(1.0, |row| self.temperature(row)),
            cuts: Vec::new(),
            design,
            prior,
            required: required.copied().collect(),
            allowed,
        };
        task.set_cuts(previous.map_or(Vec::new(), |row| row.cuts.clone()));
        task
    }
}

/// Whether two hypotheses are so alike that their best sets lie near each other.
fn are_alike(a: &Hypothesis, b: &Hypothesis) -> bool {
    let both = a.structured().zip(b.structured());
    both.is_some_and(|(a, b)| a.inputs[0].onset == b.inputs[0].onset && a.offset == b.offset)
}

impl Task<'_> {
    /// Requires those of these `sources` too that the row may have, as far as there is room.
    pub fn require(&mut self, sources: &[usize]) {
        let room = MAX_TERMS.saturating_sub(self.required.len()) / 2;
        let is_new =
            |source: &&usize| self.allowed.contains(source) && !self.required.contains(source);
        let new: Vec<usize> = sources.iter().filter(is_new).take(room).copied().collect();
        self.required.extend(new);
    }

    pub fn set_cuts(&mut self, cuts: Vec<Cut>) {
        let steps = cuts
            .iter()
            .filter(|cut| cut.shifts_level)
            .map(|cut| cut.time);
        self.design.steps = distinct(steps, usize::MAX);
        // Each stretch has only a part of the record, and tempered it would hide its change.
        if !cuts.is_empty() {
            self.temperature = 1.0;
        }
        self.cuts = cuts;
    }

    pub fn qp(&self, recorded: bool) -> Qp<'_> {
        Qp {
            engine: self.round.engine,
            recorded,
            knowledge: self.round.knowledge,
            design: &self.design,
            drives: &self.likely_drives,
        }
    }

    pub fn row_prior(&self, shortlist: &[Term]) -> RowPrior {
        let choices = Choices {
            required: &self.required,
            free: self.allowed.len() - self.required.len(),
        };
        (self.prior.supports).row_prior(self.round.model, shortlist, &choices)
    }

    pub fn log_prior(&self, hypothesis: &Hypothesis) -> f64 {
        match hypothesis {
            Hypothesis::Structured(structured) => self.prior.inputs.log_hypothesis(structured),
            Hypothesis::Rough(rough) => TUNING.rough.log_lag * rough.autoregression.order() as f64,
        }
    }

    /// The posterior of the sets of one Gram matrix.
    pub fn search_gram(
        &self,
        gram: &Matrix,
        scale: Scale,
        prior: &RowPrior,
        quest: &Quest<'_>,
    ) -> Posterior {
        let mut search = Search::new(gram, scale, prior, quest.effort);
        for seed in quest.seeds {
            search.visit(quest.bits(seed));
        }
        search.sweep();
        search.explore();
        let searched = Searched {
            log_weight: 0.0,
            sets: search.finish(),
        };
        posterior::average(&self.design, &[searched], quest.shortlist)
    }

    /// Searches sets of terms under each hypothesis, and averages over both.
    pub fn search(&self, hypotheses: &[Hypothesis], quest: &Quest<'_>) -> RowFit {
        let (prior, variables) = (self.row_prior(quest.shortlist), links(quest.shortlist));
        let mut seeds: Vec<Set> = quest.seeds.iter().map(|terms| quest.bits(terms)).collect();
        let power = 1.0 / self.temperature;
        let (mut searched, mut marginals, mut empty) = (Vec::new(), Vec::new(), Vec::new());
        for (k, hypothesis) in hypotheses.iter().enumerate() {
            let whitening = Whitening::new(&self.design, hypothesis, &variables);
            let grams = whitening.grams(&[whitening.pairs()]);
            let (marginal, whole) = (
                whitening.marginal(&grams.grams[0]),
                self.design.scale(hypothesis),
            );
            let scale = Scale {
                samples: power * whole.samples,
                ..whole
            };
            let log_weight = power
                * (self.log_prior(hypothesis) + whole.log_unit()
                    - 0.5 * (grams.log_determinant + marginal.log_determinant));
            let mut gram = marginal.gram.clone();
            gram.values_mut()
                .iter_mut()
                .for_each(|product| *product *= power);
            let mut search = Search::new(&gram, scale, &prior, quest.effort);
            seeds.iter().for_each(|&set| _ = search.visit(set));
            if !hypotheses[..k]
                .iter()
                .any(|earlier| are_alike(earlier, hypothesis))
            {
                search.sweep();
            }
            search.explore();
            empty.push(log_weight + search.without_links());
            let sets = search.finish();
            if k == 0 {
                seeds = sets
                    .iter()
                    .take(TUNING.search.passed_on)
                    .map(|found| found.set)
                    .collect();
            }
            searched.push(Searched { log_weight, sets });
            marginals.push(marginal);
        }
        let posterior = posterior::average(&self.design, &searched, quest.shortlist);
        let by_share = |a: &usize, b: &usize| posterior.shares[*a].total_cmp(&posterior.shares[*b]);
        let k = (0..hypotheses.len()).max_by(by_share).unwrap_or(0);
        let coefficients = self.with_own(&hypotheses[k], &marginals[k], posterior.coefficients);
        let mut ballot = posterior.ballot;
        ballot.inputs = input_votes(hypotheses, &posterior.shares);
        let scale = self.design.scale(&hypotheses[k]);
        let is_a_node = |edge: &Influence| !self.round.model.drives().contains(&edge.source);
        let (coupling, to_weights) = self.design.conversion(&coefficients);
        let influences = posterior
            .influences
            .into_iter()
            .map(|edge| edge.scaled(to_weights));
        let (influences, drives) = influences.partition(is_a_node);
        let (empty, leftovers) = (
            crate::stats::log_sum_exp(&empty),
            self.design.leftovers(&coefficients),
        );
        let evidence = RowEvidence::new(posterior.log_evidence, empty, prior.log_size[0]);
        RowFit {
            shared_information: self.design.shared_information(&leftovers, &hypotheses[k]),
            log_bayes_factor: (evidence.linked - evidence.alone) / power,
            coupling,
            to_weights,
            leftovers,
            coefficients,
            influences,
            drives,
            cuts: self.cuts.clone(),
            best: members(searched[k].sets[0].set)
                .map(|k| quest.shortlist[k])
                .collect(),
            hypothesis: hypotheses[k].clone(),
            variance: scale.variance(posterior.squares / power),
            samples: scale.samples,
            log_evidence: posterior.log_evidence,
            information: (posterior.log_evidence - empty) / power,
            ballot,
            shortlist: quest.shortlist.to_vec(),
        }
    }

    /// Fits the own terms again while the links stay as they are, as on new states.
    pub fn refit_own(&self, row: &mut RowFit) {
        let links: Vec<Coefficient> = row.terms().map(|(_, link)| *link).collect();
        let variables: Vec<Regressor> = links.iter().map(|link| link.regressor).collect();
        let whitening = Whitening::new(&self.design, &row.hypothesis, &variables);
        row.coefficients = if whitening.own.is_empty() {
            links
        } else {
            self.with_own(&row.hypothesis, &whitening.whole(), links)
        };
        row.leftovers = self.design.leftovers(&row.coefficients);
    }

    /// The `links` that are ever present, and the own terms' coefficients given them.
    fn with_own(
        &self,
        hypothesis: &Hypothesis,
        marginal: &Marginal,
        mut links: Vec<Coefficient>,
    ) -> Vec<Coefficient> {
        let weights: Vec<f64> = links.iter().map(|link| link.mean).collect();
        let whitening = Whitening::new(&self.design, hypothesis, &[]);
        let own = whitening
            .own
            .iter()
            .zip(whitening.own_coefficients(marginal, &weights));
        links.retain(|link| link.probability > 0.0);
        links.extend(own.map(|(&own, mean)| Coefficient::certain(Regressor::Own(own), mean)));
        links
    }

    /// Gives a row the weights of a QP, as one with more terms than the search takes must have.
    /// Each edge is judged alone, at even odds, against a weight of the row's typical size.
    pub fn adopt(&self, row: &mut RowFit, support: &[Coefficient]) {
        let is_link = |link: &&Coefficient| link.regressor.term().is_some();
        let mut fitted: Vec<Coefficient> = support.iter().filter(is_link).copied().collect();
        fitted.extend(row.best_drives());
        let terms: Vec<Term> = fitted
            .iter()
            .filter_map(|link| link.regressor.term())
            .collect();
        let whitening = Whitening::new(&self.design, &row.hypothesis, &links(&terms));
        let marginal = whitening.whole();
        let (size, mut scale) = (terms.len(), self.design.scale(&row.hypothesis));
        scale.samples = (scale.samples - size as f64).max(0.0);
        let mut links = fitted;
        let direction: Vec<f64> = links.iter().map(|link| link.mean).chain([-1.0]).collect();
        let squares = dense::dot(&direction, &dense::weigh_rows(&marginal.gram, &direction));
        row.variance = scale.variance(squares);
        let precision = Matrix::from_fn(size, size, |i, j| {
            marginal.gram[i][j] / row.variance + f64::from(i == j) / TUNING.weight_variance
        });
        let covariance = dense::inverse_positive(&precision);
        let typical = links.iter().map(|link| link.mean.powi(2)).sum::<f64>() / size as f64;
        for (k, link) in links.iter_mut().enumerate() {
            link.variance = covariance
                .as_ref()
                .map_or(TUNING.weight_variance, |c| c[k][k]);
            let kept = typical / (typical + link.variance);
            let fit = kept * link.mean * link.mean / link.variance;
            let log_odds = 0.5 * (fit + (1.0 - kept).max(1e-300).ln());
            link.probability = (1.0 / (1.0 + (-log_odds).exp())).max(f64::MIN_POSITIVE);
        }
        let influence = |(term, link): (&Term, &Coefficient)| {
            let gain = self.round.model.gain(self.design.node, term.source);
            Influence {
                source: term.source,
                probability: link.probability,
                weight: gain * link.mean,
                variance: gain * gain * link.variance,
                delay: term.mean_delay(),
            }
        };
        let of_nodes = terms.iter().zip(&links).filter(|(term, _)| !term.is_drive);
        row.influences = of_nodes
            .map(influence)
            .map(|edge| edge.scaled(row.to_weights))
            .collect();
        row.coefficients = self.with_own(&row.hypothesis, &marginal, links);
        row.leftovers = self.design.leftovers(&row.coefficients);
        row.best = terms;
    }

    /// Falls back on the `screening` if the search ran out of room.
    pub fn adopt_if_dense(&self, row: &mut RowFit, screening: &QpFit) {
        if row.best_sources() == MAX_TERMS && screening.terms().count() > MAX_TERMS {
            self.adopt(row, &screening.support);
        }
    }
}

pub fn input_votes(hypotheses: &[Hypothesis], shares: &[f64]) -> Vec<InputVote> {
    let mut votes = Vec::new();
    for (hypothesis, &share) in hypotheses.iter().zip(shares) {
        let inputs = hypothesis
            .structured()
            .into_iter()
            .flat_map(|noise| &noise.inputs);
        votes.extend(inputs.cloned().enumerate().map(|(run, input)| InputVote {
            run,
            input,
            share,
        }));
    }
    votes
}
