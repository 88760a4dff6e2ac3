//! The three solvers of the library behind one handle.

use sqrtk::{Index, Report, Reuse};

use crate::arrays::Arrays;
use crate::operator::Operator;
#[cfg(feature = "mpi")]
use crate::ranks::Ranks;
use crate::status::Failure;

#[allow(clippy::large_enum_variant)] // A handle is boxed already.
pub(crate) enum Engine {
    Matrix {
        solver: sqrtk::Solver,
        by_columns: bool,
    },
    Operator(Operator),
    #[cfg(feature = "mpi")]
    Ranks(Ranks),
}

/// Where a solve starts.
#[derive(Clone, Copy)]
pub(crate) enum Start {
    Zero,
    Given,
}

/// Evaluates an expression that all three solvers understand.
macro_rules! with_any {
    ($engine:expr, |$solver:ident| $call:expr) => {
        match $engine {
            Engine::Matrix { solver: $solver, .. } => $call,
            Engine::Operator(Operator { solver: $solver, .. }) => $call,
            #[cfg(feature = "mpi")]
            Engine::Ranks(Ranks { solver: $solver, .. }) => $call,
        }
    };
}

fn needs_a_matrix(call: &str) -> Failure {
    Failure::argument(format!("{call} needs a solver that was created from a matrix"))
}

impl Engine {
    /// Arguments that were refused on one rank are refused on all.
    pub fn agree<T>(&self, arguments: Result<T, Failure>) -> Result<T, Failure> {
        #[cfg(feature = "mpi")]
        if let Self::Ranks(ranks) = self {
            return ranks.agree(arguments);
        }
        arguments
    }

    pub fn solve(&mut self, b: &[f64], x: &mut [f64], start: Start) -> Result<Report, Failure> {
        Ok(with_any!(self, |solver| match start {
            Start::Zero => solver.solve(b, x),
            Start::Given => solver.solve_from(b, x),
        })?)
    }

    /// The preconditioner in use, and what set-up chose and adjusted.
    pub fn setup_summary(&self) -> String {
        let (kind, hierarchy, notes) = match self {
            Self::Matrix { solver, .. } => {
                (solver.preconditioner(), solver.hierarchy(), solver.notes())
            }
            Self::Operator(_) => return "the caller's operator".into(),
            #[cfg(feature = "mpi")]
            Self::Ranks(Ranks { solver, .. }) => {
                (solver.preconditioner(), solver.hierarchy(), solver.notes())
            }
        };
        let levels = hierarchy.map(|hierarchy| {
            let (levels, complexity) = (hierarchy.levels().len(), hierarchy.operator_complexity());
            format!("{levels} levels, operator complexity {complexity:.2}")
        });
        let parts = [format!("preconditioner {kind}")].into_iter().chain(levels);
        parts.chain(notes.iter().cloned()).collect::<Vec<_>>().join("; ")
    }

    pub fn set_tolerance(&mut self, rtol: f64, atol: f64) -> Result<(), Failure> {
        match self {
            Self::Matrix { solver, .. } => Ok(solver.set_tolerance(rtol, atol)?),
            Self::Operator(operator) => operator.set_tolerance(rtol, atol),
            #[cfg(feature = "mpi")]
            Self::Ranks(_) => Err(in_one_process("set_tolerance")),
        }
    }

    pub fn precondition(&mut self, r: &[f64], z: &mut [f64]) -> Result<(), Failure> {
        match self {
            Self::Matrix { solver, .. } => Ok(solver.precondition(r, z)?),
            Self::Operator(_) => Err(needs_a_matrix("precondition")),
            #[cfg(feature = "mpi")]
            Self::Ranks(_) => Err(in_one_process("precondition")),
        }
    }

    pub fn update<I: Index>(&mut self, arrays: &Arrays<I>, reuse: Reuse) -> Result<Reuse, Failure> {
        match self {
            Self::Matrix { solver, by_columns } => {
                Ok(solver.update_with(&arrays.matrix(*by_columns)?, reuse)?)
            }
            Self::Operator(_) => Err(needs_a_matrix("update")),
            #[cfg(feature = "mpi")]
            Self::Ranks(_) => Err(in_one_process("update")),
        }
    }
}

#[cfg(feature = "mpi")]
fn in_one_process(call: &str) -> Failure {
    Failure::argument(format!("{call} does not run across ranks"))
}
