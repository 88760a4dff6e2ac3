//! `sqrtk inspect`: what a matrix is like, and what solving it would take.

mod diagnosis;
mod picture;
mod report;

use std::path::PathBuf;

use rayon::ThreadPoolBuilder;
use sqrtk::{CsrMatrix, Error, Preconditioner, io::System};

use self::diagnosis::Diagnosis;
use self::report::Account;
use crate::args::{self, Format, Threads, one_of};
use crate::failure::{Failure, Outcome};
use crate::progress::Meter;
use crate::structure::{self, Structure};
use crate::{outputs, print};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Any real matrix; a pattern is read as ones; - is standard input
    matrix: PathBuf,
    #[command(flatten)]
    format: Format,
    /// Also find the spectrum of M⁻¹A under this preconditioner, and predict steps from that
    #[arg(long, value_parser = one_of::<Preconditioner>(args::NAMED_PRECONDITIONERS))]
    precond: Option<Preconditioner>,
    /// Predict the steps for the A-norm error to fall by this factor
    #[arg(long, default_value = "1e-6", value_parser = args::fraction, allow_hyphen_values = true)]
    epsilon: f64,
    /// Draw where the nonzeros are
    #[arg(long, value_name = "SVG")]
    plot: Option<PathBuf>,
    /// Take a matrix that holds one triangle as the symmetric matrix that it stands for
    #[arg(long)]
    mirror: bool,
    #[command(flatten)]
    threads: Threads,
}

/// The estimates that need no solver take their threads from the pool that they are called in.
fn diagnose(matrix: &CsrMatrix, args: &Args) -> Result<Diagnosis, Error> {
    match args.threads.count {
        0 => Diagnosis::of(matrix, args),
        count => {
            let cores = std::thread::available_parallelism().map_or(1, Into::into);
            let pool = ThreadPoolBuilder::new().num_threads(count.min(cores)).build()?;
            pool.install(|| Diagnosis::of(matrix, args))
        }
    }
}

pub fn run(args: &Args) -> Result<Outcome, Failure> {
    let plot = args.plot.as_deref();
    let stdout_is_taken = outputs::take_stdout(plot.as_slice(), args.format.json)?;
    outputs::check(plot.as_slice(), &[&args.matrix])?;
    let mut meter = Meter::new();
    meter.stage("reading");
    let reader =
        args.threads.reader().pattern_as_ones(true).for_mirroring(args.mirror).without_rhs(true);
    let System { matrix, notes, .. } = reader.system(&args.matrix)?;
    let matrix = if args.mirror { structure::mirrored(matrix) } else { matrix };

    meter.stage("estimating the spectrum");
    let structure = Structure::of(&matrix);
    let diagnosis =
        diagnose(&matrix, args).map_err(|error| Failure::of_matrix(&args.matrix, error))?;
    drop(meter);
    if let Some(path) = plot {
        picture::figure(&matrix, &print::short_name(&args.matrix)).write(path)?;
    }
    let account = Account { args, matrix: &matrix, structure, diagnosis, notes };
    if args.format.json {
        print::json(&account.json())?;
    } else {
        print::summary(account.text(), stdout_is_taken)?;
    }
    Ok(Outcome::Success)
}
