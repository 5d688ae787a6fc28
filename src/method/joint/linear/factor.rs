//! One-factor analysis: `r_k[t] = λ_k f[t] + e_k[t]`, with f of variance 1 and e_k of variance ψ_k.

use topoinfer_solvers::dense;

/// Enough for a factor that is worth having to stand out.
const ITERATIONS: usize = 20;

/// No series is taken to be the factor itself (a Heywood case).
const LEAST_UNIQUENESS: f64 = 0.02;

/// What one series says of the factor.
#[derive(Clone, Copy)]
pub struct Loading {
    /// `λ/ψ`, by which the series enters the estimate of f.
    pub weight: f64,
    /// `λ²/ψ`, which it adds to the precision of f.
    pub precision: f64,
}

/// Maximum likelihood by EM (Rubin and Thayer, 1982), for centred series of equal length.
pub fn loadings(series: &[Vec<f64>]) -> Vec<Loading> {
    let steps = series.first().map_or(0, Vec::len);
    let variance = |r: &Vec<f64>| (dense::dot(r, r) / steps as f64).max(f64::MIN_POSITIVE);
    let variances: Vec<f64> = series.iter().map(variance).collect();
    let half_shared = |variance: &f64| Loading {
        weight: (2.0 / variance).sqrt(),
        precision: 1.0,
    };
    let mut loadings: Vec<Loading> = variances.iter().map(half_shared).collect();
    for _ in 0..ITERATIONS {
        let precision = 1.0 + loadings.iter().map(|l| l.precision).sum::<f64>();
        let terms: Vec<(f64, &[f64])> = (loadings.iter().zip(series))
            .map(|(loading, r)| (loading.weight / precision, &r[..]))
            .collect();
        let mut factor = vec![0.0; steps];
        dense::add_combination(&mut factor, &terms);
        let second_moment = dense::dot(&factor, &factor) / steps as f64 + 1.0 / precision;
        for ((loading, r), variance) in loadings.iter_mut().zip(series).zip(&variances) {
            // Rescaling f to variance 1 in each step (parameter expansion) speeds EM up.
            let lambda = dense::dot(r, &factor) / steps as f64 / second_moment.sqrt();
            let psi = (variance - lambda * lambda).max(LEAST_UNIQUENESS * variance);
            *loading = Loading {
                weight: lambda / psi,
                precision: lambda * lambda / psi,
            };
        }
    }
    loadings
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loadings_of_either_sign_are_recovered() {
        // Tones of different whole frequencies are exactly orthogonal.
        let tone = |k: usize, t: usize| {
            2_f64.sqrt() * (std::f64::consts::TAU * (k * t) as f64 / 64.0).sin()
        };
        let lambdas = [2.0, 1.0, -1.5, 0.5, 0.0];
        let series: Vec<Vec<f64>> = (lambdas.iter().zip(2..))
            .map(|(lambda, k)| (0..64).map(|t| lambda * tone(1, t) + tone(k, t)).collect())
            .collect();
        for (loading, lambda) in loadings(&series).iter().zip(lambdas) {
            assert!((loading.weight - lambda).abs() < 0.1, "{}", loading.weight);
        }
    }
}
