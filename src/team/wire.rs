//! An error as bytes, so that every rank can return the one that a single rank met.

use std::path::Path;

use crate::error::{Error, subject};
use crate::io::{self, ErrorKind};

const KINDS: [ErrorKind; 6] = [
    ErrorKind::Os,
    ErrorKind::Malformed,
    ErrorKind::Ambiguous,
    ErrorKind::Unsupported,
    ErrorKind::TooLarge,
    ErrorKind::OutOfMemory,
];

/// The variant, and four numbers. A text follows them.
type Head = [u64; 5];

pub(super) fn encode(error: &Error) -> Vec<u8> {
    let pack = |head: Head, text: &str| [bytemuck::bytes_of(&head), text.as_bytes()].concat();
    match *error {
        Error::NotSquare { rows, columns } => pack([1, rows as u64, columns as u64, 0, 0], ""),
        Error::NotSymmetric { row, column, value, mirrored } => {
            pack([2, row as u64, column as u64, value.to_bits(), mirrored.to_bits()], "")
        }
        Error::OneTriangle { lower } => pack([3, lower.into(), 0, 0, 0], ""),
        Error::NotFinite { what, row, column, value } => {
            pack([4, row as u64, column.map_or(0, |j| j as u64 + 1), value.to_bits(), 0], what)
        }
        Error::WrongLength { what, expected, found } => {
            pack([5, expected as u64, found as u64, 0, 0], what)
        }
        Error::OutOfMemory { bytes } => pack([6, bytes as u64, 0, 0, 0], ""),
        Error::InvalidMatrix(ref cause) => pack([7, 0, 0, 0, 0], cause),
        Error::Threads(ref cause) => pack([8, 0, 0, 0, 0], cause),
        Error::File(ref file) => {
            let kind = KINDS.iter().position(|&kind| kind == file.kind()).unwrap_or(0) as u64;
            let code = file.os_error().and_then(std::io::Error::raw_os_error).unwrap_or(0) as u64;
            let path = file.path().map(Path::to_string_lossy).unwrap_or_default();
            let head = [9, kind, code, file.line().unwrap_or(0), path.len() as u64];
            pack(head, &format!("{path}{}", file.cause()))
        }
        Error::PatternChanged => pack([10, 0, 0, 0, 0], ""),
        Error::FactorTooLarge { needed, available } => {
            pack([11, needed as u64, available as u64, 0, 0], "")
        }
        Error::Interrupted => pack([12, 0, 0, 0, 0], ""),
        _ => pack([0; 5], &error.to_string()),
    }
}

pub(super) fn decode(bytes: &[u8]) -> Error {
    let (head, text) = bytes.split_at(size_of::<Head>());
    let [variant, a, b, c, d]: Head = bytemuck::pod_read_unaligned(head);
    let text = String::from_utf8_lossy(text).into_owned();
    let what = subject::ALL.iter().copied().find(|&name| name == text).unwrap_or(subject::VECTOR);
    let (first, second, value) = (a as usize, b as usize, f64::from_bits(c));
    match variant {
        1 => Error::NotSquare { rows: first, columns: second },
        2 => Error::NotSymmetric { row: first, column: second, value, mirrored: f64::from_bits(d) },
        3 => Error::OneTriangle { lower: a == 1 },
        4 => Error::NotFinite { what, row: first, column: second.checked_sub(1), value },
        5 => Error::WrongLength { what, expected: first, found: second },
        6 => Error::OutOfMemory { bytes: first },
        7 => Error::InvalidMatrix(text),
        8 => Error::Threads(text),
        9 => {
            let (path, cause) = text.split_at(d as usize);
            let os = (b != 0).then(|| std::io::Error::from_raw_os_error(b as i32));
            let error = io::Error::new(KINDS[first], cause).caused_by(os);
            let error = if c > 0 { error.at_line(c) } else { error };
            Error::File(if path.is_empty() { error } else { error.in_file(Path::new(path)) })
        }
        10 => Error::PatternChanged,
        11 => Error::FactorTooLarge { needed: first, available: second },
        12 => Error::Interrupted,
        _ => Error::InvalidOption(text),
    }
}
