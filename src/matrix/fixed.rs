//! Rows that impose a Dirichlet value, by a lone diagonal or by a penalty.
//!
//! With g holding bᵢ/aᵢᵢ on those rows, the solver finds x − g from b − Ag. That right-hand side
//! has the size of the interior equations, so the residual test speaks of the interior.

use super::scan::{DOMINANCE, Scan, kind};
use crate::kernel::{Csr, OutOfMemory, memory};

/// A fixed row and its diagonal, as the caller gave it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FixedRow {
    pub row: u32,
    pub diagonal: f64,
}

/// An entry off the diagonal in the column of a fixed row, as the caller gave it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Coupling {
    pub row: u32,
    pub column: u32,
    pub value: f64,
    pub column_diagonal: f64,
}

/// Fixed rows of one sort, with their columns.
#[derive(Debug, Default)]
pub(crate) struct FixedRows {
    pub rows: Vec<FixedRow>,
    pub couplings: Vec<Coupling>,
}

impl FixedRows {
    /// Rows with a diagonal and nothing else. Those of a diagonal matrix are the whole problem, and
    /// do not count.
    pub fn lone(a: &Csr, scan: &Scan) -> Result<Self, OutOfMemory> {
        if scan.facts.lone_rows == 0 || scan.facts.is_diagonal() {
            return Ok(Self::default());
        }
        Self::find(a, scan, |i| scan.kinds[i] == kind::LONE && scan.diagonal[i] != 0.0)
    }

    /// Rows whose diagonal is far above both the rest of the row and the least diagonal.
    pub fn penalty(a: &Csr, scan: &Scan) -> Result<Self, OutOfMemory> {
        Self::marked(a, scan, &Self::penalty_marks(a, scan)?)
    }

    /// `marks` is 1 for a fixed row and covers every column, or is empty if there is none.
    pub fn marked(a: &Csr, scan: &Scan, marks: &[u8]) -> Result<Self, OutOfMemory> {
        if marks.is_empty() { Ok(Self::default()) } else { Self::find(a, scan, |i| marks[i] == 1) }
    }

    pub fn penalty_marks(a: &Csr, scan: &Scan) -> Result<Vec<u8>, OutOfMemory> {
        if scan.facts.dominant_rows == 0 {
            return Ok(Vec::new());
        }
        let least = scan.facts.least_diagonal.abs().min(scan.facts.greatest_diagonal.abs());
        let is_high = |i: usize| scan.diagonal[i].abs() >= 0.1 * DOMINANCE * least;
        // A row in larger units dominates too, but then its couplings swamp its neighbours.
        let is_penalty = |i: usize| {
            let own = scan.diagonal[i].abs();
            let swamps = |(j, value): (usize, f64)| {
                let other = scan.diagonal[j].abs();
                value.abs() > other && (value / own * (value / other)).abs() > 1e-8
            };
            scan.kinds[i] == kind::DOMINANT && is_high(i) && !a.entries(i).any(swamps)
        };
        memory::collect((0..a.height()).map(|i| is_penalty(i).into()))
    }

    /// The rows whose diagonal does not have the sign of `value`.
    pub fn opposed_to(&self, value: f64) -> impl Iterator<Item = &FixedRow> {
        self.rows.iter().filter(move |fixed| fixed.diagonal * value.signum() < 0.0)
    }

    fn find(a: &Csr, scan: &Scan, is_fixed: impl Fn(usize) -> bool) -> Result<Self, OutOfMemory> {
        let mut found = Self::default();
        for i in (0..a.height()).filter(|&i| is_fixed(i)) {
            memory::reserve(&mut found.rows, 1)?;
            found.rows.push(FixedRow { row: i as u32, diagonal: scan.diagonal[i] });
        }
        if found.rows.is_empty() && !(a.height()..a.width()).any(&is_fixed) {
            return Ok(found);
        }
        for i in 0..a.height() {
            for (j, value) in a.entries(i).filter(|&(j, v)| is_fixed(j) && j != i && v != 0.0) {
                let (row, column, column_diagonal) = (i as u32, j as u32, scan.diagonal[j]);
                memory::reserve(&mut found.couplings, 1)?;
                found.couplings.push(Coupling { row, column, value, column_diagonal });
            }
        }
        Ok(found)
    }
}
