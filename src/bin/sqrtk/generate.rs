//! `sqrtk generate`: writes the matrix of a model problem.

use std::path::PathBuf;

use sqrtk::io;

use crate::failure::{Failure, Outcome, written};
use crate::problem::Problem;
use crate::progress::Meter;
use crate::{outputs, print};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    problem: Problem,
    /// A Matrix Market file, compressed if it ends in .gz or .bz2, or PETSc binary if it ends in
    /// .petsc; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

pub fn run(Args { problem, output }: &Args) -> Result<Outcome, Failure> {
    outputs::check(&[output], &[])?;
    let mut meter = Meter::new();
    meter.stage("generating");
    let matrix = problem.matrix()?;
    if outputs::is_stdout(output) {
        drop(meter);
        written(io::write_matrix(output, &matrix))?;
        return Ok(Outcome::Success);
    }
    meter.stage("writing");
    let is_petsc = output.extension().is_some_and(|suffix| suffix.eq_ignore_ascii_case("petsc"));
    written(if is_petsc {
        io::write_petsc(output, &matrix, None)
    } else {
        io::write_matrix(output, &matrix)
    })?;
    drop(meter);
    let size = print::size(matrix.rows(), matrix.nnz());
    print::line(format_args!("wrote {}: {size}", output.display()))?;
    Ok(Outcome::Success)
}
