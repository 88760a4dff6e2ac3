//! `sqrtk generate`: writes the matrix of a model problem.

use std::path::PathBuf;

use sqrtk::io;

use crate::convert::Format;
use crate::failure::{Failure, Outcome, written};
use crate::problem::Problem;
use crate::progress::Meter;
use crate::{outputs, print};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    problem: Problem,
    /// Matrix Market, or PETSc binary if it ends in .petsc or .bin; compressed if .gz or .bz2
    /// follows; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

pub fn run(Args { problem, output }: &Args) -> Result<Outcome, Failure> {
    let format = Format::of(output)?;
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
    written(match format {
        Format::Mtx => io::write_matrix(output, &matrix),
        Format::Petsc => io::write_petsc(output, &matrix, None),
    })?;
    drop(meter);
    let size = print::size(matrix.rows(), matrix.nnz());
    print::line(format_args!("wrote {}: {size}", output.display()))?;
    Ok(Outcome::Success)
}
