//! Vectors as plain columns or CSV, with or without a title.

use super::columns::Columns;
use super::error::{Error, quoted};
use super::number::{self, Commas};
use super::pipeline;
use super::request::Request;
use super::scan::Scanner;
use super::text::{Text, content, lines, plain, split_line};
use crate::kernel::memory;

/// A whole vector may stand on one line.
pub(super) const LONGEST_LINE: usize = 1 << 30;

/// More lines of words than this are not a title.
const MOST_TITLE_LINES: usize = 10;

/// Lines from which the separator is judged.
const SAMPLE: usize = 10_000;

/// Titles of a first column that numbers or names the rows. pandas and R leave it empty.
const LABEL_TITLES: [&str; 7] = ["", "i", "id", "idx", "index", "node", "row"];

/// What stands in a cell whose number is missing.
const MISSING_VALUES: [&str; 7] = ["-", "?", "missing", "n/a", "na", "none", "null"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Separator {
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

/// How the rows are written.
#[derive(Clone, Copy)]
struct Dialect {
    separator: Separator,
    /// 1 if the first field is a label, otherwise 0.
    labels: usize,
    /// The values in a row.
    width: usize,
}

pub(super) fn read(text: &mut Text, request: Request) -> Result<Columns, Error> {
    let title = read_title(text)?;
    let first_line = text.line + 1;
    let sample = text.peek()?;
    let dialect = Dialect::detect(&title, sample).map_err(|error| error.at_line(first_line))?;
    let (mut values, mut commas) = (Vec::new(), Commas::default());
    request.run(sample.len() as u64 / 8, |exec| {
        let parse = |block: &[u8], parsed: &mut (Vec<f64>, Commas)| dialect.parse(block, parsed);
        pipeline::parse_blocks(text, exec, parse, |_, parsed, lines| {
            memory::reserve(&mut values, parsed.0.len())?;
            values.extend_from_slice(&parsed.0);
            commas.merge(&parsed.1, lines);
            Ok(())
        })
    })?;
    commas.check()?;
    match values.len() / dialect.width {
        1 => Ok(Columns::from(values)),
        rows => Columns::by_rows(rows, dialect.width, values),
    }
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
    let has_corner = cells.clone().next().is_some_and(|corner| is_one_of(corner, &LABEL_TITLES));
    if title.is_empty() && has_corner && cells.clone().nth(1) == Some(b"0") {
        return false;
    }
    let first = words.next().unwrap_or_default();
    matches!(first, [b'0'..=b'9' | b'+' | b'.' | b'#', ..] | [b'-', b'0'..=b'9' | b'.', ..])
        || is_one_of(first, &MISSING_VALUES)
        || cells.any(is_number)
        || !title.is_empty() && words.any(|word| word.contains(&b'.') && is_number(word))
}

impl Dialect {
    fn detect(title: &[u8], sample: &[u8]) -> Result<Self, Error> {
        let owned: Vec<_> = lines(sample).take(SAMPLE).map(plain).collect();
        let rows: Vec<_> =
            owned.iter().map(|row| content(row)).filter(|row| !row.is_empty()).collect();
        let has = |byte| rows.iter().any(|row| row.contains(&byte));
        let separator = match (has(b';'), has(b',')) {
            (true, _) => Separator::Byte(b';'),
            (false, true) if commas_separate(title, &rows)? => Separator::Byte(b','),
            _ => Separator::Blank,
        };
        let fields = rows.first().map_or(0, |row| separator.fields(row).count());
        let corner =
            separator.fields(title).next().filter(|_| separator.fields(title).count() == fields);
        let counts_up = || {
            let firsts =
                rows.iter().filter_map(|row| separator.fields(row).next()).map(number::spelled);
            [0, 1].into_iter().any(|from| {
                firsts.clone().zip(from..).all(|(found, k)| found == Some(f64::from(k)))
            })
        };
        let labels = usize::from(
            fields > 1
                && corner.is_some_and(|name| {
                    name.is_empty() || is_one_of(name, &LABEL_TITLES) && counts_up()
                }),
        );
        Ok(Self { separator, labels, width: (fields - labels).max(1) })
    }

    /// Replaces `values` with those of `text`, row by row, and returns the number of lines.
    fn parse(
        self,
        mut text: &[u8],
        (values, commas): &mut (Vec<f64>, Commas),
    ) -> Result<u64, Error> {
        values.clear();
        *commas = Commas::default();
        let (mut lines, lone) = (0, self.labels + self.width == 1);
        while !text.is_empty() {
            lines += 1;
            if let Some((value, rest)) = lone.then(|| Scanner(text).lone_real()).flatten() {
                memory::reserve(values, 1)?;
                values.push(value);
                text = rest;
            } else {
                let (line, rest) = split_line(text);
                let mut push = |field: &[u8]| {
                    memory::reserve(values, 1)?;
                    commas.real(field, lines).map(|value| values.push(value))
                };
                self.parse_row(content(&plain(line)), &mut push)
                    .map_err(|error| error.at_line(lines))?;
                text = rest;
            }
        }
        Ok(lines)
    }

    fn parse_row(
        self,
        row: &[u8],
        push: &mut dyn FnMut(&[u8]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (mut found, expected) = (0, self.labels + self.width);
        for field in self.separator.fields(row) {
            if found >= self.labels {
                push(field)?;
            }
            found += 1;
        }
        if found != 0 && found != expected {
            let row = quoted(row);
            return Err(Error::malformed(format!(
                "the number of fields in {row} is {found}, not {expected} as in the first row; \
                 all rows must be alike"
            )));
        }
        Ok(())
    }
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
