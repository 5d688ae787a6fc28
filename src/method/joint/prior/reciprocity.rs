//! How far an edge makes its reverse likelier, learned from the network.
//!
//! The rows are fitted as if edges were independent, with a density ρ. If instead an edge has its
//! reverse with probability r, the four states of a pair have the priors
//!
//! ```text
//! both: ρ r      one way: ρ (1 − r) each      none: 1 − ρ (2 − r)
//! ```
//!
//! (the p₁ model of Holland and Leinhardt, 1981). Reweighting by the ratio to independence gives
//! each pair's posterior, and summing over the pairs gives the evidence for r.

use crate::method::joint::tuning::TUNING;

/// The probabilities of an edge and of its reverse, from their own rows alone.
#[derive(Clone, Copy)]
pub struct Pair {
    pub forward: f64,
    pub backward: f64,
}

/// The ratio of a pair's prior to that of independent edges, for 0, 1 and 2 edges.
#[derive(Clone, Copy)]
pub struct Coupling([f64; 3]);

impl Coupling {
    pub fn new(density: f64, reciprocity: f64) -> Self {
        // A dense network cannot avoid two-way pairs.
        let reciprocity = reciprocity.max(2.0 - 0.99 / density).min(1.0);
        let absent = 1.0 - density;
        Self([
            (1.0 - density * (2.0 - reciprocity)) / (absent * absent),
            (1.0 - reciprocity) / absent,
            reciprocity / density,
        ])
    }

    /// The evidence of a pair, relative to independence.
    fn evidence(self, pair: Pair) -> f64 {
        let Pair { forward, backward } = pair;
        let one_way = forward * (1.0 - backward) + backward * (1.0 - forward);
        self.0[0] * ((1.0 - forward) * (1.0 - backward))
            + self.0[1] * one_way
            + self.0[2] * (forward * backward)
    }

    /// The posterior probability of the forward edge.
    pub fn probability(self, pair: Pair) -> f64 {
        let Pair { forward, backward } = pair;
        let with = self.0[1] * forward * (1.0 - backward) + self.0[2] * (forward * backward);
        (with / self.evidence(pair)).min(1.0)
    }
}

/// The posterior over couplings.
pub struct Reciprocity {
    couplings: Vec<Coupling>,
    shares: Vec<f64>,
}

impl Reciprocity {
    /// Every edge has its reverse.
    pub fn full(density: f64) -> Self {
        Self {
            couplings: vec![Coupling::new(density, 1.0)],
            shares: vec![1.0],
        }
    }

    /// From the pairs that may have both edges.
    pub fn learn(density: f64, pairs: impl Iterator<Item = Pair>) -> Self {
        let other = (1.0 - TUNING.prior.independent) / TUNING.prior.reciprocities.len() as f64;
        let mut couplings = vec![Coupling([1.0; 3])];
        couplings.extend(
            TUNING
                .prior
                .reciprocities
                .map(|r| Coupling::new(density, r)),
        );
        let mut logs = vec![other.ln(); couplings.len()];
        logs[0] = TUNING.prior.independent.ln();
        for pair in pairs {
            for (log, coupling) in logs.iter_mut().zip(&couplings) {
                *log += coupling.evidence(pair).ln();
            }
        }
        Self {
            couplings,
            shares: crate::stats::softmax(&logs),
        }
    }

    /// The posterior probability of the forward edge.
    pub fn probability(&self, pair: Pair) -> f64 {
        let each = self.couplings.iter().zip(&self.shares);
        each.map(|(coupling, share)| share * coupling.probability(pair))
            .sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pair_s_posterior_is_bayes_rule_over_its_four_states() {
        let (density, reciprocity, ratios) = (0.2, 0.7, [6.0, 0.5]);
        let one_way = density * (1.0 - reciprocity);
        let both = density * reciprocity * ratios[0] * ratios[1];
        let none = 1.0 - density * (2.0 - reciprocity);
        let expected =
            (both + one_way * ratios[0]) / (both + one_way * (ratios[0] + ratios[1]) + none);
        let [forward, backward] = ratios.map(|r| density * r / (density * r + 1.0 - density));
        let found = Coupling::new(density, reciprocity).probability(Pair { forward, backward });
        assert!((found - expected).abs() < 1e-12);
    }

    #[test]
    fn a_doubtful_edge_follows_the_habit_of_the_network() {
        let doubtful = |forward_edges: usize, backward: f64| {
            let pair = |forward, backward| Pair { forward, backward };
            let pairs = (0..150).map(|k| match k {
                _ if k < forward_edges => pair(0.999, backward),
                _ => pair(0.001, 0.001),
            });
            Reciprocity::learn(0.2, pairs).probability(pair(0.5, 0.999))
        };
        assert!(doubtful(30, 0.999) > 0.95 && doubtful(60, 0.001) < 0.2);
    }
}
