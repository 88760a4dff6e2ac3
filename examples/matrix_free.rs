//! A fourth-order stencil that is never stored, preconditioned by multigrid on the second-order one.
//!
//! It solves −∇²u = f on the unit square with u = 0 on the edge, for a known u.

use std::f64::consts::PI;

use sqrtk::{Error, Solver, gallery};

const SIDE: usize = 127;
const H: f64 = 1.0 / (SIDE + 1) as f64;

/// y = −h²∇²x, by (1, −16, 30, −16, 1)/12 along each axis.
fn stencil(x: &[f64], y: &mut [f64]) {
    // Beyond the edge, u continues as an odd function.
    let fold = |index: isize| match index {
        -2 => (0, -1.0),
        -1 => (0, 0.0),
        _ if index as usize >= SIDE => (SIDE - 1, SIDE as f64 - index as f64),
        _ => (index as usize, 1.0),
    };
    let at = |i, j| {
        let ((i, across), (j, up)) = (fold(i), fold(j));
        across * up * x[j * SIDE + i]
    };
    for (point, y) in y.iter_mut().enumerate() {
        let (i, j) = ((point % SIDE) as isize, (point / SIDE) as isize);
        let ring = |d| at(i - d, j) + at(i + d, j) + at(i, j - d) + at(i, j + d);
        *y = (60.0 * x[point] - 16.0 * ring(1) + ring(2)) / 12.0;
    }
}

/// u is a sum of these modes: amplitude, and half waves along each axis.
const MODES: [(f64, f64, f64); 3] = [(1.0, 1.0, 1.0), (0.5, 2.0, 3.0), (0.1, 5.0, 2.0)];

fn main() -> Result<(), Error> {
    let n = SIDE * SIDE;
    let (mut exact, mut b) = (vec![0.0; n], vec![0.0; n]);
    for point in 0..n {
        let [x, y] = [point % SIDE, point / SIDE].map(|index| PI * H * (index + 1) as f64);
        for (amplitude, k, l) in MODES {
            let mode = amplitude * (k * x).sin() * (l * y).sin();
            exact[point] += mode;
            b[point] += (PI * H).powi(2) * (k * k + l * l) * mode;
        }
    }

    let second_order = Solver::new(&gallery::poisson(2, SIDE)?)?;
    let mut solver =
        Solver::builder().build_matrix_free(n, stencil)?.with_preconditioner_of(second_order)?;
    let mut u = vec![0.0; n];
    let report = solver.solve(&b, &mut u)?;
    println!("{report}");
    assert!(report.converged());

    // The second-order stencil would be out by 3e-4.
    let error = u.iter().zip(&exact).map(|(u, exact)| (u - exact).abs()).fold(0.0, f64::max);
    println!("largest error {error:.1e}");
    assert!(error < 1e-6);
    Ok(())
}
