//! Dense matrices with known eigenvectors, and plain arithmetic to judge by.

use std::ops::ControlFlow;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sqrtk::gallery::random_vector;
use sqrtk::{Builder, CsrMatrix, Method, Preconditioner, Progress, Solver, WithIterate};

pub const TUNED: [Method; 3] = [Method::FixedStep, Method::HeavyBall, Method::Nesterov];
pub const ALL: [Method; 5] = [Method::SteepestDescent, Method::Cg, TUNED[0], TUNED[1], TUNED[2]];

pub fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..<_>::default()
    }
}

pub fn plain(method: Method) -> Builder {
    Solver::builder().method(method).preconditioner(Preconditioner::None)
}

pub fn random(n: usize, seed: u64) -> Vec<f64> {
    random_vector(n, seed).unwrap()
}

pub fn dot(u: &[f64], v: &[f64]) -> f64 {
    u.iter().zip(v).map(|(u, v)| u * v).sum()
}

pub fn norm(v: &[f64]) -> f64 {
    dot(v, v).sqrt()
}

pub fn minus(u: &[f64], v: &[f64]) -> Vec<f64> {
    u.iter().zip(v).map(|(u, v)| u - v).collect()
}

pub fn times(a: &CsrMatrix, x: &[f64]) -> Vec<f64> {
    a.outer_iterator().map(|row| row.iter().map(|(j, value)| value * x[j]).sum()).collect()
}

/// ‖x − y‖_A.
pub fn distance(a: &CsrMatrix, x: &[f64], y: &[f64]) -> f64 {
    let e = minus(x, y);
    dot(&e, &times(a, &e)).abs().sqrt()
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, share: f64) {
    assert!((found - expected).abs() <= share * expected.abs(), "{found:e} is not {expected:e}");
}

pub fn tabulate(shape: (usize, usize), entry: impl Fn(usize, usize) -> f64) -> CsrMatrix {
    let mut triplets = sprs::TriMatI::<f64, u32>::new(shape);
    for (i, j) in (0..shape.0).flat_map(|i| (0..shape.1).map(move |j| (i, j))) {
        let value = entry(i, j);
        if value != 0.0 {
            triplets.add_triplet(i, j, value);
        }
    }
    triplets.to_csr()
}

pub fn at(a: &CsrMatrix, i: usize, j: usize) -> f64 {
    a.get(i, j).copied().unwrap_or(0.0)
}

/// Every iterate of a run from zero.
pub fn iterates(solver: &mut Solver, b: &[f64]) -> Vec<Vec<f64>> {
    let mut seen = Vec::new();
    let mut record = WithIterate(|progress: &Progress| {
        seen.extend(progress.iterate.map(<[f64]>::to_vec));
        ControlFlow::Continue(())
    });
    _ = solver.solve_observed(b, &mut vec![0.0; b.len()], &mut record).unwrap();
    seen
}

/// The eigenvalues of a small symmetric matrix in rising order, by Jacobi's rotations.
pub fn dense_eigenvalues(a: &CsrMatrix) -> Vec<f64> {
    let n = a.rows();
    let mut m: Vec<Vec<f64>> = (0..n).map(|i| (0..n).map(|j| at(a, i, j)).collect()).collect();
    for (p, q) in (0..12).flat_map(|_| (0..n).flat_map(|q| (0..q).map(move |p| (p, q)))) {
        let angle = 0.5 * (2.0 * m[p][q] / (m[q][q] - m[p][p])).atan();
        let (sin, cos) = if m[p][q] == 0.0 { continue } else { angle.sin_cos() };
        let turn = |u: f64, v: f64| (cos * u - sin * v, sin * u + cos * v);
        m.iter_mut().for_each(|row| (row[p], row[q]) = turn(row[p], row[q]));
        (0..n).for_each(|k| (m[p][k], m[q][k]) = turn(m[p][k], m[q][k]));
    }
    let mut values: Vec<_> = (0..n).map(|i| m[i][i]).collect();
    values.sort_by(f64::total_cmp);
    values
}

/// Σ λₖuₖuₖᵀ over random orthonormal vectors.
#[derive(Clone, Debug)]
pub struct Known {
    pub values: Vec<f64>,
    pub vectors: Vec<Vec<f64>>,
    pub a: CsrMatrix,
    /// Some vector, to serve as a solution or a point.
    pub x: Vec<f64>,
}

impl Known {
    pub fn new(values: Vec<f64>, seed: u64) -> Self {
        let n = values.len();
        let mut vectors: Vec<Vec<f64>> = Vec::new();
        for k in 0..n {
            let mut v = random(n, seed.wrapping_add(k as u64 + 1));
            for u in vectors.iter().chain(&vectors) {
                let share = dot(u, &v);
                v.iter_mut().zip(u).for_each(|(v, u)| *v -= share * u);
            }
            let size = norm(&v);
            vectors.push(v.iter().map(|v| v / size).collect());
        }
        let entry =
            |i: usize, j: usize| values.iter().zip(&vectors).map(|(l, u)| l * (u[i] * u[j])).sum();
        Self { a: tabulate((n, n), entry), x: random(n, seed), values, vectors }
    }

    /// The eigenvalues must have been given in rising order.
    pub fn ends(&self) -> (f64, f64) {
        (self.values[0], self.values[self.values.len() - 1])
    }

    pub fn kappa(&self) -> f64 {
        self.ends().1 / self.ends().0
    }

    /// vᵀA⁻¹v.
    pub fn inverse_form(&self, v: &[f64]) -> f64 {
        self.values.iter().zip(&self.vectors).map(|(l, u)| dot(u, v).powi(2) / l).sum()
    }
}

prop_compose! {
    /// Up to 24 unknowns, κ from 1.1 to 10^`decades`, and a size from 1e-40 to 1e40.
    pub fn definite(decades: f64)(
        mut places in prop::collection::vec(0.0..1.0, 1..23),
        digits in 0.05..decades,
        size in -40.0..40.0,
        seed: u64,
    ) -> Known {
        places.extend([0.0, 1.0]);
        places.sort_by(f64::total_cmp);
        Known::new(places.iter().map(|place| 10_f64.powf(size + place * digits)).collect(), seed)
    }
}
