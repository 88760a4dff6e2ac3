//! A preconditioner of any kind, built by name.

use super::choices::Preconditioner as Kind;
use super::costs::Costs;
use crate::error::Error;
use crate::kernel::{Exec, memory, vector};
use crate::matrix::hierarchical::Vertices;
use crate::matrix::scan::Facts;
use crate::method::Preconditioner;
use crate::monitor::Monitor;
use crate::observer::Phase;
use crate::precond::amg::descent::HeldLevel;
use crate::precond::amg::hierarchy::Hierarchy;
use crate::precond::amg::nodal::levels::Nodal;
use crate::precond::amg::{Amg, Precision};
use crate::precond::cholesky::{Cholesky, Failure, Plan, Settings};
use crate::precond::fsai::Fsai;
use crate::precond::ic::IncompleteCholesky;
use crate::precond::jacobi::Jacobi;
use crate::precond::two_level::TwoLevel;
use crate::team::Team;
use crate::team::product::Product;

/// Beyond this, the default tolerance no longer vouches for any digit of x.
const WORRYING_CONDITION: f64 = 1e10;

pub(crate) enum AnyPreconditioner<C> {
    None(Jacobi),
    Jacobi(Jacobi),
    /// Of this rank's block, with the greatest shift of any rank.
    Ic(IncompleteCholesky),
    Fsai(Box<Fsai>),
    Amg(Box<Amg<C>>),
    TwoLevel(Box<TwoLevel>),
    Cholesky(Box<Cholesky>),
}

/// The working matrix in each form that a preconditioner may want.
pub(super) struct Working<'a, C> {
    pub level: HeldLevel<'a, C>,
    /// Whether nothing but Jacobi will be built from it afterwards, so that its entries may be freed.
    pub is_last_use: bool,
    pub product: &'a mut Product<C>,
    pub penalty_rows: &'a [u32],
    pub vertices: Option<&'a Vertices>,
    pub facts: &'a Facts,
    pub costs: Costs,
    pub precision: Precision,
    /// `None` for a scalar problem.
    pub nodal: Option<Nodal<'a, C>>,
}

impl<C: Team> Working<'_, C> {
    pub fn plan(&self, exec: Exec) -> Result<Option<Plan<'_>>, Error> {
        let monitor = self.level.monitor;
        Failure::triage(Plan::new(exec, self.level.source(), &|done| {
            monitor.poll(Phase::Ordering, done)
        }))
    }
}

impl<C: Team> AnyPreconditioner<C> {
    pub const NOTHING: Self = Self::None(Jacobi::IDENTITY);

    /// `None` if building it shows that the matrix is not definite.
    pub(super) fn new(
        exec: Exec,
        kind: Kind,
        working: &mut Working<C>,
    ) -> Result<Option<Self>, Error> {
        let (team, source) = (working.level.rows.team(), working.level.source());
        let monitor = working.level.monitor;
        let watcher = &|done| monitor.poll(Phase::Factoring, done);
        Ok(match kind {
            Kind::Auto | Kind::None => {
                let least = team.gather(vector::extremes(exec, source.diagonal).0)?;
                let least = least.into_iter().fold(f64::INFINITY, f64::min);
                let penalties = working.penalty_rows.iter().map(|&i| i as usize);
                Some(Self::None(Jacobi::levelling(source.diagonal, least, penalties)?))
            }
            Kind::Jacobi => Some(Self::Jacobi(Jacobi::new(exec, source.diagonal)?)),
            Kind::Ic => {
                let factor = IncompleteCholesky::new(exec, source, watcher)?;
                let shifts = team.gather(factor.as_ref().map_or(f64::INFINITY, |ic| ic.shift))?;
                let shift = shifts.into_iter().fold(0.0, f64::max);
                factor.filter(|_| shift.is_finite()).map(|mut factor| {
                    factor.shift = shift;
                    Self::Ic(factor)
                })
            }
            Kind::Fsai => Some(Self::Fsai(Box::new(Fsai::new(
                exec,
                team,
                source,
                &[],
                working.precision,
                watcher,
            )?))),
            Kind::Cholesky => Self::direct(exec, working, Precision::Double)?,
            Kind::Amg => match working.vertices {
                Some(vertices) => {
                    TwoLevel::new(exec, source, vertices, working.precision, monitor)?
                        .map(|built| Self::TwoLevel(Box::new(built)))
                }
                None => Self::multigrid(exec, working, working.precision)?,
            },
        })
    }

    pub(super) fn multigrid(
        exec: Exec,
        working: &mut Working<C>,
        precision: Precision,
    ) -> Result<Option<Self>, Error> {
        let level = &mut match working.is_last_use {
            true => working.level.take(),
            false => HeldLevel::of(&working.level.view()),
        };
        let amg = if let Some(nodal) = &working.nodal {
            Amg::on_nodes(exec, level, working.product, nodal, precision)?
        } else if working.facts.may_mix_units() {
            Amg::in_any_units(exec, &level.view(), working.product, precision)?
        } else {
            Amg::consuming(exec, level, working.product, precision)?
        };
        Ok(amg.map(|amg| Self::Amg(Box::new(amg))))
    }

    pub(super) fn direct(
        exec: Exec,
        working: &Working<C>,
        precision: Precision,
    ) -> Result<Option<Self>, Error> {
        let Some(plan) = working.plan(exec)? else { return Ok(None) };
        Self::factored(plan, precision, working.level.monitor)
    }

    /// A factor of the matrix with its diagonal raised a little, in which no pivot vanishes.
    pub(super) fn shifted(exec: Exec, working: &Working<C>) -> Result<Option<Self>, Error> {
        let Some(plan) = working.plan(exec)? else { return Ok(None) };
        let settings = Settings { is_shifted: true, ..Settings::default() };
        Self::factored_with(plan, settings, working.level.monitor)
    }

    pub(super) fn factored(
        plan: Plan,
        precision: Precision,
        monitor: &dyn Monitor,
    ) -> Result<Option<Self>, Error> {
        let is_single = matches!(precision, Precision::LowestSafe) && plan.suits_single_precision();
        Self::factored_with(plan, Settings { is_single, ..Settings::default() }, monitor)
    }

    /// Refuses, before factoring, a factor that would not fit in memory.
    fn factored_with(
        plan: Plan,
        settings: Settings,
        monitor: &dyn Monitor,
    ) -> Result<Option<Self>, Error> {
        /// A factor below this is not worth asking the system about.
        const SMALL: usize = 32 << 20;
        let needed = plan.bytes();
        if needed > SMALL
            && let Some(available) = memory::available().filter(|&available| available < needed)
        {
            return Err(Error::FactorTooLarge { needed, available });
        }
        let factor = plan.factor(settings, &|done| monitor.poll(Phase::Factoring, done));
        Ok(Failure::triage(factor)?.map(|factor| Self::Cholesky(Box::new(factor))))
    }

    /// Recomputes the numbers and keeps the structure. False if it must be built anew instead.
    pub(super) fn refresh(&mut self, exec: Exec, working: &Working<C>) -> Result<bool, Error> {
        Ok(match self {
            Self::Amg(amg) => {
                amg.refresh(exec, &working.level.view(), working.product, working.nodal.as_ref())?
            }
            Self::Cholesky(factor) => {
                let monitor = working.level.monitor;
                let watcher = &|done| monitor.poll(Phase::Factoring, done);
                Failure::triage(factor.refresh(exec, working.level.source(), watcher))?.is_some()
            }
            Self::None(_) | Self::Jacobi(_) | Self::Ic(_) | Self::Fsai(_) | Self::TwoLevel(_) => {
                false
            }
        })
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::None(_) => Kind::None,
            Self::Jacobi(_) => Kind::Jacobi,
            Self::Ic(_) => Kind::Ic,
            Self::Fsai(_) => Kind::Fsai,
            Self::Amg(_) | Self::TwoLevel(_) => Kind::Amg,
            Self::Cholesky(_) => Kind::Cholesky,
        }
    }

    pub fn seam(&mut self) -> &mut dyn Preconditioner {
        match self {
            Self::None(diagonal) | Self::Jacobi(diagonal) => diagonal,
            Self::Ic(factor) => factor,
            Self::Fsai(inverse) => &mut **inverse,
            Self::Amg(amg) => &mut **amg,
            Self::TwoLevel(levels) => &mut **levels,
            Self::Cholesky(factor) => &mut **factor,
        }
    }

    pub fn hierarchy(&self) -> Option<Hierarchy> {
        match self {
            Self::Amg(amg) => Some(amg.hierarchy()),
            Self::TwoLevel(levels) => Some(levels.multigrid.hierarchy()),
            _ => None,
        }
    }

    pub fn note(&self) -> Option<String> {
        match self {
            Self::Ic(IncompleteCholesky { shift, .. }) if *shift > 0.0 => Some(format!(
                "incomplete Cholesky broke down, and was built with a diagonal shift of {shift}"
            )),
            Self::TwoLevel(_) => Some("the basis is hierarchical, so multigrid runs on the vertex functions, and fsai on the rest".into()),
            Self::Cholesky(factor) if factor.is_shifted() => Some(
                "the matrix is singular to rounding, so it was factored with a slightly larger diagonal".into(),
            ),
            Self::Cholesky(factor) if factor.replaced_pivots() > 0 => Some(format!(
                "the matrix is singular to rounding: {} of the factor's pivots were zero, and were replaced by diagonal entries",
                factor.replaced_pivots()
            )),
            Self::Amg(amg) if amg.condition >= WORRYING_CONDITION => Some(format!(
                "κ is about {:.0e} or more, so a small residual may leave a large error in x",
                amg.condition
            )),
            _ => None,
        }
    }
}
