//! `sqrtk generate`: writes the matrix of a model problem.

use std::path::{Path, PathBuf};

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
    /// For elasticity problems: where the nodes' coordinates go [default: NAME_xyz.mtx beside the
    /// output NAME.mtx, if that is a file]
    #[arg(long, value_name = "FILE")]
    coordinates: Option<PathBuf>,
}

pub fn run(Args { problem, output, coordinates }: &Args) -> Result<Outcome, Failure> {
    if coordinates.is_some() && !problem.has_coordinates() {
        return Err(Failure::new("--coordinates is for elasticity2d and elasticity3d"));
    }
    let coordinates =
        coordinates.clone().or_else(|| beside(output).filter(|_| problem.has_coordinates()));
    let (format, points_format) =
        (formats::of(output)?, coordinates.as_deref().map(formats::of).transpose()?);
    let paths: Vec<_> = std::iter::once(output.as_path()).chain(coordinates.as_deref()).collect();
    outputs::check(&paths, &[])?;
    let mut meter = Meter::new();
    meter.stage("generating");
    let (matrix, points) = problem.model()?;
    meter.stage("writing");
    let meter = (!paths.iter().any(|path| outputs::is_stdout(path))).then_some(meter);
    written(format.write_system(output, &matrix, None))?;
    let mut summary =
        format!("wrote {}: {}", output.display(), print::size(matrix.rows(), matrix.nnz()));
    if let (Some(path), Some(format), Some(points)) = (coordinates, points_format, points) {
        written(format.write_columns(&path, "coordinates", &points))?;
        summary +=
            &format!("\nwrote {}: {}", path.display(), print::counted(points.rows(), "point"));
    }
    if let Some(meter) = meter {
        drop(meter);
        print::line(summary)?;
    }
    Ok(Outcome::Success)
}

/// The name for the coordinates of a matrix, unless that goes to a stream.
fn beside(matrix: &Path) -> Option<PathBuf> {
    let name = matrix.file_name()?.to_string_lossy();
    let unpacked = [".gz", ".bz2"].iter().find_map(|end| name.strip_suffix(end)).unwrap_or(&name);
    let stem = match unpacked.rsplit_once('.') {
        Some((stem, ending)) if ending.bytes().all(|byte| byte.is_ascii_alphabetic()) => stem,
        _ => unpacked,
    };
    (!outputs::is_stream(matrix)).then(|| matrix.with_file_name(format!("{stem}_xyz.mtx")))
}
