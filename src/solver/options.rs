//! What a caller can choose.

use std::sync::Arc;

use super::choices::{Method, Preconditioner, Reuse};
use crate::error::Error;
use crate::kernel::Threads;
use crate::kernel::float_environment::FloatGuard;
use crate::matrix::analysis::MatrixOptions;
use crate::matrix::nodes::options::Coordinates;
use crate::method::{
    ConjugateGradient, FixedStep, HeavyBall, Interval, Iteration, Nesterov, SteepestDescent, Tuned,
};
use crate::precond::amg::Precision;

macro_rules! parse_by_name {
    ($($choice:ident),*) => {$(
        impl std::str::FromStr for $choice {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self, Error> {
                Self::ALL.iter().copied().find(|choice| choice.name() == name).ok_or_else(|| {
                    let (what, names) = (Self::WHAT, Self::NAMES.join(", "));
                    Error::InvalidOption(format!("unknown {what} {name:?}; the choices are {names}"))
                })
            }
        }
    )*};
}
parse_by_name!(Method, Preconditioner, Reuse);

/// The options of a [`Solver`](crate::Solver). Every one has a default that needs no tuning.
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    pub(crate) method: Method,
    pub(crate) preconditioner: Preconditioner,
    pub(crate) rtol: f64,
    pub(crate) atol: f64,
    pub(crate) reduce: Option<f64>,
    pub(crate) remember: usize,
    pub(crate) max_iterations: usize,
    pub(crate) threads: Threads,
    pub(crate) project_rhs: bool,
    pub(crate) precision: Precision,
    pub(crate) matrix: MatrixOptions,
    pub(crate) eigenvalue_bounds: Option<(f64, f64)>,
}

impl Default for Builder {
    fn default() -> Self {
        Self {
            method: Method::Cg,
            preconditioner: Preconditioner::Auto,
            rtol: 1e-8,
            atol: 0.0,
            reduce: None,
            precision: Precision::LowestSafe,
            remember: 0,
            max_iterations: 100_000,
            threads: Threads::Auto,
            project_rhs: false,
            matrix: MatrixOptions::default(),
            eigenvalue_bounds: None,
        }
    }
}

impl Builder {
    /// The method; CG by default.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// The preconditioner. One asked for by name is the one that runs.
    pub fn preconditioner(self, preconditioner: Preconditioner) -> Self {
        Self { preconditioner, ..self }
    }

    /// A solve converges when ‖b − Ax‖₂ ≤ max(rtol·‖b‖₂, atol). The default is 1e-8.
    pub fn rtol(self, rtol: f64) -> Self {
        Self { rtol, ..self }
    }

    /// See [`rtol`](Self::rtol). The default is 0.
    pub fn atol(self, atol: f64) -> Self {
        Self { atol, ..self }
    }

    /// The residual must also fall to this share of the first guess's, as far as rounding allows.
    ///
    /// Use it in a time loop. Without it, a step that changes x by less than the tolerance is not
    /// taken at all, and a field with a large offset freezes.
    pub fn reduce(self, factor: f64) -> Self {
        Self { reduce: Some(factor), ..self }
    }

    /// Keeps up to this many earlier solutions, also across an update, and improves each first
    /// guess with the best combination of them. That saves most steps where b changes smoothly.
    /// Each solution takes one vector of memory; 8 is a good number, 64 the most and 0 the default.
    pub fn remember(self, solutions: usize) -> Self {
        Self { remember: solutions, ..self }
    }

    /// The most steps of one solve; 100 000 by default.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// The number of threads. With 0, the default, the solver uses the rayon pool that it is called
    /// from, or else a pool of its own with one thread a core. Small systems use the calling thread.
    pub fn threads(self, count: usize) -> Self {
        Self { threads: Threads::from_count(count), ..self }
    }

    /// Runs on this pool.
    pub fn thread_pool(self, pool: Arc<rayon::ThreadPool>) -> Self {
        Self { threads: Threads::Pool(pool), ..self }
    }

    /// Keeps the preconditioner in double precision, where otherwise it runs in single if that is
    /// safe for CG. Set this to use [`precondition`](crate::Solver::precondition) in GMRES or MINRES,
    /// which report residuals that they have not reached unless it is linear to the last digits.
    pub fn double_precision(self, double: bool) -> Self {
        Self { precision: if double { Precision::Double } else { Precision::LowestSafe }, ..self }
    }

    /// Accepts a matrix that holds one triangle, and takes the other to mirror it.
    pub fn mirror(mut self, mirror: bool) -> Self {
        self.matrix.mirror = mirror;
        self
    }

    /// For a singular matrix, removes from b the part that no x can produce, where otherwise the
    /// solve would end as [`Inconsistent`](crate::Status::Inconsistent). The residual then refers
    /// to the projected b.
    pub fn project_rhs(self, project_rhs: bool) -> Self {
        Self { project_rhs, ..self }
    }

    /// Adds a vector to the null space; x will be orthogonal to it. Vectors that are constant on a
    /// component, as in Neumann and periodic problems, are found without this.
    pub fn null_vector(mut self, vector: &[f64]) -> Self {
        self.matrix.null_space.push(vector.into());
        self
    }

    /// The places of the nodes of an elastic body, in 2 or 3 `dimensions`, point after point. There
    /// is a point for each node or for each unknown.
    ///
    /// They give multigrid the rotations, which saves most steps on a slender body, and show whether
    /// the supports leave the body free to move. Coordinates that do not match the matrix cost time
    /// and never change the answer.
    pub fn coordinates(mut self, dimensions: usize, values: &[f64]) -> Self {
        self.matrix.nodes.coordinates = Some(Coordinates { dimensions, values: values.into() });
        self
    }

    /// Adds a vector that the matrix nearly annihilates away from the boundary, for multigrid to keep
    /// on its coarse levels. There may be up to 8, and they must be independent. They take the place
    /// of the translations and of any modes from [`coordinates`](Self::coordinates).
    pub fn near_null_vector(mut self, vector: &[f64]) -> Self {
        self.matrix.nodes.near_null_space.push(vector.into());
        self
    }

    /// The unknowns a node, from 1 to 8, in place of what is found from the matrix. With 1 the
    /// problem is treated as scalar.
    pub fn block_size(mut self, size: usize) -> Self {
        self.matrix.nodes.block_size = Some(size);
        self
    }

    /// Known bounds on the eigenvalues of A, or of M⁻¹A under a preconditioner, from which the fixed
    /// step, the heavy ball and Nesterov take their parameters. Other methods ignore them.
    ///
    /// Without bounds the first solve estimates them, at about the cost of a CG solve. Bounds that
    /// are given are trusted: if `greatest` is too low, the run ends as
    /// [`Diverged`](crate::Status::Diverged). Leave out the zeros of a singular matrix. For a
    /// negative definite one, either sign will do.
    pub fn eigenvalue_bounds(self, least: f64, greatest: f64) -> Self {
        Self { eigenvalue_bounds: Some((least, greatest)), ..self }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let _environment = FloatGuard::hold();
        for (name, value) in [("rtol", self.rtol), ("atol", self.atol)] {
            if !(value.is_finite() && value >= 0.0) {
                let cause = format!("{name} is {value}; it must be finite and not negative");
                return Err(Error::InvalidOption(cause));
            }
        }
        if let Some(factor) = self.reduce.filter(|factor| !(0.0..=1.0).contains(factor)) {
            let cause = format!("the option reduce is {factor}; it must be from 0 to 1");
            return Err(Error::InvalidOption(cause));
        }
        if self.remember > 64 {
            let cause = format!("the option remember is {}; it must be at most 64", self.remember);
            return Err(Error::InvalidOption(cause));
        }
        if let Some((least, greatest)) = self.eigenvalue_bounds
            && !(least <= greatest
                && (least > 0.0 || greatest < 0.0)
                && (greatest - least).is_finite())
        {
            return Err(Error::InvalidOption(format!(
                "the eigenvalue bounds are {least:e} and {greatest:e}; \
                 they must be finite, in rising order, and on one side of zero"
            )));
        }
        self.matrix.nodes.check()?;
        let factors =
            matches!(self.preconditioner, Preconditioner::Auto | Preconditioner::Cholesky);
        if self.method == Method::Direct && !factors {
            let cause =
                format!("the direct method cannot use the preconditioner {}", self.preconditioner);
            return Err(Error::InvalidOption(cause));
        }
        Ok(())
    }

    /// The iteration that the options ask for.
    pub(crate) fn iteration(&self) -> Box<dyn Iteration> {
        let steps = self.max_iterations;
        let given = self
            .eigenvalue_bounds
            .map(|(a, b)| Interval { least: a.abs().min(b.abs()), greatest: a.abs().max(b.abs()) });
        match self.method {
            Method::Cg | Method::Direct => Box::new(ConjugateGradient::new(steps)),
            Method::FixedStep => Box::new(Tuned::<FixedStep>::new(given, steps)),
            Method::HeavyBall => Box::new(Tuned::<HeavyBall>::new(given, steps)),
            Method::Nesterov => Box::new(Tuned::<Nesterov>::new(given, steps)),
            Method::SteepestDescent => Box::new(SteepestDescent::default()),
        }
    }

    /// The preconditioner to build: `Auto` stays only where it is a choice.
    pub(crate) fn wanted(&self) -> Preconditioner {
        match (self.method, self.preconditioner) {
            (Method::Direct, _) => Preconditioner::Cholesky,
            (Method::Cg, any) => any,
            (_, Preconditioner::Auto) => Preconditioner::None,
            (_, named) => named,
        }
    }
}
