//! The heavy ball (Polyak, 1964): x⁺ = x + μz + γ²(x − x⁻), which is CG with constant coefficients.
//!
//! With γ = (√κ − 1)/(√κ + 1) and μ = 4/(√L + √α)², the A-norm error after k steps is at most
//! (1 + k(1 + γ))γᵏ of the first.

use super::seams::{System, Vectors};
use super::status::Breakdown;
use super::tuned::{Interval, Scheme};

#[derive(Debug)]
pub(crate) struct HeavyBall;

impl Scheme for HeavyBall {
    fn direct(
        spectrum: Interval,
        _: usize,
        owed: f64,
        system: &mut System,
        v: &mut Vectors,
    ) -> Result<(f64, f64), Breakdown> {
        let mu = (2.0 / (spectrum.greatest.sqrt() + spectrum.least.sqrt())).powi(2);
        system.advance(v, owed, spectrum.gamma().powi(2)); // x += μp, p = z + γ²p
        system.curvature(&v.p, &mut v.q)?; // q = Ap
        Ok((mu, mu))
    }
}
