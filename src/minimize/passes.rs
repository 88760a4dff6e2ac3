//! The vector passes that the methods share beyond the kernel's own.

use crate::kernel::{Exec, vector};

/// outᵢ = f(aᵢ, bᵢ).
#[inline(always)]
pub(super) fn combine(
    exec: Exec,
    out: &mut [f64],
    (a, b): (&[f64], &[f64]),
    f: impl Fn(f64, f64) -> f64 + Sync,
) {
    exec.pass(
        out.len(),
        out,
        #[inline(always)]
        |rows, out: &mut [f64]| {
            let operands = a[rows.clone()].iter().zip(&b[rows]);
            out.iter_mut().zip(operands).for_each(|(out, (&a, &b))| *out = f(a, b));
        },
    );
}

/// out = x + t·d.
pub(super) fn along(exec: Exec, out: &mut [f64], x: &[f64], t: f64, d: &[f64]) {
    combine(exec, out, (x, d), move |x, d| x + t * d);
}

/// out = x + β(x − x⁻).
pub(super) fn extrapolate(exec: Exec, out: &mut [f64], x: &[f64], beta: f64, before: &[f64]) {
    combine(exec, out, (x, before), move |x, before| x + beta * (x - before));
}

/// Σ term(aᵢ, bᵢ).
#[inline(always)]
pub(super) fn total(
    exec: Exec,
    (a, b): (&[f64], &[f64]),
    term: impl Fn(f64, f64) -> f64 + Sync,
) -> f64 {
    exec.pass(
        a.len(),
        (),
        #[inline(always)]
        |rows, ()| vector::lane_sum(&a[rows.clone()], &b[rows], &term),
    )
}

/// Whether ‖a − b‖ ≤ reach.
pub(super) fn is_within(exec: Exec, a: &[f64], b: &[f64], reach: f64) -> bool {
    let unit = vector::unit_scale(reach);
    total(exec, (a, b), move |a, b| (unit * (a - b)).powi(2)).sqrt() <= unit * reach
}
