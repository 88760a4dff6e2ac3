//! Sorts compressed rows and sums their duplicates, in place.

use std::ops::Range;

use super::triplets::Rows;
use crate::csr_matrix::CsrMatrix;
use crate::io::error::Error;
use crate::kernel::{Exec, cut, memory};

/// Rows in one task.
const TASK: usize = 1 << 14;

/// The matrix with these rows, whose columns are within the shape. `sorted` is a promise that they
/// ascend strictly in each row.
pub(crate) fn from_rows(
    shape: (usize, usize),
    mut rows: Rows,
    sorted: bool,
    exec: Exec,
) -> Result<CsrMatrix, Error> {
    if !sorted {
        tidy(&mut rows, exec)?;
    }
    let (offsets, mut columns, mut values) = rows;
    columns.shrink_to_fit();
    values.shrink_to_fit();
    CsrMatrix::try_new(shape, offsets, columns, values)
        .map_err(|(.., fault)| Error::malformed(format!("invalid matrix: {fault}")))
}

fn tidy((offsets, columns, values): &mut Rows, exec: Exec) -> Result<(), Error> {
    let height = offsets.len() - 1;
    let span = |first: usize| offsets[first]..offsets[height.min(first + TASK)];
    let spans: Vec<_> = (0..height).step_by(TASK).map(span).collect();
    let lengths = || spans.iter().map(Range::len);
    let tasks =
        offsets[1..].chunks_mut(TASK).zip(cut(columns, lengths()).zip(cut(values, lengths())));
    let kept = exec.map(tasks.enumerate().collect(), |(task, (ends, (columns, values)))| {
        tidy_rows(task * TASK, spans[task].start, ends, columns, values)
    });

    // Close the gaps that duplicates have left between the tasks.
    let mut len = 0;
    for ((span, kept), ends) in spans.iter().zip(kept).zip(offsets[1..].chunks_mut(TASK)) {
        let (kept, gap) = (span.start..span.start + kept?, span.start - len);
        if gap > 0 {
            columns.copy_within(kept.clone(), len);
            values.copy_within(kept.clone(), len);
            ends.iter_mut().for_each(|end| *end -= gap);
        }
        len += kept.len();
    }
    columns.truncate(len);
    values.truncate(len);
    Ok(())
}

/// Tidies the rows from `first_row`, whose entries begin at `base`, and returns how many remain.
fn tidy_rows(
    first_row: usize,
    base: usize,
    ends: &mut [usize],
    columns: &mut [u32],
    values: &mut [f64],
) -> Result<usize, Error> {
    let (mut start, mut kept, mut row) = (0, 0, Vec::new());
    for (i, end) in (first_row..).zip(ends) {
        let span = std::mem::replace(&mut start, *end - base)..*end - base;
        if kept == span.start && columns[span.clone()].is_sorted_by(|a, b| a < b) {
            kept = span.end;
            continue;
        }
        row.clear();
        memory::reserve(&mut row, span.len())?;
        // The position in the key keeps duplicates in order, without the buffer of a stable sort.
        let keys =
            span.clone().map(|k| u64::from(columns[k]) << 32 | u64::from((k - span.start) as u32));
        row.extend(keys.zip(values[span.clone()].iter().copied()));
        row.sort_unstable_by_key(|entry| entry.0);
        for same in row.chunk_by(|a, b| a.0 >> 32 == b.0 >> 32) {
            let column = (same[0].0 >> 32) as u32;
            let sum = same[1..].iter().fold(same[0].1, |sum, entry| sum + entry.1);
            if !sum.is_finite() {
                return Err(Error::overflow(i, column as usize));
            }
            (columns[kept], values[kept], kept) = (column, sum, kept + 1);
        }
        *end = base + kept;
    }
    Ok(kept)
}
