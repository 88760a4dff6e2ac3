//! Telling a pivot that is zero to rounding from one that is merely small.
//!
//! With a unit diagonal, pivot j is vᵀAv for a vector v that is 1 in row j and lies on that row's
//! subtree. Rounding blurs it by about ε‖v‖². That is ε times the rows of the subtree for a floating
//! body, but only ε for two rows tied by a stiff spring. The first factorization assumes the former,
//! and the rare matrix that loses a pivot to it is then asked which it was.

use crate::kernel::columns::{Lanes, WIDTH};

/// A pivot of up to this many times its blur is zero.
const BLUR: f64 = 16.0 * f64::EPSILON;

/// An `f32` pivot of less than this many times ε has too few digits to be of use.
const SINGLE_DIGITS: f64 = 100.0;

/// In a matrix with very many null vectors, a pivot of mere noise may be kept, and spoil later
/// ones. Raising the diagonal by this share lifts every pivot above its blur instead.
const SHIFT: f64 = 1e-13;

/// A pivot that gave way to 1.
#[derive(Clone, Copy, Debug)]
pub(super) struct Replaced {
    /// In the new numbering.
    pub row: usize,
    pub value: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct PivotRule {
    pub is_single: bool,
    /// Whether every v is taken to be short.
    pub keeps_small: bool,
    pub is_shifted: bool,
    /// A pivot that is negative by up to this counts as zero too.
    pub slack: f64,
}

impl PivotRule {
    /// The factor on each diagonal entry.
    pub fn lift(self) -> f64 {
        if self.is_shifted { 1.0 + SHIFT } else { 1.0 }
    }

    /// Pivots up to this are small, above a subtree of so many rows.
    pub fn limit(self, rows: f64) -> f64 {
        match self {
            Self { is_single: true, .. } => f64::from(f32::EPSILON) * (SINGLE_DIGITS + rows.sqrt()),
            Self { keeps_small: true, .. } => BLUR,
            _ => BLUR * rows,
        }
    }

    /// Whether a small pivot counts as zero. Halfway from the blur to 1, it is clearly negative.
    pub fn may_replace(self, pivot: f64, rows: f64) -> bool {
        !self.is_single && pivot >= -(f64::EPSILON * rows).sqrt().max(self.slack)
    }
}

/// Whether any of the pivots might have been true.
pub(super) fn is_in_doubt(replaced: &[Replaced]) -> bool {
    replaced.iter().any(|pivot| pivot.value > BLUR)
}

/// Whether enough of the pivots were true to factor again. `probed` is L⁻¹g for columns g of noise
/// with unit variance: in the row of a replaced pivot that is vᵀg, whose mean square is ‖v‖².
pub(super) fn were_true(replaced: &[Replaced], probed: &[Lanes]) -> bool {
    let is_true = |pivot: &&Replaced| {
        let length = probed[pivot.row].iter().map(|y| y * y).sum::<f64>() / WIDTH as f64;
        pivot.value > BLUR * length.max(1.0)
    };
    // Among the many zeros of a curl-curl matrix, a few look true by chance.
    8 * replaced.iter().filter(is_true).count() > replaced.len()
}
