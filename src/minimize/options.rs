//! What a caller can choose.

use std::sync::Arc;

use crate::error::Error;
use crate::kernel::{Exec, Threads, Workers};
use crate::observer::{InCallersEnvironment, Observer, unobserved};
use crate::solver::options::Builder;

/// The options of a minimisation, and a function for each method.
///
/// A run converges when a freshly computed residual (‖∇J‖₂, unless the method says otherwise) is at
/// most `atol`, or is at most `rtol` times its size at the start while J has stopped falling nearby.
#[must_use]
pub struct Minimizer<'a> {
    pub(super) options: Options,
    workers: Workers,
    observer: Option<&'a mut dyn Observer>,
}

#[derive(Clone, Debug)]
pub(super) struct Options {
    /// The tolerances and the threads, which mean what they do in a linear solve.
    pub shared: Builder,
    pub max_iterations: Option<usize>,
    pub convexity: f64,
    pub is_damped: bool,
    pub linear: Builder,
    pub inner_rtol: Option<f64>,
    pub batch: usize,
    pub seed: u64,
}

impl Default for Minimizer<'_> {
    fn default() -> Self {
        let options = Options {
            shared: Builder::default(),
            max_iterations: None,
            convexity: 0.0,
            is_damped: true,
            linear: Builder::default().max_iterations(2000),
            inner_rtol: None,
            batch: 1,
            seed: 0,
        };
        Self { options, workers: Workers::new(Threads::Auto), observer: None }
    }
}

impl std::fmt::Debug for Minimizer<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Minimizer").field("options", &self.options).finish_non_exhaustive()
    }
}

impl<'a> Minimizer<'a> {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// The relative tolerance; 1e-8 by default.
    pub fn rtol(mut self, rtol: f64) -> Self {
        self.options.shared.rtol = rtol;
        self
    }

    /// The absolute tolerance; 0 by default. Give one when starting close to the solution.
    pub fn atol(mut self, atol: f64) -> Self {
        self.options.shared.atol = atol;
        self
    }

    /// The most steps of one run: by default 500 for Newton and Gauss–Newton, and else 100 000.
    pub fn max_iterations(mut self, max_iterations: usize) -> Self {
        self.options.max_iterations = Some(max_iterations);
        self
    }

    /// Promises that J is α-convex: (∇J(v) − ∇J(u))·(v − u) ≥ α‖v − u‖². The report then has an
    /// [error bound](super::Report::error_bound), and the accelerated methods a linear rate.
    pub fn convexity(mut self, alpha: f64) -> Self {
        self.options.convexity = alpha;
        self
    }

    /// Whether Newton and Gauss–Newton search along each step, as by default, or take it whole.
    pub fn damped(mut self, damped: bool) -> Self {
        self.options.is_damped = damped;
        self
    }

    /// The solver of Newton's symmetric systems. Its tolerances and threads are overridden.
    pub fn linear_solver(mut self, solver: Builder) -> Self {
        self.options.linear = solver;
        self
    }

    /// Fixes the tolerance of the linear solves in Newton and Gauss–Newton, which by default
    /// tightens as the run converges.
    pub fn inner_rtol(mut self, rtol: f64) -> Self {
        self.options.inner_rtol = Some(rtol);
        self
    }

    /// The distinct terms in one step of stochastic gradient; 1 by default.
    pub fn batch(mut self, size: usize) -> Self {
        self.options.batch = size;
        self
    }

    /// The seed of stochastic gradient; 0 by default. One seed always gives the same run.
    pub fn seed(mut self, seed: u64) -> Self {
        self.options.seed = seed;
        self
    }

    /// The number of threads, as in [`Builder::threads`]. In a large problem the caller's functions
    /// run on these threads, and so does their own use of rayon.
    pub fn threads(self, count: usize) -> Self {
        self.on(Threads::from_count(count))
    }

    /// Runs on this pool.
    pub fn thread_pool(self, pool: Arc<rayon::ThreadPool>) -> Self {
        self.on(Threads::Pool(pool))
    }

    /// Shows each step to an observer, which may stop the run.
    pub fn observer(self, observer: &'a mut dyn Observer) -> Self {
        Self { observer: Some(observer), ..self }
    }

    fn on(mut self, threads: Threads) -> Self {
        self.workers = Workers::new(threads.clone());
        self.options.shared.threads = threads;
        self
    }

    pub(super) fn thread_count(&self) -> usize {
        self.workers.count()
    }

    /// Checks the options, and enters the pool for work whose steps touch `size` numbers.
    pub(super) fn enter<R: Send>(
        &mut self,
        size: usize,
        work: impl FnOnce(Exec, &Options, &mut dyn Observer) -> Result<R, Error> + Send,
    ) -> Result<R, Error> {
        let Self { options, workers, observer } = self;
        options.check()?;
        workers.run(size, |exec| match observer {
            Some(observer) => work(exec, options, &mut InCallersEnvironment(&mut **observer)),
            None => work(exec, options, &mut unobserved),
        })?
    }
}

impl Options {
    pub fn check(&self) -> Result<(), Error> {
        self.shared.check()?;
        self.linear.check()?;
        not_negative("the convexity α", self.convexity)?;
        self.inner_rtol.map_or(Ok(()), |rtol| fraction("inner_rtol", rtol))
    }

    pub fn limit(&self) -> usize {
        self.max_iterations.unwrap_or(self.shared.max_iterations)
    }
}

/// Refuses a parameter that breaks its rule.
pub(super) fn require(holds: bool, name: &str, value: f64, rule: &str) -> Result<(), Error> {
    if holds && value.is_finite() {
        return Ok(());
    }
    Err(Error::InvalidOption(format!("{name} is {value}; it must be {rule}")))
}

pub(super) fn positive(name: &str, value: f64) -> Result<(), Error> {
    require(value > 0.0, name, value, "finite and positive")
}

pub(super) fn not_negative(name: &str, value: f64) -> Result<(), Error> {
    require(value >= 0.0, name, value, "finite and not negative")
}

pub(super) fn fraction(name: &str, value: f64) -> Result<(), Error> {
    require((0.0..1.0).contains(&value), name, value, "at least 0 and below 1")
}
