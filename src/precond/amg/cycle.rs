//! The cycle: a V on the fine levels, and a W below, where a second visit costs little.
//!
//! The same polynomial smooths before and after, and R = Pᵀ, so it is symmetric.

use std::mem::swap;

use super::hierarchy::{Hierarchy, LevelSize};
use super::numbers::Numbers;
use super::setup::Transfer;
use super::smoother::{self, Smoother};
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Buffer, Csr, Exec, Layout, OutOfMemory, Real, Spread};
use crate::method::Preconditioner;
use crate::precond::cholesky::Cholesky;

/// The levels that may be visited twice, if they have at most a third of the entries above them.
/// Deeper ones would be visited so often that their serial work would show.
const TWICE: std::ops::RangeInclusive<usize> = 2..=4;

#[derive(Debug)]
struct Level<T, M> {
    a: M,
    /// The entries of the level in all processes, so that they all take the same path.
    nonzeros: usize,
    inverse: Buffer<T>,
    b: Buffer<T>,
    x: Buffer<T>,
    spare: Buffer<T>,
}

#[derive(Debug)]
pub(crate) struct Cycle<T, M = Layout<T>> {
    levels: Vec<Level<T, M>>,
    /// P and R between each level and the next.
    transfers: Vec<[M; 2]>,
    coarsest: Option<Cholesky>,
    /// The levels hold this multiple of their matrices.
    scale: f64,
    /// z is this multiple of the finest x.
    factor: f64,
}

/// A cycle in the precision that suits it.
#[derive(Debug)]
pub(crate) enum AnyCycle<S = Layout<f32>, D = Layout<f64>> {
    Single(Cycle<f32, S>),
    Double(Cycle<f64, D>),
}

impl<S: Spread<f32>, D: Spread<f64>> AnyCycle<S, D> {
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

impl<S: Spread<f32>, D: Spread<f64>> Preconditioner for AnyCycle<S, D> {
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

impl<T: Real> Cycle<T> {
    pub(super) fn new(
        exec: Exec,
        fine: &Layout,
        coarse: &[Csr],
        numbers: Numbers,
        transfers: Vec<Transfer>,
    ) -> Result<Self, OutOfMemory> {
        let lay_out = |Transfer { p, r }| {
            let lay_out = |matrix| Layout::scaled::<f32>(exec, &matrix, 1.0);
            Ok([lay_out(p)?, lay_out(r)?])
        };
        let transfers = transfers.into_iter().map(lay_out).collect::<Result<_, _>>()?;
        let mut cycle = Self::between(transfers);
        cycle.refresh(exec, fine, coarse, numbers)?;
        Ok(cycle)
    }

    /// Replaces every level's matrix and smoother.
    pub(super) fn refresh(
        &mut self,
        exec: Exec,
        fine: &Layout,
        coarse: &[Csr],
        numbers: Numbers,
    ) -> Result<(), OutOfMemory> {
        let scale = numbers.scale();
        // Freed first, so that the new matrices get pages that are already in use.
        self.levels.iter_mut().for_each(|level| level.a.clear());
        let coarse = coarse.iter().map(|a| Layout::scaled(exec, a, scale));
        let layouts = std::iter::once(fine.convert(exec, scale)).chain(coarse);
        self.fill(exec, layouts.collect::<Result<_, _>>()?, numbers)
    }

    /// P and R below a level.
    pub fn transfer(&self, depth: usize) -> Option<[&Layout<T>; 2]> {
        self.transfers.get(depth).map(<[_; 2]>::each_ref)
    }
}

impl<T: Real, M: Spread<T>> Cycle<T, M> {
    /// A cycle with these P and R, whose levels are yet to be filled.
    pub fn between(transfers: Vec<[M; 2]>) -> Self {
        Self { levels: vec![], transfers, coarsest: None, scale: 1.0, factor: 1.0 }
    }

    /// Gives each level its matrix, multiplied by [`Numbers::scale`], and its smoother.
    pub fn fill(
        &mut self,
        exec: Exec,
        matrices: Vec<M>,
        numbers: Numbers,
    ) -> Result<(), OutOfMemory> {
        let scale = numbers.scale();
        for (depth, (a, l1)) in matrices.into_iter().zip(numbers.l1).enumerate() {
            if let Some(level) = self.levels.get_mut(depth) {
                level.a = a;
            } else {
                self.levels.push(Level::new(a)?);
            }
            let level = &mut self.levels[depth];
            let invert = move |_, l1: f64| T::from_f64((scale * l1).recip());
            vector::update(exec, &mut level.inverse, &l1, invert);
            level.nonzeros = numbers.nonzeros[depth];
        }
        (self.coarsest, self.scale) = (numbers.factor, scale);
        Ok(())
    }

    /// Runs one cycle on r, whose norm is about `size`, and returns rᵀz.
    fn apply(&mut self, exec: Exec, r: &[f64], size: f64) -> f64 {
        let unit = vector::unit_scale(size);
        let Level { a, inverse, b, x, .. } = &mut self.levels[0];
        Smoother { a: a.own(), inverse }.load(exec, smoother::weights()[0], (unit, r), b, x);
        self.factor = self.scale / unit;
        self.visit(exec, 0) * self.factor / unit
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
                && 3 * next.nonzeros <= level.nonzeros;
            level.a.subtract_from(exec, &level.b, &level.x, &mut level.spare);
            self.transfers[depth][1].apply(exec, &level.spare, &mut next.b);
            let Level { a, inverse, b, x, .. } = next;
            Smoother { a: a.own(), inverse }.first_sweep(exec, first, b, x);
            self.visit(exec, depth + 1);
            if twice {
                self.levels[depth + 1].sweep(exec, first, false);
                self.visit(exec, depth + 1);
            }
            let (above, below) = self.levels.split_at_mut(depth + 1);
            self.transfers[depth][0].apply_add(exec, &below[0].x, &mut above[depth].x);
        }
        self.levels[depth].sweep(exec, first, false);
        self.levels[depth].sweep(exec, second, depth == 0)
    }

    fn hierarchy(&self) -> Hierarchy {
        let size = |(depth, level): (usize, &Level<T, M>)| {
            let transfers = self.transfers.get(depth).into_iter().flatten().map(|m| m.size().1);
            let factor = self.coarsest.as_ref().filter(|_| depth + 1 == self.levels.len());
            let (nonzeros, matrix) = level.a.size();
            let bytes = matrix
                + 4 * size_of_val(&level.x[..])
                + transfers.sum::<usize>()
                + factor.map_or(0, |factor| size_of::<f64>() * factor.entries());
            LevelSize { rows: level.x.len(), nonzeros, bytes }
        };
        Hierarchy::new(self.levels.iter().enumerate().map(size).collect(), size_of::<T>() == 4)
    }
}

impl<T: Real, M: Spread<T>> Level<T, M> {
    fn new(a: M) -> Result<Self, OutOfMemory> {
        let new = || Buffer::zeroed(a.own().height());
        Ok(Self { inverse: new()?, b: new()?, x: new()?, spare: new()?, a, nonzeros: 0 })
    }

    /// x += ωD⁻¹(b − Ax). Returns bᵀx if `with_dot`.
    fn sweep(&mut self, exec: Exec, weight: T, with_dot: bool) -> f64 {
        let Self { a, inverse, b, x, spare, .. } = self;
        let local =
            |a: &Layout<T>| Smoother { a, inverse }.sweep(exec, weight, b, x, spare, with_dot);
        let (mut dot, terms) = a.overlap(exec, x, local);
        for (i, term) in terms.iter() {
            let change = weight * inverse[i] * term;
            spare[i] = spare[i] - change;
            dot -= b[i].to_f64() * change.to_f64();
        }
        swap(x, spare);
        dot
    }
}
