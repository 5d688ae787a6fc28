//! The value of each regressor. This is the only place that spells them out.

use std::f64::consts::TAU;

use topoinfer_solvers::dense;

use super::clock::Reading;
use super::dynamics::Model;
use super::powers::chebyshev;
use super::states::States;
use super::term::{Course, Own, Regressor, Signal, Span, Term, mean_age};
use crate::Kind;
use crate::method::joint::tuning::LEAD_STEPS;

/// One run, as the row of one node sees it.
#[derive(Clone, Copy)]
pub struct Regressors<'a> {
    pub model: &'a Model,
    pub states: &'a States,
    pub node: usize,
}

/// Some consecutive transitions of one column.
struct Stretch<'a> {
    start: usize,
    values: &'a mut [f64],
}

impl Stretch<'_> {
    /// Adds `factor · (series[t − lag] − centre)`. Before its start a series holds its first value.
    #[inline(always)]
    fn add(&mut self, factor: f64, series: &[f64], lag: usize, centre: f64) {
        let early = lag.saturating_sub(self.start).min(self.values.len());
        let (held, rest) = self.values.split_at_mut(early);
        held.iter_mut()
            .for_each(|value| *value += factor * (series[0] - centre));
        let lagged = &series[self.start.saturating_sub(lag)..];
        for (value, state) in rest.iter_mut().zip(lagged) {
            *value += factor * (state - centre);
        }
    }

    /// Adds `factor · (series[t + 1 − lag] − series[t − lag])`.
    #[inline(always)]
    fn add_change(&mut self, factor: f64, series: &[f64], lag: usize) {
        let early = lag.saturating_sub(self.start).min(self.values.len());
        let lagged = &series[self.start.saturating_sub(lag)..];
        for ((value, now), next) in self.values[early..]
            .iter_mut()
            .zip(lagged)
            .zip(&lagged[1..])
        {
            *value += factor * (next - now);
        }
    }

    /// Writes `gain · series[t − lag] − own[t] + level`. Every link starts so, in one pass.
    #[inline(always)]
    fn set_difference(&mut self, gain: f64, series: &[f64], lag: usize, own: &[f64], level: f64) {
        let early = lag.saturating_sub(self.start).min(self.values.len());
        let ((held, rest), own) = (self.values.split_at_mut(early), &own[self.start..]);
        for (value, own) in held.iter_mut().zip(own) {
            *value = gain * series[0] - own + level;
        }
        let lagged = &series[self.start.saturating_sub(lag)..];
        for ((value, state), own) in rest.iter_mut().zip(lagged).zip(&own[early..]) {
            *value = gain * state - own + level;
        }
    }

    #[inline(always)]
    fn map(&mut self, shape: impl Fn(f64) -> f64) {
        for value in self.values.iter_mut() {
            *value = shape(*value);
        }
    }
}

/// tanh to within 10⁻⁴, by Lambert's continued fraction. Unlike the exact one, it vectorises.
#[inline(always)]
fn tanh(x: f64) -> f64 {
    let x = x.clamp(-4.97, 4.97);
    let s = x * x;
    x * (135_135.0 + s * (17_325.0 + s * (378.0 + s)))
        / (135_135.0 + s * (62_370.0 + s * (3_150.0 + 28.0 * s)))
}

/// `sin(2π turns)` to within 10⁻⁹, by Taylor's series on a quarter turn. It vectorises too.
#[inline(always)]
fn sine(turns: f64) -> f64 {
    // Adding this much rounds to a whole number.
    const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
    let within = turns - ((turns + ROUNDER) - ROUNDER);
    let x = TAU * (0.25 - (0.25 - within.abs()).abs()).copysign(within);
    let ratios = [
        1.0 / 156.0,
        1.0 / 110.0,
        1.0 / 72.0,
        1.0 / 42.0,
        1.0 / 20.0,
        1.0 / 6.0,
    ];
    x * ratios
        .iter()
        .fold(1.0, |sum, ratio| 1.0 - ratio * x * x * sum)
}

impl Regressors<'_> {
    /// Writes a regressor at the transitions from `start` on.
    pub fn fill(&self, regressor: Regressor, start: usize, values: &mut [f64]) {
        if regressor.term().is_none_or(|term| term.is_drive) {
            values.fill(0.0);
        }
        let mut stretch = Stretch { start, values };
        dense::vectorised(
            #[inline(always)]
            || match regressor {
                Regressor::Link(term) if term.is_drive => self.drive(term, &mut stretch),
                Regressor::Link(term) => {
                    self.link(term, &mut stretch);
                    self.confine(term.span, &mut stretch);
                }
                Regressor::Own(own) => self.own(own, &mut stretch),
            },
        );
    }

    /// Adds to `sums` the product of each source's plain term with `scores`.
    pub fn add_products(&self, sources: &[usize], scores: &[f64], sums: &mut [f64]) {
        let (model, states) = (self.model, self.states);
        if model.has(Kind::Saturation)
            || model.has(Kind::Phase)
            || states.step_shift.is_some()
            || states.feedback.is_some()
        {
            let mut column = vec![0.0; scores.len()];
            for (&source, sum) in sources.iter().zip(sums) {
                self.fill(Regressor::Link(Term::plain(source)), 0, &mut column);
                *sum += dense::dot(scores, &column);
            }
            return;
        }
        // A linear term need not be written out.
        let total = scores.iter().sum::<f64>() * f64::from(model.standardises());
        let own = dense::dot(scores, &states.filtered[self.node]) - total * self.centre(self.node);
        let products = dense::row_products(&states.smoothed, scores);
        for (&source, sum) in sources.iter().zip(sums) {
            *sum += model.gain(self.node, source)
                * (products[source] - total * self.centre(source))
                - own;
        }
    }

    /// Writes what the regressors must explain. At a gap it is the filled-in increment.
    ///
    /// It is `y[t+1] − y[t]`, plus the share `1 − self_weight` of the noise that filtering took off
    /// `y[t]`. That linearises the likelihood about the self weight, which the noise also has.
    pub fn fill_target(&self, self_weight: f64, start: usize, values: &mut [f64]) {
        let observed = &self.states.observed[self.node][start..];
        let filtered = &self.states.filtered[self.node][start..];
        let readings = observed.iter().zip(&observed[1..]);
        let transitions = readings.zip(filtered.iter().zip(&filtered[1..]));
        for (value, ((now, next), (state, next_state))) in values.iter_mut().zip(transitions) {
            let target = next - state - self_weight * (now - state);
            *value = if target.is_nan() {
                next_state - state
            } else {
                target
            };
        }
    }

    /// `shape(gain · signal of the source − state of the node)`.
    #[inline(always)]
    fn link(&self, term: Term, stretch: &mut Stretch<'_>) {
        let (model, states, source) = (self.model, self.states, term.source);
        let gain = model.gain(self.node, source);
        let centre = |node: usize| self.centre(node) * f64::from(model.standardises());
        let series = match term.signal {
            Signal::Average => &states.averages[0][source],
            Signal::State | Signal::Lead(_) | Signal::Next => &states.smoothed[source],
        };
        let level = centre(self.node) - gain * centre(source);
        stretch.set_difference(gain, series, term.delay, &states.filtered[self.node], level);
        if let Some(shift) = &states.step_shift {
            stretch.add(-1.0, &shift[self.node], 0, 0.0);
            stretch.add(gain, &shift[source], term.delay, 0.0);
        }
        if states.feedback.is_some() {
            self.add_change(term, 1.0, stretch);
        }
        if let Signal::Lead(lead) = term.signal {
            let (factor, centre) = (gain * LEAD_STEPS[lead], self.centre(source));
            stretch.add(factor, series, term.delay, centre);
            stretch.add(-factor, series, term.delay + 1, centre);
        }
        if model.has(Kind::Saturation) {
            let knee = model.knee_of(self.node);
            let reciprocal = 1.0 / knee;
            stretch.map(
                #[inline(always)]
                |difference| knee * tanh(difference * reciprocal),
            );
        } else if model.has(Kind::Phase) {
            let (radian, per_turn) = (model.turn / TAU, 1.0 / model.turn);
            stretch.map(
                #[inline(always)]
                |difference| radian * sine(difference * per_turn),
            );
        }
    }

    /// What the term holds of its source's change in the very step that the row explains.
    pub fn within(&self, term: Term) -> f64 {
        let feedback = self
            .states
            .feedback
            .as_ref()
            .filter(|_| !term.is_drive && term.delay == 0);
        if !feedback.is_some_and(|feedback| feedback.is_active[term.source]) {
            return 0.0;
        }
        self.model.gain(self.node, term.source)
            * match term.signal {
                Signal::Next => 1.0,
                Signal::State | Signal::Lead(_) => self.model.theta(),
                Signal::Average => 0.0,
            }
    }

    /// Takes what happens within the step out of a term's `values` over the whole run.
    pub fn keep_past(&self, term: Term, values: &mut [f64]) {
        if self.within(term) != 0.0 && term.span == Span::ALWAYS {
            self.add_change(term, -1.0, &mut Stretch { start: 0, values });
        }
    }

    /// The response of a source to a shock at the node.
    pub fn response(&self, source: usize) -> f64 {
        (self.states.feedback.as_ref())
            .map_or(0.0, |feedback| feedback.responses[self.node][source])
    }

    /// Adds the term's share of its source's change, less what the node's own shock made of that.
    #[inline(always)]
    fn add_change(&self, term: Term, sign: f64, stretch: &mut Stretch<'_>) {
        let (share, response) = match term.delay {
            0 => (self.within(term), self.response(term.source)),
            _ => (
                self.model.theta() * self.model.gain(self.node, term.source),
                0.0,
            ),
        };
        let [series, own] = [term.source, self.node].map(|node| &self.states.smoothed[node]);
        for (factor, series, lag) in [(share, series, term.delay), (-share * response, own, 0)] {
            if factor != 0.0 {
                stretch.add_change(sign * factor, series, lag);
            }
        }
    }

    /// Zero outside `span`, and within it so much larger that the coefficient is the weight's mean
    /// over the record. The row's bounds and priors then hold for it as for any other.
    fn confine(&self, span: Span, stretch: &mut Stretch<'_>) {
        if span == Span::ALWAYS {
            return;
        }
        let (first, factor) = (
            self.states.start + stretch.start,
            1.0 / self.model.share(span),
        );
        for (time, value) in (first..).zip(stretch.values.iter_mut()) {
            *value *= factor * f64::from((span.from..span.to).contains(&time));
        }
    }

    /// `gain · (logged input − its mean)`.
    #[inline(always)]
    fn drive(&self, term: Term, stretch: &mut Stretch<'_>) {
        let (origin, gain) = (
            self.model.origin(term.source),
            self.model.gain(self.node, term.source),
        );
        if origin.acts_on(self.states.component) {
            let series = &self.states.smoothed[origin.series];
            stretch.add(gain, series, term.delay, self.centre(origin.series));
        }
    }

    fn centre(&self, series: usize) -> f64 {
        self.model.centre(self.states.component, series)
    }

    #[inline(always)]
    fn subtract_own_state(&self, centre: f64, stretch: &mut Stretch<'_>) {
        stretch.add(-1.0, &self.states.filtered[self.node], 0, centre);
        if let Some(shift) = &self.states.step_shift {
            stretch.add(-1.0, &shift[self.node], 0, 0.0);
        }
    }

    #[inline(always)]
    fn own(&self, own: Own, stretch: &mut Stretch<'_>) {
        let (states, node) = (self.states, self.node);
        let (state, centre) = (&states.filtered[node], self.centre(node));
        match own {
            Own::Offset(component) => {
                (stretch.values).fill(f64::from(component == states.component))
            }
            Own::Step { component, time } => {
                let passed = time
                    .saturating_sub(states.start + stretch.start)
                    .min(stretch.values.len());
                stretch.values[passed..].fill(f64::from(component == states.component));
            }
            Own::Leak => self.subtract_own_state(centre, stretch),
            Own::Velocity => {
                stretch.add(1.0, state, 0, centre);
                stretch.add(-1.0, state, 1, centre);
            }
            Own::MeanVelocity(average) => {
                let per_step = 1.0 / mean_age(average);
                stretch.add(per_step, state, 0, centre);
                stretch.add(-per_step, &states.averages[average][node], 0, centre);
            }
            Own::Shared { input, lag } => {
                let seen = states
                    .shared
                    .as_ref()
                    .map(|shared| shared.seen_by(node, states.place));
                if let Some(seen) = seen.filter(|seen| input < seen.rows()) {
                    stretch.add(self.model.unit(node), &seen[input], lag, 0.0);
                }
            }
            Own::Power(k) => {
                let (powers, unit) = (self.model.powers(node), self.model.unit(node));
                stretch.add(1.0, state, 0, centre);
                stretch.map(
                    #[inline(always)]
                    |x| unit * powers.value(k, x),
                );
            }
            Own::Timed { component, course } if component == states.component => {
                self.course(course, stretch);
            }
            Own::Timed { .. } => {}
        }
    }

    #[inline(always)]
    fn course(&self, course: Course, stretch: &mut Stretch<'_>) {
        let (clock, unit) = (&self.model.clock, self.model.unit(self.node));
        let Reading { run, step } = clock.read(self.states.start);
        for (value, t) in stretch.values.iter_mut().zip(step + stretch.start..) {
            *value = t as f64;
        }
        match course {
            Course::Trend(degree) => {
                // A link to a node with another trend passes on as much as the two spread.
                let (per_step, unit) = (2.0 / clock.longest as f64, self.model.spread(self.node));
                stretch.map(
                    #[inline(always)]
                    |t| unit * chebyshev(degree, t * per_step - 1.0),
                );
            }
            Course::Sine(line) | Course::Cosine(line) => {
                let line = &clock.lines[line];
                let ahead = 0.25 * f64::from(matches!(course, Course::Cosine(_)));
                let (frequency, phase) = (line.frequency, line.phases[run] + ahead);
                stretch.map(
                    #[inline(always)]
                    |t| unit * sine(frequency * t + phase),
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_polynomial_sine_is_close_to_the_exact_one() {
        for turns in (-3000..3000).map(|k| f64::from(k) / 400.0) {
            assert!((super::sine(turns) - (super::TAU * turns).sin()).abs() < 1e-9);
        }
    }

    #[test]
    fn the_rational_tanh_is_close_to_the_exact_one() {
        for x in (-800..800).map(|k| f64::from(k) / 100.0) {
            assert!((super::tanh(x) - x.tanh()).abs() < 1.1e-4);
        }
    }
}
