//! A rectangular matrix, laid out for products with it and with its transpose.

use crate::Error;
use crate::kernel::{Csr, Exec, Layout, memory, vector};

/// A sparse matrix of any shape, prepared by [`Minimizer::design`](crate::minimize::Minimizer::design)
/// for any number of fits. It keeps no reference to the caller's matrix.
pub struct Design {
    pub(super) rows: Layout,
    pub(super) columns: Layout,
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
        let transpose = a.transpose(exec)?;
        let mut norms = memory::zeroed(a.width())?;
        let block = |columns: std::ops::Range<usize>, norms: &mut [f64]| {
            let norm = |j| vector::norm(Exec { threads: 1, ..exec }, transpose.row(j).1);
            columns.zip(norms).for_each(|(j, out)| *out = norm(j));
        };
        exec.reduce(0..a.width(), 64, &mut norms[..], &block, &|(), ()| ());
        if let Some(j) = norms.iter().position(|&n| n != 0.0 && !(1e-290..1e290).contains(&n)) {
            return Err(match transpose.entries(j).find(|entry| !entry.1.is_finite()) {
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
        let columns = Layout::new(exec, &transpose)?;
        drop(transpose);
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
