//! ∂u/∂t = ∇·(k∇u) + f in the unit cube, with u = 0 on its faces, by backward Euler and finite
//! volumes. The conductivity k grows with time, and unevenly.
//!
//! f is chosen so that u = (1 + t)·x(1 − x)·y(1 − y)·z(1 − z). With k linear in space the scheme is
//! exact for this u, so any error is the solver's.

use sqrtk::{Error, MatrixRef};

pub const TIME_STEP: f64 = 0.01;

/// The gradient of k is t times this.
const SLOPE: [f64; 3] = [2.0, 4.0, 8.0];

type Point = [f64; 3];

fn conductivity(p: Point, t: f64) -> f64 {
    1.0 + t * (0..3).map(|axis| SLOPE[axis] * p[axis]).sum::<f64>()
}

fn shape(p: Point) -> f64 {
    p.iter().map(|x| x * (1.0 - x)).product()
}

fn source(p: Point, t: f64) -> f64 {
    let k = conductivity(p, t);
    let along = |(x, slope): (&f64, f64)| (t * slope * (1.0 - 2.0 * x) - 2.0 * k) / (x * (1.0 - x));
    shape(p) * (1.0 - (1.0 + t) * p.iter().zip(SLOPE).map(along).sum::<f64>())
}

/// The system of one time step, on the interior points of a grid.
#[derive(Default)]
pub struct Model {
    side: usize,
    offsets: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
    pub rhs: Vec<f64>,
}

impl Model {
    pub fn new(side: usize) -> Self {
        Self { side, ..Self::default() }
    }

    fn spacing(&self) -> f64 {
        1.0 / (self.side + 1) as f64
    }

    fn indices(&self, i: usize) -> [usize; 3] {
        [i % self.side, i / self.side % self.side, i / self.side.pow(2)]
    }

    /// The point `shift` spacings along `axis` from unknown `i`.
    fn point(&self, i: usize, axis: usize, shift: f64) -> Point {
        let mut p = self.indices(i).map(|index| (index + 1) as f64);
        p[axis] += shift;
        p.map(|x| x * self.spacing())
    }

    pub fn exact(&self, t: f64) -> Vec<f64> {
        (0..self.side.pow(3)).map(|i| (1.0 + t) * shape(self.point(i, 0, 0.0))).collect()
    }

    /// The largest error of `u` at time `t`, relative to the peak of the solution.
    pub fn error(&self, u: &[f64], t: f64) -> f64 {
        let errors = self.exact(t).into_iter().zip(u).map(|(exact, u)| (exact - u).abs());
        errors.fold(0.0, f64::max) / ((1.0 + t) * shape([0.5; 3]))
    }

    /// Assembles the step from `u` that ends at time `t`.
    pub fn assemble(&mut self, u: &[f64], t: f64) {
        let weight = TIME_STEP / self.spacing().powi(2);
        self.offsets.resize(u.len() + 1, 0);
        self.rhs.resize(u.len(), 0.0);
        self.columns.clear();
        self.values.clear();
        for (i, before) in u.iter().enumerate() {
            let faces =
                |shift| [0, 1, 2].map(|axis| weight * conductivity(self.point(i, axis, shift), t));
            let (below, above, at) = (faces(-0.5), faces(0.5), self.indices(i));
            let stride = |axis: usize| self.side.pow(axis as u32);
            let lower = (0..3).rev().filter(|&a| at[a] > 0).map(|a| (i - stride(a), -below[a]));
            let upper = (0..3).filter(|&a| at[a] + 1 < self.side);
            let upper = upper.map(|a| (i + stride(a), -above[a]));
            let diagonal = 1.0 + below.iter().chain(&above).sum::<f64>();
            for (j, value) in lower.chain([(i, diagonal)]).chain(upper) {
                self.columns.push(j as u32);
                self.values.push(value);
            }
            self.offsets[i + 1] = self.columns.len();
            self.rhs[i] = before + TIME_STEP * source(self.point(i, 0, 0.0), t);
        }
    }

    pub fn matrix(&self) -> Result<MatrixRef<'_>, Error> {
        MatrixRef::from_csr(&self.offsets, &self.columns, &self.values)
    }
}
