//! The sparse triple product RAP, a row at a time and without storing RA or AP.

use super::memory::{self, OutOfMemory};
use super::{Csr, Exec, Real};

/// Sums scaled sparse rows in a dense vector, with no branch on whether a column is new.
struct Accumulator {
    sums: Vec<f64>,
    /// The first `len` items are the columns whose sum was zero when a term arrived. One that
    /// cancels to zero may be listed twice, and is then drained as a value and a zero.
    touched: Vec<u32>,
    len: usize,
}

impl Accumulator {
    fn new(width: usize) -> Result<Self, OutOfMemory> {
        Ok(Self { sums: memory::zeroed(width)?, touched: vec![0; 1024], len: 0 })
    }

    #[inline(always)]
    fn add<T: Real>(&mut self, weight: f64, (columns, values): (&[u32], &[T])) {
        if self.touched.len() < self.len + columns.len() {
            self.touched.resize(2 * (self.len + columns.len()), 0);
        }
        let (sums, mut len) = (&mut self.sums[..], self.len);
        for (&j, &value) in columns.iter().zip(values) {
            let sum = &mut sums[j as usize];
            // SAFETY: `len` grows by at most one for each column, and there is room for them all.
            unsafe { *self.touched.get_unchecked_mut(len) = j };
            len += usize::from(sum.to_bits() == 0);
            *sum += weight * value.to_f64();
        }
        self.len = len;
    }

    /// Yields each column with its sum, and leaves the accumulator empty.
    #[inline(always)]
    fn drain(&mut self) -> impl Iterator<Item = (u32, f64)> {
        let (touched, sums) = (&self.touched[..std::mem::take(&mut self.len)], &mut self.sums[..]);
        touched.iter().map(|&j| (j, std::mem::take(&mut sums[j as usize])))
    }
}

/// The three factors of RAP.
#[derive(Clone, Copy)]
pub(crate) struct Triple<'a> {
    pub r: &'a Csr<'a, f32>,
    pub a: &'a Csr<'a>,
    pub p: &'a Csr<'a, f32>,
}

struct Scratch {
    ra: Accumulator,
    rap: Accumulator,
    row: Vec<(u32, f64)>,
}

impl Triple<'_> {
    fn scratch(&self) -> Result<Scratch, OutOfMemory> {
        let (ra, rap) = (Accumulator::new(self.a.width())?, Accumulator::new(self.p.width())?);
        Ok(Scratch { ra, rap, row: Vec::new() })
    }

    #[inline(always)]
    fn row<'s>(&self, i: usize, Scratch { ra, rap, row }: &'s mut Scratch) -> &'s [(u32, f64)] {
        for (k, weight) in self.r.entries(i) {
            ra.add(weight.into(), self.a.row(k));
        }
        for (k, weight) in ra.drain() {
            rap.add(weight, self.p.row(k as usize));
        }
        row.clear();
        row.extend(rap.drain().filter(|entry| entry.1 != 0.0));
        row
    }

    /// The number of entries of the product, estimated from a sample of its rows.
    pub fn estimate_nonzeros(&self) -> Result<usize, OutOfMemory> {
        let (height, mut scratch) = (self.r.height(), self.scratch()?);
        let samples = height.div_ceil(16).min(64);
        let sampled: usize = (0..samples)
            .map(|k| self.row((2 * k + 1) * height / (2 * samples), &mut scratch).len())
            .sum();
        Ok(sampled * height / samples.max(1))
    }

    /// RAP without its zeros. `expected` is a guess at its number of entries.
    pub fn product(&self, exec: Exec, expected: usize) -> Result<Csr<'static>, OutOfMemory> {
        Csr::build(exec, (self.r.height(), self.p.width()), expected * 3 / 2, |rows, sink| {
            let mut scratch = self.scratch()?;
            rows.into_iter().try_for_each(|i| sink.push_entries(self.row(i, &mut scratch)))
        })
    }
}
