//! Sparse matrices of small dense blocks, for systems with several unknowns a node.
//!
//! One form serves both set-up and products. A block has one column index, so a 3×3 block in `f32`
//! takes 4.4 bytes an entry. A row whose values equal those of the row before shares them, which
//! leaves little more than the indices of a uniform mesh.

mod assemble;
pub(crate) mod dense;
mod diagonal;
mod matrix;
mod modes;
mod product;
#[cfg(test)]
mod tests;
mod triple;

pub(crate) use assemble::Slots;
pub(crate) use diagonal::BlockDiagonal;
pub(crate) use matrix::{BlockSink, Blocks, Frame};
pub(crate) use modes::Modes;
pub(crate) use triple::BlockTriple;
