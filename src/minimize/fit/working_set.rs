//! The columns on which a LASSO works while it holds the others at zero.

use std::ops::Range;

use super::design::Design;
use super::iterate::Iterate;
use super::secant::proximal_step;
use super::task::Task;
use crate::error::Error;
use crate::kernel::memory;

/// A set with more than this share of the columns saves less than its copy costs.
const GREATEST_SHARE: f64 = 0.65;

/// The standard deviations by which a column must be short of entering, to be left out.
const MARGIN: f64 = 4.0;

/// A low guess at the steps that will run on a set.
const LATER_STEPS: usize = 6;

/// The share of the columns in the first of the growing sets.
const FIRST_SHARE: f64 = 1.0 / 64.0;

/// A set that leaves out violated conditions is solved until its own have fallen by this factor.
const ROUGH_FALL: f64 = 0.1;

pub(super) struct WorkingSet {
    /// In rising order. They include each column at which x is not zero.
    pub columns: Vec<u32>,
    /// The optimality at which to stop early, or 0 if the set may well hold the solution.
    pub rough_optimality: f64,
}

/// How far column j is from entering, for columns of unit length; negative if it should enter.
#[inline(always)]
fn slack(a: &Design, lambda: f64, here: &Iterate, j: usize) -> f64 {
    let scale = a.scales[j];
    let outside = if scale > 0.0 { (lambda - here.c[j].abs()) * scale } else { f64::INFINITY };
    if here.x[j] == 0.0 { outside } else { f64::NEG_INFINITY }
}

fn count_within(task: &Task, lambda: f64, here: &Iterate, margin: f64) -> usize {
    let a = task.a;
    let count = |rows: Range<usize>, ()| {
        rows.map(|j| usize::from(slack(a, lambda, here, j) <= margin)).sum::<usize>() as f64
    };
    task.exec.pass(here.x.len(), (), count) as usize
}

impl WorkingSet {
    /// The columns that may yet enter, if they are few enough. A step d changes aⱼᵀr by about
    /// ‖d‖/√m where columns are unrelated, and what remains to go is about one proximal step.
    pub fn likely(task: &Task, lambda: f64, here: &Iterate) -> Result<Option<Self>, Error> {
        let (a, n) = (task.a, here.x.len());
        let step = |j: usize| proximal_step(here.x[j], here.c[j], lambda, a.scales[j]) - here.x[j];
        let squares = task
            .exec
            .pass(n, (), |rows, ()| rows.map(|j| (step(j) * a.norms[j]).powi(2)).sum::<f64>());
        let margin = MARGIN * (squares / a.shape().0 as f64).sqrt();
        // A step on the whole narrows the margin, and so makes every later step cheaper.
        let [certain, all] = [0.0, margin].map(|margin| count_within(task, lambda, here, margin));
        let is_worth_waiting = LATER_STEPS * all.saturating_sub(certain) > n - all;
        if is_worth_waiting { Ok(None) } else { Self::within(task, lambda, here, margin) }
    }

    /// The support and the columns nearest to entering: twice the support in all, and more than
    /// `last_size`, if that is few enough.
    pub fn most_violated(
        task: &Task,
        lambda: f64,
        here: &Iterate,
        last_size: usize,
    ) -> Result<Option<Self>, Error> {
        let (n, support) = (here.x.len(), here.x.iter().filter(|&&x| x != 0.0).count());
        let first = (FIRST_SHARE * n as f64) as usize;
        let size = (2 * support).max(last_size + last_size / 4 + 1).max(first);
        if size as f64 > GREATEST_SHARE * n as f64 {
            return Ok(None);
        }
        let mut slacks = memory::collect((0..n).map(|j| slack(task.a, lambda, here, j)))?;
        let margin = *slacks.select_nth_unstable_by(size - 1, f64::total_cmp).1;
        let rough_optimality =
            if margin < 0.0 { ROUGH_FALL * here.figures(task, lambda).optimality } else { 0.0 };
        let set = Self::within(task, lambda, here, margin)?;
        Ok(set.map(|set| Self { rough_optimality, ..set }))
    }

    fn within(
        task: &Task,
        lambda: f64,
        here: &Iterate,
        margin: f64,
    ) -> Result<Option<Self>, Error> {
        let (a, n) = (task.a, here.x.len());
        let is_inside = |&j: &usize| slack(a, lambda, here, j) <= margin;
        let count = count_within(task, lambda, here, margin);
        // Figures that have overflowed choose nothing.
        let is_sound = margin.is_finite() && here.misfit.is_finite();
        if !is_sound || count == 0 || count as f64 > GREATEST_SHARE * n as f64 {
            return Ok(None);
        }
        let mut columns = memory::with_capacity(count)?;
        columns.extend((0..n).filter(is_inside).map(|j| j as u32));
        Ok(Some(Self { columns, rough_optimality: 0.0 }))
    }
}
