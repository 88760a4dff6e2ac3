//! Solving with a matrix that is known only by its action.

use std::ops::ControlFlow;

use super::limits::Limits;
use super::report::Remarks;
use super::solving::estimates;
use super::{Builder, Preconditioner as Kind, Report, Solver, check_system, iteration};
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Buffer, Exec, Workers};
use crate::matrix::null_space::NullSpace;
use crate::matrix::{Loaded, scale_for};
use crate::method::{
    Ending, Goal, Iteration, Local, Operator, Preconditioner, Run, System, Vectors, Watch,
};
use crate::observer::unobserved;
use crate::precond::jacobi::Jacobi;
use crate::{Error, Observer, Progress, Status};

/// A linear map y = Ax. A closure `|x: &[f64], y: &mut [f64]| …` is one.
///
/// It is called inside the solver's rayon pool, where parallel iterators use the solver's threads,
/// or on the caller's own thread when the run is serial.
pub trait LinearOperator: Send {
    /// Overwrites all of y with Ax. Writing a NaN ends the run as diverged.
    fn apply(&mut self, x: &[f64], y: &mut [f64]);
}

impl<F: FnMut(&[f64], &mut [f64]) + Send> LinearOperator for F {
    fn apply(&mut self, x: &[f64], y: &mut [f64]) {
        self(x, y);
    }
}

enum Inverse<'a> {
    Identity,
    Callers(Box<dyn LinearOperator + 'a>),
    Ours(Box<Solver>),
}

/// A solver for a symmetric definite [`LinearOperator`], of either sign and in any units.
///
/// Symmetry cannot be checked here, but `converged` still rests on a recomputed residual.
///
/// ```
/// // The second difference, never stored.
/// let n = 50;
/// let stencil = |x: &[f64], y: &mut [f64]| {
///     let at = |i: usize| x.get(i).copied().unwrap_or(0.0);
///     (0..n).for_each(|i| y[i] = 2.0 * x[i] - at(i.wrapping_sub(1)) - at(i + 1));
/// };
/// let mut solver = sqrtk::Solver::builder().build_matrix_free(n, stencil)?;
/// let mut x = vec![0.0; n];
/// assert!(solver.solve(&vec![2.0; n], &mut x)?.converged());
/// assert!((x[0] - 50.0).abs() < 1e-5);
/// # Ok::<(), sqrtk::Error>(())
/// ```
pub struct MatrixFreeSolver<'a> {
    options: Builder,
    workers: Workers,
    operator: Box<dyn LinearOperator + 'a>,
    inverse: Inverse<'a>,
    null: NullSpace,
    method: Box<dyn Iteration>,
    vectors: Vectors,
    z: Buffer<f64>,
    notes: std::sync::Arc<[String]>,
}

impl std::fmt::Debug for MatrixFreeSolver<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MatrixFreeSolver").field("size", &self.z.len()).finish_non_exhaustive()
    }
}

impl Builder {
    /// A solver for an operator on `n` unknowns, with no preconditioner until one is added.
    pub fn build_matrix_free<'a>(
        &self,
        n: usize,
        operator: impl LinearOperator + 'a,
    ) -> Result<MatrixFreeSolver<'a>, Error> {
        self.check()?;
        if !matches!(self.wanted(), Kind::Auto | Kind::None) {
            return Err(Error::InvalidOption(
                "an operator is solved by an iteration, and its preconditioner is given \
                 by with_preconditioner or with_preconditioner_of"
                    .into(),
            ));
        }
        Ok(MatrixFreeSolver {
            options: self.clone(),
            workers: Workers::new(self.threads.clone()),
            operator: Box::new(operator),
            inverse: Inverse::Identity,
            null: NullSpace::spanned_by(n, &self.wishes.null_space)?,
            method: iteration(self),
            vectors: Vectors::new(n)?,
            z: Buffer::zeroed(n)?,
            notes: <_>::default(),
        })
    }
}

impl<'a> MatrixFreeSolver<'a> {
    /// Uses the caller's z = M⁻¹r, which must be symmetric, and definite with the operator's sign.
    /// Reports then name the preconditioner `None`, since it is none of ours.
    #[must_use]
    pub fn with_preconditioner(self, inverse: impl LinearOperator + 'a) -> Self {
        let notes = ["used the caller's preconditioner".to_owned()].into();
        Self { inverse: Inverse::Callers(Box::new(inverse)), notes, ..self }
    }

    /// Uses the preconditioner of a solver that was built from a similar matrix, such as a
    /// low-order discretisation of the same problem.
    pub fn with_preconditioner_of(self, solver: Solver) -> Result<Self, Error> {
        let (expected, found) = (self.z.len(), solver.size());
        if found != expected {
            return Err(Error::WrongLength {
                what: "the preconditioner's diagonal",
                expected,
                found,
            });
        }
        let notes = solver.prepared.notes.clone();
        Ok(Self { inverse: Inverse::Ours(Box::new(solver)), notes, ..self })
    }

    /// Solves Ax = b from zero. Whatever the status, x holds the last iterate.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error> {
        self.run(b, x, false, &mut unobserved)
    }

    /// Solves Ax = b, starting from the x given.
    pub fn solve_from(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error> {
        self.run(b, x, true, &mut unobserved)
    }

    /// [`solve_from`](Self::solve_from), with an observer that sees each step and may stop the run.
    pub fn solve_observed(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        observer: &mut dyn Observer,
    ) -> Result<Report, Error> {
        self.run(b, x, true, observer)
    }

    fn run(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        from_x: bool,
        observer: &mut dyn Observer,
    ) -> Result<Report, Error> {
        /// A stencil's worth of work for each unknown, in deciding whether threads pay.
        const WORK: usize = 8;
        let Self { options, workers, operator, inverse, null, method, vectors: v, z, notes } = self;
        workers.run(WORK * z.len(), |exec| {
            let has_guess = check_system(exec, z.len(), b, x, from_x)?;
            let unit = vector::unit_scale(vector::max_abs(exec, b));
            vector::update(exec, &mut v.b, b, move |_, b| unit * b);
            let source = null.project_fully(exec, &mut v.b);
            let working = vector::norm(exec, &v.b);
            let limits = Limits::new(
                options,
                &Loaded { scale: unit, given: working.hypot(source), working, net_source: source },
            );

            let mut operator = Scaled::probe(exec, &mut **operator, null, v);
            let back = operator.scale / unit;
            let has_guess = has_guess && working > 0.0;
            if has_guess {
                vector::update(exec, &mut v.x, x, move |_, x| x / back);
            }
            let kind = if let Inverse::Ours(solver) = inverse {
                solver.preconditioner()
            } else {
                Kind::None
            };
            // The operator may have changed since the last solve, so no estimate is kept.
            method.retune(if let Inverse::Identity = inverse { operator.scale.abs() } else { 1.0 });
            let (mut identity, mut applied);
            let m: &mut dyn Preconditioner = if let Inverse::Identity = inverse {
                identity = Jacobi::IDENTITY;
                &mut identity
            } else {
                applied = Applied { inverse, z, scale: operator.scale.recip() };
                &mut applied
            };
            let mut system = System::new(exec, &mut operator, m, &Local);
            let target = limits.target(false);
            let goal = Goal {
                reference: working,
                target,
                max_iterations: options.max_iterations,
                weighted: None,
            };
            let mut run = Run::start(goal, &mut **method, &mut system, v, has_guess);
            let mut shown = Shown { observer, x, back, unit, reference: limits.reference };
            let ending = run.resume(&mut **method, &mut system, v, &mut shown, usize::MAX);
            let estimates = estimates(&mut **method, &run, || vector::dot(exec, &v.b, &v.x));

            null.project(exec, &mut v.x);
            vector::update(exec, x, &v.x, move |_, y| back * y);
            let largest = vector::max_abs(exec, x);
            let out_of_range = working > 0.0
                && !(1e-290..f64::INFINITY).contains(&largest)
                && ending == Some(Ending::Converged)
                && working > target;
            let status = if out_of_range {
                Status::AccuracyLimit
            } else {
                ending.map_or(Status::MaxIterations, Ending::status)
            };
            let residual = run.residual.hypot(limits.kept_source);
            Ok(Report {
                status: limits.judge(status, residual),
                iterations: run.iterations,
                relative_residual: if residual == 0.0 { 0.0 } else { residual / limits.given },
                method: options.method,
                preconditioner: kind,
                estimates,
                setup_notes: notes.clone(),
                remarks: Remarks {
                    ending,
                    net_source: limits.real_source,
                    projected: options.project_rhs,
                    dropped_guess: run.dropped_guess,
                    uneven: false,
                    out_of_range,
                },
            })
        })?
    }
}

/// The caller's operator times a signed power of two.
struct Scaled<'a> {
    operator: &'a mut dyn LinearOperator,
    null: &'a mut NullSpace,
    scale: f64,
}

impl<'a> Scaled<'a> {
    /// Learns the operator's sign and size from its product with b.
    fn probe(
        exec: Exec,
        operator: &'a mut dyn LinearOperator,
        null: &'a mut NullSpace,
        v: &mut Vectors,
    ) -> Self {
        operator.apply(&v.b, &mut v.q);
        let size = vector::max_abs(exec, &v.q);
        let sign = if vector::dot(exec, &v.b, &v.q) < 0.0 { -1.0 } else { 1.0 };
        Self { operator, null, scale: scale_for(sign * size, size) }
    }
}

impl Operator for Scaled<'_> {
    fn apply(&mut self, exec: Exec, p: &[f64], q: &mut [f64]) -> f64 {
        self.operator.apply(p, q);
        if self.scale != 1.0 {
            vector::map(exec, q, |q| self.scale * q);
        }
        self.null.project(exec, q);
        vector::dot(exec, p, q)
    }

    fn project(&mut self, exec: Exec, v: &mut [f64]) {
        self.null.project(exec, v);
    }
}

struct Applied<'a, 'b> {
    inverse: &'a mut Inverse<'b>,
    z: &'a mut [f64],
    scale: f64,
}

impl Preconditioner for Applied<'_, '_> {
    fn apply(&mut self, exec: Exec, r: &[f64], _: f64) -> f64 {
        match self.inverse {
            Inverse::Identity => self.z.copy_from_slice(r),
            Inverse::Callers(inverse) => inverse.apply(r, self.z),
            Inverse::Ours(solver) => {
                super::precondition(exec, &mut solver.prepared, &mut solver.vectors, r, self.z);
            }
        }
        self.scale * vector::dot(exec, r, self.z)
    }

    fn z<'a>(&'a self, _: &'a [f64]) -> Lazy<'a> {
        Lazy::Scaled(self.scale, self.z)
    }
}

/// Shows the caller's observer the run in the caller's units.
struct Shown<'a> {
    observer: &'a mut dyn Observer,
    x: &'a mut [f64],
    /// x is `back`·y, and the working residual `unit` times the caller's.
    back: f64,
    unit: f64,
    reference: f64,
}

impl Watch for Shown<'_> {
    fn wants_iterate(&self) -> bool {
        self.observer.wants_iterate()
    }

    fn estimating(&mut self) -> ControlFlow<()> {
        self.observer.estimating()
    }

    fn observe(
        &mut self,
        exec: Exec,
        iteration: usize,
        residual: f64,
        y: &[f64],
    ) -> ControlFlow<()> {
        let iterate = self.observer.wants_iterate().then(|| {
            Lazy::Scaled(self.back, y).store(exec, self.x);
            &*self.x
        });
        self.observer.observe(&Progress::scaled(
            iteration,
            residual,
            self.unit,
            self.reference,
            iterate,
        ))
    }
}
