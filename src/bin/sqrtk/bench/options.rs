//! The arguments of `sqrtk bench`.

use std::path::PathBuf;

use clap::ValueEnum;
use sqrtk::{CsrMatrix, Preconditioner, io};

use crate::args::{self, Format, Stopping, one_of};
use crate::failure::{EXIT_CODES, Failure};
use crate::problem::{Coefficients, Kind};
use crate::structure;

#[derive(Debug, clap::Args)]
#[command(after_help = EXIT_CODES)]
pub struct Args {
    /// A matrix file, or with --size a problem that `sqrtk generate` knows, such as poisson3d
    pub matrix: PathBuf,
    /// For a model problem: the unknowns along each side of the grid
    #[arg(long, value_name = "POINTS_A_SIDE", value_parser = args::count)]
    pub size: Option<usize>,
    #[command(flatten)]
    pub coefficients: Coefficients,
    /// The thread counts; speed-up refers to the first [default: 1, 2, 4 and so on, to one a core]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = thread_count)]
    #[arg(allow_hyphen_values = true)]
    pub threads: Vec<usize>,
    /// The preconditioner of the timed solves
    #[arg(long, default_value_t, value_parser = one_of::<Preconditioner>(Preconditioner::NAMES))]
    pub precond: Preconditioner,
    #[command(flatten)]
    pub stopping: Stopping,
    /// Set up and solve this many times, and give the median and the range
    #[arg(long, value_name = "N", default_value = "3", value_parser = clap::value_parser!(u32).range(1..))]
    pub repeat: u32,
    /// Accept a matrix that holds one triangle, and take the other to mirror it
    #[arg(long)]
    pub mirror: bool,
    /// Draw speed-up and bandwidth against the threads
    #[arg(long, value_name = "SVG")]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub format: Format,
}

fn thread_count(text: &str) -> Result<usize, &'static str> {
    let count = text.trim().parse().ok().filter(|count| (1..=1024).contains(count));
    count.ok_or("expected thread counts from 1 to 1024, separated by commas")
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, Into::into)
}

impl Args {
    pub fn thread_counts(&self) -> Vec<usize> {
        if !self.threads.is_empty() {
            return self.threads.clone();
        }
        (0..).map(|k| 1 << k).take_while(|&count| count < cores()).chain([cores()]).collect()
    }

    pub fn read(&self) -> Result<CsrMatrix, Failure> {
        let kind = Kind::from_str(&self.matrix.to_string_lossy(), false).ok();
        let refuse = |cause| Err(Failure::in_file(&self.matrix, cause));
        match (kind, self.size) {
            (Some(kind), Some(size)) => kind.matrix(size, self.coefficients),
            (Some(_), None) if !self.matrix.exists() => refuse("a model problem needs --size"),
            (None, Some(_)) => refuse("--size is for the problems in `sqrtk generate --help`"),
            _ if self.coefficients != Coefficients::default() => {
                refuse("--epsilon, --contrast, --seed and --poisson-ratio are for model problems")
            }
            _ if self.mirror => {
                Ok(structure::mirrored(io::Reader::new().for_mirroring(true).matrix(&self.matrix)?))
            }
            _ => Ok(io::read_matrix(&self.matrix)?),
        }
    }
}
