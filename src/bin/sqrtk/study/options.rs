//! The arguments of `sqrtk study`.

use std::path::PathBuf;

use clap::ValueEnum;
use sqrtk::gallery::Spread;
use sqrtk::{Method, Preconditioner};

use crate::args::{self, Format, ITERATIONS, Threads, one_of};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Study these matrices instead of sweeping κ
    #[arg(value_name = "MATRIX", conflicts_with_all = ["kappa", "spectrum", "size", "poisson"])]
    pub files: Vec<PathBuf>,
    /// The condition numbers to sweep [default: 1e1,1e2,1e3,1e4]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = kappa)]
    #[arg(allow_hyphen_values = true)]
    pub kappa: Vec<f64>,
    /// How the eigenvalues lie between 1 and κ; clusters=N makes N of them, and clusters 5
    /// [default: chebyshev]
    #[arg(long, value_name = "chebyshev|uniform|clusters", value_parser = spread)]
    pub spectrum: Option<Spread>,
    /// Study Poisson grids instead, by default with CG under each preconditioner
    #[arg(long, value_name = "GRID", num_args = 0..=1, default_missing_value = "2d")]
    #[arg(conflicts_with_all = ["kappa", "spectrum"])]
    pub poisson: Option<Grid>,
    /// The unknowns of a sweep, or the points a side of each Poisson grid [default: well above
    /// CG's steps; 32 to 512 in 2d, 8 to 64 in 3d]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = args::count)]
    pub size: Vec<usize>,
    /// The methods [default: all five, or cg with --poisson]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    #[arg(value_parser = one_of::<Method>(args::ITERATION_NAMES))]
    pub method: Vec<Method>,
    /// The preconditioners [default: none, or none,jacobi,ic,amg with --poisson]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    #[arg(value_parser = one_of::<Preconditioner>(args::NAMED_PRECONDITIONERS))]
    pub precond: Vec<Preconditioner>,
    /// Count the steps until the A-norm error has fallen by this factor
    #[arg(long, default_value = "1e-6", value_parser = args::fraction, allow_hyphen_values = true)]
    pub epsilon: f64,
    /// Give up a run after this many steps
    #[arg(long, value_name = "N", default_value = "100000", value_parser = args::count)]
    pub max_iter: usize,
    /// Accept files that hold one triangle, and take the other to mirror it
    #[arg(long)]
    pub mirror: bool,
    #[command(flatten)]
    pub threads: Threads,
    /// Write the tables as CSV and the plots as SVG into this folder
    #[arg(short, long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub format: Format,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Grid {
    #[value(name = "1d")]
    Line = 1,
    #[value(name = "2d")]
    Square = 2,
    #[value(name = "3d")]
    Cube = 3,
}

fn kappa(text: &str) -> Result<f64, &'static str> {
    let value = text.trim().parse().ok().filter(|value| (1.0..=1e12).contains(value));
    value.ok_or("expected condition numbers from 1 to 1e12, separated by commas")
}

fn spread(text: &str) -> Result<Spread, &'static str> {
    match (text, text.strip_prefix("clusters=")) {
        ("chebyshev", _) => Ok(Spread::Chebyshev),
        ("uniform", _) => Ok(Spread::Uniform),
        ("clusters", _) => Ok(Spread::Clusters(5)),
        (_, Some(count)) => args::count(count).map(Spread::Clusters),
        _ => Err("expected chebyshev, uniform, clusters or clusters=N"),
    }
}

/// The list as given but without repeats, or else the default.
pub fn given_or<T: Copy + PartialEq>(given: &[T], default: &[T]) -> Vec<T> {
    let list = if given.is_empty() { default } else { given };
    (0..list.len()).filter(|&k| !list[..k].contains(&list[k])).map(|k| list[k]).collect()
}

impl Args {
    pub fn methods(&self) -> Vec<Method> {
        given_or(&self.method, if self.poisson.is_some() { &[Method::Cg] } else { &ITERATIONS })
    }

    pub fn preconditioners(&self) -> Vec<Preconditioner> {
        use Preconditioner::{Amg, Ic, Jacobi, None};
        let default: &[_] = if self.poisson.is_some() { &[None, Jacobi, Ic, Amg] } else { &[None] };
        given_or(&self.precond, default)
    }
}
