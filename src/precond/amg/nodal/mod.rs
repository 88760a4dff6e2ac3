//! Multigrid on nodes, for systems with several unknowns a node.
//!
//! Whole nodes are aggregated, and each aggregate keeps one unknown for each vector of the near-null
//! space, which for a solid are its rigid motions. All levels are block matrices, smoothed by their
//! diagonal blocks.

mod aggregates;
mod bases;
mod coarsest;
pub(super) mod diagonal;
pub(crate) mod levels;
pub(super) mod padding;
mod prolongation;
mod strength;
pub(super) mod transfer;
