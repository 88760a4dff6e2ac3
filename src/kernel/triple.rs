//! The sparse triple product RAP, a row at a time and without storing RA or AP.
//!
//! The rows being combined are short and of uneven length, so a nest of loops over them would spend
//! its time on mispredicted branches. They are instead copied end to end in whole registers, and
//! then summed in one flat loop.

use super::memory::{self, OutOfMemory};
use super::progress::Progress;
use super::simd::LANES;
use super::{Csr, Exec, Real, Simd, prefetch};

/// Entries of P copied at a time, whatever the row's length.
const P_CHUNK: usize = 4;

/// A workspace is renewed after this many rows, which frees the pages of the sums left behind.
const ROWS_A_WORKSPACE: usize = 1 << 17;

/// Forms linear combinations of the rows of a matrix.
struct Combiner {
    /// One sum for each column, all zero between combinations, and last a 1 that takes the padding.
    sums: Vec<f64>,
    /// The terms of a combination. Both have one length, and every column indexes `sums`.
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Combiner {
    fn new(width: usize) -> Result<Self, OutOfMemory> {
        let mut sums = memory::zeroed(width + 1)?;
        sums[width] = 1.0;
        Ok(Self { sums, columns: Vec::new(), values: Vec::new() })
    }

    /// Adds up weightₖ·rowₖ of `matrix`, and returns the number of columns reached, which `take`
    /// must then be given. A sum that passes through zero may be listed twice, and is 0 the second time.
    #[inline(always)]
    fn combine<const CHUNK: usize, T: Real>(
        &mut self,
        simd: Simd,
        rows: impl ExactSizeIterator<Item = (usize, f64)>,
        matrix: &Csr<T>,
    ) -> usize {
        let terms = self.expand::<CHUNK, T>(rows, matrix);
        let padding = (self.sums.len() - 1) as u32;
        self.columns[terms..][..LANES].fill(padding);
        self.values[terms..][..LANES].fill(0.0);
        let columns = self.columns[..terms.next_multiple_of(LANES)].as_chunks_mut::<LANES>().0;
        let (values, sums) = (self.values.as_chunks_mut::<LANES>().0, &mut self.sums[..]);
        // Each term gives way to the sum that it met, which is zero for the first of a column.
        for (columns, values) in columns.iter().zip(&mut *values) {
            for (&j, value) in columns.iter().zip(values) {
                // SAFETY: `expand` has clamped the columns to `padding`.
                let sum = unsafe { sums.get_unchecked_mut(j as usize) };
                let before = *sum;
                *sum += *value;
                // SAFETY: a reference is valid to write. Volatile, as packing these into a
                // register costs more than storing them.
                unsafe { std::ptr::write_volatile(value, before) };
            }
        }
        simd.keep_where_zero(columns, values)
    }

    /// The entries of the last combination, which must all be read to clear the sums.
    #[inline(always)]
    fn take(&mut self, len: usize) -> impl ExactSizeIterator<Item = (usize, f64)> {
        let sums = &mut self.sums[..];
        self.columns[..len].iter().map(move |&j| {
            // SAFETY: every column indexes `sums`.
            (j as usize, std::mem::take(unsafe { sums.get_unchecked_mut(j as usize) }))
        })
    }

    /// Lays the scaled rows end to end, with room for `LANES` more. Returns their total length.
    #[inline(always)]
    fn expand<const CHUNK: usize, T: Real>(
        &mut self,
        rows: impl ExactSizeIterator<Item = (usize, f64)>,
        matrix: &Csr<T>,
    ) -> usize {
        let (offsets, columns, values) = (matrix.offsets(), matrix.columns(), matrix.values());
        let (starts, ends) = (&offsets[..offsets.len() - 1], &offsets[1..]);
        let whole_chunks = (columns.len().min(values.len()) + 1).saturating_sub(CHUNK);
        let padding = (self.sums.len() - 1) as u32;
        // From here on there is room for a chunk of every row, and for the rest of the long rows met.
        let mut needed = rows.len() * CHUNK + LANES;
        let (mut to_columns, mut to_values) = self.reserve(needed);
        let mut terms = 0;
        for (k, weight) in rows {
            let (start, len) = (starts[k], ends[k].wrapping_sub(starts[k]));
            prefetch(offsets, k + 16);
            // SAFETY: the two calls below pass a chunk that lies within both sides.
            let copy = |from: usize, columns_at: *mut u32, values_at: *mut f64| unsafe {
                // The next combinations will want the rows that follow these, in more streams than
                // the hardware can follow.
                let ahead = from + 8 * if CHUNK <= 8 { CHUNK } else { len };
                prefetch(columns, ahead);
                prefetch(values, ahead);
                if CHUNK * size_of::<T>() > 64 {
                    prefetch(values, ahead + CHUNK / 2);
                }
                let chunk = columns.as_ptr().add(from).cast::<[u32; CHUNK]>().read();
                let clamped = std::array::from_fn(|k| chunk[k].min(padding));
                columns_at.cast::<[u32; CHUNK]>().write(clamped);
                let chunk = values.as_ptr().add(from).cast::<[T; CHUNK]>().read();
                let scaled = std::array::from_fn(|k| weight * chunk[k].to_f64());
                values_at.cast::<[f64; CHUNK]>().write(scaled);
            };
            if len <= CHUNK && start < whole_chunks {
                copy(start, to_columns.wrapping_add(terms), to_values.wrapping_add(terms));
            } else if CHUNK > P_CHUNK && start <= ends[k] && ends[k] < whole_chunks {
                needed += len;
                (to_columns, to_values) = self.reserve(needed);
                for done in (0..len).step_by(CHUNK) {
                    let to = terms + done;
                    copy(start + done, to_columns.wrapping_add(to), to_values.wrapping_add(to));
                }
            } else {
                needed += matrix.row(k).0.len();
                self.reserve(needed);
                self.append(terms, weight, matrix, k);
                (to_columns, to_values) = self.reserve(needed);
            }
            terms += len;
        }
        terms
    }

    #[inline(always)]
    fn reserve(&mut self, terms: usize) -> (*mut u32, *mut f64) {
        if terms > self.columns.len() {
            self.grow(terms);
        }
        (self.columns.as_mut_ptr(), self.values.as_mut_ptr())
    }

    #[cold]
    fn grow(&mut self, terms: usize) {
        self.columns.resize(2 * terms, 0);
        self.values.resize(2 * terms, 0.0);
    }

    /// Puts a scaled row at `place`, an entry at a time.
    #[cold]
    fn append<T: Real>(&mut self, place: usize, weight: f64, matrix: &Csr<T>, row: usize) {
        for (k, (j, value)) in (place..).zip(matrix.entries(row)) {
            self.columns[k] = j.min(self.sums.len() - 1) as u32;
            self.values[k] = weight * value.to_f64();
        }
    }
}

/// The three factors of RAP.
#[derive(Clone, Copy)]
pub(crate) struct Triple<'a> {
    pub r: &'a Csr<'a, f32>,
    pub a: &'a Csr<'a>,
    pub p: &'a Csr<'a, f32>,
}

/// What one thread needs to form rows of RAP.
struct Workspace {
    ra: Combiner,
    rap: Combiner,
}

impl Triple<'_> {
    fn workspace(&self) -> Result<Workspace, OutOfMemory> {
        Ok(Workspace { ra: Combiner::new(self.a.width())?, rap: Combiner::new(self.p.width())? })
    }

    /// Row i of RAP, without its zeros.
    fn row<'s>(&self, simd: Simd, i: usize, space: &'s mut Workspace) -> (&'s [u32], &'s [f64]) {
        let Workspace { ra, rap } = space;
        let weights = self.r.entries(i).map(|(k, weight)| (k, f64::from(weight)));
        let reached = if self.a.nonzeros() <= 8 * self.a.height() {
            simd.run(
                #[inline(always)]
                || ra.combine::<8, _>(simd, weights, self.a),
            )
        } else {
            simd.run(
                #[inline(always)]
                || ra.combine::<16, _>(simd, weights, self.a),
            )
        };
        let reached = simd.run(
            #[inline(always)]
            || rap.combine::<P_CHUNK, _>(simd, ra.take(reached), self.p),
        );
        let (columns, values) = (&mut rap.columns[..reached], &mut rap.values[..reached]);
        let mut len = 0;
        for k in 0..reached {
            let (j, value) = (columns[k], std::mem::take(&mut rap.sums[columns[k] as usize]));
            if value != 0.0 {
                (columns[len], values[len]) = (j, value);
                len += 1;
            }
        }
        (&columns[..len], &values[..len])
    }

    /// The number of entries of the product, estimated from a sample of its rows.
    pub fn estimate_nonzeros(&self) -> Result<usize, OutOfMemory> {
        let height = self.r.height();
        let samples = height.div_ceil(16).min(48);
        let mut marks = memory::zeroed(self.a.width().max(self.p.width()).div_ceil(64))?;
        let length = |k: usize| {
            let row = self.r.row((2 * k + 1) * height / (2 * samples)).0;
            reached(&reached(row, self.a, &mut marks), self.p, &mut marks).len()
        };
        Ok((0..samples).map(length).sum::<usize>() * height / samples.max(1))
    }

    /// RAP without its zeros. `expected` is a guess at its number of entries. It is unfinished
    /// if `progress`, which counts its rows, is stopped.
    pub fn product(
        &self,
        exec: Exec,
        expected: usize,
        progress: &Progress,
    ) -> Result<Csr<'static>, OutOfMemory> {
        Csr::build(exec, (self.r.height(), self.p.width()), expected * 3 / 2, |rows, sink| {
            let mut space = self.workspace()?;
            for i in rows {
                if i % ROWS_A_WORKSPACE == ROWS_A_WORKSPACE - 1 {
                    space = self.workspace()?;
                }
                let (columns, values) = match progress.skips(i) {
                    true => Default::default(),
                    false => self.row(exec.simd, i, &mut space),
                };
                sink.push_row(columns.iter().copied(), values.iter().copied())?;
            }
            Ok(())
        })
    }
}

/// The columns that some rows reach. `marks` has a bit for each, which is clear before and after.
fn reached<T: Real>(rows: &[u32], matrix: &Csr<T>, marks: &mut [u64]) -> Vec<u32> {
    let mut columns = Vec::new();
    for &j in rows.iter().flat_map(|&i| matrix.row(i as usize).0) {
        let (word, bit) = (&mut marks[j as usize / 64], 1 << (j % 64));
        if *word & bit == 0 {
            *word |= bit;
            columns.push(j);
        }
    }
    columns.iter().for_each(|&j| marks[j as usize / 64] = 0);
    columns
}
