//! Fused passes over vectors. Each reads and writes its operands once.

use super::simd::LANES;
use super::{BLOCK, Exec, Real};

/// Σ term(aᵢ, bᵢ) in `LANES` running sums, which lets the compiler vectorise it.
#[inline(always)]
pub(crate) fn lane_sum<A: Copy, B: Copy>(a: &[A], b: &[B], term: impl Fn(A, B) -> f64) -> f64 {
    let ((a_whole, a_rest), (b_whole, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a_whole.iter().zip(b_whole) {
        for lane in 0..LANES {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    let rest = a_rest.iter().zip(b_rest).fold(0.0, |sum, (&a, &b)| sum + term(a, b));
    fold_lanes(sums) + rest
}

/// Kept out of line: inlined, it makes the compiler split the running sums into narrow registers.
#[inline(never)]
fn fold_lanes(sums: [f64; LANES]) -> f64 {
    let half: [f64; 8] = std::array::from_fn(|k| sums[k] + sums[k + 8]);
    ((half[0] + half[4]) + (half[2] + half[6])) + ((half[1] + half[5]) + (half[3] + half[7]))
}

/// aᵀb of one block, on this thread.
#[inline(always)]
pub(crate) fn block_dot<T: Real>(a: &[T], b: &[T]) -> f64 {
    lane_sum(a, b, |a, b| a.to_f64() * b.to_f64())
}

pub(crate) fn dot(exec: Exec, a: &[f64], b: &[f64]) -> f64 {
    exec.pass(
        a.len(),
        (),
        #[inline(always)]
        |rows, ()| block_dot(&a[rows.clone()], &b[rows]),
    )
}

/// max |vᵢ|, or NaN if v holds one.
pub(crate) fn max_abs(exec: Exec, v: &[f64]) -> f64 {
    extremes(exec, v).1
}

/// The least and the greatest |vᵢ|.
pub(crate) fn extremes(exec: Exec, v: &[f64]) -> (f64, f64) {
    // Without their sign, floats order as their bits do, with NaN on top.
    let widen = |a: (u64, u64), b: (u64, u64)| (a.0.min(b.0), a.1.max(b.1));
    let block = |rows: std::ops::Range<usize>, ()| {
        let sizes = v[rows].iter().map(|value| (value.abs().to_bits(), value.abs().to_bits()));
        exec.simd.run(
            #[inline(always)]
            || sizes.fold((f64::INFINITY.to_bits(), 0), widen),
        )
    };
    let (least, greatest) = exec.reduce(0..v.len(), BLOCK, (), &block, &widen);
    (f64::from_bits(least), f64::from_bits(greatest))
}

/// The power of two that brings `size` into [1, 2), as far as the range allows; 1 for 0 and NaN.
/// Scaling by it rounds nothing.
pub(crate) fn unit_scale(size: f64) -> f64 {
    if size == 0.0 || !size.is_finite() {
        return 1.0;
    }
    let biased_exponent = (size.abs().to_bits() >> 52).clamp(1, 2045);
    f64::from_bits((2046 - biased_exponent) << 52)
}

/// ‖v‖₂, free of overflow and underflow.
pub(crate) fn norm(exec: Exec, v: &[f64]) -> f64 {
    let squares = dot(exec, v, v);
    if (1e-200..1e200).contains(&squares) {
        return squares.sqrt();
    }
    let scale = unit_scale(max_abs(exec, v));
    scaled_squares(exec, v, scale).sqrt() / scale
}

/// Σ (scale·vᵢ)².
pub(crate) fn scaled_squares(exec: Exec, v: &[f64], scale: f64) -> f64 {
    exec.pass(
        v.len(),
        (),
        #[inline(always)]
        |rows, ()| lane_sum(&v[rows.clone()], &v[rows], |a, _| (a * scale) * (a * scale)),
    )
}

/// yᵢ = f(yᵢ, xᵢ).
#[inline(always)]
pub(crate) fn update<X: Copy + Sync, Y: Copy + Send>(
    exec: Exec,
    y: &mut [Y],
    x: &[X],
    f: impl Fn(Y, X) -> Y + Sync,
) {
    exec.pass(
        y.len(),
        y,
        #[inline(always)]
        |rows, y: &mut [Y]| y.iter_mut().zip(&x[rows]).for_each(|(y, &x)| *y = f(*y, x)),
    );
}

/// yᵢ = f(yᵢ).
#[inline(always)]
pub(crate) fn map(exec: Exec, y: &mut [f64], f: impl Fn(f64) -> f64 + Sync) {
    exec.pass(
        y.len(),
        y,
        #[inline(always)]
        |_, y: &mut [f64]| y.iter_mut().for_each(|y| *y = f(*y)),
    );
}

pub(crate) fn sum(exec: Exec, v: &[f64]) -> f64 {
    exec.pass(
        v.len(),
        (),
        #[inline(always)]
        |rows, ()| lane_sum(&v[rows.clone()], &v[rows], |v, _| v),
    )
}

pub(crate) fn copy(exec: Exec, y: &mut [f64], x: &[f64]) {
    update(exec, y, x, |_, x| x);
}

pub(crate) fn fill(exec: Exec, y: &mut [f64], value: f64) {
    exec.pass(y.len(), y, |_, y: &mut [f64]| y.fill(value));
}

/// y += αx.
pub(crate) fn axpy(exec: Exec, y: &mut [f64], alpha: f64, x: &[f64]) {
    update(exec, y, x, move |y, x| y + alpha * x);
}

/// Elements that a fused pass handles at a time, so that its second look finds them in L1.
const STRIP: usize = 256;

/// r −= αq. Returns rᵀr.
pub(crate) fn subtract(exec: Exec, r: &mut [f64], alpha: f64, q: &[f64]) -> f64 {
    exec.pass(
        r.len(),
        r,
        #[inline(always)]
        |rows, r: &mut [f64]| {
            let mut rr = 0.0;
            for (r, q) in r.chunks_mut(STRIP).zip(q[rows].chunks(STRIP)) {
                r.iter_mut().zip(q).for_each(|(r, q)| *r -= alpha * q);
                rr += block_dot(r, r);
            }
            rr
        },
    )
}

/// r −= αq. Returns rᵀr and rᵀWr for the diagonal W.
pub(crate) fn subtract_weighted(
    exec: Exec,
    r: &mut [f64],
    alpha: f64,
    q: &[f64],
    w: &[f64],
) -> [f64; 2] {
    exec.pass(
        r.len(),
        r,
        #[inline(always)]
        |rows, r: &mut [f64]| {
            let (q, w) = (&q[rows.clone()], &w[rows]);
            let ((r_whole, r_rest), whole) = (r.as_chunks_mut::<LANES>(), q.len() / LANES * LANES);
            let (mut rr, mut rwr) = ([0.0; LANES], [0.0; LANES]);
            let operands = q.as_chunks::<LANES>().0.iter().zip(w.as_chunks::<LANES>().0);
            for (r, (&q, &w)) in r_whole.iter_mut().zip(operands) {
                let new: [f64; LANES] = std::array::from_fn(|k| r[k] - alpha * q[k]);
                *r = new;
                for k in 0..LANES {
                    rr[k] += new[k] * new[k];
                    rwr[k] += new[k] * (w[k] * new[k]);
                }
            }
            let mut sums = [fold_lanes(rr), fold_lanes(rwr)];
            for (r, (q, w)) in r_rest.iter_mut().zip(q[whole..].iter().zip(&w[whole..])) {
                *r -= alpha * q;
                sums = [sums[0] + *r * *r, sums[1] + *r * (w * *r)];
            }
            sums
        },
    )
}

/// rᵀWr for the diagonal W.
pub(crate) fn weighted_squares(exec: Exec, r: &[f64], w: &[f64]) -> f64 {
    exec.pass(
        r.len(),
        (),
        #[inline(always)]
        |rows, ()| lane_sum(&r[rows.clone()], &w[rows], |r, w| r * (w * r)),
    )
}

/// A vector that is never stored in `f64`, but formed in the pass that uses it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Lazy<'a> {
    Scaled(f64, &'a [f64]),
    Widened(f64, &'a [f32]),
    /// The elementwise product.
    Product(&'a [f64], &'a [f64]),
}

impl Lazy<'_> {
    pub fn store(self, exec: Exec, out: &mut [f64]) {
        match self {
            Self::Scaled(c, v) => update(exec, out, v, move |_, v| c * v),
            Self::Widened(c, v) => update(exec, out, v, move |_, v| c * f64::from(v)),
            Self::Product(w, v) => {
                copy(exec, out, v);
                update(exec, out, w, |v, w| w * v);
            }
        }
    }
}

/// x += αp, then p = z + βp.
pub(crate) fn advance(exec: Exec, x: &mut [f64], alpha: f64, p: &mut [f64], z: Lazy, beta: f64) {
    #[inline(always)]
    fn each(x: &mut [f64], alpha: f64, p: &mut [f64], z: impl Iterator<Item = f64>, beta: f64) {
        for ((x, p), z) in x.iter_mut().zip(p).zip(z) {
            *x += alpha * *p;
            *p = z + beta * *p;
        }
    }
    exec.pass(
        x.len(),
        (x, p),
        #[inline(always)]
        |rows, (x, p): (&mut [f64], &mut [f64])| match z {
            Lazy::Scaled(c, v) => each(x, alpha, p, v[rows].iter().map(|v| c * v), beta),
            Lazy::Widened(c, v) => {
                each(x, alpha, p, v[rows].iter().map(|&v| c * f64::from(v)), beta);
            }
            Lazy::Product(w, v) => {
                each(x, alpha, p, w[rows.clone()].iter().zip(&v[rows]).map(|(w, v)| w * v), beta);
            }
        },
    );
}
