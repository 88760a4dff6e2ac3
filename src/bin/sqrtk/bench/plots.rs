//! Speed-up and bandwidth against the threads.

use sqrtk::benchmark;

use super::measure::Row;
use super::report::{Account, TASKS, cpu, gigabytes_a_second};
use crate::plot::{Axis, Figure, Panel, Pen, Point, Stroke};
use crate::print;

const IDEAL: Pen = Pen(None, Stroke::Dashed);
/// The colour of each task. The CG step has the one that CG has everywhere.
const COLOURS: [usize; TASKS.len()] = [5, 0, 2, 3];
const TRIAD: Pen = Pen(Some(4), Stroke::Marked);

pub fn figure(account: &Account) -> Figure {
    let mut rows: Vec<_> = account.rows.iter().collect();
    rows.sort_by_key(|row| row.threads);
    let curve = |pen, y: &dyn Fn(&Row) -> f64| {
        (pen, rows.iter().map(|row| (row.threads as f64, y(row))).collect())
    };
    let pen = |task: usize| Pen(Some(COLOURS[task]), Stroke::Marked);
    let first = account.rows[0].threads;

    let speedups = (0..TASKS.len()).map(|task| curve(pen(task), &|row| account.speedup(row, task)));
    let ideal = curve(IDEAL, &|row| row.threads as f64 / first as f64);
    let bandwidths = [
        curve(pen(0), &|row| gigabytes_a_second(row.kernels.product)),
        curve(pen(1), &|row| gigabytes_a_second(row.kernels.step)),
        curve(TRIAD, &|row| gigabytes_a_second(row.triad)),
    ];
    let over = format!("Speed-up over {}", print::counted(first, "thread"));
    let panels = vec![
        panel(&over, "speed-up", [ideal].into_iter().chain(speedups).collect()),
        panel("Bytes moved", "GB/s", bandwidths.into()),
    ];
    let tasks = TASKS.iter().enumerate().map(|(task, names)| (pen(task), names.1));
    let legend = tasks.chain([(TRIAD, "triad"), (IDEAL, "predicted by perfect scaling")]);
    let (name, n) = (print::short_name(&account.args.matrix), account.n);
    Figure {
        title: format!("{name}, {n} unknowns, on {} ({})", cpu(), benchmark::simd()),
        frame: (340, 280),
        panels,
        legend: legend.map(|(pen, label)| (pen, label.to_owned())).collect(),
    }
}

fn panel(title: &str, label: &str, curves: Vec<(Pen, Vec<Point>)>) -> Panel {
    let points = || curves.iter().flat_map(|curve| &curve.1);
    let most = points().map(|point| point.0).fold(1.0, f64::max);
    let x = Axis::linear("threads", 1.0 - 0.05 * most, 1.05 * most).counting();
    let mut panel = Panel::new(title, x, Axis::from_zero(label, points().map(|point| point.1)));
    curves.into_iter().for_each(|(pen, points)| panel.draw(pen, points));
    panel
}
