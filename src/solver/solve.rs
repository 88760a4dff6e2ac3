//! One solve: load b, iterate, store x, verify it in the caller's own terms, and report.

use std::sync::{Arc, Mutex};

use super::choices::Preconditioner as Kind;
use super::limits::Limits;
use super::memory::{Memory, Space};
use super::operator::{Stop, WorkingOperator};
use super::options::Builder;
use super::report::{Estimates, Remarks, Report};
use super::request::{Relay, Request};
use super::route::Route;
use crate::error::Error;
use crate::kernel::{Exec, vector};
use crate::matrix::action::{Action, Diagonal};
use crate::matrix::null_space::NullSpace;
use crate::matrix::transform::{Loaded, Transform};
use crate::method::status::{Ending, Status};
use crate::method::{Goal, Iteration, Preconditioner, Run, System, Vectors, Watch};
use crate::monitor::Monitor;
use crate::observer::Observer;
use crate::team::Team;

/// Rows in different units must each come within this factor of the tolerance.
const ROW_SLACK: f64 = 10.0;

/// A weighted net source below this may be rounding that came from the rows in large units.
const SMALL_SOURCE: f64 = 1e-3;

/// A residual below this share of ‖Dx‖ is the rounding of Ax.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// A system that is ready to be solved: a prepared matrix, or the caller's operator.
pub(super) trait Solvable<C> {
    fn parts(&mut self) -> Parts<'_, C>;

    /// Undoes what was meant for the last solve alone.
    fn begin(&mut self) {}

    /// Sees the loaded right-hand side, before anything is multiplied. It may overwrite q.
    fn tune(&mut self, _: Exec, _: &mut dyn Iteration, _: &mut Vectors) {}

    /// The step at which a run that has just started should first be reviewed. `None` if set-up
    /// has found the matrix indefinite, so that no step is taken.
    fn first_review(&mut self, _: &Run) -> Option<usize> {
        Some(usize::MAX)
    }

    /// Looks at a run that has paused or ended, and may change the preconditioner.
    fn review(&mut self, _: Exec, pause: Pause) -> Verdict {
        pause.ending.map_or(Verdict::GoOn { until: usize::MAX }, Verdict::End)
    }
}

/// A run that is up for review.
pub(super) struct Pause<'a> {
    pub run: &'a Run<'a>,
    /// `None` if it can go on.
    pub ending: Option<Ending>,
    pub residual: &'a [f64],
    pub method: &'a mut dyn Iteration,
    pub monitor: &'a dyn Monitor,
}

pub(super) enum Verdict {
    GoOn {
        until: usize,
    },
    /// The preconditioner has changed, and the method must start afresh from x, or from zero.
    Restart {
        until: usize,
        keeps_x: bool,
    },
    End(Ending),
    /// A run that has only paused must end like this.
    Stop(Ending),
}

/// What a solve uses of its system.
pub(super) struct Parts<'a, C> {
    pub transform: &'a mut Transform<C>,
    pub null: &'a mut NullSpace<C>,
    pub matrix: &'a mut dyn Action,
    pub preconditioner: &'a mut dyn Preconditioner,
    pub kind: Kind,
    pub diagonal: Diagonal<'a>,
    /// Whether `null` is certain to be all of it, so that no run need look out for more.
    pub is_null_space_known: bool,
    /// For rows in different units, the weights that make their squared residuals alike.
    pub row_weights: Option<&'a Arc<Vec<f64>>>,
    pub notes: &'a Arc<[String]>,
}

pub(super) struct Solve<'a, C> {
    pub exec: Exec,
    pub options: &'a Builder,
    pub system: &'a mut dyn Solvable<C>,
    pub method: &'a mut dyn Iteration,
    pub v: &'a mut Vectors,
    pub memory: Option<&'a mut Memory>,
}

/// The caller's side of a run, with the units that lead there.
struct Caller<'a> {
    request: Request<'a>,
    loaded: Loaded,
    limits: Limits,
    /// Whether the observer of any rank wants x, which takes all ranks to form.
    wants_iterate: bool,
    stop: Stop,
    route: Route,
}

impl<C: Team> Solve<'_, C> {
    pub fn run(mut self, request: Request) -> Result<Report, Error> {
        let (exec, options) = (self.exec, self.options);
        self.system.begin();
        let Parts { transform, null, row_weights, kind, .. } = self.system.parts();
        let route = Route::start(kind);
        let has_guess = transform.check_system(exec, request.b, request.x, request.from_x)?;
        let team = transform.team().clone();
        let loaded = transform.load(exec, null, request.b, &mut self.v.b);
        let mut limits = Limits::new(options, &loaded);
        limits.is_source_uncertain = null.is_inexact();
        let is_adjusted = transform.has_fixed() || null.dimension() > 0;
        let weights = row_weights.filter(|_| limits.is_relative).cloned();
        self.system.tune(exec, self.method, self.v);

        let has_guess = has_guess && loaded.working > 0.0;
        if has_guess {
            self.load_guess(&loaded, request.x);
        }
        let weighted = weights.as_deref().map(Vec::as_slice).map(|weights| {
            let [squares] = team.sum([vector::weighted_squares(exec, &self.v.b, weights)]);
            if limits.real_source.is_none() {
                limits.real_source = self.weighted_source(request.b, &loaded, weights, squares);
            }
            (weights, (ROW_SLACK * options.rtol).powi(2) * squares)
        });
        let (target, max_iterations) = (limits.target(is_adjusted), options.max_iterations);
        let goal = Goal { reference: loaded.working, target, max_iterations, weighted };
        let wants_iterate = team.greatest(request.observer.wants_iterate().into()) > 0.0;
        let mut caller =
            Caller { request, loaded, limits, wants_iterate, stop: Stop::default(), route };
        let before = self.recall(has_guess, &goal);
        let is_improved = before.is_some();
        let mut run = self.with_system(&mut caller, |method, system, v, _| {
            Run::start(goal, method, system, v, has_guess || is_improved)
        });
        let is_frozen = self.aim(&mut run, has_guess, before);
        let mut ending = self.iterate(&mut run, &mut caller);
        // The further fall that `reduce` asks for is wanted only as far as rounding allows.
        if matches!(ending, Some(Ending::Stalled | Ending::Singular)) && run.residual <= target {
            ending = Some(Ending::Converged);
        }
        if let (Some(memory), Some(Ending::Converged), 1..) =
            (&mut self.memory, ending, run.iterations)
        {
            memory
                .add(&mut Space { exec, team: &team, matrix: self.system.parts().matrix }, self.v);
        }
        let mut report = self.conclude(&run, ending, caller);
        report.remarks.kept_guess = is_frozen && report.converged() && run.iterations == 0;
        Ok(report)
    }

    /// Improves the first guess with earlier solutions. If it did, returns the residual before.
    fn recall(&mut self, has_guess: bool, goal: &Goal) -> Option<f64> {
        let memory = self.memory.as_mut().filter(|_| goal.reference > 0.0)?;
        let Parts { transform, matrix, .. } = self.system.parts();
        if !has_guess {
            vector::fill(self.exec, &mut self.v.x, 0.0);
        }
        // Under `reduce`, a guess that meets the tolerance is not yet good enough.
        let enough = if self.options.reduce.is_some() { 0.0 } else { goal.target };
        memory.improve(
            &mut Space { exec: self.exec, team: transform.team(), matrix },
            self.v,
            enough,
        )
    }

    /// Applies the option `reduce`. Returns whether the caller's guess will come back unchanged
    /// although its residual is more than rounding.
    fn aim(&mut self, run: &mut Run, has_guess: bool, before_recall: Option<f64>) -> bool {
        let is_met = has_guess && before_recall.is_none() && run.first <= run.target();
        if self.options.reduce.is_none() && !is_met {
            return false;
        }
        let Parts { transform, diagonal, .. } = self.system.parts();
        let own = diagonal.squares(self.exec, &self.v.x, |x, d| (x * d).powi(2));
        let rounding = ROUNDING * transform.team().sum([own])[0].sqrt();
        if let Some(factor) = self.options.reduce {
            run.aim_lower((factor * before_recall.unwrap_or(run.first)).max(rounding));
        }
        is_met && self.options.reduce.is_none() && run.first > 8.0 * rounding
    }

    fn load_guess(&mut self, loaded: &Loaded, x: &[f64]) {
        let (Parts { transform, null, matrix, diagonal, .. }, v) =
            (self.system.parts(), &mut *self.v);
        transform.load_guess(self.exec, loaded, x, &mut v.x);
        // A penalty would magnify the least error of the guess, so its rows are solved afresh.
        if transform.has_penalty() {
            matrix.residual(self.exec, &v.b, &v.x, &mut v.q);
            for i in transform.penalty_rows.iter().map(|&i| i as usize) {
                v.x[i] = v.q[i] / diagonal.at(i).abs();
            }
        }
        null.project(self.exec, &mut v.x);
    }

    /// The net source over b in the weighted norm, if it is more than the tolerance forgives. A
    /// source on a component in small units is lost in the plain norm.
    fn weighted_source(
        &mut self,
        b: &[f64],
        loaded: &Loaded,
        weights: &[f64],
        rest: f64,
    ) -> Option<f64> {
        let (exec, Parts { transform, null, .. }, v) =
            (self.exec, self.system.parts(), &mut *self.v);
        if null.dimension() == 0 {
            return None;
        }
        transform.placement.gather(exec, b, loaded.scale, &mut v.q);
        vector::copy(exec, &mut v.p, &v.q);
        null.project(exec, &mut v.p);
        vector::axpy(exec, &mut v.q, -1.0, &v.p);
        let [source] = transform.team().sum([vector::weighted_squares(exec, &v.q, weights)]);
        let share = (source / (source + rest)).sqrt();
        (share > (ROW_SLACK * self.options.rtol).max(SMALL_SOURCE)).then_some(share)
    }

    /// Runs to the end, with reviews on the way. There is no ending if no step may be taken.
    fn iterate(&mut self, run: &mut Run, caller: &mut Caller) -> Option<Ending> {
        let mut pause_at = self.system.first_review(run)?;
        loop {
            let ending = self.with_system(caller, |method, system, v, watch| {
                run.resume(method, system, v, watch, pause_at)
            });
            caller.route.reach(run.iterations);
            let monitor = &Mutex::<&mut dyn Observer>::new(&mut *caller.request.observer);
            pause_at = match self.system.review(
                self.exec,
                Pause { run, ending, residual: &self.v.r, method: self.method, monitor },
            ) {
                Verdict::GoOn { until } => until,
                Verdict::Restart { until, keeps_x } => {
                    caller.route.change(self.system.parts().kind);
                    self.with_system(caller, |method, system, v, _| {
                        run.begin_again(method, system, v, keeps_x)
                    });
                    until
                }
                Verdict::End(ending) => return Some(ending),
                Verdict::Stop(ending) => {
                    return Some(self.with_system(caller, |method, system, v, _| {
                        run.finish(method, system, v, ending)
                    }));
                }
            };
        }
    }

    /// Lends `work` the working system, and the way to the caller's observer.
    fn with_system<R>(
        &mut self,
        caller: &mut Caller,
        work: impl FnOnce(&mut dyn Iteration, &mut System, &mut Vectors, &mut dyn Watch) -> R,
    ) -> R {
        let Parts {
            transform, null, matrix, preconditioner, diagonal, is_null_space_known, ..
        } = self.system.parts();
        let Caller { request, loaded, limits, wants_iterate, stop, .. } = caller;
        let mut operator =
            WorkingOperator::new(transform.placement.partition(), matrix, null, stop)
                .with_diagonal(Some(diagonal).filter(|_| !is_null_space_known));
        let (reference, wants_iterate) = (limits.reference, *wants_iterate);
        let mut relay = Relay { request, transform, loaded, reference, wants_iterate, stop };
        work(
            self.method,
            &mut System::new(self.exec, &mut operator, preconditioner),
            self.v,
            &mut relay,
        )
    }

    /// Stores x, and judges it in the caller's system.
    fn conclude(mut self, run: &Run, ending: Option<Ending>, caller: Caller) -> Report {
        let (exec, Caller { request: Request { b, x, .. }, loaded, limits, mut route, .. }) =
            (self.exec, caller);
        let Parts { transform, null, kind, notes, .. } = self.system.parts();
        let estimates = self.method.ritz().map(|ritz| {
            Estimates::new(
                ritz,
                run.residual / run.previous,
                transform.team().dot(exec, &self.v.b, &self.v.x),
            )
        });
        null.project(exec, &mut self.v.x);
        transform.store(exec, b, &loaded, &self.v.x, x);

        // Scaling back is exact unless it leaves the range of normal numbers.
        let is_extreme = !(1e-250..1e250).contains(&(transform.scale / loaded.scale).abs());
        let is_adjusted = transform.has_fixed() || null.dimension() > 0;
        let (preconditioner, setup_notes) = (kind, notes.clone());
        let (mut residual, mut relative_residual) = (run.residual, run.residual / loaded.working);
        if is_adjusted || is_extreme {
            relative_residual = self.relative_residual(b, x);
            residual = relative_residual * limits.given;
        }
        if residual == 0.0 || relative_residual == 0.0 || limits.given == 0.0 {
            (residual, relative_residual) = (0.0, 0.0);
        }
        let status =
            limits.judge(ending.map_or(Status::NotPositiveDefinite, Ending::status), residual);
        let projected = limits.kept_source == 0.0;
        let remarks = Remarks {
            ending,
            net_source: limits.real_source.filter(|_| projected || status != Status::Converged),
            projected,
            dropped_guess: run.dropped_guess,
            kept_guess: false,
            went_back: run.went_back,
            flatness: run.flatness,
            uneven: run.is_uneven && status == Status::Converged,
            out_of_range: is_extreme
                && status == Status::AccuracyLimit
                && ending == Some(Ending::Converged),
        };
        route.reach(run.iterations);
        let (iterations, method) = (run.iterations, self.options.method);
        Report {
            status,
            iterations,
            relative_residual,
            method,
            preconditioner,
            estimates,
            setup_notes,
            route,
            remarks,
        }
    }

    /// ‖b − Ax‖/‖b‖ from the caller's own b and x, with b projected if the caller asked for that.
    fn relative_residual(&mut self, b: &[f64], x: &[f64]) -> f64 {
        let (exec, Parts { transform, null, matrix, .. }, v) =
            (self.exec, self.system.parts(), &mut *self.v);
        let unit = vector::unit_scale(transform.team().max_abs(exec, b));
        transform.placement.gather(exec, b, unit, &mut v.b);
        if self.options.project_rhs {
            null.project_fully(exec, &mut v.b);
        }
        transform.multiply(exec, matrix, unit, x, &mut v.p, &mut v.q);
        vector::update(exec, &mut v.q, &v.b, |ax, b| b - ax);
        let residual = transform.team().norm(exec, &v.q);
        if residual == 0.0 { 0.0 } else { residual / transform.team().norm(exec, &v.b) }
    }
}
