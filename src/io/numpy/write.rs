//! Output that `numpy.load` and `scipy.sparse.load_npz` read.

use std::io::{self, Write};

use rawzip::ZipArchiveWriter;

use super::npy::MARK;
use crate::csr_matrix::CsrMatrix;
use crate::io::binary::write_items;

fn header(out: &mut dyn Write, dtype: &str, shape: &[usize]) -> io::Result<()> {
    let order = if shape.len() > 1 { "True" } else { "False" };
    let sizes: String = shape.iter().map(|size| format!("{size},")).collect();
    let text = format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': ({sizes}), }}");
    // The values start at a multiple of 64 bytes, after a newline.
    let before = MARK.len() + 4;
    let width = (before + text.len() + 1).next_multiple_of(64) - before - 1;
    out.write_all(&[MARK, &[1, 0], &(width as u16 + 1).to_le_bytes()].concat())?;
    writeln!(out, "{text:width$}")
}

/// `values` run column by column. A single column gets one dimension.
pub(in crate::io) fn array(
    out: &mut dyn Write,
    (rows, columns): (usize, usize),
    values: impl Iterator<Item = f64>,
) -> io::Result<()> {
    header(out, "<f8", &[rows, columns][..if columns == 1 { 1 } else { 2 }])?;
    write_items(out, values.map(f64::to_le_bytes))
}

pub(in crate::io) fn sparse(out: &mut dyn Write, a: &CsrMatrix) -> io::Result<()> {
    let mut archive = ZipArchiveWriter::new(out);
    let mut add = |name: &str, fill: &dyn Fn(&mut dyn Write) -> io::Result<()>| {
        let name = format!("{name}.npy");
        let (mut entry, checks) = archive.new_file(&name).start().map_err(from_zip)?;
        let mut member = checks.wrap(&mut entry);
        fill(&mut member)?;
        let (_, descriptor) = member.finish().map_err(from_zip)?;
        entry.finish(descriptor).map(drop).map_err(from_zip)
    };
    let is_wide = i32::try_from(a.nnz().max(a.rows()).max(a.cols())).is_err();
    let integers = |out: &mut dyn Write, items: &mut dyn ExactSizeIterator<Item = usize>| {
        header(out, if is_wide { "<i8" } else { "<i4" }, &[items.len()])?;
        match is_wide {
            true => write_items(out, items.map(|item| (item as i64).to_le_bytes())),
            false => write_items(out, items.map(|item| (item as i32).to_le_bytes())),
        }
    };
    add("format", &|out| {
        header(out, "|S3", &[])?;
        out.write_all(if a.is_csc() { b"csc" } else { b"csr" })
    })?;
    add("shape", &|out| integers(out, &mut [a.rows(), a.cols()].into_iter()))?;
    add("indptr", &|out| integers(out, &mut a.proper_indptr().iter().copied()))?;
    add("indices", &|out| integers(out, &mut a.indices().iter().map(|&j| j as usize)))?;
    add("data", &|out| array(out, (a.nnz(), 1), a.data().iter().copied()))?;
    archive.finish().map(drop).map_err(from_zip)
}

fn from_zip(failure: rawzip::Error) -> io::Error {
    match failure.kind() {
        rawzip::ErrorKind::IO(cause) => io::Error::new(cause.kind(), cause.to_string()),
        _ => io::Error::other(failure),
    }
}
