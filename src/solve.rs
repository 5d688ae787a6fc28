//! From a problem to a solution.

use topoinfer_solvers::Matrix;

use crate::data::{Observations, Problem, checks};
use crate::error::{Error, Result};
use crate::formulation::Knowledge;
use crate::method::{Context, Estimate};
use crate::solution::{Edge, Solution};
use crate::{Metrics, Observer, Settings, Warning, json, stats, text};

/// The size above which a weight is an edge, on networks that mix at the paper's pace.
const DEFAULT_THRESHOLD: f64 = 0.05;

impl Problem {
    /// Estimates the network with the problem's own settings.
    pub fn solve(&self) -> Result<Solution> {
        self.solve_with(&Settings::default(), &())
    }

    /// Estimates the network with `changes` on top of the problem's settings, as flags are on the
    /// command line. Pass `&()` as the observer to watch nothing.
    ///
    /// Work runs on the current [rayon](https://docs.rs/rayon) pool; the answer does not depend on its size.
    pub fn solve_with(&self, changes: &Settings, observer: &dyn Observer) -> Result<Solution> {
        changes.check()?;
        let mut solution = estimate(
            &self.observations,
            self.settings.overridden(changes)?,
            observer,
        )?;
        solution
            .warnings
            .splice(0..0, self.warnings.iter().cloned());
        solution.notes.clone_from(&self.notes);
        solution.metrics = self
            .truth
            .as_ref()
            .map(|truth| Metrics::new(&solution, truth));
        Ok(solution)
    }
}

/// Takes observations and not a problem, so that no method can reach the truth.
pub(crate) fn estimate(
    data: &Observations,
    mut settings: Settings,
    observer: &dyn Observer,
) -> Result<Solution> {
    settings.check()?;
    let mut warnings = Vec::new();
    let ignored = settings.keep_for(settings.method());
    if !ignored.is_empty() {
        let (method, keys) = (json::name_of(&settings.method()), text::list(&ignored));
        let message = format!(
            "{method} has no use for {keys} as given; leave that out, or choose another --method"
        );
        warnings.push(Warning::new("ignored-setting", message));
    }
    let knowledge = Knowledge::new(&settings, data)?;
    warnings.extend(checks::inspect(data)?);
    let mut context = Context::new(data, &knowledge, settings, observer);
    let estimate = context.estimate()?;
    let mut settings = context.settings;
    warnings.append(&mut context.warnings);

    let matrices = [&estimate.weights, &estimate.edge_score]
        .into_iter()
        .chain(estimate.runs.iter().flat_map(|run| &run.inputs));
    if matrices
        .flat_map(Matrix::values)
        .any(|value| !value.is_finite())
    {
        return Err(Error::NoAnswer(
            "the estimate overflowed; rescale the data, or use --constraint simplex".into(),
        ));
    }
    let edges = report_edges(&estimate, &knowledge, data.nodes(), &mut settings);
    if edges.is_empty() {
        let message = "no pair of nodes qualifies as an edge; see edge_score in the JSON result for the nearest, \
                       or record a run that starts further from consensus";
        warnings.push(Warning::new("no-edges", message));
    }
    let negative = (0..data.nodes().len()).filter(|&i| {
        estimate.weights[i]
            .iter()
            .any(|&weight| weight < -DEFAULT_THRESHOLD)
    });
    warnings.extend(Warning::about("negative-weights", data.nodes(), negative, |nodes| {
        format!("the rows of {nodes} have clearly negative weights, which a row-stochastic W cannot; use --constraint simplex")
    }));
    Ok(Solution {
        format_version: json::FORMAT_VERSION,
        method: settings,
        nodes: data.nodes().to_vec(),
        dynamics: estimate.dynamics,
        weights: estimate.weights,
        edges,
        edge_score: estimate.edge_score,
        edge_probability: estimate.edge_probability,
        noise: estimate.noise,
        runs: estimate.runs,
        stages: estimate.stages,
        metrics: None,
        warnings,
        notes: Vec::new(),
    })
}

/// The pairs that pass the method's cut-off or are required, by target and then by source.
fn report_edges(
    estimate: &Estimate,
    knowledge: &Knowledge,
    names: &[String],
    settings: &mut Settings,
) -> Vec<Edge> {
    let (evidence, cut_off) = match &estimate.edge_probability {
        Some(probability) => (probability, *settings.min_probability.get_or_insert(0.5)),
        None => (
            &estimate.edge_score,
            *settings
                .threshold
                .get_or_insert_with(|| default_threshold(&estimate.edge_score)),
        ),
    };
    let pairs = (0..names.len()).flat_map(|i| (0..names.len()).map(move |j| (i, j)));
    let reported =
        pairs.filter(|&(i, j)| i != j && (evidence[i][j] > cut_off || knowledge.requires(i, j)));
    let edge = |(i, j): (usize, usize)| Edge {
        source: names[j].clone(),
        target: names[i].clone(),
        weight: estimate.weights[i][j],
        probability: estimate
            .edge_probability
            .as_ref()
            .map(|probability| probability[i][j]),
        delay: estimate.delays.as_ref().map(|delays| delays[i][j]),
        std_error: estimate.std_errors.as_ref().map(|errors| errors[i][j]),
    };
    reported.map(edge).collect()
}

/// Fast sampling shrinks all weights, so the threshold is at most a quarter of what a typical row gives to others.
fn default_threshold(strengths: &Matrix) -> f64 {
    let given_away = strengths
        .iter_rows()
        .enumerate()
        .map(|(i, row)| row.iter().sum::<f64>() - row[i]);
    // The floor keeps a solver's near-zeros from counting as edges.
    (0.25 * stats::median(given_away).unwrap_or(1.0)).clamp(1e-4, DEFAULT_THRESHOLD)
}
