//! The `sqrtk` command: one module a subcommand, and the pieces that they share.

mod args;
mod bench;
mod convert;
mod failure;
mod fit;
mod formats;
mod generate;
mod history;
mod inspect;
mod interrupt;
mod outputs;
mod plot;
mod print;
mod problem;
mod progress;
mod solve;
mod structure;
mod study;
mod table;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use self::failure::{Failure, Outcome};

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
    /// Fit Ax ≈ b for a matrix of any shape: least squares, or the LASSO
    Fit(fit::Args),
    /// Write the matrix of a model problem
    Generate(generate::Args),
    /// Write a matrix or vectors as Matrix Market or PETSc binary
    Convert(convert::Args),
    /// Describe any real matrix: structure, definiteness, condition number, expected steps
    Inspect(inspect::Args),
    /// Count each method's steps against the condition number, beside the predictions
    Study(study::Args),
    /// Time the product, a CG step, set-up and solve on several thread counts
    Bench(bench::Args),
}

fn main() -> ExitCode {
    let command = Cli::parse().command;
    interrupt::install();
    let result = match command {
        Command::Solve(args) => solve::run(&args),
        Command::Fit(args) => fit::run(&args),
        Command::Generate(args) => generate::run(&args),
        Command::Convert(args) => convert::run(&args),
        Command::Inspect(args) => inspect::run(&args),
        Command::Study(args) => study::run(&args),
        Command::Bench(args) => bench::run(&args),
    };
    interrupt::disarm();
    let outcome = result.inspect_err(Failure::print).unwrap_or(Outcome::Refused);
    ExitCode::from(outcome as u8)
}
