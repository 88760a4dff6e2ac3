//! What least squares and the LASSO share while they run: the data, the tolerances and the observer.

use super::design::Design;
use crate::error::Error;
use crate::kernel::{Exec, memory, vector};
use crate::minimize::passes::total;
use crate::minimize::report::Status;
use crate::observer::{Observer, Progress};

/// The tolerances of a fit, and the most steps.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stopping {
    pub rtol: f64,
    pub atol: f64,
    pub limit: usize,
}

/// One fit in progress, in scaled units.
pub(super) struct Task<'a> {
    pub exec: Exec,
    pub a: &'a Design<'a>,
    pub b: Vec<f64>,
    pub b_norm: f64,
    pub unit: f64,
    pub rtol: f64,
    /// In the caller's units.
    pub atol: f64,
    pub iterations: usize,
    pub limit: usize,
    pub observer: &'a mut dyn Observer,
    /// The observer has asked to stop, and is not asked again.
    pub is_interrupted: bool,
    /// A part of a LASSO may end as soon as its optimality is below this.
    pub rough_optimality: f64,
    /// For a part of a fit, the caller's number of each column.
    columns: Option<&'a [u32]>,
    shown: Vec<f64>,
}

impl<'a> Task<'a> {
    pub fn new(
        exec: Exec,
        a: &'a Design,
        given: &[f64],
        stopping: Stopping,
        observer: &'a mut dyn Observer,
    ) -> Result<Self, Error> {
        let unit = vector::unit_scale(vector::max_abs(exec, given));
        let mut b = memory::zeroed(given.len())?;
        vector::update(exec, &mut b, given, |_, b| unit * b);
        let shown = memory::zeroed(if observer.wants_iterate() { a.shape().1 } else { 0 })?;
        let b_norm = vector::norm(exec, &b);
        let Stopping { rtol, atol, limit } = stopping;
        Ok(Self {
            exec,
            a,
            b,
            b_norm,
            unit,
            rtol,
            atol,
            iterations: 0,
            limit,
            observer,
            is_interrupted: false,
            rough_optimality: 0.0,
            columns: None,
            shown,
        })
    }

    /// The fit of some `columns` alone, which [`Design::restricted`] has turned into `a` and `b`.
    pub fn restricted<'p>(
        &'p mut self,
        a: &'p Design,
        b: Vec<f64>,
        columns: &'p [u32],
    ) -> Result<Task<'p>, Error> {
        let shown = memory::zeroed(self.shown.len())?;
        Ok(Task { a, b, observer: &mut *self.observer, columns: Some(columns), shown, ..*self })
    }

    /// Shows a step to the observer, with `residual` in the caller's units. Returns why the run
    /// must end here, if it must.
    pub fn show(&mut self, residual: f64, relative_residual: f64, y: &[f64]) -> Option<Status> {
        let unit = self.unit;
        match self.columns.filter(|_| !self.shown.is_empty()) {
            Some(columns) => {
                columns.iter().zip(y).for_each(|(&j, y)| self.shown[j as usize] = y / unit);
            }
            None => vector::update(self.exec, &mut self.shown, y, |_, y| y / unit),
        }
        let iterate = self.observer.wants_iterate().then_some(&self.shown[..]);
        let progress = Progress {
            iteration: self.iterations,
            residual,
            relative_residual,
            iterate,
            column: 0,
        };
        self.is_interrupted = self.is_interrupted || self.observer.observe(&progress).is_break();
        if self.is_interrupted {
            return Some(Status::Interrupted);
        }
        (self.iterations >= self.limit).then_some(Status::MaxIterations)
    }

    /// Makes y what the caller will get, which differs only outside the range of normal numbers.
    pub fn round(&self, y: &mut [f64]) {
        let unit = self.unit;
        vector::map(self.exec, y, |y| y / unit * unit);
    }

    /// Starts from zero in place of a guess so wild that rounding in it would swamp b.
    pub fn tame(&self, y: &mut [f64]) {
        let size = total(self.exec, (y, &self.a.norms), |y, n| (y * n).powi(2));
        if size.sqrt() > 1e15 * self.b_norm || size.is_nan() {
            vector::fill(self.exec, y, 0.0);
        }
    }
}
