//! Systems with several unknowns a node: which rows form a node, and which vectors the matrix
//! nearly annihilates.
//!
//! Both only guide multigrid, so a wrong guess costs time and never changes the answer. A motion
//! joins the null space only once every row has confirmed it.

mod evidence;
pub(crate) mod found;
pub(super) mod free_motions;
mod irregular;
mod motions;
pub(crate) mod options;
mod regular;
mod search;
