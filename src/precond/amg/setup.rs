//! Coarsening a matrix level by level, in `f64`.

use super::aggregation::{NONE, aggregate};
use super::prolongation;
use super::strength::{Profile, RowSizes, strong_couplings};
use crate::kernel::{Csr, Exec, OutOfMemory, Triple, memory, vector};
use crate::precond::Source;
use crate::precond::cholesky::{Cholesky, Plan};

/// A level of at most this many rows is factored.
const COARSEST_ROWS: usize = 400;

/// A coarse matrix with more entries than this, over its parent's, is formed without smoothing.
const MOST_GROWTH: f64 = 1.5;

/// Rounding leaves a coarse diagonal uncertain by about this share of its mass.
const DIAGONAL_NOISE: f64 = 1e-14;

/// Tried in turn on the coarsest level, which rounding can leave semi-definite.
const SHIFTS: [f64; 5] = [0.0, 1e-12, 1e-9, 1e-6, 1e-3];

/// An `f32` cycle errs by about ε√κ in the A-norm, and its values must fit the exponent range.
const SINGLE_CONDITION: f64 = 1e9;
const SINGLE_SPREAD: f64 = 1e36;

/// Interpolation P from the next coarser level, and restriction R = Pᵀ.
#[derive(Debug)]
pub(super) struct Transfer {
    pub p: Csr<'static, f32>,
    pub r: Csr<'static, f32>,
}

/// The numbers of a hierarchy, before they are laid out in some precision.
#[derive(Debug, Default)]
pub(super) struct Levels {
    /// The matrices below the finest.
    pub coarse: Vec<Csr<'static>>,
    /// The ℓ1 diagonal and the anchors of every level.
    pub l1: Vec<Vec<f64>>,
    pub anchors: Vec<Vec<u32>>,
    pub finest: Vec<Profile>,
    /// The factor of the last level, unless coarsening ended because smoothing is enough there.
    pub factor: Option<Cholesky>,
    /// A lower estimate of κ(D⁻¹A), from the Rayleigh quotients of coarse functions.
    condition: f64,
    /// The extremes of the ℓ1 diagonals.
    pub least: f64,
    greatest: f64,
}

/// The diagonal of a coarse level, and its mass: the finest diagonal, restricted.
struct Diagonals {
    diagonal: Vec<f64>,
    mass: Vec<f64>,
}

/// The next level down.
pub(super) struct Coarser {
    pub matrix: Csr<'static>,
    pub mass: Vec<f64>,
    pub anchors: Vec<u32>,
}

impl Transfer {
    /// The Galerkin level below `a`, which should have about `expected` entries.
    pub fn coarser(
        &self,
        exec: Exec,
        a: &Csr,
        fine_mass: &[f64],
        expected: usize,
        anchors: Vec<u32>,
    ) -> Result<Coarser, OutOfMemory> {
        let Self { p, r } = self;
        let matrix = Triple { r, a, p }.product(exec, expected)?;
        let mut mass = memory::zeroed(r.height())?;
        exec.pass(r.height(), &mut mass[..], |rows, mass: &mut [f64]| {
            for (i, mass) in rows.zip(mass) {
                *mass = r.entries(i).map(|(k, weight)| f64::from(weight) * fine_mass[k]).sum();
            }
        });
        Ok(Coarser { matrix, mass, anchors })
    }
}

impl Levels {
    /// `None` if the coarsest level is indefinite, and with it the matrix.
    pub fn coarsen(
        exec: Exec,
        source: Source,
    ) -> Result<Option<(Self, Vec<Transfer>)>, OutOfMemory> {
        let mut transfers = Vec::new();
        let levels = Self::descend(exec, source, |_, level, sizes, mass| {
            let Some((transfer, expected, anchors)) =
                choose_transfer(exec, level, &sizes.strongest)?
            else {
                return Ok(None);
            };
            let coarser = transfer.coarser(exec, level.matrix, mass, expected, anchors)?;
            transfers.push(transfer);
            Ok(Some(coarser))
        })?;
        Ok(levels.map(|levels| (levels, transfers)))
    }

    /// Goes down until a level is small or `coarser` gives none. That sees the depth, the level, the
    /// sizes of its rows and their mass.
    pub fn descend(
        exec: Exec,
        source: Source,
        mut coarser: impl FnMut(
            usize,
            Source,
            &RowSizes,
            &[f64],
        ) -> Result<Option<Coarser>, OutOfMemory>,
    ) -> Result<Option<Self>, OutOfMemory> {
        let anchors = vec![source.anchors.to_vec()];
        let mut levels = Self { anchors, least: f64::INFINITY, ..Self::default() };
        let mut below = None::<Diagonals>;
        loop {
            let depth = levels.coarse.len();
            let matrix = levels.coarse.last().unwrap_or(source.matrix);
            let diagonal = below.as_ref().map_or(source.diagonal, |below| &below.diagonal);
            let mass = below.as_ref().map_or(source.diagonal, |below| &below.mass);
            let level = Source { matrix, diagonal, anchors: &levels.anchors[depth] };
            let sizes = RowSizes::of(exec, matrix, diagonal)?;
            let mut next = None;
            if matrix.height() <= COARSEST_ROWS {
                let Some(mut factor) = Plan::new(exec, level)?.factor(&SHIFTS)? else {
                    return Ok(None);
                };
                let response = factor.solve(|b| b.copy_from_slice(mass));
                levels.condition = levels.condition.max(vector::max_abs(exec, response));
                levels.factor = Some(factor);
            } else {
                next = coarser(depth, level, &sizes, mass)?;
            }
            let (least, greatest) = vector::extremes(exec, &sizes.l1);
            (levels.least, levels.greatest) =
                (levels.least.min(least), levels.greatest.max(greatest));
            levels.l1.push(sizes.l1);
            if depth == 0 {
                levels.finest = sizes.profile;
            }

            let Some(Coarser { matrix, mass, anchors }) = next else { return Ok(Some(levels)) };
            let diagonals = Diagonals::of(exec, &matrix, mass, &anchors)?;
            let ratios = diagonals.mass.iter().zip(&diagonals.diagonal).map(|(mass, d)| mass / d);
            levels.condition = ratios.fold(levels.condition, f64::max);
            below = Some(diagonals);
            levels.coarse.push(matrix);
            levels.anchors.push(anchors);
        }
    }

    pub fn suits_single_precision(&self) -> bool {
        self.condition <= SINGLE_CONDITION && self.greatest <= SINGLE_SPREAD * self.least
    }
}

/// The transfer, a guess at the coarse entries, and the coarse anchors; `None` where there is
/// nothing to coarsen.
fn choose_transfer(
    exec: Exec,
    level: Source,
    strongest: &[f64],
) -> Result<Option<(Transfer, usize, Vec<u32>)>, OutOfMemory> {
    let a = level.matrix;
    let strong = strong_couplings(exec, a, strongest)?;
    let aggregates = aggregate(exec, &strong)?;
    if aggregates.count == 0 {
        return Ok(None);
    }
    let with_estimate = |p: Csr<'static, f32>| -> Result<_, OutOfMemory> {
        let r = p.transpose(exec)?;
        let expected = Triple { r: &r, a, p: &p }.estimate_nonzeros()?;
        Ok((Transfer { p, r }, expected))
    };
    let p = prolongation::smoothed(exec, &strong, &aggregates.of_row, aggregates.count)?;
    drop(strong);
    let (mut transfer, mut expected) = with_estimate(p)?;
    if expected as f64 > MOST_GROWTH * a.nonzeros() as f64 {
        let p = prolongation::plain(exec, &aggregates.of_row, aggregates.count)?;
        (transfer, expected) = with_estimate(p)?;
    }
    let anchors = level.anchors.iter().map(|&i| aggregates.of_row[i as usize]);
    Ok(Some((transfer, expected, anchors.filter(|&i| i != NONE).collect())))
}

impl Diagonals {
    fn of(exec: Exec, coarse: &Csr, mass: Vec<f64>, anchors: &[u32]) -> Result<Self, OutOfMemory> {
        let mut diagonal = memory::zeroed(coarse.height())?;
        exec.pass(coarse.height(), &mut diagonal[..], |rows, diagonal: &mut [f64]| {
            for (i, diagonal) in rows.zip(diagonal) {
                let own = coarse.entries(i).find(|entry| entry.0 == i).map_or(0.0, |entry| entry.1);
                *diagonal = own.abs().max(DIAGONAL_NOISE * mass[i]);
            }
        });
        // A floating component that has shrunk to one row has only noise left on its diagonal.
        for i in anchors.iter().map(|&i| i as usize) {
            if coarse.entries(i).all(|(j, _)| j == i) {
                diagonal[i] = mass[i];
            }
        }
        Ok(Self { diagonal, mass })
    }
}
