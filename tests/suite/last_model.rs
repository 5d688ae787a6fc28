//! The default method's weights are the answer to one explicit model.

use serde_json::json;
use topoinfer::extend::{Pass, Penalty};
use topoinfer::{Matrix, Method, Model, Settings};

use crate::support::*;

fn rough(dynamics: &[&str]) -> topoinfer::Problem {
    simulate(json!({"nodes": 5, "steps": 400, "input": "rough", "dynamics": dynamics}))
}

#[test]
fn the_last_stage_has_the_weights_whatever_the_backend() {
    for dynamics in [&[][..], &["delay", "leak"], &["continuous"], &["common"]] {
        let problem = rough(dynamics);
        let [kernel, clarabel] =
            ["faer", "clarabel"].map(|name| solve(&problem, json!({"backend": name})));
        let last = clarabel.stages.last().unwrap();
        assert_eq!(
            (&last.weights, last.backend.as_str()),
            (&clarabel.weights, "clarabel")
        );
        let size = kernel
            .weights
            .values()
            .iter()
            .fold(1.0_f64, |size, weight| size.max(weight.abs()));
        assert_close(&kernel.weights, &clarabel.weights, 1e-3 * size);
    }
}

fn given_away(weights: &Matrix) -> f64 {
    (0..weights.rows()).map(|i| 1.0 - weights[i][i]).sum()
}

#[test]
fn named_joint_takes_regularizers_and_schedules() {
    let problem = rough(&["delay"]);
    let usual = problem.solve().unwrap();
    let with = |rho| {
        solve(
            &problem,
            json!({"name": "joint", "regularizer": "off-diagonal-l1", "rho": rho}),
        )
    };
    let [none, some, all] = [json!(0), json!(1e3), json!(1e9)].map(with);
    assert_close(&none.weights, &usual.weights, 0.02);
    assert!(given_away(&some.weights) < given_away(&none.weights) - 0.01);
    assert_close(&all.weights, &Matrix::identity(5), 1e-5);
    let chosen = with(json!("auto"));
    assert!(chosen.stages.last().unwrap().rho_path.len() > 5 && nmse(&chosen) < 2.0 * nmse(&usual));
    assert_eq!(
        problem.solve_with(&chosen.method, &()).unwrap().weights,
        chosen.weights
    );

    let late = solve(&problem, json!({"name": "joint", "schedule": "linear"}));
    assert!(warning(&late, "ignored-setting").is_none() && late.weights != usual.weights);
    let unnamed = solve(
        &problem,
        json!({"schedule": "linear", "regularizer": "ridge"}),
    );
    assert!(warning(&unnamed, "ignored-setting").is_some() && unnamed.weights == usual.weights);
}

/// Charges for every term of the first node.
struct Mute;

impl Penalty for Mute {
    fn penalise(&self, model: &mut Model, pass: &Pass<'_>) {
        for (row, _) in model
            .rows
            .iter_mut()
            .zip(pass.targets)
            .filter(|(_, target)| **target != 0)
        {
            row.l1
                .iter_mut()
                .step_by(pass.sources)
                .for_each(|weight| *weight = 1e9);
        }
    }
}

#[test]
fn a_program_s_own_regularizer_finds_its_variables_where_it_expects_them() {
    let problem = rough(&["delay"]);
    let heard = |weights: &Matrix| weights.column(0)[1..].iter().sum::<f64>();
    let muted = problem
        .solve_with(
            &Settings::new(Method::Joint).with_regularizer("mute", Mute),
            &(),
        )
        .unwrap();
    assert!(heard(&problem.solve().unwrap().weights) > 0.1 && heard(&muted.weights) < 1e-5);
    assert!(given_away(&muted.weights) > 0.5);
}

#[test]
fn a_sigma_that_is_overruled_is_reported() {
    let problem = simulate(json!({}));
    let [far, further, near] =
        [50.0, 5000.0, 0.6].map(|sigma| solve(&problem, json!({"sigma": sigma})));
    assert_mentions(
        warning(&far, "sigma-overruled").unwrap(),
        &["50", "was used"],
    );
    assert!(far.method.sigma < Some(10.0) && far.method.sigma == further.method.sigma);
    assert!(warning(&near, "sigma-overruled").is_none() && near.method.sigma == Some(0.6));
}
