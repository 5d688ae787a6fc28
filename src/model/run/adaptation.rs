//! Unknown inputs differ from log to log, so a node's scores are whitened once more on each.
//!
//! ```text
//! z[t] = Σ_k b_k m_k[t−1] + s e[t]
//! ```
//!
//! The m are exponential averages of z. Recursive least squares learns b and s, late enough that a
//! departure is found before it is learnt.

use std::collections::VecDeque;

use topoinfer_solvers::dense;

/// What each average keeps in a step.
const KEEPS: [f64; 3] = [0.0, 0.6, 0.9];

/// A score is learnt so many steps late.
const DELAY: usize = 50;

/// The prior variance of each b.
const PRIOR_VARIANCE: f64 = 0.3;

/// The model's own s of 1 counts as so many scores, and s stays within this factor of it.
const PRIOR_SCORES: f64 = 10.0;
const SCALE_RANGE: f64 = 4.0;

/// Until so many scores are learnt, s is read off the differences of all that have come.
const FEW_SCORES: f64 = 25.0;

/// The temperature is `1 + DOUBT/(HEAD_START + scores learnt)`.
const DOUBT: f64 = 100.0;
const HEAD_START: f64 = 30.0;

/// The exponential averages of a series.
#[derive(Clone, Copy, Default)]
pub struct Averages([f64; KEEPS.len()]);

impl Averages {
    pub fn push(&mut self, value: f64) {
        (self.0.iter_mut().zip(KEEPS))
            .for_each(|(average, keep)| *average = value + keep * (*average - value));
    }
}

pub struct Adaptation {
    weights: [f64; KEEPS.len()],
    covariance: [[f64; KEEPS.len()]; KEEPS.len()],
    squares: f64,
    learnt: f64,
    pub scale: f64,
    least_scale: f64,
    averages: Averages,
    /// The scores that are not learnt yet, and the averages before the first of them.
    waiting: VecDeque<f64>,
    earlier_averages: Averages,
    /// Half the squared differences of successive scores, which a constant input does not raise.
    differences: f64,
}

impl Adaptation {
    /// Outliers stay as large where the input is quieter, so with `heavy_tails` s never falls.
    pub fn new(heavy_tails: bool) -> Self {
        Self {
            least_scale: if heavy_tails { 1.0 } else { 1.0 / SCALE_RANGE },
            weights: Default::default(),
            covariance: std::array::from_fn(|i| {
                std::array::from_fn(|j| PRIOR_VARIANCE * f64::from(i == j))
            }),
            squares: PRIOR_SCORES,
            differences: 0.0,
            learnt: 0.0,
            scale: 1.0,
            averages: Averages::default(),
            waiting: VecDeque::new(),
            earlier_averages: Averages::default(),
        }
    }

    /// The whitened `value` of a series whose past has these `averages`.
    pub fn whiten(&self, value: f64, averages: &Averages) -> f64 {
        (value - dense::dot(&self.weights, &averages.0)) / self.scale
    }

    /// The share of a constant that is left after whitening.
    pub fn share_of_constant(&self) -> f64 {
        self.whiten(1.0, &Averages([1.0; KEEPS.len()]))
    }

    /// What evidence is divided by, while little is learnt.
    pub fn temperature(&self) -> f64 {
        1.0 + DOUBT / (HEAD_START + self.learnt)
    }

    /// Whitens the next score.
    pub fn push(&mut self, score: f64) -> f64 {
        if self.waiting.len() >= DELAY {
            self.waiting
                .pop_front()
                .into_iter()
                .for_each(|old| self.learn(old));
        }
        if self.learnt < FEW_SCORES {
            self.differences += 0.5 * (score - self.averages.0[0]).powi(2);
            let count = 1.0 + self.learnt + self.waiting.len() as f64;
            self.scale = (self.differences / count).sqrt().clamp(1.0, SCALE_RANGE);
        }
        let white = self.whiten(score, &self.averages);
        self.averages.push(score);
        self.waiting.push_back(score);
        white
    }

    fn learn(&mut self, score: f64) {
        let past = self.earlier_averages.0;
        let gain = self.covariance.map(|row| dense::dot(&row, &past));
        let (error, variance) = (
            score - dense::dot(&self.weights, &past),
            1.0 + dense::dot(&gain, &past),
        );
        for (i, part) in gain.iter().enumerate() {
            self.weights[i] += part * error / variance;
            (self.covariance[i].iter_mut().zip(gain))
                .for_each(|(entry, other)| *entry -= part * other / variance);
        }
        self.squares += error * error / variance;
        self.learnt += 1.0;
        self.scale = (self.squares / (PRIOR_SCORES + self.learnt))
            .sqrt()
            .clamp(self.least_scale, SCALE_RANGE);
        self.earlier_averages.push(score);
    }
}
