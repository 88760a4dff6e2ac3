//! Set-up: all that is done once for a matrix, when its values change, or when a solve in progress
//! wants another preconditioner.

use std::sync::Arc;

use super::any_preconditioner::{AnyPreconditioner, Working};
use super::auto::{self, Choice};
use super::choices::{Preconditioner as Kind, Reuse};
use super::costs::{Costs, Multigrid};
use super::ladder::{Case, Ladder};
use super::options::Builder;
use super::review::{Complaint, Reviews};
use super::solve::{Parts, Pause, Solvable, Verdict};
use super::upkeep::Upkeep;
use crate::error::Error;
use crate::kernel::{Exec, census, memory, vector};
use crate::matrix::action::Diagonal;
use crate::matrix::analysis::{Analysis, Earlier, Input, analyse};
use crate::matrix::diagonal;
use crate::matrix::graph::FactorSize;
use crate::matrix::nodes::found::Nodes;
use crate::matrix::null_space::NullSpace;
use crate::matrix::scan::{Facts, Scan};
use crate::matrix::transform::Transform;
use crate::method::Run;
use crate::method::status::{Breakdown, Ending};
use crate::monitor::{Monitor, Unwatched};
use crate::observer::Phase;
use crate::precond::amg::Precision;
use crate::precond::amg::descent::HeldLevel;
use crate::precond::amg::nodal::levels::Nodal;
use crate::team::Team;
use crate::team::blocks::BlockRows;
use crate::team::product::Product;

/// Diagonals that differ by more than this are rows in different units.
const UNEVEN: f64 = 1e4;

/// The most steps of Jacobi in place of a stronger preconditioner that met a null vector.
const STAND_IN_STEPS: usize = 3000;

/// A working matrix with its preconditioner.
pub(crate) struct Prepared<C> {
    pub matrix: Product<C>,
    pub diagonal: Vec<f64>,
    pub transform: Transform<C>,
    pub null: NullSpace<C>,
    pub preconditioning: Preconditioning<C>,
    /// Over all ranks.
    pub nonzeros: usize,
    costs: Costs,
    precision: Precision,
    vertex_rows: Vec<u32>,
    pub notes: Arc<[String]>,
    facts: Facts,
    nodes: Option<Nodes>,
    pattern: u64,
    /// For rows in different units: (least diagonal/aᵢᵢ)², which weighs each row's residual alike.
    row_weights: Option<Arc<Vec<f64>>>,
    analysis_notes: Vec<String>,
}

/// The preconditioner in use, and how it came to be.
pub(crate) struct Preconditioning<C> {
    pub current: AnyPreconditioner<C>,
    /// Why the matrix is not definite, if set-up found that.
    pub defect: Option<String>,
    /// `Some` while the choice is ours.
    ladder: Option<Ladder>,
    upkeep: Upkeep,
    reviews: Reviews,
    history: Vec<String>,
    /// The one that Jacobi stands in for until the end of this solve.
    set_aside: Option<AnyPreconditioner<C>>,
    /// Whether an update was cut short, and left no preconditioner.
    is_lost: bool,
    /// Whether double precision has been tried in place of single.
    has_tried_double: bool,
}

impl<C: Team> Preconditioning<C> {
    fn of(current: AnyPreconditioner<C>) -> Self {
        let (defect, ladder, upkeep, reviews, history) = Default::default();
        let (set_aside, is_lost, has_tried_double) = Default::default();
        Self {
            current,
            defect,
            ladder,
            upkeep,
            reviews,
            history,
            set_aside,
            is_lost,
            has_tried_double,
        }
    }

    fn failed(defect: String) -> Self {
        Self { defect: Some(defect), ..Self::of(AnyPreconditioner::NOTHING) }
    }

    fn named(exec: Exec, kind: Kind, working: &mut Working<C>) -> Result<Self, Error> {
        let failed = || {
            Self::failed(format!(
                "the matrix is not definite: building the {kind} preconditioner met a pivot that is not positive"
            ))
        };
        Ok(AnyPreconditioner::new(exec, kind, working)?.map_or_else(failed, Self::of))
    }

    fn new(exec: Exec, wanted: Kind, working: &mut Working<C>) -> Result<Self, Error> {
        if wanted != Kind::Auto {
            return Self::named(exec, wanted, working);
        }
        let Choice { kind, reason, is_trial } = auto::first_choice(working)?;
        Self::automatic(exec, kind, is_trial, vec![format!("auto chose {kind}: {reason}")], working)
    }

    /// One of our own choice. If it cannot be built, Jacobi takes its place, and CG then tells
    /// whether the matrix is at fault: a semi-definite one with rounded entries has negative pivots.
    fn automatic(
        exec: Exec,
        kind: Kind,
        is_trial: bool,
        mut history: Vec<String>,
        working: &mut Working<C>,
    ) -> Result<Self, Error> {
        let mut ladder = Ladder::new(working, kind, is_trial);
        // Only a factor of our own choice may be in `f32`: who names one may count on every digit.
        let built = match kind {
            Kind::Cholesky => AnyPreconditioner::direct(exec, working, working.precision),
            _ => AnyPreconditioner::new(exec, kind, working),
        };
        let (built, cause) = match built {
            Err(Error::FactorTooLarge { .. }) => (None, "would not fit in memory"),
            built => (built?, "met a negative pivot"),
        };
        let chosen = match built {
            Some(built) => Self::of(built),
            None => {
                history.push(format!("auto moved to jacobi, since {kind} {cause}"));
                ladder.fall_back();
                Self::named(exec, Kind::Jacobi, working)?
            }
        };
        Ok(Self { ladder: Some(ladder), history, ..chosen })
    }

    /// The steps left to a factor in `f32`, until its further steps have cost as much as one in `f64`.
    fn steps_in_single(&self, costs: Costs) -> Option<usize> {
        let AnyPreconditioner::Cholesky(factor) = &self.current else { return None };
        let steps = (1.5 * refresh_steps(&self.current, costs)) as usize;
        (factor.is_single_precision() && !self.has_tried_double)
            .then(|| steps.saturating_sub(factor.applications()))
    }

    /// A new preconditioner for new values. Having once had to climb, it starts from where it got to.
    fn rebuilt(self, exec: Exec, wanted: Kind, working: &mut Working<C>) -> Result<Self, Error> {
        let Self { current, ladder, history, .. } = self;
        let kind = current.kind();
        drop(current);
        if ladder.is_some() && history.len() > 1 && matches!(kind, Kind::Amg | Kind::Cholesky) {
            Self::automatic(exec, kind, false, history, working)
        } else {
            Self::new(exec, wanted, working)
        }
    }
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
            vertex_rows,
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
            None if vertex_rows.is_empty() => Multigrid::Scalar,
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
                vertex_rows: &vertex_rows,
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
            vertex_rows,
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

    /// Another's iteration cannot be reviewed on the way, so a choice on trial is settled first, as
    /// if for a long run.
    pub fn settle_trial(&mut self, exec: Exec) {
        const LONG_RUN: f64 = 2000.0;
        self.begin();
        if self
            .preconditioning
            .ladder
            .as_mut()
            .is_some_and(|ladder| std::mem::take(&mut ladder.is_trial))
            && let Some(complaint) = self.too_slow(LONG_RUN)
        {
            _ = self.strengthen(exec, complaint, None, &Unwatched);
        }
    }

    /// Whether the automatic choice is a guess that no solve has tried yet.
    pub fn is_on_trial(&self) -> bool {
        self.preconditioning
            .ladder
            .as_ref()
            .is_some_and(|ladder| ladder.is_trial && !ladder.is_reviewed)
    }

    /// The steps that a batch of columns may take without a review, if they must fall by `fall`.
    pub fn unreviewed_steps(&self, fall: f64) -> usize {
        /// Enough for a multigrid that suits the matrix.
        const UNTRIED: usize = 40;
        let Preconditioning { current, ladder, upkeep, .. } = &self.preconditioning;
        let is_untried = ladder.as_ref().is_some_and(|ladder| !ladder.is_reviewed);
        let patience = upkeep.patience(fall, refresh_steps(current, self.costs));
        patience.unwrap_or(if is_untried { UNTRIED } else { usize::MAX })
    }

    /// Counts a column of a batch, whose residual fell by `fall`, towards the next update.
    pub fn record_column(&mut self, steps: usize, fall: f64) {
        self.preconditioning.upkeep.record(steps, fall);
    }

    fn too_slow(&self, steps_to_go: f64) -> Option<Complaint> {
        let Preconditioning { current, ladder, .. } = &self.preconditioning;
        ladder.as_ref()?.at_stake(current.kind(), steps_to_go).map(Complaint::Slow)
    }

    /// Whether a failure may be the preconditioner's fault rather than the matrix's.
    fn suspect(&self, ending: Ending) -> Option<Complaint> {
        let Preconditioning { current, upkeep, ladder, .. } = &self.preconditioning;
        let has_broken =
            matches!(ending, Ending::Broke(Breakdown::Preconditioner | Breakdown::NotFinite));
        let may_step_down = ladder.is_some() && current.kind() != Kind::Jacobi;
        match current {
            _ if matches!(ending, Ending::Broke(_) | Ending::Singular | Ending::Stalled)
                && self.preconditioning.steps_in_single(self.costs).is_some() =>
            {
                Some(Complaint::Imprecise)
            }
            _ if has_broken && upkeep.is_reused() => Some(Complaint::Stale),
            AnyPreconditioner::Amg(amg) if has_broken && amg.is_single_precision() => {
                Some(Complaint::Imprecise)
            }
            _ if may_step_down && (has_broken || ending == Ending::Singular) => {
                Some(Complaint::Misled)
            }
            _ => None,
        }
    }

    /// Answers a complaint, made in a solve or outside one. Returns whether the preconditioner changed.
    /// After an error the solve can go on as it was.
    fn strengthen(
        &mut self,
        exec: Exec,
        complaint: Complaint,
        progress: Option<Progress>,
        monitor: &dyn Monitor,
    ) -> Result<bool, Error> {
        self.preconditioning.has_tried_double |= matches!(complaint, Complaint::Imprecise);
        let Preconditioning { current, ladder, upkeep, history, set_aside, .. } =
            &mut self.preconditioning;
        let (old, steps) = (current.kind(), progress.map_or(0, |progress| progress.steps));
        let stronger = self.transform.team().together(|| {
            let (rows, anchors) = (self.matrix.to_rows(exec)?, self.null.anchors().to_vec());
            let working = &mut Working {
                level: HeldLevel { rows, diagonal: &self.diagonal, anchors: &anchors, monitor },
                is_last_use: false,
                product: &mut self.matrix,
                penalty_rows: &self.transform.penalty_rows,
                vertex_rows: &self.vertex_rows,
                facts: &self.facts,
                costs: self.costs,
                precision: self.precision,
                nodal: self.nodes.as_ref().map(|nodes| nodal(nodes, None)),
            };
            match (complaint, &mut *ladder) {
                (Complaint::Slow(at_stake), Some(ladder)) => {
                    let residual = progress.map(|progress| progress.residual);
                    ladder.climb(
                        Case { exec, working, null: &mut self.null, current, residual },
                        at_stake,
                    )
                }
                (Complaint::Slow(_), None) => Ok(None),
                (Complaint::Misled, _) => AnyPreconditioner::new(exec, Kind::Jacobi, working),
                (Complaint::Stale, _) => AnyPreconditioner::new(exec, old, working),
                (Complaint::Imprecise, _) if old == Kind::Cholesky => {
                    AnyPreconditioner::direct(exec, working, Precision::Double)
                }
                (Complaint::Imprecise, _) => {
                    AnyPreconditioner::multigrid(exec, working, Precision::Double)
                }
            }
        });
        let Some(stronger) = stronger? else { return Ok(false) };
        let new = stronger.kind();
        history.extend(match complaint {
            Complaint::Slow(_) => Some(format!(
                "auto moved from {old} to {new} after {steps} steps, since progress was poor"
            )),
            Complaint::Imprecise => {
                let name = if old == Kind::Cholesky { "the factor" } else { "multigrid" };
                Some(format!("{name} moved to double precision after {steps} steps"))
            }
            Complaint::Misled => Some(format!(
                "auto moved from {old} to {new} for this solve, since the matrix seems singular"
            )),
            Complaint::Stale => None,
        });
        let replaced = std::mem::replace(current, stronger);
        match complaint {
            Complaint::Misled => *set_aside = Some(replaced),
            _ => *upkeep = Upkeep::default(),
        }
        ladder.iter_mut().for_each(|ladder| ladder.is_trial = false);
        self.collect_notes();
        Ok(true)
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

    /// Gershgorin's theorem proves a diagonally dominant matrix semi-definite.
    fn is_dominant(&self) -> bool {
        self.facts.radius <= 1.0 + 16.0 * f64::EPSILON
    }

    /// A breakdown on such a matrix is the work of rounding.
    fn blame_rounding(&self, ending: Ending) -> Ending {
        let has_broken =
            matches!(ending, Ending::Broke(Breakdown::Curvature | Breakdown::Preconditioner));
        if has_broken && self.is_dominant() { Ending::Stalled } else { ending }
    }

    fn collect_notes(&mut self) {
        let Preconditioning { current, defect, history, .. } = &self.preconditioning;
        let is_levelled =
            self.kind() == Kind::None && defect.is_none() && self.transform.has_penalty();
        let levelled = is_levelled
            .then(|| "the penalty rows are scaled down to the size of the others".into());
        let earlier = self.analysis_notes.iter().chain(history).chain(defect);
        self.notes = earlier.cloned().chain(levelled).chain(current.note()).collect();
    }
}

impl<C: Team> Solvable<C> for Prepared<C> {
    fn begin(&mut self) {
        if let Some(set_aside) = self.preconditioning.set_aside.take() {
            self.preconditioning.current = set_aside;
            self.preconditioning.history.pop();
            self.collect_notes();
        }
    }

    fn parts(&mut self) -> Parts<'_, C> {
        Parts {
            // The null vectors of a dominant matrix with negative couplings are constant.
            is_null_space_known: self.is_dominant() && self.facts.positive_coupling() == 0.0,
            kind: self.kind(),
            transform: &mut self.transform,
            null: &mut self.null,
            matrix: &mut self.matrix,
            preconditioner: self.preconditioning.current.seam(),
            diagonal: Diagonal::Known(&self.diagonal),
            row_weights: self.row_weights.as_ref(),
            notes: &self.notes,
        }
    }

    fn first_review(&mut self, run: &Run) -> Option<usize> {
        let in_single = self.preconditioning.steps_in_single(self.costs);
        let Preconditioning { current, defect, upkeep, reviews, .. } = &mut self.preconditioning;
        let patience =
            upkeep.patience(run.first / run.target(), refresh_steps(current, self.costs));
        *reviews = Reviews::new(run, current.kind(), patience.into_iter().chain(in_single).min());
        defect.is_none().then(|| reviews.next())
    }

    fn review(
        &mut self,
        exec: Exec,
        Pause { run, ending, residual, method, monitor }: Pause,
    ) -> Verdict {
        let in_single = self.preconditioning.steps_in_single(self.costs);
        let Preconditioning { reviews, set_aside, .. } = &mut self.preconditioning;
        if set_aside.is_some() {
            // Jacobi has had its turn.
            let unfinished = Verdict::Stop(Ending::Singular);
            return ending.map_or(unfinished, |ending| Verdict::End(self.blame_rounding(ending)));
        }
        let complaint = match ending {
            None if in_single == Some(0) => {
                reviews.patience = None;
                Some(Complaint::Imprecise)
            }
            None if reviews.patience.take().is_some() => Some(Complaint::Stale),
            None => reviews.steps_to_go(run).and_then(|steps| self.too_slow(steps)),
            Some(ending) => self.suspect(ending),
        };
        let progress = Progress { steps: run.iterations, residual };
        let changed =
            complaint.map(|complaint| self.strengthen(exec, complaint, Some(progress), monitor));
        if let Some(Err(Error::Interrupted)) = changed {
            return Verdict::Stop(Ending::Interrupted);
        }
        if let Some(Ok(true)) = changed {
            method.retune(self.spectrum_scale());
            let patience =
                self.preconditioning.set_aside.as_ref().map(|_| run.iterations + STAND_IN_STEPS);
            self.preconditioning.reviews = Reviews::new(run, self.kind(), patience);
            return Verdict::Restart { until: self.preconditioning.reviews.next() };
        }
        let Preconditioning { upkeep, reviews, ladder, .. } = &mut self.preconditioning;
        ladder.iter_mut().for_each(|ladder| ladder.is_reviewed |= run.iterations > 0);
        let Some(ending) = ending else {
            reviews.record(run);
            return Verdict::GoOn { until: reviews.next() };
        };
        if ending == Ending::Converged && run.iterations > 0 && reviews.since == 0 {
            upkeep.record(run.iterations, run.first / run.residual);
        }
        Verdict::End(self.blame_rounding(ending))
    }
}

/// Where a solve stands.
#[derive(Clone, Copy)]
struct Progress<'a> {
    steps: usize,
    residual: &'a [f64],
}

/// What a refresh of a preconditioner costs, in its own steps.
fn refresh_steps<C: Team>(current: &AnyPreconditioner<C>, costs: Costs) -> f64 {
    let size = match current {
        AnyPreconditioner::Cholesky(factor) => {
            Some(FactorSize { entries: factor.entries() as f64, operations: factor.operations() })
        }
        _ => None,
    };
    costs.refresh_steps(current.kind(), size)
}

fn nodal<'a, C>(nodes: &'a Nodes, blocks: Option<&'a BlockRows<C>>) -> Nodal<'a, C> {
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
