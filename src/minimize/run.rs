//! The loop that every general method runs in. A method brings a [`Model`] and its step.

use super::options::Options;
use super::report::{Counts, Report, Status};
use super::stop::{self, Stall};
use super::{Minimizer, Objective};
use crate::error::check_vector;
use crate::kernel::{Exec, memory, vector};
use crate::{Error, Observer, Progress};

/// The default limit on Newton's steps, each of which is a linear solve.
const NEWTON_STEPS: usize = 500;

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

impl From<crate::kernel::OutOfMemory> for Halt {
    fn from(failure: crate::kernel::OutOfMemory) -> Self {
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
        Ok(Objective::evaluate(*self, x, residual))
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
    fn at(x: &[f64]) -> Result<Self, Error> {
        let (x, residual) = (memory::collect(x.iter().copied())?, memory::zeroed(x.len())?);
        Ok(Self { x, residual, value: f64::NAN, norm: f64::NAN, is_fresh: false })
    }

    pub fn is_finite(&self) -> bool {
        self.value.is_finite() && self.norm.is_finite()
    }
}

/// Moves from the first point to the second, which arrives holding the point before the first.
pub(super) type Step<'a, M> =
    &'a mut (dyn FnMut(&mut Run<M>, &Point, &mut Point) -> Result<(), Halt> + Send);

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
    notes: Vec<String>,
}

impl Minimizer<'_> {
    pub(super) fn run<M: Model>(
        &mut self,
        order: Order,
        model: M,
        x: &mut [f64],
        step: Step<M>,
    ) -> Result<Report, Error> {
        check_vector("the first guess", x, x.len())?;
        let (passes, limit) = match order {
            Order::First => (3, self.options.limit()),
            Order::Second => (8, self.options.max_iterations.unwrap_or(NEWTON_STEPS)),
        };
        self.enter(passes * x.len(), |exec, options, observer| {
            let size = vector::norm(exec, x);
            let mut run = Run {
                exec,
                model,
                options: options.clone(),
                limit,
                counts: Counts::default(),
                first_value: f64::NAN,
                first_norm: f64::NAN,
                first_size: size,
                size,
                notes: Vec::new(),
            };
            let mut points = [Point::at(x)?, Point::at(x)?, Point::at(x)?];
            let ending = run.iterate(&mut points, order, step, observer);
            x.copy_from_slice(&points[0].x);
            let status = status_of(ending)?;
            let status = status_of(stop::verdict(&mut run, status, &mut points))?;
            Ok(run.report(status, &points[0]))
        })
    }
}

fn status_of(ending: Result<Status, Halt>) -> Result<Status, Error> {
    match ending {
        Ok(status) | Err(Halt::Ended(status)) => Ok(status),
        Err(Halt::Refused(error)) => Err(error),
    }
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

    /// Leaves the last finite iterate in the first of the points.
    fn iterate(
        &mut self,
        [here, other, spare]: &mut [Point; 3],
        order: Order,
        step: Step<M>,
        observer: &mut dyn Observer,
    ) -> Result<Status, Halt> {
        self.measure(here)?;
        (self.first_value, self.first_norm) = (here.value, here.norm);
        stop::admit(self, here, here)?;
        let mut stall = Stall::new(order);
        loop {
            if !here.is_fresh && here.norm <= self.target() {
                self.measure(here)?;
            }
            let shown = observer.wants_iterate().then_some(&here.x[..]);
            let progress =
                Progress::scaled(self.counts.iterations, here.norm, 1.0, self.first_norm, shown);
            let is_stopped = observer.observe(&progress).is_break();
            let is_met = stop::has_converged(self, here, other, spare)?;
            if is_met && (order == Order::First || stop::has_settled(self, here, other)) {
                return Ok(Status::Converged);
            } else if is_stopped {
                return Ok(Status::Interrupted);
            } else if stall.is_stuck(self, here, other) {
                return Ok(Status::AccuracyLimit);
            } else if self.counts.iterations >= self.limit {
                return Ok(Status::MaxIterations);
            }
            self.size = match step(self, here, other) {
                // The step that was to confirm x found nothing better.
                Err(Halt::Ended(Status::AccuracyLimit | Status::LineSearchFailed)) if is_met => {
                    return Ok(Status::Converged);
                }
                stepped => stepped.and_then(|()| Ok(stop::admit(self, here, other)?))?,
            };
            self.counts.iterations += 1;
            std::mem::swap(here, other);
        }
    }

    fn report(mut self, status: Status, end: &Point) -> Report {
        self.notes.extend(status.cause().map(String::from));
        let is_norm = M::RESIDUAL == Residual::Equations;
        Report {
            status,
            counts: self.counts,
            value: if is_norm { 0.5 * end.value * end.value } else { end.value },
            residual: end.norm,
            first_residual: self.first_norm,
            convexity: self.options.convexity,
            notes: self.notes,
        }
    }
}
