//! The arrays in a zip archive. Its directory is at the end, so the archive is held in memory.

use std::io::Read;

use flate2::CrcReader;
use flate2::bufread::DeflateDecoder;
use rawzip::{CompressionMethod, ZipArchive};

use super::npy::{self, Header};
use crate::io::binary::Bytes;
use crate::io::error::{Error, ErrorKind};
use crate::io::source::{self, Decoder};
use crate::io::variables::MOST_VARIABLES;

/// A member `NAME.npy`.
#[derive(Clone)]
pub(super) struct Member<'a> {
    pub name: String,
    stored: &'a [u8],
    is_deflated: bool,
    checksum: u32,
}

fn damaged(fault: rawzip::Error) -> Error {
    Error::malformed(format!("the zip archive is truncated or damaged: {fault}"))
}

/// The arrays of an archive, of which there is at least one.
pub(super) fn members(file: &[u8]) -> Result<Vec<Member<'_>>, Error> {
    let archive = ZipArchive::from_slice(file).map_err(damaged)?;
    let (mut entries, mut members, mut is_workbook) = (archive.entries(), Vec::new(), false);
    while let Some(entry) = entries.next_entry().map_err(damaged)? {
        let path = entry.file_path();
        let path = String::from_utf8_lossy(path.as_ref());
        is_workbook |= path.starts_with("xl/") || path == "content.xml";
        let Some(name) = path.strip_suffix(".npy") else { continue };
        let is_deflated = entry.compression_method() == CompressionMethod::DEFLATE;
        if !is_deflated && entry.compression_method() != CompressionMethod::STORE {
            let cause = "it is packed in a way that NumPy does not use; save the file again";
            return Err(Error::unsupported(cause).in_member(&path));
        }
        if members.len() == MOST_VARIABLES {
            let cause = format!("the archive holds more than {MOST_VARIABLES} arrays");
            return Err(Error::new(ErrorKind::TooLarge, cause));
        }
        let (start, end) =
            archive.get_entry(entry.wayfinder()).map_err(damaged)?.compressed_data_range();
        let stored = file.get(start as usize..end as usize).ok_or_else(npy::truncated)?;
        members.push(Member {
            name: name.to_owned(),
            stored,
            is_deflated,
            checksum: entry.crc32(),
        });
    }
    match (members.is_empty(), is_workbook) {
        (false, _) => Ok(members),
        (true, true) => Err(Error::unsupported("this is a spreadsheet; save the sheet as CSV")),
        (true, false) => Err(Error::unsupported(
            "this is a zip archive without NumPy arrays; unpack it, or pipe the member to standard \
             input with `unzip -p`",
        )),
    }
}

impl Member<'_> {
    pub fn header(&self) -> Result<Header, Error> {
        let header = Header::read(&mut self.bytes(&mut self.unpacked()));
        header.map_err(|error| error.in_member(&self.name))
    }

    /// Lets `take` read the values, and then compares the checksum.
    pub fn read<T>(
        &self,
        take: impl FnOnce(&Header, &mut Bytes) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut stream = CrcReader::new(self.unpacked());
        let mut bytes = self.bytes(&mut stream);
        let taken = Header::read(&mut bytes).and_then(|header| take(&header, &mut bytes));
        let checked = taken.and_then(|taken| {
            source::drain(&mut stream)?;
            let damaged = || Error::malformed("the array is damaged: its checksum is wrong");
            (stream.crc().sum() == self.checksum).then_some(taken).ok_or_else(damaged)
        });
        checked.map_err(|error| error.in_member(&self.name))
    }

    fn unpacked(&self) -> Box<dyn Read + '_> {
        match self.is_deflated {
            true => Box::new(Decoder("zip", DeflateDecoder::new(self.stored))),
            false => Box::new(self.stored),
        }
    }

    fn bytes<'a>(&self, stream: &'a mut dyn Read) -> Bytes<'a> {
        let length = (!self.is_deflated).then_some(self.stored.len() as u64);
        Bytes { stream, length, truncated: npy::truncated }
    }
}
