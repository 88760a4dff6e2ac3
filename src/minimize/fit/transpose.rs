//! Aᵀ, cut into panels of rows of A.
//!
//! In a tall matrix the entries of a column lie far apart. Within a panel, both the transposition
//! and a product's reads of r stay in cache, and row numbers fit in 16 bits.

use std::ops::Range;

use crate::kernel::{BLOCK, Csr, Exec, Layout, OutOfMemory, memory, vector};

const PANEL_ROWS: usize = 1 << 16;

/// Each panel costs a pass over the result, so it must hold about this many entries a column.
const LEAST_DEPTH: usize = 4;

pub(super) struct Transpose {
    panels: Vec<(Range<usize>, Layout)>,
}

impl Transpose {
    /// Also returns the norm of each column of A.
    pub fn new(exec: Exec, a: &Csr) -> Result<(Self, Vec<f64>), OutOfMemory> {
        let most = (a.nonzeros() / (LEAST_DEPTH * a.width()).max(1)).max(1);
        let (m, size) = (a.height(), a.height().div_ceil(most).max(PANEL_ROWS));
        let cuts: Vec<_> = (0..m.max(1)).step_by(size).map(|i| i..m.min(i + size)).collect();
        let inner = if cuts.len() >= 2 * exec.threads { Exec { threads: 1, ..exec } } else { exec };
        let panels = exec.map(cuts.clone(), |rows| panel(inner, a, rows));
        let (layouts, parts): (Vec<_>, Vec<_>) = panels.into_iter().collect::<Result<_, _>>()?;

        let mut norms = memory::zeroed(a.width())?;
        fill(exec, &mut norms, |j| length(parts.iter().map(|part| part[j])));
        Ok((Self { panels: cuts.into_iter().zip(layouts).collect() }, norms))
    }

    /// c = Aᵀr.
    pub fn multiply(&self, exec: Exec, r: &[f64], c: &mut [f64]) {
        for (rows, panel) in &self.panels {
            if rows.start == 0 {
                panel.multiply(exec, &r[rows.clone()], c);
            } else {
                panel.multiply_add(exec, &r[rows.clone()], c);
            }
        }
    }
}

/// The transpose of some rows of A, and the norms of their columns.
fn panel(exec: Exec, a: &Csr, rows: Range<usize>) -> Result<(Layout, Vec<f64>), OutOfMemory> {
    let entries = a.offsets()[rows.start]..a.offsets()[rows.end];
    let offsets = a.offsets()[rows.start..=rows.end].iter().map(|offset| offset - entries.start);
    let (columns, values) = (&a.columns()[entries.clone()], &a.values()[entries.clone()]);
    let transpose =
        Csr::new(a.width(), memory::collect(offsets)?, columns, values).transpose(exec)?;
    let mut norms = memory::zeroed(a.width())?;
    fill(exec, &mut norms, |j| length(transpose.row(j).1.iter().copied()));
    Ok((Layout::new(exec, &transpose)?, norms))
}

fn fill(exec: Exec, out: &mut [f64], entry: impl Fn(usize) -> f64 + Sync) {
    let block = |places: Range<usize>, out: &mut [f64]| {
        places.zip(out).for_each(|(j, out)| *out = entry(j));
    };
    exec.reduce(0..out.len(), BLOCK / 16, out, &block, &|(), ()| ());
}

/// The norm of a few values, free of overflow and underflow.
fn length(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let norm =
        |unit: f64| values.clone().fold(0.0, |sum, v| sum + (unit * v).powi(2)).sqrt() / unit;
    match norm(1.0) {
        plain @ 1e-100..1e100 => plain,
        _ => norm(vector::unit_scale(values.clone().fold(0.0, |most, v| v.abs().max(most)))),
    }
}
