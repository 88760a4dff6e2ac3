//! Chebyshev smoothing on the ℓ1 diagonal D, as two Jacobi sweeps with different weights.
//!
//! The spectrum of D⁻¹A lies in (0, 1] for every definite A (Baker, Falgout, Kolev and Yang, 2011),
//! so no eigenvalue is estimated, and the cycle is definite whatever the matrix. Levels of nodes
//! use their diagonal blocks instead, scaled to the same range.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::kernel::block::BlockDiagonal;
use crate::kernel::{Exec, Layout, Real, vector};

/// The part of the spectrum below this is left to the coarse levels.
const LOWEST: f64 = 0.18;

/// The weights of the two sweeps: the reciprocal roots of the Chebyshev polynomial on [`LOWEST`, 1].
pub(crate) fn weights<T: Real>() -> [T; 2] {
    let (middle, reach) = ((1.0 + LOWEST) / 2.0, (1.0 - LOWEST) / 2.0 * FRAC_1_SQRT_2);
    [middle + reach, middle - reach].map(|root| T::from_f64(root.recip()))
}

/// One level's matrix with the inverse of its ℓ1 diagonal.
#[derive(Clone, Copy)]
pub(crate) struct Smoother<'a, T> {
    pub a: &'a Layout<T>,
    pub inverse: &'a [T],
}

impl<T: Real> Smoother<'_, T> {
    /// The sweep from zero: x = ωD⁻¹b.
    pub fn first_sweep(self, exec: Exec, weight: T, b: &[T], x: &mut [T]) {
        exec.pass(
            b.len(),
            x,
            #[inline(always)]
            |rows, x: &mut [T]| {
                let operands = b[rows.clone()].iter().zip(&self.inverse[rows]);
                x.iter_mut().zip(operands).for_each(|(x, (&b, &d))| *x = weight * d * b);
            },
        );
    }

    /// b = scale·r in this precision, and the sweep from zero, in one pass.
    pub fn load(self, exec: Exec, weight: T, (scale, r): (f64, &[f64]), b: &mut [T], x: &mut [T]) {
        exec.pass(
            r.len(),
            (b, x),
            #[inline(always)]
            |rows, (b, x): (&mut [T], &mut [T])| {
                let operands = r[rows.clone()].iter().zip(&self.inverse[rows]);
                for ((b, x), (&r, &d)) in b.iter_mut().zip(x).zip(operands) {
                    *b = T::from_f64(scale * r);
                    *x = weight * d * *b;
                }
            },
        );
    }

    /// next = x + ωD⁻¹(b − Ax). Returns bᵀnext if `with_dot`.
    pub fn sweep(
        self,
        exec: Exec,
        weight: T,
        b: &[T],
        x: &[T],
        next: &mut [T],
        with_dot: bool,
    ) -> f64 {
        self.a.product(
            exec,
            x,
            next,
            #[inline(always)]
            |rows, ax, next: &mut [T]| {
                let (b, x) = (&b[rows.clone()], &x[rows.clone()]);
                let operands = x.iter().zip(&self.inverse[rows]).zip(b.iter().zip(ax));
                for (next, ((&x, &d), (&b, &ax))) in next.iter_mut().zip(operands) {
                    *next = x + weight * d * (b - ax);
                }
                if with_dot { vector::block_dot(b, next) } else { 0.0 }
            },
        )
    }
}

/// One level's block matrix with the inverse of its diagonal blocks.
#[derive(Clone, Copy)]
pub(crate) struct BlockSmoother<'a, T> {
    pub a: &'a Layout<T>,
    pub inverse: &'a BlockDiagonal<T>,
}

impl<T: Real> BlockSmoother<'_, T> {
    /// next = x + ωD⁻¹(b − Ax). Returns bᵀnext if `with_dot`.
    pub fn sweep(
        self,
        exec: Exec,
        weight: T,
        b: &[T],
        x: &[T],
        next: &mut [T],
        with_dot: bool,
    ) -> f64 {
        self.a.product(
            exec,
            x,
            next,
            #[inline(always)]
            |rows, ax, next: &mut [T]| {
                let b = &b[rows.clone()];
                next.iter_mut().zip(b.iter().zip(ax)).for_each(|(r, (&b, &ax))| *r = b - ax);
                self.inverse.multiply(rows.start, next);
                next.iter_mut().zip(&x[rows]).for_each(|(next, &x)| *next = x + weight * *next);
                if with_dot { vector::block_dot(b, next) } else { 0.0 }
            },
        )
    }
}
