//! Set-up: all that is done once for a matrix, or when its values change.

use std::sync::Arc;

use super::any_preconditioner::{AnyPreconditioner, Working};
use super::choices::{Preconditioner as Kind, Reuse};
use super::costs::{Costs, Multigrid};
use super::options::Builder;
use super::preconditioning::{Preconditioning, refresh_steps};
use super::solve::Solvable;
use crate::error::Error;
use crate::kernel::{Exec, census, memory, vector};
use crate::matrix::analysis::{Analysis, Earlier, Input, analyse};
use crate::matrix::diagonal;
use crate::matrix::hierarchical::Vertices;
use crate::matrix::nodes::found::Nodes;
use crate::matrix::null_space::NullSpace;
use crate::matrix::scan::{Facts, Scan};
use crate::matrix::transform::Transform;
use crate::monitor::Monitor;
use crate::observer::Phase;
use crate::precond::amg::Precision;
use crate::precond::amg::descent::HeldLevel;
use crate::precond::amg::nodal::levels::Nodal;
use crate::team::Team;
use crate::team::blocks::BlockRows;
use crate::team::product::Product;

/// Diagonals that differ by more than this are rows in different units.
const UNEVEN: f64 = 1e4;

/// A working matrix with its preconditioner.
pub(crate) struct Prepared<C> {
    pub matrix: Product<C>,
    pub diagonal: Vec<f64>,
    pub transform: Transform<C>,
    pub null: NullSpace<C>,
    pub preconditioning: Preconditioning<C>,
    /// Over all ranks.
    pub nonzeros: usize,
    pub(super) costs: Costs,
    pub(super) precision: Precision,
    pub(super) vertices: Option<Vertices>,
    pub notes: Arc<[String]>,
    pub(super) facts: Facts,
    pub(super) nodes: Option<Nodes>,
    pattern: u64,
    /// For rows in different units: (least diagonal/aᵢᵢ)², which weighs each row's residual alike.
    pub(super) row_weights: Option<Arc<Vec<f64>>>,
    analysis_notes: Vec<String>,
}

impl<C: Team> Prepared<C> {
    pub fn new(
        exec: Exec,
        input: Input<C>,
        options: &Builder,
        monitor: &dyn Monitor,
    ) -> Result<Self, Error> {
        monitor.check(Phase::Analysis, 0.0)?;
        let analysis = analyse(exec, input, &options.matrix, None)?;
        Self::from_analysis(exec, analysis, options.precision, monitor, |working| {
            Preconditioning::new(exec, options.wanted(), working)
        })
    }

    fn from_analysis(
        exec: Exec,
        analysis: Analysis<C>,
        precision: Precision,
        monitor: &dyn Monitor,
        precondition: impl FnOnce(&mut Working<C>) -> Result<Preconditioning<C>, Error>,
    ) -> Result<Self, Error> {
        let Analysis {
            matrix: mut rows,
            scan,
            transform,
            null,
            vertices,
            nodes,
            pattern,
            nonzeros,
            defect,
            notes,
        } = analysis;
        monitor.check(Phase::Analysis, 0.5)?;
        census::phase("layout");
        let interleaved = nodes.as_ref().filter(|nodes| nodes.is_interleaved && nodes.size > 1);
        let blocks = interleaved
            .map(|nodes| BlockRows::assemble(exec, &rows, nodes.size, &nodes.slots))
            .transpose()?;
        let mut matrix = match &blocks {
            Some(blocks) => blocks.product(exec)?,
            None => Product::new(exec, &mut rows, 1.0)?,
        };
        let row_weights = row_weights(exec, &scan, rows.local.height(), &transform)?;
        let Scan { mut diagonal, facts, .. } = scan;
        diagonal.truncate(rows.local.height());
        let multigrid = match &nodes {
            Some(nodes) if nodes.is_informed => Multigrid::Modes,
            Some(_) => Multigrid::Translations,
            None if vertices.is_none() => Multigrid::Scalar,
            None => Multigrid::TwoLevel,
        };
        let costs = Costs::new(&facts, nonzeros, multigrid);
        let preconditioning = match defect {
            Some(defect) => Preconditioning::failed(defect),
            None if facts.rows == 0 => Preconditioning::of(AnyPreconditioner::NOTHING),
            None => precondition(&mut Working {
                level: HeldLevel { rows, diagonal: &diagonal, anchors: null.anchors(), monitor },
                is_last_use: true,
                product: &mut matrix,
                penalty_rows: &transform.penalty_rows,
                vertices: vertices.as_ref(),
                facts: &facts,
                costs,
                precision,
                nodal: nodes.as_ref().map(|nodes| nodal(nodes, blocks.as_ref())),
            })?,
        };
        let mut prepared = Self {
            matrix,
            diagonal,
            transform,
            null,
            preconditioning,
            nonzeros,
            costs,
            precision,
            vertices,
            notes: Arc::default(),
            facts,
            nodes,
            pattern,
            row_weights,
            analysis_notes: notes,
        };
        prepared.collect_notes();
        Ok(prepared)
    }

    /// Takes new values, and returns what was done with the preconditioner. A matrix that is
    /// refused leaves everything as it was.
    pub fn update(
        &mut self,
        exec: Exec,
        input: Input<C>,
        options: &Builder,
        asked: Reuse,
        monitor: &dyn Monitor,
    ) -> Result<Reuse, Error> {
        let team = self.transform.team().clone();
        let earlier = Earlier { pattern: self.pattern, placement: &self.transform.placement };
        let (analysis, is_unlike) = team.together(|| {
            let analysis = analyse(exec, input, &options.matrix, Some(earlier))?;
            let is_unlike = analysis.null.dimension() != self.null.dimension()
                || team.any(
                    !analysis.transform.is_like(&self.transform)
                        || !Nodes::are_alike(analysis.nodes.as_ref(), self.nodes.as_ref()),
                )?;
            Ok((analysis, is_unlike))
        })?;
        // Should memory run out or the observer stop it, the solver goes on with the old matrix and
        // no preconditioner.
        self.begin();
        let (defect, nothing) = (self.preconditioning.defect.clone(), AnyPreconditioner::NOTHING);
        let lost = Preconditioning { defect, is_lost: true, ..Preconditioning::of(nothing) };
        let mut kept = std::mem::replace(&mut self.preconditioning, lost);
        self.collect_notes();
        let mut done = match asked {
            _ if is_unlike || kept.is_lost || kept.defect.is_some() => Reuse::Rebuild,
            Reuse::Auto => kept.upkeep.advice(refresh_steps(&kept.current, self.costs)),
            asked => asked,
        };
        let renew = |working: &mut Working<C>| {
            if done == Reuse::Refresh && !kept.current.refresh(exec, working)? {
                done = Reuse::Rebuild;
            }
            if done == Reuse::Rebuild {
                kept = kept.rebuilt(exec, options.wanted(), working)?;
            }
            kept.upkeep.updated(asked, done);
            Ok(kept)
        };
        *self = team
            .together(|| Self::from_analysis(exec, analysis, options.precision, monitor, renew))?;
        Ok(done)
    }

    /// The unknowns of a node; 1 for a scalar matrix.
    pub fn block_size(&self) -> usize {
        self.nodes.as_ref().map_or(1, |nodes| nodes.size)
    }

    pub fn kind(&self) -> Kind {
        self.preconditioning.current.kind()
    }

    /// The factor from the caller's M⁻¹A to the working one. Any real M is scaled along with A.
    pub fn spectrum_scale(&self) -> f64 {
        if self.kind() == Kind::None { self.transform.scale.abs() } else { 1.0 }
    }

    pub(super) fn collect_notes(&mut self) {
        let Preconditioning { current, defect, history, .. } = &self.preconditioning;
        let is_levelled =
            self.kind() == Kind::None && defect.is_none() && self.transform.has_penalty();
        let levelled = is_levelled
            .then(|| "the penalty rows were scaled down to the size of the others, which does not change x".into());
        let earlier = self.analysis_notes.iter().chain(history).chain(defect);
        self.notes = earlier.cloned().chain(levelled).chain(current.note()).collect();
    }
}

pub(super) fn nodal<'a, C>(nodes: &'a Nodes, blocks: Option<&'a BlockRows<C>>) -> Nodal<'a, C> {
    Nodal { size: nodes.size, slots: &nodes.slots, modes: &nodes.modes, blocks }
}

/// The weights of `n` rows, if rows other than penalties differ so much that they are in other units.
fn row_weights<C: Team>(
    exec: Exec,
    scan: &Scan,
    n: usize,
    transform: &Transform<C>,
) -> Result<Option<Arc<Vec<f64>>>, Error> {
    let (least, greatest) = diagonal::extremes(transform.team(), scan)?;
    if greatest <= UNEVEN * least {
        return Ok(None);
    }
    let mut weights = memory::collect(scan.diagonal[..n].iter().copied())?;
    transform.penalty_rows.iter().for_each(|&i| weights[i as usize] = least);
    if !transform.team().any(vector::max_abs(exec, &weights) > UNEVEN * least)? {
        return Ok(None);
    }
    vector::update(exec, &mut weights, &scan.diagonal, move |_, d| (least / d).powi(2));
    Ok(Some(weights.into()))
}
