//! Where the entries of a front lie, while it is eliminated and once it is stored.
//!
//! A front has pivot rows, and after them the border: the later rows that those are coupled to.
//!
//! - Its *panel* holds the pivot columns in strips of equal length.
//! - Its *update* is the lower triangle that elimination leaves on the border, in strips that end at
//!   the diagonal.
//! - The *stored* front is the panel without padding. A pivot strip holds its columns left of the
//!   diagonal block, and then the rows of that block's inverse, each up to the diagonal.

use super::line::Float;

/// The columns that a product takes at once.
pub(super) const COLUMNS: usize = 4;

/// A multiple of the rows of a strip in every precision.
const ALIGNMENT: usize = 16;

/// Kernels read whole lines, so this many finite numbers must follow the last stored front.
pub(crate) const SLACK: usize = ALIGNMENT;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub pivots: usize,
    pub border: usize,
}

impl Shape {
    /// The position of the first border row, which starts a strip.
    #[inline(always)]
    pub fn border_start(self) -> usize {
        self.pivots.next_multiple_of(ALIGNMENT)
    }

    /// The positions of all rows, with padding.
    #[inline(always)]
    pub fn positions(self) -> usize {
        self.border_start() + self.border.next_multiple_of(ALIGNMENT)
    }

    /// The numbers in one strip of the panel.
    #[inline(always)]
    pub fn stride<T: Float>(self) -> usize {
        self.pivots.next_multiple_of(COLUMNS) * T::LINE
    }

    /// The numbers in the stored front.
    #[inline(always)]
    pub fn entries(self) -> usize {
        triangle(self.pivots) + self.pivots * self.border
    }

    /// The multiply-adds of elimination: c(c + 1)/2 for a column with c entries below its pivot.
    pub fn operations(self) -> f64 {
        let below = |rows: usize| (rows as f64 - 1.0) * rows as f64 * (rows as f64 + 1.0) / 6.0;
        below(self.pivots + self.border) - below(self.border)
    }
}

#[inline(always)]
pub(crate) fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// Where a strip of an update starts.
#[inline(always)]
pub(crate) fn update_start<T: Float>(strip: usize) -> usize {
    triangle(strip) * T::LINE * T::LINE
}
