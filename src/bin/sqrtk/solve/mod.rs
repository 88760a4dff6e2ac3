//! `sqrtk solve`: reads a system, sets up once, and solves for each right-hand side.

mod any_solver;
pub mod curve;
pub mod inputs;
mod manufactured;
#[cfg(feature = "mpi")]
mod mpi;
mod nodes;
mod report;
pub mod watch;

use std::path::{Path, PathBuf};
use std::time::Instant;

use sqrtk::io::Columns;
use sqrtk::{Builder, Method, Observer, Preconditioner, Solver, Status};

use self::any_solver::AnySolver;
use self::inputs::{Inputs, Rhs};
use self::manufactured::Manufactured;
use self::report::{Account, Run, Seconds};
use self::watch::Watch;
use crate::args::{Format, Stopping, Threads, one_of};
use crate::failure::{EXIT_CODES, Failure, Outcome};
use crate::formats::Output;
use crate::progress::Meter;
use crate::{history, interrupt, outputs, print};

#[derive(Debug, clap::Args)]
#[command(after_help = EXIT_CODES)]
pub struct Args {
    /// The matrix A: Matrix Market, Harwell-Boeing, PETSc binary, .npz, .npy, .mat or triplets;
    /// FILE:NAME is one variable of a file, and - is standard input
    matrix: PathBuf,
    /// The right-hand side b, in one or more columns [default: the one in the matrix's file, or
    /// else manufactured: b = Ax for a random x, so that the true error can be reported]
    #[arg(long, value_name = "FILE|ones|manufactured")]
    rhs: Option<PathBuf>,
    /// The first guess: one column, or one for each of b [default: zero]
    #[arg(long, value_name = "FILE")]
    x0: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    format: Format,
    /// An iterative method, or direct for a sparse Cholesky factorisation
    #[arg(long, default_value_t, value_parser = one_of::<Method>(Method::NAMES))]
    method: Method,
    /// The preconditioner. With cg, auto picks one from the matrix and replaces it if progress is
    /// slow; with the other iterative methods, auto means no preconditioner
    #[arg(long, default_value_t, value_parser = one_of::<Preconditioner>(Preconditioner::NAMES))]
    precond: Preconditioner,
    /// For fixed-step, heavy-ball and nesterov: a lower bound on the eigenvalues of A, or of M⁻¹A
    /// under a preconditioner [default: estimated]
    #[arg(long, value_name = "BOUND", requires = "lambda_max", allow_hyphen_values = true)]
    lambda_min: Option<f64>,
    /// The upper bound that goes with --lambda-min; if it is too low, the run diverges
    #[arg(long, value_name = "BOUND", requires = "lambda_min", allow_hyphen_values = true)]
    lambda_max: Option<f64>,
    #[command(flatten)]
    stopping: Stopping,
    /// Go on until the residual is also at most FACTOR times that of --x0, as far as rounding
    /// allows. In a time loop, this keeps a good first guess from coming back unchanged
    #[arg(long, value_name = "FACTOR", value_parser = crate::args::fraction, allow_hyphen_values = true)]
    reduce: Option<f64>,
    #[command(flatten)]
    threads: Threads,
    /// The file holds only one triangle of a symmetric matrix; fill in the other
    #[arg(long)]
    mirror: bool,
    /// For a singular matrix, first remove b's component in the null space, so that a solution exists
    #[arg(long)]
    project_rhs: bool,
    /// For a singular matrix, vectors that span its null space; not needed if that holds only the
    /// constants, as with Neumann boundaries
    #[arg(long, value_name = "FILE")]
    null_space: Option<PathBuf>,
    #[command(flatten)]
    nodes: nodes::Args,
    /// Write the residual of each iteration here
    #[arg(long, value_name = "CSV")]
    history: Option<PathBuf>,
    /// Draw the residual of each iteration here
    #[arg(long, value_name = "SVG")]
    plot: Option<PathBuf>,
    /// Print the levels of the multigrid preconditioner
    #[arg(long)]
    hierarchy: bool,
    /// Under mpirun: share the system among the ranks
    #[arg(long)]
    mpi: bool,
}

impl Args {
    fn outputs(&self) -> Vec<&Path> {
        [&self.output.path, &self.history, &self.plot]
            .into_iter()
            .flatten()
            .map(PathBuf::as_path)
            .collect()
    }

    fn keeps_history(&self) -> bool {
        self.history.is_some() || self.plot.is_some()
    }

    fn builder(&self) -> Builder {
        let builder = Solver::builder().method(self.method).preconditioner(self.precond);
        let builder = builder.mirror(self.mirror).project_rhs(self.project_rhs);
        let builder = self.reduce.into_iter().fold(builder, Builder::reduce);
        let builder = match self.lambda_min.zip(self.lambda_max) {
            Some((least, greatest)) => builder.eigenvalue_bounds(least, greatest),
            None => builder,
        };
        self.stopping.apply(builder).threads(self.threads.count)
    }
}

pub fn run(args: &Args) -> Result<Outcome, Failure> {
    if args.mpi {
        #[cfg(feature = "mpi")]
        return mpi::run(args);
        #[cfg(not(feature = "mpi"))]
        return Err(Failure::new(
            "this sqrtk was built without MPI; install an MPI library and libclang \
             (on Debian: libopenmpi-dev openmpi-bin libclang-dev), then rebuild it with \
             `cargo install --path . --features mpi`",
        ));
    }
    let stdout_is_taken = check(args)?;
    let mut meter = Meter::new();
    let (x, account) = compute(
        args,
        &mut meter,
        || inputs::read(args),
        |matrix, builder, watch| Ok(Box::new(builder.build_observed(&matrix, watch)?)),
    )?;
    meter.stage("writing");
    let meter = (!stdout_is_taken).then_some(meter);
    args.output.write(&x)?;
    write_histories(args, &account)?;
    drop(meter);
    tell(args, &account, stdout_is_taken)?;
    Ok(account.outcome())
}

/// Refuses what the arguments alone show. Returns whether an output takes standard output.
fn check(args: &Args) -> Result<bool, Failure> {
    if args.format.json {
        interrupt::report_on_quit(report::abandoned(args));
    }
    let stdout_is_taken = outputs::take_stdout(&args.outputs(), args.format.json)?;
    let is_tuned = matches!(args.method, Method::FixedStep | Method::HeavyBall | Method::Nesterov);
    if args.lambda_min.is_some() && !is_tuned {
        return Err(Failure::new(
            "--lambda-min and --lambda-max are for fixed-step, heavy-ball and nesterov",
        ));
    }
    inputs::check_names(args)?;
    args.output.hint();
    Ok(stdout_is_taken)
}

fn tell(args: &Args, account: &Account, stdout_is_taken: bool) -> Result<(), Failure> {
    interrupt::disarm();
    if account.source == inputs::Source::Substitute {
        print::aside(format_args!("warning: {}", print::with_flags(&account.reader_notes[0])));
    }
    if args.format.json {
        print::json(&account.json(args))?;
    } else {
        print::summary(account.text(args), stdout_is_taken)?;
    }
    Ok(())
}

/// Everything from opening the matrix to holding x, each moment counted in one of the three times.
fn compute<M>(
    args: &Args,
    meter: &mut Meter,
    read: impl FnOnce() -> Result<Inputs<M>, Failure>,
    build: impl FnOnce(M, Builder, &mut dyn Observer) -> Result<Box<dyn AnySolver>, sqrtk::Error>,
) -> Result<(Columns, Account), Failure> {
    let mut since = Instant::now();
    let mut lap = || {
        let start = std::mem::replace(&mut since, Instant::now());
        (since - start).as_secs_f64()
    };
    meter.stage("reading");
    let Inputs { matrix, rhs, source, guess, null_space, nodes, notes } = read()?;
    let mut read = lap();

    meter.stage("setting up");
    let vectors = null_space.iter().flat_map(|v| (0..v.columns()).map(|j| v.column(j)));
    let builder = vectors.fold(args.builder(), Builder::null_vector);
    let builder = nodes.apply(builder);
    drop(null_space);
    let mut solver = build(matrix, builder, &mut Watch::new(args.stopping, false, meter, 0))
        .map_err(|error| Failure::of_matrix(&args.matrix, error))?;
    let setup = lap();

    let (b, known) = match rhs {
        Rhs::Given(b) => (b, None),
        Rhs::Manufactured => {
            let (known, b) = Manufactured::new(&mut *solver)?;
            (b, Some(known))
        }
    };
    read += lap();

    let (rows, columns) = (b.rows(), b.columns());
    let mut x = solver.everywhere(inputs::start(guess, rows, columns))?.into_values();
    let mut watch = Watch::new(args.stopping, args.keeps_history(), meter, columns);
    interrupt::defer();
    let reports = solver.solve(columns, b.values(), &mut x, &mut watch)?;
    let x = Columns::new(rows, columns, x)?;
    let runs = reports.into_iter().zip(watch.into_histories());
    let runs: Vec<_> = runs.map(|(report, history)| Run { report, history }).collect();
    let seconds = Seconds { read, setup, solve: lap() };

    // An indefinite matrix gives no norm, and its x is no answer.
    let known = known.filter(|_| runs[0].report.status() != Status::NotPositiveDefinite);
    let true_error = known.map(|known| known.error(&mut *solver, b, x.column(0))).transpose()?;
    let solver = solver.describe();
    Ok((x, Account { solver, source, runs, true_error, reader_notes: notes, seconds }))
}

fn write_histories(args: &Args, account: &Account) -> Result<(), Failure> {
    let histories: Vec<_> = account.runs.iter().map(|run| &run.history).collect();
    if let Some(path) = &args.history {
        history::write_csv(path, &histories)?;
    }
    if let Some(path) = &args.plot {
        curve::figure(args, account).write(path)?;
    }
    Ok(())
}
