//! PETSc's SBAIJ holds the upper triangle, but its diagonal blocks whole. For a caller that mirrors,
//! the lower halves of those blocks are redundant.

use crate::io::array::Compressed;

/// The largest block that is looked for.
pub(crate) const LARGEST_BLOCK: usize = 64;

/// The relative difference up to which an entry is a copy of its mirror image.
const ROUNDING: f64 = 1e-12;

/// Sets bit s − 1 if all entries below the diagonal lie in diagonal blocks of size s, and repeat
/// their images. `rows` are sound rows of a square matrix, from `first` on; the first `known` are
/// there only to hold images.
pub(crate) fn fitting_sizes(rows: &Compressed, first: usize, known: usize) -> u64 {
    let n = rows.shape.1;
    let mask = |fits: &dyn Fn(usize) -> bool| {
        (2..=LARGEST_BLOCK).filter(|&size| fits(size)).map(|size| 1 << (size - 1)).sum::<u64>()
    };
    let row = |i: usize| {
        let span = rows.offsets[i - first]..rows.offsets[i - first + 1];
        rows.indices[span.clone()].iter().map(|&j| j as usize).zip(&rows.values[span])
    };
    let mut sizes = mask(&|size| size < n && n.is_multiple_of(size));
    for i in first + known..first + rows.shape.0 {
        let reach = row(i).map(|(j, _)| i.saturating_sub(j)).max().unwrap_or(0);
        sizes &= mask(&|size| sizes >> (size - 1) & 1 == 1 && reach <= i % size);
        let scale = row(i).fold(0.0, |most, (_, value)| value.abs().max(most));
        let repeats = |(j, value): (usize, &f64)| {
            let image: f64 = row(j).filter(|entry| entry.0 == i).map(|entry| entry.1).sum();
            (value - image).abs() <= ROUNDING * scale
        };
        if sizes == 0 || !row(i).filter(|entry| entry.0 < i).all(repeats) {
            return 0;
        }
    }
    sizes
}

/// Keeps of each row the entries in the columns from `least(row)` on.
pub(crate) fn keep_from(rows: &mut Compressed, least: impl Fn(usize) -> usize) {
    let (mut start, mut kept) = (0, 0);
    for (i, end) in rows.offsets[1..].iter_mut().enumerate() {
        for k in std::mem::replace(&mut start, *end)..*end {
            if rows.indices[k] as usize >= least(i) {
                (rows.indices[kept], rows.values[kept]) = (rows.indices[k], rows.values[k]);
                kept += 1;
            }
        }
        *end = kept;
    }
    rows.indices.truncate(kept);
    rows.values.truncate(kept);
}
