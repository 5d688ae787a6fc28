//! The result of a solve, and reports.

use std::path::PathBuf;

use pyo3::prelude::*;
use serde_json::json;
use topoinfer::{Export, Matrix, ModelFolder};

use crate::convert::{Array, OrRaise, to_array, to_json};
use crate::estimator;
use crate::problem::Problem;
use crate::work::{Watch, Work};

#[pyclass(frozen, module = "topoinfer._core")]
pub struct Solution(pub topoinfer::Solution);

#[derive(IntoPyObject)]
struct RunParts<'py> {
    onsets: Option<Vec<Option<usize>>>,
    inputs: Option<Array<'py>>,
    zero_input_response: Option<Array<'py>>,
}

fn optional<'py>(py: Python<'py>, matrix: &Option<Matrix>) -> PyResult<Option<Array<'py>>> {
    matrix
        .as_ref()
        .map(|matrix| to_array(py, matrix))
        .transpose()
}

#[pymethods]
impl Solution {
    #[new]
    fn from_json(py: Python<'_>, text: &str) -> PyResult<Self> {
        Work::quietly(py, || topoinfer::Solution::from_json(text)).map(Self)
    }

    #[staticmethod]
    fn of(
        py: Python<'_>,
        problem: &Problem,
        settings: &str,
        function: Option<Bound<'_, PyAny>>,
        work: &Work,
        save_models: Option<PathBuf>,
    ) -> PyResult<Self> {
        let (settings, mut watch) = (estimator::settings(settings, function)?, Watch::default());
        let folder = save_models.map(|path| ModelFolder::create(path, &problem.0));
        watch.folder = folder.transpose().or_raise()?;
        let solved = work.run(py, &watch, || problem.0.solve_with(&settings, &watch));
        solved.whole().map(Self)
    }

    fn __getnewargs__(&self) -> PyResult<(String,)> {
        Ok((self.to_json()?,))
    }

    fn to_json(&self) -> PyResult<String> {
        to_json(&self.0)
    }

    /// The fields that hold no matrix.
    fn small_fields(&self) -> String {
        let it = &self.0;
        let fields = json!({
            "method": it.method, "nodes": it.nodes, "components": it.components,
            "exogenous": it.exogenous, "dynamics": it.dynamics, "findings": it.findings,
            "time_step": it.time_step, "noise": it.noise, "metrics": it.metrics, "notes": it.notes,
            "cycles": it.cycles, "explanations": it.explanations,
        });
        fields.to_string()
    }

    fn edges(&self) -> PyResult<String> {
        to_json(&self.0.edges)
    }

    fn exogenous_edges(&self) -> PyResult<String> {
        to_json(&self.0.exogenous_edges)
    }

    fn changes(&self) -> PyResult<String> {
        to_json(&self.0.changes)
    }

    fn shared_inputs(&self) -> PyResult<String> {
        to_json(&self.0.shared_inputs)
    }

    fn stages(&self) -> PyResult<String> {
        to_json(&self.0.stages)
    }

    fn warnings(&self) -> PyResult<String> {
        to_json(&self.0.warnings)
    }

    fn weights<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        to_array(py, &self.0.weights)
    }

    fn edge_score<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        to_array(py, &self.0.edge_score)
    }

    fn edge_probability<'py>(&self, py: Python<'py>) -> PyResult<Option<Array<'py>>> {
        optional(py, &self.0.edge_probability)
    }

    fn runs<'py>(&self, py: Python<'py>) -> PyResult<Vec<RunParts<'py>>> {
        let parts = |run: &topoinfer::RunEstimate| {
            Ok(RunParts {
                onsets: run.onsets.clone(),
                inputs: optional(py, &run.inputs)?,
                zero_input_response: optional(py, &run.zero_input_response)?,
            })
        };
        self.0.runs.iter().map(parts).collect()
    }

    fn describe(&self, py: Python<'_>, problem: &Problem) -> PyResult<String> {
        Work::quietly(py, || Ok(self.0.describe(&problem.0)))
    }

    fn network_svg(&self, py: Python<'_>) -> PyResult<String> {
        Work::quietly(py, || self.0.network_svg())
    }

    fn report(&self, py: Python<'_>, problem: &Problem) -> PyResult<Report> {
        Work::quietly(py, || topoinfer::Report::of_solution(&self.0, &problem.0)).map(Report)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        Work::quietly(py, || self.0.save(path))
    }

    fn save_weights(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        Work::quietly(py, || self.0.save_weights(path))
    }
}

#[pyclass(frozen, module = "topoinfer._core")]
pub struct Report(pub topoinfer::Report);

#[pymethods]
impl Report {
    fn html(&self) -> String {
        self.0.html()
    }

    fn figures(&self) -> Vec<(&str, &str)> {
        self.0.figures().collect()
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        Work::quietly(py, || self.0.save(path))
    }

    fn save_figures(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        Work::quietly(py, || self.0.save_figures(folder))
    }
}
