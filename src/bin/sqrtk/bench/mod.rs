//! `sqrtk bench`: the time of the kernels and of a solve, on each of several thread counts.

mod measure;
mod options;
mod plots;
mod report;

use self::measure::measure;
pub use self::options::Args;
use self::report::Account;
use crate::failure::{Failure, Outcome};
use crate::progress::Meter;
use crate::{outputs, print};

pub fn run(args: &Args) -> Result<Outcome, Failure> {
    let plot = args.plot.as_deref();
    let stdout_is_taken = outputs::take_stdout(plot.as_slice(), args.format.json)?;
    outputs::check(plot.as_slice(), &[&args.matrix])?;
    let mut meter = Meter::new();
    meter.stage("reading");
    let matrix = args.read()?;
    if matrix.nnz() == 0 {
        return Err(Failure::in_file(&args.matrix, "the matrix has no entries to time"));
    }
    meter.stage("measuring");
    let rows = args.thread_counts().into_iter().map(|threads| measure(&matrix, threads, args));
    let rows =
        rows.collect::<Result<_, _>>().map_err(|error| Failure::of_matrix(&args.matrix, error))?;
    drop(meter);

    let account = Account { args, n: matrix.rows(), nonzeros: matrix.nnz(), rows };
    if let Some(path) = plot {
        plots::figure(&account).write(path)?;
    }
    if args.format.json {
        print::json(&account.json())?;
    } else {
        print::summary(account.text(), stdout_is_taken)?;
    }
    Ok(Outcome::from_converged(account.rows.iter().all(|row| row.report.converged())))
}
