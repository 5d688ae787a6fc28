//! Composes series and formulation parts into models, one for each set of rows that share samples.

use std::collections::BTreeMap;
use std::ops::Range;

use sprs::TriMat;
use topoinfer_solvers::{Group, Loss, Matrix, Model, Row, dense};

use super::{AnyRegularizer, AnySchedule, InputBasis, Knowledge};
use crate::error::{Result, bad_input, require};
use crate::extend::Pass;
use crate::settings::regularizer::{Terms, reweighting};
use crate::settings::{Constraint, Regularizer, Schedule};
use crate::{limits, stats};

/// The parts of a regression for W.
#[derive(Clone)]
pub struct Formulation {
    pub loss: Loss,
    pub constraint: Constraint,
    pub regularizer: AnyRegularizer,
    pub schedule: AnySchedule,
    pub lags: usize,
    /// A partition of the nodes, for the group regularizer.
    pub groups: Vec<Vec<usize>>,
    /// The paper's rule for Φ1a: only rows with fewer samples than nodes are penalised.
    pub penalise_short_rows_only: bool,
}

/// The transition from step `t` to `t + 1` of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sample {
    pub run: usize,
    pub t: usize,
}

/// Series to be explained by their own past.
pub struct Regression<'a> {
    pub series: &'a [Matrix],
    pub names: &'a [String],
    pub knowledge: &'a Knowledge,
    /// For each run and node, the first step with an input. Samples stop there unless `inputs`
    /// models it.
    pub onsets: Option<&'a [Vec<usize>]>,
    pub inputs: Option<InputBasis>,
}

/// Rows of W that share their samples, and so one model.
#[derive(Clone)]
pub struct Block {
    pub nodes: Vec<usize>,
    pub samples: Vec<Sample>,
    pub penalised: bool,
}

/// The label of the weight on a node's value `lag` steps before step `t`.
pub fn lag_label(name: &str, lag: usize) -> String {
    match lag {
        0 => format!("{name}[t]"),
        _ => format!("{name}[t-{lag}]"),
    }
}

impl Regression<'_> {
    /// The steps of `run` at which the input of `node` is on.
    fn input_span(&self, run: usize, node: usize) -> Range<usize> {
        let transitions = self.series[run].rows() - 1;
        self.onsets
            .map_or(0, |onsets| onsets[run][node].min(transitions))..transitions
    }

    /// Groups the rows by the samples that they can use. No sample spans a gap or two runs.
    pub fn blocks(&self, formulation: &Formulation) -> Vec<Block> {
        let missing_in = |step: &[f64]| (0..step.len()).filter(|&j| step[j].is_nan()).collect();
        let missing: Vec<Vec<Vec<usize>>> = self
            .series
            .iter()
            .map(|run| run.iter_rows().map(missing_in).collect())
            .collect();
        let mut groups: BTreeMap<(Vec<Sample>, Vec<usize>), Vec<usize>> = BTreeMap::new();
        for node in 0..self.names.len() {
            let (mut samples, mut onsets) = (Vec::new(), Vec::new());
            for (run, series) in self.series.iter().enumerate() {
                let span = self.input_span(run, node);
                let end = if self.onsets.is_some() && self.inputs.is_none() {
                    span.start
                } else {
                    span.end
                };
                let sources_seen = |t: usize| {
                    missing[run][t]
                        .iter()
                        .all(|&j| !self.knowledge.allows(node, j))
                };
                let usable = |&t: &usize| {
                    !series[t + 1][node].is_nan()
                        && (t + 1 - formulation.lags..=t).all(sources_seen)
                };
                samples.extend(
                    (formulation.lags - 1..end)
                        .filter(usable)
                        .map(|t| Sample { run, t }),
                );
                onsets.extend(self.inputs.map(|_| span.start));
            }
            groups.entry((samples, onsets)).or_default().push(node);
        }
        let block = |((samples, _), nodes): ((Vec<Sample>, _), _)| {
            let penalised =
                !formulation.penalise_short_rows_only || samples.len() < self.names.len();
            Block {
                nodes,
                samples,
                penalised,
            }
        };
        groups.into_iter().map(block).collect()
    }

    /// The block's model, without its penalty. Variable `lag · n + j` is the weight of source `j`.
    pub fn model(&self, formulation: &Formulation, block: &Block) -> Result<Model> {
        let (n, lags) = (self.names.len(), formulation.lags);
        formulation
            .schedule
            .check_runs(self.series.iter().map(|run| run.rows() - 1))?;
        limits::check(
            "weights in a row (nodes × lags)",
            n * lags,
            limits::NODES,
            "use fewer lags",
        )?;
        let entries = block.samples.len() * n * lags;
        limits::check(
            "entries in one model",
            entries,
            limits::MODEL_ENTRIES,
            "use fewer lags or steps",
        )?;
        if let Some(basis) = self.inputs {
            let entries = entries + block.samples.len() * basis.entries_per_step();
            limits::check(
                "entries in one model with inputs",
                entries,
                limits::INPUT_MODEL_ENTRIES,
                "use fewer steps, or --method joint",
            )?;
        }
        let mut design = Matrix::zeros(block.samples.len(), n * lags);
        let mut targets = vec![Vec::with_capacity(block.samples.len()); block.nodes.len()];
        for (k, &Sample { run, t }) in block.samples.iter().enumerate() {
            let series = &self.series[run];
            let root = self.root_weight(formulation, block.samples[k]);
            // Where weights sum to one, a common level cancels; removing it saves digits.
            let level = if formulation.constraint.sums_to_one() {
                stats::mean(series[t].iter().copied())
            } else {
                None
            };
            let centred = |value: f64| {
                if value.is_nan() {
                    0.0
                } else {
                    root * (value - level.unwrap_or(0.0))
                }
            };
            let past = (0..lags).flat_map(|lag| &series[t - lag]);
            design[k]
                .iter_mut()
                .zip(past)
                .for_each(|(entry, &value)| *entry = centred(value));
            targets
                .iter_mut()
                .zip(&block.nodes)
                .for_each(|(target, &node)| target.push(centred(series[t + 1][node])));
        }
        if block.samples.is_empty() {
            // With no data, take the feasible row nearest to "this node follows nobody".
            design = Matrix::identity(n * lags);
            targets = block
                .nodes
                .iter()
                .map(|&node| design[node].to_vec())
                .collect();
        }
        let rows = block
            .nodes
            .iter()
            .zip(targets)
            .map(|(&node, target)| self.row(formulation, node, target));
        let mut model = Model::new(design, rows.collect::<Result<_>>()?);
        let labels_at = |lag: usize| self.names.iter().map(move |name| lag_label(name, lag));
        model.labels = (0..lags).flat_map(labels_at).collect();
        model.loss = formulation.loss;
        model.sums_to_one = formulation.constraint.sums_to_one();
        if let Some(basis) = self.inputs {
            self.add_inputs(&mut model, basis, formulation, block);
        }
        Ok(model)
    }

    fn root_weight(&self, formulation: &Formulation, Sample { run, t }: Sample) -> f64 {
        formulation
            .schedule
            .weight(t + 1, self.series[run].rows() - 1)
            .sqrt()
    }

    fn row(&self, formulation: &Formulation, node: usize, target: Vec<f64>) -> Result<Row> {
        require!(
            formulation.lags == 1 || !self.knowledge.limits_row(node),
            "known: required and bounded edges need one weight a source; use lags 1"
        );
        let (lower, upper) = self
            .knowledge
            .row_bounds(node, formulation.constraint, self.names)?;
        let mut row = Row::new(target, lower.len() * formulation.lags);
        (row.lower, row.upper) = (
            lower.repeat(formulation.lags),
            upper.repeat(formulation.lags),
        );
        Ok(row)
    }

    /// For each run, the span of the block's input and the range of its latent variables.
    fn input_layout(&self, basis: InputBasis, block: &Block) -> Vec<(Range<usize>, Range<usize>)> {
        let spans: Vec<_> = (0..self.series.len())
            .map(|run| self.input_span(run, block.nodes[0]))
            .collect();
        let mut seen = vec![0; spans.len()];
        block.samples.iter().for_each(|sample| {
            seen[sample.run] += usize::from(spans[sample.run].contains(&sample.t))
        });
        let mut next = 0;
        let place = |(span, seen): (Range<usize>, usize)| {
            let start = next;
            next += basis.variables(&span, seen);
            (span, start..next)
        };
        spans.into_iter().zip(seen).map(place).collect()
    }

    fn add_inputs(
        &self,
        model: &mut Model,
        basis: InputBasis,
        formulation: &Formulation,
        block: &Block,
    ) {
        let layout = self.input_layout(basis, block);
        let mut entries = Vec::new();
        for (k, &sample) in block.samples.iter().enumerate() {
            let ((span, variables), root) =
                (&layout[sample.run], self.root_weight(formulation, sample));
            let terms = basis.terms(sample.t, span, variables.len());
            entries.extend(
                terms
                    .into_iter()
                    .map(|(j, factor)| (k, variables.start + j, root * factor)),
            );
        }
        let empty = vec![0.0; model.design.cols()];
        for (_, variables) in &layout {
            for penalty in basis.penalties(variables.len()) {
                entries.extend(
                    penalty.map(|(j, factor)| (model.design.rows(), variables.start + j, factor)),
                );
                model.design.push_row(&empty);
            }
        }
        let samples = model.design.rows();
        model
            .rows
            .iter_mut()
            .for_each(|row| row.target.resize(samples, 0.0));
        let mut latent = TriMat::new((
            samples,
            layout.last().map_or(0, |(_, variables)| variables.end),
        ));
        entries
            .iter()
            .for_each(|&(k, j, value)| latent.add_triplet(k, j, value));
        model.latent = (!entries.is_empty()).then(|| latent.to_csc());
    }

    /// Writes the input that a row's latent variables describe into the column of `node`, for each
    /// run.
    pub fn write_input(&self, block: &Block, node: usize, latent: &[f64], inputs: &mut [Matrix]) {
        let Some(basis) = self.inputs else { return };
        for ((span, variables), input) in self.input_layout(basis, block).into_iter().zip(inputs) {
            for t in span.clone() {
                let terms = basis.terms(t, &span, variables.len());
                input[t][node] = terms
                    .into_iter()
                    .map(|(j, factor)| factor * latent[variables.start + j])
                    .sum();
            }
        }
    }
}

impl Formulation {
    /// Least squares under `constraint` with one lag, even weights and no penalty.
    pub fn plain(constraint: Constraint) -> Self {
        Self {
            loss: Loss::Squared,
            constraint,
            regularizer: AnyRegularizer::Ours(Regularizer::None),
            schedule: AnySchedule::Ours(Schedule::Uniform),
            lags: 1,
            groups: Vec::new(),
            penalise_short_rows_only: false,
        }
    }

    /// Adds the penalty at strength `rho`; `previous` holds the answers to reweight by.
    pub fn penalise(
        &self,
        model: &mut Model,
        block: &Block,
        rho: f64,
        previous: Option<&[Vec<f64>]>,
    ) -> Result<()> {
        if !block.penalised || block.samples.is_empty() {
            return Ok(());
        }
        let pass = Pass {
            rho,
            targets: &block.nodes,
            sources: model.design.cols() / self.lags,
            previous,
        };
        match &self.regularizer {
            AnyRegularizer::Ours(_) if self.loss == Loss::Norm => {
                charge_by_size(model, block.samples.len())
            }
            AnyRegularizer::Ours(ours) => self.add_terms(model, ours.terms(), &pass),
            AnyRegularizer::Own(own) => {
                let shape =
                    |model: &Model| [model.rows.len(), model.design.cols(), model.variables()];
                let before = shape(model);
                own.penalise(model, &pass);
                require!(
                    shape(model) == before,
                    "your regularizer changed the model's rows or variables; it may only add penalties"
                );
                if let Some(defect) = model.defect() {
                    return Err(bad_input!("your regularizer left a faulty model: {defect}"));
                }
            }
        }
        Ok(())
    }

    fn add_terms(&self, model: &mut Model, terms: Terms, pass: &Pass<'_>) {
        let Pass {
            rho,
            targets,
            sources: n,
            previous,
        } = *pass;
        for (k, (row, &node)) in model.rows.iter_mut().zip(targets).enumerate() {
            for (j, weight) in row.l1.iter_mut().enumerate() {
                let relief = previous.map_or(1.0, |answers| reweighting(answers[k][j]));
                *weight = rho
                    * if j % n == node {
                        terms.own_l1
                    } else {
                        terms.other_l1 * relief
                    };
            }
            for sources in self.groups.iter().filter(|_| terms.group * rho > 0.0) {
                let others = sources.iter().filter(|&&j| j != node);
                let members: Vec<usize> = others
                    .flat_map(|j| (0..self.lags).map(move |lag| lag * n + j))
                    .collect();
                row.groups
                    .extend((!members.is_empty()).then(|| Group::new(members, rho * terms.group)));
            }
        }
        if terms.ridge * rho > 0.0 {
            model.add_ridge(terms.ridge * rho);
        }
    }
}

/// SPICE: each column is charged by its own size, which is what removes the tuning.
fn charge_by_size(model: &mut Model, samples: usize) {
    let squares = dense::column_squares(&model.design);
    let weights: Vec<f64> = squares
        .iter()
        .map(|square| (square / samples as f64).sqrt())
        .collect();
    (model.rows.iter_mut()).for_each(|row| row.l1.clone_from(&weights));
}
