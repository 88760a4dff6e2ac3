//! The operator and the sums through which the serial methods run on distributed rows.

use std::cell::Cell;

use super::comm::Comm;
use super::null_space::Floating;
use super::product::Product;
use crate::kernel::{Exec, Spread, vector};
use crate::method::{Operator, Sum};

/// Sums over all ranks. Each also carries whether an observer wants to stop, so that all ranks stop
/// at the same step without a reduction of their own.
pub(super) struct Sums {
    pub comm: Comm,
    pub wants_stop: Cell<bool>,
    pub must_stop: Cell<bool>,
    /// The next value has been summed already, along with others.
    is_summed: Cell<bool>,
}

impl Sums {
    pub fn new(comm: &Comm) -> Self {
        let no = || Cell::new(false);
        Self { comm: comm.clone(), wants_stop: no(), must_stop: no(), is_summed: no() }
    }
}

impl Sum for Sums {
    fn total(&self, local: [f64; 2]) -> [f64; 2] {
        if self.is_summed.take() {
            return local;
        }
        let [first, second, stops] =
            self.comm.sum([local[0], local[1], self.wants_stop.get().into()]);
        self.must_stop.set(stops > 0.0);
        [first, second]
    }

    fn is_dear(&self) -> bool {
        true
    }
}

/// The working matrix, with its products projected where its null space is not exact.
pub(super) struct Working<'a> {
    pub matrix: &'a mut Product,
    pub null: &'a mut Floating,
    pub sums: &'a Sums,
}

impl Operator for Working<'_> {
    fn apply(&mut self, exec: Exec, p: &[f64], q: &mut [f64]) -> f64 {
        let (mut pq, terms) = self.matrix.overlap(exec, p, |own| own.multiply_dot(exec, p, q));
        for (i, term) in terms.iter() {
            q[i] += term;
            pq += p[i] * term;
        }
        if !self.null.space.is_inexact {
            return pq;
        }
        self.sums.is_summed.set(true);
        self.null.project_product(exec, p, q, pq)
    }

    fn residual(&mut self, exec: Exec, b: &[f64], x: &[f64], r: &mut [f64]) -> f64 {
        self.matrix.subtract_from(exec, b, x, r);
        self.null.project(exec, r);
        vector::dot(exec, r, r)
    }
}
