//! A matrix with one square block a node, as the smoother's inverse diagonal is.

use crate::kernel::memory::{self, OutOfMemory};
use crate::kernel::{Exec, Real, vector};

#[derive(Clone, Debug)]
pub(crate) struct BlockDiagonal<T = f64> {
    pub size: usize,
    /// The blocks, which are symmetric.
    pub values: Vec<T>,
}

impl<T: Real> BlockDiagonal<T> {
    #[inline(always)]
    pub fn block(&self, node: usize) -> &[T] {
        &self.values[node * self.size * self.size..][..self.size * self.size]
    }

    /// `scale`·D in another precision.
    pub fn convert<U: Real>(
        &self,
        exec: Exec,
        scale: f64,
    ) -> Result<BlockDiagonal<U>, OutOfMemory> {
        let mut values = memory::zeroed(self.values.len())?;
        vector::update(exec, &mut values, &self.values, move |_, v| {
            U::from_f64(scale * v.to_f64())
        });
        Ok(BlockDiagonal { size: self.size, values })
    }

    /// The column of an unknown within its block, and the first unknown of that block.
    pub fn column(&self, i: usize) -> (usize, &[T]) {
        (i - i % self.size, &self.values[i * self.size..][..self.size])
    }

    /// out = weight·Dv.
    pub fn apply(&self, exec: Exec, weight: T, v: &[T], out: &mut [T]) {
        let work = |rows: std::ops::Range<usize>, out: &mut [T]| {
            out.iter_mut().zip(&v[rows.clone()]).for_each(|(out, &v)| *out = weight * v);
            self.multiply(rows.start, out);
        };
        exec.reduce(0..v.len(), 1024 * self.size, out, &work, &|(), ()| ());
    }

    /// [`multiply`](Self::multiply) for interleaved vectors.
    #[inline(always)]
    pub fn multiply_interleaved<const W: usize>(&self, first: usize, v: &mut [[T; W]]) {
        for (node, v) in (first / self.size..).zip(v.chunks_exact_mut(self.size)) {
            let mut sums = [[T::ZERO; W]; super::dense::MOST];
            for (column, v) in self.block(node).chunks_exact(self.size).zip(&*v) {
                for (sum, &d) in sums.iter_mut().zip(column) {
                    (0..W).for_each(|lane| sum[lane] += d * v[lane]);
                }
            }
            v.copy_from_slice(&sums[..self.size]);
        }
    }

    /// v = Dv, for whole nodes from the unknown `first` on.
    #[inline(never)]
    pub fn multiply(&self, first: usize, v: &mut [T]) {
        let values = &self.values[first * self.size..][..v.len() * self.size];
        match self.size {
            2 => multiply_sized(2, values, v),
            3 => multiply_sized(3, values, v),
            6 => multiply_sized(6, values, v),
            size => multiply_sized(size, values, v),
        }
    }
}

#[inline(always)]
fn multiply_sized<T: Real>(size: usize, values: &[T], v: &mut [T]) {
    for (v, block) in v.chunks_exact_mut(size).zip(values.chunks_exact(size * size)) {
        let mut sums = [T::ZERO; super::dense::MOST];
        for c in 0..size {
            for r in 0..size {
                let term = block[c * size + r] * v[c];
                sums[r] = if c == 0 { term } else { sums[r] + term };
            }
        }
        v.copy_from_slice(&sums[..size]);
    }
}
