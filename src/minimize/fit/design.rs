//! A rectangular matrix, prepared for products with it and with its transpose.

use super::bands::{Bands, Sweep};
use super::slices::Slices;
use super::transpose::Transpose;
use crate::error::Error;
use crate::kernel::{Csr, Exec, Layout, OutOfMemory, memory, vector};

/// A sparse matrix of any shape, prepared by [`Minimizer::design`](crate::minimize::Minimizer::design)
/// for any number of fits. It borrows the caller's matrix, so that a tall one need not be copied.
pub struct Design<'a> {
    form: Form<'a>,
    shape: (usize, usize),
    nonzeros: usize,
    /// ‖aⱼ‖ of each column, and its inverse. Both are 0 for an empty column.
    pub(super) norms: Vec<f64>,
    pub(super) scales: Vec<f64>,
    threads: usize,
}

enum Form<'a> {
    /// For many entries a column, with values of ordinary size.
    Bands(Bands<'a>),
    /// For any matrix, at the price of two copies.
    Both { a: Csr<'a>, rows: Layout, columns: Transpose },
    /// For a working set.
    Slices(Slices),
}

impl std::fmt::Debug for Design<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Design").field("shape", &self.shape()).finish_non_exhaustive()
    }
}

impl<'a> Form<'a> {
    /// Also returns the norm of each column.
    fn new(exec: Exec, mut a: Csr<'a>) -> Result<(Self, Vec<f64>), Error> {
        if Bands::suit(&a) {
            let bands = Bands::new(a);
            match bands.norms(exec)? {
                Some(norms) => return Ok((Self::Bands(bands), norms)),
                None => a = bands.into_rows(),
            }
        }
        let (columns, norms) = Transpose::new(exec, &a)?;
        if let Some(j) = norms.iter().position(|&n| n != 0.0 && !(1e-290..1e290).contains(&n)) {
            let spoilt = |i| a.entries(i).find(|e| e.0 == j && !e.1.is_finite()).map(|e| (i, e.1));
            return Err(match (0..a.height()).find_map(spoilt) {
                Some((row, value)) => {
                    Error::NotFinite { what: "the matrix", row, column: Some(j), value }
                }
                None => Error::InvalidMatrix(format!(
                    "column {} has the norm {:e}; rescale it to between 1e-290 and 1e290",
                    j + 1,
                    norms[j]
                )),
            });
        }
        Ok((Self::Both { rows: Layout::new(exec, &a)?, columns, a }, norms))
    }
}

impl<'a> Design<'a> {
    pub(super) fn new(exec: Exec, a: Csr<'a>, threads: usize) -> Result<Self, Error> {
        let (shape, nonzeros) = ((a.height(), a.width()), a.nonzeros());
        let (form, norms) = Form::new(exec, a)?;
        let scales = memory::collect(norms.iter().map(|&n| if n > 0.0 { 1.0 / n } else { 0.0 }))?;
        Ok(Self { form, shape, nonzeros, norms, scales, threads })
    }

    /// A fit of `columns` alone that has the same objective: its matrix, and its b.
    pub(super) fn restricted(
        &self,
        exec: Exec,
        columns: &[u32],
        b: &[f64],
    ) -> Result<(Design<'static>, Vec<f64>), OutOfMemory> {
        let a = match &self.form {
            Form::Bands(bands) => bands.rows(),
            Form::Both { a, .. } => a,
            Form::Slices(_) => unreachable!("a working set is taken from the caller's matrix"),
        };
        let (slices, b) = Slices::new(exec, a, columns, b)?;
        let (shape, nonzeros) = ((b.len(), columns.len()), slices.entries());
        let (norms, scales) = (pick(&self.norms, columns)?, pick(&self.scales, columns)?);
        let (form, threads) = (Form::Slices(slices), self.threads);
        Ok((Design { form, shape, nonzeros, norms, scales, threads }, b))
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    /// The stored entries.
    pub fn nonzeros(&self) -> usize {
        self.nonzeros
    }

    /// The threads that it was prepared for. A small matrix uses one all the same.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The numbers that one product touches.
    pub(super) fn work(&self) -> usize {
        self.nonzeros + self.shape.0 + self.shape.1
    }
}

/// The entries of a vector that belong to `columns`.
pub(super) fn pick<T: Copy>(all: &[T], columns: &[u32]) -> Result<Vec<T>, OutOfMemory> {
    memory::collect(columns.iter().map(|&j| all[j as usize]))
}

/// A vector r with an entry for each row of A, and the room to form Aᵀr.
pub(super) struct Residual {
    r: Vec<f64>,
    room: Vec<f64>,
}

impl Residual {
    pub fn new(a: &Design) -> Result<Self, OutOfMemory> {
        let room = match &a.form {
            Form::Bands(bands) => bands.room(),
            Form::Slices(slices) => slices.room(),
            Form::Both { .. } => 0,
        };
        Ok(Self { r: memory::zeroed(a.shape.0)?, room: memory::zeroed(room)? })
    }

    /// r = b − Ax, then c = Aᵀr. Returns ‖r‖.
    pub fn set(&mut self, exec: Exec, a: &Design, b: &[f64], x: &[f64], c: &mut [f64]) -> f64 {
        self.advance(exec, a, |i, _| b[i], x, c)
    }

    /// rᵢ = keep(i, rᵢ) − (Ax)ᵢ, then c = Aᵀr. Returns ‖r‖.
    pub fn advance(
        &mut self,
        exec: Exec,
        a: &Design,
        keep: impl Fn(usize, f64) -> f64 + Sync,
        x: &[f64],
        c: &mut [f64],
    ) -> f64 {
        let (r, room) = (&mut self.r[..], &mut self.room[..]);
        let squares = match &a.form {
            Form::Bands(bands) => bands.sweep(exec, Sweep { keep, x, r, c, room }),
            Form::Slices(slices) => slices.sweep(exec, Sweep { keep, x, r, c, room }),
            Form::Both { rows, columns, .. } => {
                let squares = rows.product(
                    exec,
                    x,
                    &mut *r,
                    #[inline(always)]
                    |rows, ax, r: &mut [f64]| {
                        rows.zip(&mut *r).zip(ax).for_each(|((i, r), ax)| *r = keep(i, *r) - ax);
                        vector::block_dot(r, r)
                    },
                );
                columns.multiply(exec, r, c);
                squares
            }
        };
        if (1e-200..1e200).contains(&squares) { squares.sqrt() } else { vector::norm(exec, r) }
    }

    /// r −= t·`other`. Returns ‖r‖.
    pub fn subtract(&mut self, exec: Exec, t: f64, other: &Self) -> f64 {
        vector::subtract(exec, &mut self.r, t, &other.r).sqrt()
    }
}
