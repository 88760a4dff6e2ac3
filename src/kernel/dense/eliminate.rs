//! Elimination in a panel, by one product that keeps four columns of a few strips in registers.

// Indexed loops over a tile are what the compiler unrolls into registers.
#![allow(clippy::needless_range_loop)]

use std::ops::Range;

use super::line::{Float, Vector, dispatch};
use super::shape::{COLUMNS, Shape, triangle, update_start};
use crate::kernel::real::Real;
use crate::kernel::simd::Simd;

/// What becomes of a small pivot, in a matrix whose diagonal is about 1.
pub(crate) struct SmallPivots<'a> {
    /// A pivot up to this is small.
    pub limit: f64,
    /// Is told its row and value, and answers whether to go on with 1 in its place.
    pub may_replace: &'a mut dyn FnMut(usize, f64) -> bool,
}

/// tile[r][c] −= Σₚ (line p of strip r of `a`) · (lane c of line p of `b`), for p below `depth`.
#[inline(always)]
unsafe fn subtract_products<V: Vector, const R: usize>(
    tile: &mut [[V; COLUMNS]; R],
    a: [*const V::Item; R],
    b: *const V::Item,
    depth: usize,
) {
    // SAFETY: the caller promises `depth` lines behind each pointer.
    unsafe {
        for at in (0..depth).map(|p| p * V::Item::LINE) {
            let mut lines = [V::splat(V::Item::ZERO); R];
            for r in 0..R {
                lines[r] = V::load(a[r].add(at));
            }
            for c in 0..COLUMNS {
                let factor = V::splat(*b.add(at + c));
                for r in 0..R {
                    tile[r][c] = tile[r][c].minus_product(lines[r], factor);
                }
            }
        }
    }
}

/// Columns j.. of `R` strips, less their products with the earlier columns of the rows at `b`.
#[inline(always)]
unsafe fn reduced_tile<V: Vector, const R: usize>(
    a: [*const V::Item; R],
    b: *const V::Item,
    j: usize,
) -> [[V; COLUMNS]; R] {
    // SAFETY: the caller promises j + COLUMNS lines behind each pointer.
    unsafe {
        let mut tile = [[V::splat(V::Item::ZERO); COLUMNS]; R];
        subtract_products(&mut tile, a, b, j);
        let minus_one = V::splat(V::Item::from_f64(-1.0));
        for r in 0..R {
            for c in 0..COLUMNS {
                // Summing the small products first rounds less than taking each from the entry.
                let entry = V::load(a[r].add((j + c) * V::Item::LINE));
                tile[r][c] = tile[r][c].minus_product(entry, minus_one);
            }
        }
        tile
    }
}

#[inline(always)]
fn strip_starts<T, const R: usize>(first: *const T, stride: usize) -> [*const T; R] {
    std::array::from_fn(|r| first.wrapping_add(r * stride))
}

/// Finishes columns j.. of `R` strips, given the finished pivot rows j.. at `b`.
#[inline(always)]
unsafe fn divide_tile<V: Vector, const R: usize>(
    first: *mut V::Item,
    stride: usize,
    b: *const V::Item,
    j: usize,
) {
    // SAFETY: the caller promises j + COLUMNS lines in each strip and behind `b`.
    unsafe {
        let mut tile = reduced_tile::<V, R>(strip_starts(first, stride), b, j);
        for c in 0..COLUMNS {
            let at = (j + c) * V::Item::LINE;
            for (r, row) in tile.iter_mut().enumerate() {
                let column = row[c].times(V::splat(*b.add(at + c))).flushed();
                column.store(first.add(r * stride + at));
                for later in c + 1..COLUMNS {
                    row[later] = row[later].minus_product(column, V::splat(*b.add(at + later)));
                }
            }
        }
    }
}

/// Calls `$tile` with the most strips, up to `$left`, that the registers hold; returns how many.
macro_rules! widest {
    ($left:expr, $tile:ident($($argument:expr),*)) => {{
        let count = $left.min(V::STRIPS);
        match count {
            4 if const { V::STRIPS >= 4 } => $tile::<V, 4>($($argument),*),
            3 if const { V::STRIPS >= 3 } => $tile::<V, 3>($($argument),*),
            2 if const { V::STRIPS >= 2 } => $tile::<V, 2>($($argument),*),
            _ => $tile::<V, 1>($($argument),*),
        }
        count
    }};
}

/// Finishes `columns` of whole `strips` of a panel, whose earlier columns are finished. `pivots` is
/// the top of the panel, finished down to the end of `columns`.
pub(crate) fn divide<T: Float>(
    simd: Simd,
    shape: Shape,
    strips: &mut [T],
    pivots: &[T],
    columns: Range<usize>,
) {
    #[inline(always)]
    unsafe fn kernel<V: Vector>(
        stride: usize,
        strips: &mut [V::Item],
        pivots: &[V::Item],
        columns: Range<usize>,
    ) {
        let (line, count) = (V::Item::LINE, strips.len() / stride);
        for j in columns.step_by(COLUMNS) {
            let b = pivots[j / line * stride..][..stride].as_ptr();
            let mut done = 0;
            while done < count {
                // SAFETY: these are whole strips, and j + COLUMNS lines fit in one.
                done += unsafe {
                    let first = strips.as_mut_ptr().add(done * stride);
                    widest!(count - done, divide_tile(first, stride, b.add(j % line), j))
                };
            }
        }
    }
    assert!(columns.start.is_multiple_of(COLUMNS) && columns.end <= shape.pivots);
    // SAFETY: the columns were checked just now.
    unsafe { dispatch!(simd, kernel::<T>(shape.stride::<T>(), strips, pivots, columns)) }
}

/// Factors the diagonal block of the pivot strip that starts at row `first`, whose earlier columns
/// are finished, and leaves reciprocals on the diagonal. False if a pivot was refused.
pub(crate) fn factor_diagonal<T: Float>(
    simd: Simd,
    shape: Shape,
    strip: &mut [T],
    first: usize,
    small: &mut SmallPivots,
) -> bool {
    #[inline(always)]
    unsafe fn kernel<V: Vector>(
        strip: &mut [V::Item],
        columns: Range<usize>,
        small: &mut SmallPivots,
    ) -> bool {
        let (line, strip) = (V::Item::LINE, strip.as_mut_ptr());
        for j in columns.clone().step_by(COLUMNS) {
            // SAFETY: j + COLUMNS lines fit in the strip, and j % line + COLUMNS lanes in a line.
            unsafe {
                let b = strip.add(j % line);
                let [mut tile] = reduced_tile::<V, 1>([strip], b, j);
                for c in 0..COLUMNS {
                    let at = (j + c) * line;
                    if j + c == columns.end {
                        break;
                    }
                    tile[c].store(strip.add(at));
                    let mut pivot = *b.add(at + c);
                    let is_sound = pivot.to_f64() > small.limit;
                    if !is_sound {
                        if !(small.may_replace)(j + c, pivot.to_f64()) {
                            return false;
                        }
                        pivot = V::Item::from_f64(1.0);
                    }
                    let reciprocal = pivot.inverse_root();
                    let column = tile[c].times(V::splat(reciprocal)).flushed();
                    column.store(strip.add(at));
                    for later in c + 1..COLUMNS {
                        let factor = V::splat(*b.add(at + later));
                        tile[later] = tile[later].minus_product(column, factor);
                    }
                    *b.add(at + c) = reciprocal;
                }
            }
        }
        true
    }
    assert!(first.is_multiple_of(T::LINE) && strip.len() == shape.stride::<T>());
    let columns = first..shape.pivots.min(first + T::LINE);
    // SAFETY: the strip and its columns were checked just now.
    unsafe { dispatch!(simd, kernel::<T>(strip, columns, small)) }
}

/// Columns j.. of `R` strips of an update, from `strip` on; `out` starts at that strip.
#[inline(always)]
unsafe fn update_tile<V: Vector, const R: usize>(
    shape: Shape,
    border: *const V::Item,
    out: *mut V::Item,
    strip: usize,
    j: usize,
) {
    let (line, stride) = (V::Item::LINE, shape.stride::<V::Item>());
    // SAFETY: the caller promises these strips on both sides, and that they reach column j.
    unsafe {
        let mut tile = [[V::splat(V::Item::ZERO); COLUMNS]; R];
        let a = strip_starts(border.add(strip * stride), stride);
        subtract_products(&mut tile, a, border.add(j / line * stride + j % line), shape.pivots);
        for (r, row) in tile.iter().enumerate() {
            let start = update_start::<V::Item>(strip + r) - update_start::<V::Item>(strip);
            for (c, column) in row.iter().enumerate() {
                column.store(out.add(start + (j + c) * line));
            }
        }
    }
}

/// Writes these `strips` of −BBᵀ to `out`, where B is the finished `border` of a panel.
pub(crate) fn update<T: Float>(
    simd: Simd,
    shape: Shape,
    border: &[T],
    out: &mut [T],
    strips: Range<usize>,
) {
    #[inline(always)]
    unsafe fn kernel<V: Vector>(
        shape: Shape,
        border: *const V::Item,
        out: *mut V::Item,
        strips: Range<usize>,
    ) {
        let (line, start) = (V::Item::LINE, update_start::<V::Item>);
        for j in (0..shape.border.min(strips.end * line)).step_by(COLUMNS) {
            let mut strip = strips.start.max(j / line);
            while strip < strips.end {
                // SAFETY: both sides hold these strips, which are not above column j.
                strip += unsafe {
                    let out = out.add(start(strip) - start(strips.start));
                    widest!(strips.end - strip, update_tile(shape, border, out, strip, j))
                };
            }
        }
    }
    assert!(border.len() >= strips.end * shape.stride::<T>());
    assert!(out.len() + update_start::<T>(strips.start) >= update_start::<T>(strips.end));
    // SAFETY: both lengths were checked just now.
    unsafe { dispatch!(simd, kernel::<T>(shape, border.as_ptr(), out.as_mut_ptr(), strips)) }
}

/// Copies the first `height` lanes of each line to `out`, and may spoil what follows them there.
#[inline(always)]
pub(crate) fn store_lines<T: Float>(lines: &[T], height: usize, out: &mut [T]) {
    for (j, line) in lines.chunks_exact(T::LINE).enumerate() {
        store_line(line, height, &mut out[j * height..]);
    }
}

#[inline(always)]
fn store_line<T: Float>(line: &[T], height: usize, out: &mut [T]) {
    match out.get_mut(..T::LINE) {
        Some(whole) => whole.copy_from_slice(line),
        None => out[..height].copy_from_slice(&line[..height]),
    }
}

/// Stores the finished pivot strip that starts at row `first`, and may spoil what follows it.
pub(crate) fn store_pivots<T: Float>(
    simd: Simd,
    shape: Shape,
    strip: &[T],
    first: usize,
    out: &mut [T],
) {
    #[inline(always)]
    unsafe fn kernel<V: Vector>(
        left: &[V::Item],
        block: &[V::Item],
        height: usize,
        out: &mut [V::Item],
    ) {
        let line = V::Item::LINE;
        store_lines(left, height, out);
        let out = &mut out[left.len() / line * height..];
        // Dividing the identity gives L⁻ᵀ, whose columns are the rows of L⁻¹.
        let mut inverse = [V::Item::ZERO; 256];
        (0..line).for_each(|j| inverse[j * line + j] = V::Item::from_f64(1.0));
        for j in (0..height).step_by(COLUMNS) {
            // SAFETY: j + COLUMNS lines fit in the block, and a square of lines in `inverse`.
            unsafe { divide_tile::<V, 1>(inverse.as_mut_ptr(), 0, block.as_ptr().add(j), j) };
        }
        for (j, row) in inverse.chunks_exact(line).take(height).enumerate() {
            store_line(row, j + 1, &mut out[triangle(j)..]);
        }
    }
    let height = (shape.pivots - first).min(T::LINE);
    let (left, block) = strip.split_at(first * T::LINE);
    assert!(block.len() >= height.next_multiple_of(COLUMNS) * T::LINE);
    // SAFETY: the block was checked just now.
    unsafe { dispatch!(simd, kernel::<T>(left, block, height, out)) }
}
