//! A table in which each column is a vector.

use super::labels::{self, Table};
use super::layout::Layout;
use crate::io::columns::Columns;
use crate::io::error::Error;
use crate::io::number::{self, Commas};
use crate::io::pipeline;
use crate::io::request::Request;
use crate::io::scan::Scanner;
use crate::io::text::{Text, content, plain, split_line};
use crate::kernel::memory;

/// What some lines hold.
#[derive(Default)]
struct Cells {
    /// Row by row. A name in the first column is NaN.
    values: Vec<f64>,
    /// For each line that is no row, the number of values before it.
    gaps: Vec<usize>,
    commas: Commas,
}

pub(super) fn read(text: &mut Text, layout: &Layout, request: Request) -> Result<Columns, Error> {
    let mut all = Cells::default();
    request.run(text.peek()?.len() as u64 / 8, |exec| {
        let parse = |block: &[u8], cells: &mut Cells| cells.parse(layout, block);
        pipeline::parse_blocks(text, exec, parse, |_, cells, lines| {
            memory::reserve(&mut all.gaps, cells.gaps.len())?;
            all.gaps.extend(cells.gaps.iter().map(|before| all.values.len() + before));
            memory::reserve(&mut all.values, cells.values.len())?;
            all.values.extend_from_slice(&cells.values);
            all.commas.merge(&cells.commas, lines);
            Ok(())
        })
    })?;
    all.commas.check()?;
    let Cells { mut values, gaps, .. } = all;
    let is_kept = labels::value_columns(&Table { layout, values: &values, gaps: &gaps })?;
    let (rows, columns) = (values.len() / layout.width, is_kept.iter().filter(|&&it| it).count());
    if columns < layout.width {
        let mut is_kept = is_kept.iter().cycle();
        values.retain(|_| is_kept.next() == Some(&true));
    }
    if rows == 1 { Ok(values.into()) } else { Columns::by_rows(rows, columns, values) }
}

impl Cells {
    /// Replaces the cells with those of `text`, and returns the number of lines.
    fn parse(&mut self, layout: &Layout, mut text: &[u8]) -> Result<u64, Error> {
        self.values.clear();
        self.gaps.clear();
        self.commas = Commas::default();
        let mut lines = 0;
        while !text.is_empty() {
            lines += 1;
            let lone = (layout.width == 1).then(|| Scanner(text).lone_real());
            if let Some((value, rest)) = lone.flatten() {
                memory::reserve(&mut self.values, 1)?;
                self.values.push(value);
                text = rest;
            } else {
                let (line, rest) = split_line(text);
                self.parse_row(layout, content(&plain(line)), lines)
                    .map_err(|e| e.at_line(lines))?;
                text = rest;
            }
        }
        Ok(lines)
    }

    fn parse_row(&mut self, layout: &Layout, row: &[u8], line: u64) -> Result<(), Error> {
        let before = self.values.len();
        for (j, field) in layout.fields(row).enumerate() {
            memory::reserve(&mut self.values, 1)?;
            self.values.push(match j == 0 && layout.has_row_names() {
                true => number::spelled(field).unwrap_or(f64::NAN),
                false => self.commas.real(field, line)?,
            });
        }
        if self.values.len() > before {
            return layout.check_width(row, self.values.len() - before);
        }
        memory::reserve(&mut self.gaps, 1)?;
        self.gaps.push(before);
        Ok(())
    }
}
