//! A program's own parts, and cancelling. `examples/` has the plain uses.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use serde_json::json;
use topoinfer::extend::{Estimate, Estimator, Pass, Penalty};
use topoinfer::solvers::{Answer, Backend, Clarabel, Options, Outcome, Refusal, Status};
use topoinfer::{
    Bench, Error, Matrix, Method, Model, Observations, Observer, Result, Rho, Settings, Solution,
    Study,
};

use crate::support::*;

/// Our `reweighted-l1`, written from its definition.
struct Reweighted;

impl Penalty for Reweighted {
    fn penalise(&self, model: &mut Model, pass: &Pass<'_>) {
        for (k, row) in model.rows.iter_mut().enumerate() {
            for j in (0..pass.sources).filter(|&j| j != pass.targets[k]) {
                let weight = pass.previous.map_or(0.0, |answers| answers[k][j]);
                row.l1[j] = pass.rho * (0.05 / (0.05 + weight.abs()));
            }
        }
    }

    fn passes(&self) -> usize {
        4
    }
}

struct Faulty(fn(&mut Model));

impl Penalty for Faulty {
    fn penalise(&self, model: &mut Model, _: &Pass<'_>) {
        self.0(model);
    }
}

/// Clarabel, with its answers edited.
struct Edited(fn(&mut Vec<Answer>));

impl Backend for Edited {
    fn name(&self) -> &'static str {
        "edited"
    }

    fn solve(&self, model: &Model, options: &Options<'_>) -> std::result::Result<Outcome, Refusal> {
        let mut answers = Clarabel::default().solve(model, options)?.answers;
        self.0(&mut answers);
        Ok(Outcome::timed(Instant::now(), || answers))
    }
}

/// Shows one model, and returns the identity.
struct Idle;

impl Estimator for Idle {
    fn estimate(&self, data: &Observations, observer: &dyn Observer) -> Result<Estimate> {
        let row = topoinfer::solvers::Row::new(vec![1.0, 2.0], 2);
        observer.model("idle", &[0], &Model::new(Matrix::identity(2), vec![row]))?;
        Ok(Estimate::new(Matrix::identity(data.nodes().len())))
    }
}

fn settings(keys: serde_json::Value) -> Settings {
    Settings::from_json(&keys.to_string()).unwrap()
}

#[test]
fn own_parts_that_copy_ours_give_our_answers_in_every_method() {
    let problem = simulate(json!({"nodes": 5, "steps": 30}));
    let methods = [
        json!({"name": "two-stage", "rho": 30, "constraint": "simplex"}),
        json!({"name": "one-step", "rho": 30}),
        json!({"name": "phi0", "rho": 30, "inputs": "polynomial"}),
        json!({"name": "ols", "rho": [3, 30]}),
    ];
    for mut keys in methods {
        let own = settings(keys.clone())
            .with_regularizer("mine", Reweighted)
            .with_schedule("mine", |t: usize, pairs: usize| {
                (pairs + 1 - t) as f64 / pairs as f64
            })
            .with_backend(Edited(|_| ()));
        let own = problem.solve_with(&own, &()).unwrap();
        keys["regularizer"] = json!("reweighted-l1");
        keys["schedule"] = json!("linear");
        keys["backend"] = json!("clarabel");
        assert_eq!(own.weights, solve(&problem, keys).weights);
        assert!(own.stages.iter().all(|stage| stage.backend == "edited"));
    }
}

#[test]
fn a_result_names_its_own_parts_and_cannot_be_repeated_without_them() {
    let problem = simulate(json!({"nodes": 4}));
    let own = Settings::new(Method::Ols).with_regularizer("mine", Reweighted);
    let text = json!(problem.solve_with(&own, &()).unwrap()).to_string();
    let reopened = Solution::from_json(&text).unwrap();
    assert_eq!(
        json!(reopened.method)["custom"],
        json!({"regularizer": "mine"})
    );
    let error = problem.solve_with(&reopened.method, &()).unwrap_err();
    assert_mentions(&error.to_string(), &["`mine`", "supply it again"]);

    // A later setting of ours replaces the part.
    let problem = problem.with_settings(own).unwrap();
    assert_eq!(
        json!(solve(&problem, json!({"regularizer": "ridge"})).method).get("custom"),
        None
    );
    let unused = Settings::default().with_regularizer("mine", Reweighted);
    let solution = simulate(json!({"nodes": 4}))
        .solve_with(&unused, &())
        .unwrap();
    assert_mentions(
        warning(&solution, "ignored-setting").unwrap(),
        &["regularizer"],
    );
}

#[test]
fn faulty_parts_get_errors() {
    let (problem, mut ols) = (simulate(json!({"nodes": 4})), Settings::new(Method::Ols));
    ols.rho = Some(Rho::Value(1.0));
    let zeros = |answers: &mut Vec<Answer>| answers[0] = Answer::new(vec![0.0; 4], Status::Solved);
    let cases = [
        (
            ols.clone()
                .with_schedule("bad", |t: usize, _: usize| 3.0 - t as f64),
            "0 at step 3",
        ),
        (
            ols.clone()
                .with_regularizer("bad", Faulty(|model| model.rows.clear())),
            "rows or variables",
        ),
        (
            ols.clone()
                .with_regularizer("bad", Faulty(|model| model.rows[0].l1[0] = -1.0)),
            "at least zero",
        ),
        (
            ols.clone().with_backend(Edited(Vec::clear)),
            "0 answers for 4 rows",
        ),
        (
            ols.clone()
                .with_backend(Edited(|answers| answers[0].x.clear())),
            "did not solve the row of n1",
        ),
        (
            ols.with_backend(Edited(zeros)),
            "did not solve the row of n1",
        ),
    ];
    for (settings, words) in cases {
        assert_mentions(
            &problem.solve_with(&settings, &()).unwrap_err().to_string(),
            &[words],
        );
    }
}

#[test]
fn a_benchmark_times_the_models_of_an_own_estimator() {
    let mut bench = Bench::default();
    bench
        .add_problem("small", simulate(json!({"nodes": 3})))
        .unwrap();
    bench.add_model("", Settings::default().with_estimator("idle", Idle));
    let rows = bench.run(&()).unwrap().rows;
    assert!(
        rows.iter()
            .all(|row| row.model == "idle" && row.measurement.is_some())
    );
    assert_mentions(
        &Study::default().run(&()).unwrap_err().to_string(),
        &["problems is empty"],
    );
}

/// Asks to stop from its nth question on.
struct Impatient(AtomicUsize, usize);

impl Observer for Impatient {
    fn interrupted(&self) -> bool {
        self.0.fetch_add(1, Ordering::Relaxed) >= self.1
    }
}

#[test]
fn every_method_can_be_cancelled_early_and_late() {
    let problem = simulate(json!({"nodes": 4, "steps": 20}));
    for name in [
        "joint",
        "two-stage",
        "one-step",
        "phi0",
        "ols",
        "group-lasso",
        "spice",
        "granger",
    ] {
        let settings = settings(json!({"name": name}));
        let patient = Impatient(AtomicUsize::new(0), usize::MAX);
        problem.solve_with(&settings, &patient).unwrap();
        let questions = patient.0.into_inner();
        for patience in [0, questions / 2, questions - 1] {
            let outcome = problem.solve_with(&settings, &Impatient(AtomicUsize::new(0), patience));
            assert_eq!(
                outcome,
                Err(Error::Interrupted),
                "{name}, {patience} of {questions}"
            );
        }
    }
}
