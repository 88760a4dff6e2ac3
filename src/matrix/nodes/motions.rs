//! The motions of a rigid body, from the coordinates of its nodes.

use super::evidence::{self, convinces, samples};
use super::search::Labels;
use crate::error::Error;
use crate::kernel::block::dense::MOST;
use crate::team::Team;
use crate::team::rows::Rows;

const SAMPLES: usize = 64;

/// A rotation fits a row if the force that it leaves is below this share of its terms.
const FITS: f64 = 0.01;

/// A body in `dimensions` whose nodes have `size` unknowns: first the displacements, and then
/// either the rotations about the same axes, or unknowns that no rigid motion changes.
#[derive(Clone, Copy)]
pub(super) struct Body {
    dimensions: usize,
    size: usize,
    centre: [f64; 3],
    /// One over the body's extent.
    scale: f64,
}

impl Body {
    /// The kind of body whose rotations the matrix annihilates, if any. `points` has each row's.
    pub fn matching<C: Team>(
        a: &Rows<C>,
        labels: &Labels,
        points: &[[f64; 3]],
    ) -> Result<Option<Self>, Error> {
        let (team, size) = (a.team(), labels.size);
        team.checkpoint()?;
        let (mut centre, mut extent) = ([0.0; 3], 0.0_f64);
        for (axis, centre) in centre.iter_mut().enumerate() {
            let halves = || points.iter().map(|point| point[axis] / 2.0);
            let low = team.least(halves().fold(f64::INFINITY, f64::min));
            let high = team.greatest(halves().fold(f64::NEG_INFINITY, f64::max));
            (*centre, extent) = (low + high, extent.max(high - low));
        }
        if !extent.is_normal() {
            return Ok(None);
        }
        let ghosts = (a.halo.pull(|i| labels.of_row[i])?, a.halo.pull(|i| points[i])?);
        let unknown = |j: usize| {
            let (label, point) = match j.checked_sub(points.len()) {
                Some(k) => (ghosts.0[k], ghosts.1[k]),
                None => (labels.of_row[j], points[j]),
            };
            ((label % size as u64) as usize, point)
        };
        for dimensions in [3, 2].into_iter().filter(|&dimensions| dimensions <= size) {
            let body = Self { dimensions, size, centre, scale: extent.recip() };
            let fits = |i: usize| {
                // About the row's own point, so that a mass or a spring there changes nothing.
                let local = Self { centre: points[i], ..body };
                let (mut forces, mut terms) = ([0.0; MOST], 0.0);
                for (j, value) in a.local.entries(i) {
                    let (component, point) = unknown(j);
                    let motions = local.motions(component, point);
                    for k in body.rotations() {
                        forces[k] += value * motions[k];
                        terms += (value * motions[k]).abs();
                    }
                }
                Some(forces.iter().map(|force| force.abs()).sum::<f64>() < FITS * terms)
            };
            if body.count() <= MOST
                && convinces(team.count(evidence::tally(samples(&a.local, SAMPLES).map(fits)))?)
            {
                return Ok(Some(body));
            }
        }
        Ok(None)
    }

    /// Which of the motions are rotations.
    fn rotations(self) -> std::ops::Range<usize> {
        let axes = if self.dimensions == 2 { 1 } else { 3 };
        let first = if self.size == self.dimensions + axes { self.dimensions } else { self.size };
        first..first + axes
    }

    /// Whether a node has unknowns that no rigid motion changes.
    pub fn has_further_unknowns(self) -> bool {
        self.rotations().start > self.dimensions
    }

    pub fn count(self) -> usize {
        self.rotations().end
    }

    /// The value of each motion at one unknown.
    #[inline]
    pub fn motions(self, component: usize, point: [f64; 3]) -> [f64; MOST] {
        let (mut motions, first) = ([0.0; MOST], self.rotations().start);
        let arm = |axis: usize| (point[axis] - self.centre[axis]) * self.scale;
        motions[component] = if component < first { 1.0 } else { self.scale };
        match (self.dimensions, component) {
            (2, 0) => motions[first] = -arm(1),
            (2, 1) => motions[first] = arm(0),
            (3, 0..3) => {
                let (next, last) = ((component + 1) % 3, (component + 2) % 3);
                (motions[first + next], motions[first + last]) = (arm(last), -arm(next));
            }
            _ => {}
        }
        motions
    }
}
