//! How a table is written: its title, its separator and its width.

use std::borrow::Cow;

use super::titles::names_a_numbering;
use crate::io::error::{Error, quoted};
use crate::io::number;
use crate::io::text::{Text, content, lines, plain, split_line};

/// More lines of words than this are not a title.
const MOST_TITLE_LINES: usize = 10;

/// Titles are compared in pairs, which would take too long for more.
const MOST_TITLES: usize = 1 << 12;

/// Lines from which the separator is judged.
const SAMPLE: usize = 10_000;

/// What may stand before the numbers that pandas gives to columns without a name.
const CORNERS: [&str; 7] = ["", "i", "id", "idx", "index", "node", "row"];

/// What stands in a cell whose number is missing.
const MISSING_VALUES: [&str; 7] = ["-", "?", "missing", "n/a", "na", "none", "null"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Separator {
    Blank,
    Byte(u8),
}

impl Separator {
    /// The fields of a line, without quotes, and without the empty ones at its end.
    fn fields(self, line: &[u8]) -> impl Iterator<Item = &[u8]> {
        let is_separator = move |byte| match self {
            Self::Blank => byte == b' ' || byte == b'\t',
            Self::Byte(separator) => byte == separator,
        };
        let filled = |&byte: &u8| !is_separator(byte) && !byte.is_ascii_whitespace();
        let line = &line[..line.iter().rposition(filled).map_or(0, |last| last + 1)];
        let mut in_quotes = false;
        let fields = line.split(move |&byte| {
            in_quotes ^= byte == b'"';
            !in_quotes && is_separator(byte)
        });
        let fields = fields.map(<[u8]>::trim_ascii);
        fields
            .filter(move |field| !line.is_empty() && (self != Self::Blank || !field.is_empty()))
            .map(unquoted)
    }
}

fn unquoted(field: &[u8]) -> &[u8] {
    match field {
        [b'"', inner @ .., b'"'] | [b'\'', inner @ .., b'\''] => inner.trim_ascii(),
        _ => field,
    }
}

pub(super) struct Layout {
    pub separator: Separator,
    /// The fields in a row.
    pub width: usize,
    /// In lower case. There are none unless they line up with the fields, and more than `width`
    /// if the last cells of the first row are empty.
    pub titles: Vec<String>,
    /// The line of the first row.
    pub first_line: u64,
    /// Of each field in the first row, whether it is digits alone.
    is_digits: Vec<bool>,
}

/// The first lines of `block` that hold more than comments.
pub(super) fn sample_rows(block: &[u8]) -> impl Iterator<Item = Cow<'_, [u8]>> {
    lines(block).take(SAMPLE).map(plain).filter(|row| !content(row).is_empty())
}

impl Layout {
    /// Reads the title, and leaves `text` at the first row.
    pub fn read(text: &mut Text) -> Result<Self, Error> {
        let (title, comment) = (read_title(text)?, std::mem::take(&mut text.heading));
        let first_line = text.line + 1;
        let owned: Vec<_> = sample_rows(text.peek()?).collect();
        let rows: Vec<_> = owned.iter().map(|row| content(row)).collect();
        let has = |byte| rows.iter().any(|row| row.contains(&byte));
        let separator = match (has(b';'), has(b',')) {
            (true, _) => Separator::Byte(b';'),
            (false, true)
                if commas_separate(&title, &rows).map_err(|e| e.at_line(first_line))? =>
            {
                Separator::Byte(b',')
            }
            _ => Separator::Blank,
        };
        let fields = separator.fields(rows.first().unwrap_or(&&title[..0]));
        let is_digits: Vec<_> = fields.map(|field| field.iter().all(u8::is_ascii_digit)).collect();
        let width = is_digits.len().max(1);
        // NumPy writes its titles as a comment.
        let commented = titles(&comment, separator, width);
        let is_titles = title.is_empty()
            && width > 1
            && commented.len() == width
            && commented.iter().any(|title| names_a_numbering(title));
        let titles = if is_titles { commented } else { titles(&title, separator, width) };
        Ok(Self { separator, width, titles, first_line, is_digits })
    }

    pub fn fields<'a>(&self, row: &'a [u8]) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.separator.fields(row)
    }

    /// Whether the first column names the rows. pandas and R leave its title empty.
    pub fn has_row_names(&self) -> bool {
        self.titles.first().is_some_and(String::is_empty)
    }

    /// Whether field `j` of the first row is written as an index would be.
    pub fn is_spelled_whole(&self, j: usize) -> bool {
        self.is_digits.get(j) == Some(&true)
    }

    pub fn check_width(&self, row: &[u8], found: usize) -> Result<(), Error> {
        if found != self.width {
            let (row, expected) = (quoted(row), self.width);
            return Err(Error::malformed(format!(
                "the number of fields in {row} is {found}, not {expected} as in the first row; \
                 all rows must be alike, with no empty cell"
            )));
        }
        Ok(())
    }
}

fn titles(title: &[u8], separator: Separator, width: usize) -> Vec<String> {
    // A title may have spaces in it, and separators that rows with empty cells lack.
    let own = if width == 1 { &b"\t;,"[..] } else { b"\t" }.iter().find(|&it| title.contains(it));
    let separator = match (separator, own) {
        (Separator::Blank, Some(&byte)) => Separator::Byte(byte),
        _ => separator,
    };
    let count = separator.fields(title).count();
    let has_empty_cells = count > width && (separator != Separator::Blank || width == 1);
    if count != width && !has_empty_cells || count > MOST_TITLES {
        return Vec::new();
    }
    separator.fields(title).map(|name| String::from_utf8_lossy(name).to_lowercase()).collect()
}

/// Skips to the first row of numbers, and returns the last line of words before it.
fn read_title(text: &mut Text) -> Result<Vec<u8>, Error> {
    let (mut title, mut count, first_line) = (Vec::new(), 0, text.line + 1);
    while !text.peek()?.is_empty() && count <= MOST_TITLE_LINES {
        let line = plain(split_line(text.peek()?).0);
        let line = content(&line);
        if line.iter().any(|byte| !is_gap(byte)) {
            if is_row(line, &title) {
                return Ok(title);
            }
            if !line.starts_with(b"sep=") {
                (title, count) = (line.to_vec(), count + 1);
            }
        }
        text.next_line()?;
    }
    let cause =
        format!("expected a vector, but found words and no numbers, such as {}", quoted(&title));
    Err(Error::malformed(cause).at_line(first_line))
}

fn is_gap(byte: &u8) -> bool {
    b",;\"'".contains(byte) || byte.is_ascii_whitespace()
}

fn is_one_of(word: &[u8], names: &[&str]) -> bool {
    names.iter().any(|name| word.eq_ignore_ascii_case(name.as_bytes()))
}

/// Whether a line after `title` is meant as numbers. A damaged first row must be refused, and not
/// be lost as more of the title.
fn is_row(line: &[u8], title: &[u8]) -> bool {
    let is_number = |word: &[u8]| number::spelled(word).is_some();
    let mut words = line.split(is_gap).filter(|word| !word.is_empty());
    let mut cells =
        line.split(|byte| b",;\t".contains(byte)).map(|cell| unquoted(cell.trim_ascii()));
    // pandas numbers the columns that have no name.
    let has_corner = cells.clone().next().is_some_and(|corner| is_one_of(corner, &CORNERS));
    if title.is_empty() && has_corner && cells.clone().nth(1) == Some(b"0") {
        return false;
    }
    let first = words.next().unwrap_or_default();
    matches!(first, [b'0'..=b'9' | b'+' | b'.' | b'#', ..] | [b'-', b'0'..=b'9' | b'.', ..])
        || is_one_of(first, &MISSING_VALUES)
        || cells.any(is_number)
        || !title.is_empty() && words.any(|word| word.contains(&b'.') && is_number(word))
}

/// Whether the commas in these rows stand between numbers, not inside them.
fn commas_separate(title: &[u8], rows: &[&[u8]]) -> Result<bool, Error> {
    let comma = Separator::Byte(b',');
    let is_decimal = |word: &[u8]| {
        !word.contains(&b'.')
            && !word.starts_with(b",")
            && !word.ends_with(b",")
            && number::spelled(word).is_some()
    };
    if !rows.iter().all(|row| Separator::Blank.fields(row).all(is_decimal)) {
        return Ok(true);
    }
    let is_pair =
        |row: &&[u8]| comma.fields(row).count() == 2 && Separator::Blank.fields(row).count() == 1;
    if !rows.iter().all(is_pair) {
        return Ok(false);
    }
    // Every row is like `1,5`, and only a title can tell.
    match comma.fields(title).count() {
        2 => Ok(true),
        1 if Separator::Blank.fields(title).count() == 1 => Ok(false),
        _ => Err(Error::ambiguous(format!(
            "the comma in {} could be a decimal comma or separate two columns; \
             write a decimal point, or put spaces or semicolons between columns",
            quoted(rows[0])
        ))),
    }
}
