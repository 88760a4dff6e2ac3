//! Set-up: all that is done once for a matrix, or when its values change.

use std::sync::Arc;

use super::auto::{self, Ladder};
use super::built::{Built, Working};
use super::upkeep::Upkeep;
use super::{Builder, Preconditioner as Kind, Reuse};
use crate::kernel::{Csr, Exec, Layout, memory, vector};
use crate::matrix::analysis::diagonal_extremes;
use crate::matrix::scan::{Facts, Scan};
use crate::matrix::{Analysis, Transform, analyse};
use crate::precond::Source;
use crate::precond::amg::Precision;
use crate::{Error, MatrixRef};

/// Diagonals that differ by more than this are rows in different units.
pub(crate) const UNEVEN: f64 = 1e4;

/// A working matrix with its preconditioner.
#[derive(Debug)]
pub(super) struct Prepared {
    pub layout: Layout,
    pub diagonal: Vec<f64>,
    pub facts: Facts,
    /// For rows in different units: (least diagonal/aᵢᵢ)², which weighs each row's residual alike.
    pub row_weights: Option<Arc<[f64]>>,
    pub transform: Transform,
    pub preconditioning: Preconditioning,
    analysis_notes: Vec<String>,
    pub notes: Arc<[String]>,
}

/// The preconditioner in use, and how it came to be.
#[derive(Debug)]
pub(super) struct Preconditioning {
    pub built: Built,
    /// `Some` while the choice is ours.
    pub ladder: Option<Ladder>,
    pub upkeep: Upkeep,
    /// Why the matrix is not definite, if set-up found that.
    pub defect: Option<String>,
    history: Vec<String>,
}

impl Preconditioning {
    fn of(built: Built) -> Self {
        Self { built, ladder: None, upkeep: Upkeep::default(), defect: None, history: Vec::new() }
    }

    fn failed(defect: String) -> Self {
        Self { defect: Some(defect), ..Self::of(Built::NOTHING) }
    }

    /// What is at stake in a long run, the first time that this is asked of a choice on trial.
    pub fn on_trial(&mut self, layout: &Layout) -> Option<f64> {
        const LONG_RUN: f64 = 2000.0;
        let ladder = self.ladder.as_mut()?;
        std::mem::take(&mut ladder.is_trial)
            .then(|| ladder.at_stake(&self.built, layout, LONG_RUN))?
    }

    fn named(exec: Exec, kind: Kind, working: Working) -> Result<Self, Error> {
        let failed = || Self::failed(failed_pivot(kind));
        Ok(Built::new(exec, kind, working)?.map_or_else(failed, Self::of))
    }

    fn new(exec: Exec, wanted: Kind, working: Working) -> Result<Self, Error> {
        if wanted != Kind::Auto {
            return Self::named(exec, wanted, working);
        }
        let (kind, reason) = auto::first_choice(working.layout.height(), working.facts);
        let mut chosen = Self::named(exec, kind, working)?;
        chosen.history.push(format!("auto chose {kind}: {reason}"));
        Ok(Self { ladder: Some(Ladder::above(kind, working.facts)), ..chosen })
    }
}

/// Why a solve in progress wants another preconditioner.
#[derive(Clone, Copy, Debug)]
pub(super) enum Complaint {
    /// The steps still expected would cost this much.
    Slow(f64),
    /// It was made for earlier values.
    Stale,
    /// Single precision may be what holds it back.
    Imprecise,
}

impl Prepared {
    pub fn new(exec: Exec, matrix: MatrixRef, options: &Builder) -> Result<Self, Error> {
        let analysis = analyse(exec, matrix, &options.wishes, None)?;
        Self::from_analysis(exec, analysis, |working| {
            Preconditioning::new(exec, options.wanted(), working)
        })
    }

    fn from_analysis(
        exec: Exec,
        analysis: Analysis,
        precondition: impl FnOnce(Working) -> Result<Preconditioning, Error>,
    ) -> Result<Self, Error> {
        let Analysis { matrix, scan, transform, defect, notes } = analysis;
        let layout = Layout::new(exec, &matrix)?;
        let row_weights = row_weights(exec, &scan, &transform)?;
        let preconditioning = match defect {
            Some(defect) => Preconditioning::failed(defect),
            None if transform.n == 0 => Preconditioning::of(Built::NOTHING),
            None => {
                precondition(working(&matrix, &scan.diagonal, &layout, &transform, &scan.facts))?
            }
        };
        let mut prepared = Self {
            layout,
            diagonal: scan.diagonal,
            facts: scan.facts,
            row_weights,
            transform,
            preconditioning,
            analysis_notes: notes,
            notes: Arc::default(),
        };
        prepared.collect_notes();
        Ok(prepared)
    }

    /// Takes new values, and returns what was done with the preconditioner. A matrix that is
    /// refused leaves everything as it was.
    pub fn update(
        &mut self,
        exec: Exec,
        matrix: MatrixRef,
        options: &Builder,
        asked: Reuse,
    ) -> Result<Reuse, Error> {
        let analysis = analyse(exec, matrix, &options.wishes, Some(&self.transform))?;
        let old = &mut self.preconditioning;
        let mut done = match (asked, auto::refresh_steps(&old.built, &self.layout)) {
            _ if old.defect.is_some() || !analysis.transform.is_like(&self.transform) => {
                Reuse::Rebuild
            }
            (Reuse::Auto, refresh_steps) => old.upkeep.advice(refresh_steps),
            (asked, _) => asked,
        };
        let renew = |working: Working| {
            // Should memory run out, the solver goes on with the old matrix and no preconditioner.
            let mut kept = std::mem::replace(old, Preconditioning::of(Built::NOTHING));
            if done == Reuse::Refresh && !kept.built.refresh(exec, working)? {
                done = Reuse::Rebuild;
            }
            if done == Reuse::Rebuild {
                // Having once had to climb, the solver starts from where it got to.
                let (climbed, kind) = (kept.history.len() > 1, kept.built.kind());
                let (ladder, history) = (kept.ladder.take(), std::mem::take(&mut kept.history));
                drop(kept);
                kept = match ladder {
                    Some(_) if climbed => Preconditioning {
                        ladder,
                        history,
                        ..Preconditioning::named(exec, kind, working)?
                    },
                    _ => Preconditioning::new(exec, options.wanted(), working)?,
                };
            }
            kept.upkeep.updated(asked, done);
            Ok(kept)
        };
        *self = Self::from_analysis(exec, analysis, renew)?;
        Ok(done)
    }

    /// Answers a complaint made after `steps` steps. Returns whether the preconditioner changed.
    /// One that cannot be built is no error, since the solve can go on as it was.
    pub fn strengthen(&mut self, exec: Exec, complaint: Complaint, steps: usize) -> bool {
        let Ok(matrix) = self.layout.to_csr(exec) else { return false };
        let working = working(&matrix, &self.diagonal, &self.layout, &self.transform, &self.facts);
        let Preconditioning { built, ladder, upkeep, history, .. } = &mut self.preconditioning;
        let old = built.kind();
        let stronger = match (complaint, ladder) {
            (Complaint::Slow(at_stake), Some(ladder)) => ladder.climb(exec, old, working, at_stake),
            (Complaint::Slow(_), None) => Ok(None),
            (Complaint::Stale, _) => Built::new(exec, old, working),
            (Complaint::Imprecise, _) => Built::multigrid(exec, working, Precision::Double),
        };
        let Ok(Some(stronger)) = stronger else { return false };
        let new = stronger.kind();
        match complaint {
            Complaint::Slow(_) => history.push(format!(
                "auto moved from {old} to {new} after {steps} steps, since progress was poor"
            )),
            Complaint::Imprecise => history.push(raised_precision(steps)),
            Complaint::Stale => {}
        }
        (*built, *upkeep) = (stronger, Upkeep::default());
        self.collect_notes();
        true
    }

    /// The factor from the caller's M⁻¹A to the working one. Any real M is scaled along with A.
    pub fn spectrum_scale(&self) -> f64 {
        let is_plain = self.preconditioning.built.kind() == Kind::None;
        if is_plain { self.transform.scale.abs() } else { 1.0 }
    }

    fn collect_notes(&mut self) {
        let Preconditioning { built, defect, history, .. } = &self.preconditioning;
        let earlier = self.analysis_notes.iter().chain(history).chain(defect);
        self.notes = earlier.cloned().chain(built.note()).collect();
    }
}

pub(crate) fn failed_pivot(kind: Kind) -> String {
    format!(
        "the matrix is not definite: building the {kind} preconditioner met a pivot that is not positive"
    )
}

pub(crate) fn raised_precision(steps: usize) -> String {
    format!("multigrid moved to double precision after {steps} steps")
}

fn working<'a>(
    matrix: &'a Csr,
    diagonal: &'a [f64],
    layout: &'a Layout,
    transform: &'a Transform,
    facts: &'a Facts,
) -> Working<'a> {
    Working {
        source: Source { matrix, diagonal, anchors: &transform.null.anchors },
        layout,
        transform,
        facts,
    }
}

fn row_weights(
    exec: Exec,
    scan: &Scan,
    transform: &Transform,
) -> Result<Option<Arc<[f64]>>, Error> {
    let (least, greatest) = diagonal_extremes(scan);
    if greatest <= UNEVEN * least {
        return Ok(None);
    }
    let mut weights = memory::collect(scan.diagonal.iter().copied())?;
    transform.penalty.rows.iter().for_each(|fixed| weights[transform.place(fixed.row)] = least);
    if vector::max_abs(exec, &weights) <= UNEVEN * least {
        return Ok(None);
    }
    vector::update(exec, &mut weights, &scan.diagonal, move |_, d| (least / d).powi(2));
    Ok(Some(weights.into()))
}
