//! Carrying vectors between the caller's system and the working one, as `matrix::Transform` does in
//! one process. Every vector here lies on the working rows, and every norm is over all ranks.

use super::comm::Comm;
use super::null_space::Floating;
use super::product::Product;
use crate::kernel::{Exec, Spread, vector};
use crate::matrix::Loaded;
use crate::matrix::fixed::{FixedRow, FixedRows};

pub(super) struct Transform {
    pub scale: f64,
    /// This rank's fixed rows, and its entries in the columns of any rank's.
    pub lone: FixedRows,
    pub penalty: FixedRows,
    /// Whether any rank has some.
    pub has_fixed: bool,
    pub has_penalty: bool,
    pub empty_rows: Vec<u32>,
    pub null: Floating,
}

impl Transform {
    fn fixed_rows(&self) -> impl Iterator<Item = &FixedRow> {
        self.lone.rows.iter().chain(&self.penalty.rows)
    }

    /// The penalty rows whose diagonal has the other sign in the working matrix.
    fn reversed_penalties(&self) -> impl Iterator<Item = &FixedRow> {
        self.penalty.opposed_to(self.scale)
    }

    pub fn changes_residual(&self) -> bool {
        self.has_fixed || self.null.components > 0
    }

    /// Forms c from b.
    pub fn load(&mut self, exec: Exec, w: &mut Product, b: &[f64], c: &mut [f64]) -> Loaded {
        let comm = w.halo.comm().clone();
        let of_b = comm.greatest(vector::max_abs(exec, b));
        let scale = if self.has_fixed {
            vector::copy(exec, c, b);
            self.fixed_rows().for_each(|fixed| c[fixed.row as usize] = 0.0);
            let b = w.with_ghosts(b);
            for entry in self.lone.couplings.iter().chain(&self.penalty.couplings) {
                c[entry.row as usize] -= entry.value * (b(entry.column) / entry.column_diagonal);
            }
            let of_c = comm.greatest(vector::max_abs(exec, c));
            let scale = vector::unit_scale(if of_c == 0.0 { of_b } else { of_c });
            vector::map(exec, c, move |c| scale * c);
            scale
        } else {
            let scale = vector::unit_scale(of_b);
            vector::update(exec, c, b, move |_, b| scale * b);
            scale
        };
        let (removed, unit) = (self.null.project_fully(exec, c), vector::unit_scale(of_b));
        let of_b =
            if self.changes_residual() { vector::scaled_squares(exec, b, unit) } else { 0.0 };
        let [net_source, working, of_b] =
            comm.sum([removed, vector::dot(exec, c, c), of_b]).map(f64::sqrt);
        let given = if self.changes_residual() { of_b * (scale / unit) } else { working };
        Loaded { scale, given, working, net_source }
    }

    /// out = the part of factor·b in the null space. `scratch` is overwritten.
    pub fn net_source(
        &mut self,
        exec: Exec,
        (factor, b): (f64, &[f64]),
        [scratch, out]: [&mut [f64]; 2],
    ) {
        vector::update(exec, out, b, move |_, b| factor * b);
        vector::copy(exec, scratch, out);
        self.null.project(exec, scratch);
        vector::axpy(exec, out, -1.0, scratch);
    }

    /// Forms y from the caller's first guess. `scratch` is overwritten.
    pub fn load_guess(
        &self,
        exec: Exec,
        (w, c): (&mut Product, &[f64]),
        (loaded, guess): (&Loaded, &[f64]),
        (y, scratch): (&mut [f64], &mut [f64]),
    ) {
        let factor = loaded.scale / self.scale;
        vector::update(exec, y, guess, move |_, x| factor * x);
        self.fixed_rows().for_each(|fixed| y[fixed.row as usize] = 0.0);
        // A penalty would magnify the least error of the guess, so its rows are solved afresh.
        if self.has_penalty {
            w.subtract_from(exec, c, y, scratch);
            for &FixedRow { row, diagonal } in &self.penalty.rows {
                y[row as usize] = scratch[row as usize] / (self.scale * diagonal).abs();
            }
        }
    }

    /// Forms x from y.
    pub fn store(&self, exec: Exec, b: &[f64], loaded: &Loaded, y: &[f64], x: &mut [f64]) {
        let factor = self.scale / loaded.scale;
        vector::update(exec, x, y, move |_, y| factor * y);
        self.lone.rows.iter().for_each(|fixed| x[fixed.row as usize] = 0.0);
        self.reversed_penalties().for_each(|fixed| x[fixed.row as usize] *= -1.0);
        for &FixedRow { row, diagonal } in self.fixed_rows() {
            x[row as usize] += b[row as usize] / diagonal;
        }
    }

    /// out = factor·Ax with the caller's A. `scratch` is overwritten.
    pub fn multiply(
        &self,
        exec: Exec,
        w: &mut Product,
        (factor, x): (f64, &[f64]),
        [scratch, out]: [&mut [f64]; 2],
    ) {
        let to_working = factor / self.scale;
        vector::update(exec, scratch, x, move |_, x| to_working * x);
        w.apply(exec, scratch, out);
        if self.has_fixed {
            let x = w.with_ghosts(x);
            for entry in &self.lone.couplings {
                out[entry.row as usize] += entry.value * x(entry.column) * factor;
            }
            for &FixedRow { row, diagonal } in &self.lone.rows {
                out[row as usize] = diagonal * x(row) * factor;
            }
            for &FixedRow { row, diagonal } in self.reversed_penalties() {
                out[row as usize] += 2.0 * (diagonal * x(row) * factor);
            }
        }
        self.empty_rows.iter().for_each(|&row| out[row as usize] = 0.0);
    }

    /// ‖b − Ax‖/‖b‖ from the caller's own b and x, with b projected off the null space if
    /// `projected`. The three vectors are overwritten.
    pub fn relative_residual(
        &mut self,
        exec: Exec,
        w: &mut Product,
        (b, x): (&[f64], &[f64]),
        projected: bool,
        [c, scratch, r]: [&mut [f64]; 3],
    ) -> f64 {
        let comm = w.halo.comm().clone();
        let unit = vector::unit_scale(comm.greatest(vector::max_abs(exec, b)));
        vector::update(exec, c, b, move |_, b| unit * b);
        if projected {
            self.null.project_fully(exec, c);
        }
        self.multiply(exec, w, (unit, x), [scratch, r]);
        vector::update(exec, r, c, |ax, c| c - ax);
        let residual = norm(exec, &comm, r);
        if residual == 0.0 { 0.0 } else { residual / norm(exec, &comm, c) }
    }
}

/// ‖v‖₂ over all ranks, free of overflow and underflow.
fn norm(exec: Exec, comm: &Comm, v: &[f64]) -> f64 {
    let unit = vector::unit_scale(comm.greatest(vector::max_abs(exec, v)));
    comm.sum([vector::scaled_squares(exec, v, unit)])[0].sqrt() / unit
}
