//! Solving with a matrix that is known only by its action.

use std::sync::Arc;

use super::choices::Preconditioner as Kind;
use super::memory::Memory;
use super::options::Builder;
use super::report::Report;
use super::request::Request;
use super::serial::Solver;
use super::solve::{Parts, Solvable, Solve};
use crate::error::Error;
use crate::kernel::float_environment::{FloatGuard, with_callers_environment};
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Buffer, Exec, Workers};
use crate::matrix::action::{Action, Diagonal};
use crate::matrix::analysis::supplied;
use crate::matrix::diagonal::scale_for;
use crate::matrix::null_space::NullSpace;
use crate::matrix::transform::Transform;
use crate::method::{Iteration, Preconditioner, Vectors};
use crate::observer::{Observer, unobserved};
use crate::team::alone::Alone;
use crate::team::partition::Partition;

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
    system: OperatorSystem<'a>,
    method: Box<dyn Iteration>,
    vectors: Vectors,
    memory: Option<Memory>,
}

impl std::fmt::Debug for MatrixFreeSolver<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MatrixFreeSolver")
            .field("size", &self.vectors.b.len())
            .finish_non_exhaustive()
    }
}

impl Builder {
    /// A solver for an operator on `n` unknowns, with no preconditioner until one is added.
    pub fn build_matrix_free<'a>(
        &self,
        n: usize,
        operator: impl LinearOperator + 'a,
    ) -> Result<MatrixFreeSolver<'a>, Error> {
        let _environment = FloatGuard::hold();
        self.check()?;
        if !matches!(self.wanted(), Kind::Auto | Kind::None) {
            return Err(Error::InvalidOption(
                "an operator is solved by an iteration, and its preconditioner is given \
                 by with_preconditioner or with_preconditioner_of"
                    .into(),
            ));
        }
        let transform = Transform::identity(Partition::from_lengths(&Alone, [n as u64]));
        let (exec, mut null) = (Exec::serial(), NullSpace::none(&Alone));
        for v in supplied(exec, &transform.placement, &self.matrix.null_space)? {
            null.add(exec, v);
        }
        let system = OperatorSystem {
            operator: Scaled { operator: Box::new(operator), scale: 1.0 },
            inverse: Inverse { source: Source::Identity, z: Buffer::zeroed(n)?, scale: 1.0 },
            transform,
            null,
            notes: Arc::default(),
            size: 1.0,
        };
        let (options, workers) = (self.clone(), Workers::new(self.threads.clone()));
        Ok(MatrixFreeSolver {
            options,
            workers,
            system,
            method: self.iteration(),
            vectors: Vectors::new(n)?,
            memory: Memory::new(self.remember, n)?,
        })
    }
}

impl<'a> MatrixFreeSolver<'a> {
    /// Uses the caller's z = M⁻¹r, which must be symmetric, and definite with the operator's sign.
    /// Reports then name the preconditioner `None`, since it is none of ours.
    #[must_use]
    pub fn with_preconditioner(mut self, inverse: impl LinearOperator + 'a) -> Self {
        self.system.notes = ["used the caller's preconditioner".to_owned()].into();
        self.system.inverse.source = Source::Callers(Box::new(inverse));
        self
    }

    /// Uses the preconditioner of a solver that was built from a similar matrix, such as a
    /// low-order discretisation of the same problem.
    pub fn with_preconditioner_of(mut self, solver: Solver) -> Result<Self, Error> {
        let (expected, found) = (self.vectors.b.len(), solver.size());
        if found != expected {
            return Err(Error::WrongLength {
                what: "the preconditioner's diagonal",
                expected,
                found,
            });
        }
        self.system.notes = solver.engine.prepared.notes.clone();
        self.system.inverse.source = Source::Ours(Box::new(solver));
        Ok(self)
    }

    /// Solves Ax = b from zero. Whatever the status, x holds the last iterate.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error> {
        self.run(Request { b, x, from_x: false, observer: &mut unobserved })
    }

    /// Solves Ax = b, starting from the x given.
    pub fn solve_from(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error> {
        self.solve_observed(b, x, &mut unobserved)
    }

    /// [`solve_from`](Self::solve_from), with an observer that sees each step and may stop the run.
    pub fn solve_observed(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        observer: &mut dyn Observer,
    ) -> Result<Report, Error> {
        self.run(Request { b, x, from_x: true, observer })
    }

    fn run(&mut self, request: Request) -> Result<Report, Error> {
        /// A stencil's worth of work for each unknown, in deciding whether threads pay.
        const WORK: usize = 8;
        let Self { options, workers, system, method, vectors: v, memory } = self;
        // The operator may have changed since the last solve.
        memory.iter_mut().for_each(|memory| memory.is_stale = true);
        workers.run(WORK * v.b.len(), |exec| {
            Solve { exec, options, system, method: &mut **method, v, memory: memory.as_mut() }
                .run(request)
        })?
    }
}

struct OperatorSystem<'a> {
    operator: Scaled<'a>,
    inverse: Inverse<'a>,
    transform: Transform<Alone>,
    null: NullSpace<Alone>,
    notes: Arc<[String]>,
    /// About the norm of the working operator.
    size: f64,
}

impl Solvable<Alone> for OperatorSystem<'_> {
    fn parts(&mut self) -> Parts<'_, Alone> {
        let Self { operator: matrix, inverse, transform, null, notes, size } = self;
        let kind = if let Source::Ours(solver) = &inverse.source {
            solver.preconditioner()
        } else {
            Kind::None
        };
        Parts {
            transform,
            null,
            matrix,
            preconditioner: inverse,
            kind,
            diagonal: Diagonal::About(*size),
            is_null_space_known: false,
            row_weights: None,
            notes,
        }
    }

    /// Learns the operator's sign and size from its product with b. The operator may have changed
    /// since the last solve, so no estimate is kept.
    fn tune(&mut self, exec: Exec, method: &mut dyn Iteration, v: &mut Vectors) {
        self.operator.scale = 1.0;
        let sign = if self.operator.multiply_dot(exec, &v.b, &mut v.q) < 0.0 { -1.0 } else { 1.0 };
        let size = vector::max_abs(exec, &v.q);
        let scale = scale_for(sign * size, size);
        self.size = (scale * size).abs().max(f64::MIN_POSITIVE);
        (self.operator.scale, self.transform.scale, self.inverse.scale) =
            (scale, scale, scale.recip());
        method.retune(if let Source::Identity = self.inverse.source { scale.abs() } else { 1.0 });
    }
}

/// The caller's operator times a signed power of two.
struct Scaled<'a> {
    operator: Box<dyn LinearOperator + 'a>,
    scale: f64,
}

impl Action for Scaled<'_> {
    fn multiply(&mut self, exec: Exec, x: &[f64], y: &mut [f64]) {
        with_callers_environment(|| self.operator.apply(x, y));
        let scale = self.scale;
        if scale != 1.0 {
            vector::map(exec, y, move |y| scale * y);
        }
    }
}

/// An approximate inverse of the caller's operator, scaled to suit the working one.
struct Inverse<'a> {
    source: Source<'a>,
    z: Buffer<f64>,
    scale: f64,
}

enum Source<'a> {
    Identity,
    Callers(Box<dyn LinearOperator + 'a>),
    Ours(Box<Solver>),
}

impl Preconditioner for Inverse<'_> {
    fn apply(&mut self, exec: Exec, r: &[f64], _: f64) -> f64 {
        match &mut self.source {
            Source::Identity => return vector::dot(exec, r, r),
            Source::Callers(inverse) => with_callers_environment(|| inverse.apply(r, &mut self.z)),
            Source::Ours(solver) => solver.engine.apply_preconditioner(exec, r, &mut self.z),
        }
        self.scale * vector::dot(exec, r, &self.z)
    }

    fn z<'a>(&'a self, r: &'a [f64]) -> Lazy<'a> {
        match self.source {
            Source::Identity => Lazy::Scaled(1.0, r),
            _ => Lazy::Scaled(self.scale, &self.z),
        }
    }

    fn subtract(&mut self, exec: Exec, r: &mut [f64], alpha: f64, q: &[f64]) -> (f64, Option<f64>) {
        let squares = vector::subtract(exec, r, alpha, q);
        (squares, matches!(self.source, Source::Identity).then_some(squares))
    }
}
