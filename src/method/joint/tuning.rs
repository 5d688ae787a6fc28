//! The estimator's budgets and prior settings. Log-evidence is in nats.
//!
//! They were chosen on simulations. A number that only guards arithmetic stays where it is used.

/// The largest set of terms that is searched. A row that needs more keeps the QP's weights.
pub const MAX_TERMS: usize = 20;
/// The variance of the Gaussian that keeps weights finite where the data say nothing.
pub const WEIGHT_VARIANCE: f64 = 0.09;
/// The prior variance of a leak, and of the share of a velocity that is kept.
pub const OWN_VARIANCE: f64 = 0.25;
/// The prior precision of a constant that sensor offsets add to every pair, in noise units.
pub const OFFSET_PRECISION: f64 = 1e-3;
/// The mean sum of squared weights on other nodes, before anything is known.
pub const TYPICAL_SQUARES: f64 = 0.15;
/// How firmly a row's noise variance is tied to its guess, in samples.
pub const VARIANCE_PSEUDO_COUNT: f64 = 8.0;
/// The variance of a pair's noise in units of σ², for a typical row.
pub const PAIR_VARIANCE: f64 = 1.4;

/// The delays that a wide search tries for every source. A scan points to the others.
pub const DELAY_GRID: [usize; 8] = [1, 2, 3, 4, 5, 7, 10, 14];
pub const LONGEST_DELAY: usize = 64;
/// A run must be this many times as long as a delay.
pub const RUN_PER_DELAY: usize = 5;
/// What the exponential averages keep at each step. Their mean ages are 1, 4 and 19 steps.
pub const AVERAGE_KEEPS: [f64; 3] = [0.5, 0.8, 0.95];
/// The steps by which a node with inertia may extrapolate a source.
pub const LEAD_STEPS: [f64; 3] = [1.0, 3.0, 10.0];

/// How a pair's structured noise is made up.
#[derive(Clone, Copy)]
pub struct NoiseMix {
    /// The share that is observation noise, and not process noise.
    pub observation: f64,
    /// The share of the sources' observation noise that smoothing has left.
    pub unsmoothed: f64,
}

const fn mix(observation: f64, unsmoothed: f64) -> NoiseMix {
    NoiseMix {
        observation,
        unsmoothed,
    }
}

/// The steps are fine near the top, where a little white noise changes the slow part of the
/// spectrum most.
pub const NOISE_MIXES: [NoiseMix; 9] = [
    mix(1.0, 0.0),
    mix(1.0, 0.2),
    mix(1.0, 1.0),
    mix(0.97, 1.0),
    mix(0.85, 1.0),
    mix(0.55, 1.0),
    mix(0.25, 1.0),
    mix(0.08, 1.0),
    mix(0.0, 1.0),
];
/// The mix of data that have only observation noise and are not yet smoothed.
pub const RAW_MIX: usize = 2;
/// How much each link's weight may vary from step to step, as a variance relative to its square.
/// Lost packets do that, and it also makes room for mildly non-linear coupling.
pub const JITTERS: [f64; 5] = [0.0, 0.002, 0.015, 0.1, 0.7];

/// What rows assume before they learn from each other, and how many imagined votes back it.
pub mod prior {
    pub const PSEUDO_COUNT: f64 = 2.0;
    pub const NO_INPUT: f64 = 0.3;
    pub const ALWAYS_ON: f64 = 0.1;
    /// Of each length, and of each amplitude.
    pub const LATTICE_POINT: f64 = 0.1;
    /// Breaks a step.
    pub const BREAK_RATE: f64 = 0.003;
    pub const BREAK_PSEUDO_COUNT: f64 = 100.0;
    pub const NO_JITTER: f64 = 0.9;
    pub const NO_OFFSET: f64 = 0.8;
    pub const ONLY_SENSOR_NOISE: f64 = 0.45;

    /// The probability of this many sources. Few are likeliest, but the tail has room for a hub.
    pub fn sources(count: usize) -> f64 {
        match count {
            0 => 0.1,
            _ => 0.32 / (1.0 + (count as f64 / 3.0).powi(4)),
        }
    }
    pub const SIZE_PSEUDO_COUNT: f64 = 6.0;
    /// The centre and variance of the logarithm of a row's sum of weights, and its least spread.
    pub const LOG_MASS: f64 = -1.2;
    pub const LOG_MASS_VARIANCE: f64 = 2.0;
    pub const LEAST_MASS_SPREAD: f64 = 0.2;
    /// Shares of an "even" row follow a Dirichlet law with this parameter, which has little mass
    /// near zero. Those of other rows are uniform.
    pub const EVEN_CONCENTRATION: f64 = 4.0;
    pub const EVEN_PSEUDO_COUNT: f64 = 3.0;

    /// The average, and then delays of 0, 1, 2, up to 4, up to 8, and so on.
    pub const DELAY_CLASSES: [f64; 9] = [0.1, 0.3, 0.15, 0.12, 0.12, 0.09, 0.06, 0.04, 0.02];
    /// No extrapolation, and then each of `LEAD_STEPS`.
    pub const LEAD_CLASSES: [f64; 4] = [0.4, 0.2, 0.2, 0.2];
    pub const NEGATIVE: f64 = 0.3;
    pub const TERM_PSEUDO_COUNT: f64 = 10.0;
    /// The log odds of a further term on a source that has one.
    pub const LOG_FURTHER_TERM: f64 = -1.0;

    /// The odds against each of m drives are m plus this.
    pub const ODDS_AGAINST_A_DRIVE: f64 = 2.0;
    /// The spread of the logarithm of a drive's weight.
    pub const DRIVE_SPREAD: f64 = 1.5;

    /// The probability that an edge says nothing of its reverse.
    pub const INDEPENDENT: f64 = 0.5;
    /// Otherwise, an edge has its reverse with one of these probabilities.
    pub const RECIPROCITIES: [f64; 4] = [0.01, 0.5, 0.85, 0.99];
}

/// The search over sets of terms, and over hypotheses.
pub mod search {
    /// How much a search over sets tries.
    #[derive(Clone, Copy)]
    pub struct Effort {
        /// The sets of each size that the sweep grows, and the children of each that it scores.
        pub beam: usize,
        pub children: usize,
        /// The best sets whose neighbours are grown, and the children of each that are scored.
        pub expansions: usize,
        pub neighbours: usize,
    }

    pub const QUICK: Effort = Effort {
        beam: 1,
        children: 2,
        expansions: 3,
        neighbours: 3,
    };
    pub const USUAL: Effort = Effort {
        beam: 8,
        children: 4,
        expansions: 8,
        neighbours: 12,
    };
    pub const IN_A_BAG: Effort = Effort {
        beam: 2,
        children: 3,
        ..USUAL
    };
    pub const THOROUGH: Effort = Effort {
        expansions: 24,
        ..USUAL
    };

    /// Sets this far below the best add nothing to the average.
    pub const WINDOW: f64 = 7.0;
    /// How far below the best a set is still kept, expanded, and grown by the sweep.
    pub const KEPT_WINDOW: f64 = 3.0 * WINDOW;
    pub const EXPANSION_WINDOW: f64 = 0.6 * WINDOW;
    pub const SWEEP_WINDOW: f64 = 3.0;
    pub const CHILDREN_OF_A_SOURCE: usize = 3;
    /// By how much a guess at a new weight's prior density errs upwards.
    pub const GENEROUS_DENSITY: f64 = 3.0;
    /// The best sets of the first hypothesis that the others start from.
    pub const PASSED_ON: usize = 8;

    /// Up to this many possible sources, all are searched; beyond, at most so many.
    pub const SHORTLIST: usize = 32;
    /// The same for drives.
    pub const DRIVES: usize = 16;
    /// The sources that a scan, or a first QP, adds in a larger network.
    pub const SCANNED: usize = 12;
    /// In a larger network, the least sources that join a screening's working set at a time, how
    /// often they do, and the fall in its objective, in noise variances, that calls for more.
    pub const JOINING: usize = 24;
    pub const MOST_JOININGS: usize = 30;
    pub const WORTH_JOINING: f64 = 12.0;
    /// The lasso of a screening, in standard deviations of the target.
    pub const LASSO: f64 = 1.0;
    /// A term above this probability stays on the shortlist.
    pub const PLAUSIBLE: f64 = 0.02;
    /// A term above this probability is free while the noise, or a parameter, is searched.
    pub const LIKELY: f64 = 0.05;

    /// The most inputs that are kept from one search, and how far below the best they may score.
    pub const RIVALS: usize = 3;
    pub const RIVAL_WINDOW: f64 = 10.0;
    /// A pair with this much further variance gives no hint of an input.
    pub const UNRELIABLE: f64 = 3.0;
    /// The index of the jitter that a wide round starts from.
    pub const FAULTY_JITTER: usize = 2;
    /// A row starts afresh if its variance is this many times the typical one, or if less than
    /// these shares of the others have its onset or its number of sources.
    pub const UNUSUAL_VARIANCE: f64 = 1.5;
    pub const RARE_ONSET: f64 = 0.15;
    pub const RARE_SIZE: f64 = 0.1;
}

/// The search for a structured input.
pub mod inputs {
    /// In a run up to this long every step is tried as a cut; in a longer one, about as many.
    pub const ALL_CUTS: usize = 128;
    /// Jumps of the residual that suggest a break, in robust standard deviations.
    pub const CLEAR_JUMP: f64 = 4.0;
    pub const FAINT_JUMP: f64 = 3.0;
    /// The least pairs for each jump that is taken as a break, and that is tried as a cut.
    pub const PAIRS_PER_BREAK: usize = 8;
    pub const PAIRS_PER_CUT: usize = 16;
    /// The shortest length, in steps, that a thorough search starts from.
    pub const SHORT_LENGTH: f64 = 5.0;
    /// The least pairs, and the least radians, in which a tone is looked for.
    pub const SHORTEST_TONE: usize = 8;
    pub const LEAST_SWING: f64 = 2.0;
    /// The length that a tone starts from, over the root of its span.
    pub const PURE_TONE: f64 = 100.0;
    /// The first step in a tone's frequency, in radians over its span.
    pub const PHASE_STEP: f64 = 0.2;
    pub const TONE_PARABOLAS: usize = 4;
    /// How far below the best input a tone may start and still be improved.
    pub const TONE_WINDOW: f64 = 30.0;
}

/// Structured noise in long runs.
pub mod long_runs {
    /// A run with more steps than this is long.
    pub const LONG_RUN: usize = 120;
    /// A run with more steps than this shows its faults plainly, and needs no wide round.
    pub const VERY_LONG_RUN: usize = 30_000;
    /// The steps of the stretch on which W is first found.
    pub const WINDOW: usize = 80;
    /// How often rows search their inputs on the whole runs before their weights may move.
    pub const SETTLING_PASSES: usize = 2;
    /// Rests are found in blocks of this many steps, and their first two blocks are kept.
    pub const REST_BLOCK: usize = 16;
    /// The widest spread of a rest, in standard deviations of its noise.
    pub const CALM: f64 = 10.0;
}

/// Rough noise.
pub mod rough {
    /// Fewer pairs than this cannot pay for an autoregression.
    pub const LEAST_PAIRS: usize = 120;
    /// The lead in evidence, for each pair, that settles the family. Within it both are fitted if
    /// inputs are regular, or if structured noise is ahead by more than the advantage that rough
    /// noise gets for being the sturdier.
    pub const SAFE_LEAD: f64 = 0.15;
    pub const ADVANTAGE: f64 = 0.04;
    /// An input of this length, in steps, is regular.
    pub const SLOW_INPUT: f64 = 30.0;
    /// A record that comes to rest has a transient if it spreads this many times its noise.
    pub const TRANSIENT: f64 = 3.0;
    /// In runs up to this long, hardly a pair has a full history.
    pub const SHORTEST_RUN: usize = 2 * MOST_LAGS;
    pub const MOST_LAGS: usize = 10;
    /// The variance of one Gauss–Newton step in a coefficient. It damps the step.
    pub const LAG_STEP_VARIANCE: f64 = 0.01;
    /// The log ratio of that step's spread to the coefficient's own, which the evidence must pay.
    pub const LOG_LAG: f64 = -1.6;
    /// A gap of up to this many readings does not cut the history. What a pair in it adds to the
    /// variance, in units of the noise.
    pub const BRIDGED_GAP: usize = 3;
    pub const BRIDGE_VARIANCE: f64 = 0.7;
    /// What a start keeps at each step, and the steps that it is followed for.
    pub const STARTS: [f64; 2] = [0.85, 0.0];
    pub const START_STEPS: usize = 3;
    /// The variance that the links' mean pull may add, in units of the rest.
    pub const JITTERS: [f64; 4] = [0.3, 1.5, 10.0, 100.0];
    /// The degrees of freedom that Student errors may have.
    pub const TAILS: [f64; 2] = [10.0, 4.0];
    /// Of this share of the errors, the largest, so many must follow the pull to count as events.
    pub const OUTLYING: f64 = 0.07;
    pub const LEANING: f64 = 0.68;
}

/// The choice of the kinds of dynamics, and their parameters.
pub mod dynamics {
    /// The choice is made on at most so many pairs, in so many stretches of a long run.
    pub const PILOT_PAIRS: usize = 3200;
    pub const PILOT_STRETCHES: usize = 4;
    /// The most rows on which kinds are tried, and on which the families of noise are compared.
    pub const TRIAL_ROWS: usize = 16;
    pub const FAMILY_ROWS: usize = 5;
    /// The prior log odds against a kind.
    pub const LOG_ODDS_AGAINST: f64 = 6.0;
    /// The most pairs, and the most information, that a row counts for when kinds are compared.
    pub const TELLING_PAIRS: f64 = 800.0;
    pub const TELLING_INFORMATION: f64 = 100.0;
    /// A trial stops when it loses this much a row, unless it is down to this share of the edges.
    pub const UNPROMISING: f64 = 3.0;
    pub const FEWER_EDGES: f64 = 0.85;
    /// A kind that loses this much a row is not tried again.
    pub const HOPELESS: f64 = 15.0;
    /// What a row pays for an edge, and for a kind, where its evidence counts little.
    pub const EDGE_PRICE: f64 = 4.0;
    pub const KIND_PRICE: f64 = 1.5;
    /// The most that a row gains from terms that are made of the others' residuals.
    pub const OVERLAPPING_EVIDENCE: f64 = 10.0;
    /// The nodes that it takes to tell a common disturbance from an edge.
    pub const NODES_OF_A_FACTOR: usize = 5;
    /// The most correlation between nodes that it may leave.
    pub const LOCAL_CORRELATION: f64 = 0.09;
    /// The knees that are tried, relative to the typical difference along a link.
    pub const KNEES: [f64; 6] = [2.0, 1.0, 0.5, 0.2, 0.08, 0.03];
    /// The share of a row from which a term helps to fit the parameters. Smaller ones may only
    /// mend a wrong value.
    pub const MAIN_TERM: f64 = 0.15;
    /// The step in the knee's logarithm, and in the substep.
    pub const KNEE_STEP: f64 = 0.3;
    pub const SUBSTEP_STEP: f64 = 0.05;
    pub const LONGEST_SUBSTEP: f64 = 0.5;
    /// The least sum of weights at which second neighbours show within a step.
    pub const FAST_ROW: f64 = 0.25;
    /// A sum of weights that noise does not explain.
    pub const FAR_OFF_THE_SIMPLEX: f64 = 1.3;
}

/// Links that change.
pub mod changes {
    /// The prior odds that a link changes, and that some other source of a row comes or goes.
    pub const LINK_ODDS: f64 = 0.02;
    pub const STRANGER_ODDS: f64 = 0.04;
    /// The prior odds that one such source is there throughout.
    pub const STEADY_ODDS: f64 = 0.1;
    /// The share of changes that fall between runs, if there are several.
    pub const BETWEEN_RUNS: f64 = 0.5;
    /// The typical size of a change, as a share of a row's sum of weights.
    pub const SIZE: f64 = 0.6;
    /// A drift by this share of a weight is no change. A weight counts for at least the second
    /// share of a row's sum.
    pub const DRIFT: f64 = 0.08;
    pub const LIGHT: f64 = 0.3;
    /// The share of the greatest bias that noisy readings could bring, which they are taken to.
    pub const ATTENUATION: f64 = 0.5;
    /// Under rough noise a bin counts for at most so many times the one at this quantile.
    pub const LIVELIEST: f64 = 2.0;
    pub const LIVELY: f64 = 0.8;
    /// The log odds against a change whose two weights are the same in the last fit.
    pub const UNCONFIRMED: f64 = 3.0;
    /// The bins in which a change is looked for, and the least pairs in one.
    pub const BINS: usize = 32;
    pub const LEAST_BIN: usize = 8;
    /// The times that are then tried exactly, and how many of them at once.
    pub const EXACT_TIMES: usize = 144;
    pub const AT_ONCE: usize = 36;
    /// A time is plausible from this share of the likeliest one's probability.
    pub const PLAUSIBLE_TIME: f64 = 0.05;
    /// The standard errors from which a shift of a weight or an offset is clear.
    pub const CLEAR: f64 = 3.5;
    /// The pairs within which a switch of an input is a rival to a change.
    pub const NEAR: usize = 10;
    pub const MOST_IN_A_ROW: usize = 8;
    /// Without `--changes`: the other sources that are tried, and the log odds that get a warning.
    pub const SUSPECTS: usize = 2;
    pub const WARNING: f64 = 8.0;
}

/// The probabilities of a model that fits only roughly.
pub mod bagging {
    /// The most that a row's links may tell, and the sources up to which that holds.
    pub const MOST_INFORMATION: f64 = 80.0;
    pub const USUAL_SOURCES: f64 = 3.0;
    /// The blocks of a record, the bags that are made of them, and the least blocks in a bag.
    pub const BLOCKS: usize = 16;
    pub const BAGS: usize = 8;
    pub const LEAST_BLOCKS: usize = 4;
    /// The plain model's largest share, and the information at which it has half of that.
    pub const PLAIN_SHARE: f64 = 0.6;
    pub const PLAIN_HALF: f64 = 200.0;
    /// What heavy tails count as there. They too show a system that is not as modelled.
    pub const TAILS_INFORMATION: f64 = 100.0;
    /// The most that a row's links may tell in one of its blocks.
    pub const PLAIN_INFORMATION: f64 = 30.0;
    /// The doubt that a model which is only nearly right always leaves.
    pub const RESIDUAL_DOUBT: f64 = 0.004;
    /// The telling pairs that a bag must hold, and the pairs in a block of the plain model.
    pub const PAIRS_IN_A_BAG: f64 = 60.0;
    pub const PAIRS_IN_A_BLOCK: f64 = 30.0;
}

/// The tests of the residuals, and the warnings.
pub mod misfit {
    pub const LAGS: usize = 8;
    /// Beside a weight of this many standard errors, what is left is too small to matter.
    pub const NEARLY_EXACT: f64 = 3000.0;
    /// The tests gain no power beyond this many samples, or any trifle would fail a long record.
    pub const FULL_POWER: f64 = 3000.0;
    /// What one row may add to the rows' mean score.
    pub const SCORES: std::ops::Range<f64> = -1.0..4.0;
    /// The standard errors by which that mean fails a test, and the least mean that does.
    pub const CHANCE: f64 = 4.0;
    pub const LEAST_FAILURE: f64 = 1.4;
    /// A row is in doubt when this many of its edges are expected to be called wrongly.
    pub const EXPECTED_MISTAKES: f64 = 0.5;
    /// A network is, when its misfit brings this many such mistakes for each edge.
    pub const MISTAKES_PER_EDGE: f64 = 0.2;
    /// Errors of linked nodes that correlate by more than this hide the direction of the link. In
    /// simulated diffusion they stay below it at three steps to a time constant.
    pub const SHARED_ERRORS: f64 = 0.12;
    /// The most pairs on which that is measured.
    pub const SAMPLED_PAIRS: usize = 32;
}
