//! The dense arithmetic of a multifrontal Cholesky factor.
//!
//! A matrix is held in *strips*: as many rows as fill a cache line, stored column after column. That
//! is the form into which a matrix product would pack both its operands, so nothing is packed.

pub(crate) mod eliminate;
pub(crate) mod extend_add;
pub(crate) mod line;
pub(crate) mod shape;
pub(crate) mod substitute;
pub(crate) mod substitute_many;
