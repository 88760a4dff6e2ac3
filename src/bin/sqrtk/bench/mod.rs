//! `sqrtk bench`: the time of the kernels and of a solve, on each of several thread counts.

mod plots;
mod report;

use std::path::PathBuf;
use std::time::Instant;

use clap::ValueEnum;
use sqrtk::benchmark::{self, Kernels, Timing};
use sqrtk::{CsrMatrix, Error, Preconditioner, Report, Solver, gallery, io};

use self::report::Account;
use crate::args::{self, Format, Stopping, one_of};
use crate::failure::{EXIT_CODES, Failure, Outcome};
use crate::problem::{Coefficients, Kind};
use crate::progress::Meter;
use crate::{outputs, print, structure};

#[derive(Debug, clap::Args)]
#[command(after_help = EXIT_CODES)]
pub struct Args {
    /// A matrix file, or with --size a problem that `sqrtk generate` knows, such as poisson3d
    matrix: PathBuf,
    /// For a model problem: the unknowns along each side of the grid
    #[arg(long, value_name = "POINTS_A_SIDE", value_parser = args::count)]
    size: Option<usize>,
    #[command(flatten)]
    coefficients: Coefficients,
    /// The thread counts; speed-up refers to the first [default: 1, 2, 4 and so on, to one a core]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = thread_count)]
    #[arg(allow_hyphen_values = true)]
    threads: Vec<usize>,
    /// The preconditioner of the timed solves
    #[arg(long, default_value_t, value_parser = one_of::<Preconditioner>(Preconditioner::NAMES))]
    precond: Preconditioner,
    #[command(flatten)]
    stopping: Stopping,
    /// Set up and solve this many times, and give the medians
    #[arg(long, value_name = "N", default_value = "3", value_parser = clap::value_parser!(u32).range(1..))]
    repeat: u32,
    /// Accept a matrix that holds one triangle, and take the other to mirror it
    #[arg(long)]
    mirror: bool,
    /// Draw speed-up and bandwidth against the threads
    #[arg(long, value_name = "SVG")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
}

fn thread_count(text: &str) -> Result<usize, &'static str> {
    let count = text.trim().parse().ok().filter(|count| (1..=1024).contains(count));
    count.ok_or("expected thread counts from 1 to 1024, separated by commas")
}

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, Into::into)
}

impl Args {
    fn thread_counts(&self) -> Vec<usize> {
        if !self.threads.is_empty() {
            return self.threads.clone();
        }
        (0..).map(|k| 1 << k).take_while(|&count| count < cores()).chain([cores()]).collect()
    }

    fn read(&self) -> Result<CsrMatrix, Failure> {
        let kind = Kind::from_str(&self.matrix.to_string_lossy(), false).ok();
        let refuse = |cause| Err(Failure::in_file(&self.matrix, cause));
        match (kind, self.size) {
            (Some(kind), Some(size)) => kind.matrix(size, self.coefficients),
            (Some(_), None) if !self.matrix.exists() => refuse("a model problem needs --size"),
            (None, Some(_)) => refuse("--size is for the problems in `sqrtk generate --help`"),
            _ if self.coefficients != Coefficients::default() => {
                refuse("--epsilon, --contrast and --seed are for model problems")
            }
            _ if self.mirror => Ok(structure::mirrored(io::read_matrix(&self.matrix)?)),
            _ => Ok(io::read_matrix(&self.matrix)?),
        }
    }
}

/// All that is measured on one thread count.
pub struct Row {
    pub threads: usize,
    pub kernels: Kernels,
    pub triad: Timing,
    pub setup: f64,
    pub solve: f64,
    pub report: Report,
}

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

fn measure(matrix: &CsrMatrix, threads: usize, args: &Args) -> Result<Row, Error> {
    let builder = args.stopping.apply(Solver::builder().preconditioner(args.precond));
    let builder = builder.threads(threads);
    let (known, n) = (gallery::random_vector(matrix.cols(), 1)?, matrix.rows());
    let (mut b, mut x, mut setups, mut solves) = (vec![0.0; n], vec![0.0; n], vec![], vec![]);
    let report = loop {
        let start = Instant::now();
        let mut solver = builder.build(matrix)?;
        setups.push(start.elapsed().as_secs_f64());
        solver.multiply(&known, &mut b)?;
        let start = Instant::now();
        let report = solver.solve(&b, &mut x)?;
        solves.push(start.elapsed().as_secs_f64());
        if solves.len() == args.repeat as usize {
            break report;
        }
    };
    let [setup, solve] = [setups, solves].map(|mut times| benchmark::median(&mut times));
    let (kernels, triad) = (benchmark::kernels(matrix, threads)?, benchmark::triad(threads)?);
    Ok(Row { threads, kernels, triad, setup, solve, report })
}
