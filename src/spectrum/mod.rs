//! Extreme eigenvalues, the condition number κ, and what κ promises for each method.
//!
//! [`Solver::spectrum`](crate::Solver::spectrum) finds the ends of a definite matrix, however
//! ill-conditioned, and [`Solver::preconditioned_spectrum`](crate::Solver::preconditioned_spectrum)
//! those of M⁻¹A. [`eigenvalues`] and [`singular_values`] serve the matrices that no solver takes.
//!
//! ```
//! use sqrtk::{Method, Solver, gallery, spectrum};
//!
//! let a = gallery::poisson(2, 40)?;
//! let kappa = Solver::new(&a)?.spectrum()?.expect("it is definite").condition();
//! let (least, greatest) = gallery::poisson_extremes(2, 40)?;
//! assert!(kappa.is_settled() && (kappa.value() * least / greatest - 1.0).abs() < 0.04);
//!
//! assert_eq!(spectrum::predicted_steps(Method::Cg, 1e4, 1e-6), Some(726));
//! assert_eq!(spectrum::predicted_steps(Method::SteepestDescent, 1e4, 1e-6), Some(69_078));
//! # Ok::<(), sqrtk::Error>(())
//! ```

mod bounds;
mod general;

pub use bounds::{error_bound, predicted_steps};
pub use general::{eigenvalues, singular_values};

use crate::kernel::Exec;
use crate::method::probe::{Findings, Probe};
use crate::method::status::Breakdown;
use crate::method::{Operator, System, Vectors};
use crate::precond::jacobi::Jacobi;

/// A settled eigenvalue is within this share of the true one.
pub(crate) const TOLERANCE: f64 = 0.02;

/// A figure found by Lanczos from a seeded random vector, so always the same for one matrix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub(crate) value: f64,
    pub(crate) is_settled: bool,
}

impl Estimate {
    /// The figure. Until it has settled it is only a bound: a least eigenvalue may be lower, and a
    /// greatest eigenvalue or a condition number higher.
    pub fn value(self) -> f64 {
        self.value
    }

    /// Whether the figure is within 2% of the truth, or 4% for a condition number. This would be
    /// wrong only if the random vector had next to no part along the extreme eigenvector.
    pub fn is_settled(self) -> bool {
        self.is_settled
    }

    /// The least eigenvalue of a positive operator.
    pub(crate) fn least(found: &Findings) -> Self {
        Self { value: found.least, is_settled: found.excludes((1.0 - TOLERANCE) * found.least) }
    }

    /// The greatest eigenvalue of a positive operator.
    pub(crate) fn greatest(found: &Findings) -> Self {
        let value = found.greatest;
        Self { value, is_settled: found.excludes((1.0 + TOLERANCE) * value) }
    }

    pub(crate) fn map(self, f: impl FnOnce(f64) -> f64) -> Self {
        Self { value: f(self.value), ..self }
    }
}

/// The two ends of a spectrum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spectrum {
    pub(crate) least: Estimate,
    pub(crate) greatest: Estimate,
    pub(crate) nullity: usize,
}

impl Spectrum {
    /// The leftmost value.
    pub fn least(&self) -> Estimate {
        self.least
    }

    /// The rightmost value.
    pub fn greatest(&self) -> Estimate {
        self.greatest
    }

    /// How many zero eigenvalues a solver knew of, and left out of the two ends.
    pub fn nullity(&self) -> usize {
        self.nullity
    }

    /// κ, the ratio of the ends. Ends of opposite signs say nothing of it, and give the bound 1.
    pub fn condition(&self) -> Estimate {
        let (least, greatest) = (self.least.value, self.greatest.value);
        if least < 0.0 && greatest > 0.0 {
            return Estimate { value: 1.0, is_settled: false };
        }
        let (low, high) = (least.abs().min(greatest.abs()), least.abs().max(greatest.abs()));
        let value = if low == 0.0 { f64::INFINITY } else { high / low };
        Estimate { value, is_settled: self.least.is_settled && self.greatest.is_settled }
    }

    /// Of a positive operator.
    pub(crate) fn of(found: &Findings) -> Self {
        Self { least: Estimate::least(found), greatest: Estimate::greatest(found), nullity: 0 }
    }

    /// The spectrum of the operator divided by `scale`, which may be negative.
    pub(crate) fn divided(self, scale: f64) -> Self {
        let [low, high] = [self.least, self.greatest].map(|end| end.map(|value| value / scale));
        let (least, greatest) = if scale < 0.0 { (high, low) } else { (low, high) };
        Self { least, greatest, ..self }
    }
}

/// Runs the probe on an operator alone, from the usual random vector.
pub(crate) fn explore<'p>(
    exec: Exec,
    probe: &'p mut Probe,
    operator: &mut dyn Operator,
    v: &mut Vectors,
    is_enough: &dyn Fn(&Findings) -> bool,
    must_stop: &mut dyn FnMut() -> bool,
) -> Result<Findings<'p>, Breakdown> {
    Probe::randomise(&mut v.r, 0);
    let mut identity = Jacobi::IDENTITY;
    probe.run_until(&mut System::new(exec, operator, &mut identity), v, is_enough, must_stop)
}
