//! Numbers in text: the patient parser, which knows every spelling and explains a refusal.

use super::error::{Error, quoted};

/// A number as C, Fortran or MATLAB spells it, with a decimal point or comma. It may be NaN.
pub(crate) fn spelled(word: &[u8]) -> Option<f64> {
    if let Ok(value) = fast_float2::parse(word) {
        return Some(value);
    }
    let (mut short, mut long) = ([0; 64], Vec::new());
    let usual = if word.len() < short.len() {
        &mut short[..]
    } else {
        long.resize(word.len() + 1, 0);
        &mut long[..]
    };
    let (mut len, mut lettered) = (0, false);
    for (k, &byte) in word.iter().enumerate() {
        // Fortran drops the letter to make room for a third digit: 0.1-100.
        if k > 0 && !lettered && matches!(byte, b'+' | b'-') {
            if word.len() - k != 4 || !word[..k].contains(&b'.') {
                return None;
            }
            (usual[len], len, lettered) = (b'e', len + 1, true);
        }
        lettered |= byte.is_ascii_alphabetic();
        usual[len] = match byte {
            b'd' | b'D' | b'q' | b'Q' => b'e',
            b',' => b'.',
            _ => byte,
        };
        len += 1;
    }
    fast_float2::parse(&usual[..len]).ok()
}

pub(crate) fn real(word: &[u8]) -> Result<f64, Error> {
    let fault = match spelled(word) {
        Some(value) if value.is_finite() => return Ok(value),
        Some(_) if word.iter().any(u8::is_ascii_digit) => "overflows: it is not finite in 64 bits",
        Some(_) => "is not finite; every value must be",
        None if word.is_empty() => return Err(Error::malformed("a value is missing")),
        None if matches!(word, [.., b'0'..=b'9' | b'.', b'i' | b'j']) => {
            return Err(Error::complex());
        }
        None if word.contains(&b',') => {
            "is not a number; write a decimal point, and no commas between thousands"
        }
        None => "is not a number",
    };
    Err(Error::malformed(format!("{} {fault}", quoted(word))))
}

/// A count or an index, which MATLAB may have written as `1.0000000e+00`.
pub(crate) fn whole(word: &[u8], what: &str) -> Result<u64, Error> {
    let exact = std::str::from_utf8(word).ok().and_then(|word| word.parse().ok());
    let fault = match exact.ok_or_else(|| spelled(word).filter(|_| !word.contains(&b','))) {
        Ok(number) => return Ok(number),
        Err(Some(value)) if value < 0.0 => "is negative",
        Err(Some(value)) if value >= u64::MAX as f64 => "is too large",
        Err(Some(value)) if value.fract() == 0.0 => return Ok(value as u64),
        Err(_) => "is not a whole number",
    };
    Err(Error::malformed(format!("the {what} {} {fault}", quoted(word))))
}

/// An index in `1..=bound`; the result counts from 0.
pub(crate) fn index(word: &[u8], what: &str, bound: u32) -> Result<u32, Error> {
    match whole(word, what)? {
        0 => Err(Error::malformed(format!("the {what} is 0, but indices count from 1"))),
        index if index > u64::from(bound) => {
            Err(Error::malformed(format!("the {what} {index} is out of the range 1 to {bound}")))
        }
        index => Ok(index as u32 - 1),
    }
}

/// What a file's commas show. `1,234` is 1.234 only if another number, such as `0,5`, proves it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Commas {
    pub proved: bool,
    doubt: Option<(u64, String)>,
}

impl Commas {
    /// Reads the number `word`, which stands on `line`.
    pub fn real(&mut self, word: &[u8], line: u64) -> Result<f64, Error> {
        let value = real(word)?;
        if word.contains(&b',') {
            let digits = word.strip_prefix(b"-").or(word.strip_prefix(b"+")).unwrap_or(word);
            let grouped = matches!(digits, [b'1'..=b'9', .., b',', _, _, _])
                && digits.len() <= 7
                && digits.iter().all(|byte| matches!(byte, b'0'..=b'9' | b','));
            self.proved |= !grouped;
            if grouped && self.doubt.is_none() {
                self.doubt = Some((line, quoted(word)));
            }
        }
        Ok(value)
    }

    /// Adds what a block showed that follows `lines` lines.
    pub fn merge(&mut self, later: &Self, lines: u64) {
        self.proved |= later.proved;
        if self.doubt.is_none() {
            self.doubt = later.doubt.clone().map(|(line, word)| (line + lines, word));
        }
    }

    pub fn check(&self) -> Result<(), Error> {
        let Some((line, word)) = self.doubt.as_ref().filter(|_| !self.proved) else {
            return Ok(());
        };
        let cause = format!(
            "the comma in {word} could be a decimal comma or separate thousands; \
             write a decimal point, and no commas between thousands"
        );
        Err(Error::ambiguous(cause).at_line(*line))
    }
}
