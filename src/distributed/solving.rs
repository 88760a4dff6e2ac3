//! One solve on the working rows: load b, iterate, store x, and verify it.

use std::cell::RefCell;
use std::ops::ControlFlow;

use super::comm::Traffic;
use super::placement::Placement;
use super::prepared::Prepared;
use super::seams::{Summing, Sums, Working};
use super::transform::Transform;
use crate::kernel::{Exec, vector};
use crate::matrix::Loaded;
use crate::method::{
    Breakdown, Ending, Goal, Iteration, Preconditioner, Run, System, Vectors, Watch,
};
use crate::solver::limits::Limits;
use crate::solver::outcome::Outcome;
use crate::solver::solving::{ROW_SLACK, estimates, excused, weighted_share};
use crate::{Builder, Observer, Progress, Report};

/// The parts of a solver that one solve uses.
pub(super) struct Solving<'a> {
    pub exec: Exec,
    pub options: &'a Builder,
    pub prepared: &'a mut Prepared,
    pub method: &'a mut dyn Iteration,
    pub v: &'a mut Vectors,
    pub sums: &'a Sums,
}

/// Who sees the run.
pub(super) struct Audience<'a> {
    pub observer: &'a mut dyn Observer,
    /// Whether the observer of any rank wants x, which takes all ranks to form.
    pub wants_iterate: bool,
    /// The way to the caller's x, if that is not on the working rows.
    pub placed: Option<(&'a mut Placement, &'a mut [f64])>,
    /// What the last step sent, of those that sent least: others also looked at the true residual.
    pub step: Option<Traffic>,
}

struct Showing<'a, 'b> {
    audience: &'a mut Audience<'b>,
    transform: &'a Transform,
    sums: &'a Sums,
    system: (&'a [f64], &'a mut [f64]),
    units: (Loaded, f64),
    sent: Traffic,
}

impl Watch for Showing<'_, '_> {
    fn wants_iterate(&self) -> bool {
        self.audience.wants_iterate
    }

    fn observe(&mut self, exec: Exec, step: usize, residual: f64, y: &[f64]) -> ControlFlow<()> {
        let Audience { observer, wants_iterate, placed, step: least } = self.audience;
        let ((b, x), (loaded, reference)) = (&mut self.system, self.units);
        let sent = self.sums.comm.traffic().since(self.sent);
        if step > 0 && least.is_none_or(|least| sent.reductions <= least.reductions) {
            *least = Some(sent);
        }
        let iterate = wants_iterate.then(|| {
            self.transform.store(exec, b, &loaded, y, x);
            let Some((placement, given)) = placed else { return &**x };
            placement.scatter(x, given);
            given
        });
        self.sent = self.sums.comm.traffic();
        let progress = Progress::scaled(step, residual, loaded.scale, reference, iterate);
        if observer.observe(&progress).is_break() {
            self.sums.wants_stop.set(true);
        }
        if self.sums.must_stop.get() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

impl Solving<'_> {
    /// Solves from x if `has_guess`, and from zero otherwise.
    pub fn solve(
        mut self,
        (b, x): (&[f64], &mut [f64]),
        has_guess: bool,
        audience: &mut Audience,
    ) -> Report {
        let (exec, options, comm) = (self.exec, self.options, &self.sums.comm);
        let (Prepared { matrix, transform, row_weights, .. }, v) =
            (&mut *self.prepared, &mut *self.v);
        let loaded = transform.load(exec, matrix, b, &mut v.b);
        let (mut limits, is_adjusted) =
            (Limits::new(options, &loaded), transform.changes_residual());
        limits.is_source_uncertain = transform.null.space.is_inexact;
        let has_guess = has_guess && loaded.working > 0.0;
        if has_guess {
            transform.load_guess(exec, (matrix, &v.b), (&loaded, x), (&mut v.x, &mut v.q));
            transform.null.project(exec, &mut v.x);
        }
        let weights = row_weights.clone().filter(|_| limits.is_relative);
        let weighted = weights.as_deref().map(|weights| {
            let [squares] = comm.sum([vector::weighted_squares(exec, &v.b, weights)]);
            if limits.real_source.is_none() && transform.null.components > 0 {
                transform.net_source(exec, (loaded.scale, b), [&mut v.p, &mut v.q]);
                let [source] = comm.sum([vector::weighted_squares(exec, &v.q, weights)]);
                limits.real_source = weighted_share(source, squares, options.rtol);
            }
            (weights, (ROW_SLACK * options.rtol).powi(2) * squares)
        });
        let (target, max_iterations) = (limits.target(is_adjusted), options.max_iterations);
        let goal = Goal { reference: loaded.working, target, max_iterations, weighted };
        let (run, ending) =
            self.iterate(goal, has_guess, (b, x), (loaded, limits.reference), audience);

        let (Prepared { matrix, transform, built, facts, notes, .. }, v) = (self.prepared, self.v);
        let ending = ending.map(|ending| excused(ending, facts));
        let [energy] = comm.sum([vector::dot(exec, &v.b, &v.x)]);
        let estimates = estimates(self.method, &run, || energy);
        transform.null.project(exec, &mut v.x);
        transform.store(exec, b, &loaded, &v.x, x);
        let outcome =
            Outcome { run, ending, loaded, limits, scale: transform.scale, is_adjusted, estimates };
        outcome.report(options.method, built.kind(), notes.clone(), || {
            let spare = [&mut v.b[..], &mut v.p[..], &mut v.q[..]];
            transform.relative_residual(exec, matrix, (b, x), options.project_rhs, spare)
        })
    }

    /// Runs to the end. There is no ending if set-up has found the matrix indefinite.
    fn iterate<'g>(
        &mut self,
        goal: Goal<'g>,
        has_guess: bool,
        (b, x): (&[f64], &mut [f64]),
        units: (Loaded, f64),
        audience: &mut Audience,
    ) -> (Run<'g>, Option<Ending>) {
        let sums = self.sums;
        let mut run =
            self.with_system(|method, system, v, _| Run::start(goal, method, system, v, has_guess));
        if self.prepared.has_defect {
            return (run, None);
        }
        loop {
            let ending = self.with_system(|method, system, v, transform| {
                let (system_vectors, sent) = ((b, &mut *x), sums.comm.traffic());
                let mut watch =
                    Showing { audience, transform, sums, system: system_vectors, units, sent };
                run.resume(method, system, v, &mut watch, usize::MAX)
            });
            let is_suspect = matches!(
                ending,
                Some(Ending::Broke(Breakdown::Preconditioner | Breakdown::NotFinite))
            );
            if !(is_suspect && self.prepared.raise_precision(self.exec, run.iterations)) {
                return (run, ending);
            }
            self.with_system(|method, system, v, _| run.begin_again(method, system, v));
        }
    }

    /// Lends the working system to `work`.
    fn with_system<R>(
        &mut self,
        work: impl FnOnce(&mut dyn Iteration, &mut System, &mut Vectors, &Transform) -> R,
    ) -> R {
        let Prepared { matrix, transform, built, .. } = &mut *self.prepared;
        let (null, sums) = (RefCell::new(transform.null.take()), self.sums);
        let mut operator = Working { matrix, null: &null, sums };
        let mut summing = Summing { inner: built.seam(), null: &null, sums };
        let is_summing = null.borrow().confines_across_ranks();
        let preconditioner: &mut dyn Preconditioner =
            if is_summing { &mut summing } else { &mut *summing.inner };
        let mut system = System::new(self.exec, &mut operator, preconditioner, sums);
        let result = work(self.method, &mut system, self.v, transform);
        transform.null = null.into_inner();
        result
    }
}
