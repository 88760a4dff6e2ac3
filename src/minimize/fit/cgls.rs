//! CG on the normal equations AᵀAx = Aᵀb, which carries r = b − Ax and never forms AᵀA
//! (Hestenes and Stiefel, 1952).

use super::Design;
use crate::Error;
use crate::kernel::{Exec, memory, vector};
use crate::minimize::passes::{combine, total};

/// The metric in which steps are taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Scaling {
    /// Each column to unit length, which makes the steps independent of the units of x.
    Columns,
    /// All columns by one factor. Steps then lie in the range of Aᵀ, and so x ends as near its
    /// start as a solution can be.
    Uniform(f64),
}

pub(super) struct Cgls<'a> {
    exec: Exec,
    a: &'a Design,
    pub scaling: Scaling,
    r: Vec<f64>,
    q: Vec<f64>,
    /// Aᵀr.
    c: Vec<f64>,
    p: Vec<f64>,
    z: Vec<f64>,
    /// cᵀz of the last step; infinite after a restart.
    gamma: f64,
}

/// ‖r‖, ‖Aᵀr‖, and ‖Aᵀr‖ for unit columns.
#[derive(Clone, Copy, Debug)]
pub(super) struct Norms {
    pub misfit: f64,
    pub plain: f64,
    pub scaled: f64,
}

impl<'a> Cgls<'a> {
    pub fn new(exec: Exec, a: &'a Design, scaling: Scaling) -> Result<Self, Error> {
        let (m, n) = a.shape();
        let [r, q, c, p, z] = [m, m, n, n, n].map(memory::zeroed);
        Ok(Self { exec, a, scaling, r: r?, q: q?, c: c?, p: p?, z: z?, gamma: f64::INFINITY })
    }

    /// Begins again from the true residual of x. With no `b`, that is −Ax.
    pub fn restart(&mut self, b: Option<&[f64]>, x: &[f64]) -> Norms {
        let exec = self.exec;
        match b {
            Some(b) if vector::max_abs(exec, x) == 0.0 => vector::copy(exec, &mut self.r, b),
            Some(b) => self.a.rows.residual(exec, b, x, &mut self.r),
            None => {
                self.a.rows.multiply(exec, x, &mut self.r);
                vector::map(exec, &mut self.r, |r| -r);
            }
        }
        self.gamma = f64::INFINITY;
        vector::fill(exec, &mut self.p, 0.0);
        self.correlate(vector::norm(exec, &self.r))
    }

    /// One step, unless rounding has left no direction to take.
    pub fn step(&mut self, x: &mut [f64]) -> Option<Norms> {
        let Self { exec, a, .. } = *self;
        match self.scaling {
            Scaling::Columns => combine(exec, &mut self.z, (&self.c, &a.scales), |c, s| c * s * s),
            Scaling::Uniform(s) => vector::update(exec, &mut self.z, &self.c, |_, c| c * s * s),
        }
        let gamma = vector::dot(exec, &self.c, &self.z);
        let beta = gamma / std::mem::replace(&mut self.gamma, gamma);
        vector::update(exec, &mut self.p, &self.z, |p, z| z + beta * p);
        let curvature = a.rows.product(
            exec,
            &self.p,
            &mut self.q[..],
            #[inline(always)]
            |_, ap, q: &mut [f64]| {
                q.copy_from_slice(ap);
                vector::block_dot(ap, ap)
            },
        );
        // cᵀp equals γ until rounding sets in, and unlike γ it never lets ‖r‖ rise after that.
        let alpha = vector::dot(exec, &self.c, &self.p) / curvature;
        if !alpha.is_finite() {
            return None;
        }
        vector::axpy(exec, x, alpha, &self.p);
        let squares = vector::subtract(exec, &mut self.r, alpha, &self.q);
        Some(self.correlate(squares.sqrt()))
    }

    fn correlate(&mut self, misfit: f64) -> Norms {
        let Self { exec, a, .. } = *self;
        a.columns.multiply(exec, &self.r, &mut self.c);
        let scaled = total(exec, (&self.c, &a.scales), |c, s| (c * s) * (c * s)).sqrt();
        Norms { misfit, plain: vector::norm(exec, &self.c), scaled }
    }
}
