//! Nesterov's accelerated gradient (1983): v = x + γ(x − x⁻), x⁺ = v + z(v)/L.
//!
//! With γ = (√κ − 1)/(√κ + 1), the A-norm error after k steps is at most (1 + k/√κ)(1 − 1/√κ)ᵏ of
//! the first.
//!
//! Since z is affine, z(v) = z + γ(z − z⁻), and the move d = x⁺ − x has Ld = (1 + γ)z − γ(z⁻ − Ld⁻).
//! So p holds z − Ld between steps, and neither v nor x⁻ is stored.

use super::seams::{System, Vectors};
use super::status::Breakdown;
use super::tuned::{Interval, Scheme};

#[derive(Debug)]
pub(crate) struct Nesterov;

impl Scheme for Nesterov {
    fn direct(
        spectrum: Interval,
        steps: usize,
        _: f64,
        system: &mut System,
        v: &mut Vectors,
    ) -> Result<(f64, f64), Breakdown> {
        let gamma = if steps == 0 { 0.0 } else { spectrum.gamma() }; // x⁻ = x at the start
        let length = (1.0 + gamma) / spectrum.greatest;
        system.advance(v, 0.0, -gamma / (1.0 + gamma)); // p = Ld/(1 + γ)
        system.curvature(&v.p, &mut v.q)?; // q = Ap
        system.advance(v, length, -(1.0 + gamma)); // x += d, p = z − Ld
        Ok((length, 0.0))
    }
}
