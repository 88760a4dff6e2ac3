//! LSQR (Paige and Saunders, 1982): the iterates of CG on AᵀAx = Aᵀb, from a bidiagonalisation of A.
//!
//! No sum over all rows stands between a step's product with A and that with Aᵀ, so one pass over
//! the matrix serves both. It works on Â = AS, for a diagonal scaling S.

use super::design::{Design, Residual};
use crate::error::Error;
use crate::kernel::{Exec, memory, vector};
use crate::minimize::passes::{combine, total};
use crate::minimize::report::ratio;

/// The metric in which steps are taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Scaling {
    /// Each column to unit length, which makes the steps independent of the units of x.
    Columns,
    /// All columns by one factor. Steps then lie in the range of Aᵀ, and so x ends as near its
    /// start as a solution can be.
    Uniform(f64),
}

pub(super) struct Lsqr<'a> {
    exec: Exec,
    a: &'a Design<'a>,
    scaling: Scaling,
    /// The left vector, times β.
    u: Residual,
    v: Vec<f64>,
    w: Vec<f64>,
    /// Aᵀr, up to its sign.
    c: Vec<f64>,
    spare: Vec<f64>,
    alpha: f64,
    beta: f64,
    /// The last diagonal entry and the last of the right-hand side, as rotated so far.
    rho: f64,
    phi: f64,
    pub sensitivity: Sensitivity,
}

/// ‖r‖, ‖Aᵀr‖, and ‖Aᵀr‖ for unit columns.
#[derive(Clone, Copy, Debug)]
pub(super) struct Norms {
    pub misfit: f64,
    pub plain: f64,
    pub scaled: f64,
}

/// What the steps have shown of Â, and what that means for the last x.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sensitivity {
    /// Lower bounds on ‖Â‖ and ‖Â⁺‖.
    norm: f64,
    inverse: f64,
    /// An estimate of the relative error of x.
    pub error: f64,
    /// The part of Âᵀr that rounding in x leaves.
    pub noise: f64,
}

impl Sensitivity {
    pub fn condition(&self) -> Option<f64> {
        (self.inverse > 0.0).then(|| (self.norm * self.inverse).max(1.0))
    }

    /// The error of S⁻¹x is Â⁺r, and also (ÂᵀÂ)⁺Âᵀr. `size` is ‖S⁻¹x‖, and `whole` is ‖x‖/‖S‖.
    fn update(&mut self, misfit: f64, gradient: f64, (size, whole): (f64, f64)) {
        let Self { norm, inverse, .. } = *self;
        let gradient = gradient.max(f64::EPSILON * norm * misfit);
        let distance = inverse * (misfit.min(inverse * gradient) + f64::EPSILON * norm * size);
        self.error = ratio(distance, whole);
        self.noise = f64::EPSILON * norm * norm * size;
    }
}

impl Scaling {
    /// out = Sv.
    fn apply(self, exec: Exec, a: &Design, out: &mut [f64], v: &[f64]) {
        match self {
            Self::Columns => combine(exec, out, (v, &a.scales), |v, s| v * s),
            Self::Uniform(s) => vector::update(exec, out, v, |_, v| v * s),
        }
    }

    /// out = t·S⁻¹v.
    fn undo(self, exec: Exec, a: &Design, out: &mut [f64], t: f64, v: &[f64]) {
        match self {
            Self::Columns => combine(exec, out, (v, &a.norms), |v, norm| t * v * norm),
            Self::Uniform(s) => vector::update(exec, out, v, |_, v| t * v / s),
        }
    }
}

impl<'a> Lsqr<'a> {
    pub fn new(exec: Exec, a: &'a Design, scaling: Scaling) -> Result<Self, Error> {
        let [v, w, c, spare] = [a.shape().1; 4].map(memory::zeroed);
        let (u, v, w, c, sensitivity) = (Residual::new(a)?, v?, w?, c?, Sensitivity::default());
        let [alpha, beta, rho, phi] = [0.0; 4];
        Ok(Self { exec, a, scaling, u, v, w, c, spare: spare?, alpha, beta, rho, phi, sensitivity })
    }

    /// Changes the metric, after which it must be restarted.
    pub fn rescale(&mut self, scaling: Scaling) {
        (self.scaling, self.sensitivity) = (scaling, Sensitivity::default());
    }

    /// Begins again from the true residual of x. With no `b`, that is −Ax.
    pub fn restart(&mut self, b: Option<&[f64]>, x: &[f64]) -> Norms {
        let Self { exec, a, scaling, .. } = *self;
        self.beta = match b {
            Some(b) => self.u.set(exec, a, b, x, &mut self.c),
            None => self.u.advance(exec, a, |_, _| 0.0, x, &mut self.c),
        };
        scaling.apply(exec, a, &mut self.v, &self.c);
        self.alpha = ratio(self.normalise(), self.beta);
        vector::copy(exec, &mut self.w, &self.v);
        (self.rho, self.phi) = (self.alpha, self.beta);
        self.norms()
    }

    /// One step, unless there is no direction left to take.
    pub fn step(&mut self, x: &mut [f64]) -> Option<Norms> {
        let Self { exec, a, scaling, alpha, .. } = *self;
        let keep = -alpha / self.beta;
        if !keep.is_normal() {
            return None;
        }
        // βu = Âv − αu, then αv = Âᵀu − βv.
        scaling.apply(exec, a, &mut self.spare, &self.v);
        vector::map(exec, &mut self.spare, |z| -z);
        let beta = self.u.advance(exec, a, |_, u| keep * u, &self.spare, &mut self.c);
        scaling.apply(exec, a, &mut self.spare, &self.c);
        vector::update(exec, &mut self.v, &self.spare, |v, c| ratio(c, beta) - beta * v);
        (self.alpha, self.beta) = (self.normalise(), beta);

        let rho = self.rho.hypot(beta);
        let (cosine, sine) = (self.rho / rho, beta / rho);
        let (length, turn) = (cosine * self.phi / rho, sine * self.alpha / rho);
        if !(length.is_finite() && turn.is_finite()) {
            return None;
        }
        (self.rho, self.phi) = (-cosine * self.alpha, sine * self.phi);
        // ‖Âw‖ = ρ, and ‖Âv‖² = α² + β².
        let seen = &mut self.sensitivity;
        seen.inverse = seen.inverse.max(vector::norm(exec, &self.w) / rho);
        seen.norm = seen.norm.max(alpha.hypot(beta));
        scaling.apply(exec, a, &mut self.spare, &self.w);
        vector::axpy(exec, x, length, &self.spare);
        vector::update(exec, &mut self.w, &self.v, |w, v| v - turn * w);

        let gradient = (self.phi * self.rho).abs();
        scaling.undo(exec, a, &mut self.spare, 1.0, x);
        let size = vector::norm(exec, &self.spare);
        let whole = match scaling {
            Scaling::Columns => vector::norm(exec, x) / vector::max_abs(exec, &a.scales),
            Scaling::Uniform(_) => size,
        };
        seen.update(self.phi, gradient, (size, whole));
        scaling.undo(exec, a, &mut self.c, gradient, &self.v);
        Some(self.norms())
    }

    /// Scales v to unit length, and returns the length that it had.
    fn normalise(&mut self) -> f64 {
        let length = vector::norm(self.exec, &self.v);
        vector::map(self.exec, &mut self.v, |v| ratio(v, length));
        length
    }

    fn norms(&self) -> Norms {
        let scaled = total(self.exec, (&self.c, &self.a.scales), |c, s| (c * s) * (c * s)).sqrt();
        Norms { misfit: self.phi, plain: vector::norm(self.exec, &self.c), scaled }
    }
}
