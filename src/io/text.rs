//! Text as lines, or as blocks of whole lines. A line ends with LF, CRLF or CR.

use std::borrow::Cow;
use std::io::Read;

use super::error::{Error, ErrorKind};
use super::source::{Source, Stream};
use crate::kernel::memory;

/// Bytes read at a time. A block and what is parsed from it stay in a core's own cache.
pub(crate) const BLOCK: usize = 1 << 18;

/// The longest line, unless a format asks for more.
const LONGEST_LINE: usize = 64 << 20;

/// Splits off the first line, without its end.
#[inline]
pub(crate) fn split_line(text: &[u8]) -> (&[u8], &[u8]) {
    let Some(end) = memchr::memchr2(b'\n', b'\r', text) else { return (text, &[]) };
    let ending = if text[end..].starts_with(b"\r\n") { 2 } else { 1 };
    (&text[..end], &text[end + ending..])
}

pub(crate) fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    std::iter::from_fn(move || {
        let (line, rest) = (!text.is_empty()).then(|| split_line(text))?;
        text = rest;
        Some(line)
    })
}

/// Undoes what word processors and DOS do to a line. Unusual spaces become form feeds, which are
/// white space to trim, yet can be told from a real separator.
pub(crate) fn plain(line: &[u8]) -> Cow<'_, [u8]> {
    if line.iter().all(|&byte| byte.is_ascii() && byte != 0x1a) {
        return Cow::Borrowed(line);
    }
    let mut simple = Vec::new();
    for chunk in line.utf8_chunks() {
        for letter in chunk.valid().chars() {
            match letter {
                '\u{2212}' => simple.push(b'-'),
                '\u{ff01}'..='\u{ff5e}' => simple.push((u32::from(letter) - 0xfee0) as u8), // Full width.
                '\u{1a}' | '\u{200b}' | '\u{feff}' => simple.push(b'\x0c'),
                _ if letter.is_whitespace() && !letter.is_ascii() => simple.push(b'\x0c'),
                _ => simple.extend(letter.encode_utf8(&mut [0; 4]).bytes()),
            }
        }
        let latin_1 = chunk.invalid().iter();
        simple.extend(latin_1.map(|&byte| if byte == 0xa0 { b'\x0c' } else { byte }));
    }
    Cow::Owned(simple)
}

pub(crate) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// The line without its comment and outer white space. A comment starts a word, so that `1.#INF`
/// and `50%` stay to be refused, as does a spreadsheet's `#N/A`.
pub(crate) fn content(line: &[u8]) -> &[u8] {
    const FAILED_CELLS: [&[u8]; 6] = [b"#N/A", b"#DIV/", b"#NUM!", b"#REF!", b"#VALUE!", b"#NAME?"];
    let comment = memchr::memchr3_iter(b'%', b'#', b'!', line).find(|&at| {
        line[..at].last().is_none_or(u8::is_ascii_whitespace)
            && !FAILED_CELLS.iter().any(|cell| line[at..].starts_with(cell))
    });
    line[..comment.unwrap_or(line.len())].trim_ascii()
}

/// A text that is read once, from start to end.
pub(crate) struct Text<'a> {
    stream: Stream<'a>,
    /// The last comment of those that it starts with, without its mark.
    pub heading: Vec<u8>,
    /// Whole lines, of which those from `start` on are yet to be handed out.
    held: Vec<u8>,
    start: usize,
    /// The beginning of the line that the last read cut through.
    partial: Vec<u8>,
    ended: bool,
    /// The number of the line that [`Self::next_line`] gave last.
    pub line: u64,
    /// The bytes of the lines that [`Self::next_line`] gave.
    pub consumed: u64,
    pub length: Option<u64>,
    pub longest_line: usize,
}

impl<'a> Text<'a> {
    pub fn new(source: Source<'a>) -> Self {
        Self {
            length: source.length,
            stream: source.into_stream(),
            held: Vec::new(),
            start: 0,
            partial: Vec::new(),
            heading: Vec::new(),
            ended: false,
            line: 0,
            consumed: 0,
            longest_line: LONGEST_LINE,
        }
    }

    /// The next lines, without taking them: empty only at the end.
    pub fn peek(&mut self) -> Result<&[u8], Error> {
        if self.start == self.held.len() {
            let mut block = std::mem::take(&mut self.held);
            self.start = 0;
            self.read_block(&mut block).map_err(|error| error.after_lines(self.line))?;
            self.held = block;
        }
        Ok(&self.held[self.start..])
    }

    pub fn next_line(&mut self) -> Result<Option<&[u8]>, Error> {
        if self.peek()?.is_empty() {
            return Ok(None);
        }
        let (line, rest) = split_line(&self.held[self.start..]);
        let next = self.held.len() - rest.len();
        self.consumed += (next - self.start) as u64;
        (self.start, self.line) = (next, self.line + 1);
        Ok(Some(line))
    }

    /// Replaces `block` with the next whole lines; it is left empty at the end. An error counts
    /// its line from the start of the block.
    pub fn next_block(&mut self, block: &mut Vec<u8>) -> Result<(), Error> {
        if self.start == self.held.len() {
            return self.read_block(block);
        }
        *block = std::mem::take(&mut self.held);
        block.drain(..std::mem::take(&mut self.start));
        Ok(())
    }

    fn read_block(&mut self, block: &mut Vec<u8>) -> Result<(), Error> {
        block.clear();
        block.append(&mut self.partial);
        while !self.ended {
            if block.len() > self.longest_line {
                let cause =
                    format!("the line is longer than the limit of {} MiB", self.longest_line >> 20);
                return Err(Error::new(ErrorKind::TooLarge, cause).at_line(1));
            }
            let searched = block.len().saturating_sub(1);
            memory::reserve(block, BLOCK)?;
            let count = (&mut self.stream).take(BLOCK as u64).read_to_end(block);
            self.ended = count.map_err(Error::from_io)? < BLOCK;
            // A CR at the very end may be half of a CRLF.
            let fresh = &block[searched..];
            let end = memchr::memrchr2(b'\n', b'\r', fresh.strip_suffix(b"\r").unwrap_or(fresh));
            if let Some(end) = end.filter(|_| !self.ended) {
                self.partial.extend(block.drain(searched + end + 1..));
                break;
            }
        }
        Ok(())
    }
}
