//! Stencils on a regular grid, written in parallel straight into the finished rows.

use std::ops::Range;

use crate::csr_matrix::CsrMatrix;
use crate::error::Error;
use crate::kernel::{Csr, Threads, Workers, memory};

const MOST_UNKNOWNS: usize = u32::MAX as usize;

/// A place on the grid; 0 on the axes that it does not have.
pub(super) type Point = [usize; 3];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Boundary {
    Dirichlet,
    Neumann,
}

#[derive(Clone, Copy)]
pub(super) struct Grid {
    dimensions: usize,
    size: usize,
    pub unknowns: usize,
}

impl Grid {
    pub fn new(dimensions: usize, size: usize) -> Result<Self, Error> {
        let refuse = |cause| Err(Error::InvalidOption(cause));
        if !(1..=3).contains(&dimensions) {
            return refuse(format!("a grid has 1, 2 or 3 dimensions, not {dimensions}"));
        }
        match size.checked_pow(dimensions as u32) {
            Some(0) => refuse("the size must be at least 1".into()),
            Some(unknowns @ ..=MOST_UNKNOWNS) => Ok(Self { dimensions, size, unknowns }),
            _ => refuse(format!(
                "a size of {size} points a side gives {:.1e} unknowns; the limit is {MOST_UNKNOWNS}",
                (size as f64).powi(dimensions as i32)
            )),
        }
    }

    /// Couples each point to its neighbours along the axes by `coupling(axis, point, neighbour)`,
    /// which must be symmetric. Beyond a Dirichlet boundary the point stands in for its neighbour.
    pub fn star(
        self,
        boundary: Boundary,
        coupling: impl Fn(usize, Point, Point) -> f64 + Sync,
    ) -> Result<CsrMatrix, Error> {
        let Self { dimensions, size, unknowns } = self;
        let links = dimensions as u64 * (unknowns - unknowns / size) as u64;
        let length = |p: Point| {
            1 + p[..dimensions].iter().map(|&at| self.around(at).len() - 1).sum::<usize>()
        };
        self.assemble(unknowns as u64 + 2 * links, length, |i, p, columns, values| {
            // The row grows outwards from its diagonal, since strides grow with the axis.
            let middle = p.iter().filter(|&&at| at > 0).count();
            let (mut below, mut above, mut stride, mut diagonal) = (middle, middle, 1, 0.0);
            for axis in 0..dimensions {
                for at in [p[axis].wrapping_sub(1), p[axis] + 1] {
                    if at < size {
                        let mut q = p;
                        q[axis] = at;
                        let (k, j) = if at < p[axis] {
                            below -= 1;
                            (below, i - stride)
                        } else {
                            above += 1;
                            (above, i + stride)
                        };
                        (columns[k], values[k]) = (j as u32, -coupling(axis, p, q));
                        diagonal -= values[k];
                    } else if boundary == Boundary::Dirichlet {
                        diagonal += coupling(axis, p, p);
                    }
                }
                stride *= size;
            }
            (columns[middle], values[middle]) = (i as u32, diagonal);
        })
    }

    /// Couples each point of a cube to all 26 around it.
    pub fn full(self) -> Result<CsrMatrix, Error> {
        let size = self.size;
        let length = |p: Point| p.iter().map(|&at| self.around(at).len()).product();
        self.assemble((3 * size as u64 - 2).pow(3), length, |i, [x, y, z], columns, values| {
            let mut k = 0;
            for z in self.around(z) {
                for y in self.around(y) {
                    for j in self.around(x).map(|x| (z * size + y) * size + x) {
                        (columns[k], values[k]) = (j as u32, if j == i { 26.0 } else { -1.0 });
                        k += 1;
                    }
                }
            }
        })
    }

    /// A place on an axis, and its neighbours there.
    pub fn around(self, at: usize) -> Range<usize> {
        at.saturating_sub(1)..self.size.min(at + 2)
    }

    pub fn point(self, i: usize) -> Point {
        let line = i / self.size;
        [i % self.size, line % self.size, line / self.size]
    }

    fn assemble(
        self,
        entries: u64,
        length: impl Fn(Point) -> usize + Sync,
        fill: impl Fn(usize, Point, &mut [u32], &mut [f64]) + Sync,
    ) -> Result<CsrMatrix, Error> {
        let fill = |i, columns: &mut _, values: &mut _| fill(i, self.point(i), columns, values);
        from_rows(self.unknowns, entries, |i| length(self.point(i)), fill)
    }
}

/// A square matrix with so many entries, whose row i has `length(i)` and is written by `fill`.
pub(super) fn from_rows(
    unknowns: usize,
    entries: u64,
    length: impl Fn(usize) -> usize + Sync,
    fill: impl Fn(usize, &mut [u32], &mut [f64]) + Sync,
) -> Result<CsrMatrix, Error> {
    let shape = (unknowns, unknowns);
    // The system grants more than it has, and ends the process when the pages are touched.
    let bytes = usize::try_from(12 * entries + 8 * unknowns as u64).unwrap_or(usize::MAX);
    if bytes > memory::available().unwrap_or(isize::MAX as usize) {
        return Err(Error::OutOfMemory { bytes });
    }
    let rows = Workers::new(Threads::Auto)
        .run(entries as usize, |exec| Csr::with_lengths(exec, shape, &length, &fill))??;
    let (offsets, columns, values) = rows.into_parts()?;
    Ok(CsrMatrix::new(shape, offsets, columns, values))
}
