//! The state of a run, and the [`Model`] through which it sees a problem.

use super::options::Options;
use super::problem::Objective;
use super::report::{Counts, Status};
use crate::error::Error;
use crate::kernel::float_environment::with_callers_environment;
use crate::kernel::{Exec, OutOfMemory, memory, vector};

/// What ends a run from within a step.
#[derive(Debug)]
pub(super) enum Halt {
    Ended(Status),
    Refused(Error),
}

impl From<Status> for Halt {
    fn from(status: Status) -> Self {
        Self::Ended(status)
    }
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        match error {
            Error::NotFinite { .. } => Self::Ended(Status::NotFinite),
            _ => Self::Refused(error),
        }
    }
}

impl From<OutOfMemory> for Halt {
    fn from(failure: OutOfMemory) -> Self {
        Self::Refused(failure.into())
    }
}

/// What a model's residual is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Residual {
    Gradient,
    /// (x − x⁺)/τ for a proximal step, which vanishes at the minimum as a gradient does.
    Mapping,
    Equations,
}

/// A problem as the loop sees it: a value, and a vector that must vanish.
pub(super) trait Model: Send {
    const RESIDUAL: Residual = Residual::Gradient;

    fn evaluate(&mut self, exec: Exec, x: &[f64], residual: &mut [f64]) -> Result<f64, Halt>;

    /// The size below which the residual at x cannot be told from zero.
    fn blur(&self, _: Exec, _: &[f64]) -> f64 {
        0.0
    }
}

impl Model for &mut dyn Objective {
    fn evaluate(&mut self, _: Exec, x: &[f64], residual: &mut [f64]) -> Result<f64, Halt> {
        Ok(with_callers_environment(|| Objective::evaluate(*self, x, residual)))
    }
}

#[derive(Debug)]
pub(super) struct Point {
    pub x: Vec<f64>,
    pub residual: Vec<f64>,
    pub value: f64,
    pub norm: f64,
    /// Whether the figures belong to x itself. If not, they only say when to look.
    pub is_fresh: bool,
}

impl Point {
    pub fn at(x: &[f64]) -> Result<Self, Error> {
        let (x, residual) = (memory::collect(x.iter().copied())?, memory::zeroed(x.len())?);
        Ok(Self { x, residual, value: f64::NAN, norm: f64::NAN, is_fresh: false })
    }

    pub fn is_finite(&self) -> bool {
        self.value.is_finite() && self.norm.is_finite()
    }
}

/// What a step costs, which sets how many are allowed, and how many may be spent without progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    First,
    Second,
}

/// The state of one run.
pub(super) struct Run<M> {
    pub exec: Exec,
    pub model: M,
    pub options: Options,
    pub limit: usize,
    pub counts: Counts,
    pub first_value: f64,
    pub first_norm: f64,
    /// ‖x‖ at the start, and now.
    pub first_size: f64,
    pub size: f64,
    pub notes: Vec<String>,
}

impl<M: Model> Run<M> {
    /// Evaluates the model at `point.x`.
    pub fn measure(&mut self, point: &mut Point) -> Result<(), Halt> {
        self.counts.evaluations += 1;
        point.value = self.model.evaluate(self.exec, &point.x, &mut point.residual)?;
        point.norm =
            vector::norm(self.exec, &point.residual) + self.model.blur(self.exec, &point.x);
        point.is_fresh = true;
        Ok(())
    }

    pub fn target(&self) -> f64 {
        (self.options.shared.rtol * self.first_norm).max(self.options.shared.atol)
    }

    /// The length against which a step is long or short.
    pub fn scale(&self) -> f64 {
        self.size.max(self.first_size)
    }

    pub fn note(&mut self, note: &str) {
        if !self.notes.iter().any(|known| known == note) {
            self.notes.push(note.into());
        }
    }
}
