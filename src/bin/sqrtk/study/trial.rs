//! Counting the steps of one method on one case.

use std::ops::ControlFlow;

use sqrtk::spectrum::predicted_steps;
use sqrtk::{Method, Preconditioner, Progress, Solver, Status, WithIterate};

use super::case::{Bounds, Case};
use super::options::Args;
use crate::failure::Failure;
use crate::progress::Meter;

/// A curve keeps every one of this many first steps, and then ever fewer.
const DENSE_STEPS: usize = 400;

const ONE_LEVEL: &str = "amg solves so small a matrix directly; it is left out of the fit";

pub struct Row<'a> {
    pub case: &'a Case,
    pub method: Method,
    pub preconditioner: Preconditioner,
    /// Of M⁻¹A.
    pub bounds: Bounds,
    pub predicted: Option<u64>,
    pub iterations: usize,
    /// `Converged` if the error fell by ε.
    pub status: Status,
    /// Steps, and the A-norm error after them over the first.
    pub curve: Vec<(usize, f64)>,
    /// Multigrid with one level is a direct solve, which says nothing of how its steps grow.
    pub is_direct: bool,
    /// What the solver adjusted, such as penalty rows, which the prediction knows nothing of.
    pub notes: Vec<String>,
}

impl Row<'_> {
    pub fn is_complete(&self) -> bool {
        self.status == Status::Converged
    }
}

pub fn each_method<'a>(
    case: &'a Case,
    preconditioner: Preconditioner,
    args: &Args,
    meter: &mut Meter,
) -> Result<Vec<Row<'a>>, Failure> {
    meter.stage("setting up");
    let builder = Case::builder(args).preconditioner(preconditioner);
    let bounds = match preconditioner {
        Preconditioner::None => case.bounds,
        _ => Bounds::around(builder.build(&case.matrix)?.preconditioned_spectrum()?)
            .map_err(|error| Failure::new(format_args!("{}: {error}", case.name)))?,
    };
    // The true error decides when to stop, and the residual has no say.
    let builder = builder.eigenvalue_bounds(bounds.least, bounds.greatest);
    let builder = builder.rtol(0.0).max_iterations(args.max_iter);
    let run = |method| {
        let mut solver = builder.clone().method(method).build(&case.matrix)?;
        let label = format!("{}, {method}", case.name);
        let (status, curve) = follow(&mut solver, case, args, meter, &label)?;
        let predicted = predicted_steps(method, bounds.kappa(), args.epsilon);
        let iterations = curve.last().map_or(0, |last| last.0);
        let is_direct = solver.hierarchy().is_some_and(|found| found.levels().len() == 1);
        let mut notes = solver.notes().to_vec();
        notes.extend(is_direct.then(|| ONE_LEVEL.into()));
        Ok(Row {
            case,
            method,
            preconditioner,
            bounds,
            predicted,
            iterations,
            status,
            curve,
            is_direct,
            notes,
        })
    };
    args.methods().into_iter().map(run).collect()
}

/// Iterates from zero until the true error has fallen by ε.
fn follow(
    solver: &mut Solver,
    case: &Case,
    args: &Args,
    meter: &mut Meter,
    label: &str,
) -> Result<(Status, Vec<(usize, f64)>), Failure> {
    let (mut x, mut scratch) = (vec![0.0; solver.size()], vec![0.0; solver.size()]);
    let (mut first, mut last, mut curve) = (None, (0, 1.0), Vec::new());
    let mut watch = WithIterate(|progress: &Progress| {
        let (step, norm) =
            (progress.iteration, case.error_norm(progress.iterate.unwrap_or(&[]), &mut scratch));
        let error = if norm == 0.0 { 0.0 } else { norm / *first.get_or_insert(norm) };
        last = (step, error);
        if curve.last().is_none_or(|&(kept, _)| step > kept + kept / DENSE_STEPS) {
            curve.push(last);
        }
        meter.advance(|| {
            let share = (error.ln() / args.epsilon.ln()).max(step as f64 / args.max_iter as f64);
            (share, format!("{label}: step {step}, error {error:.1e}"))
        });
        if error <= args.epsilon { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    let report = solver.solve_observed(&case.b, &mut x, &mut watch)?;
    curve.push(last);
    curve.dedup();
    let status = match report.status() {
        _ if last.1 <= args.epsilon => Status::Converged,
        // A residual of zero with an error above ε is rounding too.
        Status::Converged => Status::AccuracyLimit,
        status => status,
    };
    Ok((status, curve))
}
