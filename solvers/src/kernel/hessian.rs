//! The Gram matrix that the rows of a model share.

use std::sync::OnceLock;

use crate::{Matrix, dense};

/// A row touches a few dozen columns. Past this many columns a row, forming only those is cheaper
/// than one blocked product for all.
const COLUMNS_PER_ROW: usize = 256;

enum Columns<'a> {
    Formed(Matrix),
    OnDemand(&'a Matrix, Vec<OnceLock<Vec<f64>>>),
}

/// `XᵀX`, column by column.
pub(super) struct Hessian<'a> {
    columns: Columns<'a>,
    /// The norm of each column of `X`.
    pub norms: Vec<f64>,
}

impl<'a> Hessian<'a> {
    pub fn new(design: &'a Matrix, rows: usize) -> Self {
        let columns = match design.cols() > COLUMNS_PER_ROW * rows {
            true => Columns::OnDemand(design, vec![OnceLock::new(); design.cols()]),
            false => Columns::Formed(dense::gram(design)),
        };
        Self {
            columns,
            norms: dense::column_squares(design)
                .into_iter()
                .map(f64::sqrt)
                .collect(),
        }
    }

    pub fn column(&self, j: usize) -> &[f64] {
        match &self.columns {
            Columns::Formed(gram) => &gram[j],
            Columns::OnDemand(design, cache) => {
                cache[j].get_or_init(|| dense::weigh_rows(design, &design.column(j)))
            }
        }
    }
}
