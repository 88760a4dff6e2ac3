//! The form in which a matrix is multiplied. A product is bound by memory, so the aim is few bytes.
//!
//! Rows are taken in tiles of [`TILE`], and a tile in slices of [`LANES`] rows that advance side by
//! side. Each tile is stored in whichever way suits it:
//!
//! - **Runs**, where the rows of a slice have their entries on a few shared diagonals. A run is one
//!   offset and `LANES` values, x is loaded contiguously, and equal values are stored once, so a
//!   constant stencil takes half a byte an entry.
//! - **Gathers** otherwise. Rows are sorted by length within the tile, so that little is padded,
//!   and columns are 16-bit distances from a base where they fit. Very long rows stand apart.
//!
//! A symmetric matrix on a few diagonals with varying values is stored whole as [`Bands`] instead.

mod bands;
mod build;
mod diagonals;
mod interleaved;
mod part;
mod product;
#[cfg(test)]
mod tests;

use self::bands::Bands;
use self::part::{Part, TILE, TileResult};
use super::block::{Blocks, Frame};
use super::exec::{Split, Total};
use super::memory::OutOfMemory;
use super::simd::LANES;
use super::{Csr, Exec, Real, vector};

/// A matrix of any shape, laid out for products.
#[derive(Clone, Debug)]
pub(crate) struct Layout<T = f64> {
    height: usize,
    width: usize,
    nonzeros: usize,
    storage: Storage<T>,
}

#[derive(Clone, Debug)]
enum Storage<T> {
    Tiles {
        per_part: usize,
        parts: Vec<Part<T>>,
    },
    Bands(Bands<T>),
    /// A matrix of nodes.
    Blocks(Blocks<T>),
}

impl<T: Real> Layout<T> {
    pub fn new(exec: Exec, a: &Csr<T>) -> Result<Self, OutOfMemory> {
        Self::scaled(exec, a, 1.0)
    }

    /// Lays out `scale`·A in this precision.
    pub fn scaled<S: Real>(exec: Exec, a: &Csr<S>, scale: f64) -> Result<Self, OutOfMemory> {
        let storage = if let Some(bands) = Bands::new(exec, a, scale)? {
            Storage::Bands(bands)
        } else {
            let shares = exec.shares(a.height(), TILE);
            let per_part = shares[0].len().div_ceil(TILE).max(1);
            let parts = exec.map(shares, |rows| build::part(exec.simd, a, rows, scale));
            Storage::Tiles { per_part, parts: parts.into_iter().collect::<Result<_, _>>()? }
        };
        Ok(Self { height: a.height(), width: a.width(), nonzeros: a.nonzeros(), storage })
    }

    /// A block matrix as it is. Its tiles hold whole nodes.
    pub fn of_blocks(a: Blocks<T>) -> Self {
        let Frame { height, width, block_height, block_width } = a.frame();
        let (height, width, nonzeros) = (height * block_height, width * block_width, a.nonzeros());
        Self { height, width, nonzeros, storage: Storage::Blocks(a) }
    }

    /// Rows in a tile. One of blocks leaves room for the spare lanes of its last node.
    #[inline(always)]
    fn tile_rows(&self) -> usize {
        let Storage::Blocks(a) = &self.storage else { return TILE };
        let size = a.frame().block_height;
        (TILE - LANES) / size * size
    }

    /// `scale`·A in another precision, sharing the pattern.
    pub fn convert<U: Real>(&self, exec: Exec, scale: f64) -> Result<Layout<U>, OutOfMemory> {
        let storage = match &self.storage {
            Storage::Bands(bands) => Storage::Bands(bands.convert(exec, scale)?),
            Storage::Blocks(a) => Storage::Blocks(a.convert(exec, scale)?),
            Storage::Tiles { per_part, parts } => {
                let parts = exec.map(parts.iter().collect(), |part| part.convert(exec.simd, scale));
                let parts = parts.into_iter().collect::<Result<_, _>>()?;
                Storage::Tiles { per_part: *per_part, parts }
            }
        };
        Ok(Layout { height: self.height, width: self.width, nonzeros: self.nonzeros, storage })
    }

    /// Frees the entries, leaving a matrix with no rows.
    pub fn clear(&mut self) {
        (self.height, self.nonzeros) = (0, 0);
        self.storage = Storage::Tiles { per_part: 1, parts: Vec::new() };
    }

    pub fn height(&self) -> usize {
        self.height
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn nonzeros(&self) -> usize {
        self.nonzeros
    }

    /// Bytes of the matrix that one product reads.
    pub fn bytes(&self) -> usize {
        let of_part = |Part { pattern: p, values }: &Part<T>| {
            size_of_val(&values[..])
                + size_of_val(&p.tiles[..])
                + size_of_val(&p.slices[..])
                + size_of_val(&p.runs[..])
                + size_of_val(&p.narrow[..])
                + size_of_val(&p.wide[..])
                + size_of_val(&p.places[..])
        };
        match &self.storage {
            Storage::Tiles { parts, .. } => parts.iter().map(of_part).sum(),
            Storage::Bands(bands) => bands.bytes(),
            Storage::Blocks(a) => a.bytes(),
        }
    }

    /// Forms Ax a tile at a time and hands each to `finish` while it is in L1, with the tile's rows
    /// and its share of `out`. Adds up what `finish` returns; mark it `#[inline(always)]`.
    #[inline(always)]
    pub fn product<D: Split, S: Total + Default>(
        &self,
        exec: Exec,
        x: &[T],
        out: D,
        finish: impl Fn(std::ops::Range<usize>, &[T], D) -> S + Sync,
    ) -> S {
        let block = |rows: std::ops::Range<usize>, mut out: D| {
            let mut tile = TileResult::zeros();
            let mut total = S::default();
            for start in rows.clone().step_by(self.tile_rows()) {
                let len = self.tile_rows().min(rows.end - start);
                let ax = self.multiply_tile(exec.simd, start..start + len, x, &mut tile);
                let (share, rest) = out.split(len);
                out = rest;
                total = total.plus(exec.simd.run(
                    #[inline(always)]
                    || finish(start..start + len, ax, share),
                ));
            }
            total
        };
        exec.reduce(0..self.height, self.block_rows(), out, &block, &S::plus)
    }

    /// Rows in one task: enough entries to outweigh handing it to another thread.
    fn block_rows(&self) -> usize {
        const ENTRIES: usize = 16_384;
        let per_tile = (self.nonzeros + self.height) / self.height.div_ceil(TILE).max(1);
        (ENTRIES / per_tile.max(1)).max(1) * self.tile_rows()
    }

    /// y = Ax.
    pub fn multiply(&self, exec: Exec, x: &[T], y: &mut [T]) {
        self.product(
            exec,
            x,
            y,
            #[inline(always)]
            |_, ax, y: &mut [T]| y.copy_from_slice(ax),
        );
    }

    /// y += Ax.
    pub fn multiply_add(&self, exec: Exec, x: &[T], y: &mut [T]) {
        self.product(
            exec,
            x,
            y,
            #[inline(always)]
            |_, ax, y: &mut [T]| y.iter_mut().zip(ax).for_each(|(y, &ax)| *y += ax),
        );
    }

    /// r = b − Ax.
    pub fn residual(&self, exec: Exec, b: &[T], x: &[T], r: &mut [T]) {
        self.product(
            exec,
            x,
            r,
            #[inline(always)]
            |rows, ax, r: &mut [T]| {
                r.iter_mut().zip(&b[rows]).zip(ax).for_each(|((r, &b), &ax)| *r = b - ax);
            },
        );
    }

    /// y = Ax. Returns xᵀy.
    pub fn multiply_dot(&self, exec: Exec, x: &[T], y: &mut [T]) -> f64 {
        self.product(
            exec,
            x,
            y,
            #[inline(always)]
            |rows, ax, y: &mut [T]| {
                y.copy_from_slice(ax);
                vector::block_dot(&x[rows], ax)
            },
        )
    }

    /// The matrix back in compressed rows, without its zeros.
    pub fn to_csr(&self, exec: Exec) -> Result<Csr<'static, T>, OutOfMemory> {
        let unpack_tile: &(dyn Fn(usize, &mut [_]) + Sync) = match &self.storage {
            Storage::Blocks(a) => return a.to_csr(exec),
            Storage::Bands(bands) => &|tile, rows| bands.unpack_tile(tile, rows),
            Storage::Tiles { per_part, parts } => &move |tile, rows| {
                parts[tile / per_part].unpack_tile(tile % per_part, tile * TILE, rows)
            },
        };
        Csr::build(exec, (self.height, self.width), self.nonzeros, |rows, sink| {
            let mut entries = vec![Vec::new(); TILE];
            for i in rows.clone() {
                if i == rows.start || i % TILE == 0 {
                    entries.iter_mut().for_each(Vec::clear);
                    unpack_tile(i / TILE, &mut entries);
                }
                sink.push_entries(&entries[i % TILE])?;
            }
            Ok(())
        })
    }
}
