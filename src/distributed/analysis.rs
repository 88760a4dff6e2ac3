//! From the caller's rows to the working rows, by the steps of the serial analysis.

use super::null_space::Floating;
use super::placement::{self, Placement};
use super::rows::Rows;
use super::survey::survey;
use super::symmetry;
use super::transform::Transform;
use crate::Error;
use crate::kernel::Exec;
use crate::matrix::analysis::{self, scale_for};
use crate::matrix::fixed::FixedRows;
use crate::matrix::scan::Scan;
use crate::matrix::transform::Adjustments;

/// The working matrix is symmetric with a positive diagonal of moderate size, and well placed.
pub(super) struct Analysis {
    pub matrix: Rows,
    pub scan: Scan,
    pub placement: Option<Placement>,
    pub transform: Transform,
    /// The entries of all ranks.
    pub nonzeros: usize,
    /// Why the matrix cannot be definite, if its diagonal shows that.
    pub defect: Option<String>,
    pub notes: Vec<String>,
}

pub(super) fn analyse(exec: Exec, a: Rows, mirror: bool) -> Result<Analysis, Error> {
    let (comm, mut notes) = (a.comm().clone(), Vec::new());
    let (a, mut found) = symmetric(exec, a, mirror, &mut notes)?;
    // Before the rows move, so that a defect names the caller's rows.
    let mut range = diagonal_range(&a, &found)?;
    let (mut a, placement) = placement::place(exec, a)?;
    if placement.is_some() {
        found = survey(exec, &a)?;
    }

    let mut marks = FixedRows::penalty_marks(&a.local, &found)?;
    if found.facts.dominant_rows > 0 {
        a.halo.extend(&mut marks)?;
    }
    let (lone, penalty) =
        (FixedRows::lone(&a.local, &found)?, FixedRows::marked(&a.local, &found, &marks)?);
    if analysis::has_both_signs(&found)
        && let Some(reversed) = with_penalties_reversed(&a, &found, &penalty)?
    {
        a.local = a.local.with_values(reversed);
        found = survey(exec, &a)?;
        range = diagonal_range(&a, &found)?.or(range);
    }
    let (scale, typical, defect) = match range {
        Ok((least, greatest)) => (scale_for(least, greatest), least, None),
        Err(defect) => (1.0, 1.0, Some(defect)),
    };
    let empty_rows = analysis::empty_rows(&a.local, &found);
    let own = [
        lone.rows.len(),
        lone.couplings.len(),
        penalty.rows.len(),
        empty_rows.len(),
        a.local.nonzeros(),
    ];
    let [lone_rows, lone_couplings, penalty_rows, empty, nonzeros] = comm.count(own)?;
    if scale != 1.0 || lone_rows + empty > 0 {
        a.local = analysis::rewrite(exec, &a.local, &found, scale, typical)?;
        found = survey(exec, &a)?;
    }
    let null = match defect {
        None => Floating::find(&a, &found, &empty_rows)?,
        Some(_) => Floating::none(&comm),
    };
    let components = null.components;
    notes
        .extend(Adjustments { scale, lone_rows, lone_couplings, penalty_rows, components }.notes());
    notes.extend(placement.as_ref().map(|placement| placement.note.into()));
    notes.extend((null.space.barely_grounded > 0).then(|| analysis::BARELY_GROUNDED.into()));
    let (has_fixed, has_penalty) = (lone_rows + penalty_rows > 0, penalty_rows > 0);
    let transform = Transform { scale, lone, penalty, has_fixed, has_penalty, empty_rows, null };
    Ok(Analysis { matrix: a, scan: found, placement, transform, nonzeros, defect, notes })
}

/// The matrix, mirrored if need be, once it is known to be symmetric but for its lone rows.
fn symmetric(
    exec: Exec,
    a: Rows,
    mirror: bool,
    notes: &mut Vec<String>,
) -> Result<(Rows, Scan), Error> {
    let found = survey(exec, &a)?;
    if found.facts.asymmetry == 0 {
        return Ok((a, found));
    }
    let Some(lower) = symmetry::lone_triangle(&a)? else {
        notes.extend(analysis::asymmetry_note(symmetry::check(&a, &found)?));
        return Ok((a, found));
    };
    notes.push(analysis::mirror_note(lower, mirror)?);
    let a = symmetry::mirror(&a)?;
    survey(exec, &a).map(|found| (a, found))
}

/// The values with each penalty given the sign of the rest, unless a rank has one too small for that.
fn with_penalties_reversed(
    a: &Rows,
    found: &Scan,
    penalty: &FixedRows,
) -> Result<Option<Vec<f64>>, Error> {
    let ordinary = analysis::least_in_size(a.comm().gather(analysis::ordinary_diagonal(found))?);
    let reversed = analysis::with_penalties_reversed(&a.local, penalty, ordinary)?;
    let is_refused = a.comm().any(reversed.is_none())?;
    Ok(reversed.filter(|_| !is_refused))
}

/// The least and greatest diagonal of all ranks, or why they show an indefinite matrix.
fn diagonal_range(a: &Rows, found: &Scan) -> Result<Result<(f64, f64), String>, Error> {
    let (comm, global) = (a.comm(), a.halo.globals());
    comm.checkpoint()?;
    let (low, high) = analysis::diagonal_extremes(found);
    let first_row = |value: f64| {
        let own = analysis::row_with(found, value).map_or(f64::INFINITY, |i| global(i) as f64);
        comm.least(own) as usize
    };
    Ok(analysis::of_one_sign(comm.least(low), comm.greatest(high), first_row))
}
