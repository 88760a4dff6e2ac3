//! Recognising operators such as curl-curl, which nearly annihilate many vectors of small support.
//!
//! Their smooth error is not a few global modes, so multigrid misses it. And a preconditioner that
//! mixes neighbouring unknowns spreads the tiny eigenvalues, which Jacobi leaves in a cluster.

use crate::kernel::Csr;

/// Patches looked at, and the rows of each: enough for all edges at a vertex of a solid mesh.
const PATCHES: usize = 6;
const PATCH_ROWS: usize = 96;

/// A pivot below this share of its diagonal shows a null vector within the patch.
const NULL_PIVOT: f64 = 1e-3;

/// How many sampled patches of this rank hold a null vector, and how many were sampled.
pub(super) fn tally(a: &Csr, diagonal: &[f64]) -> [usize; 2] {
    let centres = (1..=PATCHES).map(|k| (k as f64 * 0.618_034).fract() * a.height() as f64);
    let patches = centres.filter(|_| a.height() > 0).map(|centre| patch(a, centre as usize));
    let whole = patches.filter(|rows| rows.len() == PATCH_ROWS);
    whole.fold([0; 2], |[null, all], rows| {
        [null + usize::from(is_singular(a, diagonal, &rows)), all + 1]
    })
}

/// The rows nearest to `centre`.
fn patch(a: &Csr, centre: usize) -> Vec<usize> {
    let (mut rows, mut head) = (vec![centre], 0);
    while head < rows.len() && rows.len() < PATCH_ROWS {
        for (j, _) in a.entries(rows[head]).filter(|entry| entry.0 < a.height()).take(PATCH_ROWS) {
            rows.extend((!rows.contains(&j)).then_some(j));
        }
        head += 1;
    }
    rows.truncate(PATCH_ROWS);
    rows
}

/// Eliminates in the block of these rows until a pivot vanishes. The rows of A are sorted.
fn is_singular(a: &Csr, diagonal: &[f64], rows: &[usize]) -> bool {
    let entry = |i: usize, j: usize| {
        let (columns, values) = a.row(i);
        columns.binary_search(&(j as u32)).map_or(0.0, |k| values[k])
    };
    let mut lower: Vec<Vec<f64>> = Vec::new();
    rows.iter().any(|&i| {
        let mut row = Vec::<f64>::new();
        for (earlier, &j) in lower.iter().zip(rows) {
            let overlap: f64 = row.iter().zip(earlier).map(|(a, b)| a * b).sum();
            row.push((entry(i, j) - overlap) / earlier[row.len()]);
        }
        let pivot = diagonal[i] - row.iter().map(|l| l * l).sum::<f64>();
        row.push(pivot.sqrt());
        lower.push(row);
        pivot < NULL_PIVOT * diagonal[i]
    })
}
