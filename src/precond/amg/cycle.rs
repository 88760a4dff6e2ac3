//! The cycle: a V on the fine levels, and a W below, where a second visit costs little.
//!
//! The same polynomial smooths before and after, and R = Pᵀ, so it is symmetric.

use std::mem::swap;

use super::descent::LevelMatrix;
use super::hierarchy::{Hierarchy, LevelSize};
use super::level_data::LevelData;
use super::smoother::{self, BlockSmoother, Smoother};
use super::thinning::Thinned;
use super::transfer::TransferProducts;
use crate::error::Error;
use crate::kernel::block::BlockDiagonal;
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Buffer, Exec, Layout, OutOfMemory, Real, census};
use crate::method::Preconditioner;
use crate::precond::cholesky::Cholesky;
use crate::team::Team;
use crate::team::product::Product;

/// The levels that may be visited twice, if they have at most a third of the entries above them.
/// Deeper ones would be visited so often that their serial work would show.
const TWICE: std::ops::RangeInclusive<usize> = 2..=4;

/// The one coarse level that is never visited twice, and so may be thinned.
const THINNED: usize = *TWICE.start() - 1;

pub(super) struct Level<C, T> {
    pub a: Product<C, T>,
    /// Over all ranks, so that they all take the same path.
    size: LevelSize,
    /// D⁻¹ by entries, or by blocks on a level of nodes.
    pub inverse: Buffer<T>,
    pub blocks: Option<BlockDiagonal<T>>,
    b: Buffer<T>,
    x: Buffer<T>,
    spare: Buffer<T>,
}

pub(super) struct Cycle<C, T> {
    pub levels: Vec<Level<C, T>>,
    /// Between each level and the next.
    pub transfers: Vec<TransferProducts<C, T>>,
    pub coarsest: Option<Cholesky>,
    /// The levels hold this multiple of their matrices.
    pub scale: f64,
    /// z is this multiple of the finest x.
    factor: f64,
}

/// A cycle in the precision that suits it.
pub(super) enum AnyCycle<C> {
    Single(Cycle<C, f32>),
    Double(Cycle<C, f64>),
}

impl<C: Team> AnyCycle<C> {
    pub fn is_single_precision(&self) -> bool {
        matches!(self, Self::Single(_))
    }

    pub fn hierarchy(&self) -> Hierarchy {
        match self {
            Self::Single(cycle) => cycle.hierarchy(),
            Self::Double(cycle) => cycle.hierarchy(),
        }
    }
}

impl<C: Team> Preconditioner for AnyCycle<C> {
    fn apply(&mut self, exec: Exec, r: &[f64], size: f64) -> f64 {
        match self {
            Self::Single(cycle) => cycle.apply(exec, r, size),
            Self::Double(cycle) => cycle.apply(exec, r, size),
        }
    }

    fn z<'a>(&'a self, _: &'a [f64]) -> Lazy<'a> {
        match self {
            Self::Single(cycle) => Lazy::Widened(cycle.factor, &cycle.levels[0].x),
            Self::Double(cycle) => Lazy::Scaled(cycle.factor, &cycle.levels[0].x),
        }
    }
}

impl<C: Team, T: Real> Cycle<C, T> {
    pub fn new(
        exec: Exec,
        fine: &Product<C>,
        coarse: &mut [impl LevelMatrix<Team = C>],
        data: LevelData,
        transfers: Vec<TransferProducts<C, T>>,
    ) -> Result<Self, Error> {
        let mut cycle = Self { levels: vec![], transfers, coarsest: None, scale: 1.0, factor: 1.0 };
        cycle.refresh(exec, fine, coarse, data)?;
        Ok(cycle)
    }

    /// Replaces every level's matrix and smoother.
    pub fn refresh(
        &mut self,
        exec: Exec,
        fine: &Product<C>,
        coarse: &mut [impl LevelMatrix<Team = C>],
        data: LevelData,
    ) -> Result<(), Error> {
        (self.scale, self.coarsest) = (data.scale(), data.factor);
        let scale = self.scale;
        // Freed first, so that the new matrices get pages that are already in use.
        self.levels.iter_mut().for_each(|level| level.a.own.clear());
        let (mut l1, mut blocks) = (data.l1.into_iter(), data.inverse_blocks.into_iter());
        for depth in 0..=coarse.len() {
            let l1 = l1.next();
            let thinned = match &l1 {
                Some(l1) if depth == THINNED => coarse[depth - 1].thinned(exec, scale, l1)?,
                _ => None,
            };
            let (a, dropped) = match thinned {
                Some(Thinned { product, dropped }) => (product, dropped),
                None if depth == 0 => (fine.convert(exec, scale)?, 0),
                None => (coarse[depth - 1].lay_out(exec, scale)?, 0),
            };
            match self.levels.get_mut(depth) {
                Some(level) => level.a = a,
                None => self.levels.push(Level::new(a)?),
            }
            let level = &mut self.levels[depth];
            level.blocks = blocks.next().map(|d| d.convert(exec, scale.recip())).transpose()?;
            if let Some(l1) = l1 {
                let invert = move |_, l1: f64| T::from_f64((scale * l1).recip());
                vector::update(exec, &mut level.inverse, &l1, invert);
            }
            self.levels[depth].size = self.measure(depth, dropped)?;
        }
        Ok(())
    }

    #[cfg(test)]
    pub fn spoil(&mut self) {
        self.scale = -self.scale;
    }

    /// The size of a level over all ranks, with the entries that this one has `dropped`.
    fn measure(&self, depth: usize, dropped: usize) -> Result<LevelSize, Error> {
        let Level { a, x, .. } = &self.levels[depth];
        let factor = self.coarsest.as_ref().map_or(0, |factor| size_of::<f64>() * factor.entries());
        let below = self.transfers.get(depth).map_or(factor, |t| t.p.bytes() + t.r.bytes());
        let own = [
            x.len(),
            a.nonzeros() + dropped,
            a.bytes() + 4 * size_of_val(&x[..]) + below,
            x.len().min(1),
        ];
        let [rows, nonzeros, bytes, holders] = a.halo.team().count(own)?;
        Ok(LevelSize { rows, nonzeros, bytes, holders })
    }

    /// Runs one cycle on r, whose norm is about `size`, and returns rᵀz.
    fn apply(&mut self, exec: Exec, r: &[f64], size: f64) -> f64 {
        let unit = vector::unit_scale(size);
        let Level { a, inverse, blocks, b, x, .. } = &mut self.levels[0];
        let weight = smoother::weights()[0];
        if let Some(blocks) = blocks {
            vector::update(exec, b, r, move |_, r| T::from_f64(unit * r));
            blocks.apply(exec, weight, b, x);
        } else {
            Smoother { a: &a.own, inverse }.load(exec, weight, (unit, r), b, x);
        }
        self.factor = self.scale / unit;
        self.visit(exec, 0) * self.factor / unit
    }

    pub fn is_visited_twice(&self, depth: usize) -> bool {
        let entries = |depth: usize| self.levels[depth].size.nonzeros;
        TWICE.contains(&depth)
            && depth + 1 < self.levels.len()
            && 3 * entries(depth) <= entries(depth - 1)
    }

    /// Improves a level's x, which has had its first sweep. Returns bᵀx on the finest level.
    fn visit(&mut self, exec: Exec, depth: usize) -> f64 {
        let phase = if depth < 2 { "solve" } else { "solve, small levels" };
        census::phase(phase);
        let twice = self.is_visited_twice(depth + 1);
        let (level, below) = self.levels[depth..].split_first_mut().expect("the level exists");
        if below.is_empty()
            && let Some(factor) = &mut self.coarsest
        {
            let widen =
                |b: &mut [f64]| b.iter_mut().zip(&*level.b).for_each(|(b, v)| *b = v.to_f64());
            for (x, solved) in level.x.iter_mut().zip(factor.solve(widen)) {
                *x = T::from_f64(solved / self.scale);
            }
            return vector::block_dot(&level.b, &level.x);
        }
        let [first, second] = smoother::weights();
        level.sweep(exec, second, false);
        if let Some(next) = below.first_mut() {
            level.a.residual(exec, &level.b, &level.x, &mut level.spare);
            self.transfers[depth].r.multiply(exec, &level.spare, &mut next.b);
            let Level { a, inverse, blocks, b, x, .. } = next;
            match blocks {
                Some(blocks) => blocks.apply(exec, first, b, x),
                None => Smoother { a: &a.own, inverse }.first_sweep(exec, first, b, x),
            }
            self.visit(exec, depth + 1);
            if twice {
                self.levels[depth + 1].sweep(exec, first, false);
                self.visit(exec, depth + 1);
            }
            census::phase(phase);
            let (above, below) = self.levels.split_at_mut(depth + 1);
            self.transfers[depth].p.multiply_add(exec, &below[0].x, &mut above[depth].x);
        }
        self.levels[depth].sweep(exec, first, false);
        self.levels[depth].sweep(exec, second, depth == 0)
    }

    fn hierarchy(&self) -> Hierarchy {
        Hierarchy::new(self.levels.iter().map(|level| level.size).collect(), size_of::<T>() == 4)
    }
}

impl<C: Team, T: Real> Level<C, T> {
    fn new(a: Product<C, T>) -> Result<Self, OutOfMemory> {
        let new = || Buffer::zeroed(a.own.height());
        Ok(Self {
            inverse: new()?,
            blocks: None,
            b: new()?,
            x: new()?,
            spare: new()?,
            a,
            size: LevelSize::default(),
        })
    }

    /// x += ωD⁻¹(b − Ax). Returns bᵀx if `with_dot`.
    fn sweep(&mut self, exec: Exec, weight: T, with_dot: bool) -> f64 {
        let Self { a, inverse, blocks, b, x, spare, .. } = self;
        let local = |a: &Layout<T>| match blocks {
            Some(inverse) => {
                BlockSmoother { a, inverse }.sweep(exec, weight, b, x, spare, with_dot)
            }
            None => Smoother { a, inverse }.sweep(exec, weight, b, x, spare, with_dot),
        };
        let (mut dot, terms) = a.overlap(exec, x, local);
        for (i, term) in terms.iter() {
            let (first, column) = blocks.as_ref().map_or((i, &inverse[i..=i]), |d| d.column(i));
            for (k, &inverse) in (first..).zip(column) {
                let change = weight * inverse * term;
                spare[k] = spare[k] - change;
                dot -= b[k].to_f64() * change.to_f64();
            }
        }
        swap(x, spare);
        dot
    }
}
