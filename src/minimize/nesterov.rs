//! Nesterov's accelerated gradient (1983), in the form that serves α = 0 and α > 0 alike.

use super::options::{Minimizer, positive, require};
use super::passes::extrapolate;
use super::problem::Objective;
use super::report::Report;
use super::run::Order;
use crate::error::Error;
use crate::kernel::vector;

/// The sequence aₙ, which rises to 1/√q for q = αμ, and as n/2 for q = 0.
#[derive(Debug)]
pub(super) struct Momentum {
    a: f64,
    q: f64,
}

impl Momentum {
    pub fn new(a0: f64, convexity: f64, step: f64) -> Result<Self, Error> {
        positive("the step", step)?;
        let q = convexity * step;
        require(q <= 1.0 + 1e-12, "α times the step", q, "at most 1, since α ≤ L ≤ 1/step")?;
        require(a0 >= 1.0 && q * a0 * a0 <= 1.0 + 1e-12, "a₀", a0, "from 1 to 1/√(α·step)")?;
        Ok(Self { a: a0, q })
    }

    /// The recursion for α = 0, from its beginning.
    pub fn at_rest() -> Self {
        Self { a: 1.0, q: 0.0 }
    }

    /// Advances aₙ, and returns the weight of x − x⁻.
    pub fn advance(&mut self) -> f64 {
        let (a, q) = (self.a, self.q);
        let slack = 1.0 - q * a * a;
        self.a = 0.5 * (slack + slack.hypot(2.0 * a));
        if q >= 1.0 { 0.0 } else { (a - 1.0) * (1.0 - self.a * q) / (self.a * (1.0 - q)) }
    }
}

impl Minimizer<'_> {
    /// v = x + βₙ(x − x⁻), then x⁺ = v − μ∇J(v), with μ = `step` ≤ 1/L.
    ///
    /// With q = αμ, from [`convexity`](Self::convexity), and 1 ≤ `a0` ≤ 1/√q:
    /// a⁺ = (1 − qa² + √((1 − qa²)² + 4a²))/2 and βₙ = (a − 1)(1 − qa⁺)/(a⁺(1 − q)).
    /// The gap in J falls as (1 − √q)ᵏ, and for α = 0 as 1/k². If in doubt, take `a0` = 1.
    ///
    /// A step evaluates the gradient once, at v, and that is the residual that an observer sees.
    pub fn nesterov(
        &mut self,
        objective: &mut dyn Objective,
        step: f64,
        a0: f64,
        x: &mut [f64],
    ) -> Result<Report, Error> {
        self.options.check()?;
        let mut momentum = Momentum::new(a0, self.options.convexity, step)?;
        self.run(Order::First, objective, x, &mut |run, here, next| {
            // The residual is about to be overwritten, so it can lend its room to v.
            extrapolate(run.exec, &mut next.residual, &here.x, momentum.advance(), &next.x);
            std::mem::swap(&mut next.x, &mut next.residual);
            run.measure(next)?;
            vector::axpy(run.exec, &mut next.x, -step, &next.residual);
            next.is_fresh = false;
            Ok(())
        })
    }
}
