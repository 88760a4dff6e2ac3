//! The five layouts in which `scipy.sparse.save_npz` stores a matrix.

use super::zip::Member;
use crate::io::array::{Array, Compressed};
use crate::io::assemble::Triplets;
use crate::io::binary::{index, offset};
use crate::io::error::{Error, quoted};
use crate::io::limits;
use crate::io::request::Request;
use crate::kernel::memory;

/// The arrays of one matrix.
struct Parts<'a> {
    members: &'a [Member<'a>],
    shape: (usize, usize),
    /// A sparse array of one dimension, which becomes a column.
    is_vector: bool,
}

pub(super) fn read(members: &[Member], request: Request) -> Result<Array, Error> {
    let mut parts = Parts { members, shape: (0, 0), is_vector: false };
    let format = parts.member("format")?.read(|header, bytes| {
        header.check_not_pickled()?;
        // Bytes or UTF-32, of either byte order.
        let mut letters = Vec::new();
        let mut byte = [0];
        while letters.len() < 64 && bytes.fill_or_end(&mut byte)? {
            letters.push(byte[0]);
        }
        letters.retain(|&letter| letter != 0);
        Ok(letters)
    })?;
    (parts.shape, parts.is_vector) = match parts.list("shape", offset)?[..] {
        [rows] => ((rows, 1), true),
        [rows, columns] => ((rows, columns), false),
        _ => return Err(Error::unsupported("the sparse array has more than two dimensions")),
    };
    limits::check_sides(parts.shape.0 as u64, parts.shape.1 as u64)?;
    let triplets = match &format[..] {
        b"csr" | b"csc" => {
            let by_columns = format == b"csc" || parts.is_vector;
            return parts.compressed(by_columns, request).map(Array::Compressed);
        }
        b"coo" => parts.coordinates()?,
        b"bsr" => parts.blocks()?,
        b"dia" => parts.diagonals()?,
        other => {
            return Err(Error::unsupported(format!(
                "the sparse format {} is none of csr, csc, coo, bsr and dia",
                quoted(other)
            )));
        }
    };
    Ok(Array::Entries { shape: parts.shape, triplets })
}

impl Parts<'_> {
    fn member(&self, name: &str) -> Result<&Member<'_>, Error> {
        self.members.iter().find(|member| member.name == name).ok_or_else(|| {
            Error::malformed(format!(
                "the sparse matrix lacks its array `{name}`; save it with scipy.sparse.save_npz"
            ))
        })
    }

    fn list<T>(&self, name: &str, convert: impl Fn(f64) -> T) -> Result<Vec<T>, Error> {
        self.member(name)?.read(|header, bytes| header.numbers(bytes, convert))
    }

    fn compressed(&self, by_columns: bool, request: Request) -> Result<Compressed, Error> {
        let offsets = self.list("indptr", offset)?;
        let (mut indices, mut values) = (Ok(Vec::new()), Ok(Vec::new()));
        // Inflating takes most of the time, and each array is a stream of its own.
        let tasks: Vec<Box<dyn FnOnce() + Send>> = vec![
            Box::new(|| values = self.list("data", |value| value)),
            Box::new(|| indices = self.list("indices", index)),
        ];
        let entries = offsets.last().map_or(0, |&last| last as u64);
        request.run(entries, |exec| Ok(exec.map(tasks, |task| task())))?;
        Ok(Compressed {
            shape: self.shape,
            by_columns,
            offsets,
            indices: indices?,
            values: values?,
        })
    }

    fn coordinates(&self) -> Result<Triplets, Error> {
        let values = self.list("data", |value| value)?;
        let Ok(member) = self.member("coords") else {
            let (rows, columns) = (self.list("row", index)?, self.list("col", index)?);
            return Ok(Triplets { rows, columns, values });
        };
        // A row of this array for each axis.
        let coords = member.read(|header, bytes| header.block(bytes))?;
        if coords.rows() != 2 - usize::from(self.is_vector) {
            return Err(Error::malformed("`coords` must have a row for each dimension"));
        }
        let axis = |axis: usize| {
            let at = |k| coords.column(k).get(axis).map_or(0, |&number| index(number));
            memory::collect((0..coords.columns()).map(at))
        };
        Ok(Triplets { rows: axis(0)?, columns: axis(1)?, values })
    }

    /// Compressed rows whose entries are dense blocks.
    fn blocks(&self) -> Result<Triplets, Error> {
        let ((rows, columns), header) = (self.shape, self.member("data")?.header()?);
        let sizes: Vec<_> = header.shape.iter().map(|&size| size as usize).collect();
        let (count, height, width) = match sizes[..] {
            [count, height @ (1..), width @ (1..)]
                if rows % height == 0 && columns % width == 0 =>
            {
                (count, height, width)
            }
            _ => return Err(Error::malformed("the blocks in `data` do not tile the matrix")),
        };
        let values = self.list("data", |value| value)?;
        let mut pattern = Compressed {
            shape: (rows / height, columns / width),
            by_columns: false,
            offsets: self.list("indptr", offset)?,
            indices: self.list("indices", index)?,
            values: memory::zeroed(count)?,
        };
        pattern.check()?;
        let place = |block: usize, i: usize, j: usize| match header.by_columns {
            true => block + count * (i + height * j),
            false => (block * height + i) * width + j,
        };
        let mut triplets = Triplets::default();
        triplets.reserve(values.len())?;
        let filled = pattern.offsets.windows(2).enumerate().filter(|(_, span)| span[0] < span[1]);
        for (block_row, span) in filled {
            for (i, block) in (0..height).flat_map(|i| (span[0]..span[1]).map(move |k| (i, k))) {
                let (row, first) =
                    (block_row * height + i, pattern.indices[block] as usize * width);
                for j in 0..width {
                    triplets.push(row as u32, (first + j) as u32, values[place(block, i, j)])?;
                }
            }
        }
        Ok(triplets)
    }

    /// `data[k, j]` stands in column j of the diagonal `offsets[k]`. Zeros are padding.
    fn diagonals(&self) -> Result<Triplets, Error> {
        let data = self.member("data")?.read(|header, bytes| header.block(bytes))?;
        let offsets = self.list("offsets", |offset| offset)?;
        if offsets.len() != data.rows() || offsets.iter().any(|offset| offset.fract() != 0.0) {
            return Err(Error::malformed("`offsets` must have a whole number for each diagonal"));
        }
        let mut triplets = Triplets::default();
        for j in 0..data.columns().min(self.shape.1) {
            for (&value, offset) in data.column(j).iter().zip(&offsets) {
                let row = j as f64 - offset;
                if value != 0.0 && (0.0..self.shape.0 as f64).contains(&row) {
                    triplets.push(row as u32, j as u32, value)?;
                }
            }
        }
        Ok(triplets)
    }
}
