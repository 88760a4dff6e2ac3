//! A clamped elastic square or cube, in bilinear or trilinear elements of unit size.

use super::grid::{Grid, from_rows};
use crate::csr_matrix::CsrMatrix;
use crate::error::Error;
use crate::kernel::memory;

/// A stiffness matrix with the places of its nodes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ElasticBody {
    /// The displacements of a node are consecutive unknowns.
    pub matrix: CsrMatrix,
    /// Point after point, as [`Builder::coordinates`](crate::Builder::coordinates) takes them.
    pub coordinates: Vec<f64>,
}

/// Linear elasticity on a square in plane strain, or on a cube, with `size` free nodes a side.
///
/// The face x = 0 is clamped, and its nodes are left out. Young's modulus is 1, and `poisson_ratio`
/// must lie between −1 and 0.5. `dimensions` must be 2 or 3, and `size` at least 2.
pub fn elasticity(
    dimensions: usize,
    size: usize,
    poisson_ratio: f64,
) -> Result<ElasticBody, Error> {
    let refuse = |cause| Err(Error::InvalidOption(cause));
    if !(2..=3).contains(&dimensions) {
        return refuse(format!("an elastic body has 2 or 3 dimensions, not {dimensions}"));
    }
    if size < 2 {
        return refuse("the size of an elastic body must be at least 2".into());
    }
    if !(poisson_ratio > -1.0 && poisson_ratio < 0.5) {
        return refuse(format!(
            "Poisson's ratio is {poisson_ratio}; it must lie between -1 and 0.5"
        ));
    }
    let grid = Grid::new(dimensions, size)?;
    let unknowns = grid.unknowns * dimensions;
    if u32::try_from(unknowns).is_err() {
        return refuse(format!(
            "a size of {size} gives {unknowns} unknowns; the limit is {}",
            u32::MAX
        ));
    }
    let mu = 0.5 / (1.0 + poisson_ratio);
    let lambda = 2.0 * mu * poisson_ratio / (1.0 - 2.0 * poisson_ratio);

    let neighbours = |node: usize| {
        let [x, y, z] = grid.point(node).map(|at| grid.around(at));
        let layers = if dimensions == 2 { 0..1 } else { z };
        let lines = layers.flat_map(move |z| y.clone().map(move |y| z * size + y));
        lines.flat_map(move |line| x.clone().map(move |x| line * size + x))
    };
    let length = |i: usize| dimensions * neighbours(i / dimensions).count();
    let entries = (3 * size as u64 - 2).pow(dimensions as u32) * (dimensions * dimensions) as u64;
    let matrix = from_rows(unknowns, entries, length, |i, columns, values| {
        let (p, a) = (grid.point(i / dimensions), i % dimensions);
        let blocks = columns.chunks_mut(dimensions).zip(values.chunks_mut(dimensions));
        for (node, (columns, values)) in neighbours(i / dimensions).zip(blocks) {
            let q = grid.point(node);
            let factors = [0, 1, 2].map(|axis| integrals(p[axis], q[axis], size, axis == 0));
            // ∫ ∂ₐφₚ ∂ᵦφ_q is a product of integrals along the axes.
            let gradients = |a: usize, b: usize| -> f64 {
                (0..dimensions)
                    .map(|k| factors[k][usize::from(k == a)][usize::from(k == b)])
                    .product()
            };
            let laplacian: f64 = (0..dimensions).map(|k| gradients(k, k)).sum();
            for b in 0..dimensions {
                let shear = gradients(b, a) + if a == b { laplacian } else { 0.0 };
                columns[b] = (node * dimensions + b) as u32;
                values[b] = lambda * gradients(a, b) + mu * shear + 0.0;
            }
        }
    })?;
    let place = |i: usize| {
        let axis = i % dimensions;
        (grid.point(i / dimensions)[axis] + usize::from(axis == 0)) as f64
    };
    Ok(ElasticBody { matrix, coordinates: memory::collect((0..unknowns).map(place))? })
}

/// ∫ φᵢφⱼ for neighbouring hat functions on a line. An index of 1 differentiates that function.
fn integrals(i: usize, j: usize, size: usize, is_clamped: bool) -> [[f64; 2]; 2] {
    if i != j {
        let slope = if j > i { 0.5 } else { -0.5 };
        return [[1.0 / 6.0, slope], [-slope, -1.0]];
    }
    let (before, after) = (f64::from(i > 0 || is_clamped), f64::from(i + 1 < size));
    let slope = (before - after) / 2.0;
    [[(before + after) / 3.0, slope], [slope, before + after]]
}
