//! Your own backend: the normal equations, in a solve and in a benchmark beside ours.

use std::time::Instant;

use topoinfer::solvers::{
    Answer, Backend, Loss, Model, Options, Outcome, Refusal, Row, Status, dense,
};
use topoinfer::{Bench, Method, Result, Settings, Simulation};

struct NormalEquations;

impl Backend for NormalEquations {
    fn name(&self) -> &'static str {
        "normal-equations"
    }

    fn solve(&self, model: &Model, _: &Options<'_>) -> std::result::Result<Outcome, Refusal> {
        let is_free = |row: &Row| *row == Row::new(row.target.clone(), model.design.cols());
        let is_plain = model.loss == Loss::Squared && !model.sums_to_one && model.latent.is_none();
        if !is_plain || !model.rows.iter().all(is_free) {
            return Err(Refusal::new(self, "it takes only plain least squares"));
        }
        let began = Instant::now();
        let inverse = dense::inverse_positive(&dense::gram(&model.design))
            .ok_or_else(|| Refusal::new(self, "the columns are dependent"))?;
        let answer = |row: &Row| {
            let products = dense::weigh_rows(&model.design, &row.target);
            Answer::new(dense::weigh_rows(&inverse, &products), Status::Solved)
        };
        Ok(Outcome::timed(began, || {
            model.rows.iter().map(answer).collect()
        }))
    }
}

fn main() -> Result<()> {
    let problem = Simulation::default().run()?;
    let ols = Settings::new(Method::Ols);
    let solution = problem.solve_with(&ols.clone().with_backend(NormalEquations), &())?;
    let stage = &solution.stages[0];
    println!(
        "{} has the certificate {:.0e}",
        stage.backend,
        stage.certificate.error()
    );

    let mut bench = Bench::default();
    bench.add_problem("paper", problem)?;
    bench.add_model("ols", ols);
    bench.add_model("spice", Settings::new(Method::Spice));
    bench.add_backend(NormalEquations);
    let result = bench.run(&())?;
    print!("{result}");

    let own: Vec<_> = result
        .rows
        .iter()
        .filter(|row| row.backend == stage.backend)
        .collect();
    assert!(
        own[0]
            .measurement
            .as_ref()
            .is_some_and(|it| it.objective_distance < 1e-6)
    );
    assert!(own[1].skipped.is_some());
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
