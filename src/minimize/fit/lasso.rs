//! The LASSO: which method takes the next step, and on which columns.
//!
//! Secant steps come first, and go on for as long as they converge fast. Where they do not,
//! accelerated proximal gradient takes over. Either runs on a working set of columns whenever a
//! small one will do. Each step computes r = b − Ax and Aᵀr anew, and only the figures of the whole
//! problem can end the run.

use super::descent::descend;
use super::design::Residual;
use super::iterate::Iterate;
use super::report::FitReport;
use super::secant::Secant;
use super::task::Task;
use super::working_set::WorkingSet;
use crate::error::Error;
use crate::kernel::{memory, vector};
use crate::minimize::report::{Status, ratio};

/// A matrix with fewer entries is not worth a working set.
const LEAST_ENTRIES: usize = 50_000;

/// Working sets that were expected to hold the solution may turn out not to this many times.
const GUESSES: usize = 3;

/// Below this share of ‖Aᵀb‖∞, λ is the likely reason why a run falls short.
const FAINT: f64 = 1e-5;

pub(super) fn solve(task: &mut Task, l1: f64, y: &mut [f64]) -> Result<FitReport, Error> {
    let (exec, unit) = (task.exec, task.unit);
    let lambda = (l1 * unit).clamp(f64::from_bits(1), f64::MAX);
    let mut r = Residual::new(task.a)?;
    let zero = Iterate::new(task, &memory::zeroed(y.len())?, &mut r)?;
    let threshold = vector::max_abs(exec, &zero.c);
    task.tame(y);
    vector::update(
        exec,
        y,
        &task.a.norms,
        |y, n| if n > 0.0 && lambda < threshold { y } else { 0.0 },
    );
    let mut end =
        if vector::max_abs(exec, y) == 0.0 { zero } else { Iterate::new(task, y, &mut r)? };
    let ending = run(task, lambda, &mut end, &mut r)?;

    y.copy_from_slice(&end.x);
    task.round(y);
    if y != end.x {
        end = Iterate::new(task, y, &mut r)?;
    }
    let figures = end.figures(task, lambda);
    let is_met = figures.meet(task, 0.5 * task.b_norm.powi(2));
    let mut report = FitReport::new(task, ending, is_met, end.misfit);
    report.value += figures.penalty / unit / unit;
    (report.optimality, report.duality_gap) = (figures.optimality, Some(figures.gap / unit / unit));
    report.relative_gap = Some(ratio(figures.gap, 0.5 * task.b_norm.powi(2)));
    if lambda >= threshold {
        report.notes.push(format!("λ is at least ‖Aᵀb‖∞ = {:e}, so x is zero", threshold / unit));
    } else if !is_met && ending != Status::Interrupted && lambda < FAINT * threshold {
        report.notes.push(format!(
            "λ is very small beside ‖Aᵀb‖∞ = {:.2e}, and the conditions are relative to λ; \
             raise it, or take λ = 0 for least squares",
            threshold / unit
        ));
    }
    Ok(report)
}

fn run(
    task: &mut Task,
    lambda: f64,
    here: &mut Iterate,
    r: &mut Residual,
) -> Result<Status, Error> {
    let is_large = task.a.nonzeros() >= LEAST_ENTRIES;
    let (mut secant, mut guesses) = (Secant::new(here.x.len())?, 0);
    while secant.is_fast() && guesses < GUESSES {
        if let Some(ending) = here.judge(task, lambda).1 {
            return Ok(ending);
        }
        match if is_large { WorkingSet::likely(task, lambda, here)? } else { None } {
            Some(set) => {
                let within = secant.restricted(&set.columns)?;
                if solve_within(task, lambda, &set, within, here, r)?.is_some() {
                    break;
                }
                (secant, guesses) = (Secant::new(here.x.len())?, guesses + 1);
            }
            None => secant.step(task, lambda, here, r),
        }
    }
    drop(secant);
    // Each set is larger than the last, so in the end the whole problem is taken.
    let mut size = 0;
    while is_large && let Some(set) = WorkingSet::most_violated(task, lambda, here, size)? {
        if let Some(ending) = here.judge(task, lambda).1 {
            return Ok(ending);
        }
        size = set.columns.len();
        let ending = solve_within(task, lambda, &set, Secant::new(size)?, here, r)?;
        if ending == Some(Status::AccuracyLimit) {
            break;
        }
    }
    descend(task, lambda, here, r)
}

/// Moves `here` to the minimum over the set's columns. If secant steps did not suffice, returns how
/// the descent ended.
fn solve_within(
    task: &mut Task,
    lambda: f64,
    set: &WorkingSet,
    mut secant: Secant,
    here: &mut Iterate,
    r: &mut Residual,
) -> Result<Option<Status>, Error> {
    let (a, b) = task.a.restricted(task.exec, &set.columns, &task.b)?;
    let (mut part, mut part_r) = (here.restricted(&set.columns)?, Residual::new(&a)?);
    let mut inner = task.restricted(&a, b, &set.columns)?;
    inner.rough_optimality = set.rough_optimality;
    while secant.is_fast() && part.judge(&mut inner, lambda).1.is_none() {
        secant.step(&mut inner, lambda, &mut part, &mut part_r);
    }
    let descent = (!secant.is_fast()).then(|| descend(&mut inner, lambda, &mut part, &mut part_r));
    let Task { iterations, is_interrupted, .. } = inner;
    (task.iterations, task.is_interrupted) = (iterations, is_interrupted);
    set.columns.iter().zip(&part.x).for_each(|(&j, &x)| here.x[j as usize] = x);
    here.refresh(task, r);
    descent.transpose()
}
