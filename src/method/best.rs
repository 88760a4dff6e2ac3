//! The best iterate of a run, for when the run turns away from it.
//!
//! On a singular system whose b is not quite in the range, CG first converges and then diverges
//! along the null space. A copy at every step would slow healthy solves, so x is copied only when
//! the residual has just risen from a clear record.

use super::seams::{System, Vectors};
use crate::kernel::{Exec, vector};

/// An iterate is copied if its residual is below this share of the copy's.
const CLEARLY_BETTER: f64 = 0.7;

#[derive(Clone, Copy, Debug)]
pub(super) struct Best {
    pub residual: f64,
    /// Whether the iterate is zero, which needs no copy.
    is_zero: bool,
}

impl Best {
    pub fn zero(residual: f64) -> Self {
        Self { residual, is_zero: true }
    }

    /// Offers the x that a step has just left behind, with its residual.
    pub fn offer(&mut self, exec: Exec, v: &mut Vectors, residual: f64) {
        if residual < CLEARLY_BETTER * self.residual {
            vector::copy(exec, &mut v.best, &v.x);
            *self = Self { residual, is_zero: false };
        }
    }

    /// Makes it x if its true residual is below `bound`, and then returns that.
    pub fn restore(&self, system: &mut System, v: &mut Vectors, bound: f64) -> Option<f64> {
        let bound = if bound.is_nan() { f64::INFINITY } else { bound };
        if self.residual >= bound {
            return None;
        }
        if self.is_zero {
            vector::fill(system.exec, &mut v.best, 0.0);
        }
        let residual = system.true_residual(&v.b, &v.best, &mut v.r);
        (residual < bound).then(|| {
            vector::copy(system.exec, &mut v.x, &v.best);
            residual
        })
    }
}
