//! What a matrix is like, and the symmetric positive (semi-)definite system that it stands for.

pub(crate) mod action;
pub(crate) mod analysis;
mod components;
pub(crate) mod diagonal;
pub(crate) mod fixed;
pub(crate) mod graph;
pub(crate) mod hierarchical;
pub(crate) mod input;
mod local_null;
pub(crate) mod nodes;
pub(crate) mod null_space;
pub(crate) mod ordering;
pub(crate) mod placement;
pub(crate) mod scan;
pub(crate) mod symmetry;
pub(crate) mod transform;
