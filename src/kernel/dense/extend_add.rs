//! Adding a child's update into its parent's front.

use std::ops::Range;

use super::line::Float;
use super::shape::update_start;
use crate::kernel::simd::Simd;

/// A child's update, and the rising positions of its rows in the parent.
#[derive(Clone, Copy)]
pub(crate) struct Child<'a, T> {
    pub update: &'a [T],
    pub positions: &'a [u32],
}

/// Some strips of the parent's panel or update.
pub(crate) struct Target<'a, T, F> {
    pub values: &'a mut [T],
    /// The positions that it covers. Both start at a strip.
    pub rows: Range<usize>,
    pub columns: Range<usize>,
    /// Where in `values` the strip with a given position starts.
    pub start_of: F,
}

/// Rows of a child that fall in one strip of the parent.
struct Run {
    rows: Range<usize>,
    /// The lanes that they fall on.
    lanes: u32,
    columns: Range<usize>,
    /// The position of the strip's first column.
    origin: usize,
}

/// Adds the entries of `child` that fall in `target`.
pub(crate) fn extend_add<T: Float>(
    simd: Simd,
    child: Child<T>,
    target: &mut Target<T, impl Fn(usize) -> usize>,
) {
    #[cfg(target_arch = "x86_64")]
    if simd.level() == crate::kernel::simd::Level::Avx512 {
        // SAFETY: this level proves that the CPU has AVX-512.
        return unsafe {
            crate::kernel::simd::with_avx512(
                #[inline(always)]
                || {
                    for_each_run(
                        child,
                        target,
                        #[inline(always)]
                        |run, strip| add_by_lines(child, run, strip),
                    )
                },
            )
        };
    }
    let _ = simd;
    for_each_run(child, target, |run, strip| add_by_entries(child, run, strip));
}

#[inline(always)]
fn for_each_run<T: Float>(
    child: Child<T>,
    target: &mut Target<T, impl Fn(usize) -> usize>,
    add: impl Fn(Run, &mut [T]),
) {
    let positions = child.positions;
    let before = |position| match position {
        0 => 0,
        _ => positions.partition_point(|&p| (p as usize) < position),
    };
    let columns = before(target.columns.start)..before(target.columns.end);
    let mut row = if columns.is_empty() { positions.len() } else { before(target.rows.start) };
    while let Some(&position) = positions.get(row).filter(|&&p| (p as usize) < target.rows.end) {
        let (top, first, mut lanes) = (position as usize / T::LINE * T::LINE, row, 0);
        while let Some(&p) = positions.get(row).filter(|&&p| (p as usize) < top + T::LINE) {
            lanes |= 1 << (p as usize % T::LINE);
            row += 1;
        }
        let (columns, origin) = (columns.start..columns.end.min(row), target.columns.start);
        let strip = &mut target.values[(target.start_of)(top)..];
        add(Run { rows: first..row, lanes, columns, origin }, strip);
    }
}

fn add_by_entries<T: Float>(child: Child<T>, run: Run, strip: &mut [T]) {
    let mut lanes = run.lanes;
    for row in run.rows {
        let lane = lanes.trailing_zeros() as usize;
        lanes &= lanes - 1;
        let source = &child.update[update_start::<T>(row / T::LINE) + row % T::LINE..];
        for column in run.columns.start..run.columns.end.min(row + 1) {
            let to = child.positions[column] as usize - run.origin;
            strip[to * T::LINE + lane] += source[column * T::LINE];
        }
    }
}

/// The rows of a run lie in two strips of the child, so one permutation moves a column of them. What
/// it moves from above the diagonal lands above the diagonal, where nothing is read.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
unsafe fn add_by_lines<T: Float>(child: Child<T>, run: Run, strip: &mut [T]) {
    use std::arch::x86_64::*;
    let (upper, lower) = (run.rows.start / T::LINE, (run.rows.end - 1) / T::LINE);
    let reach = run.columns.end * T::LINE;
    // Beyond its own end the upper strip runs on into the lower, which is above the diagonal too.
    let upper = child.update[update_start::<T>(upper)..][..reach].as_ptr();
    let lower = child.update[update_start::<T>(lower)..][..reach].as_ptr();
    let lead = run.rows.start % T::LINE;
    let columns = run.columns.clone().zip(&child.positions[run.columns]);
    macro_rules! add {
        ($mask:ty, $sources:expr, $load:ident, $permute:ident, $add:ident, $store:ident) => {{
            let (mask, sources) = (run.lanes as $mask, $sources);
            for (column, &position) in columns {
                let to = &mut strip[(position as usize - run.origin) * T::LINE..][..T::LINE];
                let (to, at) = (to.as_mut_ptr().cast(), column * T::LINE);
                let (a, b) = ($load(upper.add(at).cast()), $load(lower.add(at).cast()));
                $store(to, $add($load(to), $permute(mask, a, sources, b)));
            }
        }};
    }
    // SAFETY: the caller vouches for AVX-512, and every line lies in a slice that was checked.
    unsafe {
        if T::LINE == 16 {
            let count = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
            let rows = _mm512_add_epi32(count, _mm512_set1_epi32(lead as i32));
            add!(
                u16,
                _mm512_maskz_expand_epi32(run.lanes as u16, rows),
                _mm512_loadu_ps,
                _mm512_maskz_permutex2var_ps,
                _mm512_add_ps,
                _mm512_storeu_ps
            );
        } else {
            let count = _mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7);
            let rows = _mm512_add_epi64(count, _mm512_set1_epi64(lead as i64));
            add!(
                u8,
                _mm512_maskz_expand_epi64(run.lanes as u8, rows),
                _mm512_loadu_pd,
                _mm512_maskz_permutex2var_pd,
                _mm512_add_pd,
                _mm512_storeu_pd
            );
        }
    }
}
