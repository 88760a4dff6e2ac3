//! Input, recognised by its first bytes and freed of compression and wide encodings.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use super::error::Error;

pub(crate) type Stream<'a> = Box<dyn Read + Send + 'a>;

/// Bytes by which a format is recognised.
pub(crate) const HEAD: u64 = 4096;

/// Deeper nesting of compression and archives than anyone means; a file can contain itself.
const MOST_LAYERS: usize = 6;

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
            let member = flate2::bufread::GzDecoder::new(source.buffered());
            Box::new(Decoder("gzip", Gzip(Some(member))))
        } else if matches!(source.head[..], [b'B', b'Z', b'h', b'1'..=b'9', b'1' | 0x17, ..]) {
            Box::new(Decoder("bzip2", bzip2::bufread::MultiBzDecoder::new(source.buffered())))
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

    fn buffered(self) -> BufReader<Stream<'a>> {
        BufReader::with_capacity(1 << 16, self.into_stream())
    }
}

/// Reads to the end, where a compressed stream keeps its checksum.
pub(crate) fn drain(stream: &mut dyn Read) -> Result<(), Error> {
    io::copy(stream, &mut io::sink()).map(drop).map_err(Error::from_io)
}

/// Names what people bring by mistake, with the way out.
pub(crate) fn check_not_foreign(head: &[u8]) -> Result<(), Error> {
    const EXPORT: &str = "export the matrix as Matrix Market";
    const UNPACK: &str = "unpack it first, or pipe it to standard input";
    const DOWNLOAD: &str = "the download did not fetch the file itself";
    const SIGNATURES: [(&[u8], &str, &str); 10] = [
        (b"version https://git-lfs", "a Git LFS pointer", "fetch the file with `git lfs pull`"),
        (b"/annex/objects/", "a git-annex pointer", "fetch the file with `git annex get`"),
        (b"\xfd7zXZ", "compressed with xz", UNPACK),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
        (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
        (b"PK\x03\x04", "a zip archive (or .npz, or .xlsx)", "unpack it, or export it as text"),
        (b"MATLAB 5.0 MAT", "a MATLAB .mat file", EXPORT),
        (b"MATLAB 7.3 MAT", "a MATLAB .mat file", EXPORT),
        (b"\x89HDF", "an HDF5 file", EXPORT),
        (b"\x93NUMPY", "a NumPy .npy file", "save it with numpy.savetxt or scipy.io.mmwrite"),
    ];
    let text = head.trim_ascii_start();
    let (what, way_out) = match SIGNATURES.iter().find(|known| text.starts_with(known.0)) {
        Some(&(_, what, way_out)) => (what, way_out),
        None if text.starts_with(b"<") => ("a web page (HTML or XML)", DOWNLOAD),
        None if text.contains(&0) => (
            "binary data of an unknown format",
            "the formats are Matrix Market, Harwell-Boeing and PETSc binary",
        ),
        None => return Ok(()),
    };
    Err(Error::unsupported(format!("this is {what}, not a matrix or vector file; {way_out}")))
}

/// Puts the name of its format on a decompressor's failures.
struct Decoder<R>(&'static str, R);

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

/// Gzip members in a row. Unlike `MultiGzDecoder` it allows the zeros with which BSD tar pads.
struct Gzip<R>(Option<flate2::bufread::GzDecoder<R>>);

impl<R: BufRead> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let input = member.get_mut();
            while input.fill_buf()?.first() == Some(&0) {
                input.consume(1);
            }
            let more = !input.fill_buf()?.is_empty();
            let input = self.0.take().filter(|_| more).map(|member| member.into_inner());
            self.0 = input.map(flate2::bufread::GzDecoder::new);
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
