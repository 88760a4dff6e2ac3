//! Passes over several vectors that lie interleaved, so that a matrix is read once for all.

use super::exec::Exec;
use super::real::Real;

/// Vectors handled at once. A row of them in `f64` is one cache line.
pub(crate) const WIDTH: usize = 8;

/// One row of the vectors, or one number for each.
pub(crate) type Lanes<T = f64> = [T; WIDTH];

/// Call it in a loop over rows. The compiler would otherwise run across the rows, with gather and
/// scatter instructions, where each row is one register already.
#[inline(always)]
pub(crate) fn keep_rows_apart() {
    std::hint::black_box(());
}

/// The product of a and b in each column, over one block.
#[inline(always)]
pub(crate) fn block_dots<T: Real>(a: &[Lanes<T>], b: &[Lanes<T>]) -> Lanes {
    let mut sums = [0.0; WIDTH];
    for (a, b) in a.iter().zip(b) {
        (0..WIDTH).for_each(|c| sums[c] += a[c].to_f64() * b[c].to_f64());
    }
    sums
}

/// y = factor·x in each column, in the precision of y.
pub(crate) fn convert<S: Real, T: Real>(
    exec: Exec,
    y: &mut [Lanes<T>],
    factors: Lanes,
    x: &[Lanes<S>],
) {
    exec.pass(
        y.len(),
        y,
        #[inline(always)]
        |rows, y: &mut [Lanes<T>]| {
            for (y, x) in y.iter_mut().zip(&x[rows]) {
                keep_rows_apart();
                *y = std::array::from_fn(|c| T::from_f64(factors[c] * x[c].to_f64()));
            }
        },
    );
}

/// Interleaves vectors that lie one after another.
pub(crate) fn interleave(exec: Exec, rows: &mut [Lanes], columns: &[f64]) {
    let n = rows.len();
    exec.pass(n, rows, |range, rows: &mut [Lanes]| {
        range.zip(rows).for_each(|(i, row)| *row = std::array::from_fn(|c| columns[c * n + i]));
    });
}

/// The reverse.
pub(crate) fn separate(exec: Exec, columns: &mut [f64], rows: &[Lanes]) {
    const TILE: usize = 256;
    let mut pieces: Vec<_> =
        columns.chunks_mut(rows.len().max(1)).map(|column| column.chunks_mut(16 * TILE)).collect();
    let blocks = rows
        .chunks(16 * TILE)
        .map(|rows| (rows, pieces.iter_mut().flat_map(Iterator::next).collect::<Vec<_>>()));
    exec.map(blocks.collect(), |(rows, mut pieces)| {
        for (tile, start) in rows.chunks(TILE).zip((0..).step_by(TILE)) {
            for (c, piece) in pieces.iter_mut().enumerate() {
                piece[start..].iter_mut().zip(tile).for_each(|(value, row)| *value = row[c]);
            }
        }
    });
}
