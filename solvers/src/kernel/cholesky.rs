//! A Cholesky factor that gains and loses one variable at a time, in O(k²).

use crate::dense::dot;

/// A pivot is kept above this share of its diagonal entry. A dependent column then gives a very
/// long step, which the first bound stops, so rank deficiency needs no case of its own.
const PIVOT_FLOOR: f64 = 1e-14;

/// The lower triangle, packed row after row.
#[derive(Default)]
pub(super) struct Cholesky {
    packed: Vec<f64>,
    size: usize,
}

fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Cholesky {
    fn row(&self, i: usize) -> &[f64] {
        &self.packed[row_start(i)..][..=i]
    }

    /// Adds a last variable, given its entries against the others and its diagonal entry.
    pub fn push(&mut self, entries: &mut [f64], diagonal: f64) {
        self.forward(entries);
        let pivot = (diagonal - dot(entries, entries))
            .max(PIVOT_FLOOR * diagonal)
            .max(f64::MIN_POSITIVE);
        self.packed.extend_from_slice(entries);
        self.packed.push(pivot.sqrt());
        self.size += 1;
    }

    /// Removes a variable; Givens rotations restore the triangle.
    pub fn remove(&mut self, position: usize) {
        let mut rotations: Vec<(f64, f64)> = Vec::with_capacity(self.size - position);
        for i in position + 1..self.size {
            let row = &mut self.packed[row_start(i)..][..=i];
            for (j, &(cos, sin)) in (position..).zip(&rotations) {
                (row[j], row[j + 1]) = (
                    cos * row[j] + sin * row[j + 1],
                    cos * row[j + 1] - sin * row[j],
                );
            }
            let length = (row[i - 1] * row[i - 1] + row[i] * row[i]).sqrt();
            rotations.push((row[i - 1] / length, row[i] / length));
            row[i - 1] = length;
            self.packed
                .copy_within(row_start(i)..row_start(i) + i, row_start(i - 1));
        }
        self.size -= 1;
        self.packed.truncate(row_start(self.size));
    }

    /// Solves `Lx = b` in place.
    pub fn forward(&self, vector: &mut [f64]) {
        for i in 0..self.size {
            let row = self.row(i);
            vector[i] = (vector[i] - dot(&row[..i], &vector[..i])) / row[i];
        }
    }

    /// Solves `Lᵀx = b` in place.
    pub fn backward(&self, vector: &mut [f64]) {
        for i in (0..self.size).rev() {
            let row = self.row(i);
            vector[i] /= row[i];
            let solved = vector[i];
            vector[..i]
                .iter_mut()
                .zip(row)
                .for_each(|(value, entry)| *value -= solved * entry);
        }
    }
}
