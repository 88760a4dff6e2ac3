//! The banner and the size line.

use crate::io::assemble::Symmetry;
use crate::io::error::{Error, quoted};
use crate::io::text::{Text, content, plain, words};
use crate::io::{limits, number};

const EXAMPLE: &str = "`%%MatrixMarket matrix coordinate real general`";

/// What the lines before the entries say.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Header {
    /// How many indices an entry has: 0 in an array, 1 in a sparse vector, otherwise 2.
    pub indices: usize,
    /// The entries have no values.
    pub pattern: bool,
    pub symmetry: Symmetry,
    pub rows: u32,
    pub columns: u32,
    /// How many entries follow.
    pub entries: u64,
}

/// Whether the line is meant as a banner, even if it is misspelled.
pub(crate) fn is_banner(line: &[u8]) -> bool {
    let line = plain(line).to_ascii_lowercase();
    let name = unmarked(&line);
    let has = |word: &[u8]| words(name).any(|found| found == word);
    let described = (has(b"matrix") || has(b"vector")) && (has(b"coordinate") || has(b"array"));
    let (named, marked) = (name.starts_with(b"matrixmarket"), line.trim_ascii().starts_with(b"%%"));
    // Any two signs will do; one alone may be an ordinary comment.
    u8::from(named) + u8::from(marked) + u8::from(described) >= 2
}

fn unmarked(line: &[u8]) -> &[u8] {
    let marks = line.iter().take_while(|&&byte| byte == b'%' || byte.is_ascii_whitespace());
    &line[marks.count()..]
}

/// Skips blank lines and comments up to a banner, and says whether there is one.
pub(crate) fn find_banner(text: &mut Text) -> Result<bool, Error> {
    loop {
        let ahead = text.peek()?;
        let line = crate::io::text::split_line(ahead).0;
        if is_banner(&line[..line.len().min(1024)]) {
            return Ok(true);
        }
        if ahead.is_empty() || !content(&plain(line)).is_empty() {
            return Ok(false);
        }
        if let [_, comment @ ..] = line.trim_ascii() {
            text.heading = comment.trim_ascii().to_vec();
        }
        text.next_line()?;
    }
}

impl Header {
    /// Reads from the banner to the size line, leaving `text` at the entries.
    pub fn read(text: &mut Text) -> Result<Self, Error> {
        let banner = plain(text.next_line()?.unwrap_or_default()).to_ascii_lowercase();
        let (mut header, vector) = Self::from_banner(&banner).map_err(|e| e.at_line(text.line))?;
        while let Some(line) = text.next_line()? {
            let line = plain(line);
            if !content(&line).is_empty() {
                let sized = header.read_size(content(&line), vector);
                return sized.map(|()| header).map_err(|error| error.at_line(text.line));
            }
        }
        Err(Error::malformed("the file ends before its size line").at_line(text.line))
    }

    /// The numbers on the line of one entry.
    pub fn fields(&self) -> usize {
        self.indices + usize::from(!self.pattern)
    }

    /// The header without its sizes, and whether the object is a vector.
    fn from_banner(banner: &[u8]) -> Result<(Self, bool), Error> {
        let mut words = words(content(unmarked(banner)));
        if words.next() != Some(b"matrixmarket") {
            let banner = quoted(banner);
            return Err(Error::malformed(format!("the banner {banner} is not like {EXAMPLE}")));
        }
        let vector = choose(words.next(), "object", &["matrix", "vector"])? == "vector";
        let array = choose(words.next(), "format", &["coordinate", "array"])? == "array";
        let fields =
            ["real", "double", "float", "integer", "unsigned-integer", "pattern", "complex"];
        let field = choose(words.next(), "field", &fields)?;
        let symmetries = ["general", "symmetric", "skew-symmetric", "hermitian"];
        let symmetry = choose(words.next(), "symmetry", &symmetries)?;

        let fault = match (field, symmetry, words.next()) {
            ("complex", ..) => return Err(Error::complex()),
            (.., Some(word)) => format!("the banner has a word too many, {}", quoted(word)),
            ("pattern", ..) if array => "an array cannot have the field `pattern`".to_owned(),
            ("integer" | "unsigned-integer" | "pattern", "hermitian", _) => {
                format!("`hermitian` does not go with the field `{field}`; write `symmetric`")
            }
            _ if vector && symmetry != "general" => {
                format!("a vector cannot have the symmetry `{symmetry}`; write `general`")
            }
            _ => {
                let symmetry = match symmetry {
                    "general" => Symmetry::General,
                    "skew-symmetric" => Symmetry::Skew,
                    _ => Symmetry::Symmetric,
                };
                let indices = if array { 0 } else { 2 - usize::from(vector) };
                let pattern = field == "pattern";
                return Ok((
                    Self { indices, pattern, symmetry, rows: 0, columns: 0, entries: 0 },
                    vector,
                ));
            }
        };
        Err(Error::malformed(fault))
    }

    fn read_size(&mut self, line: &[u8], vector: bool) -> Result<(), Error> {
        let names: &[&str] = match (self.indices, vector) {
            (0, true) => &["rows"],
            (0, false) => &["rows", "columns"],
            (_, true) => &["rows", "entries"],
            (_, false) => &["rows", "columns", "entries"],
        };
        let parts = line.split(|&byte| byte == b',' || byte == b';').flat_map(words);
        if parts.clone().count() != names.len() {
            let (line, names) = (quoted(line), names.join(" ").to_uppercase());
            return Err(Error::malformed(format!("the size line should be `{names}`, not {line}")));
        }
        let sizes =
            parts.zip(names).map(|(word, name)| number::whole(word, &format!("number of {name}")));
        let sizes = sizes.collect::<Result<Vec<_>, _>>()?;
        let (rows, columns) = (sizes[0], if vector { 1 } else { sizes[1] });
        limits::check_sides(rows, columns)?;
        self.symmetry.check_shape(rows, columns)?;
        (self.rows, self.columns) = (rows as u32, columns as u32);
        self.entries = match (self.indices, self.symmetry) {
            (0, Symmetry::General) => rows * columns,
            (0, Symmetry::Symmetric) => rows * (rows + 1) / 2,
            (0, Symmetry::Skew) => rows * rows.saturating_sub(1) / 2,
            _ => sizes[sizes.len() - 1],
        };
        Ok(())
    }
}

fn choose<'a>(word: Option<&[u8]>, what: &str, known: &[&'a str]) -> Result<&'a str, Error> {
    known.iter().copied().find(|name| Some(name.as_bytes()) == word).ok_or_else(|| {
        let fault = match word {
            Some(word) => format!("the banner has the unknown {what} {}", quoted(word)),
            None => format!("the banner ends before its {what}"),
        };
        Error::malformed(format!("{fault}; expected one of: {}", known.join(", ")))
    })
}
