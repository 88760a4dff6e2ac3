//! The surface of least area over a square, by Newton's method with multigrid.
//!
//! The boundary is that of Scherk's surface, u = ln(cos y / cos x) on [−1, 1]², so the answer is
//! known. The area is discretised with linear triangles. Arguments are the points a side:
//!
//!     cargo run --release --example minimal_surface -- 125 250 500 1000

use std::time::Instant;

use sqrtk::minimize::{Minimizer, Report};
use sqrtk::{CsrMatrix, Error, Preconditioner, Solver};

/// The functional ∫ |∇u|²/(1 + √(1 + s|∇u|²)) on `side`² inner points. For s = 1 it is the area,
/// less that of the square. For s = 0 it is Dirichlet's energy, whose minimum makes a good start.
#[derive(Clone, Copy)]
struct Membrane {
    side: usize,
    s: f64,
}

impl Membrane {
    /// Points a side, with the boundary.
    fn width(self) -> usize {
        self.side + 2
    }

    fn spacing(self) -> f64 {
        2.0 / (self.side + 1) as f64
    }

    fn scherk(self, node: usize) -> f64 {
        let cosine = |k: usize| (k as f64 * self.spacing() - 1.0).cos();
        (cosine(node / self.width()) / cosine(node % self.width())).ln()
    }

    /// The node of each unknown.
    fn inner_nodes(self) -> impl Iterator<Item = usize> {
        (1..=self.side).flat_map(move |j| (1..=self.side).map(move |i| j * self.width() + i))
    }

    /// Calls `visit` with each triangle's nodes (its right angle, then the neighbours along x and
    /// y), the slopes towards them, and W = √(1 + s|∇u|²).
    fn triangles(self, x: &[f64], mut visit: impl FnMut([usize; 3], [f64; 2], f64)) {
        let (w, per_length) = (self.width(), 1.0 / self.spacing());
        let mut u = vec![0.0; w * w];
        let rim = (0..w).flat_map(|k| [k, w * (w - 1) + k, k * w, k * w + w - 1]);
        rim.for_each(|node| u[node] = self.scherk(node));
        self.inner_nodes().zip(x).for_each(|(node, &x)| u[node] = x);
        (0..w - 1).flat_map(|j| j * w..j * w + w - 1).for_each(|k| {
            for nodes in [[k, k + 1, k + w], [k + w + 1, k + w, k + 1]] {
                let [p, q] = [1, 2].map(|end| (u[nodes[end]] - u[nodes[0]]) * per_length);
                visit(nodes, [p, q], (1.0 + self.s * (p * p + q * q)).sqrt());
            }
        });
    }

    fn energy(self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let (h, mut sum, mut force) = (self.spacing(), 0.0, vec![0.0; self.width().pow(2)]);
        self.triangles(x, |[corner, along_x, along_y], [p, q], root| {
            sum += (p * p + q * q) / (1.0 + root);
            let weight = 0.5 * h / root;
            force[along_x] += weight * p;
            force[along_y] += weight * q;
            force[corner] -= weight * (p + q);
        });
        self.inner_nodes().zip(gradient).for_each(|(node, g)| *g = force[node]);
        0.5 * h * h * sum
    }

    /// Each triangle adds (I − s∇u∇uᵀ/W²)/2W to the couplings along its three edges.
    fn hessian(self, x: &[f64]) -> CsrMatrix {
        // From each node to the one east, north-west and north of it.
        let (w, side) = (self.width(), self.side);
        let mut edges = vec![[0.0; 3]; w * w];
        self.triangles(x, |[corner, along_x, along_y], [p, q], root| {
            let (flat, bent) = (0.5 / root, 0.5 * self.s / root.powi(3));
            edges[corner.min(along_x)][0] -= flat - bent * p * (p + q);
            edges[along_x.min(along_y)][1] -= bent * p * q;
            edges[corner.min(along_y)][2] -= flat - bent * q * (p + q);
        });
        let (mut offsets, mut columns, mut values) =
            (vec![0], Vec::with_capacity(7 * x.len()), Vec::with_capacity(7 * x.len()));
        for (row, k) in self.inner_nodes().enumerate() {
            let [east, north_west, north] = edges[k];
            let (south, south_east, west) = (edges[k - w][2], edges[k - w + 1][1], edges[k - 1][0]);
            let diagonal = -(south + south_east + west + east + north_west + north);
            let stencil = [
                (0, -1, south),
                (1, -1, south_east),
                (-1, 0, west),
                (0, 0, diagonal),
                (1, 0, east),
                (-1, 1, north_west),
                (0, 1, north),
            ];
            for (right, up, value) in stencil {
                let i = (row % side).wrapping_add_signed(right);
                let j = (row / side).wrapping_add_signed(up);
                if i < side && j < side {
                    columns.push((j * side + i) as u32);
                    values.push(value);
                }
            }
            offsets.push(columns.len());
        }
        CsrMatrix::new((x.len(), x.len()), offsets, columns, values)
    }

    fn minimize(self, minimizer: Minimizer, x: &mut [f64]) -> Result<Report, Error> {
        minimizer.linear_solver(Solver::builder().preconditioner(Preconditioner::Amg)).newton(
            &mut |x: &[f64], gradient: &mut [f64]| self.energy(x, gradient),
            &mut |x: &[f64]| Ok(self.hessian(x)),
            x,
        )
    }
}

/// The report of the nonlinear run, and the greatest distance from Scherk's surface.
fn minimal_surface(side: usize) -> Result<(Report, f64), Error> {
    let mut x = vec![0.0; side * side];
    let one_solve = Minimizer::new().inner_rtol(1e-8).max_iterations(1);
    let _ = Membrane { side, s: 0.0 }.minimize(one_solve, &mut x)?;

    let surface = Membrane { side, s: 1.0 };
    let report = surface.minimize(Minimizer::new(), &mut x)?;
    let errors = surface.inner_nodes().zip(&x).map(|(node, x)| (x - surface.scherk(node)).abs());
    Ok((report, errors.fold(0.0, f64::max)))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let sides = std::env::args().skip(1).map(|side| side.parse());
    let sides: Vec<u16> = sides.collect::<Result<_, _>>().or(Err("give the points a side"))?;
    println!("unknowns  Newton steps  CG steps    error  seconds");
    for side in if sides.is_empty() { vec![50, 100, 200] } else { sides } {
        let (start, side) = (Instant::now(), usize::from(side));
        let (report, error) = minimal_surface(side)?;
        if !report.converged() {
            return Err(report.to_string().into());
        }
        let (steps, inner) = (report.iterations(), report.inner_iterations());
        let seconds = start.elapsed().as_secs_f64();
        println!("{:8}  {steps:12}  {inner:8}  {error:.1e}  {seconds:7.2}", side * side);
    }
    Ok(())
}

#[test]
fn nears_scherks_surface_at_second_order_in_as_many_steps_on_any_grid() {
    let [(coarse, coarse_error), (fine, fine_error)] =
        [63, 255].map(|side| minimal_surface(side).unwrap());
    assert!(coarse.converged() && fine.converged(), "{coarse}\n{fine}");
    assert!((15.0..17.0).contains(&(coarse_error / fine_error)), "{coarse_error} {fine_error}");
    assert!(fine_error < 1e-5 && fine.iterations() <= 7, "{fine_error} {fine}");
    assert!(2 * fine.inner_iterations() <= 3 * coarse.inner_iterations(), "{coarse:?}\n{fine:?}");
}
