//! Which tests count as edges: the step-up rule of Benjamini and Hochberg.

/// The expected share of false edges among those reported, unless one is given.
pub const DEFAULT_RATE: f64 = 0.05;

/// The least score that is a discovery, given −log₁₀ p of every test; infinite if there is none.
///
/// With the `m` p-values in rising order, the discoveries end at the last `p_k ≤ rate · k / m`.
pub fn least_score(mut scores: Vec<f64>, rate: f64) -> f64 {
    scores.sort_by(|a, b| b.total_cmp(a));
    let tests = scores.len() as f64;
    let passes = |&k: &usize| scores[k] >= -(rate * (k + 1) as f64 / tests).log10();
    let last = (0..scores.len()).rev().find(passes);
    last.map_or(f64::INFINITY, |k| scores[k])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_test_that_fails_its_own_bound_is_carried_by_a_later_one() {
        let scores = [0.03, 0.9, 0.02, 0.035].map(|p: f64| -p.log10());
        // The bounds are 0.0125, 0.025, 0.0375 and 0.05.
        assert_eq!(least_score(scores.to_vec(), 0.05), scores[3]);
        assert_eq!(least_score(scores.to_vec(), 0.04), f64::INFINITY);
    }
}
