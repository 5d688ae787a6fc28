//! Cleaning takes out what is false, and nothing else.

use rand::RngExt;
use topoinfer::{Fault, Matrix};

use crate::dressed::*;
use crate::support::*;

fn cleaned(run: &Matrix) -> Matrix {
    let problem = problem_of(vec![run.clone()]).cleaned().unwrap();
    problem.observations().runs()[0].clone()
}

#[test]
fn bursts_and_dropouts_count_as_missing() {
    for_each_draw(|run, rng| {
        for (is_a_dropout, code) in [(true, "sentinel-values"), (false, "sensor-fault")] {
            let (node, mut logged) = (rng.random_range(0..4), run.clone());
            for start in [20, 60, 100].map(|t| t + rng.random_range(0..20)) {
                for t in start..start + rng.random_range(2..6) {
                    logged[t][node] = if is_a_dropout {
                        0.0
                    } else {
                        run[t][node] + rng.random_range(40.0..45.0)
                    };
                }
            }
            let found = cleaned(&logged);
            for ((found, logged), real) in
                found.values().iter().zip(logged.values()).zip(run.values())
            {
                assert!(
                    if logged == real {
                        found == real
                    } else {
                        found.is_nan()
                    },
                    "{code}: {found} for {logged}"
                );
            }
            assert_eq!(codes(&problem_of(vec![logged])), [code]);
        }
    });
}

#[test]
fn a_jump_of_one_sensor_s_level_is_taken_off() {
    for_each_draw(|run, rng| {
        let (node, step, size) = (
            rng.random_range(0..4),
            rng.random_range(40..110),
            rng.random_range(25.0..60.0),
        );
        let logged = Matrix::from_fn(run.rows(), 4, |t, j| {
            run[t][j] + size * f64::from(j == node && t >= step)
        });
        // The node's own move at that step is lost with the jump.
        assert_close(&cleaned(&logged), run, 4.5);
        assert_eq!(codes(&problem_of(vec![logged])), ["level-jump"]);
    });
}

#[test]
fn counters_are_unwrapped() {
    for_each_draw(|run, rng| {
        let (turn, mut totals) = ([4096.0, 10_000.0][rng.random_range(0..2)], run.clone());
        for (t, j) in (4..4 * run.rows()).map(|k| (k / 4, k % 4)) {
            totals[t][j] = totals[t - 1][j] + 2.0 * run[t][j].round();
        }
        let logged = Matrix::from_fn(run.rows(), 4, |t, j| totals[t][j] % turn);
        assert_close(&cleaned(&logged), &totals, 1e-9);
        let inspection = problem_of(vec![logged]).inspect().unwrap();
        assert!(inspection.changed.iter().all(|it| it.fault == Fault::Wrap));
        assert_eq!(inspection.warnings[0].code, "counter-wrap");
    });
}

#[test]
fn what_the_network_bears_out_stays() {
    for seed in 0..12 {
        let (from, to) = (50 + 3 * seed as usize, 60 + 4 * seed as usize);
        // Node 0 is set from outside, and a chain follows it.
        let chain = |set: &dyn Fn(usize) -> f64| {
            iterate(seed, [200, 4], |t, x, shock| {
                let follow = |i: usize| {
                    if t == 0 {
                        0.0
                    } else {
                        0.5 * x[i] + 0.5 * x[i - 1] + 0.3 * shock()
                    }
                };
                let mut next = Vec::from_iter([0.0].into_iter().chain((1..4).map(follow)));
                next[0] = if set(t) == 0.0 {
                    0.0
                } else {
                    set(t) + 0.3 * shock()
                };
                next
            })
        };
        let runs = [
            ("a start at 0", chain(&|t| 40.0 * f64::from(t > 0))),
            (
                "a pump that is off",
                chain(&|t| 40.0 * f64::from(t > 0 && !(from..to).contains(&(t % 120)))),
            ),
            ("a step", chain(&|t| 5.0 + 30.0 * f64::from(t >= from))),
            (
                "a pulse",
                chain(&|t| 5.0 + 30.0 * f64::from((from..to).contains(&t))),
            ),
        ];
        for (name, run) in runs {
            assert_eq!(
                problem_of(vec![run]).inspect().unwrap().changed,
                [],
                "{name}, seed {seed}"
            );
        }
        assert_eq!(cleaned(&ring(seed, 2000)), ring(seed, 2000));
    }
}
