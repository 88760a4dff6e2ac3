//! One solve: load b, iterate, store x, and verify it in the caller's own terms.

use std::ops::ControlFlow;

use super::Builder;
use super::auto::{self, FIRST_REVIEW};
use super::built::Built;
use super::limits::Limits;
use super::outcome::Outcome;
use super::prepared::{Complaint, Prepared};
use super::report::{Estimates, Report};
use crate::kernel::{Exec, Layout, vector};
use crate::matrix::null_space::NullSpace;
use crate::matrix::scan::Facts;
use crate::matrix::{Loaded, Transform};
use crate::method::{
    Breakdown, Ending, Goal, Iteration, Local, Operator, Run, System, Vectors, Watch,
};
use crate::{Observer, Progress};

/// Rows in different units must each come within this factor of the tolerance.
pub(crate) const ROW_SLACK: f64 = 10.0;

/// A weighted net source below this may be rounding that came from the rows in large units.
const SMALL_SOURCE: f64 = 1e-3;

/// The working matrix, with its products projected where its null space is not exact.
pub(super) struct Stored<'a> {
    pub layout: &'a Layout,
    pub null: &'a mut NullSpace,
}

impl Operator for Stored<'_> {
    fn apply(&mut self, exec: Exec, p: &[f64], q: &mut [f64]) -> f64 {
        if !self.null.is_inexact {
            return self.layout.multiply_dot(exec, p, q);
        }
        self.layout.multiply(exec, p, q);
        self.null.project(exec, q);
        vector::dot(exec, p, q)
    }

    fn residual(&mut self, exec: Exec, b: &[f64], x: &[f64], r: &mut [f64]) -> f64 {
        self.layout.residual(exec, b, x, r);
        self.null.project(exec, r);
        vector::dot(exec, r, r)
    }

    fn project(&mut self, exec: Exec, v: &mut [f64]) {
        self.null.project(exec, v);
    }

    fn confine(&mut self, exec: Exec, p: &mut [f64]) {
        if self.null.is_inexact {
            self.null.project(exec, p);
        }
    }
}

/// Shows the caller's observer the run in the caller's units and numbering.
struct Shown<'a> {
    observer: &'a mut dyn Observer,
    b: &'a [f64],
    x: &'a mut [f64],
    loaded: Loaded,
    reference: f64,
}

struct Showing<'a, 'b>(&'a mut Shown<'b>, &'a Transform);

impl Watch for Showing<'_, '_> {
    fn wants_iterate(&self) -> bool {
        self.0.observer.wants_iterate()
    }

    fn estimating(&mut self) -> ControlFlow<()> {
        self.0.observer.estimating()
    }

    fn observe(
        &mut self,
        exec: Exec,
        iteration: usize,
        residual: f64,
        y: &[f64],
    ) -> ControlFlow<()> {
        let Shown { observer, b, x, loaded, reference } = self.0;
        let iterate = observer.wants_iterate().then(|| {
            self.1.store(exec, b, loaded, y, x);
            &**x
        });
        observer.observe(&Progress::scaled(iteration, residual, loaded.scale, *reference, iterate))
    }
}

/// The parts of a solver that one solve uses.
pub(super) struct Solving<'a> {
    pub exec: Exec,
    pub options: &'a Builder,
    pub prepared: &'a mut Prepared,
    pub method: &'a mut dyn Iteration,
    pub v: &'a mut Vectors,
}

impl Solving<'_> {
    /// Solves from x if `has_guess`, and from zero otherwise.
    pub fn solve(
        mut self,
        b: &[f64],
        x: &mut [f64],
        has_guess: bool,
        observer: &mut dyn Observer,
    ) -> Report {
        let (exec, options) = (self.exec, self.options);
        let loaded = self.prepared.transform.load(exec, b, &mut self.v.b);
        let mut limits = Limits::new(options, &loaded);
        limits.is_source_uncertain = self.prepared.transform.null.is_inexact;
        let is_adjusted = self.prepared.transform.changes_residual();
        let (reference, target) = (limits.reference, limits.target(is_adjusted));

        let has_guess = has_guess && loaded.working > 0.0;
        if has_guess {
            let (Prepared { transform, layout, .. }, v) = (&mut *self.prepared, &mut *self.v);
            transform.load_guess(exec, (layout, &v.b), &loaded, x, (&mut v.x, &mut v.q));
            transform.null.project(exec, &mut v.x);
        }
        let weights = self.prepared.row_weights.clone().filter(|_| limits.is_relative);
        let weighted = weights.as_deref().map(|weights| {
            let squares = vector::weighted_squares(exec, &self.v.b, weights);
            limits.real_source =
                limits.real_source.or_else(|| self.weighted_source(b, &loaded, weights, squares));
            (weights, (ROW_SLACK * options.rtol).powi(2) * squares)
        });
        let goal = Goal {
            reference: loaded.working,
            target,
            max_iterations: options.max_iterations,
            weighted,
        };
        let (run, ending) =
            self.iterate(goal, has_guess, &mut Shown { observer, b, x, loaded, reference });
        let ending = ending.map(|ending| excused(ending, &self.prepared.facts));
        let estimates = estimates(self.method, &run, || vector::dot(exec, &self.v.b, &self.v.x));

        let (Prepared { transform, layout, preconditioning, notes, .. }, v) =
            (self.prepared, self.v);
        transform.null.project(exec, &mut v.x);
        transform.store(exec, b, &loaded, &v.x, x);
        let scale = transform.scale;
        let outcome = Outcome { run, ending, loaded, limits, scale, is_adjusted, estimates };
        outcome.report(options.method, preconditioning.built.kind(), notes.clone(), || {
            let spare = [&mut v.b[..], &mut v.p[..], &mut v.q[..]];
            transform.relative_residual(exec, layout, (b, x), options.project_rhs, spare)
        })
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
        let (exec, transform, v) = (self.exec, &mut self.prepared.transform, &mut *self.v);
        if transform.null.dimension() == 0 {
            return None;
        }
        transform.gather(exec, b, loaded.scale, &mut v.q);
        vector::copy(exec, &mut v.p, &v.q);
        transform.null.project(exec, &mut v.p);
        vector::axpy(exec, &mut v.q, -1.0, &v.p);
        weighted_share(vector::weighted_squares(exec, &v.q, weights), rest, self.options.rtol)
    }

    /// Lends the working system to `work`.
    fn with_system<R>(
        &mut self,
        work: impl FnOnce(&mut dyn Iteration, &mut System, &mut Vectors, &Transform) -> R,
    ) -> R {
        let Prepared { layout, transform, preconditioning, .. } = &mut *self.prepared;
        let mut null = std::mem::take(&mut transform.null);
        let mut operator = Stored { layout, null: &mut null };
        let mut system =
            System::new(self.exec, &mut operator, preconditioning.built.seam(), &Local);
        let result = work(self.method, &mut system, self.v, transform);
        transform.null = null;
        result
    }

    /// Runs to the end, reviewing the preconditioner on the way. There is no ending if set-up has
    /// found the matrix indefinite.
    fn iterate<'g>(
        &mut self,
        goal: Goal<'g>,
        has_guess: bool,
        shown: &mut Shown,
    ) -> (Run<'g>, Option<Ending>) {
        let mut run =
            self.with_system(|method, system, v, _| Run::start(goal, method, system, v, has_guess));
        if self.prepared.preconditioning.defect.is_some() {
            return (run, None);
        }
        let Prepared { preconditioning, layout, .. } = &*self.prepared;
        let refresh_steps = auto::refresh_steps(&preconditioning.built, layout);
        let mut patience = preconditioning.upkeep.patience(run.first / goal.target, refresh_steps);
        // The step at which this preconditioner took over, and the step and residual last reviewed.
        let (mut since, mut reviewed) = (0, (0, run.first));
        loop {
            let pause_at = patience.unwrap_or(since + FIRST_REVIEW.max(2 * (reviewed.0 - since)));
            let ending = self.with_system(|method, system, v, transform| {
                run.resume(method, system, v, &mut Showing(shown, transform), pause_at)
            });
            let complaint = match ending {
                None if patience.take().is_some() => Some(Complaint::Stale),
                None => self.too_slow(&run, reviewed),
                Some(ending) => self.suspect(ending),
            };
            if complaint.is_some_and(|complaint| {
                self.prepared.strengthen(self.exec, complaint, run.iterations)
            }) {
                self.method.retune(self.prepared.spectrum_scale());
                self.with_system(|method, system, v, _| run.begin_again(method, system, v));
                (since, patience) = (run.iterations, None);
            } else if ending.is_some() {
                if ending == Some(Ending::Converged) && run.iterations > since && since == 0 {
                    self.prepared
                        .preconditioning
                        .upkeep
                        .record(run.iterations, run.first / run.residual);
                }
                return (run, ending);
            }
            reviewed = (run.iterations, run.least);
        }
    }

    /// Extrapolates the progress since the last review, though to no more than a multiple of the
    /// steps taken, because CG often speeds up.
    fn too_slow(&self, run: &Run, (steps, residual): (usize, f64)) -> Option<Complaint> {
        const FURTHEST: f64 = 12.0;
        let Prepared { preconditioning, layout, .. } = &*self.prepared;
        let fall_per_step = (residual / run.least).ln() / (run.iterations - steps) as f64;
        let to_go = (run.least / run.target().max(1e-14 * run.first)).ln();
        let expected = (to_go.max(0.0) / fall_per_step).min(FURTHEST * run.iterations as f64);
        let ladder = preconditioning.ladder.as_ref().filter(|_| to_go > 0.0)?;
        ladder.at_stake(&preconditioning.built, layout, expected).map(Complaint::Slow)
    }

    /// Whether a failure may be the preconditioner's fault rather than the matrix's.
    fn suspect(&self, ending: Ending) -> Option<Complaint> {
        let is_single = matches!(&self.prepared.preconditioning.built, Built::Amg(amg) if amg.is_single_precision());
        let broke =
            matches!(ending, Ending::Broke(Breakdown::Preconditioner | Breakdown::NotFinite));
        match () {
            () if broke && self.prepared.preconditioning.upkeep.is_reused() => {
                Some(Complaint::Stale)
            }
            () if broke && is_single => Some(Complaint::Imprecise),
            () => None,
        }
    }
}

/// The share of a net source in b, from their weighted squares, if it is more than rounding.
pub(crate) fn weighted_share(source: f64, rest: f64, rtol: f64) -> Option<f64> {
    let share = (source / (source + rest)).sqrt();
    (share > (ROW_SLACK * rtol).max(SMALL_SOURCE)).then_some(share)
}

/// Gershgorin's theorem proves a diagonally dominant matrix semi-definite, so a breakdown on one is
/// the work of rounding.
pub(crate) fn excused(ending: Ending, facts: &Facts) -> Ending {
    let is_dominant = facts.radius <= 1.0 + 16.0 * f64::EPSILON;
    match ending {
        Ending::Broke(Breakdown::Curvature | Breakdown::Preconditioner) if is_dominant => {
            Ending::Stalled
        }
        _ => ending,
    }
}

/// κ and the relative A-norm error, from ‖e‖²_A ≤ rᵀM⁻¹r/λ and ‖x‖²_A ≈ bᵀx, the `energy`.
pub(crate) fn estimates(
    method: &mut dyn Iteration,
    run: &Run,
    energy: impl FnOnce() -> f64,
) -> Option<Estimates> {
    let ritz = method.ritz()?;
    let rz = ritz.last_rz * (run.residual / run.previous).powi(2);
    let error = (rz / ritz.least / energy()).sqrt();
    Some(Estimates { condition: (ritz.greatest / ritz.least).max(1.0), error })
}
