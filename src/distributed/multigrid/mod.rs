//! Smoothed aggregation over all ranks: the serial set-up's steps, with a halo exchange between.
//!
//! Interpolation is smoothed across the ranks' borders and the coarse matrices are the full PᵀAP,
//! so the ranks are coupled on every level. The cycle is the serial one, on [`Product`]s.

mod aggregates;
mod galerkin;
mod units;

use self::aggregates::Grouping;
use self::galerkin::Interpolation;
use super::comm::Comm;
use super::product::Product;
use super::rows::Rows;
use crate::kernel::{Csr, Exec, Real};
use crate::precond::Source;
use crate::precond::amg::cycle::{AnyCycle, Cycle};
use crate::precond::amg::numbers::{Diagonals, Numbers, restricted};
use crate::precond::amg::setup::{COARSEST_ROWS, MOST_GROWTH};
use crate::precond::amg::strength::{self, RowSizes};
use crate::precond::amg::{Precision, prolongation};
use crate::{Error, Hierarchy};

pub(super) use self::units::{Multigrid, Plan};

type Cycles = AnyCycle<Product<f32>, Product<f64>>;

/// A hierarchy before it is laid out.
struct Coarsened {
    numbers: Numbers,
    /// For each level below the finest: its matrix, P, and the transpose of P's own rows.
    steps: Vec<(Rows, Rows<f32>, Csr<'static, f32>)>,
}

impl Coarsened {
    /// `None` if the coarsest level is indefinite, and with it the matrix.
    fn new(
        exec: Exec,
        fine: &Rows,
        diagonal: &[f64],
        anchors: &[u32],
    ) -> Result<Option<Self>, Error> {
        let (comm, mut numbers) = (fine.comm(), Numbers::new());
        let (mut steps, mut anchors) = (Vec::<(Rows, _, _)>::new(), anchors.to_vec());
        let mut below = None::<Diagonals>;
        loop {
            let a = steps.last().map_or(fine, |step| &step.0);
            let (diagonal, mass) =
                below.as_ref().map_or((diagonal, diagonal), |below| (&below.diagonal, &below.mass));
            let level = Source { matrix: &a.local, diagonal, anchors: &anchors };
            let RowSizes { l1, strongest, .. } = RowSizes::of(exec, &a.local, diagonal)?;
            numbers.add_level(exec, &a.local, l1);
            let partition = &a.halo.partition;
            if partition.total() <= COARSEST_ROWS as u64 && partition.active() <= 1 {
                let is_definite = a.local.height() == 0 || numbers.add_factor(exec, level, mass)?;
                if comm.any(!is_definite)? {
                    return Ok(None);
                }
                break;
            }
            let Some((grouping, p, expected)) = interpolation(exec, a, strongest)? else { break };
            anchors = grouping.carry(&anchors)?;
            drop(grouping);
            let (coarse, p, r) = p.coarsen(exec, a, expected)?;
            let mut mass = restricted(exec, &r, mass)?;
            p.halo.fold(&mut mass)?;
            below = Some(numbers.diagonals(exec, &coarse.local, mass, &anchors)?);
            steps.push((coarse, p, r));
        }
        for entries in &mut numbers.nonzeros {
            [*entries] = comm.count([*entries])?;
        }
        numbers.condition = comm.greatest(numbers.condition);
        (numbers.least, numbers.greatest) =
            (comm.least(numbers.least), comm.greatest(numbers.greatest));
        Ok(Some(Self { numbers, steps }))
    }

    /// `fine` is the layout of the finest matrix.
    fn lay_out(self, exec: Exec, fine: &Product, precision: Precision) -> Result<Cycles, Error> {
        Ok(if precision == Precision::LowestSafe && self.numbers.suits_single_precision() {
            AnyCycle::Single(self.cycle(exec, fine)?)
        } else {
            AnyCycle::Double(self.cycle(exec, fine)?)
        })
    }

    fn cycle<T: Real>(self, exec: Exec, fine: &Product) -> Result<Cycle<T, Product<T>>, Error> {
        let scale = self.numbers.scale();
        let (mut matrices, mut transfers) = (Vec::new(), Vec::new());
        for (a, p, r) in self.steps {
            matrices.push(Product::new(exec, a, scale)?);
            let p = Product::new(exec, p, 1.0)?;
            let r = Product::transposed(exec, &r, p.halo.clone())?;
            transfers.push([p, r]);
        }
        matrices.insert(0, fine.convert(exec, scale)?);
        let mut cycle = Cycle::between(transfers);
        cycle.fill(exec, matrices, self.numbers)?;
        Ok(cycle)
    }
}

/// The aggregates of a level, P, and a guess at this rank's terms of the coarse matrix. `None` where
/// there is nothing to coarsen.
fn interpolation(
    exec: Exec,
    a: &Rows,
    mut strongest: Vec<f64>,
) -> Result<Option<(Grouping, Interpolation, usize)>, Error> {
    let with_estimate = |grouping: &Grouping, p: Csr<'static, f32>| -> Result<_, Error> {
        let p =
            Interpolation::new(exec, a, Rows::new(grouping.numbering.clone(), p.into_parts()?)?)?;
        let expected = p.triple(a).estimate_nonzeros()?;
        Ok((p, expected))
    };
    let plain = |grouping: Grouping| {
        let own = &grouping.of_row[..a.local.height()];
        let p = prolongation::plain(exec, own, grouping.numbering.width())?;
        with_estimate(&grouping, p).map(|(p, expected)| Some((grouping, p, expected)))
    };
    if a.halo.partition.total() <= COARSEST_ROWS as u64 {
        return plain(Grouping::of_single_rows(a)?);
    }
    a.halo.extend(&mut strongest)?;
    let strong = strength::strong_couplings(exec, &a.local, &strongest)?;
    drop(strongest);
    let grouping = Grouping::by_strength(exec, a, &strong)?;
    if grouping.numbering.partition.total() == 0 {
        return Ok(None);
    }
    let p = prolongation::smoothed(exec, &strong, &grouping.of_row, grouping.numbering.width())?;
    drop(strong);
    let (p, expected) = with_estimate(&grouping, p)?;
    let [terms, entries] = a.comm().count([expected, a.local.nonzeros()])?;
    if terms as f64 > MOST_GROWTH * entries as f64 {
        drop(p);
        return plain(grouping);
    }
    Ok(Some((grouping, p, expected)))
}

/// The sizes of the levels over all ranks, and how many ranks hold each.
fn hierarchy(comm: &Comm, cycle: &Cycles) -> Result<(Hierarchy, Vec<usize>), Error> {
    let (mut hierarchy, mut holders) = (cycle.hierarchy(), Vec::new());
    for level in &mut hierarchy.levels {
        let own = [level.rows, level.nonzeros, level.bytes, (level.rows > 0).into()];
        let ranks;
        [level.rows, level.nonzeros, level.bytes, ranks] = comm.count(own)?;
        holders.push(ranks);
    }
    Ok((hierarchy, holders))
}
