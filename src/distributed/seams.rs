//! The operator and the sums through which the serial methods run on distributed rows.

use std::cell::{Cell, RefCell};

use super::comm::Comm;
use super::null_space::Floating;
use super::product::Product;
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Exec, Spread};
use crate::method::{Operator, Preconditioner, Sum};

/// Sums over all ranks. Each also carries whether an observer wants to stop, so that all ranks stop
/// at the same step without a reduction of their own.
pub(super) struct Sums {
    pub comm: Comm,
    pub wants_stop: Cell<bool>,
    pub must_stop: Cell<bool>,
    /// The next value has been summed already, along with others.
    is_summed: Cell<bool>,
    /// Values that travel with the next sum, and the totals of those that last did.
    riders: RefCell<Vec<f64>>,
    arrived: RefCell<Vec<f64>>,
}

impl Sums {
    pub fn new(comm: &Comm) -> Self {
        let no = || Cell::new(false);
        let (comm, [riders, arrived]) = (comm.clone(), Default::default());
        Self { comm, wants_stop: no(), must_stop: no(), is_summed: no(), riders, arrived }
    }

    fn with_riders(&self, own: [f64; 3]) -> [f64; 3] {
        let (mut riders, mut arrived) = (self.riders.borrow_mut(), self.arrived.borrow_mut());
        let count = riders.len();
        if count == 0 {
            return self.comm.sum(own);
        }
        riders.extend(own);
        arrived.resize(riders.len(), 0.0);
        self.comm.sum_into(&riders, &mut arrived);
        riders.clear();
        std::array::from_fn(|k| arrived[count + k])
    }
}

impl Sum for Sums {
    fn total(&self, local: [f64; 2]) -> [f64; 2] {
        if self.is_summed.take() {
            return local;
        }
        let [first, second, stops] =
            self.with_riders([local[0], local[1], self.wants_stop.get().into()]);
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
    pub null: &'a RefCell<Floating>,
    pub sums: &'a Sums,
}

impl Operator for Working<'_> {
    fn apply(&mut self, exec: Exec, p: &[f64], q: &mut [f64]) -> f64 {
        let (mut pq, terms) = self.matrix.overlap(exec, p, |own| own.multiply_dot(exec, p, q));
        for (i, term) in terms.iter() {
            q[i] += term;
            pq += p[i] * term;
        }
        let mut null = self.null.borrow_mut();
        if !null.space.is_inexact {
            return pq;
        }
        self.sums.is_summed.set(true);
        null.project_product(exec, p, q, pq)
    }

    fn residual(&mut self, exec: Exec, b: &[f64], x: &[f64], r: &mut [f64]) -> f64 {
        self.matrix.subtract_from(exec, b, x, r);
        self.null.borrow_mut().project(exec, r);
        vector::dot(exec, r, r)
    }

    /// In p = z + βp the old p sums to zero, so the new one has the sums that [`Summing`] sent.
    fn confine(&mut self, exec: Exec, p: &mut [f64]) {
        let mut null = self.null.borrow_mut();
        if null.space.is_inexact {
            null.project_known(exec, p, &self.sums.arrived.borrow());
        }
    }
}

/// A preconditioner that sends the sums of z on the shared components along with rᵀz.
pub(super) struct Summing<'a> {
    pub inner: &'a mut dyn Preconditioner,
    pub null: &'a RefCell<Floating>,
    pub sums: &'a Sums,
}

impl Preconditioner for Summing<'_> {
    fn apply(&mut self, exec: Exec, r: &[f64], size: f64) -> f64 {
        let rz = self.inner.apply(exec, r, size);
        let mut null = self.null.borrow_mut();
        self.sums.riders.borrow_mut().extend(null.shared_sums(exec, self.inner.z(r)));
        rz
    }

    fn z<'a>(&'a self, r: &'a [f64]) -> Lazy<'a> {
        self.inner.z(r)
    }
}
