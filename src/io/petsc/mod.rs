//! PETSc's binary format: matrices, vectors and other objects in a row.

pub(crate) mod blocks;
pub(crate) mod input;
pub(crate) mod roles;
pub(super) mod write;

use input::{Head, Input, Kind, integer_width};
use roles::{Role, Roles};

use super::array::{Array, Compressed};
use super::columns::Columns;
use super::contents::{Contents, System};
use super::error::Error;
use super::limits;
use super::request::{Request, Want};
use super::source::{self, Source};

pub(super) fn recognises(head: &[u8]) -> bool {
    integer_width(head).is_some()
}

/// Reads the first matrix and its right-hand side, or else the vectors of the file.
pub(super) fn read(source: Source, request: Request) -> Result<Contents, Error> {
    let (width, length) = (integer_width(source.head()).unwrap_or(4), source.length);
    let mut input = Input { stream: source.into_stream(), width, length };
    let (mut matrix, mut rhs, mut roles) = (None, None::<Columns>, Roles::default());
    let (mut next, wants_rhs) = (input.class()?, request.want != Want::Matrix);
    while let Some(class) = next
        && !roles.is_settled()
        && (wants_rhs || matrix.is_none())
        && let Some(mut head) = input.head(class)?
    {
        let offsets = match head.kind {
            Kind::Sparse => row_offsets(&mut input, &mut head)?,
            _ => Vec::new(),
        };
        let role = roles.assign(head);
        if role == Role::Unused || role != Role::Matrix && !wants_rhs {
            input.bytes().skip(head.bytes(width))?;
            next = input.class()?;
            continue;
        }
        let array = arrays(&mut input, head, offsets)?;
        // Scalars of another kind show here, and would otherwise be blamed on the values.
        next = input.class()?;
        let is_vectors = match request.want {
            Want::Columns => head.entries == head.rows * head.columns,
            Want::Either => head.kind == Kind::Dense && head.rows != head.columns,
            Want::Matrix | Want::System => false,
        };
        let may_be_matrix = head.kind == Kind::Sparse && rhs.is_some();
        match role {
            Role::Matrix if !is_vectors || next.is_some() || may_be_matrix => {
                matrix = Some(upper_if_blocked(array, request)?.into_matrix(request)?);
            }
            Role::Rhs => rhs = Some(array.into_columns()?),
            _ => rhs = Some(Columns::beside(rhs, array.into_columns()?)?),
        }
    }
    if length.is_none() {
        source::drain(&mut input.stream)?;
    }
    let Some(matrix) = matrix else {
        let none = || match wants_rhs {
            true => Error::unsupported("the file holds no matrix and no vector"),
            false => Error::unsupported("the file holds no matrix"),
        };
        return rhs.map(Contents::Columns).ok_or_else(none);
    };
    let mut system = System::of(matrix);
    if wants_rhs {
        system.rhs = rhs.filter(|_| roles.fits());
        roles.explain(&mut system, next.is_some());
    }
    Ok(Contents::System(system))
}

fn row_offsets(input: &mut Input, head: &mut Head) -> Result<Vec<usize>, Error> {
    let (entry, length) = (input.width as u64 + 8, input.length);
    if head.is_counted {
        limits::room_for(head.entries, entry, 12, length)?;
    }
    let offsets = input.offsets(head.rows)?;
    head.count(offsets[offsets.len() - 1] as u64)?;
    Ok(offsets)
}

fn arrays(input: &mut Input, head: Head, offsets: Vec<usize>) -> Result<Array, Error> {
    let shape = (head.rows as usize, head.columns as usize);
    if head.kind != Kind::Sparse {
        return Columns::by_rows(shape.0, shape.1, input.values(head.entries)?).map(Array::Dense);
    }
    let (indices, values) = (input.indices(head.entries)?, input.values(head.entries)?);
    Ok(Array::Compressed(Compressed { shape, by_columns: false, offsets, indices, values }))
}

/// For a caller that mirrors, makes a true triangle of an SBAIJ matrix.
fn upper_if_blocked(mut array: Array, request: Request) -> Result<Array, Error> {
    if let Array::Compressed(rows) = &mut array
        && request.options.for_mirroring
        && rows.shape.0 == rows.shape.1
    {
        rows.check()?;
        if blocks::fitting_sizes(rows, 0, 0) != 0 {
            blocks::keep_from(rows, |i| i);
        }
    }
    Ok(array)
}
