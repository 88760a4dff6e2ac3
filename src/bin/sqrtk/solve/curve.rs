//! The convergence curve, for `--plot`.

use std::path::Path;

use sqrtk::Stage;

use super::options::Args;
use super::report::{Account, Run};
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

/// One run: its steps, the point at which it ended, and the preconditioners that it went through.
pub struct Curve<'a> {
    pub history: &'a History,
    pub end: Point,
    pub route: &'a [Stage],
}

impl Curve<'_> {
    /// The iteration of each change of preconditioner, and its text for the legend.
    fn changes(&self) -> impl Iterator<Item = (f64, String)> {
        self.route.windows(2).scan(0, |at, pair| {
            *at += pair[0].iterations;
            Some((*at as f64, format!("{} from iteration {at}", pair[1].preconditioner)))
        })
    }
}

pub fn figure(args: &Args, account: &Account) -> Figure {
    let routes = account.runs.iter().map(|run| run.report.route());
    let stages = routes.max_by_key(|route| route.len()).unwrap_or_default();
    let names: Vec<_> = stages.iter().map(|stage| stage.preconditioner.name()).collect();
    let (names, status) = (names.join(", then "), account.status());
    let title = format!("{}, preconditioner {names}: {status}", args.method);
    let runs = account.runs.iter().map(|Run { report, history }| {
        let end = (report.iterations() as f64, report.relative_residual());
        Curve { history, end, route: report.route() }
    });
    let (axis, pen) = ("relative residual ‖b − Ax‖/‖b‖", Pen::of_method(args.method, Stroke::Line));
    let quantity = Quantity { name: "residual", axis, pen };
    curves(&args.matrix, title, quantity, args.stopping.rtol, &runs.collect::<Vec<_>>())
}

/// Draws the `quantity` of each run.
pub fn curves(
    matrix: &Path,
    title: String,
    quantity: Quantity,
    rtol: f64,
    runs: &[Curve],
) -> Figure {
    let point = |step: &Step| (step.iteration as f64, step.relative_residual);
    let points = || runs.iter().flat_map(|run| run.history.steps.iter().map(point));
    // What the recurrence says at the end may differ from what is then recomputed.
    let ends = || runs.iter().map(|run| run.end);
    let x = Axis::from_zero("iteration", ends().map(|end| end.0.max(1.0))).counting();
    let heights = || points().chain(ends()).map(|point| point.1).chain([rtol]);
    let y = Axis::logarithmic(quantity.axis, heights());
    let shown = || heights().filter(|&height| y.holds(height));
    let (bottom, top) = (shown().fold(f64::INFINITY, f64::min), shown().fold(0.0, f64::max));
    let last = ends().map(|end| end.0).fold(1.0, f64::max);

    let (mut panel, mut legend) = (Panel::new(title, x, y), Vec::new());
    let mut marks: Vec<(Pen, String)> = Vec::new();
    for (j, run) in runs.iter().enumerate() {
        let is_short = run.history.steps.len() <= 40;
        let stroke = if is_short { Stroke::Marked } else { Stroke::Line };
        let (pen, label) = match j {
            _ if runs.len() == 1 => (Pen(quantity.pen.0, stroke), quantity.name.into()),
            NAMED_COLUMNS.. => (Pen(None, Stroke::Thin), "further columns".into()),
            _ => (Pen(Some(j), stroke), format!("column {}", j + 1)),
        };
        panel.draw(pen, run.history.steps.iter().map(point));
        legend.extend((j <= NAMED_COLUMNS).then_some((pen, label)));
        for (at, text) in run.changes() {
            // Columns that run side by side share their changes.
            if marks.iter().all(|mark| mark.1 != text) {
                panel.draw(Pen(pen.0, Stroke::Dotted), [(at, bottom), (at, top)]);
                marks.push((Pen(pen.0, Stroke::Dotted), text));
            }
        }
    }
    legend.extend(marks);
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
