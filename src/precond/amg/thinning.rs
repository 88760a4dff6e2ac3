//! A sparser copy of the first coarse level, for the cycle to smooth with.
//!
//! In a solid, a third to two thirds of that level's entries are too small to matter to a smoother,
//! and are lumped into the diagonal. The levels below come from the whole matrix, and the ℓ1
//! diagonal still bounds the copy, so the cycle stays definite. That holds only for a level that is
//! visited once: a second visit would correct the same error twice.

use std::hint::select_unpredictable;

use crate::kernel::{Csr, Exec, OutOfMemory, Real};
use crate::team::Team;
use crate::team::product::Product;
use crate::team::rows::Rows;

/// An entry is negligible below this share of the ℓ1 diagonals of both its rows. Twice as much
/// begins to cost steps.
const NEGLIGIBLE: f64 = 0.0067;

/// Shorter rows, as those of a plane are, have too little to lose.
const LEAST_MEAN_ROW: usize = 20;

pub(super) struct Thinned<C, T> {
    pub product: Product<C, T>,
    /// This rank's entries that were lumped.
    pub dropped: usize,
}

impl<C: Team, T: Real> Thinned<C, T> {
    /// `scale`·A without its negligible entries, if it is likely to have many.
    pub fn new(
        exec: Exec,
        a: &Rows<C>,
        scale: f64,
        l1: &[f64],
    ) -> Result<Option<Self>, OutOfMemory> {
        if a.local.nonzeros() <= LEAST_MEAN_ROW * a.local.height() {
            return Ok(None);
        }
        let local: Csr<T> = lumped(exec, &a.local, scale, l1)?;
        let dropped = a.local.nonzeros().saturating_sub(local.nonzeros());
        let product = Product::new(exec, &mut Rows { local, halo: a.halo.clone() }, 1.0)?;
        Ok(Some(Self { product, dropped }))
    }
}

/// Entries in the columns of other ranks, which `l1` does not cover, are all kept.
fn lumped<T: Real>(
    exec: Exec,
    a: &Csr,
    scale: f64,
    l1: &[f64],
) -> Result<Csr<'static, T>, OutOfMemory> {
    Csr::build(exec, (a.height(), a.width()), a.nonzeros(), |rows, sink| {
        let (mut columns, mut values) = (Vec::new(), Vec::new());
        for i in rows {
            let room = columns.len().max(a.span(i).len() + 1);
            columns.resize(room, 0);
            values.resize(room, T::ZERO);
            let (own, mut len, mut diagonal) = (l1[i], 0, 0.0);
            for (j, value) in a.entries(i) {
                let theirs = *l1.get(j).unwrap_or(&0.0);
                let least = select_unpredictable(own < theirs, own, theirs);
                let is_lumped = (value.abs() < NEGLIGIBLE * least) | (j == i);
                diagonal += f64::from_bits(select_unpredictable(is_lumped, value.to_bits(), 0));
                (columns[len], values[len]) = (j as u32, T::from_f64(scale * value));
                len += usize::from(!is_lumped);
            }
            (columns[len], values[len]) = (i as u32, T::from_f64(scale * diagonal));
            sink.push_row(columns[..=len].iter().copied(), values[..=len].iter().copied())?;
        }
        Ok(())
    })
}

#[test]
fn lumping_keeps_row_sums_and_what_matters_to_either_row() {
    // Row 2 is soft, so its link to the stiff row 0 stays. The same link between two stiff rows goes.
    let values = vec![1000.0, -1.0, -1.0, -1.0, 1000.0, -1.0, 2.0];
    let a = Csr::new(3, vec![0, 3, 5, 7], vec![0, 1, 2, 0, 1, 0, 2], values);
    let thin = lumped::<f64>(Exec::serial(), &a, 2.0, &[1002.0, 1001.0, 3.0]).unwrap();
    let rows: Vec<Vec<_>> = (0..3).map(|i| thin.entries(i).collect()).collect();
    assert_eq!(rows, [vec![(2, -2.0), (0, 1998.0)], vec![(1, 1998.0)], vec![(0, -2.0), (2, 4.0)]]);
}
