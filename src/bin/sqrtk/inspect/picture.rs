//! Where the nonzeros are.

use sqrtk::CsrMatrix;

use crate::plot::{Axis, Figure, Panel};
use crate::print::counted;
use crate::structure::nonzeros;

/// A larger matrix is drawn in blocks, this many a side at most.
const CELLS: usize = 160;

/// The shades of a block that is not empty, from the sparsest to the fullest.
const SHADES: [f64; 4] = [0.35, 0.55, 0.8, 1.0];

/// The longer side of the frame in pixels, and the least that the shorter may have.
const SIDES: (f64, f64) = (560.0, 160.0);

pub fn figure(a: &CsrMatrix, name: &str) -> Figure {
    let (height, width) = (a.rows().max(1), a.cols().max(1));
    let (tall, wide) = (height.div_ceil(CELLS), width.div_ceil(CELLS));
    let mut counts = vec![[0_usize; CELLS]; CELLS];
    nonzeros(a).for_each(|(i, j, _)| counts[i / tall][j / wide] += 1);
    let fullest = counts.as_flattened().iter().copied().max().unwrap_or(0) as f64;
    let shade = |&count: &usize| {
        let level = (SHADES.len() as f64 * (count as f64 / fullest).sqrt()).ceil() as usize;
        level.checked_sub(1).map(|level| SHADES[level])
    };

    let mut title = format!("{} × {}, {}", a.rows(), a.cols(), counted(a.nnz(), "nonzero"));
    if tall * wide > 1 {
        title += &format!("; blocks of {tall} × {wide}, stronger where fuller");
    }
    // Rows and columns count from 1, and each has its number at its middle.
    let edge = |index: usize, size: usize| index.min(size) as f64 + 0.5;
    let x = Axis::linear("column", 0.5, edge(width, width)).counting();
    let y = Axis::linear("row", edge(height, height), 0.5).counting();
    let mut panel = Panel::new(title, x, y);
    for (i, row) in counts.iter().enumerate() {
        let (top, bottom, mut j) = (edge(i * tall, height), edge((i + 1) * tall, height), 0);
        for run in row.chunk_by(|a, b| shade(a) == shade(b)) {
            let (left, right) = (edge(j * wide, width), edge((j + run.len()) * wide, width));
            if let Some(shade) = shade(&run[0]) {
                panel.fill([(left, top), (right, bottom)], shade);
            }
            j += run.len();
        }
    }
    let side = |size: usize| (SIDES.0 * size as f64 / height.max(width) as f64).max(SIDES.1) as i32;
    let frame = (side(width).max(400), side(height));
    Figure { title: format!("The nonzeros of {name}"), frame, panels: vec![panel], legend: vec![] }
}
