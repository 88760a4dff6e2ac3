//! Matrices whose extreme eigenvalues are known exactly.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4};

use super::grid::Grid;
use super::random_vector;
use crate::csr_matrix::CsrMatrix;
use crate::error::Error;
use crate::kernel::float_environment::FloatGuard;
use crate::kernel::{Csr, Exec, memory};

/// Beyond this, rounding the entries would move the least eigenvalue by more than 0.1%.
const GREATEST_KAPPA: f64 = 1e12;

/// How the eigenvalues of [`conditioned`] lie between 1 and κ. Both ends are always among them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spread {
    /// The extrema of a Chebyshev polynomial, which crowd at both ends: the worst case for CG.
    #[default]
    Chebyshev,
    /// Evenly spaced.
    Uniform,
    /// This many distinct values, evenly spaced, so that CG ends in as many steps.
    Clusters(usize),
}

impl Spread {
    /// The place of the `i`th of `n` eigenvalues, from 0 to 1.
    fn place(self, i: usize, n: usize) -> f64 {
        let share = i as f64 / (n - 1) as f64;
        match self {
            Self::Chebyshev => (FRAC_PI_2 * share).sin().powi(2),
            Self::Uniform => share,
            Self::Clusters(count) => (i * count / n) as f64 / (count - 1) as f64,
        }
    }
}

/// A sparse symmetric matrix of `n` rows with eigenvalues from 1 to `kappa`, to rounding.
///
/// It is QΛQᵀ, where Q rotates neighbouring unknowns in two rounds, so a row has six entries. `n`
/// must be at least 2, κ between 1 and 1e12, and a count of clusters between 2 and `n`.
///
/// ```
/// use sqrtk::gallery::{Spread, conditioned, random_vector};
///
/// let a = conditioned(1000, 100.0, Spread::Clusters(3))?;
/// let plain = sqrtk::Solver::builder().preconditioner(sqrtk::Preconditioner::None);
/// let report = plain.build(&a)?.solve(&random_vector(1000, 1)?, &mut [0.0; 1000])?;
/// assert_eq!(report.iterations(), 3);
/// # Ok::<(), sqrtk::Error>(())
/// ```
pub fn conditioned(n: usize, kappa: f64, spread: Spread) -> Result<CsrMatrix, Error> {
    let _environment = FloatGuard::hold();
    check(n, kappa, spread)?;
    let angles = random_vector(n, 0)?;
    // Neighbours take theirs from opposite halves, so that no rotation meets two equal values.
    let eigenvalue = |k: usize| {
        let rank = k / 2 + k % 2 * n.div_ceil(2);
        1.0 + (kappa - 1.0) * spread.place(rank, n)
    };
    // Row i of the round that turns the pairs (first, first + 1), (first + 2, first + 3) and so on.
    let round = |first: usize, i: usize| {
        let lower = i.checked_sub((i + first) % 2).filter(|lower| lower + 1 < n);
        lower.map_or([(i, 1.0), (i, 0.0)], |lower| {
            let (sin, cos) = (FRAC_PI_4 * (1.0 + 0.5 * angles[lower])).sin_cos();
            if i == lower { [(i, cos), (i + 1, -sin)] } else { [(lower, sin), (i, cos)] }
        })
    };
    // Row i of Q, as its columns and values.
    let rotated = memory::collect((0..n).map(|i| {
        let [one, other] = round(1, i).map(|(m, g)| round(0, m).map(|(k, h)| (k, g * h)));
        [one[0], one[1], other[0], other[1]]
    }))?;
    let entry = |i: usize, j: usize| {
        let pairs = rotated[i.min(j)].iter().flat_map(|u| rotated[i.max(j)].map(|v| (*u, v)));
        pairs.filter(|(u, v)| u.0 == v.0).map(|(u, v)| u.1 * v.1 * eigenvalue(u.0)).sum::<f64>()
    };
    let rows = Csr::build(Exec::serial(), (n, n), 6 * n, |rows, sink| {
        let mut row = Vec::new();
        rows.into_iter().try_for_each(|i| {
            let band = (i.saturating_sub(3)..n.min(i + 4)).map(|j| (j as u32, entry(i, j)));
            row.clear();
            row.extend(band.filter(|entry| entry.1 != 0.0));
            sink.push_entries(&row)
        })
    })?;
    let (offsets, columns, values) = rows.into_parts()?;
    Ok(CsrMatrix::new((n, n), offsets, columns, values))
}

fn check(n: usize, kappa: f64, spread: Spread) -> Result<(), Error> {
    let refuse = |cause| Err(Error::InvalidOption(cause));
    if !(1.0..=GREATEST_KAPPA).contains(&kappa) {
        return refuse(format!("kappa is {kappa:e}; it must be between 1 and {GREATEST_KAPPA:e}"));
    }
    if !(2..=i32::MAX as usize).contains(&n) {
        return refuse(format!("the size is {n}; it must be between 2 and {}", i32::MAX));
    }
    if let Spread::Clusters(count) = spread
        && !(2..=n).contains(&count)
    {
        return refuse(format!("the count of clusters is {count}; it must be between 2 and {n}"));
    }
    // The rows of A and of Q, and the angles.
    let bytes = n.saturating_mul(160);
    if memory::available().is_some_and(|available| available < bytes) {
        return Err(Error::OutOfMemory { bytes });
    }
    Ok(())
}

/// The least and the greatest eigenvalue of [`poisson`](super::poisson), in closed form. Their
/// ratio κ is cot²(π/(2(`size` + 1))) in any number of dimensions.
pub fn poisson_extremes(dimensions: usize, size: usize) -> Result<(f64, f64), Error> {
    Grid::new(dimensions, size)?;
    let (sin, cos) = (FRAC_PI_2 / (size + 1) as f64).sin_cos();
    let [least, greatest] = [sin, cos].map(|wave| 4.0 * dimensions as f64 * wave * wave);
    Ok((least.min(greatest), greatest))
}
