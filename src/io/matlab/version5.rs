//! Versions 5 to 7: tagged elements, each padded to 8 bytes. An array is an element that holds its
//! flags, size, name and data as further elements, and version 7 compresses each variable.

use std::io::{BufReader, Read};

use flate2::read::ZlibDecoder;

use super::codes::{self, damaged};
use crate::io::array::{Array, Compressed};
use crate::io::binary::{Bytes, Encoding, index, offset};
use crate::io::columns::Columns;
use crate::io::error::Error;
use crate::io::source::{self, Decoder, MOST_LAYERS};
use crate::io::variables::Variable;

/// Whether the file is big-endian, if it has this format.
pub(super) fn byte_order(head: &[u8]) -> Option<bool> {
    // The format promises that its first four bytes are text.
    match head.get(codes::HEADER - 4..codes::HEADER).filter(|_| !head[..4].contains(&0))? {
        b"\0\x01IM" => Some(false),
        b"\x01\0MI" => Some(true),
        _ => None,
    }
}

pub(super) fn read(
    bytes: &mut Bytes,
    big_endian: bool,
    add: &mut dyn FnMut(Variable<'static>) -> Result<(), Error>,
) -> Result<(), Error> {
    bytes.skip(codes::HEADER as u64)?;
    let mut walk = Walk { big_endian, add };
    while let Some(tag) = walk.tag(bytes)? {
        if tag.kind != codes::COMPRESSED {
            walk.element(bytes, tag, &[])?;
            continue;
        }
        let mut packed = bytes.stream.take(tag.size);
        let mut stream = BufReader::new(Decoder("zlib", ZlibDecoder::new(&mut packed)));
        let mut inner = Bytes { stream: &mut stream, length: None, truncated: codes::truncated };
        // Octave may claim more bytes than it writes, so here the stream alone ends the array.
        if walk.tag(&mut inner)?.is_some_and(|tag| tag.kind == codes::ARRAY && tag.size > 0) {
            walk.array(&mut inner, &[])?;
        }
        source::drain(&mut stream)?;
        drop(stream);
        let rest = packed.limit();
        bytes.skip(rest)?;
    }
    Ok(())
}

#[derive(Clone, Copy)]
struct Tag {
    kind: u32,
    size: u64,
    /// Data of up to four bytes stands in the tag itself.
    inline: Option<[u8; 4]>,
}

struct Walk<'a> {
    big_endian: bool,
    add: &'a mut dyn FnMut(Variable<'static>) -> Result<(), Error>,
}

impl Walk<'_> {
    /// `None` at the end of the stream.
    fn tag(&self, bytes: &mut Bytes) -> Result<Option<Tag>, Error> {
        let mut words = [[0; 4]; 2];
        if !bytes.fill_or_end(words.as_flattened_mut())? {
            return Ok(None);
        }
        let [kind, size] = words.map(|word| codes::word(word, self.big_endian));
        Ok(Some(match kind >> 16 {
            0 => Tag { kind, size: size.into(), inline: None },
            size => Tag { kind: kind & 0xffff, size: size.into(), inline: Some(words[1]) },
        }))
    }

    /// Lets `take` read the data of the next element.
    fn data<T>(
        &self,
        bytes: &mut Bytes,
        take: impl FnOnce(&mut Bytes, Tag) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let tag = self.tag(bytes)?.ok_or_else(codes::truncated)?;
        if let Some(inline) = tag.inline {
            return take(&mut Bytes { stream: &mut &inline[..], ..*bytes }, tag);
        }
        let taken = take(bytes, tag)?;
        // Some writers leave out the padding at the very end.
        source::drain(&mut bytes.stream.take(tag.size.wrapping_neg() % 8))?;
        Ok(taken)
    }

    fn numbers<T>(&self, bytes: &mut Bytes, convert: impl Fn(f64) -> T) -> Result<Vec<T>, Error> {
        self.data(bytes, |bytes, tag| {
            let scalar = codes::scalar(tag.kind).filter(|it| tag.size % it.width() as u64 == 0);
            let scalar = scalar.ok_or_else(|| damaged("numbers are missing from an array"))?;
            let encoding = Encoding { scalar, big_endian: self.big_endian };
            bytes.numbers(tag.size / scalar.width() as u64, encoding, convert)
        })
    }

    fn text(&self, bytes: &mut Bytes) -> Result<Vec<u8>, Error> {
        self.data(bytes, |bytes, tag| bytes.raw(tag.size))
    }

    /// Reads an array, or passes over it. `path` names the field that it is, if any.
    fn element(&mut self, bytes: &mut Bytes, tag: Tag, path: &[String]) -> Result<(), Error> {
        if tag.kind != codes::ARRAY || tag.inline.is_some() {
            return Err(damaged("something else stands where an array should"));
        }
        let mut body = bytes.stream.take(tag.size);
        let length = bytes.length.map(|length| length.min(tag.size));
        let mut inner = Bytes { stream: &mut body, length, truncated: bytes.truncated };
        // Octave overstates the size of a short text of several rows, and of all that holds it.
        if tag.size == 0 || self.array(&mut inner, path)? {
            return Ok(());
        }
        let rest = body.limit();
        bytes.skip(rest)
    }

    /// Reads as much of an array as is of use, and says whether it is known to end there. Text,
    /// cells, objects and logical arrays are of no use.
    fn array(&mut self, bytes: &mut Bytes, path: &[String]) -> Result<bool, Error> {
        let flags = self.numbers(bytes, index)?.first().copied().unwrap_or(0);
        let class = flags & 0xff;
        let is_numeric = (codes::SPARSE_CLASS..=codes::LAST_NUMERIC_CLASS).contains(&class);
        let is_known = is_numeric || matches!(class, codes::STRUCTURE_CLASS | codes::TEXT_CLASS);
        if flags & codes::LOGICAL != 0 || !is_known {
            return Ok(false);
        }
        let sizes = self.numbers(bytes, offset)?;
        let own = [codes::name(&self.text(bytes)?)];
        let path = if path.is_empty() { &own } else { path };
        // The state of MATLAB's objects is an array without a name.
        let (&[rows, columns], false) = (&sizes[..], path[0].is_empty()) else { return Ok(false) };
        let shape = (rows, columns);
        match class {
            codes::TEXT_CLASS if rows > 1 && columns > 0 => {
                Ok(self.tag(bytes)?.is_some_and(|tag| tag.inline.is_some()))
            }
            codes::STRUCTURE_CLASS if shape == (1, 1) && path.len() <= MOST_LAYERS => {
                self.structure(bytes, path).map(|()| true)
            }
            _ if is_numeric => {
                let (name, is_sparse) = (path.join("."), class == codes::SPARSE_CLASS);
                let array = match flags & codes::COMPLEX {
                    0 => {
                        Ok(self.values(bytes, shape, is_sparse).map_err(|e| e.in_member(&name))?)
                    }
                    _ => Err(Error::complex()),
                };
                (self.add)(Variable { name, shape, is_sparse, load: Box::new(|| array) })?;
                Ok(false)
            }
            _ => Ok(false),
        }
    }

    fn values(
        &self,
        bytes: &mut Bytes,
        shape: (usize, usize),
        is_sparse: bool,
    ) -> Result<Array, Error> {
        if is_sparse {
            let (indices, offsets) = (self.numbers(bytes, index)?, self.numbers(bytes, offset)?);
            let values = self.numbers(bytes, |value| value)?;
            let stored = Compressed { shape, by_columns: true, offsets, indices, values };
            return Ok(Array::Compressed(stored));
        }
        let values = self.numbers(bytes, |value| value)?;
        if shape.0.checked_mul(shape.1) != Some(values.len()) {
            return Err(damaged("the size of an array differs from the number of its values"));
        }
        Ok(Array::Dense(Columns::by_columns(shape.0, shape.1, values)))
    }

    /// The width of a name, the names of the fields, and an array for each.
    fn structure(&mut self, bytes: &mut Bytes, path: &[String]) -> Result<(), Error> {
        let width = self.numbers(bytes, offset)?.first().copied().unwrap_or(0);
        for field in self.text(bytes)?.chunks_exact(width.max(1)) {
            let tag = self.tag(bytes)?.ok_or_else(codes::truncated)?;
            self.element(bytes, tag, &[path, &[codes::name(field)]].concat())?;
        }
        Ok(())
    }
}
