//! One matrix of a study, with a system whose solution is known.

use std::path::Path;

use sqrtk::gallery::{self, Spread};
use sqrtk::spectrum::Spectrum;
use sqrtk::{Builder, CsrMatrix, Error, Solver, Status};

use super::options::Args;
use crate::failure::Failure;
use crate::table::figure;
use crate::{print, structure};

const SEED: u64 = 1;

const NOT_DEFINITE: &str = "the matrix is not definite, so no bound holds; see sqrtk inspect";

/// An interval that holds a spectrum, from which parameters and predictions are taken.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub least: f64,
    pub greatest: f64,
    /// κ without the margins of an estimate.
    pub likely_kappa: f64,
    /// False if the least eigenvalue may be lower still.
    pub is_certain: bool,
}

impl Bounds {
    fn exact((least, greatest): (f64, f64)) -> Self {
        Self { least, greatest, likely_kappa: greatest / least, is_certain: true }
    }

    /// An estimate, widened by the 2% that each end may be off.
    pub fn around(found: Option<Spectrum>) -> Result<Self, Error> {
        let is_one_sided = |s: &Spectrum| (s.least().value() > 0.0) == (s.greatest().value() > 0.0);
        let found = found.filter(is_one_sided).ok_or(Error::InvalidMatrix(NOT_DEFINITE.into()))?;
        let [a, b] = [found.least(), found.greatest()].map(|end| end.value().abs());
        let is_certain = found.condition().is_settled();
        let (least, greatest) = (a.min(b), a.max(b));
        Ok(Self {
            least: 0.98 * least,
            greatest: 1.02 * greatest,
            likely_kappa: greatest / least,
            is_certain,
        })
    }

    pub fn kappa(self) -> f64 {
        self.greatest / self.least
    }
}

pub struct Case {
    pub name: String,
    pub matrix: CsrMatrix,
    /// κ(A), exact or estimated, and the bounds on A.
    pub kappa: f64,
    pub bounds: Bounds,
    /// x̄, and b = Ax̄.
    solution: Vec<f64>,
    pub b: Vec<f64>,
}

impl Case {
    pub fn conditioned(n: usize, kappa: f64, spread: Spread, args: &Args) -> Result<Self, Failure> {
        let (name, matrix) =
            (format!("κ = {}", figure(kappa)), gallery::conditioned(n, kappa, spread)?);
        Ok(Self::new(name, matrix, Some((1.0, kappa)), args)?)
    }

    pub fn poisson(dimensions: usize, size: usize, args: &Args) -> Result<Self, Failure> {
        let name = vec![size.to_string(); dimensions].join(" × ");
        let extremes = gallery::poisson_extremes(dimensions, size)?;
        Ok(Self::new(name, gallery::poisson(dimensions, size)?, Some(extremes), args)?)
    }

    pub fn read(path: &Path, args: &Args) -> Result<Self, Failure> {
        let matrix = args.threads.reader().matrix(path)?;
        let matrix = if args.mirror { structure::mirrored(matrix) } else { matrix };
        Self::new(print::short_name(path), matrix, None, args)
            .map_err(|error| Failure::of_matrix(path, error))
    }

    /// x̄ solves the system for a random b, so that the first residual has a part along every
    /// eigenvector. b is then formed anew from x̄, so that solve need not be exact.
    fn new(
        name: String,
        matrix: CsrMatrix,
        extremes: Option<(f64, f64)>,
        args: &Args,
    ) -> Result<Self, Error> {
        let mut solver = Self::builder(args).build(&matrix)?;
        let (kappa, bounds) = match extremes {
            Some((least, greatest)) => (greatest / least, Bounds::exact((least, greatest))),
            None => {
                let found = solver.spectrum()?;
                (found.map_or(f64::NAN, |found| found.condition().value()), Bounds::around(found)?)
            }
        };
        let mut b = gallery::random_vector(solver.size(), SEED)?;
        let mut solution = vec![0.0; solver.size()];
        let status = solver.solve(&b, &mut solution)?.status();
        if matches!(status, Status::NotPositiveDefinite | Status::Inconsistent) {
            return Err(Error::InvalidMatrix(NOT_DEFINITE.into()));
        }
        solver.multiply(&solution, &mut b)?;
        Ok(Self { name, matrix, kappa, bounds, solution, b })
    }

    pub fn builder(args: &Args) -> Builder {
        Solver::builder().threads(args.threads.count).project_rhs(true)
    }

    /// ‖x − x̄‖_A, by a plain product that owes nothing to the solver. `error` is overwritten.
    pub fn error_norm(&self, x: &[f64], error: &mut [f64]) -> f64 {
        error.iter_mut().zip(x).zip(&self.solution).for_each(|((e, x), known)| *e = x - known);
        let terms = self.matrix.outer_iterator().zip(&*error).map(|(row, e)| {
            let entries = row.indices().iter().zip(row.data());
            e * entries.map(|(&j, value)| value * error[j as usize]).sum::<f64>()
        });
        terms.sum::<f64>().abs().sqrt()
    }
}
