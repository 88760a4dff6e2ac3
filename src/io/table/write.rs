//! Tables without a title, as `numpy.loadtxt`, MATLAB's `load` and spreadsheets read them.

use std::io::{self, Write};

use crate::csr_matrix::CsrMatrix;
use crate::io::lines::Lines;

fn lines(out: &mut dyn Write) -> Lines<'_> {
    let mut lines = Lines::new(out, String::new());
    lines.keeps_point = true;
    lines
}

/// `values` run row by row.
pub(in crate::io) fn rows(
    out: &mut dyn Write,
    separator: u8,
    columns: usize,
    values: impl Iterator<Item = f64>,
) -> io::Result<()> {
    let mut lines = lines(out);
    for (value, column) in values.zip((1..=columns).cycle()) {
        lines.value(value, if column == columns { b'\n' } else { separator })?;
    }
    lines.flush()
}

/// Both triangles, counted from 1.
pub(in crate::io) fn triplets(out: &mut dyn Write, separator: u8, a: &CsrMatrix) -> io::Result<()> {
    let entries = || a.iter().map(|(&value, (i, j))| (i as usize, j as usize, value));
    // A zero in the last corner gives the size, as for MATLAB's `spconvert`.
    let reach = entries().fold((0, 0), |(m, n), (i, j, _)| (m.max(i + 1), n.max(j + 1)));
    let is_short = reach != a.shape() && a.rows().min(a.cols()) > 0;
    let mut lines = lines(out);
    for (i, j, value) in entries().chain(is_short.then(|| (a.rows() - 1, a.cols() - 1, 0.0))) {
        lines.index(i, separator);
        lines.index(j, separator);
        lines.value(value, b'\n')?;
    }
    lines.flush()
}
