//! Matrix Market output, with the shortest digits that give back every bit.

use std::io::{self, Write};

use crate::csr_matrix::CsrMatrix;
use crate::io::lines::Lines;
use crate::kernel::memory;

pub(crate) fn array(
    out: &mut dyn Write,
    rows: usize,
    columns: usize,
    mut values: impl Iterator<Item = f64>,
) -> io::Result<()> {
    let header = format!("%%MatrixMarket matrix array real general\n{rows} {columns}\n");
    let mut lines = Lines::new(out, header);
    values.try_for_each(|value| lines.value(value, b'\n'))?;
    lines.flush()
}

pub(in crate::io) fn coordinate(out: &mut dyn Write, matrix: &CsrMatrix) -> io::Result<()> {
    let triangle = symmetric_triangle(matrix)?;
    let symmetry = if triangle.is_some() { "symmetric" } else { "general" };
    let ((rows, columns), entries) = (matrix.shape(), triangle.unwrap_or(matrix.nnz()));
    let header =
        format!("%%MatrixMarket matrix coordinate real {symmetry}\n{rows} {columns} {entries}\n");
    let mut lines = Lines::new(out, header);
    // The format asks for the lower triangle, which by columns is the upper one by rows.
    let by_columns = triangle.is_some() || matrix.is_csc();
    for (outer, vector) in matrix.outer_iterator().enumerate() {
        for (inner, &value) in vector.iter().filter(|entry| triangle.is_none() || entry.0 >= outer)
        {
            let (i, j) = if by_columns { (inner, outer) } else { (outer, inner) };
            lines.index(i, b' ');
            lines.index(j, b' ');
            lines.value(value, b'\n')?;
        }
    }
    lines.flush()
}

/// The entries of one triangle with the diagonal, if the other mirrors it bit for bit.
fn symmetric_triangle(matrix: &CsrMatrix) -> io::Result<Option<usize>> {
    if matrix.rows() != matrix.cols() {
        return Ok(None);
    }
    let (offsets, columns, values) = (matrix.proper_indptr(), matrix.indices(), matrix.data());
    // Rows are sorted, so the mirror images in each row are met in order.
    let mut cursors =
        memory::collect(offsets.iter().copied()).map_err(|_| io::ErrorKind::OutOfMemory)?;
    let mut count = 0;
    for i in 0..matrix.rows() {
        for k in cursors[i]..offsets[i + 1] {
            let j = columns[k] as usize;
            let image = cursors[j];
            let mirrored = j >= i && image < offsets[j + 1] && columns[image] as usize == i;
            if !mirrored || values[image].to_bits() != values[k].to_bits() {
                return Ok(None);
            }
            (cursors[j], count) = (image + 1, count + 1);
        }
    }
    Ok(Some(count))
}
