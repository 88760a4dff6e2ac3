//! [`Solver`] ties together the analysis, the kernel, a preconditioner and a method.

pub(crate) mod auto;
pub mod benchmark;
mod built;
pub(crate) mod limits;
mod matrix_free;
mod options;
pub(crate) mod outcome;
pub(crate) mod prepared;
mod product;
pub(crate) mod report;
pub(crate) mod solving;
mod spectrum;
mod upkeep;

pub use matrix_free::{LinearOperator, MatrixFreeSolver};
pub use options::{Builder, Method, Preconditioner, Reuse};
pub use report::{Report, Solution};

use self::built::Built;
use self::prepared::{Complaint, Prepared};
use self::solving::Solving;
use crate::error::check_vector;
use crate::kernel::{Exec, Workers, memory, vector};
use crate::method::{
    ConjugateGradient, FixedStep, HeavyBall, Interval, Iteration, Nesterov, SteepestDescent, Tuned,
    Vectors,
};
use crate::observer::unobserved;
use crate::{AsMatrix, Error, Hierarchy, MatrixRef, Observer};

/// Solves Ax = b on the defaults: CG with the automatic preconditioner, to a residual of 1e-8.
///
/// It returns [`Error::NotConverged`], with the last iterate inside, unless the solve converged.
///
/// ```
/// let a = sqrtk::MatrixRef::from_triplets(2, [(0, 0, 4.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 3.0)])?;
/// let x = sqrtk::solve(&a, &[5.0, 4.0])?.x;
/// assert!((x[0] - 1.0).abs() < 1e-7 && (x[1] - 1.0).abs() < 1e-7);
/// # Ok::<(), sqrtk::Error>(())
/// ```
pub fn solve(matrix: &(impl AsMatrix + ?Sized), b: &[f64]) -> Result<Solution, Error> {
    let mut solver = Solver::new(matrix)?;
    let mut x = memory::zeroed(solver.size())?;
    let solution = Solution { report: solver.solve(b, &mut x)?, x };
    if solution.report.converged() {
        Ok(solution)
    } else {
        Err(Error::NotConverged(solution.into()))
    }
}

/// A matrix prepared for any number of solves, which then allocate nothing.
///
/// It keeps no reference to the caller's matrix. The one exception to "no allocation" is a solve
/// that replaces a poor or outdated preconditioner on the way, which later solves then enjoy.
///
/// ```
/// use sqrtk::{MatrixRef, Solver};
///
/// let (offsets, columns) = ([0, 2, 4], [0, 1, 0, 1]);
/// let first = MatrixRef::from_csr(&offsets, &columns, &[2.0, -1.0, -1.0, 2.0])?;
/// let mut solver = Solver::builder().rtol(1e-10).build(&first)?;
/// let mut x = [0.0; 2];
/// assert!(solver.solve(&[1.0, 1.0], &mut x)?.converged());
///
/// // New values on the same pattern, and a warm start.
/// solver.update(&MatrixRef::from_csr(&offsets, &columns, &[3.0, -1.0, -1.0, 3.0])?)?;
/// assert!(solver.solve_from(&[1.0, 1.0], &mut x)?.converged());
/// assert!((x[0] - 0.5).abs() < 1e-9);
/// # Ok::<(), sqrtk::Error>(())
/// ```
pub struct Solver {
    options: Builder,
    workers: Workers,
    prepared: Prepared,
    method: Box<dyn Iteration>,
    vectors: Vectors,
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Solver");
        fields.field("size", &self.size()).field("method", &self.options.method);
        fields.field("preconditioner", &self.preconditioner()).finish_non_exhaustive()
    }
}

/// The iteration that the options ask for.
pub(crate) fn iteration(options: &Builder) -> Box<dyn Iteration> {
    let steps = options.max_iterations;
    let given = options
        .eigenvalue_bounds
        .map(|(a, b)| Interval { least: a.abs().min(b.abs()), greatest: a.abs().max(b.abs()) });
    match options.method {
        Method::Cg | Method::Direct => Box::new(ConjugateGradient::new(steps)),
        Method::FixedStep => Box::new(Tuned::<FixedStep>::new(given, steps)),
        Method::HeavyBall => Box::new(Tuned::<HeavyBall>::new(given, steps)),
        Method::Nesterov => Box::new(Tuned::<Nesterov>::new(given, steps)),
        Method::SteepestDescent => Box::new(SteepestDescent::default()),
    }
}

impl Solver {
    /// A solver on the defaults.
    pub fn new(matrix: &(impl AsMatrix + ?Sized)) -> Result<Self, Error> {
        Self::builder().build(matrix)
    }

    /// The default options, to be changed before [`Builder::build`].
    pub fn builder() -> Builder {
        Builder::default()
    }

    fn prepare(options: Builder, matrix: MatrixRef) -> Result<Self, Error> {
        options.check()?;
        let mut workers = Workers::new(options.threads.clone());
        let work = matrix.stored.nonzeros() + matrix.stored.height();
        let prepared = workers.run(work, |exec| Prepared::new(exec, matrix, &options))??;
        let vectors = Vectors::new(prepared.transform.n)?;
        let mut method = iteration(&options);
        method.retune(prepared.spectrum_scale());
        Ok(Self { method, options, workers, prepared, vectors })
    }

    /// The number of unknowns.
    pub fn size(&self) -> usize {
        self.prepared.transform.n
    }

    /// The stored entries of the matrix, in both triangles.
    pub fn nonzeros(&self) -> usize {
        self.prepared.transform.nonzeros
    }

    /// The threads that it may use. A small system uses one all the same.
    pub fn threads(&self) -> usize {
        self.workers.count()
    }

    /// Whether a solve, and so its observer, stays on the calling thread. For the Python package.
    #[doc(hidden)]
    pub fn is_serial(&self) -> bool {
        self.workers.is_serial(self.work())
    }

    /// The preconditioner in use; never `Auto`.
    pub fn preconditioner(&self) -> Preconditioner {
        self.prepared.preconditioning.built.kind()
    }

    /// What set-up chose and adjusted. Each [`Report`] repeats these.
    pub fn notes(&self) -> &[String] {
        &self.prepared.notes
    }

    /// The multigrid hierarchy, if that is the preconditioner in use.
    pub fn hierarchy(&self) -> Option<Hierarchy> {
        let Built::Amg(amg) = &self.prepared.preconditioning.built else { return None };
        Some(amg.hierarchy())
    }

    /// Changes the stopping rule for later solves; see [`Builder::rtol`].
    pub fn set_tolerance(&mut self, rtol: f64, atol: f64) -> Result<(), Error> {
        Builder::default().rtol(rtol).atol(atol).check()?;
        (self.options.rtol, self.options.atol) = (rtol, atol);
        Ok(())
    }

    /// Changes the [bounds](Builder::eigenvalue_bounds), which an update leaves as they were.
    pub fn set_eigenvalue_bounds(&mut self, least: f64, greatest: f64) -> Result<(), Error> {
        let options = self.options.clone().eigenvalue_bounds(least, greatest);
        options.check()?;
        (self.method, self.options) = (iteration(&options), options);
        self.method.retune(self.prepared.spectrum_scale());
        Ok(())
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
        let (n, work) = (self.size(), self.work());
        let Self { options, workers, prepared, method, vectors } = self;
        workers.run(work, |exec| {
            let has_guess = check_system(exec, n, b, x, from_x)?;
            let solving = Solving { exec, options, prepared, method: &mut **method, v: vectors };
            Ok(solving.solve(b, x, has_guess, observer))
        })?
    }

    /// Takes new values on the same pattern, and decides from the iteration counts so far whether
    /// to keep, refresh or rebuild the preconditioner. Returns which it did.
    ///
    /// A matrix with another pattern gives [`Error::PatternChanged`]. A matrix that is refused
    /// leaves the solver as it was.
    pub fn update(&mut self, matrix: &(impl AsMatrix + ?Sized)) -> Result<Reuse, Error> {
        self.update_with(matrix, Reuse::Auto)
    }

    /// [`update`](Self::update), with the caller's own decision. The preconditioner is rebuilt all
    /// the same if fixed rows or singular components have changed, or it has no structure to keep.
    pub fn update_with(
        &mut self,
        matrix: &(impl AsMatrix + ?Sized),
        reuse: Reuse,
    ) -> Result<Reuse, Error> {
        let (matrix, work) = (matrix.as_matrix()?, self.work());
        let Self { options, workers, prepared, method, .. } = self;
        let done = workers.run(work, |exec| prepared.update(exec, matrix, options, reuse))?;
        method.retune(prepared.spectrum_scale());
        done
    }

    /// z = M⁻¹r: one application of the preconditioner, for use in another iteration.
    pub fn precondition(&mut self, r: &[f64], z: &mut [f64]) -> Result<(), Error> {
        let (n, work) = (self.size(), self.work());
        let Self { workers, prepared, vectors, .. } = self;
        workers.run(work, |exec| {
            check_system(exec, n, r, z, false)?;
            precondition(exec, prepared, vectors, r, z);
            Ok(())
        })?
    }

    fn work(&self) -> usize {
        self.nonzeros() + self.size()
    }
}

/// Refuses a bad b or x. Returns whether x is a first guess other than zero.
fn check_system(exec: Exec, n: usize, b: &[f64], x: &[f64], from_x: bool) -> Result<bool, Error> {
    if b.len() != n || !vector::max_abs(exec, b).is_finite() {
        check_vector("the right-hand side", b, n)?;
    }
    let largest = if from_x { vector::max_abs(exec, x) } else { 0.0 };
    if x.len() != n || !largest.is_finite() {
        check_vector(if from_x { "the first guess" } else { "x" }, x, n)?;
    }
    Ok(largest > 0.0)
}

/// z = M⁻¹r in the caller's units and numbering.
fn precondition(exec: Exec, prepared: &mut Prepared, v: &mut Vectors, r: &[f64], z: &mut [f64]) {
    // Another's iteration cannot be reviewed on the way, so a trial choice is settled first.
    if let Some(at_stake) = prepared.preconditioning.on_trial(&prepared.layout) {
        prepared.strengthen(exec, Complaint::Slow(at_stake), 0);
    }
    let Prepared { transform, preconditioning, .. } = prepared;
    let unit = vector::unit_scale(vector::max_abs(exec, r));
    transform.gather(exec, r, unit, &mut v.r);
    transform.null.project(exec, &mut v.r);
    let m = preconditioning.built.seam();
    m.apply(exec, &v.r, 1.0);
    m.z(&v.r).store(exec, &mut v.p);
    transform.null.project(exec, &mut v.p);
    transform.scatter(exec, &v.p, transform.scale / unit, z);
    for fixed in &transform.lone.rows {
        z[fixed.row as usize] = r[fixed.row as usize] / fixed.diagonal;
    }
}
