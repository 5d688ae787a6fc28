//! The model: a family of convex problems that share one design matrix.

use sprs::CsMat;

use crate::{Matrix, dense};

/// How the residual is charged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Loss {
    /// `‖r‖²`: a quadratic program.
    Squared,
    /// `‖r‖`: a second-order cone program.
    Norm,
}

/// The penalty `weight · ‖x[members]‖₂`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Group {
    /// Indices of the variables.
    pub members: Vec<usize>,
    /// The strength, at least zero.
    pub weight: f64,
}

impl Group {
    /// A group of these variables.
    pub fn new(members: Vec<usize>, weight: f64) -> Self {
        Self { members, weight }
    }
}

/// What one problem of a [`Model`] does not share with the others.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// The vector `b` to fit.
    pub target: Vec<f64>,
    /// Lower bounds on `x`; may be −∞.
    pub lower: Vec<f64>,
    /// Upper bounds on `x`; may be +∞.
    pub upper: Vec<f64>,
    /// The weight on each `|x_j|`, at least zero.
    pub l1: Vec<f64>,
    /// Group penalties.
    pub groups: Vec<Group>,
}

impl Row {
    /// An unbounded, unpenalised fit of `target` with `variables` coefficients.
    pub fn new(target: Vec<f64>, variables: usize) -> Self {
        Self {
            target,
            lower: vec![f64::NEG_INFINITY; variables],
            upper: vec![f64::INFINITY; variables],
            l1: vec![0.0; variables],
            groups: Vec::new(),
        }
    }

    pub(crate) fn is_plain(&self) -> bool {
        self.groups.is_empty()
            && self.l1.iter().all(|&weight| weight == 0.0)
            && self
                .lower
                .iter()
                .chain(&self.upper)
                .all(|bound| bound.is_infinite())
    }

    pub(crate) fn penalty(&self, x: &[f64]) -> f64 {
        let l1: f64 = self
            .l1
            .iter()
            .zip(x)
            .map(|(weight, x)| weight * x.abs())
            .sum();
        let group_norm = |group: &Group| {
            group
                .members
                .iter()
                .map(|&j| x[j] * x[j])
                .sum::<f64>()
                .sqrt()
        };
        l1 + self
            .groups
            .iter()
            .map(|group| group.weight * group_norm(group))
            .sum::<f64>()
    }
}

/// For each [`Row`], the problem
///
/// ```text
/// minimise    loss(X x + N u − b) + Σ l1_j |x_j| + Σ weight_g ‖x_g‖₂
/// subject to  lower ≤ x ≤ upper,  and Σ x_j = 1 if `sums_to_one`
/// ```
///
/// The rows share `X` and `N`, so a backend factorises once. `X` is kept rather than `XᵀX`, because
/// squaring nearly collinear columns loses half the digits. [`Model::standard_form`] gives any row
/// as a conic program.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Model {
    /// The dense design `X`, one row a sample.
    pub design: Matrix,
    /// The sparse columns `N` of the free variables `u`, which follow `x` in an answer.
    pub latent: Option<CsMat<f64>>,
    /// How the residual is charged.
    pub loss: Loss,
    /// Whether `x` must sum to one.
    pub sums_to_one: bool,
    /// The problems.
    pub rows: Vec<Row>,
    /// What each column of the design stands for, or nothing. No backend reads it.
    pub labels: Vec<String>,
}

impl Model {
    /// Least squares on `design`, with no constraint beyond the rows' own.
    pub fn new(design: Matrix, rows: Vec<Row>) -> Self {
        Self {
            design,
            latent: None,
            loss: Loss::Squared,
            sums_to_one: false,
            labels: Vec::new(),
            rows,
        }
    }

    /// The length of an answer: `x`, then `u`.
    pub fn variables(&self) -> usize {
        self.design.cols() + self.latent.as_ref().map_or(0, CsMat::cols)
    }

    /// Adds `weight · ‖x‖²` to a squared loss, as further samples.
    pub fn add_ridge(&mut self, weight: f64) {
        let n = self.design.cols();
        for j in 0..n {
            let mut sample = vec![0.0; n];
            sample[j] = weight.sqrt();
            self.design.push_row(&sample);
        }
        let samples = self.design.rows();
        self.rows
            .iter_mut()
            .for_each(|row| row.target.resize(samples, 0.0));
        self.latent = self.latent.take().map(|latent| {
            let mut taller = sprs::TriMat::new((samples, latent.cols()));
            latent
                .iter()
                .for_each(|(&value, (t, j))| taller.add_triplet(t, j, value));
            taller.to_csc()
        });
    }

    /// The same problems with the design replaced by the `R` of its QR; `None` if that is no smaller.
    ///
    /// A last, empty sample carries the part of each target that no `x` can reach, so objectives
    /// are unchanged.
    pub fn compressed(&self) -> Option<Self> {
        let n = self.design.cols();
        if self.latent.is_some() || n == 0 || self.design.rows() <= n + 1 {
            return None;
        }
        let (q, mut design) = dense::thin_qr(&self.design);
        design.push_row(&vec![0.0; n]);
        let rotated = dense::product(&targets(&self.rows, self.design.rows()), &q);
        let reached = dense::product_transposed(&rotated, &q);
        let compress = |(k, row): (usize, &Row)| {
            let missed: f64 = row
                .target
                .iter()
                .zip(&reached[k])
                .map(|(b, fit)| (b - fit).powi(2))
                .sum();
            Row {
                target: [&rotated[k], &[missed.sqrt()]].concat(),
                ..row.clone()
            }
        };
        let rows = self.rows.iter().enumerate().map(compress).collect();
        Some(Self {
            design,
            latent: None,
            rows,
            labels: self.labels.clone(),
            ..*self
        })
    }

    /// The design with the latent columns written out after it.
    pub(crate) fn full_design(&self) -> std::borrow::Cow<'_, Matrix> {
        let Some(latent) = &self.latent else {
            return std::borrow::Cow::Borrowed(&self.design);
        };
        let n = self.design.cols();
        let entry = |t: usize, j: usize| if j < n { self.design[t][j] } else { 0.0 };
        let mut full = Matrix::from_fn(self.design.rows(), self.variables(), entry);
        latent
            .iter()
            .for_each(|(&value, (t, j))| full[t][n + j] = value);
        std::borrow::Cow::Owned(full)
    }

    /// Why the model cannot be solved as it stands, if it cannot.
    pub fn defect(&self) -> Option<String> {
        let (samples, n) = (self.design.rows(), self.design.cols());
        let finite = |values: &[f64]| {
            values
                .iter()
                .fold(true, |all, value| all & value.is_finite())
        };
        if n == 0 || !finite(self.design.values()) {
            return Some("the design has no column, or a value that is not finite".into());
        }
        if self
            .latent
            .as_ref()
            .is_some_and(|latent| latent.rows() != samples || !finite(latent.data()))
        {
            return Some("the latent columns must be finite and as long as the design".into());
        }
        let valid_weight = |weight: f64| weight.is_finite() && weight >= 0.0;
        let valid_bounds = |(&low, &high): (&f64, &f64)| {
            low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY
        };
        self.rows.iter().enumerate().find_map(|(k, row)| {
            let cause = if row.target.len() != samples || !finite(&row.target) {
                "the target must be finite and as long as the design"
            } else if [&row.lower, &row.upper, &row.l1]
                .iter()
                .any(|values| values.len() != n)
            {
                "bounds and L1 weights need one entry for each column of the design"
            } else if !row.lower.iter().zip(&row.upper).all(valid_bounds) {
                "a lower bound is above its upper bound"
            } else if !row
                .l1
                .iter()
                .copied()
                .chain(row.groups.iter().map(|group| group.weight))
                .all(valid_weight)
            {
                "penalty weights must be finite and at least zero"
            } else if row
                .groups
                .iter()
                .any(|group| group.members.is_empty() || group.members.iter().any(|&j| j >= n))
            {
                "a group is empty or names a variable that does not exist"
            } else {
                return None;
            };
            Some(format!("row {k}: {cause}"))
        })
    }
}

/// The rows' targets, one a row.
pub(crate) fn targets(rows: &[Row], samples: usize) -> Matrix {
    Matrix::stack(samples, rows.iter().map(|row| &row.target[..]))
}
