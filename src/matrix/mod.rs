//! What a matrix is like, and the symmetric positive (semi-)definite system that it stands for.

pub(crate) mod analysis;
pub(crate) mod fixed;
pub(crate) mod input;
pub(crate) mod null_space;
pub(crate) mod ordering;
pub(crate) mod scan;
pub(crate) mod symmetry;
pub(crate) mod transform;

pub(crate) use analysis::{Analysis, Wishes, analyse, scale_for};
pub(crate) use transform::{Loaded, Transform};
