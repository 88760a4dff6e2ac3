//! The working matrix as a solve uses it: stored, or known only by the caller's operator.

use crate::kernel::{Exec, vector};
use crate::team::Team;
use crate::team::product::Product;

/// The diagonal of the working matrix, or for an operator one number of its size.
#[derive(Clone, Copy)]
pub(crate) enum Diagonal<'a> {
    Known(&'a [f64]),
    About(f64),
}

impl Diagonal<'_> {
    pub fn at(self, i: usize) -> f64 {
        match self {
            Self::Known(diagonal) => diagonal[i],
            Self::About(size) => size,
        }
    }

    /// Σ term(vᵢ, dᵢ) over this rank's rows.
    #[inline(always)]
    pub fn squares(self, exec: Exec, v: &[f64], term: impl Fn(f64, f64) -> f64 + Sync) -> f64 {
        exec.pass(v.len(), (), |rows, ()| match self {
            Self::Known(diagonal) => vector::lane_sum(&v[rows.clone()], &diagonal[rows], &term),
            Self::About(size) => v[rows].iter().map(|&v| term(v, size)).sum(),
        })
    }
}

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
