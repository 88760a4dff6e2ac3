//! `sqrtk convert`: writes a matrix or vectors in another format.

use std::path::{Path, PathBuf};

use sqrtk::io::{self, Columns, Contents, System};

use crate::failure::{Failure, Outcome, written};
use crate::print::{self, counted};
use crate::progress::Meter;
use crate::solve::inputs::fitted;
use crate::{args, outputs};

/// Names that promise a format which is not written.
const FOREIGN: [&str; 16] = [
    "7z", "csv", "h5", "hb", "mat", "npy", "npz", "rb", "rsa", "rua", "tar", "tgz", "xlsx", "xz",
    "zip", "zst",
];

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A matrix or vectors in any format that sqrtk reads; - is standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// PETSc binary if it ends in .petsc or .bin, otherwise Matrix Market; compressed if .gz or
    /// .bz2 follows; - is standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// The format of OUT, whatever its name
    #[arg(long, value_name = "FORMAT")]
    to: Option<Format>,
    /// A right-hand side to store with the matrix in a PETSc file
    #[arg(long, value_name = "FILE", conflicts_with = "rhs_output")]
    rhs: Option<PathBuf>,
    /// Write the right-hand side that IN holds to a file of its own
    #[arg(long, value_name = "FILE")]
    rhs_output: Option<PathBuf>,
    #[command(flatten)]
    threads: args::Threads,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// Matrix Market
    Mtx,
    /// PETSc binary, the fastest to read
    Petsc,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self, Failure> {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let name = name.strip_suffix(".gz").or(name.strip_suffix(".bz2")).unwrap_or(&name);
        match name.rsplit_once('.').map(|parts| parts.1) {
            Some("petsc" | "bin") => Ok(Self::Petsc),
            Some(suffix) if FOREIGN.contains(&suffix) => {
                let cause = format!("cannot write .{suffix}; use .mtx, .mtx.gz or .petsc");
                Err(Failure::in_file(path, cause))
            }
            _ => Ok(Self::Mtx),
        }
    }

    fn report(self, path: &Path, what: &str) -> String {
        let name = if self == Self::Petsc { "PETSc binary" } else { "Matrix Market" };
        format!("wrote {} as {name}: {what}", path.display())
    }
}

pub fn run(args: &Args) -> Result<Outcome, Failure> {
    let format = args.to.map_or_else(|| Format::of(&args.output), Ok)?;
    let rhs_format = args.rhs_output.as_deref().map(Format::of).transpose()?;
    if args.rhs.is_some() && format == Format::Mtx {
        return Err(Failure::new("only a PETSc file can hold a right-hand side beside the matrix"));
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
            (vec![write_columns(&args.output, format, &block)?], Vec::new())
        }
        Contents::System(System { matrix, mut rhs, mut notes, .. }) => {
            let mut reports = Vec::new();
            if let Some((path, format)) = args.rhs_output.as_ref().zip(rhs_format)
                && let Some(block) = rhs.take()
            {
                reports.push(write_columns(path, format, &block)?);
            }
            if rhs.take_if(|_| format == Format::Mtx).is_some() {
                notes.push("the right-hand side is left out; --rhs-output FILE writes it".into());
            }
            reports.insert(0, write_system(&args.output, format, &matrix, rhs.as_ref())?);
            (reports, notes)
        }
    };
    drop(meter);
    notes.iter().for_each(|note| print::aside(format_args!("note: {note}")));
    if !is_piped {
        print::line(reports.join("\n"))?;
    }
    Ok(Outcome::Success)
}

/// Reads the input, with the right-hand side that the options call for.
fn read(args: &Args) -> Result<Contents, Failure> {
    let reader = args.threads.reader().pattern_as_ones(true);
    if args.rhs.is_none() && args.rhs_output.is_none() {
        return Ok(reader.contents(&args.input)?);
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
    written(match format {
        Format::Mtx => io::write_matrix(path, matrix),
        Format::Petsc => io::write_petsc(path, matrix, rhs),
    })?;
    let ((rows, columns), nonzeros) = (matrix.shape(), counted(matrix.nnz(), "nonzero"));
    let beside = rhs.map(|rhs| format!(", {}", counted(rhs.columns(), "right-hand side")));
    Ok(format
        .report(path, &format!("{rows} x {columns}, {nonzeros}{}", beside.unwrap_or_default())))
}

fn write_columns(path: &Path, format: Format, block: &Columns) -> Result<String, Failure> {
    written(match format {
        Format::Mtx => io::write_columns(path, block),
        Format::Petsc => io::write_petsc_columns(path, block),
    })?;
    let (vectors, rows) = (counted(block.columns(), "vector"), counted(block.rows(), "row"));
    Ok(format.report(path, &format!("{vectors} of {rows}")))
}
