//! Minimisation of general objectives.
