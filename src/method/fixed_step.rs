//! The gradient method with the best fixed step, μ = 2/(L + α).
//!
//! Each step multiplies the A-norm error by at most (κ − 1)/(κ + 1).

use super::seams::{System, Vectors};
use super::status::Breakdown;
use super::tuned::{Interval, Scheme};

#[derive(Debug)]
pub(crate) struct FixedStep;

impl Scheme for FixedStep {
    fn direct(
        Interval { least, greatest }: Interval,
        _: usize,
        owed: f64,
        system: &mut System,
        v: &mut Vectors,
    ) -> Result<(f64, f64), Breakdown> {
        let mu = 2.0 / (greatest + least);
        system.advance(v, owed, 0.0); // x += μp, p = z
        system.curvature(&v.p, &mut v.q)?; // q = Az
        Ok((mu, mu))
    }
}
