//! A rectangular matrix, laid out for products with it and with its transpose.

use super::transpose::Transpose;
use crate::Error;
use crate::kernel::{Csr, Exec, Layout, memory};

/// A sparse matrix of any shape, prepared by [`Minimizer::design`](crate::minimize::Minimizer::design)
/// for any number of fits. It keeps no reference to the caller's matrix.
pub struct Design {
    pub(super) rows: Layout,
    pub(super) columns: Transpose,
    /// ‖aⱼ‖ of each column, and its inverse. Both are 0 for an empty column.
    pub(super) norms: Vec<f64>,
    pub(super) scales: Vec<f64>,
    pub(super) threads: usize,
}

impl std::fmt::Debug for Design {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Design").field("shape", &self.shape()).finish_non_exhaustive()
    }
}

impl Design {
    pub(super) fn new(exec: Exec, a: &Csr, threads: usize) -> Result<Self, Error> {
        let (columns, norms) = Transpose::new(exec, a)?;
        if let Some(j) = norms.iter().position(|&n| n != 0.0 && !(1e-290..1e290).contains(&n)) {
            let spoilt = |i| a.entries(i).find(|e| e.0 == j && !e.1.is_finite()).map(|e| (i, e.1));
            return Err(match (0..a.height()).find_map(spoilt) {
                Some((row, value)) => {
                    Error::NotFinite { what: "the matrix", row, column: Some(j), value }
                }
                None => Error::InvalidMatrix(format!(
                    "column {} has the norm {:e}; rescale it to between 1e-290 and 1e290",
                    j + 1,
                    norms[j]
                )),
            });
        }
        let scales = memory::collect(norms.iter().map(|&n| if n > 0.0 { 1.0 / n } else { 0.0 }))?;
        Ok(Self { rows: Layout::new(exec, a)?, columns, norms, scales, threads })
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows.height(), self.rows.width())
    }

    /// The stored entries.
    pub fn nonzeros(&self) -> usize {
        self.rows.nonzeros()
    }

    /// The threads that it was prepared for. A small matrix uses one all the same.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The numbers that one product touches.
    pub(super) fn work(&self) -> usize {
        self.nonzeros() + self.rows.height() + self.rows.width()
    }
}
