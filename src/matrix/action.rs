//! The working matrix as a solve uses it: stored, or known only by the caller's operator.

use crate::kernel::{Exec, vector};
use crate::team::Team;
use crate::team::product::Product;

pub(crate) trait Action {
    /// y = Wx.
    fn multiply(&mut self, exec: Exec, x: &[f64], y: &mut [f64]);

    /// y = Wx. Returns this rank's share of xᵀy.
    fn multiply_dot(&mut self, exec: Exec, x: &[f64], y: &mut [f64]) -> f64 {
        self.multiply(exec, x, y);
        vector::dot(exec, x, y)
    }

    /// r = b − Wx.
    fn residual(&mut self, exec: Exec, b: &[f64], x: &[f64], r: &mut [f64]) {
        self.multiply(exec, x, r);
        vector::update(exec, r, b, |wx, b| b - wx);
    }
}

impl<C: Team> Action for Product<C> {
    fn multiply(&mut self, exec: Exec, x: &[f64], y: &mut [f64]) {
        Product::multiply(self, exec, x, y);
    }

    fn multiply_dot(&mut self, exec: Exec, x: &[f64], y: &mut [f64]) -> f64 {
        let (mut dot, terms) = self.overlap(exec, x, |own| own.multiply_dot(exec, x, y));
        for (i, term) in terms.iter() {
            y[i] += term;
            dot += x[i] * term;
        }
        dot
    }

    fn residual(&mut self, exec: Exec, b: &[f64], x: &[f64], r: &mut [f64]) {
        Product::residual(self, exec, b, x, r);
    }
}
