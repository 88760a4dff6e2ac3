//! A right-hand side made from a known solution, so that the true error can be given.

use sqrtk::Error;
use sqrtk::io::Columns;

use super::any_solver::AnySolver;
use crate::failure::Failure;

const SEED: u64 = 1;

/// The known solution x̄.
pub struct Manufactured(Vec<f64>);

/// ‖x − x̄‖/‖x̄‖ in two norms.
#[derive(Clone, Copy, Debug)]
pub struct TrueError {
    pub euclidean: f64,
    /// In the A-norm, which is blind to any null space; NaN if A gives no norm.
    pub energy: f64,
}

impl Manufactured {
    /// x̄ and b = Ax̄. The product is the solver's, so it includes a mirrored triangle. Of all the
    /// solutions of a singular system, x̄ is the one that a solve returns.
    pub fn new(solver: &mut dyn AnySolver) -> Result<(Self, Columns), Failure> {
        let known = solver.random_solution(SEED)?;
        let mut b = solver.everywhere(Columns::zeros(known.len(), 1).map_err(Failure::from))?;
        solver.multiply(&known, b.column_mut(0))?;
        Ok((Self(known), b))
    }

    pub fn error(
        self,
        solver: &mut dyn AnySolver,
        mut b: Columns,
        x: &[f64],
    ) -> Result<TrueError, Error> {
        let (mut v, product) = (self.0, b.column_mut(0));
        let (squares, energy) = (dot(solver, &v, &v), dot(solver, &v, product));
        v.iter_mut().zip(x).for_each(|(v, x)| *v -= x);
        solver.multiply(&v, product)?;
        let ratio = |error: f64, size: f64| if error == 0.0 { 0.0 } else { (error / size).sqrt() };
        Ok(TrueError {
            euclidean: ratio(dot(solver, &v, &v), squares),
            energy: ratio(dot(solver, &v, product), energy),
        })
    }
}

fn dot(solver: &dyn AnySolver, u: &[f64], v: &[f64]) -> f64 {
    solver.total(u.iter().zip(v).map(|(u, v)| u * v).sum())
}
