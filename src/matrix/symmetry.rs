//! The closer look at a matrix whose triangles do not agree to the bit.

use super::scan::{Scan, kind};
use crate::error::Error;
use crate::kernel::{BLOCK, Csr, Exec};
use crate::team::Team;
use crate::team::numbering::Numbering;
use crate::team::rows::Rows;

/// A pair may differ by two units in the last place of an `f32`.
const LAST_DIGITS: f64 = 2.5e-7;

/// An entry this far below both diagonals may be all that cancellation left of a zero.
const CANCELLATION: f64 = 1e-13;

/// `Some(true)` if all that is off the diagonal is below it, `Some(false)` if above.
pub(crate) fn lone_triangle<C: Team>(a: &Rows<C>) -> Result<Option<bool>, Error> {
    let global = a.halo.globals();
    let has = |lower: bool| {
        let on_that_side = |i, j| j != i && (global(j) < global(i)) == lower;
        let in_row = |i| a.local.entries(i).any(|(j, value)| value != 0.0 && on_that_side(i, j));
        a.team().any((0..a.local.height()).any(in_row))
    };
    let lower = has(true)?;
    Ok((lower != has(false)?).then_some(lower))
}

/// The symmetric matrix that one triangle stands for.
pub(crate) fn mirror<C: Team>(
    exec: Exec,
    a: &Rows<C>,
    lower: bool,
) -> Result<Rows<'static, C>, Error> {
    let (given, images, global) = (&a.local, a.local.transpose(exec)?, a.halo.globals());
    let terms =
        Csr::build(exec, (given.width(), given.width()), 2 * given.nonzeros(), |rows, sink| {
            let mut row = Vec::new();
            rows.into_iter().try_for_each(|i| {
                let is_given = |j: usize| j == i || (global(j) < global(i)) == lower;
                let own = (i < given.height()).then(|| given.entries(i)).into_iter().flatten();
                let own = own.filter(|entry| is_given(entry.0)).map(|(j, value)| (j as u32, value));
                let mirrored = images.entries(i).filter(|entry| !is_given(entry.0));
                row.clear();
                row.extend(own);
                let at = if lower { row.len() } else { 0 };
                row.splice(at..at, mirrored.map(|(j, value)| (j as u32, value)));
                sink.push_entries(&row)
            })
        })?;
    Rows::summed(terms, &a.halo, Numbering::extending(&a.halo)?)
}

/// An entry of the matrix, with the diagonal of its row.
struct Entry {
    row: u64,
    column: u64,
    value: f64,
    row_diagonal: f64,
}

/// Refuses the first pair that differs by more than its last digits, the columns of rows with a
/// lone diagonal aside. Returns the greatest relative difference that it let pass. Each entry is
/// judged by the rank that owns its column, and so its mirror image.
pub(crate) fn check<C: Team>(exec: Exec, a: &Rows<C>, scan: &Scan) -> Result<f64, Error> {
    let (local, global, first) = (&a.local, a.halo.globals(), a.halo.partition.own().start);
    // `i` is the local number of the entry's row, if this rank has one for it.
    let judge = |Entry { row, column, value, row_diagonal }, i: Option<usize>| {
        let j = (column - first) as usize;
        let (columns, values) = local.row(j);
        let image = i.and_then(|i| columns.binary_search(&(i as u32)).ok());
        let mirrored = image.map_or(0.0, |k| values[k]);
        if value == mirrored || scan.kinds[j] == kind::LONE && scan.diagonal[j] != 0.0 {
            return Ok(0.0);
        }
        let diagonal = row_diagonal.abs().min(scan.diagonal[j].abs());
        let (difference, size) = ((value - mirrored).abs(), value.abs().max(mirrored.abs()));
        if difference > LAST_DIGITS * size + CANCELLATION * diagonal {
            return Err(Error::NotSymmetric {
                row: row as usize,
                column: column as usize,
                value,
                mirrored,
            });
        }
        Ok(difference / diagonal.max(value.abs()))
    };
    let block = |rows: std::ops::Range<usize>, ()| {
        let mut greatest = 0.0_f64;
        for i in rows.filter(|&i| scan.kinds[i] != kind::LONE) {
            for (j, value) in local.entries(i).filter(|entry| entry.0 < local.height()) {
                let (row, column, row_diagonal) = (global(i), global(j), scan.diagonal[i]);
                greatest =
                    greatest.max(judge(Entry { row, column, value, row_diagonal }, Some(i))?);
            }
        }
        Ok::<_, Error>(greatest)
    };
    let mut greatest = exec.reduce(0..local.height(), BLOCK, (), &block, &|a, b| Ok(a?.max(b?)))?;

    let mut outbox = a.team().outbox();
    for entry in a.crossings()?.iter().filter(|entry| scan.kinds[entry.row] != kind::LONE) {
        let (row, column) = (global(entry.row), global(entry.column));
        let words = [row, column, entry.value.to_bits(), scan.diagonal[entry.row].to_bits()];
        outbox.push(a.halo.partition.owner(column), words)?;
    }
    for [row, column, value, row_diagonal] in a.team().deliver(outbox)?.0 {
        let [value, row_diagonal] = [value, row_diagonal].map(f64::from_bits);
        let i = a.halo.ghosts.binary_search(&row).ok().map(|k| local.height() + k);
        greatest = greatest.max(judge(Entry { row, column, value, row_diagonal }, i)?);
    }
    Ok(a.team().gather(greatest)?.into_iter().fold(0.0, f64::max))
}
