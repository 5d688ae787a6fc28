//! Your own estimator, scored against ours on the same draws.

use topoinfer::extend::{Estimate, Estimator};
use topoinfer::solvers::dense;
use topoinfer::{
    Error, Matrix, Measure, Observations, Observer, Result, Settings, Simulation, Study,
};

/// Least squares on the increments, from which a steady input drops out.
struct Differenced;

impl Estimator for Differenced {
    fn estimate(&self, data: &Observations, _: &dyn Observer) -> Result<Estimate> {
        let run = &data.runs()[0];
        let increments = |first: usize| {
            Matrix::from_fn(run.rows() - 2, run.cols(), |t, j| {
                run[first + t + 1][j] - run[first + t][j]
            })
        };
        dense::least_squares(&increments(0), &increments(1).transposed())
            .map(Estimate::new)
            .ok_or_else(|| Error::NoAnswer("least squares failed".into()))
    }
}

fn main() -> Result<()> {
    let mut study = Study::default();
    study.add_simulation("paper", Simulation::default())?;
    study.add_variant("ours", Settings::default());
    study.add_variant(
        "yours",
        Settings::default().with_estimator("differenced", Differenced),
    );
    study.set_trials(4);
    let comparison = study.run(&())?;
    print!("{comparison}");
    assert!(
        comparison
            .rows
            .iter()
            .all(|row| row.measures.contains_key(&Measure::Nmse))
    );
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
