//! A multifrontal Cholesky factor: the direct method, and multigrid's coarsest level.

mod buffers;
mod factor;
mod front;
mod numeric;
mod ordering;
mod pivots;
mod plan;
mod pool;
mod progress;
mod solve;
mod symbolic;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use factor::{Cholesky, Settings};
pub(crate) use plan::Plan;
pub(crate) use progress::{Failure, UNWATCHED};
