//! Harwell-Boeing and Rutherford-Boeing files: compressed columns in Fortran's fixed fields.

use super::assemble::{Symmetry, Triplets};
use super::columns::Columns;
use super::contents::{Contents, System};
use super::error::{Error, quoted};
use super::request::{Request, Want};
use super::text::{Text, lines, plain, words};
use super::{limits, number};
use crate::kernel::memory;

/// Whether a line such as `RSA 48 48 224 0` is followed by a line of formats.
pub(super) fn recognises(head: &[u8]) -> bool {
    let filled = lines(head).map(<[u8]>::trim_ascii).filter(|line| !line.is_empty()).take(8);
    filled
        .clone()
        .zip(filled.skip(1))
        .any(|(line, next)| is_type_line(line) && next.starts_with(b"("))
}

fn is_type_line(line: &[u8]) -> bool {
    let Some((code, sizes)) = line.trim_ascii().split_at_checked(3) else { return false };
    let letters: [&[u8]; 3] = [b"RCPIQ", b"SUHZR", b"AE"];
    code.iter().zip(letters).all(|(letter, known)| known.contains(&letter.to_ascii_uppercase()))
        && words(sizes).count() >= 3
        && words(sizes).all(|word| word.iter().all(u8::is_ascii_digit))
}

/// A Fortran format such as `(16I5)`, `(1P,4D20.12)` or `(1X,SP,5(E15.8,1X))`.
#[derive(Clone, Copy)]
struct Format {
    /// The columns before the first field of a line.
    indent: usize,
    per_line: usize,
    /// With the blanks that are repeated with each field.
    width: usize,
    /// The power of ten by which `kP` has multiplied the numbers of an `F` format.
    scale: i32,
}

impl Format {
    fn parse(text: &[u8]) -> Option<Self> {
        let text = String::from_utf8_lossy(text).to_ascii_uppercase().replace(' ', "");
        // How signs and blanks are treated does not move a field.
        let text = ["SP", "SS", "BN", "BZ"].iter().fold(text, |text, mode| text.replace(mode, ""));
        let (mut groups, mut indent, mut blanks) = (1_usize, 0_usize, 0_usize);
        let (mut scale, mut count) = (0, String::new());
        for (at, letter) in text.char_indices() {
            let before = count.parse::<usize>().unwrap_or(1);
            match letter {
                '0'..='9' | '-' => {
                    count.push(letter);
                    continue;
                }
                'P' => scale = count.parse::<i8>().ok()?.into(),
                'X' if groups == 1 => indent = indent.checked_add(before)?,
                'X' => blanks = blanks.checked_add(before)?,
                '(' => groups = groups.checked_mul(before)?,
                ',' | 'S' => {}
                'I' | 'E' | 'D' | 'F' | 'G' => {
                    let rest = text[at + 1..].trim_start_matches(['S', 'N']);
                    let width: usize =
                        rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()?;
                    let after = rest.split(')').next()?.split(',').nth(1).filter(|_| groups > 1);
                    let after = after.and_then(|it| it.strip_suffix('X')?.parse().ok());
                    return Some(Self {
                        indent,
                        per_line: groups.checked_mul(before)?,
                        width: width.checked_add(blanks)?.checked_add(after.unwrap_or(0))?,
                        scale: if letter == 'F' { scale } else { 0 },
                    });
                }
                _ => return None,
            }
            count.clear();
        }
        None
    }
}

/// The outermost bracketed groups of a line.
fn groups(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut depth = 0_i64;
    let groups = line.split_inclusive(move |&byte| {
        depth += i64::from(byte == b'(') - i64::from(byte == b')');
        byte == b')' && depth == 0
    });
    groups.map(<[u8]>::trim_ascii).filter(|group| group.starts_with(b"("))
}

struct Header {
    pattern: bool,
    symmetry: Symmetry,
    rows: u32,
    columns: u32,
    entries: u64,
    /// Of pointers, indices, values and right-hand sides.
    formats: Vec<Format>,
    rhs: Option<Rhs>,
}

/// How many right-hand sides follow, and their entries if they are stored sparse.
#[derive(Clone, Copy)]
struct Rhs {
    count: u64,
    sparse_entries: Option<u64>,
}

/// The next line that is not blank.
fn filled_line(text: &mut Text, awaited: &str) -> Result<Vec<u8>, Error> {
    while let Some(line) = text.next_line()? {
        let line = plain(line);
        if !line.trim_ascii().is_empty() {
            return Ok(line.trim_ascii_end().to_vec());
        }
    }
    Err(Error::malformed(format!("the file is truncated: it ends before {awaited}")))
}

impl Header {
    fn read(text: &mut Text) -> Result<Self, Error> {
        let (mut cards, mut line) = (Vec::new(), Vec::new());
        while !is_type_line(&line) {
            cards = std::mem::replace(&mut line, filled_line(text, "its matrix type")?);
        }
        let mut header = Self::from_type_line(&line.trim_ascii().to_ascii_uppercase())?;
        for group in groups(&filled_line(text, "its formats")?) {
            let unknown = || Error::malformed(format!("unknown Fortran format {}", quoted(group)));
            header.formats.push(Format::parse(group).ok_or_else(unknown)?);
        }
        if header.formats.len() < if header.pattern { 2 } else { 3 } {
            return Err(Error::malformed("a format for pointers, indices or values is missing"));
        }
        if words(&cards).nth(4).and_then(number::spelled).is_some_and(|cards| cards > 0.0) {
            let line = filled_line(text, "the description of its right-hand sides")?;
            let mut numbers = words(&line).skip_while(|word| !word[0].is_ascii_digit());
            let mut next = |what| number::whole(numbers.next().unwrap_or(b"0"), what);
            let (count, entries) =
                (next("number of right-hand sides")?, next("number of entries")?);
            let sparse = line.trim_ascii()[0].eq_ignore_ascii_case(&b'M');
            header.rhs =
                (count > 0).then_some(Rhs { count, sparse_entries: sparse.then_some(entries) });
        }
        Ok(header)
    }

    fn from_type_line(line: &[u8]) -> Result<Self, Error> {
        if line[0] == b'C' {
            return Err(Error::complex());
        }
        if line[2] == b'E' {
            return Err(Error::unsupported("the matrix is elemental; assemble it first"));
        }
        let symmetry = match line[1] {
            b'S' | b'H' => Symmetry::Symmetric,
            b'Z' => Symmetry::Skew,
            _ => Symmetry::General,
        };
        let mut sizes = words(&line[3..]);
        let mut next = |what| number::whole(sizes.next().unwrap_or_default(), what);
        let (rows, columns) = (next("number of rows")?, next("number of columns")?);
        let entries = next("number of entries")?;
        limits::check_sparse(rows, columns, entries)?;
        symmetry.check_shape(rows, columns)?;
        let (rows, columns, pattern) =
            (rows as u32, columns as u32, matches!(line[0], b'P' | b'Q'));
        Ok(Self { pattern, symmetry, rows, columns, entries, formats: Vec::new(), rhs: None })
    }

    fn read_rhs(&self, text: &mut Text, rhs: Rhs) -> Result<Columns, Error> {
        let (rows, format) = (u64::from(self.rows), self.formats[self.formats.len() - 1]);
        limits::check_dense(
            rows,
            rhs.count,
            rhs.sparse_entries.unwrap_or(rows.saturating_mul(rhs.count)),
        )?;
        let shape = (rows as usize, rhs.count as usize);
        match rhs.sparse_entries {
            Some(entries) => self
                .read_compressed(text, rhs.count as u32, entries, Some(format))?
                .into_columns(shape, Symmetry::General),
            None => {
                let values = read_values(text, rows * rhs.count, format)?;
                Ok(Columns::by_columns(shape.0, shape.1, values))
            }
        }
    }

    /// Reads pointers, row indices and, given their format, values.
    fn read_compressed(
        &self,
        text: &mut Text,
        width: u32,
        entries: u64,
        values: Option<Format>,
    ) -> Result<Triplets, Error> {
        let pointer = |word: &[u8]| number::whole(word, "column pointer");
        let pointers =
            read_section(text, "column pointers", u64::from(width) + 1, self.formats[0], &pointer)?;
        if pointers[0] != 1 || !pointers.is_sorted() || pointers[width as usize] - 1 != entries {
            return Err(Error::malformed(format!(
                "the column pointers must rise from 1 to one more than the {entries} entries"
            )));
        }
        let index = |word: &[u8]| number::index(word, "row index", self.rows);
        let rows = read_section(text, "row indices", entries, self.formats[1], &index)?;
        let mut columns = memory::with_capacity(rows.len())?;
        for (j, &end) in (0..width).zip(&pointers[1..]) {
            columns.resize(end as usize - 1, j);
        }
        let values = match values {
            Some(format) => read_values(text, entries, format)?,
            None => memory::filled(1.0, rows.len())?,
        };
        Ok(Triplets { rows, columns, values })
    }
}

fn read_values(text: &mut Text, count: u64, format: Format) -> Result<Vec<f64>, Error> {
    read_section(text, "values", count, format, &|field| {
        // Old compilers wrote a positive exponent as `E 05`.
        let value = match field.windows(2).position(|pair| matches!(pair, b"E " | b"D ")) {
            Some(at) => number::real(&[&field[..=at], &field[at + 2..]].concat())?,
            None => number::real(field)?,
        };
        let scaled = format.scale != 0 && !field.iter().any(u8::is_ascii_alphabetic);
        let value = if scaled { value / 10_f64.powi(format.scale) } else { value };
        let overflow = || Error::malformed(format!("{} is not finite once scaled", quoted(field)));
        value.is_finite().then_some(value).ok_or_else(overflow)
    })
}

/// Reads `count` numbers that start on a new line.
fn read_section<T>(
    text: &mut Text,
    what: &str,
    count: u64,
    format: Format,
    parse: &dyn Fn(&[u8]) -> Result<T, Error>,
) -> Result<Vec<T>, Error> {
    let mut items = memory::with_capacity(limits::room_for(count, 1, 16, text.length)?)?;
    while (items.len() as u64) < count {
        let (before, missing) = (items.len(), count - items.len() as u64);
        let Some(line) = text.next_line()? else {
            let cause = format!("the file is truncated: it ends after {before} of {count} {what}");
            return Err(Error::malformed(cause));
        };
        let line = plain(line);
        let line = line.trim_ascii_end();
        let mut take = |mut fields: &mut dyn Iterator<Item = &[u8]>| {
            items.truncate(before);
            (&mut fields).try_for_each(|field| {
                memory::reserve(&mut items, 1)?;
                parse(field).map(|item| items.push(item))
            })
        };
        // Fields may touch, so that only their width parts them; but many writers miss the width
        // that they declare, and leave blanks. The count of words tells which.
        let body =
            line.get(format.indent..).filter(|_| line[..format.indent].trim_ascii().is_empty());
        let body = body.unwrap_or(line);
        let fixed = |width: usize| {
            body.chunks(width.max(1)).take(format.per_line.max(1)).map(<[u8]>::trim_ascii)
        };
        let full = missing.min(format.per_line as u64);
        let touching = words(line).any(|word| word.len() > format.width)
            && (words(line).count() as u64) < full;
        if touching || take(&mut words(line)).is_err() {
            // SciPy's fields are one narrower than it declares.
            let narrow = format.width.saturating_sub(1);
            let is_narrow = body.len() as u64 == full.saturating_mul(narrow as u64);
            take(&mut fixed(format.width)).or_else(|error| match (is_narrow, touching) {
                (true, _) => take(&mut fixed(narrow)).map_err(|_| error),
                (false, true) => Err(error),
                (false, false) => take(&mut words(line)),
            })?;
        }
        if items.len() as u64 > count {
            return Err(Error::malformed(format!(
                "more {what} than the {count} that the header promises"
            )));
        }
    }
    Ok(items)
}

pub(super) fn read(text: &mut Text, request: Request) -> Result<Contents, Error> {
    let header = Header::read(text).map_err(|error| error.at_line(text.line))?;
    let notes = request.options.admit(header.pattern)?;
    let values = header.formats.get(2).copied().filter(|_| !header.pattern);
    let triplets = header.read_compressed(text, header.columns, header.entries, values);
    let triplets = triplets.map_err(|error| error.at_line(text.line))?;
    let rhs =
        header.rhs.filter(|_| request.want != Want::Matrix).map(|rhs| header.read_rhs(text, rhs));
    let rhs = rhs.transpose().map_err(|error| error.at_line(text.line))?;
    // Guesses and solutions may follow right-hand sides; nothing may follow a lone matrix.
    while let Some(line) = text.next_line()? {
        if header.rhs.is_none() && words(line).next().and_then(number::spelled).is_some() {
            let cause =
                format!("more entries than the {} that the header promises", header.entries);
            return Err(Error::malformed(cause).at_line(text.line));
        }
    }
    let shape = (header.rows as usize, header.columns as usize);
    let matrix =
        request.run(header.entries, |exec| triplets.into_matrix(shape, header.symmetry, exec))?;
    Ok(Contents::System(System { rhs, notes, ..System::of(matrix) }))
}
