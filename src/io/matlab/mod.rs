//! MATLAB's .mat files, which Octave and SciPy write too. Versions 5, 6 and 7 share one format.

mod codes;
mod version4;
mod version5;
pub(super) mod write;

use super::binary::Bytes;
use super::contents::Contents;
use super::error::{Error, ErrorKind};
use super::request::Request;
use super::source::Source;
use super::variables::{self, MOST_VARIABLES, Variable};

pub(super) fn recognises(head: &[u8]) -> bool {
    version5::byte_order(head).is_some() || version4::recognises(head)
}

pub(super) fn read(source: Source, request: Request) -> Result<Contents, Error> {
    let (order, length) = (version5::byte_order(source.head()), source.length);
    let mut stream = source.into_stream();
    let mut bytes = Bytes { stream: &mut stream, length, truncated: codes::truncated };
    let mut all = Vec::new();
    let mut add = |variable: Variable<'static>| {
        if all.len() == MOST_VARIABLES {
            let cause = format!("the file holds more than {MOST_VARIABLES} arrays");
            return Err(Error::new(ErrorKind::TooLarge, cause));
        }
        all.push(variable);
        Ok(())
    };
    match order {
        Some(big_endian) => version5::read(&mut bytes, big_endian, &mut add)?,
        None => version4::read(&mut bytes, &mut add)?,
    }
    variables::read(all, request)
}
