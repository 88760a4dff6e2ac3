//! A multifrontal Cholesky factor: the direct method, and multigrid's coarsest level.

mod buffers;
mod columns;
pub(crate) mod factor;
mod front;
mod numeric;
mod ordering;
pub(crate) mod plan;
mod pool;
pub(crate) mod progress;
mod solve;
mod symbolic;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use factor::Cholesky;
pub(crate) use plan::Plan;
