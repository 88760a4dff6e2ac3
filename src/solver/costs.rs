//! What each preconditioner costs to build and to apply.
//!
//! Costs come from counts and never from the clock, so a run repeats exactly. The unit is one
//! matrix entry in a product.

use super::choices::Preconditioner as Kind;
use crate::matrix::graph::FactorSize;
use crate::matrix::scan::Facts;
use crate::precond::fsai;

/// A factor that the caller did not ask for stays below this many entries, about 4 GB. Free memory
/// would be a better limit, but runs would not repeat.
const MOST_FACTOR_ENTRIES: f64 = 4e8;

/// With fewer entries in a row of A, applying FSAI costs as much as it saves.
pub(super) const FSAI_ROW: f64 = 18.0;

/// The steps that CG takes with a factor, which may be in single precision.
const FACTOR_STEPS: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Costs {
    /// Over all ranks.
    rows: f64,
    nonzeros: f64,
    multigrid: Multigrid,
    /// The steps that multigrid is expected to take.
    multigrid_steps: f64,
}

/// The form that multigrid would take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Multigrid {
    Scalar,
    /// On the vertex block of a hierarchical basis.
    TwoLevel,
    /// On nodes, with their translations alone.
    Translations,
    /// On nodes, with a near-null space from the caller.
    Modes,
}

impl Costs {
    pub fn new(facts: &Facts, nonzeros: usize, multigrid: Multigrid) -> Self {
        let multigrid_steps = match multigrid {
            // Aggregates follow the negative couplings, so positive ones slow it down.
            Multigrid::Scalar => (14.0 + 200.0 * facts.positive_coupling()).min(150.0),
            Multigrid::TwoLevel => 60.0,
            Multigrid::Translations => 80.0,
            Multigrid::Modes => 22.0,
        };
        Self { rows: facts.rows as f64, nonzeros: nonzeros as f64, multigrid, multigrid_steps }
    }

    pub fn mean_row(self) -> f64 {
        self.nonzeros / self.rows.max(1.0)
    }

    /// One step of CG with anything but a factor.
    pub fn step(self, kind: Kind) -> f64 {
        let jacobi = self.nonzeros + 6.0 * self.rows;
        let fsai = jacobi + (2.0 + 1.4 * fsai::row_width(self.mean_row()) as f64) * self.rows;
        match kind {
            Kind::Fsai => fsai,
            Kind::Amg if self.multigrid == Multigrid::TwoLevel => 1.1 * fsai,
            Kind::Amg | Kind::Ic => 4.0 * jacobi,
            _ => jacobi,
        }
    }

    /// Building anything but a factor. For a factor, the ordering alone.
    pub fn setup(self, kind: Kind) -> f64 {
        let steps = match kind {
            Kind::Fsai | Kind::Ic => 20.0,
            Kind::Amg => match self.multigrid {
                Multigrid::TwoLevel => 25.0,
                Multigrid::Scalar => 45.0,
                Multigrid::Translations => 70.0,
                Multigrid::Modes => 130.0,
            },
            Kind::Cholesky => 60.0,
            _ => 0.0,
        };
        steps * self.step(Kind::Jacobi)
    }

    /// Multigrid's set-up, and the steps that it is expected to take.
    pub fn multigrid(self) -> f64 {
        self.setup(Kind::Amg) + self.multigrid_steps * self.step(Kind::Amg)
    }

    /// Computing a factor of this size once it is ordered, and solving with it.
    pub fn factor(self, size: FactorSize) -> f64 {
        if size.entries > MOST_FACTOR_ENTRIES {
            return f64::INFINITY;
        }
        Self::factoring(size) + FACTOR_STEPS * self.factor_step(size)
    }

    /// The same with the ordering.
    pub fn direct(self, size: FactorSize) -> f64 {
        self.setup(Kind::Cholesky) + self.factor(size)
    }

    /// What a refresh of a preconditioner costs, in its own steps. `size` is that of a factor.
    pub fn refresh_steps(self, kind: Kind, size: Option<FactorSize>) -> f64 {
        match (kind, size) {
            (_, Some(size)) => Self::factoring(size) / self.factor_step(size),
            (Kind::Amg, _) if self.multigrid != Multigrid::TwoLevel => {
                0.5 * self.setup(kind) / self.step(kind)
            }
            _ => self.setup(kind) / self.step(kind),
        }
    }

    fn factoring(size: FactorSize) -> f64 {
        12.0 * size.entries + 0.05 * size.operations
    }

    fn factor_step(self, size: FactorSize) -> f64 {
        2.0 * size.entries + self.step(Kind::Jacobi)
    }
}
