//! A Python function as an estimator.

use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use topoinfer::extend::{Estimate, Estimator};
use topoinfer::{Error, Observations, Observer, Settings};

use crate::convert::{Array, OrRaise, to_arrays, to_matrix};

/// Observations as Python gets them.
#[derive(IntoPyObject)]
pub struct Parts<'py> {
    nodes: Vec<String>,
    runs: Vec<Array<'py>>,
    components: Vec<String>,
    exogenous: Vec<String>,
    exogenous_runs: Vec<Array<'py>>,
}

impl<'py> Parts<'py> {
    pub fn of(py: Python<'py>, data: &Observations) -> PyResult<Self> {
        Ok(Self {
            nodes: data.nodes().to_vec(),
            runs: to_arrays(py, data.runs())?,
            components: data.components().to_vec(),
            exogenous: data.exogenous().to_vec(),
            exogenous_runs: to_arrays(py, data.exogenous_runs())?,
        })
    }
}

#[derive(FromPyObject)]
struct Found<'py> {
    weights: PyReadonlyArray2<'py, f64>,
    edge_score: Option<PyReadonlyArray2<'py, f64>>,
    edge_probability: Option<PyReadonlyArray2<'py, f64>>,
}

/// A `topoinfer._estimator.Function`.
struct Function(Py<PyAny>);

impl Estimator for Function {
    fn estimate(&self, data: &Observations, _: &dyn Observer) -> topoinfer::Result<Estimate> {
        let call = |py: Python<'_>| -> PyResult<Estimate> {
            let found: Found<'_> = self.0.bind(py).call1((Parts::of(py, data)?,))?.extract()?;
            let mut estimate = Estimate::new(to_matrix(&found.weights));
            estimate.edge_score = found.edge_score.as_ref().map(to_matrix);
            estimate.edge_probability = found.edge_probability.as_ref().map(to_matrix);
            Ok(estimate)
        };
        Python::attach(|py| call(py).map_err(|error| Error::NoAnswer(error.to_string())))
    }
}

/// The settings with `function`, if there is one, as their method.
pub fn with_function(settings: Settings, function: Option<Bound<'_, PyAny>>) -> PyResult<Settings> {
    let Some(function) = function else {
        return Ok(settings);
    };
    let name: String = function.getattr("name")?.extract()?;
    Ok(settings.with_estimator(&name, Function(function.unbind())))
}

pub fn settings(keys: &str, function: Option<Bound<'_, PyAny>>) -> PyResult<Settings> {
    with_function(Settings::from_json(keys).or_raise()?, function)
}
