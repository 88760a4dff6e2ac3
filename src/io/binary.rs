//! Arrays of binary numbers, in and out.

use std::io::{self, Read, Write};

use super::error::Error;
use super::limits;
use crate::kernel::memory;

/// Bytes converted at a time, while they are in cache.
const PIECE: usize = 1 << 17;

/// A stream of binary data.
pub(crate) struct Bytes<'a> {
    pub stream: &'a mut dyn Read,
    /// The most bytes that it can give, where that is known for a fact.
    pub length: Option<u64>,
    /// The error for a stream that ends too early.
    pub truncated: fn() -> Error,
}

impl Bytes<'_> {
    pub fn fill(&mut self, buffer: &mut [u8]) -> Result<(), Error> {
        self.stream.read_exact(buffer).map_err(|failure| match failure.kind() {
            io::ErrorKind::UnexpectedEof => (self.truncated)(),
            _ => Error::from_io(failure),
        })
    }

    /// Fills `buffer`, or returns `false` if the stream has ended before its first byte.
    pub fn fill_or_end(&mut self, buffer: &mut [u8]) -> Result<bool, Error> {
        let (mut first, rest) = buffer.split_at_mut(1);
        if io::copy(&mut self.stream.take(1), &mut first).map_err(Error::from_io)? == 0 {
            return Ok(false);
        }
        self.fill(rest).map(|()| true)
    }

    pub fn skip(&mut self, count: u64) -> Result<(), Error> {
        let skipped = io::copy(&mut self.stream.take(count), &mut io::sink());
        if skipped.map_err(Error::from_io)? < count { Err((self.truncated)()) } else { Ok(()) }
    }

    /// Reads `count` items of `width` bytes, which `append` converts in pieces.
    pub fn items<T>(
        &mut self,
        count: u64,
        width: usize,
        mut append: impl FnMut(&[u8], &mut Vec<T>),
    ) -> Result<Vec<T>, Error> {
        let room = limits::room_for(count, width as u64, size_of::<T>() as u64, self.length)?;
        let (mut items, most) = (memory::with_capacity(room)?, (PIECE / width) as u64);
        let mut piece = Vec::new();
        while (items.len() as u64) < count {
            let len = most.min(count - items.len() as u64) as usize;
            piece.resize(len * width, 0);
            self.fill(&mut piece)?;
            memory::reserve(&mut items, len)?;
            append(&piece, &mut items);
        }
        Ok(items)
    }

    pub fn raw(&mut self, count: u64) -> Result<Vec<u8>, Error> {
        self.items(count, 1, |piece, bytes| bytes.extend_from_slice(piece))
    }

    /// Reads `count` numbers of any type. They pass through `f64`, which holds every valid index.
    pub fn numbers<T>(
        &mut self,
        count: u64,
        encoding: Encoding,
        convert: impl Fn(f64) -> T,
    ) -> Result<Vec<T>, Error> {
        let mut decoded = Vec::new();
        self.items(count, encoding.scalar.width(), |piece, items| {
            decoded.clear();
            encoding.decode(piece, &mut decoded);
            items.extend(decoded.iter().map(|&number| convert(number)));
        })
    }
}

/// A number as an index. One that is no valid index becomes `u32::MAX`, beyond every shape.
pub(crate) fn index(number: f64) -> u32 {
    if f64::from(number as u32) == number { number as u32 } else { u32::MAX }
}

/// The same for an offset or a size.
pub(crate) fn offset(number: f64) -> usize {
    if number as usize as f64 == number { number as usize } else { usize::MAX }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scalar {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

impl Scalar {
    pub fn width(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }
}

/// How a file stores a number.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Encoding {
    pub scalar: Scalar,
    pub big_endian: bool,
}

impl Encoding {
    fn decode(self, bytes: &[u8], numbers: &mut Vec<f64>) {
        macro_rules! decode {
            ($type:ty) => {{
                let items = bytes.as_chunks().0.iter();
                match self.big_endian {
                    true => numbers.extend(items.map(|&item| <$type>::from_be_bytes(item) as f64)),
                    false => numbers.extend(items.map(|&item| <$type>::from_le_bytes(item) as f64)),
                }
            }};
        }
        match self.scalar {
            Scalar::I8 => decode!(i8),
            Scalar::U8 => decode!(u8),
            Scalar::I16 => decode!(i16),
            Scalar::U16 => decode!(u16),
            Scalar::I32 => decode!(i32),
            Scalar::U32 => decode!(u32),
            Scalar::I64 => decode!(i64),
            Scalar::U64 => decode!(u64),
            Scalar::F32 => decode!(f32),
            Scalar::F64 => decode!(f64),
        }
    }
}

pub(crate) fn write_items<const N: usize>(
    out: &mut dyn Write,
    mut items: impl Iterator<Item = [u8; N]>,
) -> io::Result<()> {
    let mut piece = Vec::new();
    loop {
        piece.clear();
        piece.extend(items.by_ref().take(PIECE / N));
        if piece.is_empty() {
            return Ok(());
        }
        out.write_all(piece.as_flattened())?;
    }
}
