//! Version 4: arrays in a row, each five integers, a name and its values column by column.

use super::codes::{self, damaged};
use crate::io::array::Array;
use crate::io::assemble::Triplets;
use crate::io::binary::{Bytes, Encoding, Scalar, index};
use crate::io::columns::Columns;
use crate::io::error::Error;
use crate::io::variables::Variable;
use crate::kernel::memory;

const TEXT: u32 = 1;
const SPARSE: u32 = 2;

struct Header {
    encoding: Encoding,
    class: u32,
    rows: u32,
    columns: u32,
    is_complex: bool,
    name_length: u32,
}

impl Header {
    /// The decimal digits of the first integer are the byte order, 0, the scalar and the class.
    fn parse(bytes: &[u8; 20]) -> Option<Self> {
        use Scalar::{F32, F64, I16, I32, U8, U16};
        [false, true].into_iter().find_map(|big_endian| {
            let word = |k: usize| codes::word(bytes.as_chunks().0[k], big_endian);
            let [code, rows, columns, imaginary, name_length] = std::array::from_fn(word);
            let code = code.checked_sub(1000 * u32::from(big_endian))?;
            let scalar = *[F64, F32, I32, I16, U16, U8].get(code as usize / 10)?;
            let (encoding, class) = (Encoding { scalar, big_endian }, code % 10);
            let is_valid = class <= SPARSE && imaginary <= 1 && (2..=256).contains(&name_length);
            let is_complex = imaginary == 1;
            is_valid.then_some(Self { encoding, class, rows, columns, is_complex, name_length })
        })
    }
}

/// There is no mark, so the first header and its name must be sound.
pub(super) fn recognises(head: &[u8]) -> bool {
    let header = head.first_chunk().and_then(Header::parse);
    let name = header.and_then(|header| head[20..].get(..header.name_length as usize));
    matches!(name, Some([name @ .., 0]) if name.iter().all(u8::is_ascii_graphic))
}

pub(super) fn read(
    bytes: &mut Bytes,
    add: &mut dyn FnMut(Variable<'static>) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut start = [0; 20];
    while bytes.fill_or_end(&mut start)? {
        let header = Header::parse(&start).ok_or_else(|| damaged("an array has no header"))?;
        let name = codes::name(&bytes.raw(header.name_length.into())?);
        let count = u64::from(header.rows) * u64::from(header.columns);
        let values = bytes.numbers(count, header.encoding, |value| value)?;
        if header.is_complex {
            bytes.skip(count * header.encoding.scalar.width() as u64)?;
        }
        let block = Columns::by_columns(header.rows as usize, header.columns as usize, values);
        let is_sparse = header.class == SPARSE;
        let is_complex = header.is_complex || is_sparse && header.columns == 4;
        let array = if is_sparse { entries(&block)? } else { Array::Dense(block) };
        if header.class != TEXT {
            let shape = array.shape();
            let load = Box::new(move || if is_complex { Err(Error::complex()) } else { Ok(array) });
            add(Variable { name, shape, is_sparse, load })?;
        }
    }
    Ok(())
}

/// A sparse matrix is a table of row, column and value, whose last line gives the size.
fn entries(table: &Columns) -> Result<Array, Error> {
    if table.rows() == 0 || !(3..=4).contains(&table.columns()) {
        return Err(damaged("a sparse matrix is not a table of three columns"));
    }
    let count = table.rows() - 1;
    let size = |j| index(table.column(j)[count]) as usize;
    let indices = |j| memory::collect(table.column(j)[..count].iter().map(|at| index(at - 1.0)));
    let values = memory::collect(table.column(2)[..count].iter().copied())?;
    let triplets = Triplets { rows: indices(0)?, columns: indices(1)?, values };
    Ok(Array::Entries { shape: (size(0), size(1)), triplets })
}
