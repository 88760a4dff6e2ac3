//! From the caller's matrix to the working matrix: the one analysis that every entry point shares.

use std::sync::Arc;

use super::Transform;
use super::fixed::FixedRows;
use super::input::{MatrixRef, sort_and_sum};
use super::null_space::NullSpace;
use super::ordering::{self, Order};
use super::scan::{Scan, kind, scan};
use super::symmetry;
use crate::error::{Error, check_vector};
use crate::kernel::{Csr, Exec, OutOfMemory, memory, vector};

pub(crate) const BARELY_GROUNDED: &str = "the rows of a component sum to nearly zero, but all on \
    one side: it is taken as regular, and the mean of x on it is sensitive to rounding";

/// What the caller says about the matrix.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wishes {
    pub mirror: bool,
    pub null_space: Vec<Arc<[f64]>>,
}

/// The working matrix is symmetric with a positive diagonal of moderate size, and well numbered.
#[derive(Debug)]
pub(crate) struct Analysis<'a> {
    pub matrix: Csr<'a>,
    pub scan: Scan,
    pub transform: Transform,
    /// Why the matrix cannot be definite, if its diagonal shows that.
    pub defect: Option<String>,
    pub notes: Vec<String>,
}

/// `earlier` is the transform of a matrix that must have had the same pattern.
pub(crate) fn analyse<'a>(
    exec: Exec,
    input: MatrixRef<'a>,
    wishes: &Wishes,
    earlier: Option<&Transform>,
) -> Result<Analysis<'a>, Error> {
    let mut notes = Vec::new();
    let (a, found) = canonical(exec, input)?;
    let (pattern, nonzeros) = (found.facts.pattern, a.nonzeros());
    if earlier.is_some_and(|earlier| (earlier.pattern, earlier.n) != (pattern, a.height())) {
        return Err(Error::PatternChanged);
    }
    let (mut a, mut found) = symmetric(exec, a, found, wishes.mirror, &mut notes)?;
    let n = a.height();

    let (lone, penalty) = (FixedRows::lone(&a, &found)?, FixedRows::penalty(&a, &found)?);
    if !penalty.rows.is_empty()
        && has_both_signs(&found)
        && let Some(reversed) = with_penalties_reversed(&a, &penalty, ordinary_diagonal(&found))?
    {
        a = a.with_values(reversed);
        found = scan(exec, &a)?;
    }
    let empty_rows = empty_rows(&a, &found);
    let (low, high) = diagonal_extremes(&found);
    let (scale, typical, defect) =
        match of_one_sign(low, high, |d| row_with(&found, d).unwrap_or(0)) {
            Ok((least, greatest)) => (scale_for(least, greatest), least, None),
            Err(defect) => (1.0, 1.0, Some(defect)),
        };
    if scale != 1.0 || !lone.rows.is_empty() || !empty_rows.is_empty() {
        a = rewrite(exec, &a, &found, scale, typical)?;
        found = scan(exec, &a)?;
    }

    let order = match earlier {
        Some(earlier) => earlier.order.clone(),
        None if ordering::is_scattered(&a) => Some(Arc::new(ordering::breadth_first(&a)?)),
        None => None,
    };
    if let Some(order) = &order {
        a = order.matrix(exec, &a)?;
        found.diagonal = order.vector(exec, &found.diagonal)?;
        found.kinds = order.vector(exec, &found.kinds)?;
    }
    let null = match defect {
        None => null_space(exec, &a, &found, &empty_rows, order.as_deref(), wishes)?,
        Some(_) => NullSpace::default(),
    };
    let nonzeros = if wishes.mirror { a.nonzeros() } else { nonzeros };
    let transform =
        Transform { n, nonzeros, pattern, scale, order, lone, penalty, empty_rows, null };
    notes.extend(transform.notes());
    if transform.null.barely_grounded > 0 {
        notes.push(BARELY_GROUNDED.into());
    }
    Ok(Analysis { matrix: a, scan: found, transform, defect, notes })
}

/// A square, finite matrix by sorted rows.
fn canonical(exec: Exec, input: MatrixRef<'_>) -> Result<(Csr<'_>, Scan), Error> {
    let (rows, columns) = input.shape();
    if rows != columns {
        return Err(Error::NotSquare { rows, columns });
    }
    let mut a = input.stored;
    let mut found = scan(exec, &a)?;
    if !found.facts.sorted {
        a = sort_and_sum(exec, &a)?;
        found = scan(exec, &a)?;
    }
    if input.by_columns && (found.facts.asymmetry != 0 || !found.facts.finite) {
        a = a.transpose(exec)?;
        found = scan(exec, &a)?;
    }
    // A row's sum may overflow although its entries are finite; scaling mends that.
    for row in (0..rows).take_while(|_| !found.facts.finite) {
        if let Some((j, value)) = a.entries(row).find(|entry| !entry.1.is_finite()) {
            return Err(Error::NotFinite { what: "the matrix", row, column: Some(j), value });
        }
    }
    Ok((a, found))
}

/// The matrix, mirrored if need be, once it is known to be symmetric but for its lone rows.
fn symmetric<'a>(
    exec: Exec,
    a: Csr<'a>,
    found: Scan,
    mirror: bool,
    notes: &mut Vec<String>,
) -> Result<(Csr<'a>, Scan), Error> {
    if found.facts.asymmetry == 0 {
        return Ok((a, found));
    }
    if let Some(lower) = symmetry::lone_triangle(&a) {
        notes.push(mirror_note(lower, mirror)?);
        let a = symmetry::mirror(exec, &a, lower)?;
        let found = scan(exec, &a)?;
        return Ok((a, found));
    }
    notes.extend(asymmetry_note(symmetry::check(exec, &a, &found)?));
    Ok((a, found))
}

/// The note on a lone triangle, or its refusal.
pub(crate) fn mirror_note(lower: bool, mirror: bool) -> Result<String, Error> {
    let note = format!("mirrored the {} triangle", if lower { "lower" } else { "upper" });
    if mirror { Ok(note) } else { Err(Error::OneTriangle { lower }) }
}

pub(crate) fn asymmetry_note(difference: f64) -> Option<String> {
    (difference > 0.0)
        .then(|| format!("the matrix is symmetric only to {difference:.0e}, and is used as it is"))
}

pub(crate) fn empty_rows(a: &Csr, found: &Scan) -> Vec<u32> {
    let is_empty =
        |&i: &u32| found.kinds[i as usize] == kind::LONE && found.diagonal[i as usize] == 0.0;
    let searched = if found.facts.lone_rows > 0 { a.height() } else { 0 };
    (0..searched as u32).filter(is_empty).collect()
}

pub(crate) fn has_both_signs(found: &Scan) -> bool {
    found.facts.least_diagonal <= 0.0 && found.facts.greatest_diagonal >= 0.0
}

/// The diagonal that is least in size, which is no penalty; ∞ if no row is free.
pub(crate) fn ordinary_diagonal(found: &Scan) -> f64 {
    least_in_size(free_rows(found).map(|row| row.1))
}

pub(crate) fn least_in_size(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().min_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(f64::INFINITY)
}

/// The values with each penalty given the sign of `ordinary`, as is needed when +10³⁰ is put into
/// ∇². `None` if one of the other sign is not huge.
pub(crate) fn with_penalties_reversed(
    a: &Csr,
    penalty: &FixedRows,
    ordinary: f64,
) -> Result<Option<Vec<f64>>, OutOfMemory> {
    const HUGE: f64 = 1e14;
    let mut values = memory::collect(a.values().iter().copied())?;
    for fixed in penalty.opposed_to(ordinary) {
        let i = fixed.row as usize;
        if a.entries(i).any(|(j, value)| j != i && HUGE * value.abs() > fixed.diagonal.abs()) {
            return Ok(None);
        }
        a.span(i).filter(|&k| a.columns()[k] == fixed.row).for_each(|k| values[k] = -values[k]);
    }
    Ok(Some(values))
}

/// The rows that are not fixed or empty, with their diagonals.
fn free_rows(found: &Scan) -> impl Iterator<Item = (usize, f64)> {
    let counts = |&(i, diagonal): &(usize, f64)| {
        found.kinds[i] != kind::LONE || found.facts.is_diagonal() && diagonal != 0.0
    };
    found.diagonal.iter().copied().enumerate().filter(counts)
}

/// The least and greatest diagonal of those rows; ∞ and −∞ if there are none.
pub(crate) fn diagonal_extremes(found: &Scan) -> (f64, f64) {
    let known = (found.facts.least_diagonal, found.facts.greatest_diagonal);
    if !found.facts.is_diagonal() {
        return known;
    }
    free_rows(found).fold(known, |(low, high), (_, d)| (low.min(d), high.max(d)))
}

/// The first of those rows that has this diagonal.
pub(crate) fn row_with(found: &Scan, diagonal: f64) -> Option<usize> {
    free_rows(found).find(|row| row.1 == diagonal).map(|row| row.0)
}

/// The extremes as the least and the greatest in size, if they have one sign.
pub(crate) fn of_one_sign(
    low: f64,
    high: f64,
    row_with: impl Fn(f64) -> usize,
) -> Result<(f64, f64), String> {
    let row_of = |diagonal: f64| row_with(diagonal) + 1;
    match (low, high) {
        _ if low > high => Ok((1.0, 1.0)),
        _ if low > 0.0 => Ok((low, high)),
        _ if high < 0.0 => Ok((high, low)),
        _ if low == 0.0 || high == 0.0 => Err(format!(
            "the matrix is indefinite: row {} has a zero diagonal beside other entries",
            row_of(0.0)
        )),
        _ => Err(format!(
            "the matrix is indefinite: its diagonal is {low:e} in row {} and {high:e} in row {}",
            row_of(low),
            row_of(high)
        )),
    }
}

/// The signed power of two that makes the diagonal positive and keeps squares in range. Scaling by
/// it changes no digit of any result, so a matrix of moderate size is spared the copy.
pub(crate) fn scale_for(least: f64, greatest: f64) -> f64 {
    let middle = least.abs().sqrt() * greatest.abs().sqrt();
    let scale = if (1e-30..1e30).contains(&middle) { 1.0 } else { vector::unit_scale(middle) };
    scale.copysign(least)
}

/// `scale`·A with each lone or empty row cut loose: `typical` on its diagonal, zeros in its column.
pub(crate) fn rewrite(
    exec: Exec,
    a: &Csr,
    found: &Scan,
    scale: f64,
    typical: f64,
) -> Result<Csr<'static>, OutOfMemory> {
    let is_diagonal = found.facts.is_diagonal();
    let is_loose =
        |i: usize| found.kinds[i] == kind::LONE && (!is_diagonal || found.diagonal[i] == 0.0);
    let length = |i| if is_loose(i) { 1 } else { a.span(i).len() };
    Csr::with_lengths(exec, (a.height(), a.width()), length, |i, columns, values| {
        if is_loose(i) {
            (columns[0], values[0]) = (i as u32, scale * typical);
            return;
        }
        for ((column, scaled), (j, value)) in columns.iter_mut().zip(values).zip(a.entries(i)) {
            (*column, *scaled) = (j as u32, if is_loose(j) { 0.0 } else { scale * value });
        }
    })
}

fn null_space(
    exec: Exec,
    a: &Csr,
    found: &Scan,
    empty_rows: &[u32],
    order: Option<&Order>,
    wishes: &Wishes,
) -> Result<NullSpace, Error> {
    let renumbered = |&i: &u32| order.map_or(i, |order| order.new_of_old[i as usize]);
    let mut null =
        NullSpace::find(a, found, &empty_rows.iter().map(renumbered).collect::<Vec<_>>())?;
    let mut supplied = Vec::new();
    for v in &wishes.null_space {
        check_vector("a null space vector", v, a.height())?;
        supplied.push(match order {
            Some(order) => order.vector(exec, v)?,
            None => memory::collect(v.iter().copied())?,
        });
    }
    null.extend(exec, a, supplied)?;
    Ok(null)
}
