//! The LASSO on matrices that are large enough for working sets.

use std::ops::ControlFlow;

use sqrtk::minimize::{FitReport, Minimizer, Status};
use sqrtk::{MatrixRef, Progress, WithIterate};

use crate::support::*;

/// A sparse design whose entries have the mean `bias`, which relates its columns. A few columns
/// explain most of b.
struct Regression {
    shape: (usize, usize),
    entries: Vec<(usize, usize, f64)>,
    b: Vec<f64>,
}

impl Regression {
    fn new(m: usize, n: usize, row_length: usize, bias: f64) -> Self {
        // Rows have all lengths from none to twice the mean, and columns differ in scale.
        let rows = (0..m).flat_map(|i| std::iter::repeat_n(i, i * 7 % (2 * row_length + 1)));
        let places = numbers(21).map(|x| ((x + 1.0) * 0.5 * (n - 1) as f64) as usize);
        let entry =
            |((i, j), value): ((_, usize), f64)| (i, j, (value + bias) * (1 + j % 3) as f64);
        let entries: Vec<_> = rows.zip(places).zip(numbers(22)).map(entry).collect();
        let (x, mut b) = (random(23, n), random(24, m));
        entries.iter().filter(|e| e.1 % 40 == 0).for_each(|&(i, j, a)| b[i] += 20.0 * a * x[j]);
        Self { shape: (m, n), entries, b }
    }

    /// r = b − Ax and Aᵀr.
    fn residuals(&self, x: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut r, mut c) = (self.b.clone(), vec![0.0; x.len()]);
        self.entries.iter().for_each(|&(i, j, a)| r[i] -= a * x[j]);
        self.entries.iter().for_each(|&(i, j, a)| c[j] += a * r[i]);
        (r, c)
    }

    fn threshold(&self) -> f64 {
        self.residuals(&vec![0.0; self.shape.1]).1.iter().fold(0.0, |most, c| most.max(c.abs()))
    }

    fn fit(&self, mut m: Minimizer, lambda: f64) -> (Vec<f64>, FitReport) {
        let a = MatrixRef::rectangular(self.shape, self.entries.iter().copied()).unwrap();
        let (design, mut x) = (m.design(&a).unwrap(), vec![0.0; self.shape.1]);
        let report = m.fit(&design, &self.b, lambda, &mut x).unwrap();
        (x, report)
    }
}

#[test]
fn working_sets_meet_the_conditions_of_every_column_with_the_same_bits_on_any_threads() {
    let (tall, related) =
        (Regression::new(40_000, 2000, 8, 0.0), Regression::new(9000, 900, 9, 1.0));
    for data in [tall, related, Regression::new(600, 6000, 150, 0.0)] {
        for lambda in [0.5, 0.05, 0.004].map(|share| share * data.threshold()) {
            let (x, report) = data.fit(Minimizer::new().threads(1), lambda);
            assert!(report.converged(), "{:?}, λ = {lambda}: {report}", data.shape);
            assert!(x == data.fit(Minimizer::new().threads(3), lambda).0);
            let (r, c) = data.residuals(&x);
            for (x, c) in x.iter().zip(&c) {
                let off =
                    if *x == 0.0 { c.abs() - lambda } else { (c - lambda * x.signum()).abs() };
                assert!(off <= 1e-4 * lambda, "{:?}, λ = {lambda}", data.shape);
            }
            let primal = 0.5 * dot(&r, &r) + lambda * x.iter().map(|x| x.abs()).sum::<f64>();
            assert!((report.value() / primal - 1.0).abs() < 1e-12);
        }
    }
}

#[test]
fn a_run_on_a_working_set_shows_all_of_x_and_stops_when_told() {
    let data = Regression::new(9000, 900, 9, 0.0);
    let (lambda, mut shown) = (0.3 * data.threshold(), Vec::new());
    let mut watch = WithIterate(|progress: &Progress| {
        shown = progress.iterate.unwrap().to_vec();
        let is_due = progress.iteration == 2;
        if is_due { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    let (x, report) = data.fit(Minimizer::new().observer(&mut watch), lambda);
    assert!(report.status() == Status::Interrupted && report.iterations() == 2, "{report}");
    assert!(x == shown && x == data.fit(Minimizer::new().max_iterations(2), lambda).0);
    assert_eq!(data.fit(Minimizer::new().rtol(0.0), lambda).1.status(), Status::AccuracyLimit);
}
