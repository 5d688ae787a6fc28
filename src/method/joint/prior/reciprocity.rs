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

/// The probabilities of the four states of two nodes, from their own rows alone.
#[derive(Clone, Copy)]
pub struct NodePair {
    pub none: f64,
    /// Of that edge without its reverse.
    pub forward: f64,
    pub backward: f64,
    pub both: f64,
}

impl NodePair {
    /// From the probabilities of an edge and of its reverse.
    pub fn independent(edge: f64, reverse: f64) -> Self {
        Self {
            none: (1.0 - edge) * (1.0 - reverse),
            forward: edge * (1.0 - reverse),
            backward: (1.0 - edge) * reverse,
            both: edge * reverse,
        }
    }

    pub fn reversed(self) -> Self {
        Self {
            forward: self.backward,
            backward: self.forward,
            ..self
        }
    }

    /// The same where the forward edge is `absent` with at least this probability, and then has
    /// its `reverse` with that one.
    pub fn turned(self, absent: f64, reverse: f64) -> Self {
        let present = self.forward + self.both;
        let kept = ((1.0 - absent) / present).min(1.0);
        let freed = (1.0 - kept) * present;
        Self {
            none: self.none + freed * (1.0 - reverse),
            forward: kept * self.forward,
            backward: self.backward + freed * reverse,
            both: kept * self.both,
        }
    }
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
    fn evidence(self, pair: NodePair) -> f64 {
        self.0[0] * pair.none + self.0[1] * (pair.forward + pair.backward) + self.0[2] * pair.both
    }

    /// The posterior probability of the forward edge.
    pub fn probability(self, pair: NodePair) -> f64 {
        let with = self.0[1] * pair.forward + self.0[2] * pair.both;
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
    pub fn learn(density: f64, pairs: impl Iterator<Item = NodePair>) -> Self {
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
    pub fn probability(&self, pair: NodePair) -> f64 {
        let each = self.couplings.iter().zip(&self.shares);
        each.map(|(coupling, share)| share * coupling.probability(pair))
            .sum()
    }

    /// The same of an edge in either direction.
    pub fn of_either(&self, pair: NodePair) -> f64 {
        let each = self.couplings.iter().zip(&self.shares);
        1.0 - each
            .map(|(coupling, share)| share * coupling.0[0] * pair.none / coupling.evidence(pair))
            .sum::<f64>()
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
        let found = Coupling::new(density, reciprocity)
            .probability(NodePair::independent(forward, backward));
        assert!((found - expected).abs() < 1e-12);
    }

    #[test]
    fn a_doubtful_edge_follows_the_habit_of_the_network() {
        let doubtful = |forward_edges: usize, backward: f64| {
            let pair = NodePair::independent;
            let pairs = (0..150).map(|k| match k {
                _ if k < forward_edges => pair(0.999, backward),
                _ => pair(0.001, 0.001),
            });
            Reciprocity::learn(0.2, pairs).probability(pair(0.5, 0.999))
        };
        assert!(doubtful(30, 0.999) > 0.95 && doubtful(60, 0.001) < 0.2);
    }
}
