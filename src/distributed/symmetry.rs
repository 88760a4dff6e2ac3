//! The closer look at a distributed matrix whose triangles do not agree to the bit.

use super::rows::Rows;
use crate::Error;
use crate::matrix::scan::{Scan, kind};
use crate::matrix::symmetry::agree;

/// An entry with global indices.
type Entry = (u64, u64, f64);

/// `Some(true)` if all that is off the diagonal is below it, `Some(false)` if above.
pub(super) fn lone_triangle(a: &Rows) -> Result<Option<bool>, Error> {
    let count = |side: fn(&u64, &u64) -> bool| {
        entries(a).filter(|(i, j, value)| side(i, j) && *value != 0.0).take(1).count()
    };
    let [lower, upper] = a.comm().count([count(u64::gt), count(u64::lt)])?.map(|ranks| ranks > 0);
    Ok((lower != upper).then_some(lower))
}

/// The symmetric matrix that one triangle stands for.
pub(super) fn mirror(a: &Rows) -> Result<Rows, Error> {
    let (own, foreign) = (a.halo.partition.own(), foreign_entries(a, |_| 0.0)?);
    let within = entries(a).filter(move |&(i, j, _)| i != j && own.contains(&j));
    let images = within.chain(foreign.iter().map(entry_of)).map(|(i, j, value)| (j, i, value));
    Rows::assemble(&a.halo.partition, entries(a).chain(images))
}

/// Refuses a pair that differs by more than its last digits, the columns of rows with a lone
/// diagonal aside. Returns the greatest relative difference that it let pass. Each entry is judged
/// by the rank that owns its column, and so its mirror image.
pub(super) fn check(a: &Rows, found: &Scan) -> Result<f64, Error> {
    let (own, n) = (a.halo.partition.own(), a.local.height());
    let local = |index: u64| match own.contains(&index) {
        true => Some((index - own.start) as usize),
        false => a.halo.ghosts.binary_search(&index).ok().map(|k| n + k),
    };
    let foreign = foreign_entries(a, |i| found.diagonal[i])?;
    let foreign = foreign.iter().map(|words| (entry_of(words), f64::from_bits(words[3])));
    let within = entries(a).filter(|(i, j, _)| i != j && own.contains(j));
    let within = within.map(|entry| (entry, found.diagonal[(entry.0 - own.start) as usize]));
    let mut greatest = 0.0_f64;
    for ((row, column, value), row_diagonal) in within.chain(foreign) {
        let j = (column - own.start) as usize;
        let (columns, values) = a.local.row(j);
        let image = local(row).and_then(|i| columns.binary_search(&(i as u32)).ok());
        let mirrored = image.map_or(0.0, |k| values[k]);
        // A stored zero is judged by its mirror image, if that is more.
        if value == mirrored
            || value == 0.0
            || found.kinds[j] == kind::LONE && found.diagonal[j] != 0.0
        {
            continue;
        }
        let diagonal = row_diagonal.abs().min(found.diagonal[j].abs());
        if !agree(value, mirrored, diagonal) {
            let (row, column) = (row as usize, column as usize);
            return Err(Error::NotSymmetric { row, column, value, mirrored });
        }
        greatest = greatest.max((value - mirrored).abs() / diagonal.max(value.abs()));
    }
    Ok(a.comm().gather(greatest)?.into_iter().fold(0.0, f64::max))
}

fn entries(a: &Rows) -> impl Iterator<Item = Entry> + Clone {
    let global = a.halo.globals();
    (0..a.local.height())
        .flat_map(move |i| a.local.entries(i).map(move |(j, value)| (global(i), global(j), value)))
}

/// The entries that other ranks hold in this rank's columns, each with a fact about its row.
fn foreign_entries(a: &Rows, about_row: impl Fn(usize) -> f64) -> Result<Vec<[u64; 4]>, Error> {
    let (global, mut outbox) = (a.halo.globals(), a.comm().outbox());
    for entry in a.crossings()? {
        let (i, j) = (global(entry.row), global(entry.column));
        let words = [i, j, entry.value.to_bits(), about_row(entry.row).to_bits()];
        outbox.push(a.halo.partition.owner(j), words)?;
    }
    Ok(a.comm().deliver(outbox)?.0)
}

fn entry_of(&[i, j, value, _]: &[u64; 4]) -> Entry {
    (i, j, f64::from_bits(value))
}
