//! Fractional counts over a few choices: a Dirichlet posterior.

#[derive(Clone)]
pub struct SoftCounts {
    pub counts: Vec<f64>,
    pub total: f64,
}

impl SoftCounts {
    pub fn new(choices: usize) -> Self {
        Self {
            counts: vec![0.0; choices],
            total: 0.0,
        }
    }

    pub fn add(&mut self, choice: usize, share: f64) {
        self.counts[choice] += share;
        self.total += share;
    }

    pub fn mode(&self) -> usize {
        // Sums that tie must not be ranked by their rounding, which depends on the nodes' order.
        (0..self.counts.len())
            .rev()
            .max_by_key(|&choice| (1e6 * self.counts[choice]).round() as i64)
            .unwrap_or(0)
    }

    /// The probability of a choice, where `pseudo_count` pseudo-counts follow `default`.
    pub fn probability(&self, choice: usize, default: f64, pseudo_count: f64) -> f64 {
        (self.counts[choice].max(0.0) + pseudo_count * default)
            / (self.total.max(0.0) + pseudo_count)
    }
}
