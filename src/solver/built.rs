//! A preconditioner of any kind, built by name.

use super::Preconditioner as Kind;
use crate::Error;
use crate::kernel::{Exec, Layout, memory, vector};
use crate::matrix::Transform;
use crate::matrix::scan::Facts;
use crate::method::Preconditioner;
use crate::precond::Source;
use crate::precond::amg::{Amg, Precision};
use crate::precond::cholesky::{Cholesky, Plan};
use crate::precond::ic::IncompleteCholesky;
use crate::precond::jacobi::{Jacobi, LEVELLED};

/// Beyond this, the default tolerance no longer vouches for any digit of x.
const WORRYING_CONDITION: f64 = 1e10;

#[derive(Debug)]
pub(super) enum Built {
    None(Jacobi),
    Jacobi(Jacobi),
    Ic(IncompleteCholesky),
    Amg(Box<Amg>),
    Cholesky(Box<Cholesky>),
}

/// The working matrix in each form that a preconditioner may want.
#[derive(Clone, Copy)]
pub(super) struct Working<'a> {
    pub source: Source<'a>,
    pub layout: &'a Layout,
    pub transform: &'a Transform,
    pub facts: &'a Facts,
}

impl Built {
    pub const NOTHING: Self = Self::None(Jacobi::IDENTITY);

    /// `None` if building it shows that the matrix is not definite.
    pub fn new(exec: Exec, kind: Kind, working: Working) -> Result<Option<Self>, Error> {
        let Working { source, transform, .. } = working;
        Ok(match kind {
            Kind::Auto | Kind::None => {
                let penalties =
                    transform.penalty.rows.iter().map(|fixed| transform.place(fixed.row));
                let least = vector::extremes(exec, source.diagonal).0;
                Some(Self::None(Jacobi::levelling(source.diagonal, least, penalties)?))
            }
            Kind::Jacobi => Some(Self::Jacobi(Jacobi::new(exec, source.diagonal)?)),
            Kind::Ic => IncompleteCholesky::new(exec, source)?.map(Self::Ic),
            Kind::Amg => Self::multigrid(exec, working, Precision::LowestSafe)?,
            Kind::Cholesky => Self::factored(Plan::new(exec, source)?)?,
        })
    }

    pub fn multigrid(
        exec: Exec,
        working: Working,
        precision: Precision,
    ) -> Result<Option<Self>, Error> {
        let build = if working.facts.may_mix_units() { Amg::in_any_units } else { Amg::new };
        let amg = build(exec, working.source, working.layout, precision)?;
        Ok(amg.map(|amg| Self::Amg(Box::new(amg))))
    }

    /// Refuses, before factoring, a factor that would not fit in memory.
    pub fn factored(plan: Plan) -> Result<Option<Self>, Error> {
        /// A factor below this is not worth asking the system about.
        const SMALL: usize = 32 << 20;
        /// The second mends a pivot that rounding alone has made negative.
        const SHIFTS: [f64; 2] = [0.0, 1e-13];
        let needed = plan.bytes();
        if needed > SMALL
            && let Some(available) = memory::available().filter(|&available| available < needed)
        {
            return Err(Error::FactorTooLarge { needed, available });
        }
        Ok(plan.factor(&SHIFTS)?.map(|factor| Self::Cholesky(Box::new(factor))))
    }

    /// Recomputes the numbers and keeps the structure. False if it must be built anew instead.
    pub fn refresh(&mut self, exec: Exec, working: Working) -> Result<bool, Error> {
        Ok(match self {
            Self::Amg(amg) => amg.refresh(exec, working.source, working.layout)?,
            Self::Cholesky(factor) => factor.refresh(exec, working.source)?,
            Self::None(_) | Self::Jacobi(_) | Self::Ic(_) => false,
        })
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::None(_) => Kind::None,
            Self::Jacobi(_) => Kind::Jacobi,
            Self::Ic(_) => Kind::Ic,
            Self::Amg(_) => Kind::Amg,
            Self::Cholesky(_) => Kind::Cholesky,
        }
    }

    pub fn seam(&mut self) -> &mut dyn Preconditioner {
        match self {
            Self::None(diagonal) | Self::Jacobi(diagonal) => diagonal,
            Self::Ic(factor) => factor,
            Self::Amg(amg) => &mut **amg,
            Self::Cholesky(factor) => &mut **factor,
        }
    }

    pub fn note(&self) -> Option<String> {
        match self {
            Self::None(Jacobi::Varying(_)) => Some(LEVELLED.into()),
            Self::Ic(IncompleteCholesky { shift, .. }) if *shift > 0.0 => Some(format!(
                "incomplete Cholesky broke down, and was built with a diagonal shift of {shift}"
            )),
            Self::Amg(amg) if amg.condition >= WORRYING_CONDITION => Some(format!(
                "κ is about {:.0e} or more, so a small residual may leave a large error in x",
                amg.condition
            )),
            _ => None,
        }
    }
}
