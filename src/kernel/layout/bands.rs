//! A symmetric matrix on a few diagonals, of which only the upper are stored.
//!
//! The value of (i, i − d) is that of (i − d, i), which a product has read d rows earlier and so
//! finds in the cache. A seven-point stencil with varying coefficients takes 32 bytes a row, not 60.

use std::ops::Range;

use super::diagonals::{Diagonals, are_equal, converted};
use super::part::TILE;
use crate::kernel::columns::keep_rows_apart;
use crate::kernel::memory::{self, OutOfMemory};
use crate::kernel::simd::{LANES, lanes};
use crate::kernel::{Csr, Exec, Real, Simd, prefetch, vector};

/// The most diagonals, on both sides together. A 27-point stencil fits.
const MOST_DIAGONALS: usize = 27;

/// Rows that are looked at to find the diagonals.
const SAMPLES: usize = 128;

/// A smaller matrix stays in the cache in any layout.
const LEAST_ROWS: usize = 8 * TILE;

#[derive(Clone, Debug)]
struct Band<T> {
    offset: usize,
    /// Item i is entry (i, i + offset).
    values: Vec<T>,
}

/// The bands in rising order of their offsets.
#[derive(Clone, Debug)]
pub(super) struct Bands<T>(Vec<Band<T>>);

/// What one diagonal adds to some rows: `values[k]`·x at `column` + k to the row at `place` + k.
struct Stretch<'a, T> {
    place: usize,
    column: usize,
    values: &'a [T],
}

/// The values of a slice on a lower diagonal, whose mirror images another thread stores.
struct Unchecked<T> {
    band: usize,
    first_row: usize,
    values: [T; LANES],
}

impl<T: Real> Bands<T> {
    /// `scale`·A, if it is symmetric to the bit and this is the layout with the fewest bytes.
    pub fn new<S: Real>(exec: Exec, a: &Csr<S>, scale: f64) -> Result<Option<Self>, OutOfMemory> {
        let Some(diagonals) = sampled_diagonals(a) else { return Ok(None) };
        let mut bands = Vec::new();
        for &offset in diagonals.0.iter().filter(|&&offset| offset >= 0) {
            let values = memory::zeroed(a.height().next_multiple_of(LANES))?;
            bands.push(Band { offset: offset as usize, values });
        }
        let mut shares: Vec<_> =
            exec.shares(a.height(), TILE).into_iter().map(|rows| (rows, Vec::new())).collect();
        for Band { offset, values } in &mut bands {
            let pieces = values.chunks_mut(shares[0].0.len().next_multiple_of(LANES));
            shares.iter_mut().zip(pieces).for_each(|(share, piece)| share.1.push((*offset, piece)));
        }
        let filler = Filler { simd: exec.simd, a, scale, diagonals };
        let left = exec.map(shares, |(rows, mut pieces)| {
            exec.simd.run(
                #[inline(always)]
                || filler.fill(rows, &mut pieces),
            )
        });
        let Some(left) = left.into_iter().collect::<Result<Option<Vec<_>>, _>>()? else {
            return Ok(None);
        };
        let is_mirrored = |slice: &Unchecked<T>| {
            let Band { offset, values } = &bands[slice.band];
            let mirror = |l: usize| values.get((slice.first_row + l).wrapping_sub(*offset));
            are_equal(&slice.values, &lanes(|l| *mirror(l).unwrap_or(&T::ZERO)))
        };
        let is_symmetric = !exec.map(left, |left| left.iter().all(is_mirrored)).contains(&false);
        bands.iter_mut().for_each(|band| band.values.truncate(a.height()));
        Ok(is_symmetric.then_some(Self(bands)))
    }

    pub fn convert<U: Real>(&self, exec: Exec, scale: f64) -> Result<Bands<U>, OutOfMemory> {
        let convert = |band: &Band<T>| {
            let mut values = memory::zeroed(band.values.len())?;
            vector::update(exec, &mut values, &band.values, |_, v| U::from_f64(scale * v.to_f64()));
            Ok(Band { offset: band.offset, values })
        };
        self.0.iter().map(convert).collect::<Result<_, _>>().map(Bands)
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|band| size_of_val(&band.values[..])).sum()
    }

    /// Visits the diagonals from left to right, as far as they cross a tile.
    #[inline(always)]
    fn for_stretches<'a>(&'a self, tile: usize, mut visit: impl FnMut(Stretch<'a, T>)) {
        let first = tile * TILE;
        for Band { offset, values } in self.0.iter().rev().filter(|band| band.offset > 0) {
            let (start, end) = (first.max(*offset), values.len().min(first + TILE));
            if start < end {
                let values = &values[start - offset..end - offset];
                visit(Stretch { place: start - first, column: start - offset, values });
            }
        }
        for Band { offset, values } in &self.0 {
            let end = (values.len() - offset).min(first + TILE);
            if first < end {
                visit(Stretch { place: 0, column: first + offset, values: &values[first..end] });
            }
        }
    }

    /// One tile of Ax, for `W` interleaved vectors.
    #[inline(always)]
    pub fn multiply_tile<const W: usize>(&self, tile: usize, x: &[[T; W]], out: &mut [[T; W]]) {
        let reach = self.0.last().map_or(0, |band| band.offset);
        let height = self.0.first().map_or(0, |band| band.values.len());
        if W == 1 && tile * TILE >= reach && (tile + 1) * TILE + reach <= height {
            return self.multiply_inner_tile(tile, x.as_flattened(), out.as_flattened_mut());
        }
        out.fill([T::ZERO; W]);
        self.for_stretches(
            tile,
            #[inline(always)]
            |Stretch { place, column, values }| {
                add_products(&mut out[place..], values, &x[column..])
            },
        );
    }

    /// A tile that every diagonal crosses whole. Its sums stay in registers, and memory is asked for
    /// at an even pace: the upper values and the last diagonal's x, which no earlier row has read.
    #[inline(always)]
    fn multiply_inner_tile(&self, tile: usize, x: &[T], out: &mut [T]) {
        const ROWS: usize = 2 * LANES;
        fn whole<T>(items: &[T]) -> &[[T; ROWS]; TILE / ROWS] {
            items.as_chunks().0.first_chunk().expect("the diagonal crosses the tile")
        }
        let (mut terms, mut count) = ([(whole(x), whole(x)); MOST_DIAGONALS], 0);
        self.for_stretches(
            tile,
            #[inline(always)]
            |Stretch { column, values, .. }| {
                terms[count] = (whole(values), whole(&x[column..]));
                count += 1;
            },
        );
        let ask_ahead = |items: &[T; ROWS]| {
            (0..ROWS).step_by(64 / size_of::<T>()).for_each(|k| prefetch(items, TILE + k));
        };
        for (slice, out) in (0..TILE / ROWS).zip(out.as_chunks_mut::<ROWS>().0) {
            let mut sums = [T::ZERO; ROWS];
            for (k, (values, x)) in terms[..count].iter().enumerate() {
                let (values, x) = (&values[slice], &x[slice]);
                if k >= count / 2 {
                    ask_ahead(values);
                }
                if k + 1 == count {
                    ask_ahead(x);
                }
                for row in 0..ROWS {
                    sums[row] += values[row] * x[row];
                }
            }
            *out = sums;
        }
    }

    /// Appends the nonzero entries of a tile to its rows.
    pub fn unpack_tile(&self, tile: usize, rows: &mut [Vec<(u32, T)>]) {
        self.for_stretches(tile, |Stretch { place, column, values }| {
            for (k, &value) in values.iter().enumerate().filter(|entry| *entry.1 != T::ZERO) {
                rows[place + k].push(((column + k) as u32, value));
            }
        });
    }
}

#[inline(always)]
fn add_products<T: Real, const W: usize>(sums: &mut [[T; W]], values: &[T], x: &[[T; W]]) {
    let (sums, x) = (&mut sums[..values.len()], &x[..values.len()]);
    if W > 1 {
        for ((sums, &a), &x) in sums.iter_mut().zip(values).zip(x) {
            keep_rows_apart();
            let old = *sums;
            *sums = std::array::from_fn(|c| old[c] + a * x[c]);
        }
    } else {
        sums.iter_mut().zip(values).zip(x).for_each(|((sum, &a), x)| sum[0] += a * x[0]);
    }
}

/// The diagonals of a sample of rows and their mirror images, if bands would pay: the diagonals are
/// mostly full, and neighbouring rows mostly differ, so that runs could not share their values.
fn sampled_diagonals<S: Real>(a: &Csr<S>) -> Option<Diagonals> {
    let n = a.height();
    if n != a.width() || !(LEAST_ROWS..=i32::MAX as usize).contains(&n) {
        return None;
    }
    let (mut diagonals, mut repeats) = (Diagonals::default(), 0);
    // Steps of the golden ratio fall in with no grid's period.
    for row in
        (0..SAMPLES).map(|k| ((k as f64 * 0.618_033_988_75).fract() * (n - 1) as f64) as usize)
    {
        diagonals.include(a, row, MOST_DIAGONALS).then_some(())?;
        repeats += usize::from(a.row(row).1 == a.row(row + 1).1);
    }
    let mut offsets: Vec<_> = diagonals.0.iter().flat_map(|&offset| [-offset, offset]).collect();
    offsets.sort_unstable();
    offsets.dedup();
    let is_full = offsets.len() <= MOST_DIAGONALS && 2 * offsets.len() * n <= 3 * a.nonzeros();
    let is_inside = offsets.last().is_some_and(|&offset| (offset as usize) < n);
    (is_full && is_inside && 2 * repeats < SAMPLES).then_some(Diagonals(offsets))
}

struct Filler<'a, S: Real> {
    simd: Simd,
    a: &'a Csr<'a, S>,
    scale: f64,
    diagonals: Diagonals,
}

impl<S: Real> Filler<'_, S> {
    /// Stores the upper entries of some rows in their pieces of the bands, and compares the lower
    /// with those. Returns the ones whose images lie before the pieces, or `None` if bands will not do.
    #[inline(always)]
    fn fill<T: Real>(
        &self,
        rows: Range<usize>,
        pieces: &mut [(usize, &mut [T])],
    ) -> Result<Option<Vec<Unchecked<T>>>, OutOfMemory> {
        let mut spread = vec![[S::ZERO; LANES]; self.diagonals.0.len()];
        let mut unchecked = Vec::new();
        for first_row in rows.clone().step_by(LANES) {
            let slice = first_row..rows.end.min(first_row + LANES);
            if !self.diagonals.spread(self.simd, self.a, slice.clone(), &mut spread) {
                return Ok(None);
            }
            let (place, count) = (first_row - rows.start, pieces.len());
            for (band, (offset, piece)) in pieces.iter_mut().enumerate() {
                let upper: [T; LANES] = converted(spread[spread.len() - count + band], self.scale);
                piece[place..][..LANES].copy_from_slice(&upper);
                let values = converted(spread[count - 1 - band], self.scale);
                match place.checked_sub(*offset).and_then(|start| piece[start..].first_chunk()) {
                    Some(mirror) if are_equal(&values, mirror) => {}
                    Some(_) => return Ok(None),
                    None => {
                        memory::reserve(&mut unchecked, 1)?;
                        unchecked.push(Unchecked { band, first_row, values });
                    }
                }
            }
        }
        Ok(Some(unchecked))
    }
}
