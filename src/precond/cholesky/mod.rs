//! A multifrontal Cholesky factor: the direct method, and multigrid's coarsest level.

mod buffers;
mod factor;
mod failure;
mod front;
mod numeric;
mod ordering;
mod pivots;
mod plan;
mod pool;
mod solve;
mod symbolic;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use factor::{Cholesky, Settings};
pub(crate) use failure::Failure;
pub(crate) use plan::Plan;
