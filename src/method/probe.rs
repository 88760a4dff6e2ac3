//! Lanczos for the ends of the spectrum of M⁻¹A, run as CG without an iterate.
//!
//! Ritz values approach the ends from inside, and can rest for a while before they move again. So
//! the test for stopping looks from outside: it rules out any eigenvalue beyond a given point on
//! whose eigenvector the first vector had a fair weight.

use super::lanczos::Tridiagonal;
use super::seams::{System, Vectors};
use super::status::Breakdown;
use crate::kernel::random::Random;
use crate::kernel::vector;

/// A fair weight is this share of the mean or more. A random vector has less on a given eigenvector
/// about once in a thousand times.
const FAIR_WEIGHT: f64 = 1e-6;

const SEED: u64 = 0x5eed;

#[derive(Debug)]
pub(crate) struct Probe {
    lanczos: Tridiagonal,
    /// What the last run had found when it ended, whether or not it broke down.
    pub last_ends: Option<(f64, f64)>,
}

/// What the steps so far show.
pub(crate) struct Findings<'a> {
    /// The extreme Ritz values.
    pub least: f64,
    pub greatest: f64,
    lanczos: &'a Tridiagonal,
    /// The β of the step that would come next.
    beta: f64,
    unknowns: f64,
}

impl Findings<'_> {
    pub fn ends(&self) -> (f64, f64) {
        (self.least, self.greatest)
    }

    /// Whether no eigenvalue lies at or beyond `point`, which is outside the Ritz values.
    pub fn excludes(&self, point: f64) -> bool {
        self.lanczos.weighs_less(point, self.beta, FAIR_WEIGHT / self.unknowns)
    }
}

impl Probe {
    pub fn new(most_steps: usize) -> Self {
        Self { lanczos: Tridiagonal::new(most_steps), last_ends: None }
    }

    /// Writes the usual first vector, from `first_row` on.
    pub fn randomise(r: &mut [f64], first_row: u64) {
        let mut random = Random::new(SEED).skip(first_row);
        r.fill_with(|| random.signed());
    }

    /// Starts from r, and goes on until `is_enough`, the most steps, or a step after which it
    /// `must_stop`. Overwrites r, p and q.
    pub fn run_until(
        &mut self,
        system: &mut System,
        v: &mut Vectors,
        is_enough: &dyn Fn(&Findings) -> bool,
        must_stop: &mut dyn FnMut() -> bool,
    ) -> Result<Findings<'_>, Breakdown> {
        self.lanczos.clear();
        let unknowns = system.total(v.r.len() as f64);
        let beta = self.iterate(system, v, unknowns, is_enough, must_stop);
        self.last_ends = self.lanczos.ritz().map(|ritz| (ritz.least, ritz.greatest));
        self.findings(beta?, unknowns).ok_or(Breakdown::Curvature)
    }

    /// Returns the β of the next step.
    fn iterate(
        &mut self,
        system: &mut System,
        v: &mut Vectors,
        unknowns: f64,
        is_enough: &dyn Fn(&Findings) -> bool,
        must_stop: &mut dyn FnMut() -> bool,
    ) -> Result<f64, Breakdown> {
        vector::fill(system.exec, &mut v.p, 0.0);
        let (mut steps, mut look_at, mut last_rz) = (0, 1, f64::INFINITY);
        loop {
            // Each r is brought to unit size, since its fall would end in underflow.
            system.project(&mut v.r);
            let size = system.total(vector::dot(system.exec, &v.r, &v.r)).sqrt();
            if size == 0.0 {
                return Ok(0.0);
            }
            let unit = vector::unit_scale(size);
            vector::map(system.exec, &mut v.r, move |r| unit * r);
            system.replaced_residual(unit * size);

            let rz = system.precondition(&v.r)?;
            let beta = rz / last_rz / (unit * unit);
            if steps > 0 && must_stop() {
                return Ok(beta);
            }
            if steps >= look_at || self.lanczos.is_full() {
                let found = self.findings(beta, unknowns);
                if self.lanczos.is_full() || found.is_some_and(|found| is_enough(&found)) {
                    return Ok(beta);
                }
                look_at = steps + 1 + steps / 16;
            }
            system.advance(v, 0.0, beta * unit);
            let alpha = rz / system.curvature(&v.p, &mut v.q)?;
            self.lanczos.push(alpha, beta, rz);
            vector::axpy(system.exec, &mut v.r, -alpha, &v.q);
            (steps, last_rz) = (steps + 1, rz);
        }
    }

    fn findings(&self, beta: f64, unknowns: f64) -> Option<Findings<'_>> {
        let (lanczos, ritz) = (&self.lanczos, self.lanczos.ritz()?);
        Some(Findings { least: ritz.least, greatest: ritz.greatest, lanczos, beta, unknowns })
    }
}
