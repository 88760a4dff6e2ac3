//! Incomplete Cholesky without fill: A ≈ LDLᵀ, with L on the pattern of A.
//!
//! A definite matrix may still give a pivot that is not positive. Then A + σ·diag(A) is factored
//! instead (Manteuffel, 1980), with σ raised until the pivots hold.

use super::Source;
use crate::error::Error;
use crate::kernel::progress::{Progress, Stopped, Watcher};
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Csr, Exec, memory};
use crate::method::Preconditioner;

/// A pivot below this share of its diagonal has lost its digits.
const LEAST_PIVOT: f64 = 1e-10;

const FIRST_SHIFT: f64 = 1e-3;

#[derive(Debug)]
pub(crate) struct IncompleteCholesky {
    /// Each row of L, with 1/dᵢ in the place of its unit diagonal.
    factor: Csr<'static>,
    z: Vec<f64>,
    pub shift: f64,
}

impl IncompleteCholesky {
    /// `None` if no shift helps, which shows that the matrix is indefinite.
    pub fn new(exec: Exec, source: Source, watcher: Watcher) -> Result<Option<Self>, Error> {
        let lower = source.anchored_triangle(exec)?;
        let mut values = memory::zeroed(lower.nonzeros())?;
        let mut z = memory::zeroed(lower.height())?;
        // With σ = n, a definite matrix scaled to a unit diagonal is diagonally dominant.
        let mut shift = 0.0;
        while !factor(&lower, shift, &mut values, &mut z, watcher)? {
            if shift > lower.height() as f64 {
                return Ok(None);
            }
            shift = FIRST_SHIFT.max(4.0 * shift);
        }
        Ok(Some(Self { factor: lower.with_values(values), z, shift }))
    }
}

/// Fills `l` row by row; false on breakdown. `row` holds lᵢₖdₖ by column, and is left zero.
fn factor(
    lower: &Csr,
    shift: f64,
    l: &mut [f64],
    row: &mut [f64],
    watcher: Watcher,
) -> Result<bool, Stopped> {
    let (columns, a) = (lower.columns(), lower.values());
    let progress = Progress::new(watcher, lower.height() as f64);
    for i in (0..lower.height()).take_while(|&i| !progress.skips(i)) {
        let (start, diagonal) = (lower.span(i).start, lower.span(i).end - 1);
        let mut pivot = (1.0 + shift) * a[diagonal];
        for entry in start..diagonal {
            let j = columns[entry] as usize;
            let (first, last) = (lower.span(j).start, lower.span(j).end - 1);
            // Σ lᵢₖdₖlⱼₖ over the shorter row, so that a dense row does not cost its square.
            let overlap: f64 = if last - first <= 8 * (entry - start + 1) {
                (first..last).map(|k| l[k] * row[columns[k] as usize]).sum()
            } else {
                let of_j =
                    |k: &u32| columns[first..last].binary_search(k).map_or(0.0, |at| l[first + at]);
                columns[start..entry].iter().map(|k| of_j(k) * row[*k as usize]).sum()
            };
            row[j] = a[entry] - overlap;
            l[entry] = row[j] * l[last];
            pivot -= l[entry] * row[j];
        }
        columns[start..diagonal].iter().for_each(|&j| row[j as usize] = 0.0);
        if pivot.is_nan() || pivot <= LEAST_PIVOT * a[diagonal] {
            return Ok(false);
        }
        l[diagonal] = pivot.recip();
    }
    progress.outcome().map(|()| true)
}

impl Preconditioner for IncompleteCholesky {
    fn apply(&mut self, exec: Exec, r: &[f64], _: f64) -> f64 {
        let (l, z) = (&self.factor, &mut self.z[..]);
        let below = |i| l.entries(i).take(l.span(i).len() - 1);
        for i in 0..z.len() {
            z[i] = below(i).fold(r[i], |rest, (j, value)| rest - value * z[j]);
        }
        z.iter_mut().zip(&l.offsets()[1..]).for_each(|(z, end)| *z *= l.values()[end - 1]);
        for i in (0..z.len()).rev() {
            let known = z[i];
            below(i).for_each(|(j, value)| z[j] -= value * known);
        }
        vector::dot(exec, r, z)
    }

    fn z<'a>(&'a self, _: &'a [f64]) -> Lazy<'a> {
        Lazy::Scaled(1.0, &self.z)
    }
}
