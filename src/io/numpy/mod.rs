//! NumPy's .npy, and the .npz archives of NumPy and SciPy.

pub(super) mod npy;
pub(super) mod npz;
mod sparse;
pub(super) mod write;
mod zip;
