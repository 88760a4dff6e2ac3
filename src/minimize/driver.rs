//! The loop that every general method runs in. A method brings a [`Model`] and its step.

use super::options::Minimizer;
use super::report::{Counts, Report, Status};
use super::run::{Halt, Model, Order, Point, Residual, Run};
use super::stop::{self, Stall};
use crate::error::{Error, check_vector};
use crate::kernel::vector;
use crate::observer::{Observer, Progress};

/// The default limit on Newton's steps, each of which is a linear solve.
const NEWTON_STEPS: usize = 500;

/// Moves from the first point to the second, which arrives holding the point before the first.
pub(super) type Step<'a, M> =
    &'a mut (dyn FnMut(&mut Run<M>, &Point, &mut Point) -> Result<(), Halt> + Send);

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
