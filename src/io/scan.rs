//! The fast parser, for plainly written lines. `None` means only that a line is left to the patient
//! one.
//!
//! Where the next field starts is decided by branches, not by arithmetic on the bytes. The processor
//! predicts them, and so need not finish one field before it starts on the next.

const EACH_BYTE: u64 = 0x0101_0101_0101_0101;

/// Reads one column of indices, expecting each to have as many digits as the one before.
pub(crate) struct Indices {
    bound: u32,
    /// From 1 to 8.
    digits: usize,
}

impl Indices {
    /// For indices in `1..=bound`.
    pub fn up_to(bound: u32) -> Self {
        Self { bound, digits: 1 }
    }
}

/// A position in a text.
#[derive(Clone, Copy)]
pub(crate) struct Scanner<'a>(pub &'a [u8]);

impl<'a> Scanner<'a> {
    #[inline(always)]
    fn skip_blanks(&mut self) {
        while let [b' ' | b'\t', rest @ ..] = self.0 {
            self.0 = rest;
        }
    }

    /// An index and one space after it; the result counts from 0.
    #[inline(always)]
    pub fn index(&mut self, column: &mut Indices) -> Option<u32> {
        let index = match self.expected_digits(column.digits) {
            Some(index) => index,
            None => {
                self.skip_blanks();
                self.expected_digits(column.digits).or_else(|| self.any_digits(column))?
            }
        };
        (index.wrapping_sub(1) < u64::from(column.bound)).then(|| index as u32 - 1)
    }

    #[inline(always)]
    fn expected_digits(&mut self, count: usize) -> Option<u64> {
        let (front, count) = (self.0.first_chunk::<9>()?, (count - 1) % 8 + 1);
        let word =
            (u64::from_le_bytes(*front.first_chunk()?) ^ (0x30 * EACH_BYTE)) << (64 - 8 * count);
        // Adding 0x76 sets the top bit of a byte above 9.
        if (word.wrapping_add(0x76 * EACH_BYTE) | word) & (0x80 * EACH_BYTE) != 0
            || front[count] != b' '
        {
            return None;
        }
        self.0 = &self.0[count + 1..];
        // Neighbouring digits merge into numbers of two, four, then eight.
        let pairs = (word.wrapping_mul(1 + (10 << 8)) >> 8) & 0x00ff_00ff_00ff_00ff;
        let fours = (pairs.wrapping_mul(1 + (100 << 16)) >> 16) & 0x0000_ffff_0000_ffff;
        Some(fours.wrapping_mul(1 + (10_000 << 32)) >> 32)
    }

    #[inline(always)]
    fn any_digits(&mut self, column: &mut Indices) -> Option<u64> {
        let (mut number, mut count) = (0, 0);
        while let [digit @ b'0'..=b'9', rest @ ..] = self.0
            && count < 16
        {
            (number, count, self.0) = (10 * number + u64::from(digit - b'0'), count + 1, rest);
        }
        column.digits = count.clamp(1, 8);
        self.0.first()?.is_ascii_whitespace().then_some(number)
    }

    /// Up to nine digits, and the `separator` or else the blank that ends them.
    #[inline(always)]
    pub fn whole_field(&mut self, separator: Option<u8>) -> Option<u32> {
        self.skip_blanks();
        let (mut number, mut count) = (0, 0);
        while let [digit @ b'0'..=b'9', rest @ ..] = self.0
            && count < 9
        {
            (number, count, self.0) = (10 * number + u32::from(digit - b'0'), count + 1, rest);
        }
        let end;
        (end, self.0) = self.0.split_first()?;
        let is_ended = separator.map_or(matches!(end, b' ' | b'\t'), |separator| *end == separator);
        (count > 0 && is_ended).then_some(number)
    }

    /// A finite number that ends its line.
    #[inline(always)]
    pub fn last_real(&mut self) -> Option<f64> {
        let value;
        (value, self.0) = match self.0 {
            // Stencils are mostly single digits.
            [b'-', digit @ b'0'..=b'9', b'\n', rest @ ..] => (-f64::from(digit - b'0'), rest),
            [digit @ b'0'..=b'9', b'\n', rest @ ..] => (f64::from(digit - b'0'), rest),
            _ => {
                self.skip_blanks();
                let (value, len) = fast_float2::parse_partial::<f64, _>(self.0).ok()?;
                self.0 = self.0.get(len..).filter(|_| value.is_finite())?;
                return self.end_of_line().map(|()| value);
            }
        };
        Some(value)
    }

    /// A line that holds one number, and the text after it.
    #[inline(always)]
    pub fn lone_real(mut self) -> Option<(f64, &'a [u8])> {
        self.last_real().map(|value| (value, self.0))
    }

    #[inline(always)]
    pub fn end_of_line(&mut self) -> Option<()> {
        if let [b'\n', rest @ ..] = self.0 {
            self.0 = rest;
            return Some(());
        }
        self.skip_blanks();
        let ([b'\r', b'\n', rest @ ..] | [b'\r' | b'\n', rest @ ..]) = self.0 else { return None };
        self.0 = rest;
        Some(())
    }
}
