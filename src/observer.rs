//! Watching a run, and stopping it.

use std::ops::ControlFlow;

use crate::kernel::float_environment::with_callers_environment;

/// Where a run stands: at its start, and after each step.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// Steps taken so far; 0 at the start.
    pub iteration: usize,
    /// What the stopping test measures: ‖b − Ax‖₂ as the method tracks it, or a gradient's norm.
    pub residual: f64,
    /// `residual` over the size that the relative tolerance refers to, usually ‖b‖₂.
    pub relative_residual: f64,
    /// The current x, for an observer that [asks for it](WithIterate).
    pub iterate: Option<&'a [f64]>,
    /// Which right-hand side this is, counted from 0, where several are solved in one call.
    pub column: usize,
}

impl<'a> Progress<'a> {
    /// From the norms of a system that was multiplied by `scale`.
    pub(crate) fn scaled(
        iteration: usize,
        residual: f64,
        scale: f64,
        reference: f64,
        iterate: Option<&'a [f64]>,
    ) -> Self {
        let relative_residual = if residual == 0.0 { 0.0 } else { residual / reference };
        Self { iteration, residual: residual / scale, relative_residual, iterate, column: 0 }
    }
}

/// A long piece of work that takes no steps: a part of set-up, or the building of another
/// preconditioner in the middle of a solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// Checking the matrix, and laying it out for products.
    Analysis,
    /// Building the levels of multigrid.
    Multigrid,
    /// Finding an order in which a Cholesky factor fills in little.
    Ordering,
    /// Computing a Cholesky factor, an incomplete one, or an approximate inverse of one.
    Factoring,
}

impl std::fmt::Display for Phase {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Analysis => "analysing the matrix",
            Self::Multigrid => "building multigrid",
            Self::Ordering => "ordering for a Cholesky factor",
            Self::Factoring => "factoring",
        })
    }
}

/// Sees each step of a run and may stop it, which ends the run as interrupted.
///
/// A closure `|progress: &Progress| ControlFlow::Continue(())` is an observer. It is called on one
/// of the solver's threads, or on the caller's own when the run is serial.
pub trait Observer: Send {
    /// Returns `Break` to stop the run.
    fn observe(&mut self, progress: &Progress<'_>) -> ControlFlow<()>;

    /// Whether [`Progress::iterate`] must be filled in, which costs a pass over x at each step.
    fn wants_iterate(&self) -> bool {
        false
    }

    /// Called again and again while a method estimates its eigenvalue bounds before the first step,
    /// which can take as long as a solve. Returns `Break` to stop the run.
    fn estimating(&mut self) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// Called again and again during a phase, with the rough share of it that is done. Returns
    /// `Break` to stop the run, or to end a set-up with [`Error::Interrupted`](crate::Error).
    fn preparing(&mut self, _phase: Phase, _done: f64) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

impl<F: FnMut(&Progress<'_>) -> ControlFlow<()> + Send> Observer for F {
    fn observe(&mut self, progress: &Progress<'_>) -> ControlFlow<()> {
        self(progress)
    }
}

/// Wraps an observer so that it is shown the current x.
#[derive(Debug)]
pub struct WithIterate<O>(pub O);

impl<O: Observer> Observer for WithIterate<O> {
    fn observe(&mut self, progress: &Progress<'_>) -> ControlFlow<()> {
        self.0.observe(progress)
    }

    fn wants_iterate(&self) -> bool {
        true
    }

    fn estimating(&mut self) -> ControlFlow<()> {
        self.0.estimating()
    }

    fn preparing(&mut self, phase: Phase, done: f64) -> ControlFlow<()> {
        self.0.preparing(phase, done)
    }
}

/// Runs a caller's observer in the caller's floating-point environment.
pub(crate) struct InCallersEnvironment<'a>(pub &'a mut dyn Observer);

impl Observer for InCallersEnvironment<'_> {
    fn observe(&mut self, progress: &Progress<'_>) -> ControlFlow<()> {
        with_callers_environment(|| self.0.observe(progress))
    }

    fn wants_iterate(&self) -> bool {
        self.0.wants_iterate()
    }

    fn estimating(&mut self) -> ControlFlow<()> {
        with_callers_environment(|| self.0.estimating())
    }

    fn preparing(&mut self, phase: Phase, done: f64) -> ControlFlow<()> {
        with_callers_environment(|| self.0.preparing(phase, done))
    }
}

/// The observer of a run that nobody watches.
pub(crate) fn unobserved(_: &Progress<'_>) -> ControlFlow<()> {
    ControlFlow::Continue(())
}
