//! The search against enumeration, and the evidence against numerical integration.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use topoinfer_solvers::dense;

use super::*;
use crate::method::joint::prior::row::{Column, LogMass};
use crate::method::joint::tuning::{QUICK, THOROUGH};
use crate::stats;

const COLUMNS: usize = 10;

/// Correlated columns, two for each source, of which three act.
fn gram(seed: u64, samples: usize, weights: [f64; 3]) -> Matrix {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut normal = || rng.sample::<f64, _>(StandardNormal);
    let mut columns = Matrix::zeros(0, COLUMNS + 1);
    for _ in 0..samples {
        let shared = normal();
        let mut row: Vec<f64> = (0..COLUMNS).map(|_| 2.0 * (shared + normal())).collect();
        row.push(dense::dot(&weights, &[row[0], row[3], row[6]]) + normal());
        columns.push_row(&row);
    }
    dense::gram(&columns)
}

fn prior(domain: Domain) -> RowPrior {
    let column = |k: usize| Column {
        source: 1 << (k / 2),
        log_term: -LN_2,
    };
    RowPrior {
        domain,
        columns: (0..COLUMNS).map(column).collect(),
        required: 0,
        drives: 0,
        log_drive: 0.0,
        log_size: (0..=MAX_TERMS).map(|size| -1.5 * size as f64).collect(),
        log_mass: LogMass {
            centre: -1.0,
            spread: 0.8,
        },
        even: 0.5,
        negative: 0.3,
    }
}

fn inclusion(sets: &[Candidate], column: usize) -> f64 {
    let logs: Vec<f64> = sets.iter().map(|found| found.log_evidence).collect();
    let shares = sets.iter().zip(stats::softmax(&logs));
    shares
        .map(|(found, share)| share * (found.set >> column & 1) as f64)
        .sum()
}

#[test]
fn the_search_finds_the_posterior_that_enumeration_does() {
    let cases = [
        (Domain::Simplex, [0.3, 0.15, 0.1]),
        (Domain::NonNegative, [1.2, 0.5, 0.15]),
        (Domain::Signed, [0.3, -0.3, 0.15]),
    ];
    for (seed, (domain, weights)) in (0..12).zip(cases.into_iter().cycle()) {
        let (gram, prior) = (gram(seed, 100, weights), prior(domain));
        let scale = VariancePosterior {
            guess: 1.0,
            samples: 100.0,
        };
        let [mut search, mut all] =
            [(); 2].map(|_| BeamSearch::new(&gram, scale, &prior, THOROUGH));
        search.sweep();
        search.explore();
        (0..1 << COLUMNS).for_each(|set| _ = all.visit(set));
        let (found, all) = (search.finish(), all.finish());
        assert_eq!(found[0].set, all[0].set);
        for column in 0..COLUMNS {
            assert!((inclusion(&found, column) - inclusion(&all, column)).abs() < 0.02);
        }
    }
}

#[test]
fn the_evidence_of_a_set_is_its_integral_over_the_weights() {
    let (gram, prior) = (gram(1, 400, [0.3, 0.2, 0.0]), prior(Domain::Simplex));
    let scale = VariancePosterior {
        guess: 1.0,
        samples: 400.0,
    };
    let found = BeamSearch::new(&gram, scale, &prior, QUICK).score(0b1001);
    let (step, mut total, mut first) = (0.002, 0.0, 0.0);
    for k in 0..250 * 250 {
        let means = [k / 250, k % 250].map(|k| step * (f64::from(k) + 0.5));
        let mut direction = [0.0; COLUMNS + 1];
        (direction[0], direction[3], direction[COLUMNS]) = (means[0], means[1], -1.0);
        let squares = dense::dot(&direction, &dense::weigh_rows(&gram, &direction));
        let weights = means.map(|mean| Weight {
            mean,
            variance: 0.0,
            with_source: 0.0,
        });
        let log_density = prior.density(&weights, 0.0).log_ratio
            - dense::dot(&means, &means) / (2.0 * TUNING.weight_variance);
        let log_joint = scale.log_likelihood(squares) + log_density + prior.log_support(0b1001);
        let mass = (log_joint - found.log_evidence).exp() * step * step;
        (total, first) = (total + mass, first + mass * means[0]);
    }
    assert!(total.ln().abs() < 0.1, "{total}");
    assert!((first / total - found.weights[0].mean).abs() < 0.005);
}
