//! Correcting the automatic choice during a solve, upwards or downwards.
//!
//! Another preconditioner is built once the steps still expected would cost more than it promises
//! to. A factor keeps its promise. Any other must first win a contest: it and the one in use start
//! from the same residual and spend the same counted cost, and the one that removes more error in
//! the A-norm goes on. The solve itself is not disturbed unless the newcomer wins.

use super::any_preconditioner::{AnyPreconditioner, Working};
use super::choices::Preconditioner as Kind;
use super::costs::{Costs, FSAI_ROW};
use super::operator::{Stop, WorkingOperator};
use crate::error::Error;
use crate::kernel::{Exec, vector};
use crate::matrix::graph::{self, FactorSize};
use crate::matrix::null_space::NullSpace;
use crate::method::{ConjugateGradient, Iteration, System, Vectors};
use crate::team::Team;

/// Each side of a contest spends this many steps with Jacobi.
const CONTEST: f64 = 24.0;

/// The share of Jacobi's steps that FSAI is expected to take.
const FSAI_STEPS: f64 = 0.42;

/// With this many orderings at stake, the matrix is ordered whatever the estimate of its factor.
/// The estimate is far too high on a tree, for example.
const WORTH_ORDERING: f64 = 25.0;

/// What is known about the preconditioners other than the one in use.
#[derive(Debug)]
pub(super) struct Ladder {
    costs: Costs,
    factor: Factor,
    /// Those that have been in use, have lost a contest, or do not suit the matrix.
    tried: Vec<Kind>,
    /// Whether the one in use was chosen only because it is cheap to try.
    pub is_trial: bool,
    /// Whether a solve has taken steps under review.
    pub is_reviewed: bool,
}

#[derive(Clone, Copy, Debug)]
enum Factor {
    Unknown,
    /// Its cost with the ordering, from the graph's growth or from an ordering.
    Estimated(f64),
    Known(f64),
}

/// What a review has to hand.
pub(super) struct Case<'a, 'b, C> {
    pub exec: Exec,
    pub working: &'a mut Working<'b, C>,
    pub null: &'a mut NullSpace<C>,
    pub current: &'a mut AnyPreconditioner<C>,
    /// The residual of the solve in progress, if there is one.
    pub residual: Option<&'a [f64]>,
}

impl Ladder {
    pub fn new<C: Team>(working: &Working<C>, first: Kind, is_trial: bool) -> Self {
        let (costs, is_alone) = (working.costs, working.level.rows.team().is_alone());
        let factor = if is_alone { Factor::Unknown } else { Factor::Known(f64::INFINITY) };
        let mut tried = vec![first];
        let is_like_curl = working.facts.has_local_null_vectors;
        tried.extend((is_like_curl || costs.mean_row() < FSAI_ROW).then_some(Kind::Fsai));
        tried.extend(is_like_curl.then_some(Kind::Amg));
        Self { costs, factor, tried, is_trial, is_reviewed: false }
    }

    /// Notes that the first choice could not be built, and that Jacobi runs instead.
    pub fn fall_back(&mut self) {
        self.factor = Factor::Known(f64::INFINITY);
        self.tried.push(Kind::Jacobi);
    }

    /// The cost of `steps` more with the preconditioner in use, if that may justify another.
    pub fn at_stake(&self, current: Kind, steps: f64) -> Option<f64> {
        let at_stake = steps * self.costs.step(current);
        let has_rival = self.factor_promise(at_stake) < at_stake
            || self.challenger(current, at_stake).is_some();
        (has_rival && current != Kind::Cholesky).then_some(at_stake)
    }

    /// The least that a factor may still turn out to cost.
    fn factor_promise(&self, at_stake: f64) -> f64 {
        let ordering = self.costs.setup(Kind::Cholesky);
        match self.factor {
            Factor::Unknown => 2.0 * ordering,
            Factor::Estimated(cost) if at_stake > WORTH_ORDERING * ordering => {
                cost.min(at_stake / 2.0)
            }
            Factor::Estimated(cost) | Factor::Known(cost) => cost,
        }
    }

    /// The untried preconditioner that promises to cost least, with that cost, if it is a gain.
    fn challenger(&self, current: Kind, at_stake: f64) -> Option<(Kind, f64)> {
        let costs = self.costs;
        let promise = |kind: Kind| match (current, kind) {
            (_, Kind::Amg) => costs.multigrid(),
            (Kind::Jacobi, _) => {
                costs.setup(kind) + FSAI_STEPS * at_stake * costs.step(kind) / costs.step(current)
            }
            // From multigrid, one contest with the cheapest tells whether to come down at all.
            (_, Kind::Fsai) => f64::INFINITY,
            // Stepping down pays only where the stronger one misses the slow error, which is rare.
            _ => 14.0 * CONTEST * costs.step(Kind::Jacobi),
        };
        let untried = [Kind::Amg, Kind::Fsai, Kind::Jacobi]
            .into_iter()
            .filter(|kind| !self.tried.contains(kind));
        let contest = 2.0 * CONTEST * costs.step(Kind::Jacobi);
        let promises = untried.map(|kind| (kind, promise(kind) + contest));
        promises.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|best| best.1 < at_stake)
    }

    /// Builds a better preconditioner than the one in use, if there is one.
    pub fn climb<C: Team>(
        &mut self,
        mut case: Case<C>,
        at_stake: f64,
    ) -> Result<Option<AnyPreconditioner<C>>, Error> {
        let current = case.current.kind();
        if case.residual.is_none() {
            // Without a contest, only a step up is safe.
            self.tried.extend([Kind::Jacobi, Kind::Fsai]);
        }
        loop {
            // A challenger is a gamble, and a factor is not.
            let challenger = self.challenger(current, at_stake);
            let worth = challenger.map_or(at_stake, |(_, promise)| at_stake.min(2.0 * promise));
            if let Some(factor) = self.factor_within(case.exec, case.working, worth)? {
                return Ok(Some(factor));
            }
            let Some((kind, _)) = challenger else { return Ok(None) };
            self.tried.push(kind);
            if let Some(mut built) = AnyPreconditioner::new(case.exec, kind, case.working)?
                && self.wins(&mut built, &mut case)?
            {
                return Ok(Some(built));
            }
        }
    }

    /// A factor, if it costs less than `worth`. It learns only as much of the cost as it needs to.
    fn factor_within<C: Team>(
        &mut self,
        exec: Exec,
        working: &Working<C>,
        worth: f64,
    ) -> Result<Option<AnyPreconditioner<C>>, Error> {
        if let Factor::Unknown = self.factor {
            let size = graph::factor_size(&working.level.rows.local, |_| false)?;
            self.factor = Factor::Estimated(self.costs.direct(size.unwrap_or_default()));
        }
        if self.factor_promise(worth) >= worth {
            return Ok(None);
        }
        let Some(plan) = working.plan(exec)? else { return Ok(None) };
        let size = FactorSize { entries: plan.entries, operations: plan.operations };
        if self.costs.factor(size) >= worth {
            self.factor = Factor::Known(self.costs.direct(size));
            return Ok(None);
        }
        self.factor = Factor::Known(f64::INFINITY);
        match AnyPreconditioner::factored(plan, working.precision, working.level.monitor) {
            Err(Error::Interrupted) => Err(Error::Interrupted),
            built => Ok(built.ok().flatten()),
        }
    }

    fn wins<C: Team>(
        &self,
        challenger: &mut AnyPreconditioner<C>,
        case: &mut Case<C>,
    ) -> Result<bool, Error> {
        let Case { exec, working, null, current, residual } = case;
        let Some(residual) = *residual else { return Ok(true) };
        let (rows, mut v) = (&working.level.rows.halo.partition, Vectors::new(residual.len())?);
        rows.team.checkpoint()?;
        let (stop, size) = (Stop::default(), rows.team.norm(*exec, residual));
        let mut operator = WorkingOperator::new(rows, working.product, null, &stop);
        // With e the error, CG from zero has ‖e‖² − ‖e − x‖² = xᵀr in the A-norm.
        let mut gain = |side: &mut AnyPreconditioner<C>| {
            let steps = CONTEST * self.costs.step(Kind::Jacobi) / self.costs.step(side.kind());
            let (mut cg, mut system) =
                (ConjugateGradient::new(0), System::new(*exec, &mut operator, side.seam()));
            vector::copy(*exec, &mut v.r, residual);
            [&mut v.x, &mut v.p].into_iter().for_each(|v| vector::fill(*exec, v, 0.0));
            system.replaced_residual(size);
            (0..steps.round() as usize).all(|_| cg.step(&mut system, &mut v).is_ok());
            cg.settle(*exec, &mut v);
            rows.team.dot(*exec, &v.x, residual)
        };
        let (new, old) = (gain(challenger), gain(current));
        // A change loses what CG has learnt so far, and a step up is dearer to undo.
        let is_cheaper = self.costs.step(challenger.kind()) < self.costs.step(current.kind());
        Ok(new > old * if is_cheaper { 1.05 } else { 1.2 })
    }
}
