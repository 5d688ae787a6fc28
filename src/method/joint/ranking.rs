//! Ranks one row's hypotheses, with the weights on its likely sources integrated out.

use topoinfer_solvers::Matrix;

use super::design::{Assumption, Design, OFFSET_PRECISION};
use super::evidence::{MAX_COLUMNS, Moments, Run, Scale};
use super::hypothesis::{Input, JITTERS, NOISE_MIXES};
use super::input_search::{InputSearch, Scored};
use super::prior::Pool;
use super::row::Source;
use super::support::WEIGHT_VARIANCE;
use crate::formulation::KnownInput;

/// The most sources whose weights are integrated out; any others keep their present weights.
pub const LIKELY_SOURCES: usize = MAX_COLUMNS - 2;
/// The most inputs that are kept from one search, and how far below the best they may score.
const RIVALS: (usize, f64) = (3, 10.0);

pub struct Ranking<'a> {
    design: &'a Design<'a>,
    sources: &'a [Source],
    pool: &'a Pool,
    scale: Scale,
    /// Without and with an offset: each run's columns, and the prior on their coefficients.
    regressions: [(Vec<Matrix>, Moments); 2],
}

impl<'a> Ranking<'a> {
    pub fn new(
        design: &'a Design<'a>,
        sources: &'a [Source],
        pool: &'a Pool,
        scale: Scale,
    ) -> Self {
        let mut likely: Vec<&Source> = sources
            .iter()
            .filter(|source| source.probability > 0.05)
            .collect();
        // Certain sources are told apart by weight, not by the rounding of their probabilities.
        let rank = |source: &Source| source.probability.min(0.99) + 1e-3 * source.weight;
        likely.sort_by(|a, b| rank(b).total_cmp(&rank(a)));
        let free: Vec<usize> = likely
            .iter()
            .take(LIKELY_SOURCES)
            .map(|source| source.node)
            .collect();
        let regression = |offset: bool| {
            let columns = (0..design.states.len())
                .map(|run| design.columns(run, &free, offset, sources))
                .collect();
            let precisions = free
                .iter()
                .map(|_| scale.guess / WEIGHT_VARIANCE)
                .chain(offset.then_some(OFFSET_PRECISION));
            (columns, Moments::prior(&precisions.collect::<Vec<_>>()))
        };
        Self {
            design,
            sources,
            pool,
            scale,
            regressions: [false, true].map(regression),
        }
    }

    fn regression(&self, assumed: &Assumption) -> (Vec<Run<'_>>, Moments) {
        let (columns, prior) = &self.regressions[usize::from(assumed.offset)];
        let runs = columns
            .iter()
            .zip(&self.design.doubts[assumed.jitter])
            .map(|(columns, doubts)| Run { columns, doubts });
        (runs.collect(), prior.clone())
    }

    /// The best hypotheses that can be reached from `assumed`, best first. With several runs the
    /// combinations are too many, and the data are firmer, so only the best is kept.
    pub fn improve(
        &self,
        mut assumed: Assumption,
        known: KnownInput,
        thorough: bool,
    ) -> Vec<Assumption> {
        let ranked = self.improve_inputs(&mut assumed, known, thorough);
        self.improve_noise(&mut assumed);
        if assumed.inputs.len() > 1 {
            return vec![assumed];
        }
        // Rivals that differ in kind or onset matter more than neighbours on the lattice.
        let kind = |input: &Input| {
            (
                input.onset,
                input.breaks.clone(),
                input.shape.frequency.is_some(),
            )
        };
        let mut rivals: Vec<&Input> = Vec::new();
        for (_, input) in ranked
            .iter()
            .take_while(|scored| scored.0 >= ranked[0].0 - RIVALS.1)
        {
            if rivals.len() < RIVALS.0 && rivals.iter().all(|rival| kind(rival) != kind(input)) {
                rivals.push(input);
            }
        }
        let with_input = |input: &Input| Assumption {
            inputs: vec![input.clone()],
            ..assumed.clone()
        };
        [assumed.clone()]
            .into_iter()
            .chain(rivals.into_iter().skip(1).map(with_input))
            .collect()
    }

    /// Searches each run's input in turn, given the others'; returns the last run's ranking.
    fn improve_inputs(
        &self,
        assumed: &mut Assumption,
        known: KnownInput,
        thorough: bool,
    ) -> Vec<Scored> {
        let ((runs, prior), noise) = (self.regression(assumed), self.design.noise(assumed.mix));
        // Sums from both ends avoid subtracting a run, which would cancel badly.
        let mut later = vec![prior];
        for (run, input) in runs.iter().zip(&assumed.inputs).skip(1).rev() {
            later.push(run.moments(input, noise).plus(later.last()));
        }
        let (mut earlier, mut ranked) = (None, Vec::new());
        for ((run_index, run), later) in runs.iter().enumerate().zip(later.into_iter().rev()) {
            let mut residuals = self.design.residuals(run_index, self.sources.iter());
            for (residual, &doubt) in residuals.iter_mut().zip(run.doubts) {
                *residual = if doubt < 3.0 {
                    *residual / self.scale.guess.sqrt()
                } else {
                    f64::NAN
                };
            }
            let (base, scale, pool) = (&later.plus(earlier.as_ref()), self.scale, self.pool);
            let search = InputSearch {
                run,
                run_index,
                base,
                noise,
                scale,
                pool,
                known,
                residuals: &residuals,
            };
            ranked = search.run(&assumed.inputs[run_index], thorough);
            assumed.inputs[run_index] = ranked[0].1.clone();
            if run_index + 1 < runs.len() {
                earlier = Some(run.moments(&ranked[0].1, noise).plus(earlier.as_ref()));
            }
        }
        ranked
    }

    fn improve_noise(&self, assumed: &mut Assumption) {
        let score = |assumed: &Assumption| {
            let ((runs, prior), noise) = (self.regression(assumed), self.design.noise(assumed.mix));
            let moments = runs
                .iter()
                .zip(&assumed.inputs)
                .fold(prior, |sum, (run, input)| {
                    run.moments(input, noise).plus(Some(&sum))
                });
            moments.log_evidence(runs[0].columns.cols(), self.scale) + self.pool.log_noise(assumed)
        };
        let mut best = score(assumed);
        let mut try_each = |choices: usize, choose: fn(&mut Assumption, usize)| {
            let start = assumed.clone();
            for choice in 0..choices {
                let mut other = start.clone();
                choose(&mut other, choice);
                let score = if other == start {
                    f64::NEG_INFINITY
                } else {
                    score(&other)
                };
                if score > best + 1e-6 {
                    (best, *assumed) = (score, other);
                }
            }
        };
        try_each(JITTERS.len(), |assumed, jitter| assumed.jitter = jitter);
        try_each(NOISE_MIXES.len(), |assumed, mix| assumed.mix = mix);
        try_each(2, |assumed, offset| assumed.offset = offset == 1);
    }
}
