//! Set-up: the working matrix and its preconditioner.

use std::sync::Arc;

use super::analysis::{Analysis, analyse};
use super::halo::Halo;
use super::multigrid::{Multigrid, Plan};
use super::placement::Placement;
use super::product::Product;
use super::rows::Rows;
use super::survey::survey;
use super::transform::Transform;
use crate::kernel::{Exec, memory, vector};
use crate::matrix::analysis::diagonal_extremes;
use crate::matrix::scan::{Facts, Scan};
use crate::method::Preconditioner;
use crate::precond::amg::Precision;
use crate::precond::jacobi::{Jacobi, LEVELLED};
use crate::solver::auto;
use crate::solver::prepared::{UNEVEN, failed_pivot, raised_precision};
use crate::{Builder, Error, Preconditioner as Kind};

pub(super) struct Prepared {
    pub matrix: Product,
    pub transform: Transform,
    pub built: Built,
    pub facts: Facts,
    /// Whether set-up has found the matrix indefinite.
    pub has_defect: bool,
    /// For rows in different units, the weights that make their residuals alike.
    pub row_weights: Option<Arc<[f64]>>,
    pub nonzeros: usize,
    pub notes: Arc<[String]>,
}

pub(super) enum Built {
    Diagonal(Kind, Jacobi),
    Multigrid(Box<Multigrid>),
}

impl Built {
    pub fn kind(&self) -> Kind {
        if let Self::Diagonal(kind, _) = self { *kind } else { Kind::Amg }
    }

    pub fn seam(&mut self) -> &mut dyn Preconditioner {
        match self {
            Self::Diagonal(_, diagonal) => diagonal,
            Self::Multigrid(multigrid) => &mut **multigrid,
        }
    }
}

impl Prepared {
    pub fn new(exec: Exec, a: Rows, options: &Builder) -> Result<(Self, Option<Placement>), Error> {
        let Analysis { matrix: a, scan, placement, transform, nonzeros, mut defect, mut notes } =
            analyse(exec, a, options.wishes.mirror)?;
        let kind = match options.wanted() {
            _ if defect.is_some() || scan.facts.rows == 0 => Kind::None,
            Kind::Auto => {
                let (kind, reason) = auto::across_ranks(&scan.facts);
                notes.push(format!("auto chose {kind}: {reason}"));
                kind
            }
            named => named,
        };
        let row_weights = row_weights(exec, &a, &scan, &transform)?;
        let (diagonal, anchors) =
            (&scan.diagonal[..a.local.height()], &transform.null.space.anchors);
        let penalties = transform.penalty.rows.iter().map(|fixed| fixed.row as usize);
        let (mut built, mut plan) = (Built::Diagonal(Kind::None, Jacobi::IDENTITY), None);
        match kind {
            Kind::Jacobi => built = Built::Diagonal(kind, Jacobi::new(exec, diagonal)?),
            Kind::Amg => {
                plan = Plan::new(exec, &a, &scan, anchors, Precision::LowestSafe)?;
                defect = plan.is_none().then(|| failed_pivot(kind));
            }
            _ => {
                notes.extend((transform.has_penalty && defect.is_none()).then(|| LEVELLED.into()));
                let least = scan.facts.least_diagonal;
                built = Built::Diagonal(kind, Jacobi::levelling(diagonal, least, penalties)?);
            }
        }
        let facts = scan.facts;
        drop(scan);

        // Last, since it consumes the rows: they and their layout are never held beside all else.
        let matrix = Product::new(exec, a, 1.0)?;
        if let Some(plan) = plan {
            built = Built::Multigrid(plan.lay_out(exec, &matrix)?);
        }
        let (has_defect, notes) = (defect.is_some(), notes.into_iter().chain(defect).collect());
        Ok((
            Self { matrix, transform, built, facts, has_defect, row_weights, nonzeros, notes },
            placement,
        ))
    }

    /// Rebuilds a single-precision multigrid in double, and returns whether it did. Failure is no
    /// error, since the solve can end as it would have.
    pub fn raise_precision(&mut self, exec: Exec, steps: usize) -> bool {
        if !matches!(&self.built, Built::Multigrid(old) if old.cycle.is_single_precision()) {
            return false;
        }
        let rebuilt = self.matrix.halo.comm().together(|| {
            let a = Rows { local: self.matrix.to_csr(exec)?, halo: Halo::clone(&self.matrix.halo) };
            let anchors = &self.transform.null.space.anchors;
            let plan = Plan::new(exec, &a, &survey(exec, &a)?, anchors, Precision::Double)?;
            plan.map(|plan| plan.lay_out(exec, &self.matrix).map(Built::Multigrid)).transpose()
        });
        let Ok(Some(built)) = rebuilt else { return false };
        let note = raised_precision(steps);
        (self.built, self.notes) = (built, self.notes.iter().cloned().chain([note]).collect());
        true
    }
}

/// (least diagonal/aᵢᵢ)², if rows other than penalties differ so much that they are in other units.
fn row_weights(
    exec: Exec,
    a: &Rows,
    scan: &Scan,
    transform: &Transform,
) -> Result<Option<Arc<[f64]>>, Error> {
    let (comm, diagonal) = (a.comm(), &scan.diagonal[..a.local.height()]);
    let (low, high) = diagonal_extremes(scan);
    comm.checkpoint()?;
    let (least, greatest) = (comm.least(low), comm.greatest(high));
    if greatest <= UNEVEN * least {
        return Ok(None);
    }
    let mut weights = memory::collect(diagonal.iter().copied())?;
    transform.penalty.rows.iter().for_each(|fixed| weights[fixed.row as usize] = least);
    let is_uneven = comm.any(vector::max_abs(exec, &weights) > UNEVEN * least)?;
    vector::update(exec, &mut weights, diagonal, move |_, d| (least / d).powi(2));
    Ok(is_uneven.then(|| weights.into()))
}
