//! One array: a mark, a version, a Python dictionary of type, order and shape, and the values.

use crate::io::array::Array;
use crate::io::binary::{Bytes, Encoding, Scalar};
use crate::io::columns::Columns;
use crate::io::contents::Contents;
use crate::io::error::{Error, quoted};
use crate::io::limits;
use crate::io::request::{Request, Want};
use crate::io::source::Source;

pub(super) const MARK: &[u8] = b"\x93NUMPY";

/// Only an array of records, which is refused anyway, has a longer header.
const LONGEST_HEADER: u64 = 1 << 20;

pub(in crate::io) fn recognises(head: &[u8]) -> bool {
    head.starts_with(MARK)
}

pub(super) fn truncated() -> Error {
    Error::malformed("the NumPy array is truncated")
}

pub(super) struct Header {
    /// Such as `<f8`.
    dtype: String,
    pub by_columns: bool,
    pub shape: Vec<u64>,
}

impl Header {
    pub fn read(bytes: &mut Bytes) -> Result<Self, Error> {
        let (mut start, mut length) = ([0; 8], [0; 4]);
        bytes.fill(&mut start)?;
        match start.strip_prefix(MARK) {
            Some([1, _]) => bytes.fill(&mut length[..2])?,
            Some([2 | 3, _]) => bytes.fill(&mut length)?,
            _ => return Err(Error::unsupported("this is not a NumPy array of version 1, 2 or 3")),
        }
        let text = bytes.raw(LONGEST_HEADER.min(u32::from_le_bytes(length).into()))?;
        Self::parse(&String::from_utf8_lossy(&text)).ok_or_else(|| {
            Error::malformed(format!("the NumPy header {} is damaged", quoted(&text)))
        })
    }

    fn parse(text: &str) -> Option<Self> {
        let text = text.replace('"', "'").replace(char::is_whitespace, "");
        let after = |key: &str| text.split_once(&format!("'{key}':")).map(|parts| parts.1);
        let dtype = match after("descr")? {
            records if records.starts_with('[') && records.contains("'|O") => "|O",
            records if records.starts_with('[') => "records",
            plain => plain.strip_prefix('\'')?.split_once('\'')?.0,
        };
        let order = after("fortran_order")?;
        let by_columns = order.starts_with("True");
        let sizes = after("shape")?.strip_prefix('(')?.split_once(')')?.0.split_terminator(',');
        // Python 2 wrote `3L`.
        let shape =
            sizes.map(|size| size.trim_end_matches('L').parse().ok()).collect::<Option<_>>();
        let shape = shape.filter(|_| by_columns || order.starts_with("False"))?;
        Some(Self { dtype: dtype.to_owned(), by_columns, shape })
    }

    /// The type without its byte order.
    fn kind(&self) -> &str {
        self.dtype.trim_start_matches(['<', '>', '|', '='])
    }

    pub fn is_numeric(&self) -> bool {
        self.kind().starts_with(['b', 'i', 'u', 'f', 'c'])
    }

    pub fn check_not_pickled(&self) -> Result<(), Error> {
        if self.kind().starts_with('O') {
            return Err(Error::unsupported(
                "the array holds pickled Python objects, which are never loaded; save numbers with \
                 numpy.save, and a sparse matrix with scipy.sparse.save_npz",
            ));
        }
        Ok(())
    }

    fn encoding(&self) -> Result<Encoding, Error> {
        self.check_not_pickled()?;
        let scalar = match self.kind() {
            "f8" => Scalar::F64,
            "f4" => Scalar::F32,
            "i8" => Scalar::I64,
            "i4" => Scalar::I32,
            "i2" => Scalar::I16,
            "i1" => Scalar::I8,
            "u8" => Scalar::U64,
            "u4" => Scalar::U32,
            "u2" => Scalar::U16,
            "u1" | "b1" => Scalar::U8,
            complex if complex.starts_with('c') => return Err(Error::complex()),
            _ => {
                return Err(Error::unsupported(format!(
                    "the array has the type {}; convert it with `.astype(float)`",
                    quoted(self.dtype.as_bytes())
                )));
            }
        };
        Ok(Encoding { scalar, big_endian: self.dtype.starts_with('>') })
    }

    /// The values in the order of the file.
    pub fn numbers<T>(
        &self,
        bytes: &mut Bytes,
        convert: impl Fn(f64) -> T,
    ) -> Result<Vec<T>, Error> {
        let count = self.shape.iter().fold(1, |count: u64, &size| count.saturating_mul(size));
        bytes.numbers(count, self.encoding()?, convert)
    }

    /// Rows and columns. Further axes may be there if they have length 1.
    pub fn sides(&self) -> Result<(usize, usize), Error> {
        let mut shape = self.shape.clone();
        if shape.len() > 2 {
            shape.retain(|&size| size != 1);
        }
        let (rows, columns) = match shape[..] {
            [] => (1, 1),
            [rows] => (rows, 1),
            [rows, columns] => (rows, columns),
            _ => {
                return Err(Error::unsupported(format!(
                    "the array has {} dimensions; make a vector of it with `.ravel()`",
                    shape.len()
                )));
            }
        };
        limits::check_sparse(rows, columns, rows.saturating_mul(columns))?;
        Ok((rows as usize, columns as usize))
    }

    pub fn block(&self, bytes: &mut Bytes) -> Result<Columns, Error> {
        let (rows, columns) = self.sides()?;
        let values = self.numbers(bytes, |value| value)?;
        match self.by_columns {
            true => Ok(Columns::by_columns(rows, columns, values)),
            false => Columns::by_rows(rows, columns, values),
        }
    }
}

pub(in crate::io) fn read(source: Source, request: Request) -> Result<Contents, Error> {
    let (length, mut stream) = (source.length, source.into_stream());
    let mut bytes = Bytes { stream: &mut stream, length, truncated };
    let header = Header::read(&mut bytes)?;
    let block = header.block(&mut bytes)?;
    if bytes.fill_or_end(&mut [0])? {
        return Err(Error::ambiguous("more data follows the NumPy array; save one array a file"));
    }
    if header.shape.len() < 2 && matches!(request.want, Want::Matrix | Want::System) {
        return Array::Dense(block).into_columns().map(Contents::Columns);
    }
    Array::Dense(block).into_contents(request)
}
