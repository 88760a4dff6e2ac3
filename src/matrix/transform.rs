//! Carrying vectors between the caller's system Ax = b and the working system Wy = c.
//!
//! W is `scale`·A, with its lone rows cut loose and its rows placed for locality. The values g of
//! the fixed rows are known from b. So c is b − Ag, without its part in the null space and scaled
//! to unit size, and x is g plus y scaled back.

use std::sync::Arc;

use super::action::Action;
use super::fixed::{FixedRow, FixedRows};
use super::null_space::NullSpace;
use super::placement::Placement;
use crate::error::{Error, subject};
use crate::kernel::{Exec, memory, vector};
use crate::team::Team;
use crate::team::halo::{Buffers, Halo};
use crate::team::partition::Partition;

pub(crate) struct Transform<C> {
    pub scale: f64,
    pub placement: Placement<C>,
    /// `None` unless some rank has fixed rows.
    fixed: Option<Fixed<C>>,
    /// This rank's working rows that are lone, penalised or empty.
    pub lone_rows: Vec<u32>,
    pub penalty_rows: Vec<u32>,
    pub empty_rows: Vec<u32>,
    /// Whether any rank has empty rows.
    has_empty: bool,
}

/// The fixed rows, in the caller's numbering.
pub(super) struct Fixed<C> {
    lone: FixedRows,
    penalty: FixedRows,
    /// Whether any rank has a penalty.
    has_penalty: bool,
    /// The halo of the caller's rows, which holds the columns of other ranks' fixed rows.
    halo: Arc<Halo<C>>,
    buffers: Buffers<f64>,
    /// Room for a vector on the caller's rows.
    spare: Vec<f64>,
}

impl<C: Team> Fixed<C> {
    pub fn new(
        lone: FixedRows,
        penalty: FixedRows,
        halo: Arc<Halo<C>>,
    ) -> Result<Option<Self>, Error> {
        let [lone_rows, penalty_rows] = halo.team().count([lone.rows.len(), penalty.rows.len()])?;
        if lone_rows + penalty_rows == 0 {
            return Ok(None);
        }
        let (buffers, spare) = (halo.buffers()?, memory::zeroed(halo.partition.own_len())?);
        Ok(Some(Self { lone, penalty, has_penalty: penalty_rows > 0, halo, buffers, spare }))
    }
}

/// What loading a right-hand side found.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Loaded {
    /// The power of two that takes b − Ag to c.
    pub scale: f64,
    /// ‖b‖, ‖c‖ and the norm of the part removed from c, all in the units of c.
    pub given: f64,
    pub working: f64,
    pub net_source: f64,
}

impl<C: Team> Transform<C> {
    /// The transform of an operator, which at most scales.
    pub fn identity(partition: Partition<C>) -> Self {
        let [lone_rows, penalty_rows, empty_rows] = Default::default();
        let placement = Placement::identity(partition);
        Self {
            scale: 1.0,
            placement,
            fixed: None,
            lone_rows,
            penalty_rows,
            empty_rows,
            has_empty: false,
        }
    }

    pub(super) fn new(
        exec: Exec,
        scale: f64,
        placement: Placement<C>,
        fixed: Option<Fixed<C>>,
        empty_rows: &[u32],
    ) -> Result<Self, Error> {
        let placed =
            |rows: &[FixedRow]| placement.rows_among(exec, rows.iter().map(|fixed| fixed.row));
        let (lone_rows, penalty_rows) = match &fixed {
            Some(fixed) => (placed(&fixed.lone.rows)?, placed(&fixed.penalty.rows)?),
            None => Default::default(),
        };
        let empty_rows = placement.rows_among(exec, empty_rows.iter().copied())?;
        let has_empty = placement.partition().team.any(!empty_rows.is_empty())?;
        Ok(Self { scale, placement, fixed, lone_rows, penalty_rows, empty_rows, has_empty })
    }

    pub fn team(&self) -> &C {
        &self.placement.partition().team
    }

    /// Whether the working matrix is the caller's, on every rank.
    pub fn is_identity(&self) -> bool {
        self.scale == 1.0 && self.placement.is_identity() && !self.has_fixed() && !self.has_empty
    }

    /// Refuses a bad b or x on all ranks. Returns whether x is a first guess other than zero.
    pub fn check_system(
        &self,
        exec: Exec,
        b: &[f64],
        x: &[f64],
        from_x: bool,
    ) -> Result<bool, Error> {
        let rows = self.placement.partition();
        let largest = if from_x { vector::max_abs(exec, x) } else { 0.0 };
        rows.team.together(|| {
            if b.len() != rows.own_len() || !vector::max_abs(exec, b).is_finite() {
                rows.check(subject::RHS, b)?;
            }
            if x.len() != rows.own_len() || !largest.is_finite() {
                rows.check(if from_x { subject::GUESS } else { subject::X }, x)?;
            }
            Ok(())
        })?;
        Ok(rows.team.greatest(largest) > 0.0)
    }

    /// Refuses a bad b or x of several columns on all ranks, before any is solved.
    pub fn check_columns(
        &self,
        columns: usize,
        b: &[f64],
        x: &[f64],
        from_x: bool,
    ) -> Result<(), Error> {
        let rows = self.placement.partition();
        let (n, expected) = (rows.own_len(), rows.own_len().saturating_mul(columns));
        rows.team.together(|| {
            if rows.team.gather(columns)?.iter().any(|&other| other != columns) {
                return Err(Error::InvalidOption(
                    "the ranks have different numbers of columns".into(),
                ));
            }
            let of_x = if from_x { subject::GUESS } else { subject::X };
            for (what, v, is_read) in [(subject::RHS, b, true), (of_x, x, from_x)] {
                if v.len() != expected {
                    return Err(Error::WrongLength { what, expected, found: v.len() });
                }
                for (j, v) in v.chunks(n.max(1)).enumerate().filter(|_| is_read) {
                    rows.check(what, v).map_err(|mut error| {
                        if let Error::NotFinite { column, .. } = &mut error {
                            *column = (columns > 1).then_some(j);
                        }
                        error
                    })?;
                }
            }
            Ok(())
        })
    }

    /// Whether any rank has fixed rows.
    pub fn has_fixed(&self) -> bool {
        self.fixed.is_some()
    }

    /// Whether any rank has penalty rows.
    pub fn has_penalty(&self) -> bool {
        self.fixed.as_ref().is_some_and(|fixed| fixed.has_penalty)
    }

    /// This rank's rows with a lone diagonal, as the caller gave them.
    pub fn lone(&self) -> &[FixedRow] {
        self.fixed.as_ref().map_or(&[], |fixed| &fixed.lone.rows)
    }

    /// Whether a preconditioner made under `other` treats the same rows of this rank as special.
    pub fn is_like(&self, other: &Self) -> bool {
        (&self.lone_rows, &self.penalty_rows) == (&other.lone_rows, &other.penalty_rows)
    }

    /// Forms c from b.
    pub fn load(
        &mut self,
        exec: Exec,
        null: &mut NullSpace<C>,
        b: &[f64],
        c: &mut [f64],
    ) -> Loaded {
        let team = self.team().clone();
        let mut adjusted = b;
        if let Some(Fixed { lone, penalty, halo, buffers, spare, .. }) = &mut self.fixed {
            halo.exchange(buffers, |i| b[i], || vector::copy(exec, spare, b));
            lone.rows.iter().chain(&penalty.rows).for_each(|fixed| spare[fixed.row as usize] = 0.0);
            for entry in lone.couplings.iter().chain(&penalty.couplings) {
                let value = buffers.get(b, entry.column) / entry.column_diagonal;
                spare[entry.row as usize] -= entry.value * value;
            }
            adjusted = spare;
        }
        let largest = team.max_abs(exec, adjusted);
        let scale =
            vector::unit_scale(if largest == 0.0 { team.max_abs(exec, b) } else { largest });
        self.placement.gather(exec, adjusted, scale, c);
        let (net_source, working) = (null.project_fully(exec, c), team.norm(exec, c));
        let is_adjusted = self.has_fixed() || null.dimension() > 0;
        let given = if is_adjusted { team.scaled_norm(exec, b, scale) } else { working };
        Loaded { scale, given, working, net_source }
    }

    /// Forms y from the caller's x, with zeros on the fixed rows.
    pub fn load_guess(&mut self, exec: Exec, loaded: &Loaded, x: &[f64], y: &mut [f64]) {
        self.placement.gather(exec, x, loaded.scale / self.scale, y);
        self.lone_rows.iter().chain(&self.penalty_rows).for_each(|&i| y[i as usize] = 0.0);
    }

    /// Forms x from y.
    pub fn store(&mut self, exec: Exec, b: &[f64], loaded: &Loaded, y: &[f64], x: &mut [f64]) {
        self.placement.scatter(exec, y, self.scale / loaded.scale, x);
        let Some(Fixed { lone, penalty, .. }) = &self.fixed else { return };
        let value = |fixed: &FixedRow| b[fixed.row as usize] / fixed.diagonal;
        lone.rows.iter().for_each(|fixed| x[fixed.row as usize] = value(fixed));
        // A penalty whose sign was reversed holds in W with the opposite y, which is too small for
        // any other row to notice.
        penalty.opposed_to(self.scale).for_each(|fixed| x[fixed.row as usize] *= -1.0);
        penalty.rows.iter().for_each(|fixed| x[fixed.row as usize] += value(fixed));
    }

    /// out = factor·Ax on the working rows, from the caller's A and x. `scratch` is overwritten.
    pub fn multiply(
        &mut self,
        exec: Exec,
        w: &mut dyn Action,
        factor: f64,
        x: &[f64],
        scratch: &mut [f64],
        out: &mut [f64],
    ) {
        self.placement.gather(exec, x, factor / self.scale, scratch);
        w.multiply(exec, scratch, out);
        // Set-up has rewritten these rows, and cut their columns out.
        self.empty_rows.iter().for_each(|&i| out[i as usize] = 0.0);
        let Some(Fixed { lone, penalty, halo, buffers, spare, .. }) = &mut self.fixed else {
            return;
        };
        self.placement.scatter(exec, out, 1.0, spare);
        halo.exchange(buffers, |i| x[i], || ());
        for entry in &lone.couplings {
            spare[entry.row as usize] += entry.value * buffers.get(x, entry.column) * factor;
        }
        for &FixedRow { row, diagonal } in &lone.rows {
            spare[row as usize] = diagonal * x[row as usize] * factor;
        }
        for &FixedRow { row, diagonal } in penalty.opposed_to(self.scale) {
            spare[row as usize] += 2.0 * (diagonal * x[row as usize] * factor);
        }
        self.placement.gather(exec, spare, 1.0, out);
    }
}
