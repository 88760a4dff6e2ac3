//! Parallel loops whose results do not depend on the number of threads.

use std::ops::Range;

use super::float_environment::with_default_environment;
use super::{Simd, census};

/// Elements in one block of a vector pass.
pub(crate) const BLOCK: usize = 4096;

#[cfg(feature = "mpi")]
thread_local! {
    /// The pool of the [`super::Workers::run_here`] that this thread is in.
    pub(super) static LENT: std::cell::RefCell<Option<std::sync::Arc<rayon::ThreadPool>>> =
        const { std::cell::RefCell::new(None) };
}

/// How kernels run. With more than one thread it is valid only inside a run of [`super::Workers`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Exec {
    pub simd: Simd,
    pub threads: usize,
}

/// What a loop writes: a mutable slice, a pair of such things, or `()`.
pub(crate) trait Split: Send + Sized {
    fn split(self, at: usize) -> (Self, Self);
}

impl Split for () {
    fn split(self, _: usize) -> (Self, Self) {
        ((), ())
    }
}

impl<T: Send> Split for &mut [T] {
    #[inline(always)]
    fn split(self, at: usize) -> (Self, Self) {
        self.split_at_mut(at)
    }
}

impl<A: Split, B: Split> Split for (A, B) {
    #[inline(always)]
    fn split(self, at: usize) -> (Self, Self) {
        let (a, b) = (self.0.split(at), self.1.split(at));
        ((a.0, b.0), (a.1, b.1))
    }
}

/// What a loop adds up.
pub(crate) trait Total: Send {
    fn plus(self, other: Self) -> Self;
}

impl Total for () {
    fn plus(self, (): Self) {}
}

impl Total for f64 {
    fn plus(self, other: Self) -> Self {
        self + other
    }
}

impl<const N: usize> Total for [f64; N] {
    fn plus(self, other: Self) -> Self {
        std::array::from_fn(|k| self[k] + other[k])
    }
}

impl Exec {
    pub fn serial() -> Self {
        Self { simd: Simd::best(), threads: 1 }
    }

    /// Runs both, side by side where there are threads.
    pub fn join<A: Send, B: Send>(
        self,
        a: impl FnOnce() -> A + Send,
        b: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        let (mut a, mut b, mut results) = (Some(a), Some(b), (None, None));
        self.join_erased(&mut || results.0 = a.take().map(|a| a()), &mut || {
            results.1 = b.take().map(|b| b())
        });
        results.0.zip(results.1).expect("both halves of a join have run")
    }

    /// Not generic, so that rayon's machinery is compiled once and not once for each loop.
    fn join_erased(self, a: &mut (dyn FnMut() + Send), b: &mut (dyn FnMut() + Send)) {
        if census::is_recording() {
            census::join(a, b);
        } else if self.threads > 1 {
            // The threads of a caller's pool may trap.
            let (a, b) = (|| with_default_environment(a), || with_default_environment(b));
            #[cfg(feature = "mpi")]
            if let Some(pool) = LENT.with_borrow(Clone::clone) {
                pool.join(a, b);
                return;
            }
            rayon::join(a, b);
        } else {
            a();
            b();
        }
    }

    /// Calls `work` on each block of `rows` with its share of `out`, and merges the results along
    /// a binary tree that depends on `rows` and `block` alone. Allocates nothing.
    pub fn reduce<D: Split, R: Send>(
        self,
        rows: Range<usize>,
        block: usize,
        out: D,
        work: &(impl Fn(Range<usize>, D) -> R + Sync),
        merge: &(impl Fn(R, R) -> R + Sync),
    ) -> R {
        if rows.len() <= block {
            return work(rows, out);
        }
        let half = rows.len().div_ceil(block) / 2 * block;
        let (middle, (first, second)) = (rows.start + half, out.split(half));
        let (left, right) = self.join(
            || self.reduce(rows.start..middle, block, first, work, merge),
            || self.reduce(middle..rows.end, block, second, work, merge),
        );
        merge(left, right)
    }

    /// A vector pass over `0..len` in blocks, compiled for the SIMD path, adding up what each
    /// block returns. Mark `work` `#[inline(always)]`.
    #[inline(always)]
    pub fn pass<D: Split, S: Total>(
        self,
        len: usize,
        out: D,
        work: impl Fn(Range<usize>, D) -> S + Sync,
    ) -> S {
        let block = |rows, out| {
            self.simd.run(
                #[inline(always)]
                || work(rows, out),
            )
        };
        self.reduce(0..len, BLOCK, out, &block, &S::plus)
    }

    /// Maps the items in parallel, keeping their order.
    pub fn map<I: Send, R: Send>(self, items: Vec<I>, work: impl Fn(I) -> R + Sync) -> Vec<R> {
        let work: &(dyn Fn(I) -> R + Sync) = &work;
        let mut slots: Vec<_> = items.into_iter().map(|item| (Some(item), None)).collect();
        let each = |_, slot: &mut [(Option<I>, Option<R>)]| {
            slot.iter_mut().for_each(|(item, result)| *result = item.take().map(work));
        };
        self.reduce(0..slots.len(), 1, &mut slots[..], &each, &|(), ()| ());
        slots.into_iter().filter_map(|(_, result)| result).collect()
    }

    /// Sets each item to the sum of `term` up to and including its index. Returns the whole sum.
    pub fn running_totals<N>(self, out: &mut [N], term: impl Fn(usize) -> N + Sync) -> N
    where
        N: Copy + Default + Send + Sync + std::ops::AddAssign,
    {
        let mut starts = self.map(out.chunks_mut(BLOCK).enumerate().collect(), |(block, out)| {
            let mut total = N::default();
            for (i, out) in (block * BLOCK..).zip(out) {
                total += term(i);
                *out = total;
            }
            total
        });
        let mut total = N::default();
        for start in &mut starts {
            let block = std::mem::replace(start, total);
            total += block;
        }
        self.pass(out.len(), out, |rows, out: &mut [N]| {
            let start = starts.get(rows.start / BLOCK).copied().unwrap_or_default();
            out.iter_mut().for_each(|out| *out += start);
        });
        total
    }

    /// `0..len` in one share a thread, cut at multiples of `unit`. The cuts depend on the thread
    /// count, so this is only for work whose result does not depend on them.
    pub fn shares(self, len: usize, unit: usize) -> Vec<Range<usize>> {
        let size = len.div_ceil(unit).div_ceil(self.threads).max(1) * unit;
        (0..len.max(1)).step_by(size).map(|start| start..len.min(start + size)).collect()
    }
}
