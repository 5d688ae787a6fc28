//! Watches one node for the step from which it no longer behaves as modelled.
//!
//! Each rival account of the node has a CUSUM of its log-likelihood ratio (Page 1954),
//!
//! ```text
//! S[t] = max(0, S[t−1]) + ln p_rival(z[t]) − ln p_model(z[t])
//! ```
//!
//! on the normal scores z of the innovations. While the model holds, a sum from any one start ever
//! passes h with a probability of at most `exp(−h)` (Ville's inequality). So with K rivals and N
//! readings, `h = ln(K N / α)` keeps the chance of any false alarm below α.

use std::collections::VecDeque;

use super::adaptation::{Adaptation, Averages};
use super::filter::NodeState;
use crate::model::disturbance::{NodeDisturbance, Predictor};
use crate::model::equation::Equation;

/// A node's strongest sources, so many at most, are watched for a lost link.
pub const WATCHED_SOURCES: usize = 8;

/// The sizes of a new input, in scales of the innovation.
const PUSHES: [f64; 6] = [-12.0, -5.0, -2.0, 2.0, 5.0, 12.0];

/// The steps for which the trace of a new input is followed, before it counts as settled.
const AGES: usize = 4;

/// A settled trace is at least this many standard errors of the disturbance's fitted mean, so that
/// the error of that mean cannot pass for an input.
const LEAST_TRACE: f64 = 8.0;

/// A link is watched if its weight is this many standard errors.
const CLEAR_LINK: f64 = 3.0;

/// One step gives at most this evidence for a lost link, since a false reading of its source looks
/// just the same.
const MOST_PER_STEP: f64 = 3.0;

/// The factor by which the rival `Noise` widens the innovations.
const NOISE_FACTOR: f64 = 3.0;

/// After an alarm the rivals run on for so many steps, to show which of them fits.
const LOOK_AHEAD: usize = 30;

/// The rivals of a typical node.
const RIVALS: f64 = 12.0;

/// The evidence that unchanged readings of this number reach with a probability of `rate` at most.
pub fn threshold(readings: usize, rate: f64) -> f64 {
    (RIVALS * readings.max(1) as f64 / rate).ln()
}

/// Another account of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rival {
    Input,
    Noise,
    Stuck,
    /// The link from this node is gone.
    LostLink(usize),
}

/// A CUSUM.
#[derive(Clone, Copy, Default)]
struct Sum {
    evidence: f64,
    start: usize,
}

impl Sum {
    fn add(&mut self, step: usize, log_ratio: f64) {
        if self.evidence <= 0.0 {
            *self = Self {
                evidence: 0.0,
                start: step,
            };
        }
        self.evidence += log_ratio;
    }

    fn max(self, other: Self) -> Self {
        if other.evidence > self.evidence {
            other
        } else {
            self
        }
    }
}

/// The log-likelihood ratio of a normal score whose mean is `trace` and not zero.
fn log_ratio(score: f64, trace: f64) -> f64 {
    trace * (score - 0.5 * trace)
}

/// A constant input. The predictor learns of it, so its trace in the innovations depends on its age.
struct Push {
    trace: [f64; AGES],
    sums: [Sum; AGES],
}

impl Push {
    fn new(size: f64, predictor: &Predictor, own_lags: &[f64], samples: usize) -> Self {
        let left = |age: usize| size * (1.0 - own_lags.iter().take(age).sum::<f64>());
        let mut trace: [f64; AGES] = std::array::from_fn(left);
        let least = LEAST_TRACE / (samples.max(1) as f64).sqrt();
        trace[AGES - 1] = left(usize::MAX).abs().max(least).copysign(size);
        Self {
            trace: trace.map(|trace| predictor.normal_score(trace)),
            sums: [Sum::default(); AGES],
        }
    }

    fn add(&mut self, step: usize, score: f64, adaptation: &Adaptation) -> Sum {
        let shares = [1.0 / adaptation.scale, adaptation.share_of_constant()];
        let settled = self.sums[AGES - 1].max(self.sums[AGES - 2]);
        self.sums.rotate_right(1);
        (self.sums[0], self.sums[AGES - 1]) = (Sum::default(), settled);
        for (age, (sum, &trace)) in self.sums.iter_mut().zip(&self.trace).enumerate() {
            let trace = trace * shares[usize::from(age == AGES - 1)];
            // An older start stays what it was, also where its sum has turned negative.
            if age == 0 || age == AGES - 1 {
                sum.add(step, log_ratio(score, trace));
            } else {
                sum.evidence += log_ratio(score, trace);
            }
        }
        self.sums.into_iter().fold(Sum::default(), Sum::max)
    }
}

struct WatchedLink {
    /// Its place among the equation's sources.
    place: usize,
    source: usize,
    sum: Sum,
    traces: Averages,
}

/// The best rival at one step.
#[derive(Clone, Copy)]
struct Lead {
    sum: Sum,
    rival: Rival,
}

/// All rivals, on the innovations of one predictor.
struct Rivals<'a> {
    predictor: &'a Predictor,
    own_lags: &'a [f64],
    adaptation: Adaptation,
    pushes: Vec<Push>,
    links: Vec<WatchedLink>,
    noise: Sum,
    stuck: Sum,
}

impl<'a> Rivals<'a> {
    fn new(node: usize, equation: &Equation, predictor: &'a Predictor, samples: usize) -> Self {
        let own_lags = predictor.own_lags(node);
        let sources = equation.sources.iter().take(WATCHED_SOURCES).enumerate();
        let clear =
            sources.filter(|(_, it)| it.weight.abs() > CLEAR_LINK * it.std_error.unwrap_or(0.0));
        let links = clear.map(|(place, source)| WatchedLink {
            place,
            source: source.node,
            sum: Sum::default(),
            traces: Averages::default(),
        });
        Self {
            pushes: PUSHES
                .map(|size| Push::new(size, predictor, own_lags, samples))
                .into(),
            links: links.collect(),
            adaptation: Adaptation::new(predictor.has_heavy_tails()),
            noise: Sum::default(),
            stuck: Sum::default(),
            predictor,
            own_lags,
        }
    }

    fn restart(&mut self) {
        (self.noise, self.stuck) = Default::default();
        self.pushes
            .iter_mut()
            .for_each(|push| push.sums = Default::default());
        self.links
            .iter_mut()
            .for_each(|link| link.sum = Sum::default());
    }

    /// `pulls` has the newest first, and `repeat` is the log ratio for a sensor that is stuck.
    fn add(&mut self, step: usize, innovation: f64, pulls: &[VecDeque<f64>], repeat: f64) -> Lead {
        let raw = self.predictor.normal_score(innovation);
        let score = self.adaptation.push(raw);
        let wider = 0.5 * score * score * (1.0 - NOISE_FACTOR.powi(-2)) - NOISE_FACTOR.ln();
        self.noise.add(step, wider);
        self.stuck.add(step, repeat);
        let mut lead = Lead {
            sum: self.noise,
            rival: Rival::Noise,
        };
        let mut enter = |sum: Sum, rival: Rival| {
            if sum.evidence > lead.sum.evidence {
                lead = Lead { sum, rival };
            }
        };
        enter(self.stuck, Rival::Stuck);
        for push in &mut self.pushes {
            enter(push.add(step, score, &self.adaptation), Rival::Input);
        }
        for link in &mut self.links {
            // The pull goes missing from the disturbance, whose predictor then whitens it.
            let mut pulls = pulls[link.place].iter();
            let now = pulls.next().copied().unwrap_or(0.0);
            let learnt: f64 = pulls.zip(self.own_lags).map(|(pull, lag)| pull * lag).sum();
            let without = innovation + (now - learnt) / self.predictor.scale;
            let trace = raw - self.predictor.normal_score(without);
            link.sum.add(
                step,
                log_ratio(score, self.adaptation.whiten(trace, &link.traces)).min(MOST_PER_STEP),
            );
            link.traces.push(trace);
            enter(link.sum, Rival::LostLink(link.source));
        }
        lead.sum.evidence /= self.adaptation.temperature();
        lead
    }
}

/// The evidence has passed the threshold.
#[derive(Clone, Copy)]
pub struct Alarm {
    /// The likeliest first step with a reading that is not as modelled.
    pub start: usize,
    /// The step at which it passed.
    pub raised: usize,
    /// The step at which it was greatest.
    pub last: usize,
    pub evidence: f64,
    /// The largest innovation since it passed, in the data's units.
    pub size: f64,
    pub rival: Rival,
}

/// An alarm needs both predictors to agree. The best one also carries other nodes' departures into
/// this node, and the node's own past alone mistakes its sources' noise for a weaker link.
pub struct Monitor<'a> {
    model: &'a NodeDisturbance,
    rivals: Vec<Rivals<'a>>,
    pulls: Vec<VecDeque<f64>>,
    memory: usize,
    threshold: f64,
    is_open: bool,
    pub alarms: Vec<Alarm>,
    /// The greatest evidence so far.
    pub peak: f64,
}

impl<'a> Monitor<'a> {
    /// `samples` is the number of steps that the model was fitted to.
    pub fn new(
        node: usize,
        equation: &Equation,
        model: &'a NodeDisturbance,
        samples: usize,
        threshold: f64,
    ) -> Self {
        let rivals = model
            .predictors()
            .map(|it| Rivals::new(node, equation, it, samples));
        let rivals: Vec<Rivals<'_>> = rivals.collect();
        Self {
            memory: rivals.iter().map(|it| it.own_lags.len()).max().unwrap_or(0),
            pulls: vec![VecDeque::new(); WATCHED_SOURCES],
            is_open: false,
            alarms: Vec::new(),
            peak: 0.0,
            model,
            rivals,
            threshold,
        }
    }

    /// Takes in the node's `state` at `step`.
    pub fn watch(&mut self, step: usize, state: &NodeState) {
        for (past, &pull) in self.pulls.iter_mut().zip(&state.pulls) {
            past.truncate(self.memory);
            past.push_front(pull);
        }
        let repeat = if state.is_repeat {
            -self.model.repeats.ln()
        } else {
            f64::MIN
        };
        let mut leads = (self.rivals.iter_mut().zip(&state.innovations))
            .map(|(rivals, &innovation)| rivals.add(step, innovation, &self.pulls, repeat));
        let Some(lead) = leads.next() else { return };
        let agreed = leads.fold(lead.sum.evidence, |least, other| {
            least.min(other.sum.evidence)
        });
        let evidence = agreed / self.model.temperature;
        self.peak = self.peak.max(evidence);
        let alarm = Alarm {
            start: lead.sum.start,
            raised: step,
            last: step,
            evidence,
            size: (state.innovations[0] * self.model.predictor.scale).abs(),
            rival: lead.rival,
        };
        match self.alarms.last_mut().filter(|_| self.is_open) {
            None if evidence > self.threshold => {
                self.alarms.push(alarm);
                self.is_open = true;
            }
            None => {}
            Some(open) if step > open.raised + LOOK_AHEAD => {
                self.is_open = false;
                self.rivals.iter_mut().for_each(Rivals::restart);
            }
            Some(open) if evidence > open.evidence => {
                *open = Alarm {
                    start: alarm.start.min(open.raised),
                    raised: open.raised,
                    size: alarm.size.max(open.size),
                    ..alarm
                };
            }
            Some(_) => {}
        }
    }
}
