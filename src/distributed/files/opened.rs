//! A file that every rank has opened, and what ranks cannot share.

use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::path::Path;

use crate::error::Error;
use crate::io::error as io;
use crate::io::variables::file_and_variable;

/// An open file of a known length.
pub(super) struct Opened {
    file: File,
    pub length: u64,
}

impl Opened {
    /// `None` for what only one rank can read.
    pub fn new(path: &Path) -> Result<Option<Self>, io::Error> {
        if path == Path::new("-") || file_and_variable(path).1.is_some() {
            return Ok(None);
        }
        // Opening a pipe could wait for ever, and would take its bytes from rank 0.
        let about = std::fs::metadata(path).map_err(io::Error::from_io)?;
        let open = || File::open(path).map(|file| Self { file, length: about.len() });
        (about.is_file() || about.is_dir()).then(open).transpose().map_err(io::Error::from_io)
    }

    pub fn at(&self, offset: u64) -> Result<&File, io::Error> {
        (&self.file).seek(SeekFrom::Start(offset)).map_err(io::Error::from_io)?;
        Ok(&self.file)
    }
}

pub(super) fn not_divisible() -> Error {
    Error::File(io::Error::unsupported(
        "ranks can share only an uncompressed Matrix Market coordinate file or a sparse PETSc \
         binary file; `sqrtk convert` makes one",
    ))
}

pub(super) fn check_square(rows: u64, columns: u64) -> Result<(), Error> {
    let (rows, columns) = (rows as usize, columns as usize);
    if rows == columns { Ok(()) } else { Err(Error::NotSquare { rows, columns }) }
}
