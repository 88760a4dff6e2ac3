//! The sparse triple product RAP, a row at a time and without storing RA or AP.
//!
//! The rows being combined are short and of uneven length, so a nest of loops over them would spend
//! its time on mispredicted branches. They are instead copied end to end in whole registers, and
//! then summed in one flat loop.

use super::memory::{self, OutOfMemory};
use super::{Csr, Exec, Real, prefetch};

/// Entries of A and of P copied at a time, whatever the row's length.
const A_CHUNK: usize = 8;
const P_CHUNK: usize = 4;

/// Forms linear combinations of the rows of a matrix.
struct Combiner {
    /// One sum for each column, all zero between combinations.
    sums: Vec<f64>,
    /// The terms of a combination, and then its result.
    columns: Vec<u32>,
    values: Vec<f64>,
    is_first: Vec<u8>,
    spans: Vec<(usize, usize)>,
}

impl Combiner {
    fn new(width: usize) -> Result<Self, OutOfMemory> {
        Ok(Self {
            sums: memory::zeroed(width)?,
            columns: vec![],
            values: vec![],
            is_first: vec![],
            spans: vec![],
        })
    }

    /// Σ weightₖ·rowₖ of `matrix`. A sum that passes through zero may add a second entry, of zero.
    #[inline(always)]
    fn combine<const CHUNK: usize, W: Real, T: Real>(
        &mut self,
        (rows, weights): (&[u32], &[W]),
        matrix: &Csr<T>,
    ) -> (&[u32], &[f64]) {
        let terms = self.expand::<CHUNK, _, _>(rows, weights, matrix);
        let (columns, sums) = (&mut self.columns[..terms], &mut self.sums[..]);
        let is_first = &mut self.is_first[..terms];
        // Compacting in this loop would make each load wait for the address of the last store.
        for ((&j, &term), is_first) in columns.iter().zip(&self.values).zip(&mut *is_first) {
            let sum = &mut sums[j as usize];
            *is_first = u8::from(sum.to_bits() == 0);
            *sum += term;
        }
        let mut len = 0;
        for (k, &is_first) in is_first.iter().enumerate() {
            // SAFETY: len ≤ k < terms, which is the length of `columns`.
            unsafe { *columns.get_unchecked_mut(len) = *columns.get_unchecked(k) };
            len += usize::from(is_first);
        }
        for (value, &j) in self.values.iter_mut().zip(&columns[..len]) {
            prefetch(sums, j as usize + 16);
            *value = std::mem::take(&mut sums[j as usize]);
        }
        (&columns[..len], &self.values[..len])
    }

    /// Lays the scaled rows end to end, and returns their total length.
    #[inline(always)]
    fn expand<const CHUNK: usize, W: Real, T: Real>(
        &mut self,
        rows: &[u32],
        weights: &[W],
        matrix: &Csr<T>,
    ) -> usize {
        let (offsets, columns, values) = (matrix.offsets(), matrix.columns(), matrix.values());
        // Finding all the rows before copying any lets their cache misses overlap.
        if self.spans.len() < rows.len() {
            self.spans.resize(2 * rows.len(), (0, 0));
        }
        let mut needed = CHUNK;
        for (span, &k) in self.spans.iter_mut().zip(rows) {
            let (start, end) = (offsets[k as usize], offsets[k as usize + 1]);
            assert!(start <= end && end <= columns.len().min(values.len()));
            prefetch(offsets, k as usize + 16);
            *span = (start, end);
            needed += end - start;
        }
        if needed > self.columns.len() {
            self.grow(needed);
        }
        let (to_columns, to_values) = (&mut self.columns[..], &mut self.values[..]);
        let mut terms = 0;
        for (&(start, end), weight) in self.spans[..rows.len()].iter().zip(weights) {
            let weight = weight.to_f64();
            if end + CHUNK > columns.len().min(values.len()) {
                to_columns[terms..][..end - start].copy_from_slice(&columns[start..end]);
                let scaled = values[start..end].iter().map(|value| weight * value.to_f64());
                to_values[terms..].iter_mut().zip(scaled).for_each(|(to, term)| *to = term);
            } else {
                let (mut from, mut to) = (start, terms);
                // The next combinations will want the rows that follow these, in more streams than
                // the hardware can follow.
                let ahead = 6 * (end - start).min(16);
                loop {
                    prefetch(columns, from + ahead);
                    prefetch(values, from + ahead);
                    // SAFETY: from ≤ end, and both sides have room for a chunk beyond the row.
                    unsafe {
                        let chunk = columns.as_ptr().add(from).cast::<[u32; CHUNK]>().read();
                        to_columns.as_mut_ptr().add(to).cast::<[u32; CHUNK]>().write(chunk);
                        let chunk = values.as_ptr().add(from).cast::<[T; CHUNK]>().read();
                        let scaled: [f64; CHUNK] =
                            std::array::from_fn(|k| weight * chunk[k].to_f64());
                        to_values.as_mut_ptr().add(to).cast::<[f64; CHUNK]>().write(scaled);
                    }
                    (from, to) = (from + CHUNK, to + CHUNK);
                    if from >= end {
                        break;
                    }
                }
            }
            terms += end - start;
        }
        terms
    }

    /// Keeps the three arrays at one length.
    #[cold]
    fn grow(&mut self, needed: usize) {
        self.columns.resize(2 * needed, 0);
        self.values.resize(2 * needed, 0.0);
        self.is_first.resize(2 * needed, 0);
    }
}

/// The three factors of RAP.
#[derive(Clone, Copy)]
pub(crate) struct Triple<'a> {
    pub r: &'a Csr<'a, f32>,
    pub a: &'a Csr<'a>,
    pub p: &'a Csr<'a, f32>,
}

impl Triple<'_> {
    fn combiners(&self) -> Result<[Combiner; 2], OutOfMemory> {
        Ok([Combiner::new(self.a.width())?, Combiner::new(self.p.width())?])
    }

    #[inline(always)]
    fn row<'s>(&self, i: usize, [ra, rap]: &'s mut [Combiner; 2]) -> (&'s [u32], &'s [f64]) {
        rap.combine::<P_CHUNK, _, _>(ra.combine::<A_CHUNK, _, _>(self.r.row(i), self.a), self.p)
    }

    /// The number of entries of the product, estimated from a sample of its rows.
    pub fn estimate_nonzeros(&self) -> Result<usize, OutOfMemory> {
        let (height, mut combiners) = (self.r.height(), self.combiners()?);
        let samples = height.div_ceil(16).min(64);
        let sampled: usize = (0..samples)
            .map(|k| self.row((2 * k + 1) * height / (2 * samples), &mut combiners).0.len())
            .sum();
        Ok(sampled * height / samples.max(1))
    }

    /// RAP without its zeros. `expected` is a guess at its number of entries.
    pub fn product(&self, exec: Exec, expected: usize) -> Result<Csr<'static>, OutOfMemory> {
        Csr::build(exec, (self.r.height(), self.p.width()), expected * 3 / 2, |rows, sink| {
            let mut combiners = self.combiners()?;
            exec.simd.run(
                #[inline(always)]
                || {
                    for i in rows {
                        let (columns, values) = self.row(i, &mut combiners);
                        let entries = columns.iter().copied().zip(values.iter().copied());
                        if values.iter().fold(false, |any, &value| any | (value == 0.0)) {
                            sink.push_entries(&entries.filter(|e| e.1 != 0.0).collect::<Vec<_>>())?;
                        } else {
                            sink.push_row(columns.iter().copied(), values.iter().copied())?;
                        }
                    }
                    Ok(())
                },
            )
        })
    }
}
