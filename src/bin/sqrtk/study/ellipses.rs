//! Two unknowns: the level curves of f, the zigzag of steepest descent and the two steps of CG.

use std::f64::consts::TAU;
use std::ops::ControlFlow;

use sqrtk::{Error, MatrixRef, Method, Preconditioner, Progress, Solver, WithIterate};

use crate::plot::{Axis, Figure, Panel, Pen, Point, Stroke};

const KAPPAS: [f64; 2] = [1.5, 12.0];

/// The angle of the long axis.
const TILT: f64 = 0.45;

/// Half the width and height of what is shown, and the pixels to a unit on both axes.
const REACH: (f64, f64) = (1.1, 0.95);
const PIXELS: f64 = 175.0;

/// The paths end when the residual has fallen by this factor.
const FALL: f64 = 1e-3;

const LEVELS: Pen = Pen(None, Stroke::Thin);
const DESCENT: Pen = Pen::of_method(Method::SteepestDescent, Stroke::Line);
const CG: Pen = Pen::of_method(Method::Cg, Stroke::Marked);

pub fn figure() -> Result<Figure, Error> {
    let legend = [(DESCENT, "steepest-descent"), (CG, "cg"), (LEVELS, "level curves of f")];
    Ok(Figure {
        title: "Minimising f(x) = ½xᵀAx − bᵀx in two unknowns".into(),
        frame: ((2.0 * REACH.0 * PIXELS) as i32, (2.0 * REACH.1 * PIXELS) as i32),
        panels: KAPPAS.into_iter().map(panel).collect::<Result<_, _>>()?,
        legend: legend.map(|(pen, label)| (pen, label.to_owned())).into(),
    })
}

/// From the axes of the ellipse to x₁ and x₂.
fn turned((long, short): Point) -> Point {
    let (sin, cos) = TILT.sin_cos();
    (cos * long - sin * short, sin * long + cos * short)
}

fn panel(kappa: f64) -> Result<Panel, Error> {
    // The first residual has equal parts along both eigenvectors, which is the worst case.
    let radius = (1.0 + 1.0 / kappa).sqrt();
    let start = turned((-1.0 / radius, -1.0 / (kappa * radius)));
    let (descent, cg) =
        (path(Method::SteepestDescent, kappa, start)?, path(Method::Cg, kappa, start)?);
    let title = format!(
        "κ = {kappa}: {} steps against {} to a residual of {FALL:e}",
        descent.len() - 1,
        cg.len() - 1
    );
    let (x, y) =
        (Axis::linear("x₁ − x̄₁", -REACH.0, REACH.0), Axis::linear("x₂ − x̄₂", -REACH.1, REACH.1));
    let mut panel = Panel::new(title, x, y);
    for size in [1.0, 0.8, 0.6, 0.4, 0.2] {
        let angles = (0..=120).map(|k| (TAU * f64::from(k) / 120.0).sin_cos());
        panel
            .draw(LEVELS, angles.map(|(sin, cos)| turned((size * cos, size * sin / kappa.sqrt()))));
    }
    panel.draw(CG, cg);
    panel.draw(DESCENT, descent);
    Ok(panel)
}

/// The errors of a real run from the error `start`, on the matrix with eigenvalues 1 and κ.
fn path(method: Method, kappa: f64, start: Point) -> Result<Vec<Point>, Error> {
    let (sin, cos) = TILT.sin_cos();
    let (first, second) = (cos * cos + kappa * sin * sin, sin * sin + kappa * cos * cos);
    let values = [first, (1.0 - kappa) * sin * cos, (1.0 - kappa) * sin * cos, second];
    let a = MatrixRef::from_csr(&[0, 2, 4], &[0, 1, 0, 1], &values)?;
    let builder = Solver::builder().method(method).preconditioner(Preconditioner::None);
    let (mut solver, mut b, mut points) = (builder.rtol(FALL).build(&a)?, [0.0; 2], Vec::new());
    // From x = 0 to x̄ = −start.
    solver.multiply(&[-start.0, -start.1], &mut b)?;
    let mut record = WithIterate(|progress: &Progress| {
        points.extend(progress.iterate.map(|x| (x[0] + start.0, x[1] + start.1)));
        ControlFlow::Continue(())
    });
    _ = solver.solve_observed(&b, &mut [0.0; 2], &mut record)?;
    Ok(points)
}
