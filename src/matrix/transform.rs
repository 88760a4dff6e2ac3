//! Carrying vectors between the caller's system Ax = b and the working system Wy = c.
//!
//! W is `scale`·A, renumbered and with its lone rows cut loose. With g the values of the fixed
//! rows, c is b − Ag without its part in the null space, scaled to unit size, and x is g plus y
//! scaled back.

use std::sync::Arc;

use super::fixed::{FixedRow, FixedRows};
use super::null_space::NullSpace;
use super::ordering::Order;
use crate::kernel::{Exec, Layout, vector};

/// All that the analysis adjusted. Fixed and empty rows are in the caller's numbering, and the
/// null space in the working one.
#[derive(Debug)]
pub(crate) struct Transform {
    pub n: usize,
    /// Entries of the caller's matrix, and a hash of their places.
    pub nonzeros: usize,
    pub pattern: u64,
    pub scale: f64,
    pub order: Option<Arc<Order>>,
    pub lone: FixedRows,
    pub penalty: FixedRows,
    pub empty_rows: Vec<u32>,
    pub null: NullSpace,
}

/// What loading a right-hand side found.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Loaded {
    /// The power of two that takes b − Ag to c.
    pub scale: f64,
    /// ‖b‖, ‖c‖ and the norm of the part removed from c, all in the units of c.
    pub given: f64,
    pub working: f64,
    pub net_source: f64,
}

impl Transform {
    /// Where the caller's row stands in the working system.
    pub fn place(&self, row: u32) -> usize {
        self.order.as_ref().map_or(row, |order| order.new_of_old[row as usize]) as usize
    }

    fn fixed_rows(&self) -> impl Iterator<Item = &FixedRow> {
        self.lone.rows.iter().chain(&self.penalty.rows)
    }

    /// Whether the working residual is more than a scaled and renumbered b − Ax.
    pub fn changes_residual(&self) -> bool {
        self.fixed_rows().next().is_some() || self.null.dimension() > 0
    }

    /// Whether a preconditioner made under `other` treats the same rows as special.
    pub fn is_like(&self, other: &Self) -> bool {
        self.null.dimension() == other.null.dimension()
            && self.fixed_rows().map(|f| f.row).eq(other.fixed_rows().map(|f| f.row))
    }

    /// out = factor·v in the working numbering.
    pub fn gather(&self, exec: Exec, v: &[f64], factor: f64, out: &mut [f64]) {
        permute(exec, self.order.as_ref().map(|order| &order.old_of_new[..]), v, factor, out);
    }

    /// out = factor·v in the caller's numbering.
    pub fn scatter(&self, exec: Exec, v: &[f64], factor: f64, out: &mut [f64]) {
        permute(exec, self.order.as_ref().map(|order| &order.new_of_old[..]), v, factor, out);
    }

    /// Forms c from b.
    pub fn load(&mut self, exec: Exec, b: &[f64], c: &mut [f64]) -> Loaded {
        let scale;
        if self.fixed_rows().next().is_some() {
            self.gather(exec, b, 1.0, c);
            self.fixed_rows().for_each(|fixed| c[self.place(fixed.row)] = 0.0);
            for entry in self.lone.couplings.iter().chain(&self.penalty.couplings) {
                let value = b[entry.column as usize] / entry.column_diagonal;
                c[self.place(entry.row)] -= entry.value * value;
            }
            let largest = vector::max_abs(exec, c);
            scale =
                vector::unit_scale(if largest == 0.0 { vector::max_abs(exec, b) } else { largest });
            vector::map(exec, c, move |c| scale * c);
        } else {
            scale = vector::unit_scale(vector::max_abs(exec, b));
            self.gather(exec, b, scale, c);
        }
        let net_source = self.null.project_fully(exec, c);
        let working = vector::norm(exec, c);
        let given = if self.changes_residual() { scaled_norm(exec, b, scale) } else { working };
        Loaded { scale, given, working, net_source }
    }

    /// Forms y from the caller's first guess. `scratch` is overwritten.
    pub fn load_guess(
        &self,
        exec: Exec,
        (w, c): (&Layout, &[f64]),
        loaded: &Loaded,
        guess: &[f64],
        (y, scratch): (&mut [f64], &mut [f64]),
    ) {
        self.gather(exec, guess, loaded.scale / self.scale, y);
        self.fixed_rows().for_each(|fixed| y[self.place(fixed.row)] = 0.0);
        // A penalty would magnify the least error of the guess, so its rows are solved afresh.
        if !self.penalty.rows.is_empty() {
            w.residual(exec, c, y, scratch);
            for fixed in &self.penalty.rows {
                let i = self.place(fixed.row);
                y[i] = scratch[i] / (self.scale * fixed.diagonal).abs();
            }
        }
    }

    /// Forms x from y.
    pub fn store(&self, exec: Exec, b: &[f64], loaded: &Loaded, y: &[f64], x: &mut [f64]) {
        self.scatter(exec, y, self.scale / loaded.scale, x);
        let value = |fixed: &FixedRow| b[fixed.row as usize] / fixed.diagonal;
        self.lone.rows.iter().for_each(|fixed| x[fixed.row as usize] = value(fixed));
        self.reversed_penalties().for_each(|fixed| x[fixed.row as usize] *= -1.0);
        self.penalty.rows.iter().for_each(|fixed| x[fixed.row as usize] += value(fixed));
    }

    /// ‖b − Ax‖/‖b‖ from the caller's own b and x, with both projected off the null space if
    /// `projected`. The three vectors are overwritten.
    pub fn relative_residual(
        &mut self,
        exec: Exec,
        w: &Layout,
        (b, x): (&[f64], &[f64]),
        projected: bool,
        [c, y, r]: [&mut [f64]; 3],
    ) -> f64 {
        let scale = vector::unit_scale(vector::max_abs(exec, b));
        self.gather(exec, b, scale, c);
        if projected {
            self.null.project_fully(exec, c);
        }
        self.gather(exec, x, scale / self.scale, y);
        w.residual(exec, c, y, r);
        for entry in &self.lone.couplings {
            r[self.place(entry.row)] -= entry.value * x[entry.column as usize] * scale;
        }
        for fixed in &self.lone.rows {
            let i = fixed.row as usize;
            r[self.place(fixed.row)] = (b[i] - fixed.diagonal * x[i]) * scale;
        }
        for fixed in self.reversed_penalties() {
            r[self.place(fixed.row)] -= 2.0 * (fixed.diagonal * x[fixed.row as usize] * scale);
        }
        self.empty_rows.iter().for_each(|&row| r[self.place(row)] = c[self.place(row)]);
        let residual = vector::norm(exec, r);
        if residual == 0.0 { 0.0 } else { residual / vector::norm(exec, c) }
    }

    /// The penalty rows whose diagonal has the other sign in W. Such a row holds in W with the
    /// opposite y, which is too small for any other row to notice.
    pub fn reversed_penalties(&self) -> impl Iterator<Item = &FixedRow> {
        self.penalty.opposed_to(self.scale)
    }

    /// What was adjusted, in words.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        let (components, dimension) = (self.null.components(), self.null.dimension());
        let adjustments = Adjustments {
            scale: self.scale,
            lone_rows: self.lone.rows.len(),
            lone_couplings: self.lone.couplings.len(),
            penalty_rows: self.penalty.rows.len(),
            components,
        };
        let more = [
            (dimension > components).then(|| "x is orthogonal to the supplied null space".into()),
            self.order.as_ref().map(|_| RENUMBERED.into()),
        ];
        adjustments.notes().chain(more.into_iter().flatten())
    }
}

pub(crate) const RENUMBERED: &str = "renumbered the unknowns internally, for locality";

/// How much the analysis adjusted.
pub(crate) struct Adjustments {
    pub scale: f64,
    pub lone_rows: usize,
    pub lone_couplings: usize,
    pub penalty_rows: usize,
    pub components: usize,
}

impl Adjustments {
    pub fn notes(self) -> impl Iterator<Item = String> {
        let Self { lone_rows: lone, penalty_rows: penalty, components, .. } = self;
        let exponent = self.scale.abs().log2();
        let columns = if self.lone_couplings == 0 { "" } else { ", their columns moved to b" };
        [
            (self.scale < 0.0).then(|| "the diagonal is negative: solved as -Ax = -b".into()),
            (exponent != 0.0)
                .then(|| format!("scaled the matrix by 2^{exponent} to stay in range")),
            (lone > 0)
                .then(|| format!("rows with a lone diagonal, taken as fixed: {lone}{columns}")),
            (penalty > 0).then(|| {
                format!("penalty rows: {penalty}; the tolerance also holds without their size in b")
            }),
            (components > 0).then(|| {
                format!("singular components, on each of which x has zero mean: {components}")
            }),
        ]
        .into_iter()
        .flatten()
    }
}

/// ‖scale·v‖, even where ‖v‖ itself would overflow.
fn scaled_norm(exec: Exec, v: &[f64], scale: f64) -> f64 {
    let own = vector::unit_scale(vector::max_abs(exec, v));
    vector::scaled_squares(exec, v, own).sqrt() * (scale / own)
}

fn permute(exec: Exec, sources: Option<&[u32]>, v: &[f64], factor: f64, out: &mut [f64]) {
    match sources {
        Some(sources) => vector::update(exec, out, sources, move |_, i| factor * v[i as usize]),
        None => vector::update(exec, out, v, move |_, v| factor * v),
    }
}
