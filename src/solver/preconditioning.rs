//! The preconditioner in use, with the record of how it was chosen.

use super::any_preconditioner::{AnyPreconditioner, Working};
use super::auto::{self, Choice};
use super::choices::Preconditioner as Kind;
use super::costs::Costs;
use super::ladder::Ladder;
use super::review::Reviews;
use super::upkeep::Upkeep;
use crate::error::Error;
use crate::kernel::Exec;
use crate::matrix::graph::FactorSize;
use crate::team::Team;

/// The preconditioner in use, and how it came to be.
pub(crate) struct Preconditioning<C> {
    pub current: AnyPreconditioner<C>,
    /// Why the matrix is not definite, if set-up found that.
    pub defect: Option<String>,
    /// `Some` while the choice is ours.
    pub(super) ladder: Option<Ladder>,
    pub(super) upkeep: Upkeep,
    pub(super) reviews: Reviews,
    pub(super) history: Vec<String>,
    /// The one that another stands in for until the end of this solve.
    pub(super) set_aside: Option<AnyPreconditioner<C>>,
    /// Whether an update was cut short, and left no preconditioner.
    pub(super) is_lost: bool,
    /// Whether double precision has been tried in place of single.
    pub(super) has_tried_double: bool,
}

impl<C: Team> Preconditioning<C> {
    pub(super) fn of(current: AnyPreconditioner<C>) -> Self {
        let (defect, ladder, upkeep, reviews, history) = Default::default();
        let (set_aside, is_lost, has_tried_double) = Default::default();
        Self {
            current,
            defect,
            ladder,
            upkeep,
            reviews,
            history,
            set_aside,
            is_lost,
            has_tried_double,
        }
    }

    pub(super) fn failed(defect: String) -> Self {
        Self { defect: Some(defect), ..Self::of(AnyPreconditioner::NOTHING) }
    }

    fn named(exec: Exec, kind: Kind, working: &mut Working<C>) -> Result<Self, Error> {
        let failed = || {
            Self::failed(format!(
                "the matrix is not definite: building the {kind} preconditioner met a pivot that is not positive"
            ))
        };
        Ok(AnyPreconditioner::new(exec, kind, working)?.map_or_else(failed, Self::of))
    }

    pub(super) fn new(exec: Exec, wanted: Kind, working: &mut Working<C>) -> Result<Self, Error> {
        if wanted != Kind::Auto {
            return Self::named(exec, wanted, working);
        }
        let Choice { kind, reason, is_trial } = auto::first_choice(working)?;
        Self::automatic(exec, kind, is_trial, vec![format!("auto chose {kind}: {reason}")], working)
    }

    /// One of our own choice. If it cannot be built, Jacobi takes its place, and CG then tells
    /// whether the matrix is at fault: a semi-definite one with rounded entries has negative pivots.
    fn automatic(
        exec: Exec,
        kind: Kind,
        is_trial: bool,
        mut history: Vec<String>,
        working: &mut Working<C>,
    ) -> Result<Self, Error> {
        let mut ladder = Ladder::new(working, kind, is_trial);
        // Only a factor of our own choice may be in `f32`: who names one may count on every digit.
        let built = match kind {
            Kind::Cholesky => AnyPreconditioner::direct(exec, working, working.precision),
            _ => AnyPreconditioner::new(exec, kind, working),
        };
        let (built, cause) = match built {
            Err(Error::FactorTooLarge { .. }) => (None, "would not fit in memory"),
            built => (built?, "met a negative pivot"),
        };
        let chosen = match built {
            Some(built) => Self::of(built),
            None => {
                history.push(format!("auto moved to jacobi, since {kind} {cause}"));
                ladder.fall_back();
                Self::named(exec, Kind::Jacobi, working)?
            }
        };
        Ok(Self { ladder: Some(ladder), history, ..chosen })
    }

    /// The steps left to a factor in `f32`, until its further steps have cost as much as one in `f64`.
    pub(super) fn steps_in_single(&self, costs: Costs) -> Option<usize> {
        let AnyPreconditioner::Cholesky(factor) = &self.current else { return None };
        let steps = (1.5 * refresh_steps(&self.current, costs)) as usize;
        (factor.is_single_precision() && !self.has_tried_double)
            .then(|| steps.saturating_sub(factor.applications()))
    }

    /// A new preconditioner for new values. Having once had to climb, it starts from where it got to.
    pub(super) fn rebuilt(
        self,
        exec: Exec,
        wanted: Kind,
        working: &mut Working<C>,
    ) -> Result<Self, Error> {
        let Self { current, ladder, history, .. } = self;
        let kind = current.kind();
        drop(current);
        if ladder.is_some() && history.len() > 1 && matches!(kind, Kind::Amg | Kind::Cholesky) {
            Self::automatic(exec, kind, false, history, working)
        } else {
            Self::new(exec, wanted, working)
        }
    }
}

/// What a refresh of a preconditioner costs, in its own steps.
pub(super) fn refresh_steps<C: Team>(current: &AnyPreconditioner<C>, costs: Costs) -> f64 {
    let size = match current {
        AnyPreconditioner::Cholesky(factor) => {
            Some(FactorSize { entries: factor.entries() as f64, operations: factor.operations() })
        }
        _ => None,
    };
    costs.refresh_steps(current.kind(), size)
}
