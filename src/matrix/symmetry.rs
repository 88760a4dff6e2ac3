//! The closer look at a matrix whose triangles do not agree to the bit.

use super::scan::{Scan, kind};
use crate::Error;
use crate::kernel::{BLOCK, Csr, Exec, OutOfMemory};

/// A pair may differ by two units in the last place of an `f32`.
const LAST_DIGITS: f64 = 2.5e-7;

/// An entry this far below both diagonals may be all that cancellation left of a zero.
const CANCELLATION: f64 = 1e-13;

/// Whether aᵢⱼ and aⱼᵢ differ in their last digits at most. `diagonal` is the smaller of |aᵢᵢ|
/// and |aⱼⱼ|.
pub(crate) fn agree(value: f64, mirrored: f64, diagonal: f64) -> bool {
    let size = value.abs().max(mirrored.abs());
    (value - mirrored).abs() <= LAST_DIGITS * size + CANCELLATION * diagonal
}

/// `Some(true)` if all that is off the diagonal is below it, `Some(false)` if above.
pub(crate) fn lone_triangle(a: &Csr) -> Option<bool> {
    let has = |lower: bool| {
        let on_that_side = |i, j| j != i && (j < i) == lower;
        (0..a.height()).any(|i| a.entries(i).any(|(j, value)| value != 0.0 && on_that_side(i, j)))
    };
    let lower = has(true);
    (lower != has(false)).then_some(lower)
}

/// The symmetric matrix that one triangle stands for.
pub(crate) fn mirror(exec: Exec, a: &Csr, lower: bool) -> Result<Csr<'static>, OutOfMemory> {
    let transpose = a.transpose(exec)?;
    let (left, right) = if lower { (a, &transpose) } else { (&transpose, a) };
    Csr::build(exec, (a.height(), a.width()), 2 * a.nonzeros(), |rows, sink| {
        let mut row = Vec::new();
        rows.into_iter().try_for_each(|i| {
            let (left, right) = (left.entries(i), right.entries(i));
            let entries =
                left.filter(|entry| entry.0 <= i).chain(right.filter(|entry| entry.0 > i));
            row.clear();
            row.extend(entries.map(|(j, value)| (j as u32, value)));
            sink.push_entries(&row)
        })
    })
}

/// Refuses the first pair that differs by more than its last digits, the columns of rows with a
/// lone diagonal aside. Returns the greatest relative difference that it let pass.
pub(crate) fn check(exec: Exec, a: &Csr, scan: &Scan) -> Result<f64, Error> {
    let block = |rows: std::ops::Range<usize>, ()| {
        let mut greatest = 0.0_f64;
        for row in rows.filter(|&row| scan.kinds[row] != kind::LONE) {
            for (column, value) in a.entries(row) {
                if column == row || scan.kinds[column] == kind::LONE && scan.diagonal[column] != 0.0
                {
                    continue;
                }
                let (columns, values) = a.row(column);
                let mirrored = columns.binary_search(&(row as u32)).map_or(0.0, |k| values[k]);
                if value != mirrored {
                    let diagonal = scan.diagonal[row].abs().min(scan.diagonal[column].abs());
                    if !agree(value, mirrored, diagonal) {
                        return Err(Error::NotSymmetric { row, column, value, mirrored });
                    }
                    greatest = greatest.max((value - mirrored).abs() / diagonal.max(value.abs()));
                }
            }
        }
        Ok(greatest)
    };
    exec.reduce(0..a.height(), BLOCK, (), &block, &|left, right| Ok(left?.max(right?)))
}
