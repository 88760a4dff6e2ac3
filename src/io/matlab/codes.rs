//! The numbers by which a .mat file tells its parts, and what its readers share.

use crate::io::binary::Scalar;
use crate::io::error::Error;

/// The bytes of the text, the version and the byte-order mark at the start.
pub(super) const HEADER: usize = 128;

// The types of elements.
pub(super) const INT8: u32 = 1;
pub(super) const INT32: u32 = 5;
pub(super) const UINT32: u32 = 6;
pub(super) const DOUBLE: u32 = 9;
pub(super) const ARRAY: u32 = 14;
pub(super) const COMPRESSED: u32 = 15;

// The classes of arrays, and their flags.
pub(super) const STRUCTURE_CLASS: u32 = 2;
pub(super) const TEXT_CLASS: u32 = 4;
pub(super) const SPARSE_CLASS: u32 = 5;
pub(super) const DOUBLE_CLASS: u32 = 6;
pub(super) const LAST_NUMERIC_CLASS: u32 = 15;
pub(super) const LOGICAL: u32 = 0x200;
pub(super) const COMPLEX: u32 = 0x800;

/// The numbers in an element of this type.
pub(super) fn scalar(element: u32) -> Option<Scalar> {
    Some(match element {
        INT8 => Scalar::I8,
        2 => Scalar::U8,
        3 => Scalar::I16,
        4 => Scalar::U16,
        INT32 => Scalar::I32,
        UINT32 => Scalar::U32,
        7 => Scalar::F32,
        DOUBLE => Scalar::F64,
        12 => Scalar::I64,
        13 => Scalar::U64,
        _ => return None,
    })
}

pub(super) fn word(bytes: [u8; 4], big_endian: bool) -> u32 {
    if big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
}

/// A name without its padding. MATLAB's have at most 63 letters.
pub(super) fn name(bytes: &[u8]) -> String {
    let end = bytes.iter().take(256).take_while(|&&byte| byte != 0).count();
    String::from_utf8_lossy(&bytes[..end]).into_owned()
}

pub(super) fn truncated() -> Error {
    Error::malformed("the .mat file is truncated")
}

pub(super) fn damaged(fault: &str) -> Error {
    Error::malformed(format!("the .mat file is damaged: {fault}"))
}
