//! Supervising a solve: reviewing its progress, and replacing a preconditioner that does badly.

use super::any_preconditioner::{AnyPreconditioner, Working};
use super::choices::Preconditioner as Kind;
use super::ladder::Case;
use super::preconditioning::{Preconditioning, refresh_steps};
use super::prepared::{Prepared, nodal};
use super::review::{Complaint, Reviews};
use super::solve::{Parts, Pause, Solvable, Verdict};
use super::upkeep::Upkeep;
use crate::error::Error;
use crate::kernel::Exec;
use crate::matrix::action::Diagonal;
use crate::method::Run;
use crate::method::status::{Breakdown, Ending};
use crate::monitor::{Monitor, Unwatched};
use crate::precond::amg::Precision;
use crate::precond::amg::descent::HeldLevel;
use crate::team::Team;

/// The most steps of Jacobi in place of a stronger preconditioner that met a null vector.
const STAND_IN_STEPS: usize = 3000;

/// The same for a factor with a raised diagonal.
const SHIFTED_STEPS: usize = 20;

impl<C: Team> Prepared<C> {
    /// Another's iteration cannot be reviewed on the way, so a choice on trial is settled first, as
    /// if for a long run.
    pub fn settle_trial(&mut self, exec: Exec) {
        const LONG_RUN: f64 = 2000.0;
        self.begin();
        if self
            .preconditioning
            .ladder
            .as_mut()
            .is_some_and(|ladder| std::mem::take(&mut ladder.is_trial))
            && let Some(complaint) = self.too_slow(LONG_RUN)
        {
            _ = self.strengthen(exec, complaint, None, &Unwatched);
        }
    }

    /// Whether the automatic choice is a guess that no solve has tried yet.
    pub fn is_on_trial(&self) -> bool {
        self.preconditioning
            .ladder
            .as_ref()
            .is_some_and(|ladder| ladder.is_trial && !ladder.is_reviewed)
    }

    /// The steps that a batch of columns may take without a review, if they must fall by `fall`.
    pub fn unreviewed_steps(&self, fall: f64) -> usize {
        /// Enough for a multigrid that suits the matrix.
        const UNTRIED: usize = 40;
        let Preconditioning { current, ladder, upkeep, .. } = &self.preconditioning;
        let is_untried = ladder.as_ref().is_some_and(|ladder| !ladder.is_reviewed);
        let patience = upkeep.patience(fall, refresh_steps(current, self.costs));
        patience.unwrap_or(if is_untried { UNTRIED } else { usize::MAX })
    }

    /// Counts a column of a batch, whose residual fell by `fall`, towards the next update.
    pub fn record_column(&mut self, steps: usize, fall: f64) {
        self.preconditioning.upkeep.record(steps, fall);
    }

    fn too_slow(&self, steps_to_go: f64) -> Option<Complaint> {
        let Preconditioning { current, ladder, .. } = &self.preconditioning;
        ladder.as_ref()?.at_stake(current.kind(), steps_to_go).map(Complaint::Slow)
    }

    /// Whether a failure may be the preconditioner's fault rather than the matrix's.
    fn suspect(&self, ending: Ending, flatness: Option<f64>) -> Option<Complaint> {
        let Preconditioning { current, upkeep, ladder, .. } = &self.preconditioning;
        let has_broken =
            matches!(ending, Ending::Broke(Breakdown::Preconditioner | Breakdown::NotFinite));
        // Entries that were rounded leave a singular matrix this far from semi-definite.
        let is_null = ending == Ending::Singular
            || ending == Ending::Broke(Breakdown::Curvature)
                && flatness.is_some_and(|it| it >= -1e-6);
        let may_step_down = ladder.is_some() && current.kind() != Kind::Jacobi;
        match current {
            _ if matches!(ending, Ending::Broke(_) | Ending::Singular | Ending::Stalled)
                && self.preconditioning.steps_in_single(self.costs).is_some() =>
            {
                Some(Complaint::Imprecise)
            }
            _ if has_broken && upkeep.is_reused() => Some(Complaint::Stale),
            AnyPreconditioner::Amg(amg) if has_broken && amg.is_single_precision() => {
                Some(Complaint::Imprecise)
            }
            _ if may_step_down && (has_broken || is_null) => Some(Complaint::Misled),
            AnyPreconditioner::Cholesky(factor)
                if ending == Ending::Singular
                    && factor.replaced_pivots() > 0
                    && !factor.is_shifted() =>
            {
                Some(Complaint::Noisy)
            }
            _ => None,
        }
    }

    /// Answers a complaint, made in a solve or outside one. Returns whether the preconditioner changed.
    /// After an error the solve can go on as it was.
    fn strengthen(
        &mut self,
        exec: Exec,
        complaint: Complaint,
        progress: Option<Progress>,
        monitor: &dyn Monitor,
    ) -> Result<bool, Error> {
        self.preconditioning.has_tried_double |= matches!(complaint, Complaint::Imprecise);
        let Preconditioning { current, ladder, upkeep, history, set_aside, .. } =
            &mut self.preconditioning;
        let (old, steps) = (current.kind(), progress.map_or(0, |progress| progress.steps));
        let stronger = self.transform.team().together(|| {
            let (rows, anchors) = (self.matrix.to_rows(exec)?, self.null.anchors().to_vec());
            let working = &mut Working {
                level: HeldLevel { rows, diagonal: &self.diagonal, anchors: &anchors, monitor },
                is_last_use: false,
                product: &mut self.matrix,
                penalty_rows: &self.transform.penalty_rows,
                vertices: self.vertices.as_ref(),
                facts: &self.facts,
                costs: self.costs,
                precision: self.precision,
                nodal: self.nodes.as_ref().map(|nodes| nodal(nodes, None)),
            };
            match (complaint, &mut *ladder) {
                (Complaint::Slow(at_stake), Some(ladder)) => {
                    let residual = progress.map(|progress| progress.residual);
                    ladder.climb(
                        Case { exec, working, null: &mut self.null, current, residual },
                        at_stake,
                    )
                }
                (Complaint::Slow(_), None) => Ok(None),
                (Complaint::Misled, _) => AnyPreconditioner::new(exec, Kind::Jacobi, working),
                (Complaint::Noisy, _) => AnyPreconditioner::shifted(exec, working),
                (Complaint::Stale, _) => AnyPreconditioner::new(exec, old, working),
                (Complaint::Imprecise, _) if old == Kind::Cholesky => {
                    AnyPreconditioner::direct(exec, working, Precision::Double)
                }
                (Complaint::Imprecise, _) => {
                    AnyPreconditioner::multigrid(exec, working, Precision::Double)
                }
            }
        });
        let Some(stronger) = stronger? else { return Ok(false) };
        let new = stronger.kind();
        history.extend(match complaint {
            Complaint::Slow(_) => Some(format!(
                "auto moved from {old} to {new} after {steps} steps, since progress was poor"
            )),
            Complaint::Imprecise => {
                let name = if old == Kind::Cholesky { "the factor" } else { "multigrid" };
                Some(format!("{name} moved to double precision after {steps} steps"))
            }
            Complaint::Misled => Some(format!(
                "auto moved from {old} to {new} for this solve, since the matrix seems singular"
            )),
            Complaint::Noisy => {
                Some(format!("the matrix was factored again for this solve, after {steps} steps"))
            }
            Complaint::Stale => None,
        });
        let replaced = std::mem::replace(current, stronger);
        match complaint {
            Complaint::Misled | Complaint::Noisy => *set_aside = Some(replaced),
            _ => *upkeep = Upkeep::default(),
        }
        ladder.iter_mut().for_each(|ladder| ladder.is_trial = false);
        self.collect_notes();
        Ok(true)
    }

    /// Gershgorin's theorem proves a diagonally dominant matrix semi-definite.
    fn is_dominant(&self) -> bool {
        self.facts.radius <= 1.0 + 16.0 * f64::EPSILON
    }

    /// A breakdown on such a matrix is the work of rounding.
    fn blame_rounding(&self, ending: Ending) -> Ending {
        let has_broken =
            matches!(ending, Ending::Broke(Breakdown::Curvature | Breakdown::Preconditioner));
        if has_broken && self.is_dominant() { Ending::Stalled } else { ending }
    }
}

impl<C: Team> Solvable<C> for Prepared<C> {
    fn begin(&mut self) {
        if let Some(set_aside) = self.preconditioning.set_aside.take() {
            self.preconditioning.current = set_aside;
            self.preconditioning.history.pop();
            self.collect_notes();
        }
    }

    fn parts(&mut self) -> Parts<'_, C> {
        Parts {
            // The null vectors of a dominant matrix with negative couplings are constant.
            is_null_space_known: self.is_dominant() && self.facts.positive_coupling() == 0.0,
            kind: self.kind(),
            transform: &mut self.transform,
            null: &mut self.null,
            matrix: &mut self.matrix,
            preconditioner: self.preconditioning.current.seam(),
            diagonal: Diagonal::Known(&self.diagonal),
            row_weights: self.row_weights.as_ref(),
            notes: &self.notes,
        }
    }

    fn first_review(&mut self, run: &Run) -> Option<usize> {
        let in_single = self.preconditioning.steps_in_single(self.costs);
        let Preconditioning { current, defect, upkeep, reviews, .. } = &mut self.preconditioning;
        let patience =
            upkeep.patience(run.first / run.target(), refresh_steps(current, self.costs));
        *reviews = Reviews::new(run, current.kind(), patience.into_iter().chain(in_single).min());
        defect.is_none().then(|| reviews.next())
    }

    fn review(
        &mut self,
        exec: Exec,
        Pause { run, ending, residual, method, monitor }: Pause,
    ) -> Verdict {
        let in_single = self.preconditioning.steps_in_single(self.costs);
        let Preconditioning { reviews, set_aside, .. } = &mut self.preconditioning;
        if set_aside.is_some() {
            // The stand-in has had its turn.
            let unfinished = Verdict::Stop(Ending::Singular);
            // With a raised diagonal, a part of b outside the range sends x far off, where it stalls.
            let has_run_off = self.kind() == Kind::Cholesky && ending == Some(Ending::Stalled);
            return ending
                .filter(|_| !has_run_off)
                .map_or(unfinished, |ending| Verdict::End(self.blame_rounding(ending)));
        }
        let complaint = match ending {
            None if in_single == Some(0) => {
                reviews.patience = None;
                Some(Complaint::Imprecise)
            }
            None if reviews.patience.take().is_some() => Some(Complaint::Stale),
            None => reviews.steps_to_go(run).and_then(|steps| self.too_slow(steps)),
            Some(ending) => self.suspect(ending, run.flatness),
        };
        let progress = Progress { steps: run.iterations, residual };
        let changed =
            complaint.map(|complaint| self.strengthen(exec, complaint, Some(progress), monitor));
        if let Some(Err(Error::Interrupted)) = changed {
            return Verdict::Stop(Ending::Interrupted);
        }
        if let Some(Ok(true)) = changed {
            method.retune(self.spectrum_scale());
            let steps = if self.kind() == Kind::Cholesky { SHIFTED_STEPS } else { STAND_IN_STEPS };
            let patience = self.preconditioning.set_aside.as_ref().map(|_| run.iterations + steps);
            self.preconditioning.reviews = Reviews::new(run, self.kind(), patience);
            // A noisy factor leaves x so large along the null space that its rounding hides b.
            // After a negative curvature, the residual has little left but that direction.
            let keeps_x = !matches!(complaint, Some(Complaint::Noisy))
                && ending != Some(Ending::Broke(Breakdown::Curvature));
            return Verdict::Restart { until: self.preconditioning.reviews.next(), keeps_x };
        }
        let Preconditioning { upkeep, reviews, ladder, .. } = &mut self.preconditioning;
        ladder.iter_mut().for_each(|ladder| ladder.is_reviewed |= run.iterations > 0);
        let Some(ending) = ending else {
            reviews.record(run);
            return Verdict::GoOn { until: reviews.next() };
        };
        if ending == Ending::Converged && run.iterations > 0 && reviews.since == 0 {
            upkeep.record(run.iterations, run.first / run.residual);
        }
        Verdict::End(self.blame_rounding(ending))
    }
}

/// Where a solve stands.
#[derive(Clone, Copy)]
struct Progress<'a> {
    steps: usize,
    residual: &'a [f64],
}
