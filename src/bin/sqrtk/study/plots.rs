//! The figures of a study. Colour stands for the method, and each preconditioner has its own panels.

use sqrtk::spectrum::error_bound;
use sqrtk::{Method, Preconditioner};

use super::report::{Series, Study};
use super::trial::Row;
use crate::plot::{Axis, Figure, Panel, Pen, Point, Stroke};
use crate::table::figure;

/// The error curves show a selection of the matrices, so that there are about this many pairs of a
/// matrix and a preconditioner.
const MOST_PAIRS: usize = 4;

/// Condition numbers within this factor of each other are too close to plot steps against.
const LEAST_RANGE: f64 = 1.5;

const PREDICTED: Pen = Pen(None, Stroke::Dashed);

pub fn steps_against_kappa(study: &Study) -> Figure {
    let kappas = || study.cases.iter().map(|case| case.kappa);
    let least = kappas().fold(f64::INFINITY, f64::min);
    let has_range = kappas().any(|kappa| kappa > LEAST_RANGE * least);
    let counts = study.rows().flat_map(|row| [row.iterations as f64, predicted(row)]);
    let mut legend = vec![(PREDICTED, "predicted".to_owned())];
    let (subject, panels): (_, Vec<_>) = if has_range {
        if !study.rows().all(Row::is_complete) {
            legend.push((Pen(None, Stroke::Crosses), "stopped short".into()));
        }
        let x = Axis::logarithmic("condition number κ of A", kappas());
        let y = Axis::logarithmic("iterations", counts);
        let panels =
            by_preconditioner(study).map(|series| growth_panel(&study.subject, &series, &x, &y));
        ("against the condition number".into(), panels.collect())
    } else {
        let x = Axis::logarithmic("iterations", counts.chain([1.0]));
        let panels = by_preconditioner(study).map(|series| bar_panel(&series, &x));
        (format!("at the condition number κ = {}", figure(least)), panels.collect())
    };
    let bars = study.rows().count() / panels.len().max(1);
    let (width, height) = frame(panels.len());
    Figure {
        title: format!("Iterations {subject}, to an error of {:e}", study.epsilon),
        frame: (width, if has_range { height } else { 42 * bars as i32 + 10 }),
        panels,
        legend,
    }
}

fn predicted(row: &Row) -> f64 {
    row.predicted.map_or(f64::NAN, |steps| steps as f64)
}

fn frame(panels: usize) -> (i32, i32) {
    if panels == 1 { (640, 400) } else { (400, 280) }
}

/// The series of each preconditioner, in the order given.
fn by_preconditioner<'a>(study: &'a Study) -> impl Iterator<Item = Vec<&'a Series<'a>>> {
    let firsts = study.series.iter().filter(|series| series.method == study.series[0].method);
    firsts.map(|first| {
        study.series.iter().filter(|series| series.preconditioner == first.preconditioner).collect()
    })
}

fn under(preconditioner: Preconditioner) -> String {
    match preconditioner {
        Preconditioner::None => "no preconditioner".into(),
        _ => format!("preconditioner {preconditioner}"),
    }
}

/// Steepest descent is broad, since the fixed step usually runs right on top of it.
fn line(method: Method) -> Pen {
    let is_covered = method == Method::SteepestDescent;
    Pen::of_method(method, if is_covered { Stroke::Broad } else { Stroke::Line })
}

fn growth_panel(subject: &str, series: &[&Series], x: &Axis, y: &Axis) -> Panel {
    let title = format!("{subject}, {}", under(series[0].preconditioner));
    let mut panel = Panel::new(title, x.clone(), y.clone());
    let measured = |row: &Row| (row.case.kappa, row.iterations as f64);
    for series in series {
        let pen = |stroke| Pen::of_method(series.method, stroke);
        let ended = |well| series.rows.iter().filter(move |row| row.is_complete() == well);
        let predictions = series.rows.iter().map(|row| (row.case.kappa, predicted(row)));
        panel.draw(pen(Stroke::Dashed), predictions);
        panel.draw(line(series.method), ended(true).map(measured));
        panel.draw(pen(Stroke::Markers), ended(true).map(measured));
        panel.draw(pen(Stroke::Crosses), ended(false).map(measured));
        let slope = series.exponent().map_or(String::new(), |slope| format!(", slope {slope:.2}"));
        panel.explain(pen(Stroke::Marked), format!("{}{slope}", series.method));
    }
    panel
}

/// A bar for each run, with a dashed stroke across it at the prediction.
fn bar_panel(series: &[&Series], x: &Axis) -> Panel {
    let rows: Vec<_> = series.iter().flat_map(|series| &series.rows).collect();
    let mut title = under(series[0].preconditioner);
    let has_one_matrix = series[0].rows.len() == 1;
    if has_one_matrix && series[0].preconditioner != Preconditioner::None {
        title += &format!(", κ(M⁻¹A) ≈ {}", figure(rows[0].bounds.likely_kappa));
    }
    let y = Axis::linear("", rows.len() as f64 + 0.1, 0.0).unmarked();
    let (mut panel, left) = (Panel::new(title, x.clone(), y), x.start());
    for (k, row) in rows.into_iter().enumerate() {
        let (top, pen) = (k as f64, |stroke| Pen::of_method(row.method, stroke));
        let matrix = if has_one_matrix { String::new() } else { format!(" on {}", row.case.name) };
        let short = if row.is_complete() { "" } else { ", stopped short" };
        panel
            .label((left, top + 0.3), format!("{}{matrix}: {}{short}", row.method, row.iterations));
        panel.draw(pen(Stroke::Bar), [left, row.iterations as f64].map(|x| (x, top + 0.72)));
        panel.draw(pen(Stroke::Dashed), [0.47, 1.03].map(|y| (predicted(row), top + y)));
    }
    panel
}

pub fn errors_under_bounds(study: &Study) -> Figure {
    let groups: Vec<_> = by_preconditioner(study).collect();
    let (count, mut panels) = (study.cases.len(), Vec::new());
    let shown = (MOST_PAIRS / groups.len()).clamp(1, count);
    // The selection always has the worst-conditioned matrix, which is the last.
    for index in (0..shown).rev().map(|k| count - 1 - k * (count - 1) / (shown - 1).max(1)) {
        for series in &groups {
            // On one linear axis, the methods that pay κ would squeeze the others into its edge.
            let (slow, fast): (Vec<&Series>, _) = series.iter().partition(|s| s.pays_kappa());
            for series in [slow, fast].into_iter().filter(|series| !series.is_empty()) {
                let rows: Vec<_> = series.iter().map(|series| &series.rows[index]).collect();
                panels.push(error_panel(&rows, study.epsilon));
            }
        }
    }
    let methods = groups[0].iter().map(|series| (line(series.method), series.method.to_string()));
    Figure {
        title: "Each method's error under its bound".into(),
        frame: if panels.len() > 4 { (400, 200) } else { frame(panels.len()) },
        panels,
        legend: methods.chain([(PREDICTED, "predicted bound".into())]).collect(),
    }
}

/// The runs share a matrix and a preconditioner.
fn error_panel(rows: &[&Row], epsilon: f64) -> Panel {
    const SAMPLES: u32 = 400;
    let longest = rows.iter().map(|row| row.iterations).max().unwrap_or(0).max(1) as f64;
    let last = rows.iter().map(|row| predicted(row)).fold(longest, f64::max).min(2.0 * longest);
    let bound = |row: &Row| -> Vec<Point> {
        let end = last.min(predicted(row));
        let steps = (0..=SAMPLES).map(|k| (end * f64::from(k) / f64::from(SAMPLES)).round());
        steps.map(|k| (k, error_bound(row.method, row.bounds.kappa(), k as u64))).collect()
    };
    let highest = rows.iter().flat_map(|row| bound(row)).map(|point| point.1).fold(1.0, f64::max);
    let y = Axis::logarithmic("relative A-norm error", [epsilon, highest]);

    let (case, preconditioner) = (rows[0].case, rows[0].preconditioner);
    let kappa = format!("κ = {}", figure(case.kappa));
    let title = match preconditioner {
        Preconditioner::None if case.name == kappa => kappa,
        Preconditioner::None => format!("{}, {kappa}", case.name),
        _ => {
            let kappa = figure(rows[0].bounds.likely_kappa);
            format!("{} with {preconditioner}, κ(M⁻¹A) ≈ {kappa}", case.name)
        }
    };
    let mut panel = Panel::new(title, Axis::from_zero("iteration", [last]).counting(), y);
    for row in rows {
        panel.draw(Pen::of_method(row.method, Stroke::Dashed), down_to(epsilon, bound(row)));
        let errors = row.curve.iter().map(|&(step, error)| (step as f64, error));
        panel.draw(line(row.method), down_to(epsilon, errors.collect()));
    }
    panel
}

/// Cuts the last step of a curve where it crosses `floor` on a logarithmic axis.
fn down_to(floor: f64, mut points: Vec<Point>) -> Vec<Point> {
    points.dedup();
    if let [.., (x0, y0), (x, y)] = &mut points[..]
        && 0.0 < *y
        && *y < floor
    {
        *x = *x0 + (*x - *x0) * (floor / *y0).ln() / (*y / *y0).ln();
    }
    points.into_iter().map(|(x, y)| (x, y.max(floor))).collect()
}
