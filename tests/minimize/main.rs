//! Each method against its theorem, and each fit against a dense factorisation.

#[cfg(feature = "cli")]
mod command;
mod endings;
mod fit;
mod gradient;
mod newton;
mod nonsmooth;
mod support;
mod working_sets;
