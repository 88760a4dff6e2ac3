//! Proximal gradient, plain and accelerated (Beck and Teboulle, 2009).

use super::nesterov::Momentum;
use super::options::{Minimizer, not_negative};
use super::passes::{along, combine, extrapolate};
use super::problem::{Objective, Proximal};
use super::report::Report;
use super::run::{Halt, Model, Order, Residual};
use crate::error::Error;
use crate::kernel::float_environment::with_callers_environment;
use crate::kernel::{Exec, memory, vector};

/// J₂ = λ‖x‖₁, whose proximal map is sign(v)·max(|v| − τλ, 0) for the step τ.
#[derive(Clone, Copy, Debug)]
pub struct SoftThreshold(f64);

impl SoftThreshold {
    /// Takes the weight λ, which must be finite and not negative.
    pub fn new(weight: f64) -> Result<Self, Error> {
        not_negative("the weight λ", weight).map(|()| Self(weight))
    }
}

/// Gives +0 within the threshold, and keeps a NaN.
#[inline(always)]
pub(super) fn shrink(v: f64, threshold: f64) -> f64 {
    v - v.max(-threshold).min(threshold)
}

impl Proximal for SoftThreshold {
    fn apply(&mut self, step: f64, v: &mut [f64]) {
        v.iter_mut().for_each(|v| *v = shrink(*v, step * self.0));
    }

    fn value(&mut self, x: &[f64]) -> f64 {
        self.0 * vector::lane_sum(x, x, |x, _| x.abs())
    }
}

/// J₁ + J₂, with the step from the point last evaluated.
struct Composite<'a> {
    smooth: &'a mut dyn Objective,
    proximal: &'a mut dyn Proximal,
    step: f64,
    image: Vec<f64>,
}

impl Model for Composite<'_> {
    const RESIDUAL: Residual = Residual::Mapping;

    fn evaluate(&mut self, exec: Exec, x: &[f64], residual: &mut [f64]) -> Result<f64, Halt> {
        let (value, step) =
            (with_callers_environment(|| self.smooth.evaluate(x, residual)), self.step);
        // A projection could turn a NaN or an infinity into a number.
        if !vector::max_abs(exec, residual).is_finite() {
            return Ok(value);
        }
        along(exec, &mut self.image, x, -step, residual);
        with_callers_environment(|| self.proximal.apply(step, &mut self.image));
        combine(exec, residual, (x, &self.image), |x, image| (x - image) / step);
        // Outside a constraint, where a start or an extrapolation may be, J₂ is infinite.
        let penalty = with_callers_environment(|| self.proximal.value(x));
        Ok(if penalty == f64::INFINITY { value } else { value + penalty })
    }

    /// A step too short to change x must not pass for a fixed point.
    fn blur(&self, exec: Exec, x: &[f64]) -> f64 {
        0.5 * f64::EPSILON * vector::norm(exec, x) / self.step
    }
}

impl Minimizer<'_> {
    /// Minimises J₁ + J₂ by x⁺ = prox(x − τ∇J₁(x)), for a smooth J₁, a convex J₂, and τ = `step`
    /// ≤ 1/L. The residual is ‖x − x⁺‖₂/τ.
    ///
    /// Each step lowers J₁ + J₂, and the gap falls as 1/k; linearly if J₁ is α-convex.
    ///
    /// ```
    /// use sqrtk::minimize::{Minimizer, SoftThreshold};
    ///
    /// // ½‖x − a‖² + ‖x‖₁.
    /// let a = [3.0, 0.5];
    /// let mut smooth = |x: &[f64], gradient: &mut [f64]| {
    ///     (0..2).for_each(|i| gradient[i] = x[i] - a[i]);
    ///     gradient.iter().map(|g| 0.5 * g * g).sum::<f64>()
    /// };
    /// let (mut l1, mut x) = (SoftThreshold::new(1.0)?, [1.0, 1.0]);
    /// assert!(Minimizer::new().proximal_gradient(&mut smooth, &mut l1, 0.5, &mut x)?.converged());
    /// assert!((x[0] - 2.0).abs() < 1e-7 && x[1] == 0.0);
    /// # Ok::<(), sqrtk::Error>(())
    /// ```
    pub fn proximal_gradient(
        &mut self,
        smooth: &mut dyn Objective,
        proximal: &mut dyn Proximal,
        step: f64,
        x: &mut [f64],
    ) -> Result<Report, Error> {
        self.proximal_steps(smooth, proximal, step, false, x)
    }

    /// [`proximal_gradient`](Self::proximal_gradient) from points extrapolated as in
    /// [`nesterov`](Self::nesterov). The gap falls as 1/k², and as (1 − √(ατ))ᵏ if the
    /// [`convexity`](Self::convexity) α of J₁ is given.
    pub fn accelerated_proximal_gradient(
        &mut self,
        smooth: &mut dyn Objective,
        proximal: &mut dyn Proximal,
        step: f64,
        x: &mut [f64],
    ) -> Result<Report, Error> {
        self.proximal_steps(smooth, proximal, step, true, x)
    }

    fn proximal_steps(
        &mut self,
        smooth: &mut dyn Objective,
        proximal: &mut dyn Proximal,
        step: f64,
        accelerates: bool,
        x: &mut [f64],
    ) -> Result<Report, Error> {
        self.options.check()?;
        let mut momentum = Momentum::new(1.0, self.options.convexity, step)?;
        let model = Composite { smooth, proximal, step, image: memory::zeroed(x.len())? };
        self.run(Order::First, model, x, &mut |run, here, next| {
            let beta =
                if accelerates && run.counts.iterations > 0 { momentum.advance() } else { 0.0 };
            extrapolate(run.exec, &mut run.model.image, &here.x, beta, &next.x);
            std::mem::swap(&mut next.x, &mut run.model.image);
            run.measure(next)?;
            std::mem::swap(&mut next.x, &mut run.model.image);
            next.is_fresh = false;
            Ok(())
        })
    }
}
