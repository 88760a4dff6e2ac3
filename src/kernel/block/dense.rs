//! Arithmetic on single blocks, which are stored by columns.
//!
//! Sizes are ordinary arguments. Each loop over many blocks is inlined once for each usual size,
//! where they become constants, and once more for all other sizes.

use crate::kernel::Real;

/// The most rows or columns of a block: a column fits one AVX-512 register.
pub(crate) const MOST: usize = 8;

/// Calls `$function::<W>(fine, coarse, ..)` with the sizes as constants where they are usual, and
/// with W lanes that hold `coarse` values.
macro_rules! with_sizes {
    ($fine:expr, $coarse:expr, $function:ident($($argument:expr),*)) => {
        match ($fine, $coarse) {
            (2, 2) => $function::<2>(2, 2, $($argument),*),
            (2, 3) => $function::<4>(2, 3, $($argument),*),
            (3, 3) => $function::<4>(3, 3, $($argument),*),
            (3, 6) => $function::<8>(3, 6, $($argument),*),
            (6, 6) => $function::<8>(6, 6, $($argument),*),
            (fine, coarse) => $function::<8>(fine, coarse, $($argument),*),
        }
    };
}
pub(crate) use with_sizes;

/// The columns of a block, each in W lanes. Lanes beyond its height hold no meaning.
pub(crate) type Columns<const W: usize> = [[f64; W]; MOST];

/// Spreads a block into lanes. `values` must go on for W items from the start of its last column.
#[inline(always)]
pub(crate) fn load<const W: usize, T: Real>(
    values: &[T],
    height: usize,
    width: usize,
) -> Columns<W> {
    let (mut columns, values) = ([[0.0; W]; MOST], &values[..(width - 1) * height + W]);
    for c in 0..width {
        for lane in 0..W {
            columns[c][lane] = values[c * height + lane].to_f64();
        }
    }
    columns
}

/// sums += LR, where L has the columns `left`, and `right(m, c)` is an entry of R.
#[inline(always)]
pub(crate) fn add_product<const W: usize>(
    sums: &mut [[f64; W]],
    left: &[[f64; W]],
    right: impl Fn(usize, usize) -> f64,
) {
    for (c, sum) in sums.iter_mut().enumerate() {
        let mut total = *sum;
        for (m, column) in left.iter().enumerate() {
            let factor = right(m, c);
            for lane in 0..W {
                total[lane] += column[lane] * factor;
            }
        }
        *sum = total;
    }
}

/// A square block, by rows.
pub(crate) type Square = [[f64; MOST]; MOST];

/// The upper triangle R with RᵀR = G. `mend(k, pivot)` gives the pivot to use, and a zero from it
/// leaves row k empty.
#[inline(always)]
pub(crate) fn cholesky(size: usize, g: &[f64], mend: impl Fn(usize, f64) -> f64) -> Square {
    let mut r = [[0.0; MOST]; MOST];
    for k in 0..size {
        let rest =
            |r: &Square, c: usize| (0..k).fold(g[k * size + c], |g, m| g - r[m][k] * r[m][c]);
        let pivot = mend(k, rest(&r, k));
        if pivot > 0.0 {
            r[k][k] = pivot.sqrt();
            let inverse = r[k][k].recip();
            for c in k + 1..size {
                r[k][c] = rest(&r, c) * inverse;
            }
        }
    }
    r
}

/// The inverse of an upper triangle, with zeros in the rows and columns of its empty rows.
#[inline(always)]
pub(crate) fn invert_triangle(size: usize, r: &Square) -> Square {
    let mut inverse = [[0.0; MOST]; MOST];
    for c in 0..size {
        let reciprocal = if r[c][c] == 0.0 { 0.0 } else { r[c][c].recip() };
        for row in inverse.iter_mut().take(c) {
            row[c] = -reciprocal * (0..c).fold(0.0, |sum, m| sum + row[m] * r[m][c]);
        }
        inverse[c][c] = reciprocal;
    }
    inverse
}

/// One running block for each column that a row has met so far.
pub(crate) struct Accumulator<const W: usize> {
    /// One more than the place of each column, or zero.
    places: Vec<u32>,
    pub columns: Vec<u32>,
    pub sums: Vec<[f64; W]>,
}

impl<const W: usize> Accumulator<W> {
    pub fn new(width: usize) -> Result<Self, crate::kernel::OutOfMemory> {
        let places = crate::kernel::memory::zeroed(width)?;
        Ok(Self { places, columns: Vec::new(), sums: Vec::new() })
    }

    /// The block of a column, which has `width` columns of its own.
    #[inline(always)]
    pub fn block(&mut self, column: u32, width: usize) -> &mut [[f64; W]] {
        let place = &mut self.places[column as usize];
        if *place == 0 {
            self.columns.push(column);
            *place = self.columns.len() as u32;
            self.sums.resize(self.columns.len() * width, [0.0; W]);
        }
        &mut self.sums[(*place as usize - 1) * width..][..width]
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.columns.drain(..).for_each(|column| self.places[column as usize] = 0);
        self.sums.clear();
    }
}
