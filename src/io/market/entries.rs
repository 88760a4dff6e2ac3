//! The lines after the header.

use super::header::Header;
use crate::io::assemble::Triplets;
use crate::io::error::{Error, quoted};
use crate::io::number::{self, Commas};
use crate::io::scan::{Indices, Scanner};
use crate::io::text::{content, plain, split_line, words};
use crate::kernel::memory;

/// What one block of lines holds. An array has values and no indices.
#[derive(Debug, Default)]
pub(crate) struct Entries {
    pub triplets: Triplets,
    pub commas: Commas,
}

impl Entries {
    /// Replaces the entries with those of `text`, which is any run of whole lines after the header.
    /// Returns the number of lines; an error counts its line from the start of `text`.
    pub fn parse(&mut self, header: &Header, mut text: &[u8]) -> Result<u64, Error> {
        self.triplets.clear();
        self.commas = Commas::default();
        let mut lines = 0;
        while !text.is_empty() {
            let before = self.triplets.len();
            text = match (header.indices, header.pattern) {
                (0, _) => self.usual_values(text)?,
                (2, false) => self.usual_entries::<false>(header, text)?,
                (2, true) => self.usual_entries::<true>(header, text)?,
                _ => text,
            };
            lines += (self.triplets.len() - before) as u64;
            if !text.is_empty() {
                let (line, rest) = split_line(text);
                (text, lines) = (rest, lines + 1);
                self.any_line(header, content(&plain(line)), lines)
                    .map_err(|e| e.at_line(lines))?;
            }
        }
        Ok(lines)
    }

    /// Takes lines that hold a plain number, and returns the rest.
    fn usual_values<'a>(&mut self, mut text: &'a [u8]) -> Result<&'a [u8], Error> {
        let values = &mut self.triplets.values;
        while let Some((value, rest)) = Scanner(text).lone_real() {
            memory::reserve(values, 1)?;
            values.push(value);
            text = rest;
        }
        Ok(text)
    }

    /// Takes lines that hold a plain entry, and returns the rest.
    fn usual_entries<'a, const PATTERN: bool>(
        &mut self,
        header: &Header,
        mut text: &'a [u8],
    ) -> Result<&'a [u8], Error> {
        let (mut rows, mut columns) = (Indices::up_to(header.rows), Indices::up_to(header.columns));
        let mut scanner = Scanner(text);
        while let Some(row) = scanner.index(&mut rows)
            && let Some(column) = scanner.index(&mut columns)
            && let Some(value) =
                if PATTERN { scanner.end_of_line().map(|()| 1.0) } else { scanner.last_real() }
        {
            self.triplets.push(row, column, value)?;
            text = scanner.0;
        }
        Ok(text)
    }

    /// Takes the content of any line, or says what is wrong with it.
    fn any_line(&mut self, header: &Header, line: &[u8], number: u64) -> Result<(), Error> {
        if fields(line).next().is_none() {
            return Ok(());
        }
        if header.indices == 0 {
            // Several values on a line would leave open whether they run along a row or a column.
            if header.rows.min(header.columns) > 1 && fields(line).nth(1).is_some() {
                return Err(Error::ambiguous(format!(
                    "{} has several values; an array lists one value a line, column by column",
                    quoted(line)
                )));
            }
            for word in fields(line) {
                memory::reserve(&mut self.triplets.values, 1)?;
                self.triplets.values.push(self.commas.real(word, number)?);
            }
            return Ok(());
        }
        let found = split_entry(header, line)?;
        let row = number::index(found[0], "row index", header.rows)?;
        let column = match header.indices {
            1 => 0,
            _ => number::index(found[1], "column index", header.columns)?,
        };
        let value =
            if header.pattern { 1.0 } else { self.commas.real(found[header.indices], number)? };
        Ok(self.triplets.push(row, column, value)?)
    }
}

/// Fields between white space or semicolons. A comma inside one is kept as a decimal comma.
fn fields(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let fields = line.split(|&byte| byte == b';').flat_map(words);
    let bare =
        fields.map(|field| &field[..field.iter().rposition(|&b| b != b',').map_or(0, |k| k + 1)]);
    bare.filter(|field| !field.is_empty())
}

/// The fields of an entry, which may also have a comma between each two.
fn split_entry<'a>(header: &Header, line: &'a [u8]) -> Result<[&'a [u8]; 3], Error> {
    fn exactly<'a>(
        count: usize,
        mut fields: impl Iterator<Item = &'a [u8]>,
    ) -> Option<[&'a [u8]; 3]> {
        let mut found: [&[u8]; 3] = [&[]; 3];
        for slot in &mut found[..count] {
            *slot = fields.next()?;
        }
        fields.next().is_none().then_some(found)
    }
    let expected = header.fields();
    let by_commas = || line.split(|&b| b == b',').map(<[u8]>::trim_ascii).filter(|f| !f.is_empty());
    if let Some(found) = exactly(expected, fields(line)).or_else(|| exactly(expected, by_commas()))
    {
        return Ok(found);
    }
    let shown = quoted(line);
    if by_commas().count() == expected + 1 && !header.pattern {
        return Err(Error::ambiguous(format!(
            "the last comma in {shown} could be a decimal comma or a separator; \
             write a decimal point, and spaces between the fields"
        )));
    }
    let names = ["ROW", "COLUMN"][..header.indices].join(" ");
    let value = if header.pattern { "" } else { " VALUE" };
    let fault = if fields(line).count() < expected { "too few" } else { "too many" };
    Err(Error::malformed(format!("{shown} has {fault} fields for an entry `{names}{value}`")))
}
