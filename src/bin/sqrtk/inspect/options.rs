//! The arguments of `sqrtk inspect`.

use std::path::PathBuf;

use sqrtk::Preconditioner;

use crate::args::{self, Format, Threads, one_of};
use crate::failure::EXIT_CODES;

#[derive(Debug, clap::Args)]
#[command(after_help = EXIT_CODES)]
pub struct Args {
    /// Any real matrix, in any format that solve reads; a file without values is read as ones, and
    /// the name - is standard input
    pub matrix: PathBuf,
    #[command(flatten)]
    pub format: Format,
    /// Report only the structure: solve nothing, and estimate no eigenvalue
    #[arg(long, conflicts_with_all = ["precond", "settle"])]
    pub no_spectrum: bool,
    /// Let the eigenvalues of a large definite matrix take as many solves as they need to be within
    /// 2% [default: stop after about the work of two solves, with bounds]
    #[arg(long)]
    pub settle: bool,
    /// Also estimate the eigenvalues of M⁻¹A for this preconditioner M, and the steps with it
    #[arg(long, value_parser = one_of::<Preconditioner>(args::NAMED_PRECONDITIONERS))]
    pub precond: Option<Preconditioner>,
    /// Predict how many steps each method needs to reduce the error in the A-norm by this factor
    #[arg(long, default_value = "1e-6", value_parser = args::fraction, allow_hyphen_values = true)]
    pub epsilon: f64,
    /// Draw where the nonzeros are
    #[arg(long, value_name = "SVG")]
    pub plot: Option<PathBuf>,
    /// The file holds only one triangle of a symmetric matrix; fill in the other
    #[arg(long)]
    pub mirror: bool,
    #[command(flatten)]
    pub threads: Threads,
}
