//! The ends of the spectrum of a matrix that need not be definite, symmetric or square.

use super::{Estimate, Spectrum, TOLERANCE, explore};
use crate::error::Error;
use crate::kernel::{Csr, Exec, Layout, Threads, Workers, memory, vector};
use crate::matrix::input::AsMatrix;
use crate::matrix::scan::survey;
use crate::matrix::symmetry;
use crate::method::probe::{Findings, Probe};
use crate::method::{Operator, Vectors};
use crate::team::rows::Rows;

/// The least and the greatest eigenvalue of a symmetric matrix, which may be indefinite.
///
/// It takes a few seconds at most, so an end that is small beside the other may be only a bound.
pub fn eigenvalues(matrix: &(impl AsMatrix + ?Sized)) -> Result<Spectrum, Error> {
    /// The digits to which the ends of the shifted matrix are found.
    const RESOLUTION: f64 = 1e-8;
    with_rows(matrix, |exec, a, scale| {
        if a.height() != a.width() {
            return Err(Error::NotSquare { rows: a.height(), columns: a.width() });
        }
        let rows = Rows::whole(a.view());
        symmetry::check(exec, &rows, &survey(exec, &rows)?)?;
        // Beyond Gershgorin's discs, so that the shifted matrix is definite.
        let size = |i| a.entries(i).map(|(_, value)| (scale * value).abs()).sum::<f64>();
        let shift = 1.01 * (0..a.height()).map(size).fold(0.0, f64::max);
        let end = |found: &Findings, ritz: f64, outwards: f64| {
            let (value, unsure) = (ritz - shift, RESOLUTION * shift);
            let is_resolved = TOLERANCE * value.abs() > unsure;
            let is_settled =
                is_resolved && found.excludes(ritz + outwards * TOLERANCE * value.abs());
            Estimate { value, is_settled }
        };
        let ends = |found: &Findings| Spectrum {
            least: end(found, found.least, -1.0),
            greatest: end(found, found.greatest, 1.0),
            nullity: 0,
        };
        let is_enough = |found: &Findings| {
            let Spectrum { least, greatest, .. } = ends(found);
            least.is_settled && greatest.is_settled
        };
        let mut shifted = Shifted { layout: Layout::scaled(exec, a, scale)?, shift };
        let (mut probe, mut v) = (probe_for(a), Vectors::new(a.height())?);
        let found = explore(exec, &mut probe, &mut shifted, &mut v, &is_enough, &mut || false);
        Ok(found.map_or(ZERO, |found| ends(&found)).divided(scale))
    })
}

/// The least and the greatest singular value of any matrix. Their ratio is its condition number.
///
/// It works on AᵀA for a few seconds at most, so beyond a κ of about 10³ expect a bound for the
/// least, and beyond 10⁶ nothing else.
pub fn singular_values(matrix: &(impl AsMatrix + ?Sized)) -> Result<Spectrum, Error> {
    /// Below this share of the greatest, an eigenvalue of AᵀA may be rounding.
    const RESOLUTION: f64 = 1e-13;
    with_rows(matrix, |exec, a, scale| {
        let transpose = a.transpose(exec)?;
        let (tall, wide) = if a.height() >= a.width() { (a, &transpose) } else { (&transpose, a) };
        let mut gram = Gram {
            tall: Layout::scaled(exec, tall, scale)?,
            wide: Layout::scaled(exec, wide, scale)?,
            between: memory::zeroed(tall.height())?,
        };
        let is_enough = |found: &Findings| {
            let is_lost = found.least < RESOLUTION * found.greatest;
            Estimate::greatest(found).is_settled && (is_lost || Estimate::least(found).is_settled)
        };
        let (mut probe, mut v) = (probe_for(a), Vectors::new(tall.width())?);
        let found = explore(exec, &mut probe, &mut gram, &mut v, &is_enough, &mut || false);
        let squares = found.map(|found| Spectrum::of(&found));
        let Spectrum { mut least, greatest, nullity } = squares.unwrap_or_else(|_| {
            // A direction of no curvature is a null vector.
            let bound = |(_, value)| Estimate { value, is_settled: false };
            Spectrum { greatest: probe.last_ends.map_or(ZERO.greatest, bound), ..ZERO }
        });
        if least.value < RESOLUTION * greatest.value {
            least = Estimate { value: RESOLUTION * greatest.value, is_settled: false };
        }
        let (least, greatest) = (least.map(f64::sqrt), greatest.map(f64::sqrt));
        Ok(Spectrum { least, greatest, nullity }.divided(scale))
    })
}

/// Of a matrix of zeros.
const ZERO: Spectrum = {
    let zero = Estimate { value: 0.0, is_settled: true };
    Spectrum { least: zero, greatest: zero, nullity: 0 }
};

/// Lends `work` the finite matrix by rows, and the power of two that brings it to unit size.
fn with_rows(
    matrix: &(impl AsMatrix + ?Sized),
    work: impl FnOnce(Exec, &Csr, f64) -> Result<Spectrum, Error> + Send,
) -> Result<Spectrum, Error> {
    let matrix = matrix.as_matrix()?;
    Workers::new(Threads::Auto).run(matrix.stored.nonzeros(), |exec| {
        let a = matrix.into_rows(exec)?;
        for row in 0..a.height() {
            if let Some((j, value)) = a.entries(row).find(|entry| !entry.1.is_finite()) {
                return Err(Error::NotFinite { what: "the matrix", row, column: Some(j), value });
            }
        }
        let largest = vector::max_abs(exec, a.values());
        if largest == 0.0 { Ok(ZERO) } else { work(exec, &a, vector::unit_scale(largest)) }
    })?
}

/// As many steps as take a second or two.
fn probe_for(a: &Csr) -> Probe {
    const ENTRIES: u64 = 4_000_000_000;
    let step = a.nonzeros() + 5 * (a.height() + a.width());
    Probe::new((ENTRIES / step as u64).max(100) as usize)
}

/// A + σI.
struct Shifted {
    layout: Layout,
    shift: f64,
}

impl Operator for Shifted {
    fn apply(&mut self, exec: Exec, p: &[f64], q: &mut [f64]) -> f64 {
        self.layout.multiply(exec, p, q);
        vector::axpy(exec, q, self.shift, p);
        vector::dot(exec, p, q)
    }
}

/// The smaller of AᵀA and AAᵀ.
struct Gram {
    tall: Layout,
    wide: Layout,
    between: Vec<f64>,
}

impl Operator for Gram {
    fn apply(&mut self, exec: Exec, p: &[f64], q: &mut [f64]) -> f64 {
        self.tall.multiply(exec, p, &mut self.between);
        self.wide.multiply(exec, &self.between, q);
        vector::dot(exec, &self.between, &self.between)
    }
}
