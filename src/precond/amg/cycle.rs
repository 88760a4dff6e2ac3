//! The cycle: a V on the fine levels, and a W below, where a second visit costs little.
//!
//! The same polynomial smooths before and after, and R = Pᵀ, so it is symmetric.

use std::mem::swap;

use super::hierarchy::{Hierarchy, LevelSize};
use super::setup::{Levels, Transfer};
use super::smoother::{self, Smoother};
use crate::kernel::{Buffer, Csr, Exec, Layout, OutOfMemory, Real, vector};
use crate::precond::cholesky::Cholesky;

/// Where the least diagonal is put, which leaves most of an `f32`'s range to the greater ones.
const LEAST_DIAGONAL: f64 = 1.0 / (1 << 20) as f64;

/// The levels that may be visited twice, if they have at most a third of the entries above them.
/// Deeper ones would be visited so often that their serial work would show.
const TWICE: std::ops::RangeInclusive<usize> = 2..=4;

#[derive(Debug)]
struct Level<T> {
    a: Layout<T>,
    inverse: Buffer<T>,
    b: Buffer<T>,
    x: Buffer<T>,
    spare: Buffer<T>,
}

#[derive(Debug)]
pub(super) struct Cycle<T> {
    levels: Vec<Level<T>>,
    /// P and R between each level and the next.
    transfers: Vec<[Layout<T>; 2]>,
    coarsest: Option<Cholesky>,
    /// The levels hold this multiple of their matrices.
    scale: f64,
    /// z is this multiple of [`Self::result`].
    pub factor: f64,
}

impl<T: Real> Cycle<T> {
    pub fn new(
        exec: Exec,
        fine: &Layout,
        levels: Levels,
        transfers: Vec<Transfer>,
    ) -> Result<Self, OutOfMemory> {
        let lay_out = |Transfer { p, r }| {
            let lay_out = |matrix| Layout::scaled::<f32>(exec, &matrix, 1.0);
            Ok([lay_out(p)?, lay_out(r)?])
        };
        let transfers = transfers.into_iter().map(lay_out).collect::<Result<_, _>>()?;
        let mut cycle = Self { levels: vec![], transfers, coarsest: None, scale: 1.0, factor: 1.0 };
        cycle.refresh(exec, fine, levels)?;
        Ok(cycle)
    }

    /// Replaces every level's matrix and smoother.
    pub fn refresh(
        &mut self,
        exec: Exec,
        fine: &Layout,
        levels: Levels,
    ) -> Result<(), OutOfMemory> {
        let scale = LEAST_DIAGONAL * vector::unit_scale(levels.least);
        // Freed first, so that the new matrices get pages that are already in use.
        self.levels.iter_mut().for_each(|level| level.a.clear());
        let coarse = levels.coarse.into_iter().map(|a| Layout::scaled(exec, &a, scale));
        let layouts = std::iter::once(fine.convert(exec, scale)).chain(coarse);
        for (depth, (a, l1)) in layouts.zip(levels.l1).enumerate() {
            let a = a?;
            if let Some(level) = self.levels.get_mut(depth) {
                level.a = a;
            } else {
                self.levels.push(Level::new(a)?);
            }
            let invert = move |_, l1: f64| T::from_f64((scale * l1).recip());
            vector::update(exec, &mut self.levels[depth].inverse, &l1, invert);
        }
        (self.coarsest, self.scale) = (levels.factor, scale);
        Ok(())
    }

    /// P and R below a level.
    pub fn transfer(&self, depth: usize) -> Option<[&Layout<T>; 2]> {
        self.transfers.get(depth).map(<[_; 2]>::each_ref)
    }

    /// The matrices below the finest, back in compressed rows and in their own units.
    pub fn coarse_matrices(
        &self,
        exec: Exec,
    ) -> impl Iterator<Item = Result<Csr<'static>, OutOfMemory>> {
        self.levels[1..]
            .iter()
            .map(move |level| level.a.convert(exec, self.scale.recip())?.to_csr(exec))
    }

    /// Runs one cycle on r, whose norm is about `size`, and returns rᵀz.
    pub fn apply(&mut self, exec: Exec, r: &[f64], size: f64) -> f64 {
        let unit = vector::unit_scale(size);
        let Level { a, inverse, b, x, .. } = &mut self.levels[0];
        Smoother { a, inverse }.load(exec, smoother::weights()[0], (unit, r), b, x);
        self.factor = self.scale / unit;
        self.visit(exec, 0) * self.factor / unit
    }

    pub fn result(&self) -> &[T] {
        &self.levels[0].x
    }

    /// Improves a level's x, which has had its first sweep. Returns bᵀx on the finest level.
    fn visit(&mut self, exec: Exec, depth: usize) -> f64 {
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
        let is_above_last = below.len() == 1;
        if let Some(next) = below.first_mut() {
            let twice = TWICE.contains(&(depth + 1))
                && !is_above_last
                && 3 * next.a.nonzeros() <= level.a.nonzeros();
            level.a.residual(exec, &level.b, &level.x, &mut level.spare);
            self.transfers[depth][1].multiply(exec, &level.spare, &mut next.b);
            let Level { a, inverse, b, x, .. } = next;
            Smoother { a, inverse }.first_sweep(exec, first, b, x);
            self.visit(exec, depth + 1);
            if twice {
                self.levels[depth + 1].sweep(exec, first, false);
                self.visit(exec, depth + 1);
            }
            let (above, below) = self.levels.split_at_mut(depth + 1);
            self.transfers[depth][0].multiply_add(exec, &below[0].x, &mut above[depth].x);
        }
        self.levels[depth].sweep(exec, first, false);
        self.levels[depth].sweep(exec, second, depth == 0)
    }

    pub fn hierarchy(&self) -> Hierarchy {
        let size = |(depth, level): (usize, &Level<T>)| {
            let transfers = self.transfers.get(depth).into_iter().flatten().map(Layout::bytes);
            let factor = self.coarsest.as_ref().filter(|_| depth + 1 == self.levels.len());
            let bytes = level.a.bytes()
                + 4 * size_of_val(&level.x[..])
                + transfers.sum::<usize>()
                + factor.map_or(0, |factor| size_of::<f64>() * factor.entries());
            LevelSize { rows: level.a.height(), nonzeros: level.a.nonzeros(), bytes }
        };
        Hierarchy::new(self.levels.iter().enumerate().map(size).collect(), size_of::<T>() == 4)
    }
}

impl<T: Real> Level<T> {
    fn new(a: Layout<T>) -> Result<Self, OutOfMemory> {
        let new = || Buffer::zeroed(a.height());
        Ok(Self { inverse: new()?, b: new()?, x: new()?, spare: new()?, a })
    }

    /// x += ωD⁻¹(b − Ax). Returns bᵀx if `with_dot`.
    fn sweep(&mut self, exec: Exec, weight: T, with_dot: bool) -> f64 {
        let smoother = Smoother { a: &self.a, inverse: &self.inverse };
        let dot = smoother.sweep(exec, weight, &self.b, &self.x, &mut self.spare, with_dot);
        swap(&mut self.x, &mut self.spare);
        dot
    }
}
