//! Checks on what a header promises, made before anything is allocated for it.

use super::error::{Error, ErrorKind};
use crate::kernel::memory;

/// The most rows or columns: indices are stored in 32 bits.
const LARGEST_SIDE: u64 = u32::MAX as u64;

/// Rows or columns that a matrix may have beyond [`SIDE_PER_ENTRY`] for each entry.
const FREE_SIDE: u64 = 1 << 24;
const SIDE_PER_ENTRY: u64 = 16;

/// The same for the values of a dense block. It is larger, because a point source is one entry.
const FREE_VALUES: u64 = 1 << 29;

/// So few items cost nothing to try, and the reader then finds the exact fault.
const HARMLESS_COUNT: u64 = 1 << 12;

/// Items reserved on the word of a header when the length of the input is not known.
const TRUSTED_COUNT: u64 = 1 << 22;

fn too_large(cause: String) -> Error {
    Error::new(ErrorKind::TooLarge, cause)
}

pub(crate) fn check_sides(rows: u64, columns: u64) -> Result<(), Error> {
    if rows.max(columns) > LARGEST_SIDE {
        return Err(too_large(format!(
            "the size {rows} x {columns} is beyond the limit of {LARGEST_SIDE} rows or columns"
        )));
    }
    Ok(())
}

fn check_filled(shape: (u64, u64), entries: u64, cost: u64, free: u64) -> Result<(), Error> {
    let (rows, columns) = shape;
    check_sides(rows, columns)?;
    if cost > entries.saturating_mul(SIDE_PER_ENTRY).saturating_add(free) {
        return Err(too_large(format!(
            "the size {rows} x {columns} is too large for only {entries} entries: \
             nearly all rows or columns would be empty; check the size in the header"
        )));
    }
    Ok(())
}

/// Refuses a huge sparse matrix with next to nothing in it.
pub(crate) fn check_sparse(rows: u64, columns: u64, entries: u64) -> Result<(), Error> {
    check_filled((rows, columns), entries, rows.max(columns), FREE_SIDE)
}

/// Refuses a huge dense block with next to nothing in it.
pub(crate) fn check_dense(rows: u64, columns: u64, entries: u64) -> Result<(), Error> {
    check_filled((rows, columns), entries, rows.max(1).saturating_mul(columns.max(1)), FREE_VALUES)
}

/// How many of `count` promised items to reserve room for, given the least that one takes in a file
/// of `length` bytes, and what it takes in memory.
pub(crate) fn room_for(
    count: u64,
    bytes_in_file: u64,
    bytes_in_memory: u64,
    length: Option<u64>,
) -> Result<usize, Error> {
    if let Some(length) = length.filter(|length| count > HARMLESS_COUNT.max(length / bytes_in_file))
    {
        return Err(Error::malformed(format!(
            "the header promises {count} entries, more than a file of {length} bytes can hold; \
             the file is truncated or the header is wrong"
        )));
    }
    // The system may grant memory that it does not have, and kill the process on first touch.
    let needed = count.saturating_mul(bytes_in_memory);
    let available = (needed > 1 << 30).then(memory::available).flatten();
    if let Some(available) = available.filter(|&available| needed > available as u64) {
        let (needed, available) = (needed as f64 / 1e9, available as f64 / 1e9);
        let cause = format!(
            "out of memory: the {count} entries that the header promises need {needed:.1} GB, \
             and {available:.1} GB are available"
        );
        return Err(Error::new(ErrorKind::OutOfMemory, cause));
    }
    let trusted = if length.is_some() { count } else { count.min(TRUSTED_COUNT) };
    Ok(usize::try_from(trusted).unwrap_or(usize::MAX))
}
