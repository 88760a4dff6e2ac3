//! The figures of a study.

use sqrtk::spectrum::error_bound;

use super::report::Study;
use super::trial::Row;
use crate::plot::{Axis, Figure, Panel, Pen, Point, Stroke};
use crate::table::figure;

/// Of more cases than this, the error curves show a selection.
const MOST_PANELS: usize = 4;

pub fn steps_against_kappa(study: &Study) -> Figure {
    let measured = |row: &Row| (row.case.kappa, row.iterations as f64);
    let predicted = |row: &Row| (row.case.kappa, row.predicted.map_or(f64::NAN, |k| k as f64));
    let x = Axis::logarithmic("condition number κ", study.cases.iter().map(|case| case.kappa));
    let counts = study.rows().flat_map(|row| [measured(row).1, predicted(row).1]);
    let y = Axis::logarithmic("iterations", counts);
    let title =
        format!("until the A-norm error has fallen by {:e}; {}", study.epsilon, study.subject);
    let (mut panel, mut legend) = (Panel::new(title, x, y), Vec::new());
    for (number, series) in study.series.iter().enumerate() {
        let pen = |stroke| Pen(Some(number), stroke);
        let ended = |well| series.rows.iter().filter(move |row| row.is_complete() == well);
        panel.draw(pen(Stroke::Dashed), series.rows.iter().map(predicted));
        panel.draw(line(number), ended(true).map(measured));
        panel.draw(pen(Stroke::Markers), ended(true).map(measured));
        panel.draw(pen(Stroke::Crosses), ended(false).map(measured));
        let slope = series.exponent().map_or(String::new(), |slope| format!(", slope {slope:.2}"));
        legend.push((pen(Stroke::Marked), format!("{}{slope}", series.label)));
    }
    let is_plain = study.series.iter().all(|series| series.theory().is_some());
    let bounds = if is_plain { "predicted, as κ or √κ" } else { "predicted from κ(M⁻¹A)" };
    legend.push((Pen(None, Stroke::Dashed), bounds.into()));
    if !study.rows().all(Row::is_complete) {
        legend.push((Pen(None, Stroke::Crosses), "stopped short".into()));
    }
    let title = "Iterations against the condition number".into();
    Figure { title, frame: (640, 400), panels: vec![panel], legend }
}

pub fn errors_under_bounds(study: &Study) -> Figure {
    let (count, shown) = (study.cases.len(), study.cases.len().min(MOST_PANELS));
    let panels = (0..shown).map(|k| error_panel(study, k * (count - 1) / (shown - 1).max(1)));
    let names = study.series.iter().enumerate();
    let legend = names.map(|(number, series)| (line(number), series.label.clone()));
    Figure {
        title: "Each method's error under its bound".into(),
        frame: if shown == 1 { (640, 400) } else { (380, 260) },
        panels: panels.collect(),
        legend: legend.chain([(Pen(None, Stroke::Dashed), "bound".into())]).collect(),
    }
}

fn error_panel(study: &Study, index: usize) -> Panel {
    const SAMPLES: u32 = 600;
    let rows = || study.series.iter().map(|series| &series.rows[index]);
    let longest = rows().map(|row| row.iterations).max().unwrap_or(0).max(1) as f64;
    let bound =
        |row: &Row, step: f64| (step, error_bound(row.method, row.bounds.kappa(), step as u64));
    // The steps are on a logarithmic axis, since the slow methods take a hundred times as many.
    let last = rows().filter_map(|row| row.predicted).max().map_or(longest, |k| k as f64);
    let last = last.clamp(longest, 3.0 * longest);
    let steps = (0..=SAMPLES).map(|k| last.powf(f64::from(k) / f64::from(SAMPLES)).round());
    let highest = rows().flat_map(|row| steps.clone().map(move |step| bound(row, step).1));
    let y = Axis::logarithmic(
        "A-norm error over the first",
        [study.epsilon, highest.fold(1.0, f64::max)],
    );
    let case = &study.cases[index];
    let kappa = format!("κ = {}", figure(case.kappa));
    let title = if case.name == kappa { kappa } else { format!("{}, {kappa}", case.name) };
    let mut panel = Panel::new(title, Axis::logarithmic("iteration", [1.0, last]), y);
    for (number, row) in rows().enumerate() {
        let end = row.predicted.map_or(last, |k| last.min(k as f64));
        let bounds =
            steps.clone().filter(|&step| step < end).chain([end]).map(|step| bound(row, step));
        panel.draw(Pen(Some(number), Stroke::Dashed), down_to(study.epsilon, bounds));
        let errors = row.curve.iter().skip(1).map(|&(step, error)| (step as f64, error));
        let pen =
            if row.iterations <= 1 { Pen(Some(number), Stroke::Marked) } else { line(number) };
        panel.draw(pen, down_to(study.epsilon, errors));
    }
    panel
}

/// The second series has gaps, since by default it runs right on top of the first.
fn line(number: usize) -> Pen {
    Pen(Some(number), if number == 1 { Stroke::Beaded } else { Stroke::Line })
}

/// Cuts the last step of a curve where it crosses `floor` on logarithmic axes.
fn down_to(floor: f64, points: impl Iterator<Item = Point>) -> Vec<Point> {
    let mut points: Vec<_> = points.collect();
    points.dedup();
    if let [.., (x0, y0), (x, y)] = &mut points[..]
        && 0.0 < *y
        && *y < floor
    {
        *x = *x0 * (*x / *x0).powf((floor / *y0).ln() / (*y / *y0).ln());
    }
    points.into_iter().map(|(x, y)| (x, y.max(floor))).collect()
}
