//! The linear-time recursions against dense Gaussian algebra.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use topoinfer_solvers::dense;

use super::super::smoother::smooth;
use super::*;

const PAIRS: usize = 24;
const SCALE: VariancePosterior = VariancePosterior {
    guess: 1.3,
    samples: (PAIRS - 2) as f64,
};
const PRECISIONS: [f64; 2] = [0.5, 2.0];

fn extra_variance() -> Vec<f64> {
    (0..PAIRS)
        .map(|t| {
            if t == 9 || t == 10 {
                f64::INFINITY
            } else {
                0.3 * f64::from(t == 15)
            }
        })
        .collect()
}

fn columns() -> Matrix {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    Matrix::from_fn(PAIRS, 3, |_, _| rng.random_range(-5.0..5.0))
}

fn shapes() -> [Shape; 3] {
    [
        Shape::near(5.0, 9.0),
        Shape::near(500.0, 200.0),
        Shape {
            frequency: Some(0.7),
            ..Shape::near(5.0, 9.0)
        },
    ]
}

/// The textbook kernels.
fn input_covariance(input: &Input, s: usize, t: usize) -> f64 {
    let (first, last, shape) = (s.min(t), s.max(t), input.shape);
    if first < input.onset
        || input
            .breaks
            .iter()
            .any(|&step| first < step && step <= last)
    {
        return 0.0;
    }
    let lag = (last - first) as f64;
    let r = 5_f64.sqrt() * lag / shape.steps();
    let correlation = match shape.frequency {
        None => (1.0 + r + r * r / 3.0) * (-r).exp(),
        Some(frequency) => {
            0.5 * (1.0 + (frequency * lag).cos()) * (-lag / shape.steps().powi(2)).exp()
        }
    };
    shape.size().powi(2) * correlation
}

/// The steps that are not gaps, and the covariance of input plus noise on them.
fn covariance(input: &Input, noise: FilterNoise) -> (Vec<usize>, Matrix) {
    let extra_variance = extra_variance();
    let seen: Vec<usize> = (0..PAIRS)
        .filter(|&t| extra_variance[t].is_finite())
        .collect();
    let entry = |i: usize, j: usize| {
        input_covariance(input, seen[i], seen[j])
            + match seen[i].abs_diff(seen[j]) {
                0 => {
                    noise.carried.powi(2)
                        + noise.fresh.powi(2)
                        + noise.white
                        + extra_variance[seen[i]]
                }
                1 => noise.carried * noise.fresh,
                _ => 0.0,
            }
    };
    let covariance = Matrix::from_fn(seen.len(), seen.len(), entry);
    (seen, covariance)
}

fn dense_evidence(input: &Input, noise: FilterNoise) -> f64 {
    let ((seen, mut covariance), columns) = (covariance(input, noise), columns());
    for (i, j) in (0..seen.len().pow(2)).map(|k| (k / seen.len(), k % seen.len())) {
        covariance[i][j] += (0..2)
            .map(|k| columns[seen[i]][k] * columns[seen[j]][k] / PRECISIONS[k])
            .sum::<f64>();
    }
    let target: Vec<f64> = seen.iter().map(|&t| columns[t][2]).collect();
    let squares = dense::dot(
        &target,
        &dense::weigh_rows(&dense::inverse_positive(&covariance).unwrap(), &target),
    );
    let triangle = dense::thin_qr(&covariance).1;
    SCALE.log_likelihood(squares)
        - 0.5
            * (0..seen.len())
                .map(|i| triangle[i][i].abs().ln())
                .sum::<f64>()
}

#[test]
fn the_evidence_of_every_onset_and_break_matches_a_dense_computation() {
    let (extra_variance, prior, noise) = (
        extra_variance(),
        Moments::prior(&PRECISIONS),
        FilterNoise::new(0.85, 0.6, 0.1),
    );
    let run = RunColumns {
        columns: &columns(),
        extra_variance: &extra_variance,
    };
    let cuts: Vec<usize> = (0..=PAIRS).collect();
    for (lane, shape) in shapes().into_iter().enumerate() {
        let (absent, broken) = (Input::new(PAIRS, shape, &[]), Input::new(0, shape, &[17]));
        let onsets = run.scan(
            &run.pasts(&prior, &absent, noise, &cuts),
            &broken,
            &shapes(),
            noise,
            SCALE,
        );
        let breaks = run.scan(
            &run.pasts(&prior, &broken, noise, &cuts),
            &broken,
            &shapes(),
            noise,
            SCALE,
        );
        for &cut in &cuts {
            let input = Input::new(cut, shape, &[17]);
            let forwards = run.moments(&input, noise).plus(Some(&prior));
            let expected = dense_evidence(&input, noise);
            assert!(
                (forwards.log_evidence(3, SCALE) - expected).abs() < 1e-6,
                "{input:?}"
            );
            assert!((onsets[cut].0[lane] - expected).abs() < 1e-6, "{input:?}");
            let variant = |shape| Variant {
                shape,
                noise,
                extra_variance: &extra_variance,
            };
            let in_a_lane = run
                .moments_of(&input, &shapes().map(variant))
                .swap_remove(lane);
            assert!((in_a_lane.plus(Some(&prior)).log_evidence(3, SCALE) - expected).abs() < 1e-6);
            let twice_broken = Input::new(0, shape, &[cut.min(17), cut.max(17)]);
            assert!(
                (breaks[cut].0[lane] - dense_evidence(&twice_broken, noise)).abs() < 1e-6,
                "{twice_broken:?}"
            );
        }
    }
}

#[test]
fn the_smoother_gives_the_dense_conditional_means() {
    let (residuals, noise) = (columns().column(2), FilterNoise::new(0.85, 0.6, 0.1));
    for shape in shapes() {
        let input = Input::new(4, shape, &[17]);
        let (seen, covariance) = covariance(&input, noise);
        // The mean, given the transitions before `end`, of what has this covariance with each transition.
        let mean = |end: usize, with: &dyn Fn(usize) -> f64| {
            let size = seen.partition_point(|&t| t < end);
            let inverse =
                dense::inverse_positive(&Matrix::from_fn(size, size, |i, j| covariance[i][j]))
                    .unwrap();
            let solved = dense::weigh_rows(
                &inverse,
                &seen[..size]
                    .iter()
                    .map(|&t| residuals[t])
                    .collect::<Vec<_>>(),
            );
            seen.iter()
                .zip(&solved)
                .map(|(&s, solved)| with(s) * solved)
                .sum::<f64>()
        };
        let smoothed = smooth(&residuals, &extra_variance(), &input, noise);
        for t in 1..PAIRS {
            let with_noise = |s: usize| {
                noise.fresh
                    * (noise.carried * f64::from(s == t) + noise.fresh * f64::from(s + 1 == t))
            };
            assert!((smoothed.hindsight_noise[t] - mean(PAIRS, &with_noise)).abs() < 1e-6);
            assert!(
                (smoothed.input[t] - mean(PAIRS, &|s| input_covariance(&input, s, t))).abs() < 1e-6
            );
            assert!((smoothed.observation_noise[t] - mean(t, &with_noise)).abs() < 1e-6);
        }
    }
}
