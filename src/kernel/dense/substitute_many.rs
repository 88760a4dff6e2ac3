//! Substitution with one stored front for several right-hand sides, which lie along the lanes.

use super::line::{Float, Vector, WIDE, dispatch};
use super::shape::{Shape, triangle};
use super::substitute::{AHEAD, Strip};
use crate::kernel::simd::{Simd, prefetch_at};

/// Part of a strip, or of its transpose.
#[derive(Clone, Copy)]
struct Block<T> {
    values: *const T,
    row_step: usize,
    column_step: usize,
    columns: usize,
    /// Where the factor will be read next, in bytes from here.
    ahead: isize,
}

/// `R` rows of `out` −= as many rows of the block times `known`.
#[inline(always)]
unsafe fn subtract_rows<V: Vector<Item = f64>, T: Float, const R: usize>(
    block: Block<T>,
    known: *const f64,
    out: *mut f64,
) {
    // SAFETY: the caller promises the rows and columns of the block in all three.
    unsafe {
        let mut tile = [V::splat(0.0); R];
        for (r, row) in tile.iter_mut().enumerate() {
            *row = V::load(out.add(r * WIDE));
        }
        for j in 0..block.columns {
            let (column, known) =
                (block.values.add(j * block.column_step), V::load(known.add(j * WIDE)));
            prefetch_at(
                column
                    .wrapping_add(j % R * block.row_step)
                    .cast::<u8>()
                    .wrapping_offset(block.ahead),
            );
            for (r, row) in tile.iter_mut().enumerate() {
                *row =
                    row.minus_product(V::splat((*column.add(r * block.row_step)).to_f64()), known);
            }
        }
        for (r, row) in tile.iter().enumerate() {
            row.store(out.add(r * WIDE));
        }
    }
}

#[inline(always)]
unsafe fn subtract<V: Vector<Item = f64>, T: Float>(
    block: Block<T>,
    rows: usize,
    known: *const f64,
    out: *mut f64,
) {
    let mut row = 0;
    while row < rows {
        // SAFETY: the caller promises the rows and columns of the block in all three.
        unsafe {
            let rest = Block { values: block.values.add(row * block.row_step), ..block };
            let out = out.add(row * WIDE);
            let count = if V::STRIPS > 1 && rows - row >= 8 { 8 } else { (rows - row).min(4) };
            match count {
                8 => subtract_rows::<V, T, 8>(rest, known, out),
                4 => subtract_rows::<V, T, 4>(rest, known, out),
                3 => subtract_rows::<V, T, 3>(rest, known, out),
                2 => subtract_rows::<V, T, 2>(rest, known, out),
                _ => subtract_rows::<V, T, 1>(rest, known, out),
            }
            row += count;
        }
    }
}

/// Multiplies a pivot strip's rows of x by the inverse of its diagonal block, or by the transpose.
#[inline(always)]
unsafe fn invert<V: Vector<Item = f64>, T: Float>(
    strip: Strip<T>,
    x: *mut f64,
    is_transposed: bool,
) {
    // SAFETY: the strip ends in a triangle of its height, and x has its rows.
    unsafe {
        let inverse = strip.values.add(strip.position * strip.height);
        let x = x.add(strip.position * WIDE);
        for step in 0..strip.height {
            // In this order no row is overwritten before its last use.
            let i = if is_transposed { step } else { strip.height - 1 - step };
            let mut row = V::splat(0.0);
            for j in if is_transposed { i..strip.height } else { 0..i + 1 } {
                let factor = V::splat(-(*inverse.add(triangle(i.max(j)) + i.min(j))).to_f64());
                row = row.minus_product(factor, V::load(x.add(j * WIDE)));
            }
            row.store(x.add(i * WIDE));
        }
    }
}

/// Forward substitution on x, which has a line for each position.
pub(crate) fn forward<T: Float>(simd: Simd, shape: Shape, front: &[T], x: &mut [f64]) {
    #[inline(always)]
    unsafe fn kernel<V: Vector<Item = f64>, T: Float>(shape: Shape, front: *const T, x: *mut f64) {
        let pivots = (0..shape.pivots).step_by(T::LINE).map(|i| Strip::of_pivots(shape, front, i));
        let border = (0..shape.border).step_by(T::LINE).map(|i| Strip::of_border(shape, front, i));
        for strip @ Strip { values, height, position } in pivots.chain(border) {
            let columns = position.min(shape.pivots);
            let block = Block { values, row_step: 1, column_step: height, columns, ahead: AHEAD };
            // SAFETY: the front and x have the sizes of this shape.
            unsafe {
                subtract::<V, T>(block, height, x, x.add(position * WIDE));
                if position < shape.pivots {
                    invert::<V, T>(strip, x, false);
                }
            }
        }
    }
    assert!(front.len() >= shape.entries() && x.len() >= shape.positions() * WIDE);
    // SAFETY: both lengths were checked just now.
    unsafe { dispatch!(simd, kernel::<f64, T>(shape, front.as_ptr(), x.as_mut_ptr())) }
}

/// Back substitution on x, which has a line for each position.
pub(crate) fn backward<T: Float>(simd: Simd, shape: Shape, front: &[T], x: &mut [f64]) {
    #[inline(always)]
    unsafe fn kernel<V: Vector<Item = f64>, T: Float>(shape: Shape, front: *const T, x: *mut f64) {
        let pivots = (0..shape.pivots).step_by(T::LINE).map(|i| Strip::of_pivots(shape, front, i));
        let border = (0..shape.border).step_by(T::LINE).map(|i| Strip::of_border(shape, front, i));
        for strip @ Strip { values, height, position } in border.rev().chain(pivots.rev()) {
            let rows = position.min(shape.pivots);
            let ahead = -AHEAD.max(64 * rows as isize);
            let block = Block { values, row_step: height, column_step: 1, columns: height, ahead };
            // SAFETY: the front and x have the sizes of this shape.
            unsafe {
                if position < shape.pivots {
                    invert::<V, T>(strip, x, true);
                }
                subtract::<V, T>(block, rows, x.add(position * WIDE), x);
            }
        }
    }
    assert!(front.len() >= shape.entries() && x.len() >= shape.positions() * WIDE);
    // SAFETY: both lengths were checked just now.
    unsafe { dispatch!(simd, kernel::<f64, T>(shape, front.as_ptr(), x.as_mut_ptr())) }
}
