//! `sqrtk study`: the steps that each method really takes, beside those that κ predicts.

mod case;
mod ellipses;
mod folder;
mod options;
mod plots;
mod report;
mod trial;

use sqrtk::Method;
use sqrtk::gallery::Spread;
use sqrtk::spectrum::predicted_steps;

use self::case::Case;
use self::folder::Folder;
pub use self::options::Args;
use self::options::{Grid, given_or};
use self::report::Study;
use crate::failure::{Failure, Outcome};
use crate::print;
use crate::progress::Meter;

const KAPPAS: [f64; 4] = [1e1, 1e2, 1e3, 1e4];

impl Args {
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
