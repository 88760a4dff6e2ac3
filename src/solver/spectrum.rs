//! The ends of the spectrum of a prepared matrix.

use super::choices::{Method, Preconditioner as Kind};
use super::engine::Engine;
use super::operator::{Stop, WorkingOperator};
use super::options::Builder;
use super::request::Request;
use super::serial::Solver;
use super::solve::Solve;
use crate::error::Error;
use crate::kernel::float_environment::with_callers_environment;
use crate::kernel::{Exec, memory, vector};
use crate::method::probe::{Findings, Probe};
use crate::method::status::Status;
use crate::method::{ConjugateGradient, Operator, System, Vectors};
use crate::observer::{Observer, unobserved};
use crate::spectrum::{Estimate, Spectrum, explore};
use crate::team::alone::Alone;

type Prepared = super::prepared::Prepared<Alone>;

/// Enough steps to settle the greatest eigenvalue of any operator.
const MOST_STEPS: usize = 200;

/// The loosest tolerance of the solves behind the least eigenvalue, and the residual up to which
/// one that rounding has stopped still counts.
const LOOSEST: f64 = 1e-3;
const USABLE: f64 = 1e-2;

/// A residual below this share of ‖A‖‖x‖ is the work of rounding.
const ROUNDING: f64 = 1e-13;

impl Solver {
    /// The extreme eigenvalues of A, or `None` if it turns out not to be definite. Those of a
    /// singular matrix leave out the null space that the solver knows; one that turns out to have a
    /// further null vector is not definite.
    ///
    /// The end nearest zero comes from Lanczos on A⁻¹, at the cost of about ten rough solves by CG
    /// with this solver's preconditioner. If they fail, it is only a bound.
    pub fn spectrum(&mut self) -> Result<Option<Spectrum>, Error> {
        self.spectrum_observed(&mut unobserved)
    }

    /// [`spectrum`](Self::spectrum) with an observer, which sees each step of the solves, and each
    /// Lanczos step on A as [`estimating`](Observer::estimating). If it stops the work, the result
    /// holds the bounds found until then.
    pub fn spectrum_observed(
        &mut self,
        observer: &mut dyn Observer,
    ) -> Result<Option<Spectrum>, Error> {
        let found = self.on_threads(|exec, Engine { options, prepared, vectors, .. }| {
            if let Some(bounds) = out_of_range(exec, prepared) {
                return Ok(Some(in_callers_terms(bounds, prepared)));
            }
            let mut outer = Vectors::new(prepared.diagonal.len())?;
            let mut is_stopped = false;
            let must_stop = &mut || {
                is_stopped = with_callers_environment(|| observer.estimating()).is_break();
                is_stopped
            };
            let Some(mut spectrum) = direct(exec, prepared, &mut outer, must_stop) else {
                return Ok(None);
            };
            if !spectrum.least.is_settled && !is_stopped {
                let norm = spectrum.greatest.value;
                let inverse = Inverse::new(prepared, norm, options, vectors, observer)?;
                let Some(least) = inverse.least(exec, &mut outer, spectrum.least) else {
                    return Ok(None);
                };
                spectrum.least = least;
            }
            Ok(Some(in_callers_terms(spectrum, prepared)))
        });
        // The solves may have replaced the preconditioner.
        self.engine.method.retune(self.engine.prepared.spectrum_scale());
        found
    }

    /// The extreme eigenvalues of M⁻¹A, on which the steps of every method depend, or `None` if the
    /// matrix turns out not to be definite. They are positive even if A is negative definite.
    ///
    /// It takes several times the steps of a CG solve, and at most the limit on iterations.
    pub fn preconditioned_spectrum(&mut self) -> Result<Option<Spectrum>, Error> {
        self.preconditioned_spectrum_observed(&mut unobserved)
    }

    /// [`preconditioned_spectrum`](Self::preconditioned_spectrum) with an observer, which sees each
    /// step as [`estimating`](Observer::estimating). If it stops the work, the result holds the
    /// bounds found until then.
    pub fn preconditioned_spectrum_observed(
        &mut self,
        observer: &mut dyn Observer,
    ) -> Result<Option<Spectrum>, Error> {
        self.on_threads(|exec, Engine { options, prepared, vectors: v, .. }| {
            if prepared.preconditioning.defect.is_some() {
                return Ok(None);
            }
            let (scale, is_plain) = (prepared.spectrum_scale(), prepared.kind() == Kind::None);
            let Prepared { matrix, diagonal, transform, null, preconditioning, .. } = prepared;
            let (nullity, stop) = (null.dimension(), Stop::default());
            Probe::randomise(&mut v.r, 0);
            if !is_plain {
                // M is about as large as the diagonal, so this weighs the eigenvectors alike.
                vector::update(exec, &mut v.r, diagonal, |r, d| r * d.sqrt());
            }
            let mut operator =
                WorkingOperator::new(transform.placement.partition(), matrix, null, &stop);
            let mut system = System::new(exec, &mut operator, preconditioning.current.seam());
            let mut probe = Probe::new(options.max_iterations.max(MOST_STEPS));
            let is_enough = |found: &Findings| Spectrum::of(found).condition().is_settled;
            let must_stop = &mut || with_callers_environment(|| observer.estimating()).is_break();
            let found = probe.run_until(&mut system, v, &is_enough, must_stop).ok();
            Ok(found.map(|found| Spectrum { nullity, ..Spectrum::of(&found).divided(scale) }))
        })
    }
}

fn top_is_settled(found: &Findings) -> bool {
    Estimate::greatest(found).is_settled
}

/// The extreme diagonals as bounds, if they are so far apart that Lanczos would overflow.
fn out_of_range(exec: Exec, prepared: &Prepared) -> Option<Spectrum> {
    let (low, high) = vector::extremes(exec, &prepared.diagonal);
    let [least, greatest] = [low, high].map(|value| Estimate { value, is_settled: false });
    let applies = high / low > 1e250 && prepared.preconditioning.defect.is_none();
    applies.then_some(Spectrum { least, greatest, nullity: 0 })
}

/// Lanczos on the working matrix, until its greatest eigenvalue has settled.
fn direct(
    exec: Exec,
    prepared: &mut Prepared,
    v: &mut Vectors,
    must_stop: &mut dyn FnMut() -> bool,
) -> Option<Spectrum> {
    let Prepared { matrix, transform, null, preconditioning, .. } = prepared;
    if preconditioning.defect.is_some() {
        return None;
    }
    let (stop, mut probe) = (Stop::default(), Probe::new(MOST_STEPS));
    let mut operator = WorkingOperator::new(transform.placement.partition(), matrix, null, &stop);
    let found = explore(exec, &mut probe, &mut operator, v, &top_is_settled, must_stop).ok()?;
    let mut spectrum = Spectrum::of(&found);
    // Products with A resolve nothing far below its norm.
    spectrum.least.is_settled &= found.least > 1e-10 * found.greatest;
    spectrum.least.value = found.least.max(1e-14 * found.greatest);
    Some(spectrum)
}

/// Undoes the scaling, and adds the lone diagonals, which are eigenvalues. The working matrix has
/// another row's diagonal in their place, which lies within its spectrum.
fn in_callers_terms(working: Spectrum, Prepared { transform, null, .. }: &Prepared) -> Spectrum {
    let mut spectrum = working.divided(transform.scale);
    for fixed in transform.lone() {
        spectrum.least.value = spectrum.least.value.min(fixed.diagonal);
        spectrum.greatest.value = spectrum.greatest.value.max(fixed.diagonal);
    }
    Spectrum { nullity: null.dimension(), ..spectrum }
}

/// The inverse of the working matrix, applied by solving.
struct Inverse<'a> {
    prepared: &'a mut Prepared,
    /// The greatest eigenvalue of the working matrix W.
    norm: f64,
    observer: &'a mut dyn Observer,
    options: Builder,
    cg: ConjugateGradient,
    v: &'a mut Vectors,
    b: Vec<f64>,
    x: Vec<f64>,
    /// The least ‖Wx‖/‖x‖ seen, which bounds the least eigenvalue even if no solve succeeds.
    bound: f64,
    failure: Option<Status>,
}

impl<'a> Inverse<'a> {
    fn new(
        prepared: &'a mut Prepared,
        norm: f64,
        options: &Builder,
        v: &'a mut Vectors,
        observer: &'a mut dyn Observer,
    ) -> Result<Self, Error> {
        let n = prepared.diagonal.len();
        // The first solve must resolve the random vector's part along one eigenvector, about 1/√n.
        let rtol = 10.0 * LOOSEST / (n.max(10_000) as f64).sqrt();
        let options = options.clone().method(Method::Cg).rtol(rtol).atol(0.0).project_rhs(true);
        let (b, x, cg) = (memory::zeroed(n)?, memory::zeroed(n)?, ConjugateGradient::new(0));
        Ok(Self {
            prepared,
            norm,
            observer,
            options,
            cg,
            v,
            b,
            x,
            bound: f64::INFINITY,
            failure: None,
        })
    }

    /// The least eigenvalue, given a `known` bound on it.
    fn least(mut self, exec: Exec, outer: &mut Vectors, known: Estimate) -> Option<Estimate> {
        let mut probe = Probe::new(MOST_STEPS);
        match explore(exec, &mut probe, &mut self, outer, &top_is_settled, &mut || false) {
            Ok(found) => Some(Estimate::greatest(&found).map(f64::recip)),
            Err(_) if self.failure.is_some_and(refutes) => None,
            Err(_) => {
                let ritz = probe.last_ends.map_or(f64::INFINITY, |(_, greatest)| greatest.recip());
                Some(known.map(|value| value.min(self.bound).min(ritz)))
            }
        }
    }
}

/// Whether a solve that ended so shows that the matrix is not definite. Its b has no part in the
/// known null space, so an inconsistent one has met a further null vector.
fn refutes(status: Status) -> bool {
    matches!(status, Status::NotPositiveDefinite | Status::Inconsistent)
}

impl Operator for Inverse<'_> {
    fn apply(&mut self, exec: Exec, p: &[f64], q: &mut [f64]) -> f64 {
        let Self { prepared, norm, observer, options, cg, v, b, x, bound, failure } = self;
        prepared.transform.placement.scatter(exec, p, 1.0, b);
        let solve = Solve { exec, options, system: *prepared, method: cg, v, memory: None };
        let Ok(report) = solve.run(Request { b, x, from_x: false, observer: *observer }) else {
            return f64::NAN;
        };
        prepared.transform.placement.gather(exec, x, prepared.transform.scale.recip(), q);
        let (status, residual) = (report.status(), report.relative_residual());
        let ratio = vector::norm(exec, p) / vector::norm(exec, q);
        *bound = bound.min((1.0 + residual) * ratio);

        // A residual that rounding does not explain may be all of p's part along one eigenvector.
        let is_resolved = residual <= 10.0 * options.rtol || residual * ratio <= ROUNDING * *norm;
        options.rtol = (10.0 * options.rtol).min(LOOSEST);
        if residual <= USABLE && is_resolved && !refutes(status) && status != Status::Interrupted {
            return vector::dot(exec, p, q);
        }
        *failure = Some(status);
        f64::NAN
    }

    fn project(&mut self, exec: Exec, v: &mut [f64]) {
        self.prepared.transform.lone_rows.iter().for_each(|&i| v[i as usize] = 0.0);
        self.prepared.null.project(exec, v);
    }
}
