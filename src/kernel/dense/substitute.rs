//! Forward and back substitution with one stored front.
//!
//! The arithmetic is in `f64` whatever the factor's precision. That costs nothing, since reading the
//! factor is the limit, and it makes the preconditioner one fixed symmetric matrix.

use super::line::{Float, Vector, WIDE, dispatch};
use super::shape::{SLACK, Shape, triangle};
use crate::kernel::simd::{Simd, prefetch_at};

/// The strips whose products share one sum across lanes.
const BAND: usize = 4;

/// How far ahead the factor is fetched, in bytes.
pub(super) const AHEAD: isize = 4096;

/// The rows of a strip in `f64`. A strip of `f64` leaves the second half unused.
type Rows<V> = [V; 2];

#[inline(always)]
fn halves<T: Float>() -> std::ops::Range<usize> {
    0..T::LINE / WIDE
}

#[inline(always)]
unsafe fn load_rows<V: Vector<Item = f64>, T: Float, U: Float>(from: *const U) -> Rows<V> {
    // SAFETY: the caller promises the rows of a strip behind `from`.
    unsafe {
        let mut rows = [V::splat(0.0); 2];
        for half in halves::<T>() {
            let narrow = from.add(half * WIDE).cast::<[U; WIDE]>().read_unaligned();
            let mut wide = [0.0; WIDE];
            for lane in 0..WIDE {
                wide[lane] = narrow[lane].to_f64();
            }
            rows[half] = V::load(wide.as_ptr());
        }
        rows
    }
}

/// The rows, with zeros from `count` on.
#[inline(always)]
unsafe fn first<V: Vector<Item = f64>, T: Float>(mut rows: Rows<V>, count: usize) -> Rows<V> {
    static STEP: [[f64; 16]; 2] = [[1.0; 16], [0.0; 16]];
    // SAFETY: `count` is at most 16, so 16 numbers follow.
    unsafe {
        let mask = load_rows::<V, T, f64>(STEP.as_ptr().cast::<f64>().add(16 - count));
        for half in halves::<T>() {
            rows[half] = rows[half].times(mask[half]);
        }
    }
    rows
}

/// sum − a·b, lane by lane, with the halves added.
#[inline(always)]
unsafe fn minus_products<V: Vector, T: Float>(mut sum: V, a: Rows<V>, b: Rows<V>) -> V {
    for half in halves::<T>() {
        // SAFETY: the caller vouches for the CPU.
        sum = unsafe { sum.minus_product(a[half], b[half]) };
    }
    sum
}

/// A stored strip. A line of a low strip runs on into the next column, whose lanes are ignored.
#[derive(Clone, Copy)]
pub(super) struct Strip<T> {
    pub values: *const T,
    pub height: usize,
    pub position: usize,
}

impl<T: Float> Strip<T> {
    #[inline(always)]
    pub fn of_pivots(shape: Shape, front: *const T, row: usize) -> Self {
        let height = (shape.pivots - row).min(T::LINE);
        Self { values: front.wrapping_add(triangle(row)), height, position: row }
    }

    #[inline(always)]
    pub fn of_border(shape: Shape, front: *const T, row: usize) -> Self {
        Self {
            values: front.wrapping_add(triangle(shape.pivots) + row * shape.pivots),
            height: (shape.border - row).min(T::LINE),
            position: shape.border_start() + row,
        }
    }

    #[inline(always)]
    unsafe fn column<V: Vector<Item = f64>>(self, j: usize, ahead: isize) -> Rows<V> {
        let line = self.values.wrapping_add(j * self.height);
        prefetch_at(line.cast::<u8>().wrapping_offset(ahead));
        // SAFETY: the caller promises that the strip has this column, and the slack a whole line.
        unsafe { load_rows::<V, T, T>(line) }
    }

    /// Row j of the inverse of a pivot strip's diagonal block.
    #[inline(always)]
    unsafe fn inverse_row<V: Vector<Item = f64>>(self, j: usize, ahead: isize) -> Rows<V> {
        let line = self.values.wrapping_add(self.position * self.height + triangle(j));
        prefetch_at(line.cast::<u8>().wrapping_offset(ahead));
        // SAFETY: as above.
        unsafe { first::<V, T>(load_rows::<V, T, T>(line), j + 1) }
    }

    /// The strip's rows of x, less its first `columns` times x.
    #[inline(always)]
    unsafe fn reduced<V: Vector<Item = f64>>(self, x: *const f64, columns: usize) -> Rows<V> {
        // SAFETY: the caller promises these columns, and that x has every position.
        unsafe {
            let mut rows = load_rows::<V, T, f64>(x.add(self.position));
            for j in 0..columns {
                let (column, factor) = (self.column::<V>(j, AHEAD), V::splat(*x.add(j)));
                for half in halves::<T>() {
                    rows[half] = rows[half].minus_product(column[half], factor);
                }
            }
            rows
        }
    }

    #[inline(always)]
    unsafe fn store<V: Vector<Item = f64>>(self, rows: Rows<V>, x: *mut f64) {
        for half in halves::<T>() {
            // SAFETY: the caller promises that x has every position.
            unsafe { rows[half].store(x.add(self.position + half * WIDE)) };
        }
    }
}

/// Takes from the first `columns` of x the transposed strips times their rows of x.
#[inline(always)]
unsafe fn subtract_transposed<V: Vector<Item = f64>, T: Float, const R: usize>(
    strips: [Strip<T>; R],
    x: *mut f64,
    columns: usize,
) {
    // SAFETY: the caller promises these columns, and that x has every position.
    unsafe {
        let mut known = [[V::splat(0.0); 2]; R];
        for (known, strip) in known.iter_mut().zip(strips) {
            *known = first::<V, T>(load_rows::<V, T, f64>(x.add(strip.position)), strip.height);
        }
        // Back substitution walks down through memory, so what lies before is what comes next.
        let ahead = -AHEAD.max((R * columns * 64) as isize);
        for j in (0..columns).rev() {
            let mut sum = V::splat(0.0);
            for r in 0..R {
                sum = minus_products::<V, T>(sum, strips[r].column(j, ahead), known[r]);
            }
            *x.add(j) += sum.sum();
        }
    }
}

/// Solves for the pivots of x, which has a number for each position, and updates its border.
pub(crate) fn forward<T: Float>(simd: Simd, shape: Shape, front: &[T], x: &mut [f64]) {
    #[inline(always)]
    unsafe fn kernel<V: Vector<Item = f64>, T: Float>(shape: Shape, front: *const T, x: *mut f64) {
        // SAFETY: the front and x have the sizes of this shape.
        unsafe {
            for row in (0..shape.pivots).step_by(T::LINE) {
                let strip = Strip::of_pivots(shape, front, row);
                let rest = strip.reduced::<V>(x, row);
                for j in 0..strip.height {
                    let inverse = strip.inverse_row(j, AHEAD);
                    *x.add(row + j) = -minus_products::<V, T>(V::splat(0.0), inverse, rest).sum();
                }
            }
            for row in (0..shape.border).step_by(T::LINE) {
                let strip = Strip::of_border(shape, front, row);
                strip.store(strip.reduced::<V>(x, shape.pivots), x);
            }
        }
    }
    assert!(front.len() >= shape.entries() + SLACK && x.len() >= shape.positions());
    // SAFETY: both lengths were checked just now.
    unsafe { dispatch!(simd, kernel::<f64, T>(shape, front.as_ptr(), x.as_mut_ptr())) }
}

/// Solves with the transpose for the pivots of x, given its border. Its padding must be finite.
pub(crate) fn backward<T: Float>(simd: Simd, shape: Shape, front: &[T], x: &mut [f64]) {
    #[inline(always)]
    unsafe fn kernel<V: Vector<Item = f64>, T: Float>(shape: Shape, front: *const T, x: *mut f64) {
        // SAFETY: the front and x have the sizes of this shape.
        unsafe {
            for row in (0..shape.border).step_by(BAND * T::LINE).rev() {
                let strip = |r: usize| Strip::of_border(shape, front, row + r * T::LINE);
                let (from, columns) = (std::array::from_fn, shape.pivots);
                match (shape.border - row).div_ceil(T::LINE) {
                    1 => subtract_transposed::<V, T, 1>([strip(0)], x, columns),
                    2 => subtract_transposed::<V, T, 2>([strip(0), strip(1)], x, columns),
                    3 => subtract_transposed::<V, T, 3>([strip(0), strip(1), strip(2)], x, columns),
                    _ => subtract_transposed::<V, T, BAND>(from(strip), x, columns),
                }
            }
            for row in (0..shape.pivots).step_by(T::LINE).rev() {
                let strip = Strip::of_pivots(shape, front, row);
                let mut solved = [V::splat(0.0); 2];
                for j in (0..strip.height).rev() {
                    let inverse = strip.inverse_row::<V>(j, -AHEAD);
                    let factor = V::splat(-*x.add(row + j));
                    for half in halves::<T>() {
                        solved[half] = solved[half].minus_product(inverse[half], factor);
                    }
                }
                strip.store(solved, x);
                subtract_transposed::<V, T, 1>([strip], x, row);
            }
        }
    }
    assert!(front.len() >= shape.entries() + SLACK && x.len() >= shape.positions());
    // SAFETY: both lengths were checked just now.
    unsafe { dispatch!(simd, kernel::<f64, T>(shape, front.as_ptr(), x.as_mut_ptr())) }
}
