//! The methods against their theorems, and the estimates against known spectra.

mod bounds;
mod descent;
mod estimates;
mod gallery;
mod spectrum;
mod support;
mod tuned;
