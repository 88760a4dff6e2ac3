//! Rows that impose a Dirichlet value, by a lone diagonal or by a penalty.
//!
//! Such a row says that xᵢ is bᵢ/aᵢᵢ. The solver moves these known values to the right-hand side
//! and solves for the rest. Otherwise a large bᵢ would dominate ‖b‖, and the tolerance would say
//! nothing of the interior.

use super::scan::{DOMINANCE, Scan, kind};
use crate::error::Error;
use crate::kernel::{Csr, OutOfMemory, memory};
use crate::team::Team;
use crate::team::rows::Rows;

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
    pub fn penalty<C: Team>(rows: &Rows<C>, scan: &Scan) -> Result<Self, Error> {
        if scan.facts.dominant_rows == 0 {
            return Ok(Self::default());
        }
        let a = &rows.local;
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
        let mut marks = memory::collect((0..a.height()).map(|i| u8::from(is_penalty(i))))?;
        rows.halo.extend(&mut marks)?;
        Ok(Self::find(a, scan, |i| marks[i] == 1)?)
    }

    /// How many of these penalty rows, over all ranks, are far stiffer than any ordinary row. The
    /// others may just be firmly linked to a boundary, in a medium of high contrast.
    pub fn count_huge(&self, team: &impl Team, scan: &Scan) -> Result<usize, Error> {
        let ordinary = scan
            .diagonal
            .iter()
            .zip(&scan.kinds)
            .filter(|row| ![kind::DOMINANT, kind::LONE].contains(row.1));
        let stiffest = team.gather(ordinary.fold(0.0, |top, row| row.0.abs().max(top)))?;
        let bound = DOMINANCE * stiffest.into_iter().fold(0.0, f64::max);
        Ok(team.count([self.rows.iter().filter(|fixed| fixed.diagonal.abs() >= bound).count()])?[0])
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
