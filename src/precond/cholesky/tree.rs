//! The fronts of a factor, cut into tasks that can run side by side.

use crate::kernel::dense::shape::Shape;

/// Gathering and storing an entry takes as long as this many multiply-adds.
pub(super) const ENTRY_WORK: f64 = 80.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Front {
    pub pivots: u32,
    pub border: u32,
    pub children: u32,
    /// The rows of its whole subtree.
    pub subtree: u32,
    /// The border rows of all its children.
    pub inherited: usize,
}

impl Front {
    #[inline(always)]
    pub fn shape(self) -> Shape {
        Shape { pivots: self.pivots as usize, border: self.border as usize }
    }
}

/// Whole subtrees that follow each other: two independent halves, if there is enough to share, and
/// then a run of fronts in postorder. The cuts depend on sizes alone.
#[derive(Debug, Default)]
pub(super) struct Task {
    /// Two, or none.
    pub halves: Vec<Task>,
    pub fronts: Vec<Front>,
    /// The border rows of each front of the run, rising.
    pub borders: Vec<u32>,
    /// For each front of the run, where it holds the border rows of its children.
    pub positions: Vec<u32>,
    pub size: Size,
}

/// The sizes of a task, with its halves.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Size {
    pub rows: usize,
    pub entries: usize,
    pub operations: f64,
    /// The most numbers that one front and the updates of its children take.
    pub working: usize,
    /// The border rows of its roots.
    pub left_over: usize,
    /// The rows of work space that a substitution needs.
    pub room: usize,
}

impl Size {
    /// The time to factor, in multiply-adds.
    pub fn work(&self) -> f64 {
        self.operations + ENTRY_WORK * self.entries as f64
    }
}
