//! Output in version 5, which MATLAB, Octave and SciPy all load.

use std::io::{self, Write};

use super::codes;
use crate::csr_matrix::CsrMatrix;
use crate::io::binary::write_items;

/// The bytes of a tag.
const TAG: usize = 8;

pub(in crate::io) fn header(out: &mut dyn Write) -> io::Result<()> {
    write!(out, "{:116}", "MATLAB 5.0 MAT-file, written by sqrtk")?;
    out.write_all(b"\0\0\0\0\0\0\0\0\0\x01IM")
}

/// `values` run column by column.
pub(in crate::io) fn dense(
    out: &mut dyn Write,
    name: &str,
    shape: (usize, usize),
    values: impl Iterator<Item = f64>,
) -> io::Result<()> {
    let size = 8 * shape.0 * shape.1;
    Start { name, shape, class: codes::DOUBLE_CLASS, entries: 0 }.write(out, &[size])?;
    element(out, codes::DOUBLE, size, values.map(f64::to_le_bytes))
}

pub(in crate::io) fn sparse(out: &mut dyn Write, name: &str, a: &CsrMatrix) -> io::Result<()> {
    let (a, entries) = (a.to_csc(), a.nnz());
    let sizes = [4 * entries, 4 * (a.cols() + 1), 8 * entries];
    let start =
        Start { name, shape: a.shape(), class: codes::SPARSE_CLASS, entries: entries.max(1) };
    start.write(out, &sizes)?;
    element(out, codes::INT32, sizes[0], a.indices().iter().map(|row| row.to_le_bytes()))?;
    element(out, codes::INT32, sizes[1], a.proper_indptr().iter().map(|&offset| word(offset)))?;
    element(out, codes::DOUBLE, sizes[2], a.data().iter().map(|value| value.to_le_bytes()))
}

/// What comes before the data of an array.
struct Start<'a> {
    name: &'a str,
    shape: (usize, usize),
    class: u32,
    /// The room to make for a sparse matrix.
    entries: usize,
}

impl Start<'_> {
    /// `data` has the bytes of each element that will follow.
    fn write(&self, out: &mut dyn Write, data: &[usize]) -> io::Result<()> {
        let Self { name, shape: (rows, columns), class, entries } = *self;
        let elements = [&[8, 8, name.len()], data].concat();
        let size: usize = elements.iter().map(|size| TAG + size.next_multiple_of(8)).sum();
        if i32::try_from(size.max(rows).max(columns)).is_err() {
            return Err(io::Error::other("a variable of a .mat file must be smaller than 2 GiB"));
        }
        write_items(out, [codes::ARRAY.to_le_bytes(), word(size)].into_iter())?;
        element(out, codes::UINT32, 8, [class.to_le_bytes(), word(entries)].into_iter())?;
        element(out, codes::INT32, 8, [word(rows), word(columns)].into_iter())?;
        element(out, codes::INT8, name.len(), name.bytes().map(|letter| [letter]))
    }
}

fn word(number: usize) -> [u8; 4] {
    (number as u32).to_le_bytes()
}

fn element<const N: usize>(
    out: &mut dyn Write,
    kind: u32,
    size: usize,
    items: impl Iterator<Item = [u8; N]>,
) -> io::Result<()> {
    write_items(out, [kind.to_le_bytes(), word(size)].into_iter())?;
    write_items(out, items)?;
    out.write_all(&[0; 8][..size.wrapping_neg() % 8])
}
