//! The elimination of one front. A large one is shared out in bands of strips, and each entry is
//! computed in the same way whoever takes its band.

use std::ops::Range;

use super::failure::{Failure, both};
use crate::kernel::Exec;
use crate::kernel::dense::eliminate::{self, SmallPivots};
use crate::kernel::dense::extend_add::{Child, Target, extend_add};
use crate::kernel::dense::line::Float;
use crate::kernel::dense::shape::{Shape, triangle, update_start};
use crate::kernel::memory::Buffer;
use crate::kernel::progress::Progress;

/// The strips of a band.
const BAND: usize = 4;

/// The pivots that one thread finishes before all turn to the rows below them.
const BLOCK: usize = 64;

/// A front of this many multiply-adds is worth sharing, and reports its own progress.
const LARGE: f64 = 4e6;

/// What a front leaves to its parent.
pub(super) struct Update<T> {
    pub values: Buffer<T>,
    pub rows: usize,
}

pub(super) struct Elimination<'a, T> {
    pub exec: Exec,
    pub shape: Shape,
    pub children: &'a [Update<T>],
    /// Where the front holds the rows of its children.
    pub positions: &'a [u32],
    pub progress: &'a Progress<'a>,
}

impl<T: Float> Elimination<'_, T> {
    pub fn is_large(&self) -> bool {
        self.shape.pivots + self.shape.border > 200 && self.shape.operations() >= LARGE
    }

    pub fn panel_len(&self) -> usize {
        (self.shape.border_start() / T::LINE + self.border_strips()) * self.shape.stride::<T>()
    }

    pub fn update_len(&self) -> usize {
        update_start::<T>(self.border_strips())
    }

    fn border_strips(&self) -> usize {
        self.shape.border.div_ceil(T::LINE)
    }

    /// Calls `work` on bands of `strips`, each with its part of `values`. `start` tells where a
    /// strip begins, and `work` returns the multiply-adds that it did.
    #[inline(always)]
    fn in_bands(
        &self,
        strips: Range<usize>,
        values: &mut [T],
        start: impl Fn(usize) -> usize + Sync,
        work: impl Fn(Range<usize>, &mut [T]) -> usize + Sync,
    ) -> Result<(), Failure> {
        if self.is_large() {
            return self.share(strips, values, &start, &work);
        }
        work(strips, values);
        Ok(())
    }

    fn share(
        &self,
        strips: Range<usize>,
        values: &mut [T],
        start: &(dyn Fn(usize) -> usize + Sync),
        work: &(dyn Fn(Range<usize>, &mut [T]) -> usize + Sync),
    ) -> Result<(), Failure> {
        if strips.len() <= BAND {
            let done = work(strips, values);
            return if done > 0 { Ok(self.progress.advance(done as f64)?) } else { Ok(()) };
        }
        let middle = strips.start + strips.len().div_ceil(BAND) / 2 * BAND;
        let (first, second) = values.split_at_mut(start(middle) - start(strips.start));
        // The lower bands are the longer, so they start first.
        let results = self.exec.join(
            || self.share(middle..strips.end, second, start, work),
            || self.share(strips.start..middle, first, start, work),
        );
        both(results).map(drop)
    }

    fn add_children(&self, mut target: Target<T, impl Fn(usize) -> usize>) {
        let mut rest = self.positions;
        for Update { values, rows } in self.children {
            let positions;
            (positions, rest) = rest.split_at(*rows);
            extend_add(self.exec.simd, Child { update: values, positions }, &mut target);
        }
    }

    pub fn clear(&self, panel: &mut [T]) -> Result<(), Failure> {
        let stride = self.shape.stride::<T>();
        let clear = |_, values: &mut [T]| {
            values.fill(T::ZERO);
            0
        };
        self.in_bands(0..panel.len() / stride, panel, |strip| strip * stride, clear)
    }

    /// Adds the children to a panel that holds the matrix's entries, and factors it.
    pub fn factor(&self, panel: &mut [T], mut small: SmallPivots) -> Result<(), Failure> {
        let Self { shape, exec: Exec { simd, .. }, .. } = *self;
        let stride = shape.stride::<T>();
        let start = |strip| strip * stride;
        self.in_bands(0..panel.len() / stride, panel, start, |strips, values| {
            let rows = strips.start * T::LINE..strips.end * T::LINE;
            let start_of = |position: usize| (position / T::LINE - strips.start) * stride;
            self.add_children(Target { values, rows, columns: 0..shape.pivots, start_of });
            0
        })?;
        for first in (0..shape.pivots).step_by(BLOCK) {
            let columns = first..shape.pivots.min(first + BLOCK);
            for row in columns.clone().step_by(T::LINE) {
                let (above, rest) = panel.split_at_mut(start(row / T::LINE));
                let strip = &mut rest[..stride];
                if row > first {
                    eliminate::divide(simd, shape, strip, above, first..row);
                }
                if !eliminate::factor_diagonal(simd, shape, strip, row, &mut small) {
                    return Err(Failure::Pivot);
                }
            }
            let next = Shape { pivots: columns.end, border: 0 }.border_start() / T::LINE;
            let (above, below) = panel.split_at_mut(start(next));
            self.in_bands(0..below.len() / stride, below, start, |strips, values| {
                for band in values.chunks_mut(BAND * stride) {
                    eliminate::divide(simd, shape, band, above, columns.clone());
                }
                strips.len() * T::LINE * (triangle(columns.end) - triangle(first))
            })?;
        }
        Ok(())
    }

    /// Writes what a factored panel and the children leave on the border.
    pub fn update(&self, panel: &[T], update: &mut [T]) -> Result<(), Failure> {
        let (shape, start) = (self.shape, update_start::<T>);
        let origin = shape.border_start();
        let border = &panel[origin / T::LINE * shape.stride::<T>()..];
        self.in_bands(0..self.border_strips(), update, start, |strips, values| {
            eliminate::update(self.exec.simd, shape, border, values, strips.clone());
            let rows = origin + strips.start * T::LINE..origin + strips.end * T::LINE;
            let start_of = |position| start((position - origin) / T::LINE) - start(strips.start);
            self.add_children(Target { values, columns: origin..rows.end, rows, start_of });
            (start(strips.end) - start(strips.start)) * shape.pivots
        })
    }

    /// Stores a factored panel at the start of `out`, and may spoil what follows it there.
    pub fn store(&self, panel: &[T], out: &mut [T]) -> Result<(), Failure> {
        let Self { shape, exec: Exec { simd, .. }, .. } = *self;
        let stride = shape.stride::<T>();
        let start = |strip| triangle(strip * T::LINE);
        self.in_bands(0..shape.pivots.div_ceil(T::LINE), out, start, |strips, out| {
            for strip in strips.clone() {
                let out = &mut out[start(strip) - start(strips.start)..];
                let values = &panel[strip * stride..][..stride];
                eliminate::store_pivots(simd, shape, values, strip * T::LINE, out);
            }
            0
        })?;
        let border = &panel[shape.border_start() / T::LINE * stride..];
        let (out, length) = (&mut out[triangle(shape.pivots)..], shape.pivots * T::LINE);
        let store = |strips: Range<usize>, out: &mut [T]| {
            simd.run(
                #[inline(always)]
                || {
                    for (k, strip) in strips.enumerate() {
                        let height = (shape.border - strip * T::LINE).min(T::LINE);
                        let lines = &border[strip * stride..][..length];
                        eliminate::store_lines(lines, height, &mut out[k * length..]);
                    }
                },
            );
            0
        };
        self.in_bands(0..self.border_strips(), out, |strip| strip * length, store)
    }
}
