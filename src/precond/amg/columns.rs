//! The cycle for several interleaved vectors, on the levels of the ordinary one.

use super::cycle::Cycle;
use super::smoother;
use crate::kernel::columns::{self, Lanes, WIDTH};
use crate::kernel::{Buffer, Exec, OutOfMemory, Real, vector};
use crate::method::ColumnsPreconditioner;
use crate::team::Team;

/// The team must have no halos.
pub(super) struct ColumnsCycle<'a, C, T> {
    cycle: &'a mut Cycle<C, T>,
    levels: Vec<Vectors<T>>,
}

struct Vectors<T> {
    b: Buffer<T>,
    x: Buffer<T>,
    spare: Buffer<T>,
}

fn lanes<T>(v: &mut [T]) -> &mut [Lanes<T>] {
    v.as_chunks_mut().0
}

impl<'a, C: Team, T: Real> ColumnsCycle<'a, C, T> {
    pub fn new(cycle: &'a mut Cycle<C, T>) -> Result<Self, OutOfMemory> {
        let vectors = |rows: usize| {
            let new = || Buffer::zeroed(rows * WIDTH);
            Ok(Vectors { b: new()?, x: new()?, spare: new()? })
        };
        let levels = cycle
            .levels
            .iter()
            .map(|level| vectors(level.inverse.len()))
            .collect::<Result<_, _>>()?;
        Ok(Self { cycle, levels })
    }

    /// Improves a level's x, or forms it anew if this is its first visit.
    fn visit(&mut self, exec: Exec, depth: usize, is_first: bool) {
        let is_last = depth + 1 == self.levels.len();
        if is_last && let Some(factor) = &mut self.cycle.coarsest {
            let Vectors { b, x, .. } = &mut self.levels[depth];
            let (b, x) = (lanes(b), lanes(x));
            for c in 0..WIDTH {
                let widen = |out: &mut [f64]| {
                    out.iter_mut().zip(&*b).for_each(|(out, b)| *out = b[c].to_f64())
                };
                x.iter_mut()
                    .zip(factor.solve(widen))
                    .for_each(|(x, v)| x[c] = T::from_f64(v / self.cycle.scale));
            }
            return;
        }
        let [first, second] = smoother::weights();
        if is_first {
            self.first_sweep(exec, depth, first)
        } else {
            self.sweep(exec, depth, first)
        }
        self.sweep(exec, depth, second);
        if !is_last {
            self.restrict(exec, depth);
            self.visit(exec, depth + 1, true);
            if self.cycle.is_visited_twice(depth + 1) {
                self.visit(exec, depth + 1, false);
            }
            self.prolong(exec, depth);
        }
        self.sweep(exec, depth, first);
        self.sweep(exec, depth, second);
    }

    /// x = ωD⁻¹b.
    fn first_sweep(&mut self, exec: Exec, depth: usize, weight: T) {
        let (inverse, Vectors { b, x, .. }) =
            (&self.cycle.levels[depth].inverse[..], &mut self.levels[depth]);
        let b = &*lanes(b);
        if let Some(blocks) = &self.cycle.levels[depth].blocks {
            let work = |rows: std::ops::Range<usize>, x: &mut [Lanes<T>]| {
                x.iter_mut().zip(&b[rows.clone()]).for_each(|(x, b)| *x = b.map(|b| weight * b));
                blocks.multiply_interleaved(rows.start, x);
            };
            return exec.reduce(0..b.len(), 256 * blocks.size, lanes(x), &work, &|(), ()| ());
        }
        exec.pass(
            b.len(),
            lanes(x),
            #[inline(always)]
            |rows, x: &mut [Lanes<T>]| {
                for (x, (b, &d)) in x.iter_mut().zip(b[rows.clone()].iter().zip(&inverse[rows])) {
                    columns::keep_rows_apart();
                    *x = std::array::from_fn(|c| weight * d * b[c]);
                }
            },
        );
    }

    /// x += ωD⁻¹(b − Ax).
    fn sweep(&mut self, exec: Exec, depth: usize, weight: T) {
        let (level, Vectors { b, x, spare }) = (&self.cycle.levels[depth], &mut self.levels[depth]);
        let (b, old, inverse) = (&*lanes(b), &*lanes(x), &level.inverse[..]);
        let blocks = level.blocks.as_ref();
        level.a.own.product_interleaved(
            exec,
            old,
            lanes(spare),
            #[inline(always)]
            |rows, ax, next: &mut [Lanes<T>]| {
                if let Some(blocks) = blocks {
                    for ((next, ax), b) in next.iter_mut().zip(ax).zip(&b[rows.clone()]) {
                        columns::keep_rows_apart();
                        *next = std::array::from_fn(|c| b[c] - ax[c]);
                    }
                    blocks.multiply_interleaved(rows.start, next);
                    for (next, x) in next.iter_mut().zip(&old[rows]) {
                        columns::keep_rows_apart();
                        *next = std::array::from_fn(|c| x[c] + weight * next[c]);
                    }
                    return;
                }
                for ((next, ax), i) in next.iter_mut().zip(ax).zip(rows) {
                    columns::keep_rows_apart();
                    let (x, b, d) = (old[i], b[i], weight * inverse[i]);
                    *next = std::array::from_fn(|c| x[c] + d * (b[c] - ax[c]));
                }
            },
        );
        std::mem::swap(x, spare);
    }

    /// The next level's b = R(b − Ax).
    fn restrict(&mut self, exec: Exec, depth: usize) {
        let [Vectors { b, x, spare }, next, ..] = &mut self.levels[depth..] else { return };
        let (a, r, b) =
            (&self.cycle.levels[depth].a.own, &self.cycle.transfers[depth].r.own, &*lanes(b));
        a.product_interleaved(
            exec,
            lanes(x),
            lanes(spare),
            #[inline(always)]
            |rows, ax, out: &mut [Lanes<T>]| {
                for ((out, ax), b) in out.iter_mut().zip(ax).zip(&b[rows]) {
                    columns::keep_rows_apart();
                    *out = std::array::from_fn(|c| b[c] - ax[c]);
                }
            },
        );
        let copy = |_, sums: &[Lanes<T>], out: &mut [Lanes<T>]| out.copy_from_slice(sums);
        r.product_interleaved(exec, lanes(spare), lanes(&mut next.b), copy);
    }

    /// x += P times the next level's x.
    fn prolong(&mut self, exec: Exec, depth: usize) {
        let [level, next, ..] = &mut self.levels[depth..] else { return };
        let p = &self.cycle.transfers[depth].p.own;
        p.product_interleaved(
            exec,
            lanes(&mut next.x),
            lanes(&mut level.x),
            #[inline(always)]
            |_, px, x: &mut [Lanes<T>]| {
                x.as_flattened_mut()
                    .iter_mut()
                    .zip(px.as_flattened())
                    .for_each(|(x, &px)| *x += px);
            },
        );
    }
}

impl<C: Team, T: Real> ColumnsPreconditioner for ColumnsCycle<'_, C, T> {
    fn apply(&mut self, exec: Exec, r: &[Lanes], sizes: Lanes, z: &mut [Lanes]) -> Lanes {
        let units = sizes.map(vector::unit_scale);
        columns::convert(exec, lanes(&mut self.levels[0].b), units, r);
        self.visit(exec, 0, true);
        let (factors, x) =
            (units.map(|unit| self.cycle.scale / unit), &*lanes(&mut self.levels[0].x));
        exec.pass(
            z.len(),
            z,
            #[inline(always)]
            |rows, z: &mut [Lanes]| {
                for (z, x) in z.iter_mut().zip(&x[rows.clone()]) {
                    columns::keep_rows_apart();
                    *z = std::array::from_fn(|c| factors[c] * x[c].to_f64());
                }
                columns::block_dots(&r[rows], z)
            },
        )
    }
}
