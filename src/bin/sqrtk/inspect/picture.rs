//! Where the nonzeros are.

use std::ops::RangeInclusive;

use sqrtk::CsrMatrix;

use crate::plot::{Axis, Figure, Panel, Pen, Stroke};
use crate::print::counted;
use crate::structure::nonzeros;

/// A larger matrix is drawn in blocks, this many a side at most.
const CELLS: usize = 160;

/// The opacities of the blocks, from the fullest down. Each stands for `FALL` times fewer nonzeros
/// than the one before, and the last for all that are sparser still.
const OPACITIES: [u8; 7] = [100, 80, 62, 46, 32, 20, 11];
const FALL: usize = 3;

/// The longer side of the frame in pixels, and the least that the shorter may have.
const SIDES: (f64, f64) = (560.0, 160.0);

pub fn figure(a: &CsrMatrix, name: &str) -> Figure {
    let (height, width) = (a.rows().max(1), a.cols().max(1));
    let (tall, wide) = (height.div_ceil(CELLS), width.div_ceil(CELLS));
    let mut counts = vec![[0_usize; CELLS]; CELLS];
    nonzeros(a).for_each(|(i, j, _)| counts[i / tall][j / wide] += 1);
    // A block is dark if it is full, or holds what it would if all nonzeros lay along the diagonal.
    // So a graph whose nonzeros are spread evenly is pale, and any cluster in it stands out.
    let fullest = counts.as_flattened().iter().copied().max().unwrap_or(0);
    let shades = Shade::scale(fullest.max(a.nnz() / CELLS).min(tall.saturating_mul(wide)));
    let shade = |count: &usize| {
        shades.iter().find(|shade| shade.counts.contains(count)).map(|shade| shade.opacity)
    };

    let mut title = format!("{} × {}, {}", a.rows(), a.cols(), counted(a.nnz(), "nonzero"));
    if tall * wide > 1 {
        title += &format!(", counted in blocks of {tall} × {wide}");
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
    let legend = shades.iter().rev().filter(|_| tall * wide > 1).map(Shade::legend).collect();
    Figure { title: format!("The nonzeros of {name}"), frame, panels: vec![panel], legend }
}

/// The opacity of the blocks that hold so many nonzeros.
struct Shade {
    counts: RangeInclusive<usize>,
    opacity: u8,
}

impl Shade {
    /// The shades of all counts from `most` down to 1.
    fn scale(mut most: usize) -> Vec<Self> {
        let mut shades = Vec::new();
        for (k, opacity) in OPACITIES.into_iter().enumerate() {
            let below = if k + 1 == OPACITIES.len() { 0 } else { most / FALL };
            shades.extend((most > 0).then_some(Self { counts: below + 1..=most, opacity }));
            most = below;
        }
        shades
    }

    fn legend(&self) -> (Pen, String) {
        let (least, most) = (self.counts.start(), self.counts.end());
        let text = if least == most { most.to_string() } else { format!("{least}–{most}") };
        (Pen(Some(0), Stroke::Shade(self.opacity)), text)
    }
}
