//! The `sqrtk` command.

fn main() {}
