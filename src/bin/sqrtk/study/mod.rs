//! `sqrtk study`: the steps that each method really takes, beside those that κ predicts.

mod case;
mod ellipses;
mod folder;
mod plots;
mod report;
mod trial;

use std::path::PathBuf;

use clap::ValueEnum;
use sqrtk::gallery::Spread;
use sqrtk::spectrum::predicted_steps;
use sqrtk::{Method, Preconditioner};

use self::case::Case;
use self::folder::Folder;
use self::report::Study;
use crate::args::{self, Format, ITERATIONS, Threads, one_of};
use crate::failure::{Failure, Outcome};
use crate::print;
use crate::progress::Meter;

const KAPPAS: [f64; 4] = [1e1, 1e2, 1e3, 1e4];

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Study these matrices instead of sweeping κ
    #[arg(value_name = "MATRIX", conflicts_with_all = ["kappa", "spectrum", "size", "poisson"])]
    files: Vec<PathBuf>,
    /// The condition numbers to sweep [default: 1e1,1e2,1e3,1e4]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = kappa)]
    #[arg(allow_hyphen_values = true)]
    kappa: Vec<f64>,
    /// How the eigenvalues lie between 1 and κ; clusters=N makes N of them, and clusters 5
    /// [default: chebyshev]
    #[arg(long, value_name = "chebyshev|uniform|clusters", value_parser = spread)]
    spectrum: Option<Spread>,
    /// Study Poisson grids instead, by default with CG under each preconditioner
    #[arg(long, value_name = "GRID", num_args = 0..=1, default_missing_value = "2d")]
    #[arg(conflicts_with_all = ["kappa", "spectrum"])]
    poisson: Option<Grid>,
    /// The unknowns of a sweep, or the points a side of each Poisson grid [default: well above
    /// CG's steps; 32 to 512 in 2d, 8 to 64 in 3d]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = args::count)]
    size: Vec<usize>,
    /// The methods [default: all five, or cg with --poisson]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    #[arg(value_parser = one_of::<Method>(args::ITERATION_NAMES))]
    method: Vec<Method>,
    /// The preconditioners [default: none, or none,jacobi,ic,amg with --poisson]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    #[arg(value_parser = one_of::<Preconditioner>(args::NAMED_PRECONDITIONERS))]
    precond: Vec<Preconditioner>,
    /// Count the steps until the A-norm error has fallen by this factor
    #[arg(long, default_value = "1e-6", value_parser = args::fraction, allow_hyphen_values = true)]
    epsilon: f64,
    /// Give up a run after this many steps
    #[arg(long, value_name = "N", default_value = "100000", value_parser = args::count)]
    max_iter: usize,
    /// Accept files that hold one triangle, and take the other to mirror it
    #[arg(long)]
    mirror: bool,
    #[command(flatten)]
    threads: Threads,
    /// Write the tables as CSV and the plots as SVG into this folder
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Grid {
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
fn given_or<T: Copy + PartialEq>(given: &[T], default: &[T]) -> Vec<T> {
    let list = if given.is_empty() { default } else { given };
    (0..list.len()).filter(|&k| !list[..k].contains(&list[k])).map(|k| list[k]).collect()
}

impl Args {
    fn methods(&self) -> Vec<Method> {
        given_or(&self.method, if self.poisson.is_some() { &[Method::Cg] } else { &ITERATIONS })
    }

    fn preconditioners(&self) -> Vec<Preconditioner> {
        use Preconditioner::{Amg, Ic, Jacobi, None};
        let default: &[_] = if self.poisson.is_some() { &[None, Jacobi, Ic, Amg] } else { &[None] };
        given_or(&self.precond, default)
    }

    /// What the matrices are, in words, and all of them, so that a bad one is refused at once.
    fn cases(&self) -> Result<(String, Vec<Case>), Failure> {
        if let Some(grid) = self.poisson {
            let default: &[_] =
                if grid == Grid::Cube { &[8, 16, 32, 64] } else { &[32, 64, 128, 256, 512] };
            let grids = given_or(&self.size, default).into_iter();
            let cases = grids.map(|size| Case::poisson(grid as usize, size, self));
            let subject = format!("Poisson grids in {}D", grid as usize);
            return Ok((subject, cases.collect::<Result<_, _>>()?));
        }
        if !self.files.is_empty() {
            let cases = self.files.iter().map(|path| Case::read(path, self));
            return Ok((
                print::counted(self.files.len(), "file"),
                cases.collect::<Result<_, _>>()?,
            ));
        }
        let (kappas, spread) = (given_or(&self.kappa, &KAPPAS), self.spectrum.unwrap_or_default());
        let n = match self.size[..] {
            [] => self.default_size(kappas.iter().copied().fold(1.0, f64::max)),
            [n] => n,
            _ => return Err(Failure::new("a sweep over kappa takes one --size")),
        };
        let eigenvalues = match spread {
            Spread::Clusters(count) => format!("in {count} clusters"),
            Spread::Uniform => "evenly spaced".into(),
            _ => "at Chebyshev points".into(),
        };
        let cases = kappas.iter().map(|&kappa| Case::conditioned(n, kappa, spread, self));
        Ok((format!("{n} eigenvalues {eigenvalues}"), cases.collect::<Result<_, _>>()?))
    }

    /// CG nears its bound only with many more unknowns than steps.
    fn default_size(&self, kappa: f64) -> usize {
        let steps = predicted_steps(Method::Cg, kappa, self.epsilon).unwrap_or(0) as usize;
        steps.min(self.max_iter).saturating_mul(5).clamp(4000, 50_000).next_multiple_of(1000)
    }
}

pub fn run(args: &Args) -> Result<Outcome, Failure> {
    let folder = args.output.as_deref().map(|path| Folder::open(path, &args.files)).transpose()?;
    let mut meter = Meter::new();
    meter.stage("preparing");
    let (subject, mut cases) = args.cases()?;
    cases.sort_by(|a, b| a.kappa.total_cmp(&b.kappa));
    let mut rows = Vec::new();
    for case in &cases {
        for preconditioner in args.preconditioners() {
            rows.extend(trial::each_method(case, preconditioner, args, &mut meter)?);
        }
    }
    let study = Study::new(args, subject, &cases, rows);
    meter.stage("writing");
    let files = folder.map(|folder| folder.write(&study)).transpose()?.unwrap_or_default();
    drop(meter);
    if args.format.json {
        print::json(&study.json(&files))?;
    } else {
        print::line(study.text(&files))?;
    }
    Ok(Outcome::Success)
}
