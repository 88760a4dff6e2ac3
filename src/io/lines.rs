//! Numbers as text, with the shortest digits that give back every bit.

use std::io::{self, Write};

/// Lines gathered in memory, since a call through `dyn Write` for each field is slow.
pub(super) struct Lines<'a> {
    out: &'a mut dyn Write,
    pending: Vec<u8>,
    digits: zmij::Buffer,
    /// Whether a whole value is written as `2.0`, which no reader takes for an index.
    pub keeps_point: bool,
}

impl<'a> Lines<'a> {
    pub fn new(out: &'a mut dyn Write, header: String) -> Self {
        Self { out, pending: header.into_bytes(), digits: zmij::Buffer::new(), keeps_point: false }
    }

    /// Appends an index that counts from 0, as one that counts from 1, and `end`.
    #[inline]
    pub fn index(&mut self, index: usize, end: u8) {
        let mut text = [end; 24];
        let (mut rest, mut start) = (index + 1, text.len() - 1);
        while rest > 0 {
            start -= 1;
            (text[start], rest) = (b'0' + (rest % 10) as u8, rest / 10);
        }
        self.pending.extend_from_slice(&text[start..]);
    }

    /// Appends a value and `end`.
    #[inline]
    pub fn value(&mut self, value: f64, end: u8) -> io::Result<()> {
        let text = self.digits.format(value);
        let short = text.strip_suffix(".0").filter(|_| !self.keeps_point);
        self.pending.extend_from_slice(short.unwrap_or(text).as_bytes());
        self.pending.push(end);
        if self.pending.len() >= 1 << 17 { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.write_all(&self.pending)?;
        self.pending.clear();
        Ok(())
    }
}
