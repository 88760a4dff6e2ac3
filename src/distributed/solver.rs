//! A distributed matrix prepared for any number of solves.

use super::comm::{Comm, Traffic};
use super::placement::Placement;
use super::prepared::{Built, Prepared};
use super::seams::Sums;
use super::solving::{Audience, Solving};
use super::{Distribution, Matrix, threads, wire};
use crate::error::check_vector;
use crate::kernel::{Buffer, Exec, Spread, Workers, vector};
use crate::method::{Iteration, Vectors};
use crate::observer::unobserved;
use crate::{Builder, Error, Hierarchy, Method, Observer, Preconditioner, Report};

/// [`crate::Solver`] for a distributed matrix. Vectors are this rank's part, on its own rows.
///
/// Building, solving, multiplying and dropping are collective, and every rank gets the same report
/// or the same error. MPI is only ever called on the thread that calls the solver.
pub struct Solver {
    distribution: Distribution,
    options: Builder,
    workers: Workers,
    prepared: Prepared,
    /// With room for two vectors on the working rows.
    placement: Option<(Placement, [Buffer<f64>; 2])>,
    method: Box<dyn Iteration>,
    vectors: Vectors,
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
    /// The methods are CG and steepest descent, and the preconditioners none, Jacobi and multigrid.
    /// By default the ranks of a node divide its cores among them, or take one thread each if MPI
    /// was initialised below `MPI_THREAD_FUNNELED`.
    pub fn build_distributed(&self, matrix: Matrix) -> Result<Solver, Error> {
        let (distribution, comm) = (matrix.distribution(), matrix.0.comm().clone());
        comm.together(|| {
            check_options(&comm, self)?;
            let mut workers = Workers::new(threads::for_rank(&comm, &self.threads)?);
            let work = matrix.0.local.nonzeros() + matrix.0.local.height();
            let (prepared, placement) =
                workers.run_here(work, |exec| Prepared::new(exec, matrix.0, self))??;
            let n = prepared.matrix.own().height();
            let with_room =
                |placement| Ok::<_, Error>((placement, [Buffer::zeroed(n)?, Buffer::zeroed(n)?]));
            Ok(Solver {
                distribution,
                options: self.clone(),
                workers,
                prepared,
                placement: placement.map(with_room).transpose()?,
                method: crate::solver::iteration(self),
                vectors: Vectors::new(n)?,
                step: None,
            })
        })
    }
}

fn check_options(comm: &Comm, options: &Builder) -> Result<(), Error> {
    use Preconditioner::{Amg, Auto, Jacobi, None};
    options.check()?;
    let Builder { method, preconditioner, rtol, atol, max_iterations, .. } = *options;
    let switches = u64::from(options.project_rhs) << 1 | u64::from(options.wishes.mirror);
    let choices = [method as u64, preconditioner as u64, max_iterations as u64, switches];
    let all = comm.gather([choices, [rtol, atol, 0.0, 0.0].map(f64::to_bits)])?;
    let cause = if let Some(rank) = all.iter().position(|other| *other != all[0]) {
        format!("ranks 0 and {rank} were given different options; all must have the same")
    } else if !matches!(method, Method::Cg | Method::SteepestDescent) {
        format!("the method {method} does not run over MPI; the choices are cg, steepest-descent")
    } else if !matches!(preconditioner, Auto | None | Jacobi | Amg) {
        format!(
            "the preconditioner {preconditioner} does not run over MPI; \
             the choices are auto, none, jacobi, amg"
        )
    } else if !options.wishes.null_space.is_empty() {
        "null space vectors cannot be supplied over MPI; constants are found without them".into()
    } else {
        return Ok(());
    };
    Err(Error::InvalidOption(cause))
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
        self.prepared.nonzeros
    }

    /// The threads that this rank may use.
    pub fn threads(&self) -> usize {
        self.workers.count()
    }

    /// The preconditioner in use; never `Auto`.
    pub fn preconditioner(&self) -> Preconditioner {
        self.prepared.built.kind()
    }

    /// What set-up chose and adjusted. Each [`Report`] repeats these.
    pub fn notes(&self) -> &[String] {
        &self.prepared.notes
    }

    /// The multigrid hierarchy over all ranks, if that is the preconditioner in use.
    pub fn hierarchy(&self) -> Option<Hierarchy> {
        let Built::Multigrid(multigrid) = &self.prepared.built else { return None };
        Some(multigrid.hierarchy.clone())
    }

    /// How many ranks hold each multigrid level, finest first; empty without multigrid.
    pub fn ranks_by_level(&self) -> &[usize] {
        if let Built::Multigrid(multigrid) = &self.prepared.built {
            &multigrid.holders
        } else {
            &[]
        }
    }

    /// What this rank sent in one step of the last solve, if that took any.
    pub fn step_traffic(&self) -> Option<Traffic> {
        self.step
    }

    /// Solves Ax = b from zero. Whatever the status, x holds the last iterate.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error> {
        self.run(b, x, false, &mut unobserved)
    }

    /// Solves Ax = b, starting from the x given.
    pub fn solve_from(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error> {
        self.run(b, x, true, &mut unobserved)
    }

    /// [`solve_from`](Self::solve_from) with an observer. If that of any rank stops the run, all
    /// ranks stop one step later. The iterate that it may ask for is this rank's part.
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
        self.check([
            (wire::RHS, b, true),
            (if from_x { wire::GUESS } else { wire::X }, x, from_x),
        ])?;
        let sums = Sums::new(&self.distribution.0.comm);
        let own = [from_x && x.iter().any(|&x| x != 0.0), observer.wants_iterate()];
        let [has_guess, wants_iterate] = sums.comm.sum(own.map(f64::from)).map(|ranks| ranks > 0.0);
        let work = self.work();
        let Self { options, workers, prepared, placement, method, vectors: v, step, .. } = self;
        Ok(workers.run_here(work, |exec| {
            let solving =
                Solving { exec, options, prepared, method: &mut **method, v, sums: &sums };
            let mut audience = Audience { observer, wants_iterate, placed: None, step: None };
            let Some((placement, [c, y])) = placement else {
                let report = solving.solve((b, x), has_guess, &mut audience);
                *step = audience.step;
                return report;
            };
            placement.gather(b, c);
            if has_guess {
                placement.gather(x, y);
            }
            audience.placed = Some((placement, x));
            let report = solving.solve((c, y), has_guess, &mut audience);
            *step = audience.step;
            placement.scatter(y, x);
            report
        })?)
    }

    /// y = Ax, with any mirrored triangle included. Only the lengths are checked.
    pub fn multiply(&mut self, x: &[f64], y: &mut [f64]) -> Result<(), Error> {
        self.check([(wire::X, x, false), (wire::VECTOR, y, false)])?;
        self.on_working_rows(Some(x), y, |exec, Prepared { transform, matrix, .. }, v| {
            transform.multiply(exec, matrix, (1.0, &v.r), [&mut v.p, &mut v.q]);
            std::mem::swap(&mut v.r, &mut v.q);
        })
    }

    /// Removes from v its part in the null space.
    pub fn project(&mut self, v: &mut [f64]) -> Result<(), Error> {
        self.check([(wire::VECTOR, v, true)])?;
        self.on_working_rows(None, v, |exec, prepared, v| {
            prepared.transform.null.project(exec, &mut v.r);
        })
    }

    /// Carries `input`, or else `output`, to the working vector r, and r back after `change`.
    fn on_working_rows(
        &mut self,
        input: Option<&[f64]>,
        output: &mut [f64],
        change: impl FnOnce(Exec, &mut Prepared, &mut Vectors),
    ) -> Result<(), Error> {
        let work = self.work();
        let Self { workers, prepared, placement, vectors: v, .. } = self;
        Ok(workers.run_here(work, |exec| {
            match placement {
                Some((placement, _)) => placement.gather(input.unwrap_or(output), &mut v.r),
                None => vector::copy(exec, &mut v.r, input.unwrap_or(output)),
            }
            change(exec, prepared, v);
            match placement {
                Some((placement, _)) => placement.scatter(&v.r, output),
                None => vector::copy(exec, output, &v.r),
            }
        })?)
    }

    /// Refuses, on all ranks, a vector of the wrong length or, where asked, one that is not finite.
    /// It also starts the threads, so that nothing later can fail on one rank alone.
    fn check<const N: usize>(
        &mut self,
        vectors: [(&'static str, &[f64], bool); N],
    ) -> Result<(), Error> {
        let (work, rows) = (self.work(), &self.distribution);
        rows.0.comm.together(|| {
            for (what, v, must_be_finite) in vectors {
                if must_be_finite || v.len() != rows.local_size() {
                    check_vector(what, v, rows.local_size()).map_err(|mut error| {
                        if let Error::NotFinite { row, .. } = &mut error {
                            *row += rows.rows().start as usize;
                        }
                        error
                    })?;
                }
            }
            Ok(self.workers.run_here(work, drop)?)
        })
    }

    fn work(&self) -> usize {
        let own = self.prepared.matrix.own();
        own.nonzeros() + own.height()
    }
}
