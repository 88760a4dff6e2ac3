//! `sqrtk generate`: writes the matrix of a model problem.

use std::path::PathBuf;

use crate::failure::{Failure, Outcome, written};
use crate::problem::Problem;
use crate::progress::Meter;
use crate::{formats, outputs, print};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    problem: Problem,
    /// Matrix Market unless it ends in .petsc, .bin, .npz, .npy, .mat or .csv; compressed if .gz or
    /// .bz2 follows; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

pub fn run(Args { problem, output }: &Args) -> Result<Outcome, Failure> {
    let format = formats::of(output)?;
    outputs::check(&[output], &[])?;
    let mut meter = Meter::new();
    meter.stage("generating");
    let matrix = problem.matrix()?;
    if outputs::is_stdout(output) {
        drop(meter);
        written(format.write_system(output, &matrix, None))?;
        return Ok(Outcome::Success);
    }
    meter.stage("writing");
    written(format.write_system(output, &matrix, None))?;
    drop(meter);
    let size = print::size(matrix.rows(), matrix.nnz());
    print::line(format_args!("wrote {}: {size}", output.display()))?;
    Ok(Outcome::Success)
}
