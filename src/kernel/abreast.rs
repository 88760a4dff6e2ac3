//! Walking `LANES` compressed rows side by side, each in its lane.
//!
//! A loop over one short row spends most of its time on starting and ending. Here a few entries of
//! every row are loaded at once and transposed in registers, so that a pass costs a vector
//! instruction where it cost sixteen scalar ones, and each row is still summed in its own order.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::simd::{LANES, Level, lanes, prefetch};
use super::{Csr, Real, Simd};

/// Entries of each row that are transposed at a time.
const DEPTH: usize = 4;

/// How many entries ahead a walk over consecutive rows asks for memory.
const AHEAD: usize = 512;

/// Some rows of a matrix. A lane may have none, as a row of length 0.
pub(crate) struct Abreast<'a, T: Real> {
    pub(super) a: &'a Csr<'a, T>,
    pub(super) starts: [usize; LANES],
    pub lengths: [u32; LANES],
    /// Entries that a later walk will want start here. The hardware does not foresee them.
    pub(super) upcoming: usize,
}

/// Entry `index` of every row.
#[derive(Clone, Copy)]
pub(crate) struct Step<T> {
    pub index: usize,
    pub columns: [u32; LANES],
    pub values: [T; LANES],
}

#[repr(C, align(64))]
struct Transposed<T> {
    columns: [[u32; LANES]; DEPTH],
    values: [[T; LANES]; DEPTH],
}

impl<'a, T: Real> Abreast<'a, T> {
    /// At most `LANES` consecutive rows.
    #[inline(always)]
    pub fn new(a: &'a Csr<T>, rows: Range<usize>) -> Self {
        let offsets = &a.offsets()[rows.start..=rows.end];
        let ends: [usize; LANES + 1] = match offsets.try_into() {
            Ok(whole) => whole,
            Err(_) => std::array::from_fn(|k| offsets[k.min(rows.len())]),
        };
        let lengths = lanes(|l| (ends[l + 1] - ends[l]) as u32);
        Self { a, starts: lanes(|l| ends[l]), lengths, upcoming: ends[LANES] + AHEAD }
    }

    #[inline(always)]
    pub fn longest(&self) -> usize {
        self.lengths.into_iter().fold(0, u32::max) as usize
    }

    /// Visits the steps in order. A row that has ended shows a zero in its `blank` column. Call it
    /// inside [`Simd::run`], and mark `visit` `#[inline(always)]`.
    #[inline(always)]
    pub fn walk(&self, simd: Simd, blank: [u32; LANES], mut visit: impl FnMut(Step<T>)) {
        let (longest, entries) = (self.longest(), self.a.nonzeros());
        // Short rows are read past their ends, which is harmless except at the end of the matrix.
        let last_start = self.starts.into_iter().fold(0, usize::max);
        let is_inside = last_start.saturating_add(longest + DEPTH) <= entries;
        let mut chunk =
            Transposed { columns: [[0; LANES]; DEPTH], values: [[T::ZERO; LANES]; DEPTH] };
        for first in (0..longest).step_by(DEPTH) {
            let ahead = self.upcoming + first * LANES;
            (0..DEPTH).for_each(|k| prefetch(self.a.columns(), ahead + k * LANES));
            for k in (0..DEPTH * LANES).step_by(64 / size_of::<T>()) {
                prefetch(self.a.values(), ahead + k);
            }
            if is_inside {
                let (columns, values) = (&self.a.columns()[first..], &self.a.values()[first..]);
                // SAFETY: `DEPTH` entries follow every start, as checked above.
                unsafe { chunk.load(simd, &self.starts, columns, values) };
            } else {
                self.load_near_end(first, &mut chunk);
            }
            for index in first..longest.min(first + DEPTH) {
                let (columns, values) = (chunk.columns[index % DEPTH], chunk.values[index % DEPTH]);
                let is_used = |l: usize| (index as u32) < self.lengths[l];
                visit(Step {
                    index,
                    columns: lanes(|l| select_unpredictable(is_used(l), columns[l], blank[l])),
                    values: lanes(|l| select_unpredictable(is_used(l), values[l], T::ZERO)),
                });
            }
        }
    }

    #[cold]
    fn load_near_end(&self, first: usize, chunk: &mut Transposed<T>) {
        for (lane, (&start, &len)) in self.starts.iter().zip(&self.lengths).enumerate() {
            for k in 0..DEPTH.min((len as usize).saturating_sub(first)) {
                chunk.columns[k][lane] = self.a.columns()[start + first + k];
                chunk.values[k][lane] = self.a.values()[start + first + k];
            }
        }
    }
}

impl<T: Real> Transposed<T> {
    /// # Safety
    /// Both arrays must have `DEPTH` items from each of `starts`.
    #[inline(always)]
    unsafe fn load(&mut self, simd: Simd, starts: &[usize; LANES], columns: &[u32], values: &[T]) {
        // SAFETY: the caller's promise; holding a `Simd` proves that the CPU has its set.
        unsafe {
            match simd.level() {
                #[cfg(target_arch = "x86_64")]
                Level::Avx512 => {
                    avx512::transpose(starts, columns, &mut self.columns);
                    avx512::transpose(starts, values, &mut self.values);
                }
                _ => {
                    for (lane, &start) in starts.iter().enumerate() {
                        for k in 0..DEPTH {
                            self.columns[k][lane] = *columns.get_unchecked(start + k);
                            self.values[k][lane] = *values.get_unchecked(start + k);
                        }
                    }
                }
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use std::arch::x86_64::*;

    use bytemuck::{Pod, cast_slice_mut};

    use super::{DEPTH, LANES};

    /// `out[k][lane] = items[starts[lane] + k]`, for items of 4 or 8 bytes.
    ///
    /// # Safety
    /// All those items must exist.
    #[target_feature(enable = "avx512f")]
    #[inline]
    pub unsafe fn transpose<I: Pod>(
        starts: &[usize; LANES],
        items: &[I],
        out: &mut [[I; LANES]; DEPTH],
    ) {
        let out = cast_slice_mut::<I, u8>(out.as_flattened_mut()).as_mut_ptr().cast::<__m512>();
        // SAFETY: each load is of `DEPTH` items from a start, and the stores fill `out` exactly.
        unsafe {
            let row = |lane: usize| items.as_ptr().add(starts[lane]);
            if size_of::<I>() == 4 {
                // Rows l, l + 4, l + 8 and l + 12 share a register, whose quarters are transposed.
                let load = |l: usize| {
                    let quarter = |k: usize| _mm_loadu_ps(row(l + 4 * k).cast());
                    let all =
                        _mm512_insertf32x4::<1>(_mm512_castps128_ps512(quarter(0)), quarter(1));
                    _mm512_insertf32x4::<3>(_mm512_insertf32x4::<2>(all, quarter(2)), quarter(3))
                };
                let (a, b, c, d) = (load(0), load(1), load(2), load(3));
                let low = (_mm512_unpacklo_ps(a, b), _mm512_unpacklo_ps(c, d));
                let high = (_mm512_unpackhi_ps(a, b), _mm512_unpackhi_ps(c, d));
                for (k, (ab, cd)) in [(0, low), (2, high)] {
                    out.add(k).write_unaligned(_mm512_shuffle_ps::<0x44>(ab, cd));
                    out.add(k + 1).write_unaligned(_mm512_shuffle_ps::<0xee>(ab, cd));
                }
                return;
            }
            for half in 0..2 {
                // Rows l and l + 2 share a register.
                let load = |l: usize| {
                    let part = |l: usize| _mm256_loadu_pd(row(8 * half + l).cast());
                    _mm512_insertf64x4::<1>(_mm512_castpd256_pd512(part(l)), part(l + 2))
                };
                let (a, b, c, d) = (load(0), load(1), load(4), load(5));
                let even = (_mm512_unpacklo_pd(a, b), _mm512_unpacklo_pd(c, d));
                let odd = (_mm512_unpackhi_pd(a, b), _mm512_unpackhi_pd(c, d));
                for (k, (ab, cd)) in [(0, even), (1, odd)] {
                    let out = out.add(2 * k + half).cast::<__m512d>();
                    out.write_unaligned(_mm512_shuffle_f64x2::<0x88>(ab, cd));
                    out.add(4).write_unaligned(_mm512_shuffle_f64x2::<0xdd>(ab, cd));
                }
            }
        }
    }
}

/// `items[columns[lane]]` for every lane; a column beyond the items gets the last.
#[inline(always)]
pub(crate) fn look_up<I: bytemuck::Pod>(items: &[I], columns: [u32; LANES]) -> [I; LANES] {
    let last = u32::try_from(items.len().checked_sub(1).expect("there are items"));
    let columns: [u32; LANES] = lanes(|l| columns[l].min(last.unwrap_or(u32::MAX)));
    // SAFETY: the columns have just been clamped.
    lanes(|l| unsafe { *items.get_unchecked(columns[l] as usize) })
}

/// At most `LANES` items, followed by zeros.
#[inline(always)]
pub(crate) fn padded<I: bytemuck::Pod>(items: &[I]) -> [I; LANES] {
    if let Some(whole) = items.first_chunk() {
        return *whole;
    }
    let mut all = [I::zeroed(); LANES];
    all[..items.len()].copy_from_slice(items);
    all
}

/// Writes as many lanes as `out` has room for.
#[inline(always)]
pub(crate) fn store<I: Copy>(out: &mut [I], all: [I; LANES]) {
    match out.first_chunk_mut() {
        Some(whole) => *whole = all,
        None => out.copy_from_slice(&all[..out.len()]),
    }
}
