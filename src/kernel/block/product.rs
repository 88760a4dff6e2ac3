//! The product of a block matrix and a vector.
//!
//! Each column of a block is loaded as a whole register, whose spare lanes read the next column.

use std::ops::Range;

use super::dense::MOST;
use super::matrix::Blocks;
use crate::kernel::columns::keep_rows_apart;
use crate::kernel::simd::prefetch_at;
use crate::kernel::{Real, Simd};

/// How many bytes ahead the values are asked for.
const AHEAD: usize = 2048;

impl<T: Real> Blocks<T> {
    /// Some rows of Ax, which are whole nodes. `room` has [`MOST`] spare items after them.
    #[inline(never)]
    pub fn multiply_rows<'a>(
        &self,
        simd: Simd,
        rows: Range<usize>,
        x: &[T],
        room: &'a mut [T],
    ) -> &'a [T] {
        let (frame, out) = (self.frame(), &mut room[..rows.len() + MOST]);
        let first = rows.start / frame.block_height;
        assert!(x.len() >= frame.width * frame.block_width, "x is shorter than the matrix is wide");
        simd.for_gathers().run(
            #[inline(always)]
            // SAFETY: x covers the width, and each arm names the matrix's own block size.
            || unsafe {
                match (frame.block_height, frame.block_width) {
                    (2, 2) => self.multiply_sized::<2>(2, 2, first, x, out),
                    (2, 3) => self.multiply_sized::<2>(2, 3, first, x, out),
                    (3, 2) => self.multiply_sized::<4>(3, 2, first, x, out),
                    (3, 3) => self.multiply_sized::<4>(3, 3, first, x, out),
                    (3, 6) => self.multiply_sized::<4>(3, 6, first, x, out),
                    (6, 3) => self.multiply_sized::<8>(6, 3, first, x, out),
                    (6, 6) => self.multiply_sized::<8>(6, 6, first, x, out),
                    (height, width) => self.multiply_sized::<8>(height, width, first, x, out),
                }
            },
        );
        &room[..rows.len()]
    }

    /// # Safety
    /// `height` and `width` must be those of the blocks, and x must cover the matrix's width.
    #[inline(always)]
    unsafe fn multiply_sized<const W: usize>(
        &self,
        height: usize,
        width: usize,
        first: usize,
        x: &[T],
        out: &mut [T],
    ) {
        // Hidden, or the compiler would piece a column together from the lanes that two share.
        let stride = std::hint::black_box(height);
        let (nodes, mut place) = ((out.len() - MOST) / height, 0);
        self.walk(
            first..first + nodes,
            #[inline(always)]
            |columns, values| {
                // A sum for each column of the blocks, so that no addition waits for the one before.
                let (mut sums, mut block) = ([[T::ZERO; W]; MOST], values);
                for &j in columns {
                    for line in (0..height * width * size_of::<T>()).step_by(64) {
                        prefetch_at(block.cast::<u8>().wrapping_add(AHEAD + line));
                    }
                    for (c, sum) in sums.iter_mut().enumerate().take(width) {
                        // SAFETY: by the invariant of `Blocks`, j is below the width, and W values can
                        // be read from the start of any column of a block.
                        let (a, x) = unsafe {
                            let a = block
                                .add(c * if W == height { height } else { stride })
                                .cast::<[T; W]>()
                                .read();
                            (a, *x.get_unchecked(j as usize * width + c))
                        };
                        for lane in 0..W {
                            sum[lane] += a[lane] * x;
                        }
                    }
                    block = block.wrapping_add(height * width);
                }
                let mut total = sums[0];
                for sum in &sums[1..width] {
                    for lane in 0..W {
                        total[lane] += sum[lane];
                    }
                }
                out[place..place + W].copy_from_slice(&total);
                place += height;
            },
        );
    }

    /// The rows of AX from `first` on, for interleaved vectors. Each gets the bits that it would alone.
    #[inline(never)]
    pub fn multiply_interleaved<const W: usize>(
        &self,
        simd: Simd,
        first: usize,
        x: &[[T; W]],
        out: &mut [[T; W]],
    ) {
        let frame = self.frame();
        simd.run(
            #[inline(always)]
            || match (frame.block_height, frame.block_width) {
                (2, 2) => self.interleaved_sized(2, 2, first, x, out),
                (3, 3) => self.interleaved_sized(3, 3, first, x, out),
                (height, width) => self.interleaved_sized(height, width, first, x, out),
            },
        );
    }

    #[inline(always)]
    fn interleaved_sized<const W: usize>(
        &self,
        height: usize,
        width: usize,
        first: usize,
        x: &[[T; W]],
        out: &mut [[T; W]],
    ) {
        for (node, out) in (first / height..).zip(out.chunks_exact_mut(height)) {
            let (columns, values) = self.row(node);
            for c in 0..width {
                let mut sums = [[T::ZERO; W]; MOST];
                for (&j, block) in columns.iter().zip(values.chunks_exact(height * width)) {
                    let x = x[j as usize * width + c];
                    for (sum, &a) in sums.iter_mut().zip(&block[c * height..][..height]) {
                        (0..W).for_each(|lane| sum[lane] += a * x[lane]);
                    }
                }
                for (out, sum) in out.iter_mut().zip(sums) {
                    keep_rows_apart();
                    *out = if c == 0 {
                        sum
                    } else {
                        std::array::from_fn(|lane| out[lane] + sum[lane])
                    };
                }
            }
        }
    }
}
