//! [`Solver`], the front for a matrix in one process.

use super::choices::{Preconditioner, Reuse};
use super::engine::Engine;
use super::options::Builder;
use super::report::{Report, Solution};
use super::request::Request;
use crate::csr_matrix::CsrMatrix;
use crate::error::Error;
use crate::kernel::{Exec, Workers, memory};
use crate::matrix::analysis::Input;
use crate::matrix::graph::{self, GraphKind};
use crate::matrix::input::{AsMatrix, MatrixRef, taken_over};
use crate::observer::{Observer, unobserved};
use crate::precond::amg::hierarchy::Hierarchy;
use crate::team::alone::Alone;
use crate::team::rows::Rows;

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
    pub(super) workers: Workers,
    pub(super) engine: Engine<Alone>,
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Solver");
        fields.field("size", &self.size()).field("method", &self.engine.options.method);
        fields.field("preconditioner", &self.preconditioner()).finish_non_exhaustive()
    }
}

impl Builder {
    /// Checks and analyses the matrix, lays it out and builds the preconditioner.
    ///
    /// An indefinite matrix is no error here: its solves end as
    /// [`NotPositiveDefinite`](crate::Status::NotPositiveDefinite).
    pub fn build(&self, matrix: &(impl AsMatrix + ?Sized)) -> Result<Solver, Error> {
        self.build_observed(matrix, &mut unobserved)
    }

    /// [`build`](Self::build), with an observer that is [told of each phase](Observer::preparing)
    /// and may stop the set-up.
    pub fn build_observed(
        &self,
        matrix: &(impl AsMatrix + ?Sized),
        observer: &mut dyn Observer,
    ) -> Result<Solver, Error> {
        self.build_from(matrix.as_matrix()?, observer)
    }

    /// [`build_observed`](Self::build_observed), which frees the matrix as soon as it can. For the command.
    #[doc(hidden)]
    pub fn build_consuming(
        &self,
        matrix: CsrMatrix,
        observer: &mut dyn Observer,
    ) -> Result<Solver, Error> {
        self.build_from(taken_over(matrix)?, observer)
    }

    fn build_from(&self, matrix: MatrixRef, observer: &mut dyn Observer) -> Result<Solver, Error> {
        self.check()?;
        let work = matrix.stored.nonzeros() + matrix.stored.height();
        let (input, mut workers) = (input(matrix)?, Workers::new(self.threads.clone()));
        let engine = workers.run(work, |exec| Engine::new(exec, input, self, observer))??;
        Ok(Solver { workers, engine })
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

    /// The number of unknowns.
    pub fn size(&self) -> usize {
        self.engine.prepared.diagonal.len()
    }

    /// The stored entries of the matrix, in both triangles.
    pub fn nonzeros(&self) -> usize {
        self.engine.prepared.nonzeros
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
        self.engine.prepared.kind()
    }

    /// What set-up chose and adjusted. Each [`Report`] repeats these.
    pub fn notes(&self) -> &[String] {
        &self.engine.prepared.notes
    }

    /// The multigrid hierarchy, if that is the preconditioner in use.
    pub fn hierarchy(&self) -> Option<Hierarchy> {
        self.engine.prepared.preconditioning.current.hierarchy()
    }

    /// The unknowns of a node, as given or found; 1 for a scalar matrix.
    pub fn block_size(&self) -> usize {
        self.engine.prepared.block_size()
    }

    /// The kind of graph that the matrix has, as the automatic choice sees it. Finding it takes as
    /// long as a few steps.
    pub fn graph_kind(&mut self) -> Result<GraphKind, Error> {
        self.on_threads(|exec, engine| {
            Ok(graph::kind(&engine.prepared.matrix.to_rows(exec)?.local)?)
        })
    }

    /// Changes the stopping rule for later solves; see [`Builder::rtol`].
    pub fn set_tolerance(&mut self, rtol: f64, atol: f64) -> Result<(), Error> {
        self.engine.set_options(self.engine.options.clone().rtol(rtol).atol(atol))
    }

    /// Changes the [most steps](Builder::max_iterations) of later solves.
    pub fn set_max_iterations(&mut self, limit: usize) -> Result<(), Error> {
        self.engine.set_options(self.engine.options.clone().max_iterations(limit))
    }

    /// Changes the [bounds](Builder::eigenvalue_bounds), which an update leaves as they were.
    pub fn set_eigenvalue_bounds(&mut self, least: f64, greatest: f64) -> Result<(), Error> {
        self.engine.set_options(self.engine.options.clone().eigenvalue_bounds(least, greatest))
    }

    /// Solves Ax = b from zero. Whatever the status, x holds the last iterate, or after a
    /// breakdown the best one.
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

    /// Solves for `columns` right-hand sides from zero, each with a report of its own. They lie
    /// one after another in b, and so do their solutions in x. Up to eight share each pass over
    /// the matrix and the preconditioner, which takes memory for 32 more vectors during the call.
    pub fn solve_columns(
        &mut self,
        columns: usize,
        b: &[f64],
        x: &mut [f64],
    ) -> Result<Vec<Report>, Error> {
        self.run_columns(columns, Request { b, x, from_x: false, observer: &mut unobserved })
    }

    /// [`solve_columns`](Self::solve_columns), starting from the x given.
    pub fn solve_columns_from(
        &mut self,
        columns: usize,
        b: &[f64],
        x: &mut [f64],
    ) -> Result<Vec<Report>, Error> {
        self.solve_columns_observed(columns, b, x, &mut unobserved)
    }

    /// [`solve_columns_from`](Self::solve_columns_from) with an observer, which sees the steps of
    /// each column in order, and may stop that column.
    pub fn solve_columns_observed(
        &mut self,
        columns: usize,
        b: &[f64],
        x: &mut [f64],
        observer: &mut dyn Observer,
    ) -> Result<Vec<Report>, Error> {
        self.run_columns(columns, Request { b, x, from_x: true, observer })
    }

    fn run_columns(&mut self, columns: usize, request: Request) -> Result<Vec<Report>, Error> {
        self.on_threads(|exec, engine| engine.solve_columns(exec, columns, request))
    }

    fn run(&mut self, request: Request) -> Result<Report, Error> {
        self.on_threads(|exec, engine| engine.solve(exec, request))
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
        self.update_observed(matrix, reuse, &mut unobserved)
    }

    /// [`update_with`](Self::update_with), with an observer that is
    /// [told of each phase](Observer::preparing). If it stops the update, the solver keeps the old
    /// matrix, and has no preconditioner until the next update.
    pub fn update_observed(
        &mut self,
        matrix: &(impl AsMatrix + ?Sized),
        reuse: Reuse,
        observer: &mut dyn Observer,
    ) -> Result<Reuse, Error> {
        let input = input(matrix.as_matrix()?)?;
        self.on_threads(|exec, engine| engine.update(exec, input, reuse, observer))
    }

    /// z = M⁻¹r: one application of the preconditioner, for use in another iteration.
    pub fn precondition(&mut self, r: &[f64], z: &mut [f64]) -> Result<(), Error> {
        self.on_threads(|exec, engine| engine.precondition(exec, r, z))
    }

    /// y = Ax on the solver's own kernel and threads, with any mirrored triangle included.
    ///
    /// Only the lengths are checked: a NaN in x gives NaNs in y.
    ///
    /// ```
    /// let mut solver = sqrtk::Solver::new(&sqrtk::gallery::poisson(1, 3)?)?;
    /// let mut y = [0.0; 3];
    /// solver.multiply(&[1.0, 1.0, 1.0], &mut y)?;
    /// assert_eq!(y, [1.0, 0.0, 1.0]);
    /// # Ok::<(), sqrtk::Error>(())
    /// ```
    pub fn multiply(&mut self, x: &[f64], y: &mut [f64]) -> Result<(), Error> {
        self.on_threads(|exec, engine| engine.multiply(exec, x, y))
    }

    /// Removes from v its part in the null space, found or supplied.
    ///
    /// This turns any solution of a singular system into the one that a solve returns.
    pub fn project(&mut self, v: &mut [f64]) -> Result<(), Error> {
        self.on_threads(|exec, engine| engine.project(exec, v))
    }

    pub(super) fn on_threads<R: Send>(
        &mut self,
        work: impl FnOnce(Exec, &mut Engine<Alone>) -> Result<R, Error> + Send,
    ) -> Result<R, Error> {
        let size = self.work();
        self.workers.run(size, |exec| work(exec, &mut self.engine))?
    }

    fn work(&self) -> usize {
        self.nonzeros() + self.size()
    }
}

fn input(matrix: MatrixRef<'_>) -> Result<Input<'_, Alone>, Error> {
    let (rows, columns) = matrix.shape();
    if rows != columns {
        return Err(Error::NotSquare { rows, columns });
    }
    Ok(Input { rows: Rows::whole(matrix.stored), by_columns: matrix.by_columns })
}

#[test]
fn multigrid_falls_back_from_single_to_double_precision() {
    use super::any_preconditioner::AnyPreconditioner::Amg;
    let a = crate::gallery::poisson(2, 40).unwrap();
    let mut solver = Solver::builder().preconditioner(Preconditioner::Amg).build(&a).unwrap();
    let Amg(amg) = &mut solver.engine.prepared.preconditioning.current else { unreachable!() };
    amg.spoil();
    let (mut x, mut product) = (vec![0.0; 1600], vec![0.0; 1600]);
    let report = solver.solve(&[1.0; 1600], &mut x).unwrap();
    assert!(report.converged() && report.to_string().contains("double precision"), "{report}");
    assert!(report.route().len() == 2 && report.iterations() < 15, "{report}");
    a.iter().for_each(|(value, (i, j))| product[i as usize] += value * x[j as usize]);
    assert!(product.iter().all(|product| (product - 1.0).abs() < 1e-6));
}
