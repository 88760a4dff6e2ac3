//! Input, recognised by its first bytes and freed of compression and wide encodings.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;

use super::error::Error;
use super::limits;
use crate::kernel::memory;

pub(crate) type Stream<'a> = Box<dyn Read + Send + 'a>;

/// Bytes by which a format is recognised.
pub(crate) const HEAD: u64 = 4096;

/// Deeper nesting of compression and archives than anyone means; a file can contain itself.
pub(crate) const MOST_LAYERS: usize = 6;

/// A stream whose beginning can be looked at.
pub(crate) struct Source<'a> {
    head: Vec<u8>,
    rest: Stream<'a>,
    /// The size in bytes, where it is known for a fact.
    pub length: Option<u64>,
    pub layers: usize,
}

impl<'a> Source<'a> {
    /// Opens `stream`, which lies inside `layers` wrappings, and takes off those that remain.
    pub fn open(mut rest: Stream<'a>, length: Option<u64>, layers: usize) -> Result<Self, Error> {
        if layers > MOST_LAYERS {
            return Err(Error::unsupported("too many layers of compression; unpack the file"));
        }
        let mut head = Vec::new();
        (&mut rest).take(HEAD).read_to_end(&mut head).map_err(Error::from_io)?;
        let length = if (head.len() as u64) < HEAD { Some(head.len() as u64) } else { length };
        let mut source = Self { head, rest, length, layers };

        let inner: Stream = if source.head.starts_with(b"\x1f\x8b") {
            Box::new(Decoder("gzip", Members(Some(GzDecoder::new(source.buffered())))))
        } else if matches!(source.head[..], [b'B', b'Z', b'h', b'1'..=b'9', b'1' | 0x17, ..]) {
            Box::new(Decoder("bzip2", Members(Some(BzDecoder::new(source.buffered())))))
        } else if let Some((width, big_endian)) = wide_encoding(&source.head) {
            let input = source.buffered();
            Box::new(WideText { input, width, big_endian, ready: Cursor::default() })
        } else {
            while source.head.starts_with("\u{feff}".as_bytes()) {
                source.head.drain(..3);
            }
            return Ok(source);
        };
        Self::open(inner, None, layers + 1)
    }

    /// A stream that is known to be bare, such as the middle of a text.
    #[cfg(feature = "mpi")]
    pub fn plain(rest: Stream<'a>) -> Self {
        Self { head: Vec::new(), rest, length: None, layers: 0 }
    }

    pub fn head(&self) -> &[u8] {
        &self.head
    }

    pub fn into_stream(self) -> Stream<'a> {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }

    /// All that the stream holds.
    pub fn into_bytes(self) -> Result<Vec<u8>, Error> {
        const PIECE: usize = 1 << 20;
        let expected = usize::try_from(self.length.unwrap_or(0)).unwrap_or(usize::MAX);
        let mut bytes = memory::with_capacity(expected.saturating_add(PIECE))?;
        let mut stream = self.into_stream();
        while (&mut stream).take(PIECE as u64).read_to_end(&mut bytes).map_err(Error::from_io)? > 0
        {
            limits::room_for(bytes.len() as u64, 1, 1, None)?;
            memory::reserve(&mut bytes, PIECE)?;
        }
        Ok(bytes)
    }

    fn buffered(self) -> BufReader<Stream<'a>> {
        BufReader::with_capacity(1 << 16, self.into_stream())
    }
}

/// Reads to the end, where a compressed stream keeps its checksum.
pub(crate) fn drain(stream: &mut dyn Read) -> Result<(), Error> {
    io::copy(stream, &mut io::sink()).map(drop).map_err(Error::from_io)
}

/// Puts the name of its format on a decompressor's failures.
pub(crate) struct Decoder<R>(pub &'static str, pub R);

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.read(buffer).map_err(|failure| {
            let fault = match failure.kind() {
                io::ErrorKind::UnexpectedEof => "truncated: it ends too early".to_owned(),
                io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
                    format!("damaged: {failure}")
                }
                _ => return failure,
            };
            io::Error::other(Error::malformed(format!("the {} stream is {fault}", self.0)))
        })
    }
}

/// The decoder of one member of a compressed file.
trait Member<'a>: Read {
    fn open(input: BufReader<Stream<'a>>) -> Self;
    fn close(self) -> BufReader<Stream<'a>>;
}

impl<'a> Member<'a> for GzDecoder<BufReader<Stream<'a>>> {
    fn open(input: BufReader<Stream<'a>>) -> Self {
        Self::new(input)
    }

    fn close(self) -> BufReader<Stream<'a>> {
        self.into_inner()
    }
}

impl<'a> Member<'a> for BzDecoder<BufReader<Stream<'a>>> {
    fn open(input: BufReader<Stream<'a>>) -> Self {
        Self::new(input)
    }

    fn close(self) -> BufReader<Stream<'a>> {
        self.into_inner()
    }
}

/// Members in a row. Unlike the crates' own decoders, it allows the zeros with which BSD tar pads.
struct Members<M>(Option<M>);

impl<'a, M: Member<'a>> Read for Members<M> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let Some(mut input) = self.0.take().map(M::close) else { break };
            while input.fill_buf()?.first() == Some(&0) {
                input.consume(1);
            }
            self.0 = (!input.fill_buf()?.is_empty()).then(|| M::open(input));
        }
        Ok(0)
    }
}

/// The bytes in a unit and their order, if this is UTF-16 or UTF-32.
fn wide_encoding(head: &[u8]) -> Option<(usize, bool)> {
    let is_text = |unit| matches!(unit, 0x09 | 0x0a | 0x0d | 0x20..0x7f);
    [(4, false), (4, true), (2, false), (2, true)].into_iter().find(|&(width, big_endian)| {
        let units = || head.chunks_exact(width).map(|bytes| code_unit(bytes, big_endian));
        units().next() == Some(0xfeff) || units().len() >= 2 && units().take(4).all(is_text)
    })
}

fn code_unit(bytes: &[u8], big_endian: bool) -> u32 {
    let append = |unit, &byte| unit << 8 | u32::from(byte);
    if big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) }
}

/// UTF-16 or UTF-32 as UTF-8. Surrogates, which only a comment can hold, become U+FFFD.
struct WideText<R> {
    input: R,
    width: usize,
    big_endian: bool,
    ready: Cursor<String>,
}

impl<R: Read> Read for WideText<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.fill_buf()?.is_empty() {
            let mut raw = Vec::new();
            (&mut self.input).take(1 << 16).read_to_end(&mut raw)?;
            if raw.len() % self.width != 0 {
                let cause = "the UTF-16 or UTF-32 text is truncated within a character";
                return Err(io::Error::other(Error::malformed(cause)));
            }
            let units = raw.chunks_exact(self.width).map(|bytes| code_unit(bytes, self.big_endian));
            let text = units.map(|unit| char::from_u32(unit).unwrap_or('\u{fffd}'));
            self.ready = Cursor::new(text.collect());
        }
        self.ready.read(buffer)
    }
}
