use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::*;
use crate::linalg::log_determinant;
use crate::method::joint::model::kinds::Domain;
use crate::method::joint::model::within::log_overlap;
use crate::method::joint::prior::row::{Column, LogMass};

const STEPS: usize = 20_000;

/// Samples of `x = B x + e`, with one row a step.
fn samples(links: &Matrix) -> Matrix {
    let mut rng = ChaCha8Rng::seed_from_u64(7);
    let mut all = Matrix::zeros(0, links.rows());
    for _ in 0..STEPS {
        let shocks: Vec<f64> = (0..links.rows())
            .map(|_| rng.sample(StandardNormal))
            .collect();
        let mut state = shocks.clone();
        for _ in 0..40 {
            state = dense::row_products(links, &state);
            dense::add_combination(&mut state, &[(1.0, &shocks)]);
        }
        all.push_row(&state);
    }
    all
}

fn regression(data: &Matrix, node: usize, sources: &[usize]) -> Regression {
    let columns = [sources, &[node]].concat();
    let prior = RowPrior {
        domain: Domain::NonNegative,
        columns: (0..sources.len())
            .map(|k| Column {
                source: 1 << k,
                log_term: 0.0,
            })
            .collect(),
        required: 0,
        drives: 0,
        log_drive: 0.0,
        log_size: (0..5).map(|size| -2.0 * f64::from(size)).collect(),
        log_mass: LogMass {
            centre: -0.7,
            spread: 1.0,
        },
        even: 0.0,
        negative: 0.0,
    };
    Regression {
        node,
        terms: sources.iter().copied().map(Term::plain).collect(),
        within: vec![1.0; sources.len()],
        gram: dense::gram(&Matrix::from_fn(STEPS, columns.len(), |t, k| {
            data[t][columns[k]]
        })),
        scale: VariancePosterior {
            guess: 1.0,
            samples: STEPS as f64,
        },
        prior,
        start: 0,
    }
}

fn settled(data: &Matrix) -> Orientation {
    let n = data.cols();
    let row = |node: usize| regression(data, node, &Vec::from_iter((0..n).filter(|&j| j != node)));
    let mut orientation = Orientation::new((0..n).map(row).collect(), &vec![&Coupling::NONE; n], n);
    orientation.settle();
    orientation
}

#[test]
fn a_row_s_answer_maximises_the_likelihood_with_the_determinant() {
    let links = Matrix::from_fn(3, 3, |i, j| {
        f64::from(j == (i + 1) % 3) * [0.5, 0.8, 0.7][i]
    });
    let data = samples(&links);
    let coupling = |i: usize| Coupling {
        entries: vec![Entry {
            source: (i + 1) % 3,
            size: links[i][(i + 1) % 3],
        }],
        factor: 1.0,
    };
    let rows = (0..3)
        .map(|i| regression(&data, i, &[(i + 1) % 3]))
        .collect();
    let orientation = Orientation::new(rows, &[&Coupling::NONE, &coupling(1), &coupling(2)], 3);
    let answer = orientation.rows[0].answer(&orientation.inverse.responses(0, 0), 0, 0);

    let log_jacobian = |weight: f64| {
        log_determinant(&Matrix::from_fn(3, 3, |i, j| {
            f64::from(i == j)
                - if [i, j] == [0, 1] {
                    weight
                } else {
                    links[i][j]
                }
        }))
    };
    let log_likelihood = |weight: f64| {
        let squares: f64 = data
            .iter_rows()
            .map(|x| (x[0] - weight * x[1]).powi(2))
            .sum();
        log_jacobian(weight) - 0.5 * squares.ln()
    };
    let grid = (400..700).map(|k| (f64::from(k) / 1000.0, log_likelihood(f64::from(k) / 1000.0)));
    let best = grid.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap().0;
    let found = answer.coupling.entries[0].size;
    assert!(
        (found - best).abs() < 1.5e-3 && (found - 0.5).abs() < 0.02,
        "{found} {best}"
    );

    let overlap = log_overlap(&[&answer.coupling, &coupling(1), &coupling(2)], &[0, 1, 2]);
    assert!((overlap + answer.coupling.factor.ln() - log_jacobian(found)).abs() < 1e-12);
}

#[test]
fn edges_that_meet_are_turned_towards_each_other() {
    let links = Matrix::from_fn(3, 3, |i, j| 0.7 * f64::from(i == 2 && j < 2));
    let orientation = settled(&samples(&links));
    assert_eq!(orientation.edges(), [[2, 0], [2, 1]]);
    assert!(orientation.turns().iter().all(|turn| turn.absent < 1e-6));
}

#[test]
fn two_directions_that_fit_alike_share_the_probability() {
    let links = Matrix::from_fn(2, 2, |i, j| 0.5 * f64::from(i > j));
    let turns = settled(&samples(&links)).turns();
    assert_eq!(turns.len(), 1);
    assert!((0.25..=0.5).contains(&turns[0].absent) && turns[0].reverse > 0.99);
}
