//! Follows one run, step by step. What it knows at a step comes from the readings up to that step.

use topoinfer_solvers::Matrix;

use super::cycles::Cycles;
use super::history::{History, Tap};
use super::plant::Plant;
use crate::model::disturbance::{Disturbance, Predictor};
use crate::stats;

/// Under heavy tails an innovation of so many scales is an outlier, and echoes for so many steps.
const OUTLIER: f64 = 4.0;
const ECHO: usize = 5;

/// One component of a recorded run, with one row a step.
#[derive(Clone, Copy)]
pub struct Recording<'a> {
    pub readings: &'a Matrix,
    pub inputs: Option<&'a Matrix>,
}

impl Recording<'_> {
    /// None after the run's end, so that the last ones hold.
    pub fn inputs_at(&self, step: usize) -> &[f64] {
        let inputs = self.inputs.filter(|inputs| step < inputs.rows());
        inputs.map_or(&[], |inputs| &inputs[step])
    }

    /// A system that has rested at the first step. What has no reading there is at its usual level,
    /// moved as far as the other nodes are from theirs.
    pub fn start(&self, plant: &Plant<'_>, ahead: usize) -> History {
        let equations = &plant.system.equations;
        let first = || self.readings[0].iter().zip(equations);
        let moved = stats::median(first().map(|(reading, it)| reading - it.level)).unwrap_or(0.0);
        let known = |value: f64, usual: f64| if value.is_nan() { usual } else { value };
        let states: Vec<f64> = first().map(|(&y, it)| known(y, it.level + moved)).collect();
        let mut inputs = self.inputs_at(0).to_vec();
        for term in equations.iter().flat_map(|equation| &equation.inputs) {
            inputs[term.input] = known(inputs[term.input], term.level);
        }
        plant.at_rest(&states, &inputs, ahead)
    }
}

/// A predictor whose terms are taps.
struct Tapped<'a> {
    predictor: &'a Predictor,
    taps: Vec<Tap>,
}

impl<'a> Tapped<'a> {
    fn new(predictor: &'a Predictor, nodes: usize) -> Self {
        let taps = predictor.terms.iter().flat_map(|term| {
            let slot = term.series.slot(nodes);
            (0..)
                .zip(&term.weights)
                .map(move |(lag, &factor)| Tap { slot, lag, factor })
        });
        Self {
            predictor,
            taps: taps.collect(),
        }
    }

    fn value(&self, past: &History, cycles: &Cycles<'_>) -> f64 {
        self.predictor.constant + past.sum(&self.taps) + cycles.value(&self.predictor.waves)
    }

    /// The error in `disturbance`, in units of the size that is to be expected now.
    fn innovation(&self, disturbance: f64, past: &History, cycles: &Cycles<'_>) -> f64 {
        let variance = self.predictor.scale.powi(2) + cycles.doubt(&self.predictor.waves);
        (disturbance - self.value(past, cycles)) / variance.sqrt()
    }
}

/// What is known of one node at the present step.
#[derive(Clone, Default)]
pub struct NodeState {
    /// The steps since its last reading; `None` before the first.
    pub age: Option<usize>,
    /// In the step that led here; NaN unless that had both readings.
    pub disturbance: f64,
    /// The errors of its predictors in that step, in units of their scales. There are none while a
    /// gap or the start of the run still shows in them.
    pub innovations: Vec<f64>,
    /// What each watched source was to add in that step, less its mean.
    pub pulls: Vec<f64>,
    /// Whether the reading is the same as the one before.
    pub is_repeat: bool,
    /// The first step that may have innovations.
    trusted_from: usize,
}

pub struct Filter<'a> {
    /// Whether forecasts of non-linear nodes stay in the range that the model was fitted on.
    pub confines: bool,
    plant: &'a Plant<'a>,
    recording: Recording<'a>,
    model: Option<&'a Disturbance>,
    /// For each node, its best predictor and then any other.
    predictors: Vec<Vec<Tapped<'a>>>,
    states: History,
    /// The series of the disturbances, up to the step that led here.
    past: History,
    cycles: Cycles<'a>,
    /// For each node, how far back its innovation reads.
    memories: Vec<usize>,
    /// Scratch space.
    expected: Vec<f64>,
    pub step: usize,
    pub nodes: Vec<NodeState>,
}

impl<'a> Filter<'a> {
    /// Starts at the first step. It can try `ahead` steps on from any step.
    pub fn new(plant: &'a Plant<'a>, recording: Recording<'a>, ahead: usize) -> Self {
        let (n, model) = (plant.layout.nodes, plant.system.disturbance.as_ref());
        let of_nodes = model.iter().flat_map(|model| &model.nodes);
        let predictors: Vec<Vec<Tapped<'_>>> = of_nodes
            .map(|node| node.predictors().map(|it| Tapped::new(it, n)).collect())
            .collect();
        let memory = |node: usize| {
            let taps = predictors
                .get(node)
                .into_iter()
                .flatten()
                .flat_map(|it| &it.taps);
            plant.memory(node) + taps.map(|tap| tap.lag as usize + 1).max().unwrap_or(0)
        };
        let memories: Vec<usize> = (0..n).map(memory).collect();
        let node = |(reading, &memory): (&f64, &usize)| NodeState {
            age: (!reading.is_nan()).then_some(0),
            trusted_from: memory + 1,
            ..NodeState::default()
        };
        let first = model.map_or(Vec::new(), Disturbance::first_frame);
        Self {
            confines: true,
            states: recording.start(plant, ahead + 1),
            past: History::new(&first, model.map_or(0, Disturbance::memory), ahead + 1),
            cycles: model.map_or(Cycles::new(&[], 0), |it| {
                Cycles::new(&it.frequencies, it.samples)
            }),
            nodes: recording.readings[0]
                .iter()
                .zip(&memories)
                .map(node)
                .collect(),
            expected: vec![0.0; n],
            step: 0,
            plant,
            recording,
            model,
            predictors,
            memories,
        }
    }

    pub fn is_at_end(&self) -> bool {
        self.step + 1 == self.recording.readings.rows()
    }

    /// Writes the disturbances that are to be expected in the step from `step`.
    fn expect(&mut self, step: usize) {
        self.cycles.turn_to(step);
        self.expected.fill(0.0);
        for (expected, predictors) in self.expected.iter_mut().zip(&self.predictors) {
            *expected = predictors[0].value(&self.past, &self.cycles);
        }
    }

    /// Moves on to the step after `step`, with the disturbances in `expected`.
    fn advance(&mut self, step: usize) {
        (self.plant).advance(&mut self.states, self.recording.inputs_at(step + 1));
        if let Some(model) = self.model {
            model.fill_frame(&self.expected, self.past.hold());
        }
        self.past.advance();
    }

    /// Tries `steps` steps, and comes back. `shock` adds to the disturbances of each, and `visit`
    /// sees the states after each.
    pub fn try_ahead(
        &mut self,
        steps: usize,
        mut shock: impl FnMut(usize, &mut [f64]),
        mut visit: impl FnMut(usize, &[f64]),
    ) {
        for k in 0..steps {
            self.expect(self.step + k);
            shock(k, &mut self.expected);
            self.plant.step(&mut self.states, &self.expected);
            // Only errors that feed back can run away, and the first step has none.
            if self.confines && k > 0 {
                self.plant.confine(&mut self.states);
            }
            self.advance(self.step + k);
            visit(k, &self.states.frame(0)[..self.nodes.len()]);
        }
        self.states.rewind(steps);
        self.past.rewind(steps);
    }

    /// By how much the doubt about the cycles widens a node's error now.
    pub fn widening(&self, node: usize) -> f64 {
        self.predictors.get(node).map_or(1.0, |predictors| {
            let best = predictors[0].predictor;
            (1.0 + self.cycles.doubt(&best.waves) / best.scale.powi(2)).sqrt()
        })
    }

    /// Takes in the readings of the next step. A missing one is predicted.
    pub fn read_next(&mut self) {
        let (readings, step) = (&self.recording.readings[self.step + 1], self.step);
        self.expect(step);
        if self.plant.acts_within_step() || readings.iter().any(|reading| reading.is_nan()) {
            self.plant.step(&mut self.states, &self.expected);
        } else {
            self.states.hold();
        }
        self.note_pulls();
        for (node, &reading) in readings.iter().enumerate().filter(|(_, y)| !y.is_nan()) {
            self.nodes[node].is_repeat = reading == self.recording.readings[step][node];
            self.states.frame_mut(-1)[node] = reading;
        }
        let mut disturbances = vec![0.0; readings.len()];
        self.plant.disturbances(&mut self.states, &mut disturbances);
        for (node, state) in self.nodes.iter_mut().enumerate() {
            let is_known = state.age == Some(0) && !readings[node].is_nan();
            state.disturbance = if is_known {
                disturbances[node]
            } else {
                f64::NAN
            };
        }
        self.distrust_gaps();
        (0..readings.len()).for_each(|node| self.judge(node));
        self.distrust_outliers();
        self.learn();
        self.advance(step);
        self.count_ages(readings);
        self.step += 1;
        self.states.make_room();
        self.past.make_room();
    }

    /// A gap shows in the innovations of its node and of those that hear it, for about as long as
    /// it lasted. A source that lacks a single reading is predicted well enough.
    fn distrust_gaps(&mut self) {
        for (node, equation) in self.plant.system.equations.iter().enumerate() {
            let age = |node: usize| self.nodes[node].age.unwrap_or(usize::MAX);
            let sources = equation.sources.iter().map(|source| age(source.node));
            let gap = sources.filter(|&age| age > 1).fold(age(node), usize::max);
            if gap > 0 {
                let state = &mut self.nodes[node];
                let until = self.step + 2 + gap.saturating_mul(2).min(self.memories[node]);
                state.trusted_from = state.trusted_from.max(until);
            }
        }
    }

    /// Where outliers are usual, one echoes in the next innovations of its node and of those that
    /// hear it. Those are no further evidence.
    fn distrust_outliers(&mut self) {
        let is_outlier = |(state, predictors): (&NodeState, &Vec<Tapped<'_>>)| {
            predictors[0].predictor.has_heavy_tails()
                && predictors[0]
                    .innovation(state.disturbance, &self.past, &self.cycles)
                    .abs()
                    > OUTLIER
        };
        let outliers: Vec<bool> = self
            .nodes
            .iter()
            .zip(&self.predictors)
            .map(is_outlier)
            .collect();
        if !outliers.contains(&true) {
            return;
        }
        for (node, equation) in self.plant.system.equations.iter().enumerate() {
            if outliers[node] || equation.sources.iter().any(|source| outliers[source.node]) {
                let state = &mut self.nodes[node];
                state.trusted_from = state
                    .trusted_from
                    .max(self.step + 2 + ECHO + self.plant.memory(node));
            }
        }
    }

    /// They are taken before the next readings are, or else they would hold the node's own error.
    fn note_pulls(&mut self) {
        for (node, (state, equation)) in self
            .nodes
            .iter_mut()
            .zip(&self.plant.system.equations)
            .enumerate()
        {
            let sources = equation.sources.iter().take(super::WATCHED_SOURCES);
            state.pulls.clear();
            state.pulls.extend(
                sources.map(|source| {
                    self.plant.pull(&self.states, node, source.node) - source.mean_pull
                }),
            );
        }
    }

    fn judge(&mut self, node: usize) {
        let state = &mut self.nodes[node];
        state.innovations.clear();
        if self.step + 1 >= state.trusted_from && !state.disturbance.is_nan() {
            let predictors = self.predictors.get(node).into_iter().flatten();
            let errors =
                predictors.map(|it| it.innovation(state.disturbance, &self.past, &self.cycles));
            state.innovations.extend(errors);
        }
    }

    /// Puts the disturbances that are known in place of the expected ones, and lets the cycles learn.
    fn learn(&mut self) {
        for (node, state) in self.nodes.iter().enumerate() {
            if !state.innovations.is_empty() {
                let Tapped { predictor, taps } = &self.predictors[node][0];
                let observed = state.disturbance - predictor.constant - self.past.sum(taps);
                (self.cycles).learn(&predictor.waves, observed, predictor.scale.powi(2));
            }
            if !state.disturbance.is_nan() {
                self.expected[node] = state.disturbance;
            }
        }
        self.cycles.age();
    }

    fn count_ages(&mut self, readings: &[f64]) {
        for (node, (state, &reading)) in self.nodes.iter_mut().zip(readings).enumerate() {
            if reading.is_nan() {
                state.age = state.age.map(|age| age + 1);
            } else if state.age.replace(0).is_none() {
                self.plant.rest_node(&mut self.states, node, reading);
            }
        }
    }
}
