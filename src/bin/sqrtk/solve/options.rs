//! The arguments of `sqrtk solve`.

use std::path::{Path, PathBuf};

use sqrtk::{Builder, Method, Preconditioner, Solver};

use super::nodes;
use crate::args::{Format, Stopping, Threads, one_of};
use crate::failure::EXIT_CODES;
use crate::formats::Output;

#[derive(Debug, clap::Args)]
#[command(after_help = EXIT_CODES)]
pub struct Args {
    /// The matrix A: Matrix Market, Harwell-Boeing, PETSc binary, .npz, .npy, .mat or triplets;
    /// FILE:NAME is one variable of a file, and - is standard input
    pub matrix: PathBuf,
    /// The right-hand side b, in one or more columns [default: the one in the matrix's file, or
    /// else manufactured: b = Ax for a random x, so that the true error can be reported]
    #[arg(long, value_name = "FILE|ones|manufactured")]
    pub rhs: Option<PathBuf>,
    /// The first guess: one column, or one for each of b [default: zero]
    #[arg(long, value_name = "FILE")]
    pub x0: Option<PathBuf>,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub format: Format,
    /// An iterative method, or direct for a sparse Cholesky factorisation
    #[arg(long, default_value_t, value_parser = one_of::<Method>(Method::NAMES))]
    pub method: Method,
    /// The preconditioner. With cg, auto picks one from the matrix and replaces it if progress is
    /// slow; with the other iterative methods, auto means no preconditioner
    #[arg(long, default_value_t, value_parser = one_of::<Preconditioner>(Preconditioner::NAMES))]
    pub precond: Preconditioner,
    /// For fixed-step, heavy-ball and nesterov: a lower bound on the eigenvalues of A, or of M⁻¹A
    /// under a preconditioner [default: estimated]
    #[arg(long, value_name = "BOUND", requires = "lambda_max", allow_hyphen_values = true)]
    pub lambda_min: Option<f64>,
    /// The upper bound that goes with --lambda-min; if it is too low, the run diverges
    #[arg(long, value_name = "BOUND", requires = "lambda_min", allow_hyphen_values = true)]
    pub lambda_max: Option<f64>,
    #[command(flatten)]
    pub stopping: Stopping,
    /// Go on until the residual is also at most FACTOR times that of --x0, as far as rounding
    /// allows. In a time loop, this keeps a good first guess from coming back unchanged
    #[arg(long, value_name = "FACTOR", value_parser = crate::args::fraction, allow_hyphen_values = true)]
    pub reduce: Option<f64>,
    #[command(flatten)]
    pub threads: Threads,
    /// The file holds only one triangle of a symmetric matrix; fill in the other
    #[arg(long)]
    pub mirror: bool,
    /// For a singular matrix, first remove b's component in the null space, so that a solution exists
    #[arg(long)]
    pub project_rhs: bool,
    /// For a singular matrix, vectors that span its null space; not needed if that holds only the
    /// constants, as with Neumann boundaries
    #[arg(long, value_name = "FILE")]
    pub null_space: Option<PathBuf>,
    #[command(flatten)]
    pub nodes: nodes::Args,
    /// Write the residual of each iteration here
    #[arg(long, value_name = "CSV")]
    pub history: Option<PathBuf>,
    /// Draw the residual of each iteration here
    #[arg(long, value_name = "SVG")]
    pub plot: Option<PathBuf>,
    /// Print the levels of the multigrid preconditioner
    #[arg(long)]
    pub hierarchy: bool,
    /// Under mpirun: share the system among the ranks
    #[arg(long)]
    pub mpi: bool,
}

impl Args {
    pub fn outputs(&self) -> Vec<&Path> {
        [&self.output.path, &self.history, &self.plot]
            .into_iter()
            .flatten()
            .map(PathBuf::as_path)
            .collect()
    }

    pub fn keeps_history(&self) -> bool {
        self.history.is_some() || self.plot.is_some()
    }

    pub fn builder(&self) -> Builder {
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
