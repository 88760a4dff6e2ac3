//! The three solvers of the library behind one handle.

use sqrtk::{Error, Index, Report, Reuse};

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

/// Evaluates one call for a stored matrix, in one process or across ranks, and another for an
/// operator.
macro_rules! with_stored {
    ($engine:expr, |$solver:ident| $stored:expr, |$operator:pat_param| $otherwise:expr) => {
        match $engine {
            Engine::Matrix { solver: $solver, .. } => $stored,
            #[cfg(feature = "mpi")]
            Engine::Ranks(Ranks { solver: $solver, .. }) => $stored,
            Engine::Operator($operator) => $otherwise,
        }
    };
}

fn needs_a_matrix(call: &str) -> Error {
    Error::InvalidOption(format!("{call} needs a solver that was created from a matrix"))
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

    pub fn solve(&mut self, b: &[f64], x: &mut [f64], start: Start) -> Result<Report, Error> {
        match start {
            Start::Zero => with_stored!(self, |s| s.solve(b, x), |o| o.solver.solve(b, x)),
            Start::Given => {
                with_stored!(self, |s| s.solve_from(b, x), |o| o.solver.solve_from(b, x))
            }
        }
    }

    pub fn solve_columns(
        &mut self,
        count: usize,
        b: &[f64],
        x: &mut [f64],
        start: Start,
    ) -> Result<Vec<Report>, Error> {
        with_stored!(
            self,
            |solver| match start {
                Start::Zero => solver.solve_columns(count, b, x),
                Start::Given => solver.solve_columns_from(count, b, x),
            },
            |_| Err(needs_a_matrix("solve_columns"))
        )
    }

    /// The preconditioner in use, and what set-up chose and adjusted.
    pub fn setup_summary(&self) -> String {
        let (kind, hierarchy, notes) = with_stored!(
            self,
            |solver| (solver.preconditioner(), solver.hierarchy(), solver.notes()),
            |_| return "the caller's operator".into()
        );
        let levels = hierarchy.map(|hierarchy| {
            let (levels, complexity) = (hierarchy.levels().len(), hierarchy.operator_complexity());
            format!("{levels} levels, operator complexity {complexity:.2}")
        });
        let parts = [format!("preconditioner {kind}")].into_iter().chain(levels);
        parts.chain(notes.iter().cloned()).collect::<Vec<_>>().join("; ")
    }

    pub fn set_tolerance(&mut self, rtol: f64, atol: f64) -> Result<(), Error> {
        with_stored!(self, |solver| solver.set_tolerance(rtol, atol), |operator| {
            operator.change(|builder| builder.rtol(rtol).atol(atol))
        })
    }

    pub fn set_max_iterations(&mut self, limit: usize) -> Result<(), Error> {
        with_stored!(self, |solver| solver.set_max_iterations(limit), |operator| {
            operator.change(|builder| builder.max_iterations(limit))
        })
    }

    pub fn precondition(&mut self, r: &[f64], z: &mut [f64]) -> Result<(), Error> {
        with_stored!(self, |solver| solver.precondition(r, z), |_| Err(needs_a_matrix(
            "precondition"
        )))
    }

    pub fn update<I: Index>(&mut self, arrays: &Arrays<I>, reuse: Reuse) -> Result<Reuse, Error> {
        match self {
            Self::Matrix { solver, by_columns } => {
                solver.update_with(&arrays.matrix(*by_columns)?, reuse)
            }
            Self::Operator(_) => Err(needs_a_matrix("update")),
            #[cfg(feature = "mpi")]
            Self::Ranks(ranks) => ranks.update(arrays, reuse),
        }
    }
}
