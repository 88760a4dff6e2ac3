//! The working matrix as a method sees it: with its null space, and with sums over all ranks.

use std::cell::Cell;

use crate::kernel::Exec;
use crate::kernel::vector::{self, Lazy};
use crate::matrix::action::{Action, Diagonal};
use crate::matrix::null_space::NullSpace;
use crate::method::Operator;
use crate::team::Team;
use crate::team::partition::Partition;

/// An observer's wish to stop. It travels with the next sum, so that all ranks stop at the same
/// step without a reduction of their own.
#[derive(Default)]
pub(super) struct Stop {
    pub is_wanted: Cell<bool>,
    pub is_agreed: Cell<bool>,
}

/// Where the null space is inexact, products and directions are projected off it. The sums that
/// this takes travel with those of the method, so that a step still has two reductions.
pub(super) struct WorkingOperator<'a, C> {
    team: C,
    first_row: u64,
    matrix: &'a mut dyn Action,
    null: &'a mut NullSpace<C>,
    stop: &'a Stop,
    diagonal: Option<Diagonal<'a>>,
    /// The values of one reduction, and the sums of the last z on the shared components.
    terms: Vec<f64>,
    sums_of_z: Vec<f64>,
}

impl<'a, C: Team> WorkingOperator<'a, C> {
    pub fn new(
        rows: &Partition<C>,
        matrix: &'a mut dyn Action,
        null: &'a mut NullSpace<C>,
        stop: &'a Stop,
    ) -> Self {
        let (team, first_row) = (rows.team.clone(), rows.own().start);
        Self {
            team,
            first_row,
            matrix,
            null,
            stop,
            diagonal: None,
            terms: vec![],
            sums_of_z: vec![],
        }
    }

    /// Lets a method tell a null vector by comparing A with this diagonal.
    pub fn with_diagonal(self, diagonal: Option<Diagonal<'a>>) -> Self {
        Self { diagonal, ..self }
    }

    /// Whether projecting takes sums over several ranks.
    fn projects_together(&self) -> bool {
        self.null.is_inexact() && self.null.shared() > 0
    }

    /// Adds up two values. If `rider` is given, `terms` ends as its sums on the shared components.
    fn reduce(&mut self, exec: Exec, own: [f64; 2], rider: Option<Lazy>) -> [f64; 2] {
        if !C::SENDS_MESSAGES {
            return own;
        }
        self.terms.clear();
        self.terms.extend(rider.map_or(&[][..], |v| self.null.shared_sums(exec, v)));
        let riders = self.terms.len();
        self.terms.extend([own[0], own[1], self.stop.is_wanted.get().into()]);
        self.team.add_up(&mut self.terms);
        let [first, second, stops] = std::array::from_fn(|k| self.terms[riders + k]);
        self.terms.truncate(riders);
        self.stop.is_agreed.set(stops > 0.0);
        [first, second]
    }
}

impl<C: Team> Operator for WorkingOperator<'_, C> {
    fn apply(&mut self, exec: Exec, p: &[f64], q: &mut [f64]) -> f64 {
        if self.projects_together() {
            // p is projected already, so projecting q leaves pᵀq as it is.
            let own = self.matrix.multiply_dot(exec, p, q);
            let [curvature, _] = self.reduce(exec, [own, 0.0], Some(Lazy::Scaled(1.0, q)));
            self.null.project_given(exec, q, &self.terms);
            return curvature;
        }
        let own = if self.null.is_inexact() {
            self.matrix.multiply(exec, p, q);
            self.null.project(exec, q);
            vector::dot(exec, p, q)
        } else {
            self.matrix.multiply_dot(exec, p, q)
        };
        self.reduce(exec, [own, 0.0], None)[0]
    }

    fn residual(&mut self, exec: Exec, b: &[f64], x: &[f64], r: &mut [f64]) -> f64 {
        self.matrix.residual(exec, b, x, r);
        self.null.project(exec, r);
        self.reduce(exec, [vector::dot(exec, r, r), 0.0], None)[0]
    }

    fn project(&mut self, exec: Exec, v: &mut [f64]) {
        self.null.project(exec, v);
    }

    /// In p = z + βp the old p sums to zero, so the new one has the sums of z.
    fn confine(&mut self, exec: Exec, p: &mut [f64]) {
        if self.null.is_inexact() {
            self.null.project_given(exec, p, &self.sums_of_z);
        }
    }

    fn total(&mut self, exec: Exec, own: [f64; 2], z: Option<Lazy>) -> [f64; 2] {
        let z = z.filter(|_| self.projects_together());
        let totals = self.reduce(exec, own, z);
        if z.is_some() {
            std::mem::swap(&mut self.terms, &mut self.sums_of_z);
        }
        totals
    }

    fn diagonal_norms(&mut self, exec: Exec, p: &[f64], q: &[f64]) -> Option<[f64; 2]> {
        let diagonal = self.diagonal?;
        let own = [
            diagonal.squares(exec, p, |p, d| p * p * d),
            diagonal.squares(exec, q, |q, d| q * q / d),
        ];
        Some(self.team.sum(own))
    }

    fn first_row(&self) -> Option<u64> {
        C::SENDS_MESSAGES.then_some(self.first_row)
    }
}
