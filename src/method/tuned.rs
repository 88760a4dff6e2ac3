//! What the methods with constant coefficients share: an interval that holds the spectrum of M⁻¹A,
//! given or estimated, and a guard that corrects an estimate before it can make them diverge.

use std::marker::PhantomData;
use std::mem::take;
use std::ops::ControlFlow;

use super::lanczos::Ritz;
use super::probe::{Findings, Probe};
use super::seams::{Iteration, System, Vectors};
use super::status::Breakdown;
use crate::kernel::{Exec, vector};

/// Ritz values lie inside the spectrum, so each is moved outwards by this factor.
const ABOVE: f64 = 1.02;
const BELOW: f64 = 0.95;

/// An α that is too high only slows a method, so it need be certain only to this factor.
const ROUGHLY: f64 = 0.5;

/// Enough steps to settle L on any spectrum, however low the limit on iterations.
const FEWEST_PROBES: usize = 200;

/// From α to L.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub least: f64,
    pub greatest: f64,
}

impl Interval {
    /// (√κ − 1)/(√κ + 1).
    pub fn gamma(self) -> f64 {
        let (low, high) = (self.least.sqrt(), self.greatest.sqrt());
        (high - low) / (high + low)
    }
}

/// The part in which such methods differ.
pub(crate) trait Scheme: Send {
    /// With z prepared, `steps` taken, and x still `owed` a multiple of p: forms the next direction,
    /// and A times it in q. Returns the length of the step, and the multiple of p then owed to x.
    fn direct(
        spectrum: Interval,
        steps: usize,
        owed: f64,
        system: &mut System,
        v: &mut Vectors,
    ) -> Result<(f64, f64), Breakdown>;
}

#[derive(Debug)]
pub(crate) struct Tuned<S> {
    /// The caller's interval, in the caller's units.
    given: Option<Interval>,
    /// The interval in use. An estimate is kept from one solve to the next.
    spectrum: Option<Interval>,
    probe: Probe,
    /// Steps since the last restart, rᵀz at that restart, and rᵀz before the last step.
    steps: usize,
    first_rz: f64,
    last_rz: f64,
    owed: f64,
    scheme: PhantomData<S>,
}

impl<S: Scheme> Tuned<S> {
    pub fn new(given: Option<Interval>, max_iterations: usize) -> Self {
        let probe = Probe::new(if given.is_some() { 0 } else { max_iterations.max(FEWEST_PROBES) });
        let (steps, first_rz, last_rz, owed) = (0, 0.0, 0.0, 0.0);
        Self { given, spectrum: given, probe, steps, first_rz, last_rz, owed, scheme: PhantomData }
    }

    /// Widens the interval to what Lanczos finds from the vector in r, then starts afresh from x.
    fn estimate(
        &mut self,
        system: &mut System,
        v: &mut Vectors,
        must_stop: &mut dyn FnMut() -> bool,
    ) -> Result<Interval, Breakdown> {
        self.settle(system.exec, v);
        let is_enough = |found: &Findings| {
            found.excludes(ABOVE * found.greatest) && found.excludes(ROUGHLY * found.least)
        };
        let found =
            self.probe.run_until(system, v, &is_enough, must_stop).map(|found| found.ends());
        let residual = system.true_residual(&v.b, &v.x, &mut v.r);
        system.replaced_residual(residual);
        vector::fill(system.exec, &mut v.p, 0.0);
        let (least, greatest) = found?;
        let old = self.spectrum.unwrap_or(Interval { least, greatest });
        let least = old.least.min(BELOW * least);
        self.restart();
        Ok(*self.spectrum.insert(Interval { least, greatest: ABOVE * old.greatest.max(greatest) }))
    }

    /// Whether rᵀz has grown beyond what any eigenvalue in (0, L] allows any of the schemes.
    fn has_escaped(&self, spectrum: Interval, rz: f64) -> bool {
        let steps = self.steps as f64;
        let has_grown = self.given.is_none() && self.steps > 0 && rz > 4.0 * self.first_rz;
        has_grown
            && (rz / self.first_rz).sqrt()
                > 2.0 * (1.0 + 2.0 * steps) * spectrum.gamma().powf(steps)
    }
}

impl<S: Scheme> Iteration for Tuned<S> {
    fn prepare(
        &mut self,
        system: &mut System,
        v: &mut Vectors,
        poll: &mut dyn FnMut() -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>, Breakdown> {
        let mut flow = ControlFlow::Continue(());
        if self.spectrum.is_none() {
            Probe::randomise(&mut v.r, system.first_row());
            self.estimate(system, v, &mut || {
                flow = poll();
                flow.is_break()
            })?;
        }
        // An estimate that was cut short must not serve a later solve.
        self.spectrum.take_if(|_| flow.is_break());
        Ok(flow)
    }

    fn step(&mut self, system: &mut System, v: &mut Vectors) -> Result<f64, Breakdown> {
        let mut spectrum = self.spectrum.expect("`prepare` comes before each step");
        let mut rz = system.precondition(&v.r)?; // z = M⁻¹r
        if self.has_escaped(spectrum, rz) {
            // By now r is mostly the eigenvector that the estimate missed.
            spectrum = self.estimate(system, v, &mut || false)?;
            rz = system.precondition(&v.r)?;
        }
        if self.steps == 0 {
            self.first_rz = rz;
        }
        let (length, owed) = S::direct(spectrum, self.steps, take(&mut self.owed), system, v)?;
        (self.steps, self.last_rz, self.owed) = (self.steps + 1, rz, owed);
        Ok(system.subtract(&mut v.r, length, &v.q)) // r −= length·q
    }

    fn settle(&mut self, exec: Exec, v: &mut Vectors) {
        if self.owed != 0.0 {
            vector::axpy(exec, &mut v.x, take(&mut self.owed), &v.p);
        }
    }

    fn restart(&mut self) {
        (self.steps, self.owed) = (0, 0.0);
    }

    fn reset(&mut self) {
        self.last_rz = 0.0;
        self.restart();
    }

    fn retune(&mut self, scale: f64) {
        self.spectrum = self.given.map(|Interval { least, greatest }| Interval {
            least: scale * least,
            greatest: scale * greatest,
        });
    }

    fn ritz(&mut self) -> Option<Ritz> {
        let used = self.spectrum.filter(|_| self.given.is_none() && self.last_rz > 0.0)?;
        let (least, greatest) = (used.least / BELOW, used.greatest / ABOVE);
        Some(Ritz { least, greatest, last_rz: self.last_rz })
    }
}
