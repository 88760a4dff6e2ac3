//! `sqrtk convert`: writes a matrix or vectors in another format.

use std::path::{Path, PathBuf};

use sqrtk::io::{Columns, Contents, Format, System};

use crate::failure::{Failure, Outcome, written};
use crate::print::{self, counted};
use crate::progress::Meter;
use crate::solve::inputs::fitted;
use crate::{args, formats, outputs};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A matrix or vectors in any format that sqrtk reads; - is standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Matrix Market unless it ends in .petsc, .bin, .npz, .npy, .mat or .csv; compressed if .gz or
    /// .bz2 follows; - is standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// The format of OUT, whatever its name
    #[arg(long, value_name = "FORMAT", value_parser = formats::parser(true))]
    to: Option<Format>,
    /// What IN holds, where it could be either, as a table of three columns can [default: judged
    /// from the content]
    #[arg(long = "as", value_name = "KIND", conflicts_with_all = ["rhs", "rhs_output"])]
    kind: Option<Kind>,
    /// A right-hand side to store with the matrix in a PETSc or MATLAB file
    #[arg(long, value_name = "FILE", conflicts_with = "rhs_output")]
    rhs: Option<PathBuf>,
    /// Write the right-hand side that IN holds to a file of its own
    #[arg(long, value_name = "FILE")]
    rhs_output: Option<PathBuf>,
    #[command(flatten)]
    threads: args::Threads,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Kind {
    Matrix,
    Vectors,
}

pub fn run(args: &Args) -> Result<Outcome, Failure> {
    let format = args.to.map_or_else(|| formats::of(&args.output), Ok)?;
    let rhs_format = args.rhs_output.as_deref().map(formats::of).transpose()?;
    if args.rhs.is_some() && !format.holds_rhs() {
        return Err(Failure::new(
            "only a PETSc file or a MATLAB file can hold a right-hand side beside the matrix",
        ));
    }
    let inputs: Vec<_> = [&args.input].into_iter().chain(&args.rhs).map(PathBuf::as_path).collect();
    let targets: Vec<_> =
        [&args.output].into_iter().chain(&args.rhs_output).map(PathBuf::as_path).collect();
    outputs::check(&targets, &inputs)?;

    let mut meter = Meter::new();
    meter.stage("reading");
    let contents = read(args)?;
    let is_piped = outputs::take_stdout(&targets, false)?;
    meter.stage("writing");
    let meter = (!is_piped).then_some(meter);
    let (reports, notes) = match contents {
        Contents::Columns(block) => {
            (vec![write_columns(&args.output, format, "x", &block)?], Vec::new())
        }
        Contents::System(System { matrix, mut rhs, mut notes, .. }) => {
            let mut reports = Vec::new();
            if let Some((path, format)) = args.rhs_output.as_ref().zip(rhs_format)
                && let Some(block) = rhs.take()
            {
                reports.push(write_columns(path, format, "b", &block)?);
            }
            if rhs.take_if(|_| !format.holds_rhs()).is_some() {
                notes.push("the right-hand side is left out; --rhs-output FILE writes it".into());
            }
            reports.insert(0, write_system(&args.output, format, &matrix, rhs.as_ref())?);
            (reports, notes)
        }
    };
    drop(meter);
    notes.iter().for_each(|note| print::aside(format_args!("note: {}", print::with_flags(note))));
    if !is_piped {
        print::line(reports.join("\n"))?;
    }
    Ok(Outcome::Success)
}

/// Reads the input, with the right-hand side that the options call for.
fn read(args: &Args) -> Result<Contents, Failure> {
    let reader = args.threads.reader().pattern_as_ones(true).without_rhs(args.rhs.is_some());
    if args.rhs.is_none() && args.rhs_output.is_none() {
        return Ok(match args.kind {
            None => reader.contents(&args.input)?,
            Some(Kind::Matrix) => Contents::System(reader.system(&args.input)?),
            Some(Kind::Vectors) => Contents::Columns(reader.columns(&args.input)?),
        });
    }
    let mut system = reader.system(&args.input)?;
    if let Some(path) = &args.rhs {
        let (block, rows) = (reader.columns(path)?, system.matrix.rows());
        system.rhs = Some(fitted(block, rows, path, "the right-hand side")?);
    } else if system.rhs.is_none() {
        return Err(Failure::in_file(&args.input, "the file holds no right-hand side to write"));
    }
    Ok(Contents::System(system))
}

fn write_system(
    path: &Path,
    format: Format,
    matrix: &sqrtk::CsrMatrix,
    rhs: Option<&Columns>,
) -> Result<String, Failure> {
    written(format.write_system(path, matrix, rhs))?;
    let ((rows, columns), nonzeros) = (matrix.shape(), counted(matrix.nnz(), "nonzero"));
    let beside = rhs.map(|rhs| format!(", {}", counted(rhs.columns(), "right-hand side")));
    Ok(report(
        path,
        format,
        &format!("{rows} x {columns}, {nonzeros}{}", beside.unwrap_or_default()),
    ))
}

fn write_columns(
    path: &Path,
    format: Format,
    name: &str,
    block: &Columns,
) -> Result<String, Failure> {
    written(format.write_columns(path, name, block))?;
    let (vectors, rows) = (counted(block.columns(), "vector"), counted(block.rows(), "row"));
    Ok(report(path, format, &format!("{vectors} of {rows}")))
}

fn report(path: &Path, format: Format, what: &str) -> String {
    format!("wrote {} as {}: {what}", path.display(), formats::name(format))
}
