//! Coarsening a matrix level by level, in `f64`.

use super::aggregation::{NONE, aggregate};
use super::numbers::{Diagonals, Numbers, restricted};
use super::prolongation;
use super::strength::{Profile, RowSizes, strong_couplings};
use crate::kernel::{Csr, Exec, OutOfMemory, Triple};
use crate::precond::Source;

/// A level of at most this many rows is factored.
pub(crate) const COARSEST_ROWS: usize = 400;

/// A coarse matrix with more entries than this, over its parent's, is formed without smoothing.
pub(crate) const MOST_GROWTH: f64 = 1.5;

/// Interpolation P from the next coarser level, and restriction R = Pᵀ.
#[derive(Debug)]
pub(super) struct Transfer {
    pub p: Csr<'static, f32>,
    pub r: Csr<'static, f32>,
}

/// A hierarchy, before it is laid out in some precision.
#[derive(Debug)]
pub(super) struct Levels {
    /// The matrices below the finest.
    pub coarse: Vec<Csr<'static>>,
    /// The anchors and the profile of every level.
    pub anchors: Vec<Vec<u32>>,
    pub profiles: Vec<Vec<Profile>>,
    pub numbers: Numbers,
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
        Ok(Coarser { matrix, mass: restricted(exec, r, fine_mass)?, anchors })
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
        let mut levels =
            Self { coarse: Vec::new(), anchors, profiles: Vec::new(), numbers: Numbers::new() };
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
                if !levels.numbers.add_factor(exec, level, mass)? {
                    return Ok(None);
                }
            } else {
                next = coarser(depth, level, &sizes, mass)?;
            }
            levels.numbers.add_level(exec, matrix, sizes.l1);
            levels.profiles.push(sizes.profile);

            let Some(Coarser { matrix, mass, anchors }) = next else { return Ok(Some(levels)) };
            below = Some(levels.numbers.diagonals(exec, &matrix, mass, &anchors)?);
            levels.coarse.push(matrix);
            levels.anchors.push(anchors);
        }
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
