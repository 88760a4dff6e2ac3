//! The owned matrix of the public interface.

/// The matrix type that the readers and the gallery return, and that a solver takes without a copy.
pub type CsrMatrix = sprs::CsMatI<f64, u32, usize>;
