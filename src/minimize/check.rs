//! Compares a gradient with differences of the values.

use std::fmt;
use std::ops::Range;

use super::problem::Objective;
use crate::error::{Error, check_vector};
use crate::kernel::float_environment::{FloatGuard, with_callers_environment};
use crate::kernel::random::Random;
use crate::kernel::{Exec, memory, vector};

/// The entries are tested in this many groups, and then the worst group in the same way.
const GROUPS: usize = 32;

/// The relative error that passes, beyond the uncertainty of the differences.
const TOLERANCE: f64 = 1e-6;

/// An entry of a gradient that disagrees with the values.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mismatch {
    /// Which entry, from 0.
    pub index: usize,
    /// What the objective wrote there; NaN if it wrote nothing.
    pub given: f64,
    /// The derivative by central differences.
    pub estimated: f64,
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { index, given, estimated } = self;
        write!(f, "gradient[{index}] is {given:e}, but differences of the value give {estimated:e}")
    }
}

/// Returns an entry of the gradient at x that is wrong, if it finds one.
///
/// It bisects with random directions, so a million unknowns take some 500 evaluations. Choose an x
/// without symmetry, where J is smooth. It is an error if J is not finite around x.
///
/// ```
/// let mut wrong = |x: &[f64], gradient: &mut [f64]| {
///     gradient.copy_from_slice(&[2.0 * x[0], x[1].sin()]);
///     x[0] * x[0] + x[1].cos()
/// };
/// let mismatch = sqrtk::minimize::check_gradient(&mut wrong, &[0.3, 0.7])?;
/// assert_eq!(mismatch.map(|mismatch| mismatch.index), Some(1));
/// # Ok::<(), sqrtk::Error>(())
/// ```
pub fn check_gradient(objective: &mut dyn Objective, x: &[f64]) -> Result<Option<Mismatch>, Error> {
    let _environment = FloatGuard::hold();
    check_vector("x", x, x.len())?;
    let mut gradient = memory::filled(f64::NAN, x.len())?;
    let value = with_callers_environment(|| objective.evaluate(x, &mut gradient));
    let typical = vector::norm(Exec::serial(), x) / (x.len() as f64).sqrt();
    let mut random = Random::new(0);
    let nudge = |x: &f64| {
        let (size, share) = (x.abs().max(typical), random.signed());
        1e-4 * if size > 0.0 { size } else { 1.0 } * (share + 0.5_f64.copysign(share))
    };
    let (nudges, moved) =
        (memory::collect(x.iter().map(nudge))?, memory::collect(x.iter().copied())?);
    let scratch = memory::zeroed(x.len())?;
    let mut checker = Checker { objective, x, value, gradient, nudges, moved, scratch };

    let mut suspects = 0..x.len();
    while !suspects.is_empty() {
        let size = suspects.len().div_ceil(GROUPS);
        let groups = suspects.clone().step_by(size).map(|i| i..suspects.end.min(i + size));
        let tests = groups.map(|group| checker.test(group)).collect::<Result<Vec<_>, _>>()?;
        let Some(worst) = tests.into_iter().max_by(|a, b| a.excess.total_cmp(&b.excess)) else {
            break;
        };
        if worst.group.len() == 1 {
            let index = worst.group.start;
            let (given, estimated) =
                (checker.gradient[index], worst.change / checker.nudges[index]);
            return Ok((worst.excess > 1.0).then_some(Mismatch { index, given, estimated }));
        }
        suspects = worst.group;
    }
    Ok(None)
}

struct Checker<'a> {
    objective: &'a mut dyn Objective,
    x: &'a [f64],
    value: f64,
    gradient: Vec<f64>,
    nudges: Vec<f64>,
    moved: Vec<f64>,
    scratch: Vec<f64>,
}

struct Test {
    group: Range<usize>,
    /// The derivative of J along the group's nudges, by differences.
    change: f64,
    /// Its disagreement with the gradient, over what is allowed.
    excess: f64,
}

impl Checker<'_> {
    fn test(&mut self, group: Range<usize>) -> Result<Test, Error> {
        // Shorter steps are for an x close to the edge of the domain.
        for h in [1.0, 1e-2, 1e-4, 1e-6] {
            let values = [-h, -0.5 * h, 0.5 * h, h].map(|t| self.value_at(group.clone(), t));
            if values.iter().all(|value| (value - self.value).is_finite()) {
                return Ok(self.compare(group, h, values));
            }
        }
        Err(Error::InvalidOption("the objective is not finite around x; choose another x".into()))
    }

    fn value_at(&mut self, group: Range<usize>, t: f64) -> f64 {
        group.clone().for_each(|i| self.moved[i] = self.x[i] + t * self.nudges[i]);
        let value =
            with_callers_environment(|| self.objective.evaluate(&self.moved, &mut self.scratch));
        self.moved[group.clone()].copy_from_slice(&self.x[group]);
        value
    }

    fn compare(&self, group: Range<usize>, h: f64, values: [f64; 4]) -> Test {
        let (wide, narrow) = ((values[3] - values[0]) / (2.0 * h), (values[2] - values[1]) / h);
        let change = narrow + (narrow - wide) / 3.0;
        let terms = || group.clone().map(|i| self.gradient[i] * self.nudges[i]);
        let size = terms().fold(0.0, f64::hypot);
        // The curvature stands in for the size of the terms of a J that cancels to nothing.
        let curvature = (values[0] - self.value + (values[3] - self.value)).abs();
        let rounding = (8.0 + (self.x.len() as f64).sqrt()) * f64::EPSILON * self.value.abs();
        let allowed =
            TOLERANCE * size + 4.0 * (narrow - wide).abs() + (rounding + 1e-4 * curvature) / h;
        let excess = super::report::ratio((change - terms().sum::<f64>()).abs(), allowed);
        Test { group, change, excess: if excess.is_nan() { f64::INFINITY } else { excess } }
    }
}
