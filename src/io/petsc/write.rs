//! Output with 32-bit integers, as a default build of PETSc expects, unless a size needs more.

use std::io::{self, Write};

use super::input::{DENSE, MATRIX, VECTOR};
use crate::csr_matrix::CsrMatrix;
use crate::io::binary::write_items;
use crate::io::columns::Columns;

struct Output<'a> {
    out: &'a mut dyn Write,
    is_wide: bool,
}

impl<'a> Output<'a> {
    fn for_sizes(out: &'a mut dyn Write, sizes: &[usize]) -> Self {
        Self { out, is_wide: sizes.iter().any(|&size| i32::try_from(size).is_err()) }
    }

    fn integers(&mut self, items: impl IntoIterator<Item = i64>) -> io::Result<()> {
        let items = items.into_iter();
        match self.is_wide {
            true => write_items(self.out, items.map(i64::to_be_bytes)),
            false => write_items(self.out, items.map(|item| (item as i32).to_be_bytes())),
        }
    }

    fn vectors(
        &mut self,
        (rows, columns): (usize, usize),
        values: impl Iterator<Item = f64>,
    ) -> io::Result<()> {
        match columns {
            1 => self.integers([VECTOR, rows as i64])?,
            _ => self.integers([MATRIX, rows as i64, columns as i64, DENSE])?,
        }
        write_items(self.out, values.map(f64::to_be_bytes))
    }
}

/// A vector, or a dense matrix if there are several columns. `values` run row by row.
pub(in crate::io) fn vectors(
    out: &mut dyn Write,
    shape: (usize, usize),
    values: impl Iterator<Item = f64>,
) -> io::Result<()> {
    Output::for_sizes(out, &[shape.0, shape.1]).vectors(shape, values)
}

pub(in crate::io) fn system(
    out: &mut dyn Write,
    a: &CsrMatrix,
    rhs: Option<&Columns>,
) -> io::Result<()> {
    let converted = a.is_csc().then(|| a.to_csr());
    let a = converted.as_ref().unwrap_or(a);
    let rhs_size = rhs.map_or(0, |b| b.rows().max(b.columns()));
    let mut output = Output::for_sizes(out, &[a.rows(), a.cols(), a.nnz(), rhs_size]);
    output.integers([MATRIX, a.rows() as i64, a.cols() as i64, a.nnz() as i64])?;
    output.integers(a.outer_iterator().map(|row| row.nnz() as i64))?;
    output.integers(a.indices().iter().map(|&j| j.into()))?;
    write_items(output.out, a.data().iter().map(|value| value.to_be_bytes()))?;
    rhs.map_or(Ok(()), |b| output.vectors(b.shape(), b.row_by_row()))
}
