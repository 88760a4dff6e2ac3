//! The convergence curve, for `--plot`.

use std::path::Path;

use super::Args;
use super::report::Account;
use crate::history::{History, Step};
use crate::plot::{Axis, Figure, Panel, Pen, Point, Stroke};
use crate::print;

/// Further columns are drawn in grey, under one entry of the legend.
const NAMED_COLUMNS: usize = 6;

/// What a curve shows: its name in the legend and on the axis, and its colour if there is one run.
pub struct Quantity {
    pub name: &'static str,
    pub axis: &'static str,
    pub pen: Pen,
}

pub fn figure(args: &Args, account: &Account) -> Figure {
    let (preconditioner, status) = (account.solver.preconditioner, account.status());
    let title = format!("{}, preconditioner {preconditioner}: {status}", args.method);
    let runs = account.runs.iter().map(|run| {
        (&run.history, (run.report.iterations() as f64, run.report.relative_residual()))
    });
    let (axis, pen) = ("relative residual ‖b − Ax‖/‖b‖", Pen::of_method(args.method, Stroke::Line));
    let quantity = Quantity { name: "residual", axis, pen };
    curves(&args.matrix, title, quantity, args.stopping.rtol, &runs.collect::<Vec<_>>())
}

/// Draws the `quantity` of each run: its history, and the point at which it ended.
pub fn curves(
    matrix: &Path,
    title: String,
    quantity: Quantity,
    rtol: f64,
    runs: &[(&History, Point)],
) -> Figure {
    let point = |step: &Step| (step.iteration as f64, step.relative_residual);
    let points = || runs.iter().flat_map(|run| run.0.steps.iter().map(point));
    // What the recurrence says at the end may differ from what is then recomputed.
    let ends = || runs.iter().map(|run| run.1);
    let x = Axis::from_zero("iteration", ends().map(|end| end.0.max(1.0))).counting();
    let heights = points().chain(ends()).map(|point| point.1).chain([rtol]);
    let y = Axis::logarithmic(quantity.axis, heights);
    let last = ends().map(|end| end.0).fold(1.0, f64::max);

    let (mut panel, mut legend) = (Panel::new(title, x, y), Vec::new());
    for (j, run) in runs.iter().enumerate() {
        let is_short = run.0.steps.len() <= 40;
        let stroke = if is_short { Stroke::Marked } else { Stroke::Line };
        let (pen, label) = match j {
            _ if runs.len() == 1 => (Pen(quantity.pen.0, stroke), quantity.name.into()),
            NAMED_COLUMNS.. => (Pen(None, Stroke::Thin), "further columns".into()),
            _ => (Pen(Some(j), stroke), format!("column {}", j + 1)),
        };
        panel.draw(pen, run.0.steps.iter().map(point));
        legend.extend((j <= NAMED_COLUMNS).then_some((pen, label)));
    }
    let (cross, dots) = (Pen(None, Stroke::Crosses), Pen(None, Stroke::Dotted));
    panel.draw(cross, ends());
    legend.push((cross, "recomputed at the end".into()));
    if rtol > 0.0 {
        panel.draw(dots, [(0.0, rtol), (last, rtol)]);
        legend.push((dots, format!("tolerance {rtol:e}")));
    }
    let title = format!("Convergence on {}", print::short_name(matrix));
    Figure { title, frame: (620, 360), panels: vec![panel], legend }
}
