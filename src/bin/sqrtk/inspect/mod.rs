//! `sqrtk inspect`: what a matrix is like, and what solving it would take.

mod diagnosis;
mod options;
mod picture;
mod report;
mod watch;

use rayon::ThreadPoolBuilder;
use serde_json::json;
use sqrtk::{Error, io::System};

use self::diagnosis::Diagnosis;
pub use self::options::Args;
use self::report::{Account, Ending};
use self::watch::Watch;
use crate::args::Threads;
use crate::failure::{Failure, Outcome};
use crate::progress::Meter;
use crate::structure::{self, Structure};
use crate::{interrupt, outputs, print};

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
    let keep = |known: &Diagnosis| {
        let rest = account.rest(known, Ending::Interrupted);
        interrupt::print_on_quit(move || _ = print::summary(&rest, stdout_is_taken));
    };
    keep(&diagnosis);
    interrupt::defer_briefly();
    if !args.format.json {
        meter.suspend(|| print::summary(account.structure_text(&diagnosis), stdout_is_taken))?;
    }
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
