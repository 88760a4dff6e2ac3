//! `sqrtk inspect`: what a matrix is like, and what solving it would take.

mod diagnosis;
mod picture;
mod report;
mod watch;

use std::path::PathBuf;

use rayon::ThreadPoolBuilder;
use serde_json::json;
use sqrtk::{Error, Preconditioner, io::System};

use self::diagnosis::Diagnosis;
use self::report::{Account, Ending};
use self::watch::Watch;
use crate::args::{self, Format, Threads, one_of};
use crate::failure::{EXIT_CODES, Failure, Outcome};
use crate::progress::Meter;
use crate::structure::{self, Structure};
use crate::{interrupt, outputs, print};

#[derive(Debug, clap::Args)]
#[command(after_help = EXIT_CODES)]
pub struct Args {
    /// Any real matrix, in any format that solve reads; a file without values is read as ones, and
    /// the name - is standard input
    matrix: PathBuf,
    #[command(flatten)]
    format: Format,
    /// Report only the structure: solve nothing, and estimate no eigenvalue
    #[arg(long, conflicts_with_all = ["precond", "settle"])]
    no_spectrum: bool,
    /// Let the eigenvalues of a large definite matrix take as many solves as they need to be within
    /// 2% [default: stop after about the work of two solves, with bounds]
    #[arg(long)]
    settle: bool,
    /// Also estimate the eigenvalues of M⁻¹A for this preconditioner M, and the steps with it
    #[arg(long, value_parser = one_of::<Preconditioner>(args::NAMED_PRECONDITIONERS))]
    precond: Option<Preconditioner>,
    /// Predict how many steps each method needs to reduce the error in the A-norm by this factor
    #[arg(long, default_value = "1e-6", value_parser = args::fraction, allow_hyphen_values = true)]
    epsilon: f64,
    /// Draw where the nonzeros are
    #[arg(long, value_name = "SVG")]
    plot: Option<PathBuf>,
    /// The file holds only one triangle of a symmetric matrix; fill in the other
    #[arg(long)]
    mirror: bool,
    #[command(flatten)]
    threads: Threads,
}

pub fn run(args: &Args) -> Result<Outcome, Failure> {
    if args.format.json {
        let status = Ending::Interrupted.name();
        interrupt::report_on_quit(json!({ "status": status, "notes": [print::ABANDONED] }));
    }
    let plot = args.plot.as_deref();
    let stdout_is_taken = outputs::take_stdout(plot.as_slice(), args.format.json)?;
    outputs::check(plot.as_slice(), &[&args.matrix])?;
    let mut meter = Meter::new();
    meter.stage("reading");
    let reader =
        args.threads.reader().pattern_as_ones(true).for_mirroring(args.mirror).without_rhs(true);
    let System { matrix, notes, .. } = reader.system(&args.matrix)?;
    let matrix = if args.mirror { structure::mirrored(matrix) } else { matrix };

    meter.stage("finding the structure");
    let refusal = |error| Failure::of_matrix(&args.matrix, error);
    let mut diagnosis = Diagnosis::at_a_glance(&matrix, args).map_err(refusal)?;
    let account = Account { args, matrix: &matrix, structure: Structure::of(&matrix), notes };
    if !args.format.json {
        meter.suspend(|| print::summary(account.structure_text(&diagnosis), stdout_is_taken))?;
    }
    let keep = |known: &Diagnosis| {
        let rest = account.rest(known, Ending::Interrupted);
        interrupt::print_on_quit(move || _ = print::summary(&rest, stdout_is_taken));
    };
    keep(&diagnosis);
    interrupt::defer_briefly();
    if let Some(path) = plot {
        let figure = picture::figure(&matrix, &print::short_name(&args.matrix));
        meter.suspend(|| figure.write(path))?;
    }

    let deepen = || diagnosis.deepen(&matrix, args, &mut Watch::new(&mut meter), &keep);
    let ending = match (!args.no_spectrum).then(|| on_threads(args.threads, deepen)) {
        None => Ending::Skipped,
        Some(Ok(())) if !interrupt::requested() => Ending::Complete,
        Some(Ok(()) | Err(Error::Interrupted)) => Ending::Interrupted,
        Some(Err(error)) => return Err(refusal(error)),
    };
    drop(meter);
    interrupt::disarm();
    print::summary(account.rest(&diagnosis, ending), stdout_is_taken)?;
    Ok(Outcome::from_converged(ending != Ending::Interrupted))
}

/// The estimates that need no solver take their threads from the pool that they are called in.
fn on_threads(
    threads: Threads,
    work: impl FnOnce() -> Result<(), Error> + Send,
) -> Result<(), Error> {
    match threads.count {
        0 => work(),
        count => {
            let cores = std::thread::available_parallelism().map_or(1, Into::into);
            ThreadPoolBuilder::new().num_threads(count.min(cores)).build()?.install(work)
        }
    }
}
