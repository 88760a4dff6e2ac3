//! The `sqrtk` command: one module a subcommand, and the pieces that they share.

mod args;
mod convert;
mod failure;
mod generate;
mod history;
mod interrupt;
mod outputs;
mod print;
mod problem;
mod progress;
mod solve;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// A fast solver for large sparse symmetric positive definite systems.
#[derive(Parser)]
#[command(version, after_help = failure::EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant)] // There is one for each run.
enum Command {
    /// Solve Ax = b
    Solve(solve::Args),
    /// Write the matrix of a model problem
    Generate(generate::Args),
    /// Write a matrix or vectors as Matrix Market or PETSc binary
    Convert(convert::Args),
}

fn main() -> ExitCode {
    let command = Cli::parse().command;
    interrupt::install();
    failure::exit_code(match command {
        Command::Solve(args) => solve::run(&args),
        Command::Generate(args) => generate::run(&args),
        Command::Convert(args) => convert::run(&args),
    })
}
