//! The Cholesky factor of a set's Gram matrix, which grows and shrinks by one term at a time.

use std::f64::consts::TAU;

use topoinfer_solvers::Matrix;
use topoinfer_solvers::dense::dot;

use crate::method::joint::linear::lanes::Real;
use crate::method::joint::linear::truncation::Gaussian;
use crate::method::joint::prior::row::{Set, members};

/// What each column would bring, once the members are taken out of it.
#[derive(Default)]
pub struct Extensions {
    /// Its squared length.
    pub lengths: Vec<f64>,
    /// Its product with the target.
    pub products: Vec<f64>,
}

pub struct Cholesky<'a> {
    /// Of the terms and, last, the target.
    gram: &'a Matrix,
    /// Of the terms, with the ridge.
    diagonal: Vec<f64>,
    members: Vec<usize>,
    /// For each member, its part of every column: the rows of `L⁻¹ G`.
    rows: Vec<f64>,
    /// One over each member's pivot.
    reciprocals: Vec<f64>,
    /// Scratch space: the columns of `L⁻¹`.
    inverse: Vec<f64>,
}

impl<'a> Cholesky<'a> {
    pub fn new(gram: &'a Matrix, ridge: f64) -> Self {
        Self {
            gram,
            diagonal: (0..gram.rows() - 1).map(|k| gram[k][k] + ridge).collect(),
            members: Vec::new(),
            rows: Vec::new(),
            reciprocals: Vec::new(),
            inverse: Vec::new(),
        }
    }

    fn width(&self) -> usize {
        self.gram.rows()
    }

    /// Member `k`'s part of a column.
    fn part(&self, k: usize, column: usize) -> f64 {
        self.rows[k * self.width() + column]
    }

    fn pivot(&self, column: usize, explained: f64) -> f64 {
        let diagonal = self.diagonal[column];
        (diagonal - explained).max(1e-14 * diagonal).sqrt()
    }

    /// Computes the members' parts of the `columns` and of the target, and no others.
    fn fill(&mut self, set: Set, columns: impl Iterator<Item = usize> + Clone) {
        let width = self.width();
        self.members.clear();
        self.members.extend(members(set));
        self.reciprocals.clear();
        self.rows
            .resize(self.rows.len().max(self.members.len() * width), 0.0);
        for k in 0..self.members.len() {
            let member = self.members[k];
            let overlap = |this: &Self, column: usize| -> f64 {
                (0..k)
                    .map(|j| this.part(j, member) * this.part(j, column))
                    .sum()
            };
            let reciprocal = 1.0 / self.pivot(member, overlap(self, member));
            for column in columns.clone().filter(|&column| column > member) {
                let left = self.gram[member][column] - overlap(self, column);
                self.rows[k * width + column] = left * reciprocal;
            }
            self.reciprocals.push(reciprocal);
        }
    }

    /// Makes this the factor of `set`; returns the sum of squares that the set leaves.
    pub fn factorise(&mut self, set: Set) -> f64 {
        let last = self.width() - 1;
        self.fill(set, members(set).chain([last]));
        let explained: f64 = (0..self.members.len())
            .map(|k| self.part(k, last).powi(2))
            .sum();
        self.gram[last][last] - explained
    }

    /// Fills in what each column would bring to the present set. For a member it means nothing.
    #[inline(always)]
    pub fn extend(&mut self, Extensions { lengths, products }: &mut Extensions) {
        let (width, last) = (self.width(), self.width() - 1);
        lengths.clone_from(&self.diagonal);
        products.clear();
        products.extend_from_slice(&self.gram[last][..last]);
        for (k, &member) in self.members.iter().enumerate() {
            let (above, row) = self.rows.split_at_mut(k * width);
            let row = &mut row[..width];
            row.copy_from_slice(&self.gram[member]);
            for earlier in above.chunks_exact(width) {
                let factor = earlier[member];
                row.iter_mut()
                    .zip(earlier)
                    .for_each(|(entry, part)| *entry -= factor * part);
            }
            let reciprocal = self.reciprocals[k];
            row.iter_mut().for_each(|entry| *entry *= reciprocal);
            let of_target = row[last];
            for ((part, length), product) in row.iter().zip(&mut *lengths).zip(&mut *products) {
                *length -= part * part;
                *product -= part * of_target;
            }
        }
        for (length, diagonal) in lengths.iter_mut().zip(&self.diagonal) {
            *length = length.at_least(1e-14 * diagonal);
        }
    }

    /// Sets `gaussian` to the posterior of the members' weights, and returns its volume.
    pub fn posterior(&mut self, noise: f64, gaussian: &mut Gaussian) -> f64 {
        let (size, last, mut volume) = (self.members.len(), self.width() - 1, 1.0);
        self.inverse.clear();
        self.inverse.resize(size * size, 0.0);
        gaussian.reset(size);
        for j in 0..size {
            for i in j..size {
                let member = self.members[i];
                let known: f64 = (j..i)
                    .map(|k| self.part(k, member) * self.inverse[j * size + k])
                    .sum();
                self.inverse[j * size + i] = (f64::from(i == j) - known) * self.reciprocals[i];
            }
            let column = |k: usize| &self.inverse[k * size..][j..size];
            let parts = (j..size).map(|k| self.part(k, last));
            gaussian.mean[j] = column(j).iter().zip(parts).map(|(a, b)| a * b).sum();
            for k in 0..=j {
                let covariance = noise * dot(column(j), column(k));
                gaussian.covariance[j * size + k] = covariance;
                gaussian.covariance[k * size + j] = covariance;
            }
            volume *= (TAU * noise).sqrt() * column(j)[0];
        }
        volume
    }
}
