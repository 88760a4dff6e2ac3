//! Matrix and vector files, in and out.
