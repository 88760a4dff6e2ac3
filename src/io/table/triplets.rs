//! A matrix as a table of row, column and value.

use super::layout::{Layout, Separator, sample_rows};
use crate::io::assemble::{Gather, Symmetry, Triplets};
use crate::io::contents::System;
use crate::io::error::{Error, quoted};
use crate::io::number::{self, Commas};
use crate::io::request::Request;
use crate::io::scan::Scanner;
use crate::io::text::{Text, content, plain, split_line};
use crate::io::{limits, pipeline};

const ROW_TITLES: [&str; 6] = ["i", "r", "row", "rows", "rowindex", "rowidx"];
const COLUMN_TITLES: [&str; 8] =
    ["j", "c", "col", "cols", "column", "columns", "colindex", "colidx"];
const VALUE_TITLES: [&str; 5] = ["v", "val", "value", "values", "data"];
const IMAGINARY_TITLES: [&str; 3] = ["im", "imag", "imaginary"];

/// One less than the most rows, which leaves room to count from 0.
const LARGEST_INDEX: u32 = u32::MAX - 1;

pub(super) fn no_known_format() -> Error {
    Error::malformed(
        "the Matrix Market banner is missing, and this is no other known matrix format; \
         the file should start like `%%MatrixMarket matrix coordinate real general`, \
         or hold `ROW COLUMN VALUE` on each line",
    )
}

/// Which field of a line holds what.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Order {
    row: usize,
    column: usize,
    value: usize,
    is_titled: bool,
}

impl Order {
    fn of(layout: &Layout) -> Option<Self> {
        let first = usize::from(layout.has_row_names());
        let find = |names: &[&str]| {
            let is_named = |title: &String| names.contains(&&*title.replace([' ', '_', '.'], ""));
            layout.titles.iter().take(layout.width).position(is_named)
        };
        let titled = find(&ROW_TITLES).zip(find(&COLUMN_TITLES));
        let (row, column) = titled.unwrap_or((first, first + 1));
        let is_titled = titled.is_some();
        // Further columns are passed over only where the titles leave no doubt.
        let value = match layout.width == first + 3 {
            true => (first..first + 3).find(|&k| k != row && k != column),
            false => find(&VALUE_TITLES).filter(|_| is_titled && find(&IMAGINARY_TITLES).is_none()),
        };
        Some(Self { row, column, value: value?, is_titled })
    }
}

/// Whether a table that could also hold three vectors is meant as a matrix: its titles say so, or
/// it starts with whole indices and shows a positive diagonal.
pub(super) fn are_likely(layout: &Layout, block: &[u8]) -> bool {
    let Some(order) = Order::of(layout) else { return false };
    let mut entries = Entries::default();
    let mut rows = sample_rows(block);
    let is_valid = rows.all(|row| entries.any_line(layout, order, content(&row), 0).is_ok());
    let diagonal: Vec<_> = entries.triplets.iter().filter(|(i, j, _)| i == j).collect();
    let is_long = diagonal.iter().any(|entry| entry.0 != diagonal[0].0);
    order.is_titled || is_valid && is_long && diagonal.iter().all(|entry| entry.2 > 0.0)
}

pub(super) fn read(text: &mut Text, layout: &Layout, request: Request) -> Result<System, Error> {
    let at_start = |error: Error| error.at_line(layout.first_line);
    let Some(order) = Order::of(layout) else {
        return Err(at_start(other_table(layout, text.peek()?)));
    };
    let (mut gather, mut commas) = (Gather::with_capacity(0)?, Commas::default());
    let mut start = Start::default();
    let mut triplets = request.run(text.peek()?.len() as u64 / 8, |exec| {
        let parse = |block: &[u8], entries: &mut Entries| entries.parse(layout, order, block);
        pipeline::parse_blocks(text, exec, parse, |_, entries, lines| {
            commas.merge(&entries.commas, lines);
            start.add(&entries.triplets);
            gather.add(&entries.triplets)
        })?;
        Ok(gather.finish())
    })?;
    commas.check()?;

    let least = triplets.rows.iter().chain(&triplets.columns).min();
    let base = u32::from(least != Some(&0));
    let size = |indices: &mut Vec<u32>| {
        indices.iter_mut().for_each(|index| *index -= base);
        indices.iter().max().map_or(0, |&last| last as usize + 1)
    };
    let shape = (size(&mut triplets.rows), size(&mut triplets.columns));
    if !order.is_titled {
        start.check(layout, shape, base).map_err(at_start)?;
    }
    limits::check_sparse(shape.0 as u64, shape.1 as u64, start.count)?;
    let assemble = |exec| triplets.into_matrix(shape, Symmetry::General, exec);
    let mut system = System::of(request.run(start.count, assemble)?);
    system.notes.push(format!("the file is read as row, column and value, counted from {base}"));
    Ok(system)
}

/// The refusal of a table that does not have three columns.
fn other_table(layout: &Layout, block: &[u8]) -> Error {
    let widths: Vec<_> =
        sample_rows(block).take(2).map(|row| layout.fields(&row).count()).collect();
    if widths == [4, 3] && (0..4).all(|j| layout.is_spelled_whole(j)) {
        return Error::unsupported(
            "this is one rank's part of a hypre IJ matrix; make triplets of all parts with \
             `tail -q -n +2 NAME.0* > a.txt`",
        );
    }
    if layout.titles.len() < 2 {
        return no_known_format();
    }
    Error::malformed(format!(
        "the first row fills {} of the {} titled columns, but a matrix as a table has \
         `ROW COLUMN VALUE` on each line, with no empty cell",
        layout.width,
        layout.titles.len()
    ))
}

/// The first lines, which may show that the table is something else than triplets.
#[derive(Default)]
struct Start {
    first: Vec<(u32, u32, f64)>,
    count: u64,
    /// The entries in the place of the first, with itself.
    repeats: usize,
    /// Those in its row or its column.
    neighbours: usize,
}

impl Start {
    fn add(&mut self, block: &Triplets) {
        self.first.extend(block.iter().take(3 - self.first.len()));
        self.count += block.len() as u64;
        if let Some(&(row, column, _)) = self.first.first() {
            self.repeats += block.iter().filter(|&(i, j, _)| (i, j) == (row, column)).count();
            self.neighbours += block.iter().filter(|&(i, j, _)| i == row || j == column).count();
        }
    }

    fn check(&self, layout: &Layout, shape: (usize, usize), base: u32) -> Result<(), Error> {
        // Indices without a decimal point beside values with one are triplets beyond doubt.
        let is_marked = layout.is_spelled_whole(0) && !layout.is_spelled_whole(2);
        let Some(&(i, j, value)) = self.first.first().filter(|_| !is_marked) else { return Ok(()) };
        if (i, j, value) == (0, 1, 2.0) && layout.is_spelled_whole(2) && layout.titles.is_empty() {
            return Err(Error::ambiguous(
                "`0 1 2` may be the title that pandas gives to columns without names; \
                 if so, remove it, and if it is an entry, write its value as 2.0",
            ));
        }
        let is_corner = ((i - base) as usize + 1, (j - base) as usize + 1) == shape;
        // Counted from 0, a size lies one beyond every index, and so is alone in its row.
        let is_apart = base == 0 && self.count > 1 && self.neighbours == 1;
        let is_count = value == (self.count - 1) as f64
            || value >= f64::from(i.max(j)) && (self.repeats > 1 || is_apart);
        if is_corner && value >= 1.0 && value.fract() == 0.0 && is_count {
            return Err(Error::ambiguous(format!(
                "`{i} {j} {value}` looks like a size line, but the Matrix Market banner is missing; \
                 add `%%MatrixMarket matrix coordinate real general` (or `symmetric`) before it, \
                 or, if it is an entry, write its value as {value}.0"
            )));
        }
        if let (3, &[top, middle, bottom]) = (self.count, &self.first[..])
            && (top.1, top.2, middle.2) == (middle.0, bottom.0.into(), bottom.1.into())
        {
            return Err(Error::ambiguous(
                "these three lines could be triplets or a dense symmetric matrix; \
                 write the matrix as Matrix Market, or add the title `row column value`",
            ));
        }
        Ok(())
    }
}

/// What one block of lines holds, with the indices as they are written.
#[derive(Default)]
struct Entries {
    triplets: Triplets,
    commas: Commas,
}

impl Entries {
    /// Replaces the entries with those of `text`, and returns the number of lines.
    fn parse(&mut self, layout: &Layout, order: Order, mut text: &[u8]) -> Result<u64, Error> {
        self.triplets.clear();
        self.commas = Commas::default();
        let separator = match layout.separator {
            Separator::Blank => None,
            Separator::Byte(byte) => Some(byte),
        };
        let (mut lines, is_usual) =
            (0, [order.row, order.column, order.value, layout.width] == [0, 1, 2, 3]);
        while !text.is_empty() {
            lines += 1;
            let mut scanner = Scanner(text);
            if is_usual
                && let Some(row) = scanner.whole_field(separator)
                && let Some(column) = scanner.whole_field(separator)
                && let Some(value) = scanner.last_real()
            {
                self.triplets.push(row, column, value)?;
                text = scanner.0;
            } else {
                let (line, rest) = split_line(text);
                self.any_line(layout, order, content(&plain(line)), lines)
                    .map_err(|error| error.at_line(lines))?;
                text = rest;
            }
        }
        Ok(lines)
    }

    fn any_line(
        &mut self,
        layout: &Layout,
        order: Order,
        row: &[u8],
        line: u64,
    ) -> Result<(), Error> {
        let (mut fields, mut found) = ([&row[..0]; 3], 0);
        for field in layout.fields(row) {
            if let Some(k) = [order.row, order.column, order.value].iter().position(|&k| k == found)
            {
                fields[k] = field;
            }
            found += 1;
        }
        if found == 0 {
            return Ok(());
        }
        layout.check_width(row, found)?;
        let (i, j) = (index(fields[0], "row")?, index(fields[1], "column")?);
        Ok(self.triplets.push(i, j, self.commas.real(fields[2], line)?)?)
    }
}

fn index(field: &[u8], axis: &str) -> Result<u32, Error> {
    // A spreadsheet may give every cell the same decimals. Three zeros might be a thousand.
    let bare = [&b",0"[..], b",00"].iter().find_map(|zeros| field.strip_suffix(*zeros));
    let index = number::whole(bare.unwrap_or(field), &format!("{axis} index"))?;
    u32::try_from(index).ok().filter(|&index| index <= LARGEST_INDEX).ok_or_else(|| {
        Error::malformed(format!("the {axis} index {} is beyond {LARGEST_INDEX}", quoted(field)))
    })
}
