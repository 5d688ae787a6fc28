//! What the nodes' errors share: the principal components that stand out of noise.
//!
//! The correlations of n independent series of N samples have no eigenvalue above `(1 + √(n/N))²`
//! (Marchenko and Pastur 1967). The loadings are those of probabilistic PCA (Tipping and Bishop 1999).

use faer::Side;
use topoinfer_solvers::{Matrix, dense};

use crate::linalg::{gram_of_rows, view};

const MOST_FACTORS: usize = 8;

/// An eigenvalue counts if it is so many times that bound.
const MARGIN: f64 = 1.1;

/// Errors count as at most this many scales, so that no outlier makes a factor.
const CLIP: f64 = 4.0;

/// The loadings of each factor. `errors` has one row a node, in its own scale and NaN at a gap.
pub fn loadings(mut errors: Matrix) -> Vec<Vec<f64>> {
    let (nodes, samples) = (errors.rows(), errors.cols());
    for node in 0..nodes {
        let series = &mut errors[node];
        series.iter_mut().for_each(|z| {
            *z = if z.is_nan() {
                0.0
            } else {
                z.clamp(-CLIP, CLIP)
            }
        });
        let length = dense::norm(series).max(1e-150);
        series.iter_mut().for_each(|z| *z /= length);
    }
    // Both Gram matrices have the same eigenvalues, and the smaller is quicker.
    let gram = if nodes <= samples {
        gram_of_rows(&errors)
    } else {
        dense::gram(&errors)
    };
    let Some(eigen) = view(&gram)
        .self_adjoint_eigen(Side::Lower)
        .ok()
        .filter(|_| samples > 0)
    else {
        return Vec::new();
    };
    let bound = MARGIN * (1.0 + (nodes as f64 / samples as f64).sqrt()).powi(2);
    let largest = (0..gram.rows()).rev().take(MOST_FACTORS.min(nodes - 1));
    let kept: Vec<usize> = largest.filter(|&k| eigen.S()[k] > bound).collect();
    let rest = nodes as f64 - kept.iter().map(|&k| eigen.S()[k]).sum::<f64>();
    let noise = rest / (nodes - kept.len()) as f64;
    let factor = |&k: &usize| {
        let mut direction: Vec<f64> = eigen.U().col(k).iter().copied().collect();
        if nodes > samples {
            direction = dense::row_products(&errors, &direction);
        }
        let size = (eigen.S()[k] - noise).max(0.0).sqrt() / dense::norm(&direction);
        direction.iter().map(|part| size * part).collect()
    };
    kept.iter().map(factor).collect()
}
