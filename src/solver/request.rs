//! The caller's side of a solve: b, x and the observer.

use std::ops::ControlFlow;

use super::operator::Stop;
use crate::kernel::Exec;
use crate::kernel::float_environment::with_callers_environment;
use crate::matrix::transform::{Loaded, Transform};
use crate::method::Watch;
use crate::observer::{Observer, Progress};
use crate::team::Team;

/// What the caller gives to a solve.
pub(crate) struct Request<'a> {
    pub b: &'a [f64],
    pub x: &'a mut [f64],
    /// Whether x holds a first guess.
    pub from_x: bool,
    pub observer: &'a mut dyn Observer,
}

/// Shows the caller's observer the run in the caller's units and numbering.
pub(super) struct Relay<'a, 'b, C> {
    pub request: &'a mut Request<'b>,
    pub transform: &'a mut Transform<C>,
    pub loaded: &'a Loaded,
    pub reference: f64,
    pub wants_iterate: bool,
    pub stop: &'a Stop,
}

impl<C: Team> Relay<'_, '_, C> {
    /// One process stops at once. Ranks stop once a sum has carried the wish to all of them.
    fn decide(&self, wish: ControlFlow<()>) -> ControlFlow<()> {
        let Stop { is_wanted, is_agreed } = self.stop;
        is_wanted.set(is_wanted.get() || wish.is_break());
        let stops = if self.transform.team().is_alone() { is_wanted } else { is_agreed };
        if stops.get() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

impl<C: Team> Watch for Relay<'_, '_, C> {
    fn wants_iterate(&self) -> bool {
        self.wants_iterate
    }

    fn estimating(&mut self) -> ControlFlow<()> {
        let wish = with_callers_environment(|| self.request.observer.estimating());
        self.decide(wish)
    }

    fn observe(&mut self, exec: Exec, step: usize, residual: f64, y: &[f64]) -> ControlFlow<()> {
        let Request { b, x, observer, .. } = self.request;
        let iterate = self.wants_iterate.then(|| {
            self.transform.store(exec, b, self.loaded, y, x);
            &**x
        });
        let progress = Progress::scaled(step, residual, self.loaded.scale, self.reference, iterate);
        let wish = with_callers_environment(|| observer.observe(&progress));
        self.decide(wish)
    }
}
