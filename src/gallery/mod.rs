//! Model problems: finite differences for −∇·(k∇u) on a line, a square or a cube, and finite
//! elements for an elastic body.
//!
//! A grid has `size` unknowns a side, numbered with the first axis fastest. The matrices are not
//! divided by h², and hold both triangles in sorted rows.
//!
//! ```
//! let a = sqrtk::gallery::poisson(2, 30)?;
//! assert_eq!((a.rows(), a.get(0, 0)), (900, Some(&4.0)));
//! let b = sqrtk::gallery::random_vector(900, 1)?;
//! assert!(sqrtk::solve(&a, &b)?.report.converged());
//! # Ok::<(), sqrtk::Error>(())
//! ```
//!
//! # Errors
//! `dimensions` must be 1, 2 or 3, `size` at least 1, and a coefficient between 1e-100 and 1e100.
//! A matrix that would not fit in memory is refused before anything is allocated.

mod conditioned;
mod elasticity;
mod grid;

pub use conditioned::{Spread, conditioned, poisson_extremes};
pub use elasticity::{ElasticBody, elasticity};

use self::grid::{Boundary, Grid, Point};
use crate::csr_matrix::CsrMatrix;
use crate::error::Error;
use crate::kernel::memory;
use crate::kernel::random::Random;

/// The 3-, 5- or 7-point Laplacian with a Dirichlet boundary.
///
/// Its eigenvalues are the sums over the axes of 4 sin²(jπ/(2(`size` + 1))), for j from 1 to `size`.
pub fn poisson(dimensions: usize, size: usize) -> Result<CsrMatrix, Error> {
    Grid::new(dimensions, size)?.star(Boundary::Dirichlet, |_, _, _| 1.0)
}

/// [`poisson`] with a Neumann boundary. It is singular: the constants are its null space.
pub fn neumann(dimensions: usize, size: usize) -> Result<CsrMatrix, Error> {
    Grid::new(dimensions, size)?.star(Boundary::Neumann, |_, _, _| 1.0)
}

/// [`poisson`] with the couplings along the last axis multiplied by `epsilon`.
pub fn anisotropic(dimensions: usize, size: usize, epsilon: f64) -> Result<CsrMatrix, Error> {
    check_coefficient("epsilon", epsilon)?;
    let coupling = |axis, _, _| if axis + 1 == dimensions { epsilon } else { 1.0 };
    Grid::new(dimensions, size)?.star(Boundary::Dirichlet, coupling)
}

/// [`poisson`] with a coefficient that jumps, as in porous rock.
///
/// The domain has 8 blocks a side. On each, k is drawn between 1 and `contrast`, evenly in its
/// logarithm. Neighbours are coupled by the harmonic mean of their k.
pub fn variable(
    dimensions: usize,
    size: usize,
    contrast: f64,
    seed: u64,
) -> Result<CsrMatrix, Error> {
    const BLOCKS: usize = 8;
    check_coefficient("the contrast", contrast)?;
    let grid = Grid::new(dimensions, size)?;
    let draws = random_vector(BLOCKS.pow(3), seed)?;
    let resistances: Vec<_> = draws.iter().map(|draw| contrast.powf(-0.5 * (draw + 1.0))).collect();
    let resistance = |point: Point| {
        resistances[point.iter().rfold(0, |block, at| block * BLOCKS + at * BLOCKS / size)]
    };
    grid.star(Boundary::Dirichlet, |_, p, q| 2.0 / (resistance(p) + resistance(q)))
}

/// The 27-point Laplacian on a cube with a Dirichlet boundary: 26 on the diagonal, −1 elsewhere.
pub fn stencil27(size: usize) -> Result<CsrMatrix, Error> {
    Grid::new(3, size)?.full()
}

/// Numbers uniform in [−1, 1). A seed gives the same ones on every machine and in every release.
pub fn random_vector(len: usize, seed: u64) -> Result<Vec<f64>, Error> {
    let mut random = Random::new(seed);
    Ok(memory::collect((0..len).map(|_| random.signed()))?)
}

fn check_coefficient(name: &str, value: f64) -> Result<(), Error> {
    if (1e-100..=1e100).contains(&value) {
        return Ok(());
    }
    Err(Error::InvalidOption(format!("{name} is {value:e}; it must be between 1e-100 and 1e100")))
}
