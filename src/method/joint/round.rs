//! One round for one row: choose hypotheses, search sets of sources under each, and average.

use topoinfer_solvers::dense;

use super::design::{Assumption, Design};
use super::evidence::Scale;
use super::hypothesis::{Input, RAW_MIX, Shape};
use super::posterior::{self, Posterior};
use super::prior::Pool;
use super::ranking::{LIKELY_SOURCES, Ranking};
use super::row::{RowFit, Source};
use super::simplex::SimplexFit;
use super::states::States;
use super::support::{Candidate, MAX_SOURCES, Search, members};
use crate::error::Result;
use crate::formulation::{Knowledge, KnownInput};
use crate::method::engine::Engine;

/// Up to this many possible sources, all are searched; beyond, the simplex QP picks as many.
pub const SHORTLIST: usize = 32;

/// The mean sum of squared weights on other nodes, before anything is known.
const TYPICAL_SQUARES: f64 = 0.15;

/// How a round starts its search.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// From an input that is flexible and always on.
    First,
    /// From the round before, and afresh with every kind of fault allowed.
    Wide,
    /// From the round before, and afresh for rows that differ from the rest.
    Narrow,
    /// From the round before, with a longer search over sets.
    Last,
}

/// What all rows of a round work from. No row sees another's result of the same round, so the
/// order of rows and the number of threads do not matter.
pub struct Round<'a> {
    pub states: &'a [States<'a>],
    pub pool: Pool,
    pub knowledge: &'a Knowledge,
    pub engine: Engine<'a>,
    pub least_variance: f64,
}

impl<'a> Round<'a> {
    pub fn allowed(&self, node: usize) -> impl Iterator<Item = usize> {
        (0..self.engine.names.len()).filter(move |&j| j != node && self.knowledge.allows(node, j))
    }

    /// The row's regression, with its noise modelled by `sources`; by a typical row if there are none yet.
    pub fn design(&self, node: usize, sources: Option<&[Source]>, variance: f64) -> Design<'a> {
        let n = self.engine.names.len();
        let mut reliance = vec![0.0; n];
        let Some(sources) = sources else {
            self.allowed(node)
                .for_each(|j| reliance[j] = TYPICAL_SQUARES / n as f64);
            return Design::new(node, self.states, 0.5, &reliance, variance);
        };
        sources
            .iter()
            .for_each(|source| reliance[source.node] = source.weight.powi(2) + source.variance);
        Design::new(
            node,
            self.states,
            1.0 - sources.iter().map(|source| source.weight).sum::<f64>(),
            &reliance,
            variance,
        )
    }

    /// The QP over all nodes. Only a `recorded` one is shown to the observer.
    pub fn screen(
        &self,
        design: &Design<'_>,
        assumed: &Assumption,
        recorded: bool,
    ) -> Result<SimplexFit> {
        let engine = if recorded {
            self.engine
        } else {
            self.engine.unobserved()
        };
        let all = (0..self.engine.names.len()).collect();
        SimplexFit::new(
            (&engine, self.knowledge),
            "screening",
            design.node,
            all,
            design.white_network(assumed),
        )
    }

    /// A hypothesis without faults: an input of this shape from `onset(run)` on, unless more is known.
    pub fn loose(&self, node: usize, shape: Shape, onset: impl Fn(usize) -> usize) -> Assumption {
        let input = |(run, states): (usize, &States<'_>)| {
            let onset = match self.knowledge.inputs[node] {
                KnownInput::Unknown => onset(run),
                KnownInput::Absent => states.pairs(),
                KnownInput::From(step) => step.min(states.pairs()),
            };
            Input::new(onset, shape, &[])
        };
        Assumption {
            mix: RAW_MIX,
            jitter: 0,
            offset: false,
            inputs: self.states.iter().enumerate().map(input).collect(),
        }
    }

    /// Where to start afresh, if at all: wrong sources and a wrong input can hold each other up.
    fn fresh_start(
        &self,
        node: usize,
        phase: Phase,
        previous: Option<&RowFit>,
        pool: &Pool,
    ) -> Option<Assumption> {
        let Some(row) = previous else {
            return Some(self.loose(node, Shape::flexible(), |_| 0));
        };
        let rough = self.loose(node, Shape::near(2.0, 80.0), |run| pool.common_onset(run));
        match phase {
            // A fault is easier to drop than to discover, because an input can stand in for it.
            Phase::Wide => Some(Assumption {
                jitter: 2,
                offset: true,
                ..rough
            }),
            Phase::Narrow if pool.finds_unusual(row) => Some(Assumption {
                jitter: pool.common_jitter(),
                offset: pool.has_offsets(),
                ..rough
            }),
            _ => None,
        }
    }

    pub fn fit(&self, node: usize, phase: Phase, previous: Option<&RowFit>) -> Result<RowFit> {
        let pool = self.pool.without(previous);
        let guess = previous
            .map_or(pool.variance, |row| (row.variance * pool.variance).sqrt())
            .max(self.least_variance);
        let design = self.design(node, previous.map(|row| &row.sources[..]), guess);
        let scale = Scale {
            guess,
            samples: design.samples(),
        };
        let (known, thorough) = (
            self.knowledge.inputs[node],
            matches!(phase, Phase::First | Phase::Wide),
        );

        let (mut hypotheses, mut favoured) = (Vec::new(), Vec::new());
        if let Some(row) = previous {
            hypotheses = Ranking::new(&design, &row.sources, &pool, scale).improve(
                row.assumed.clone(),
                known,
                thorough,
            );
            hypotheses.extend((self.states.len() == 1).then(|| row.assumed.clone()));
            let plausible = row
                .sources
                .iter()
                .filter(|source| source.probability > 0.02)
                .map(|source| source.node);
            favoured = distinct(row.best.iter().copied().chain(plausible), SHORTLIST / 2);
        }
        if let Some(assumed) = self.fresh_start(node, phase, previous, &pool) {
            let support = self.screen(&design, &assumed, false)?.support;
            favoured.extend(
                support
                    .iter()
                    .take(LIKELY_SOURCES)
                    .map(|source| source.node),
            );
            hypotheses.extend(
                Ranking::new(&design, &support, &pool, scale).improve(assumed, known, thorough),
            );
        }
        let hypotheses = distinct(hypotheses, usize::MAX);

        let screening = self.screen(&design, &hypotheses[0], phase == Phase::Last)?;
        let screened: Vec<usize> = screening.support.iter().map(|source| source.node).collect();
        let (required, free): (Vec<usize>, Vec<usize>) = self
            .allowed(node)
            .partition(|&j| self.knowledge.requires(node, j));
        let rest = if required.len() + free.len() <= SHORTLIST {
            &free[..]
        } else {
            &[]
        };
        let shortlist = distinct(
            required
                .iter()
                .chain(&favoured)
                .chain(&screened)
                .chain(rest)
                .copied(),
            SHORTLIST,
        );
        let sets = Sets {
            design: &design,
            pool: &pool,
            scale,
            shortlist: &shortlist,
            required: &required,
            free: free.len(),
        };
        let mut seeds: Vec<&[usize]> = (1..=screened.len().min(MAX_SOURCES))
            .map(|size| &screened[..size])
            .collect();
        seeds.extend(previous.map(|row| &row.best[..]));
        let searched = sets.search(
            &hypotheses,
            &seeds,
            if phase == Phase::Last { 24 } else { 8 },
        );

        let Posterior {
            mut sources,
            shares,
            best,
            squares,
            sizes,
            evenness,
        } = posterior::average(&searched, &shortlist);
        let assumed = hypotheses[best.0].clone();
        let (mut best, mut variance): (Vec<usize>, f64) = (
            members(best.1).map(|k| shortlist[k]).collect(),
            scale.variance(squares),
        );
        if best.len() == MAX_SOURCES && screened.len() > MAX_SOURCES {
            (sources, variance) = posterior::dense_row(&design, &assumed, &screening, scale);
            best = screened;
        }
        let votes_of = |(assumed, share): (Assumption, f64)| {
            assumed
                .inputs
                .into_iter()
                .enumerate()
                .map(move |(run, input)| (run, input, share))
        };
        let votes = hypotheses
            .into_iter()
            .zip(shares)
            .flat_map(votes_of)
            .collect();
        let (offset, smoothed) = design.smooth(&sources, &assumed);
        Ok(RowFit {
            sources,
            best,
            assumed,
            variance,
            offset,
            smoothed,
            votes,
            sizes,
            evenness,
            screening,
            shortlist,
        })
    }
}

/// The first `most` different items.
pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>, most: usize) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if kept.len() < most && !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}

/// The sets of sources that a row may have.
struct Sets<'a> {
    design: &'a Design<'a>,
    pool: &'a Pool,
    scale: Scale,
    shortlist: &'a [usize],
    required: &'a [usize],
    /// The number of possible sources that are not required, on the shortlist or not.
    free: usize,
}

impl Sets<'_> {
    fn bits(&self, nodes: &[usize]) -> u64 {
        let positions = nodes
            .iter()
            .take(MAX_SOURCES)
            .filter_map(|node| self.shortlist.iter().position(|listed| listed == node));
        positions.fold(0, |set, position| set | 1 << position)
    }

    /// For each hypothesis, its log weight and its best sets.
    fn search(
        &self,
        hypotheses: &[Assumption],
        seeds: &[&[usize]],
        budget: usize,
    ) -> Vec<(f64, Vec<Candidate>)> {
        let prior = self.pool.row_prior(self.free, self.required.len());
        let mut seeds: Vec<u64> = seeds.iter().map(|nodes| self.bits(nodes)).collect();
        let mut searched = Vec::new();
        for (k, assumed) in hypotheses.iter().enumerate() {
            let (white, log_determinant) = self.design.white_columns(self.shortlist, assumed);
            let gram = dense::gram(&white);
            let mut search = Search::new(&gram, self.scale, &prior, self.bits(self.required));
            seeds.iter().for_each(|&set| search.visit(set));
            // A hypothesis like an earlier one has its best sets near that one's.
            let kind = |assumed: &Assumption| (assumed.inputs[0].onset, assumed.offset);
            if hypotheses[..k]
                .iter()
                .all(|earlier| kind(earlier) != kind(assumed))
            {
                search.sweep();
            }
            search.explore(budget);
            let sets = search.finish();
            if k == 0 {
                seeds = sets.iter().take(8).map(|found| found.set).collect();
            }
            let log_inputs: f64 = assumed
                .inputs
                .iter()
                .enumerate()
                .map(|(run, input)| self.pool.log_input(run, input))
                .sum();
            searched.push((
                log_inputs + self.pool.log_noise(assumed) - 0.5 * log_determinant,
                sets,
            ));
        }
        searched
    }
}
