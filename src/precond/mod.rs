//! Approximate inverses of the working matrix.

pub(crate) mod amg;
pub(crate) mod cholesky;
pub(crate) mod fsai;
pub(crate) mod ic;
pub(crate) mod jacobi;
pub(crate) mod two_level;

use crate::kernel::{Csr, Exec, OutOfMemory};

/// What a preconditioner is built from.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub matrix: &'a Csr<'a>,
    /// Positive.
    pub diagonal: &'a [f64],
    /// Rows whose diagonals, doubled, make a singular matrix regular.
    pub anchors: &'a [u32],
}

impl Source<'_> {
    /// The lower triangle with sorted rows, each ending in its diagonal, doubled at the anchors.
    fn anchored_triangle(&self, exec: Exec) -> Result<Csr<'static>, OutOfMemory> {
        let a = self.matrix;
        let mut anchors = self.anchors.to_vec();
        anchors.sort_unstable();
        Csr::build(exec, (a.height(), a.width()), a.nonzeros() / 2 + a.height(), |rows, sink| {
            let mut row = Vec::new();
            rows.into_iter().try_for_each(|i| {
                row.clear();
                row.extend(a.entries(i).filter(|entry| entry.0 < i).map(|(j, v)| (j as u32, v)));
                row.sort_unstable_by_key(|entry| entry.0);
                let factor = if anchors.binary_search(&(i as u32)).is_ok() { 2.0 } else { 1.0 };
                row.push((i as u32, factor * self.diagonal[i]));
                sink.push_entries(&row)
            })
        })
    }
}
