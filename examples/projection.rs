//! The pressure projection of an incompressible flow in a closed box, on a staggered grid.
//!
//! Walls make the matrix singular, since a constant pressure moves nothing. The solver finds that
//! itself: no cell is pinned, and the pressure comes back with mean zero.

use std::f64::consts::PI;

use sqrtk::{Error, MatrixRef, Solver};

const SIDE: usize = 128;
const H: f64 = 1.0 / SIDE as f64;

/// A face between two cells, and the velocity across it that the projection must leave.
struct Face {
    from: usize,
    to: usize,
    swirl: f64,
}

/// The swirl is the curl of a stream function that is zero on the walls, so it has no divergence.
fn faces() -> Vec<Face> {
    let stream =
        |i: usize, j: usize| ((PI * H * i as f64).sin() * (PI * H * j as f64).sin()).powi(2);
    let mut faces = Vec::new();
    for cell in 0..SIDE * SIDE {
        let (i, j) = (cell % SIDE, cell / SIDE);
        if i > 0 {
            let swirl = (stream(i, j + 1) - stream(i, j)) / H;
            faces.push(Face { from: cell - 1, to: cell, swirl });
        }
        if j > 0 {
            let swirl = (stream(i, j) - stream(i + 1, j)) / H;
            faces.push(Face { from: cell - SIDE, to: cell, swirl });
        }
    }
    faces
}

fn main() -> Result<(), Error> {
    let (n, faces) = (SIDE * SIDE, faces());
    let gradient = |p: &[f64], face: &Face| (p[face.to] - p[face.from]) / H;

    // The velocity to project: the swirl and the gradient of some potential.
    let potential =
        |cell| (H * (cell % SIDE) as f64).exp() * (5.0 * H * (cell / SIDE) as f64).sin();
    let potential: Vec<f64> = (0..n).map(potential).collect();
    let velocity: Vec<f64> = faces.iter().map(|f| f.swirl + gradient(&potential, f)).collect();

    // −∇²p = −∇·velocity, assembled face by face. Duplicate triplets are summed.
    let mut triplets = Vec::new();
    let mut inflow = vec![0.0; n];
    for (&Face { from, to, .. }, velocity) in faces.iter().zip(&velocity) {
        triplets.extend([(from, from, 1.0), (to, to, 1.0), (from, to, -1.0), (to, from, -1.0)]);
        inflow[from] -= H * velocity;
        inflow[to] += H * velocity;
    }
    let mut solver =
        Solver::builder().rtol(1e-10).build(&MatrixRef::from_triplets(n, triplets)?)?;
    let mut pressure = vec![0.0; n];
    let report = solver.solve(&inflow, &mut pressure)?;
    println!("{report}");
    assert!(report.converged());

    let errors = faces.iter().zip(&velocity).map(|(f, v)| v - gradient(&pressure, f) - f.swirl);
    let error = errors.map(f64::abs).fold(0.0, f64::max);
    let mean = pressure.iter().sum::<f64>() / n as f64;
    println!("largest error of the projected velocity {error:.1e}, mean pressure {mean:.1e}");
    assert!(error < 1e-7 && mean.abs() < 1e-12);
    Ok(())
}
