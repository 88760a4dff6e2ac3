//! The automatic choice of preconditioner.
//!
//! Every decision compares estimated costs, which come from counts and never from the clock, so a
//! run repeats exactly. The unit is one matrix entry in a product. A stronger preconditioner is
//! built once the steps still expected would cost more than it does.

use super::any_preconditioner::{AnyPreconditioner, Working};
use super::choices::Preconditioner as Kind;
use crate::error::Error;
use crate::kernel::Exec;
use crate::matrix::scan::Facts;
use crate::precond::cholesky::Plan;
use crate::team::Team;

/// With κ(D⁻¹A) proved below this, Jacobi ends before multigrid has been set up.
const EASY_CONDITION: f64 = 300.0;

/// Up to this many rows, even a dense factor takes about a millisecond.
const TINY: usize = 400;

/// From this many rows, multigrid is tried on stretched elements and scaled matrices too.
const LARGE: usize = 20_000;

/// Multigrid's set-up and one of its steps, in steps with Jacobi.
const AMG_SETUP: f64 = 100.0;
const AMG_STEP: f64 = 5.0;

/// The steps that multigrid is expected to take where it is tried second.
const AMG_STEPS: f64 = 40.0;

/// Ordering and symbolic analysis, in steps with Jacobi.
const ORDERING: f64 = 100.0;

/// The costs of a factor: per entry to make it, per multiply-add, and per entry to apply it.
const FACTOR_ENTRY: f64 = 30.0;
const FACTOR_OPERATION: f64 = 0.15;
const FACTOR_STEP: f64 = 6.0;

/// A factor that the caller did not ask for stays below this many entries, about 4 GB. Free memory
/// would be a better limit, but runs would not repeat.
const MOST_FACTOR_ENTRIES: f64 = 4e8;

/// Progress is first judged after this many steps, and again each time they have doubled.
pub(super) const FIRST_REVIEW: usize = 25;

/// The first choice, and the reason for it.
pub(super) fn first_choice(team: &impl Team, facts: &Facts) -> (Kind, String) {
    let n = facts.rows;
    let rows = (n - facts.lone_rows).max(1) as f64;
    // In a diffusion problem the couplings about cancel the diagonal, and few are positive.
    let (balance, size) = (-facts.signed_coupling / rows, facts.coupling / rows);
    if let Some(bound) = easy_condition(facts) {
        (Kind::Jacobi, format!("the diagonal dominates, which bounds κ by {bound:.1}"))
    } else if n <= TINY {
        // Multigrid gathers so small a matrix onto one rank, and factors it there.
        (if team.is_alone() { Kind::Cholesky } else { Kind::Amg }, "the matrix is small".into())
    } else if size < 0.95 && facts.radius < 1.0 && facts.balanced_rows == 0 {
        (Kind::Jacobi, "the diagonal dominates every row, and most rows clearly".into())
    } else if (0.8..1.05).contains(&balance) && size < 2.0 {
        (Kind::Amg, "the matrix is like a Laplacian".into())
    } else if n >= LARGE && balance >= 0.8 {
        (Kind::Amg, "the matrix is large, and its couplings outweigh its diagonal".into())
    } else {
        (Kind::Jacobi, "the matrix is unlike a Laplacian, so the cheapest is tried first".into())
    }
}

/// Gershgorin's bound on κ(D⁻¹A), if it is low.
fn easy_condition(facts: &Facts) -> Option<f64> {
    let bound = (1.0 + facts.radius) / (1.0 - facts.radius);
    (facts.radius < 1.0 && bound <= EASY_CONDITION).then_some(bound)
}

/// The size of the matrix over all ranks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    pub rows: usize,
    pub nonzeros: usize,
}

fn jacobi_step(size: Size) -> f64 {
    (size.nonzeros + 6 * size.rows) as f64
}

fn factor_cost(entries: f64, operations: f64) -> f64 {
    FACTOR_ENTRY * entries + FACTOR_OPERATION * operations
}

/// What a refresh of the preconditioner costs, in its own steps.
pub(super) fn refresh_steps<C>(current: &AnyPreconditioner<C>, size: Size) -> f64 {
    match current {
        AnyPreconditioner::None(_) | AnyPreconditioner::Jacobi(_) => 0.0,
        AnyPreconditioner::Ic(_) => 5.0,
        AnyPreconditioner::Amg(_) => 0.3 * AMG_SETUP / AMG_STEP,
        AnyPreconditioner::Cholesky(factor) => {
            let entries = factor.entries() as f64;
            factor_cost(entries, factor.operations) / (FACTOR_STEP * entries + jacobi_step(size))
        }
    }
}

/// What is known about the preconditioners above the one in use.
#[derive(Debug, Default)]
pub(super) struct Ladder {
    /// The cost of a factor once an ordering has told it; infinite if none can be had.
    factor_cost: Option<f64>,
    amg_failed: bool,
    /// Whether Jacobi was chosen only because it is cheap to try.
    pub is_trial: bool,
}

impl Ladder {
    pub fn above(team: &impl Team, first: Kind, facts: &Facts) -> Self {
        Self {
            factor_cost: (!team.is_alone()).then_some(f64::INFINITY),
            is_trial: first == Kind::Jacobi && easy_condition(facts).is_none(),
            ..Self::default()
        }
    }

    /// The cost of `steps` more with the preconditioner in use, if that may justify another.
    pub fn at_stake<C>(
        &self,
        current: &AnyPreconditioner<C>,
        size: Size,
        steps: f64,
    ) -> Option<f64> {
        let step = jacobi_step(size);
        let factor = self.factor_cost.unwrap_or(2.0 * ORDERING * step);
        let (cost, cheapest) = match current {
            AnyPreconditioner::Jacobi(_) => (steps * step, factor.min(self.amg_cost(size))),
            AnyPreconditioner::Amg(_) => (steps * AMG_STEP * step, factor),
            _ => return None,
        };
        (cost > cheapest).then_some(cost)
    }

    fn amg_cost(&self, size: Size) -> f64 {
        let steps = if self.amg_failed { f64::INFINITY } else { AMG_SETUP + AMG_STEPS * AMG_STEP };
        steps * jacobi_step(size)
    }

    /// Builds a stronger preconditioner than `current`, if one costs less than is at stake.
    pub fn climb<C: Team>(
        &mut self,
        exec: Exec,
        current: Kind,
        working: &mut Working<C>,
        size: Size,
        at_stake: f64,
    ) -> Result<Option<AnyPreconditioner<C>>, Error> {
        let amg = if current == Kind::Jacobi { self.amg_cost(size) } else { f64::INFINITY };
        // Multigrid is a gamble on a matrix that is unlike a Laplacian, and a factor is not.
        let worth = at_stake.min(8.0 * amg);
        if self.factor_cost.is_none_or(|cost| cost < worth) {
            let plan = Plan::new(exec, working.level.source())?;
            let fits = plan.entries <= MOST_FACTOR_ENTRIES;
            let cost =
                if fits { factor_cost(plan.entries, plan.operations) } else { f64::INFINITY };
            self.factor_cost = Some(cost);
            if cost < worth {
                self.factor_cost = Some(f64::INFINITY);
                if let Ok(Some(factor)) = AnyPreconditioner::factored(plan) {
                    return Ok(Some(factor));
                }
            }
        }
        if amg >= at_stake {
            return Ok(None);
        }
        let multigrid = AnyPreconditioner::new(exec, Kind::Amg, working)?;
        self.amg_failed = multigrid.is_none();
        Ok(multigrid)
    }
}
