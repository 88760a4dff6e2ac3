//! A distributed matrix prepared for any number of solves.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use super::matrix::{Distribution, Matrix};
use super::threads;
use crate::error::Error;
use crate::kernel::{Exec, Threads, Workers};
use crate::matrix::analysis::{Input, MatrixOptions};
use crate::observer::{Observer, Phase, Progress, unobserved};
use crate::precond::amg::hierarchy::Hierarchy;
use crate::solver::choices::{Method, Preconditioner, Reuse};
use crate::solver::engine::Engine;
use crate::solver::options::Builder;
use crate::solver::report::Report;
use crate::solver::request::Request;
use crate::team::Team;
use crate::team::mpi::{Ranks, Traffic};

/// [`crate::Solver`] for a distributed matrix. Vectors are this rank's part, on its own rows.
///
/// Every call that takes `&mut self` is collective, and so are building and dropping, and every rank gets the same report
/// or the same error. MPI is only ever called on the thread that calls the solver.
pub struct Solver {
    distribution: Distribution,
    workers: Workers,
    /// The entries and rows of this rank, by which the workers choose their threads.
    work: usize,
    engine: Engine<Ranks>,
    ranks_by_level: Vec<usize>,
    step: Option<Traffic>,
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Solver").field(&self.distribution).finish_non_exhaustive()
    }
}

impl Builder {
    /// [`build`](Self::build) for a distributed matrix. Collective; every rank must give the same
    /// options, the threads aside.
    ///
    /// Null vectors are given as this rank's part. A complete Cholesky factor needs a single rank.
    /// By default the ranks of a node divide its cores among them, or take one thread each if MPI
    /// was initialised below `MPI_THREAD_FUNNELED`.
    pub fn build_distributed(&self, matrix: Matrix) -> Result<Solver, Error> {
        let (distribution, rows) = (matrix.distribution(), matrix.0);
        let (team, work) = (rows.team(), rows.local.nonzeros() + rows.local.height());
        let mut workers = team.together(|| {
            check_options(team, self)?;
            // The threads start here, so that nothing later can fail on one rank alone.
            let mut workers = Workers::new(threads::for_rank(team, &self.threads)?);
            workers.run_here(work, drop)?;
            Ok(workers)
        })?;
        let input = Input { rows, by_columns: false };
        let engine =
            workers.run_here(work, |exec| Engine::new(exec, input, self, &mut unobserved))??;
        let ranks_by_level = ranks_by_level(&engine);
        Ok(Solver { distribution, workers, work, engine, ranks_by_level, step: None })
    }
}

fn check_options(team: &Ranks, options: &Builder) -> Result<(), Error> {
    options.check()?;
    // All but the threads and the parts of vectors must agree.
    let mut shared = Builder { threads: Threads::Auto, ..options.clone() };
    let MatrixOptions { null_space, nodes, .. } = &mut shared.matrix;
    null_space.fill(Arc::default());
    nodes.blank_parts();
    let all =
        team.gather(BuildHasherDefault::<DefaultHasher>::new().hash_one(format!("{shared:?}")))?;
    let cause = if let Some(rank) = all.iter().position(|other| *other != all[0]) {
        format!("ranks 0 and {rank} were given different options; all must have the same")
    } else if options.wanted() == Preconditioner::Cholesky && !team.is_alone() {
        let what = if options.method == Method::Direct {
            "method direct"
        } else {
            "preconditioner cholesky"
        };
        format!("the {what} does not run over MPI on several ranks; use cg with auto or amg")
    } else {
        return Ok(());
    };
    Err(Error::InvalidOption(cause))
}

fn ranks_by_level(engine: &Engine<Ranks>) -> Vec<usize> {
    let levels = engine.prepared.preconditioning.current.hierarchy().map(|all| all.levels);
    levels.iter().flatten().map(|level| level.holders).collect()
}

impl Solver {
    /// A solver on the defaults. Collective.
    pub fn new(matrix: Matrix) -> Result<Self, Error> {
        Builder::default().build_distributed(matrix)
    }

    /// Where the rows of its vectors lie.
    pub fn distribution(&self) -> &Distribution {
        &self.distribution
    }

    /// The stored entries of all ranks, in both triangles.
    pub fn nonzeros(&self) -> usize {
        self.engine.prepared.nonzeros
    }

    /// The threads that this rank may use.
    pub fn threads(&self) -> usize {
        self.workers.count()
    }

    /// The preconditioner in use; never `Auto`.
    pub fn preconditioner(&self) -> Preconditioner {
        self.engine.prepared.kind()
    }

    /// What set-up chose and adjusted. Each [`Report`] repeats these.
    pub fn notes(&self) -> &[String] {
        &self.engine.prepared.notes
    }

    /// The multigrid hierarchy over all ranks, if that is the preconditioner in use.
    pub fn hierarchy(&self) -> Option<Hierarchy> {
        self.engine.prepared.preconditioning.current.hierarchy()
    }

    /// How many ranks hold each multigrid level, finest first; empty without multigrid.
    pub fn ranks_by_level(&self) -> &[usize] {
        &self.ranks_by_level
    }

    /// What this rank sent in one step of the last solve, if that took any.
    pub fn step_traffic(&self) -> Option<Traffic> {
        self.step
    }

    /// Solves Ax = b from zero. Whatever the status, x holds the last iterate.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error> {
        self.run(Request { b, x, from_x: false, observer: &mut unobserved })
    }

    /// Solves Ax = b, starting from the x given.
    pub fn solve_from(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error> {
        self.solve_observed(b, x, &mut unobserved)
    }

    /// [`solve_from`](Self::solve_from) with an observer. If that of any rank stops the run, all
    /// ranks stop one step later. The iterate that it may ask for is this rank's part.
    pub fn solve_observed(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        observer: &mut dyn Observer,
    ) -> Result<Report, Error> {
        self.run(Request { b, x, from_x: true, observer })
    }

    /// Solves for `columns` right-hand sides from zero, each with a report of its own. They lie
    /// one after another in b, and so do their solutions in x.
    /// Every rank must give the same number of columns.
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
        self.metered(request, |exec, engine, request| engine.solve_columns(exec, columns, request))
    }

    fn run(&mut self, request: Request) -> Result<Report, Error> {
        self.metered(request, |exec, engine, request| engine.solve(exec, request))
    }

    /// Runs a solve, and notes what its steps send.
    fn metered<R>(
        &mut self,
        request: Request,
        solve: impl FnOnce(Exec, &mut Engine<Ranks>, Request) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let counter = self.distribution.0.team.traffic();
        let mut meter = TrafficMeter {
            observer: request.observer,
            counter,
            sent: Traffic::default(),
            step: None,
        };
        let request = Request { observer: &mut meter, ..request };
        let report = self.on_threads(|exec, engine| solve(exec, engine, request));
        self.step = meter.step;
        report
    }

    /// [`crate::Solver::set_tolerance`]. Every rank must give the same values.
    pub fn set_tolerance(&mut self, rtol: f64, atol: f64) -> Result<(), Error> {
        self.set_options(self.engine.options.clone().rtol(rtol).atol(atol))
    }

    /// [`crate::Solver::set_max_iterations`]. Every rank must give the same value.
    pub fn set_max_iterations(&mut self, limit: usize) -> Result<(), Error> {
        self.set_options(self.engine.options.clone().max_iterations(limit))
    }

    /// [`crate::Solver::set_eigenvalue_bounds`]. Every rank must give the same values.
    pub fn set_eigenvalue_bounds(&mut self, least: f64, greatest: f64) -> Result<(), Error> {
        self.set_options(self.engine.options.clone().eigenvalue_bounds(least, greatest))
    }

    fn set_options(&mut self, options: Builder) -> Result<(), Error> {
        let team = &self.distribution.0.team;
        team.together(|| check_options(team, &options))?;
        self.engine.set_options(options)
    }

    /// [`crate::Solver::update`]: new values in the same places, on the same ranks.
    pub fn update(&mut self, matrix: Matrix) -> Result<Reuse, Error> {
        self.update_with(matrix, Reuse::Auto)
    }

    /// [`crate::Solver::update_with`]. Every rank must give the same decision.
    pub fn update_with(&mut self, Matrix(mut rows): Matrix, reuse: Reuse) -> Result<Reuse, Error> {
        let own = &self.distribution.0;
        own.team.together(|| {
            if !own.ranges().eq(rows.halo.partition.ranges())
                || own.own() != rows.halo.partition.own()
            {
                return Err(Error::PatternChanged);
            }
            if own.team.gather(reuse as u8)?.iter().any(|&other| other != reuse as u8) {
                return Err(Error::InvalidOption("the ranks differ in what to reuse".into()));
            }
            Ok(())
        })?;
        // The matrix came with a communicator of its own, and a failure must be heard on ours.
        Arc::make_mut(&mut rows.halo).partition = own.clone();
        self.on_threads(|exec, engine| {
            engine.update(exec, Input { rows, by_columns: false }, reuse, &mut unobserved)
        })
    }

    /// z = M⁻¹r: one application of the preconditioner, for use in another iteration.
    pub fn precondition(&mut self, r: &[f64], z: &mut [f64]) -> Result<(), Error> {
        self.on_threads(|exec, engine| engine.precondition(exec, r, z))
    }

    /// y = Ax, with any mirrored triangle included. Only the lengths are checked.
    pub fn multiply(&mut self, x: &[f64], y: &mut [f64]) -> Result<(), Error> {
        self.on_threads(|exec, engine| engine.multiply(exec, x, y))
    }

    /// Removes from v its part in the null space.
    pub fn project(&mut self, v: &mut [f64]) -> Result<(), Error> {
        self.on_threads(|exec, engine| engine.project(exec, v))
    }

    fn on_threads<R>(
        &mut self,
        work: impl FnOnce(Exec, &mut Engine<Ranks>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let result = self.workers.run_here(self.work, |exec| work(exec, &mut self.engine))?;
        self.ranks_by_level = ranks_by_level(&self.engine);
        result
    }
}

/// Passes each step on to the caller's observer, and notes what this rank sent in it.
struct TrafficMeter<'a> {
    observer: &'a mut dyn Observer,
    counter: Arc<Mutex<Traffic>>,
    sent: Traffic,
    /// Of the last step among those with the fewest reductions: others also took a true residual.
    step: Option<Traffic>,
}

impl Observer for TrafficMeter<'_> {
    fn observe(&mut self, progress: &Progress<'_>) -> ControlFlow<()> {
        let now = self.counter.lock().map_or(self.sent, |now| *now);
        let sent = now.since(std::mem::replace(&mut self.sent, now));
        if progress.iteration > 0
            && self.step.is_none_or(|least| sent.reductions <= least.reductions)
        {
            self.step = Some(sent);
        }
        self.observer.observe(progress)
    }

    fn wants_iterate(&self) -> bool {
        self.observer.wants_iterate()
    }

    fn estimating(&mut self) -> ControlFlow<()> {
        self.observer.estimating()
    }

    fn preparing(&mut self, phase: Phase, done: f64) -> ControlFlow<()> {
        self.observer.preparing(phase, done)
    }
}
