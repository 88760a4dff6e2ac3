//! What the diagonal says of a matrix: its sign, its scale, and whether it can be definite.

use super::scan::{Scan, kind};
use crate::error::Error;
use crate::kernel::vector;
use crate::team::Team;
use crate::team::halo::Halo;

/// The rows that are not fixed or empty, with their diagonals.
fn free_rows(found: &Scan) -> impl Iterator<Item = (usize, f64)> {
    let counts = |&(i, diagonal): &(usize, f64)| {
        found.kinds[i] != kind::LONE || found.facts.is_diagonal() && diagonal != 0.0
    };
    found.diagonal.iter().copied().enumerate().filter(counts)
}

/// The diagonal of those rows that is least in size, over all ranks; ∞ if there are none.
pub(super) fn least_in_size(team: &impl Team, found: &Scan) -> Result<f64, Error> {
    let smaller = |a: f64, b: f64| if b.abs() < a.abs() { b } else { a };
    let own = free_rows(found).map(|row| row.1).fold(f64::INFINITY, smaller);
    Ok(team.gather(own)?.into_iter().fold(f64::INFINITY, smaller))
}

/// The least and greatest diagonal of those rows, over all ranks; ∞ and −∞ if there are none.
pub(crate) fn extremes(team: &impl Team, found: &Scan) -> Result<(f64, f64), Error> {
    let known = (found.facts.least_diagonal, found.facts.greatest_diagonal);
    if !found.facts.is_diagonal() {
        return Ok(known);
    }
    let (low, high) = free_rows(found).fold(known, |(low, high), (_, d)| (low.min(d), high.max(d)));
    team.checkpoint()?;
    Ok((team.least(low), team.greatest(high)))
}

/// The extremes as the least and the greatest in size, or else why they show an indefinite matrix.
pub(super) fn of_one_sign<C: Team>(
    halo: &Halo<C>,
    found: &Scan,
) -> Result<Result<(f64, f64), String>, Error> {
    let (low, high) = extremes(halo.team(), found)?;
    let row_of = |diagonal: f64| {
        let own = free_rows(found).find(|row| row.1 == diagonal).map(|row| halo.globals()(row.0));
        let rows = halo.team().gather(own.map_or(u64::MAX, |row| row + 1))?;
        Ok::<_, Error>(rows.into_iter().fold(u64::MAX, u64::min))
    };
    Ok(match () {
        () if low > high => Ok((1.0, 1.0)),
        () if low > 0.0 => Ok((low, high)),
        () if high < 0.0 => Ok((high, low)),
        () if low == 0.0 || high == 0.0 => Err(format!(
            "the matrix is indefinite: row {} has a zero diagonal beside other entries",
            row_of(0.0)?
        )),
        () => Err(format!(
            "the matrix is indefinite: its diagonal is {low:e} in row {} and {high:e} in row {}",
            row_of(low)?,
            row_of(high)?
        )),
    })
}

/// The signed power of two that makes the diagonal positive and keeps squares in range. Scaling by
/// it changes no digit of any result, so a matrix of moderate size is spared the copy.
pub(crate) fn scale_for(least: f64, greatest: f64) -> f64 {
    let middle = least.abs().sqrt() * greatest.abs().sqrt();
    let scale = if (1e-30..1e30).contains(&middle) { 1.0 } else { vector::unit_scale(middle) };
    scale.copysign(least)
}
