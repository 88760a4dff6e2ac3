//! Problems with known answers, and a way to record a run.

use std::ops::ControlFlow;

use sqrtk::minimize::{Minimizer, Report};
use sqrtk::{Error, MatrixRef, Progress, WithIterate};

/// Numbers in [−1, 1) from a linear congruential generator.
pub fn numbers(seed: u64) -> impl Iterator<Item = f64> {
    let next =
        |s: &u64| Some(s.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407));
    let states = std::iter::successors(Some(seed), next).skip(2);
    states.map(|state| (state >> 11) as f64 / (1_u64 << 52) as f64 - 1.0)
}

pub fn random(seed: u64, len: usize) -> Vec<f64> {
    numbers(seed).take(len).collect()
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn norm(v: &[f64]) -> f64 {
    dot(v, v).sqrt()
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

/// The report and every iterate of a run from x.
pub fn trace(
    x: &[f64],
    run: impl FnOnce(Minimizer, &mut [f64]) -> Result<Report, Error>,
) -> (Report, Vec<Vec<f64>>) {
    let (mut x, mut path) = (x.to_vec(), Vec::new());
    let mut record = WithIterate(|progress: &Progress| {
        path.push(progress.iterate.unwrap().to_vec());
        ControlFlow::Continue(())
    });
    let report = run(Minimizer::new().observer(&mut record), &mut x).unwrap();
    assert_eq!(path.last(), Some(&x));
    (report, path)
}

/// J = Σ ½αeᵢ² + wᵢ(√(1 + eᵢ²) − 1) for e = x − x̄, with weights from 0 to L − α. It is α-convex
/// and L-smooth, both bounds are attained at x̄, and J(x̄) = 0.
pub struct Bowl {
    pub alpha: f64,
    pub l: f64,
    pub minimum: Vec<f64>,
}

impl Bowl {
    pub fn new(alpha: f64, l: f64) -> Self {
        Self { alpha, l, minimum: random(1, 30) }
    }

    pub fn start(&self, spread: f64) -> Vec<f64> {
        self.minimum.iter().zip(numbers(2)).map(|(x, e)| x + spread * e).collect()
    }

    pub fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let term = |i: usize| {
            let w = (self.l - self.alpha) * i as f64 / (x.len() - 1) as f64;
            let e = x[i] - self.minimum[i];
            let root = e.hypot(1.0);
            gradient[i] = self.alpha * e + w * e / root;
            e * e * (0.5 * self.alpha + w / (1.0 + root))
        };
        (0..x.len()).map(term).sum()
    }

    pub fn objective(&self) -> impl FnMut(&[f64], &mut [f64]) -> f64 + Send {
        |x, gradient| self.evaluate(x, gradient)
    }

    pub fn value(&self, x: &[f64]) -> f64 {
        self.evaluate(x, &mut x.to_vec())
    }

    pub fn gradient(&self, x: &[f64]) -> Vec<f64> {
        let mut gradient = x.to_vec();
        self.evaluate(x, &mut gradient);
        gradient
    }

    pub fn error(&self, x: &[f64]) -> f64 {
        distance(x, &self.minimum)
    }
}

pub fn rosenbrock(x: &[f64], gradient: &mut [f64]) -> f64 {
    let (a, b) = (1.0 - x[0], x[1] - x[0] * x[0]);
    gradient.copy_from_slice(&[-2.0 * a - 400.0 * x[0] * b, 200.0 * b]);
    a * a + 100.0 * b * b
}

pub fn rosenbrock_hessian(x: &[f64]) -> Result<MatrixRef<'static>, Error> {
    let (corner, mixed) = (2.0 - 400.0 * x[1] + 1200.0 * x[0] * x[0], -400.0 * x[0]);
    MatrixRef::from_triplets(2, [(0, 0, corner), (0, 1, mixed), (1, 0, mixed), (1, 1, 200.0)])
}

/// An objective of one unknown, from its value and its derivative.
pub fn scalar(f: fn(f64) -> (f64, f64)) -> impl FnMut(&[f64], &mut [f64]) -> f64 + Send {
    move |x, gradient| {
        gradient[0] = f(x[0]).1;
        f(x[0]).0
    }
}

pub fn one_by_one(f: fn(f64) -> f64) -> impl FnMut(&[f64]) -> Result<MatrixRef<'static>, Error> {
    move |x| MatrixRef::from_triplets(1, [(0, 0, f(x[0]))])
}
