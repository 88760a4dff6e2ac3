//! The forms in which callers hold a matrix.

use std::borrow::Cow;
use std::ops::Deref;

use crate::csr_matrix::CsrMatrix;
use crate::error::Error;
use crate::kernel::{BLOCK, Csr, Exec, memory};

/// A matrix as a solver reads it: borrowed where the caller's arrays have the right types.
///
/// Entries may be in any order within a row, and duplicates are summed.
#[derive(Clone, Debug)]
pub struct MatrixRef<'a> {
    pub(crate) stored: Csr<'a>,
    /// Whether `stored` holds the columns.
    pub(crate) by_columns: bool,
}

/// Anything that a solver accepts as a matrix: sprs and faer matrices, and [`MatrixRef`] for raw
/// arrays and triplets.
pub trait AsMatrix {
    /// A view of the matrix, or a copy where its index types need converting.
    fn as_matrix(&self) -> Result<MatrixRef<'_>, Error>;
}

/// An integer type that can index a matrix: any of 16, 32 or 64 bits, signed or not.
pub trait Index:
    Copy + TryInto<usize> + std::fmt::Display + bytemuck::Pod + sealed::Sealed
{
}

mod sealed {
    pub trait Sealed {}
}

macro_rules! impl_index {
    ($($integer:ty),*) => {$(
        impl sealed::Sealed for $integer {}
        impl Index for $integer {}
    )*};
}
impl_index!(u16, i16, u32, i32, u64, i64, usize, isize);

fn invalid<T>(cause: String) -> Result<T, Error> {
    Err(Error::InvalidMatrix(cause))
}

fn check_size(rows: usize, columns: usize) -> Result<(), Error> {
    if rows.max(columns) > i32::MAX as usize {
        return invalid(format!("{rows} x {columns} is over the limit of {} rows", i32::MAX));
    }
    Ok(())
}

/// `index − base`, if that lies in `0..bound`.
pub(crate) fn checked<I: Index>(index: I, base: usize, bound: usize) -> Option<usize> {
    index.try_into().ok()?.checked_sub(base).filter(|&index| index < bound)
}

/// Offsets from 0, once they are known to rise from `base` to `base + entries`.
pub(crate) fn offsets_from<P: Index>(
    offsets: &[P],
    base: usize,
    entries: usize,
) -> Result<Cow<'_, [usize]>, Error> {
    let mut previous = 0;
    for (k, &offset) in offsets.iter().enumerate() {
        match checked(offset, base, if k == 0 { 1 } else { entries + 1 }) {
            Some(offset) if offset >= previous => previous = offset,
            _ => {
                let last = base + entries;
                return invalid(format!(
                    "offsets[{k}] is {offset}; offsets must start at {base} and rise to {last}"
                ));
            }
        }
    }
    if previous != entries {
        return invalid(format!("the offsets cover {previous} entries, but there are {entries}"));
    }
    Ok(match bytemuck::try_cast_slice(offsets) {
        Ok(same) if base == 0 && size_of::<P>() == size_of::<usize>() => Cow::Borrowed(same),
        _ => {
            let from_zero = |&offset: &P| checked(offset, base, usize::MAX).unwrap_or(0);
            memory::collect(offsets.iter().map(from_zero))?.into()
        }
    })
}

/// Indices from 0, once they are known to lie in `base..base + bound`.
fn indices_from<I: Index>(
    indices: &[I],
    base: usize,
    bound: usize,
) -> Result<Cow<'_, [u32]>, Error> {
    if !indices.iter().fold(true, |all, &j| all & checked(j, base, bound).is_some()) {
        let k = indices.iter().position(|&j| checked(j, base, bound).is_none()).unwrap_or(0);
        let (index, end) = (indices[k], base + bound);
        return invalid(format!("indices[{k}] is {index}; it must be from {base} to below {end}"));
    }
    Ok(match bytemuck::try_cast_slice(indices) {
        Ok(same) if base == 0 && size_of::<I>() == size_of::<u32>() => Cow::Borrowed(same),
        _ => {
            let from_zero = |&j: &I| checked(j, base, bound).unwrap_or(0) as u32;
            memory::collect(indices.iter().map(from_zero))?.into()
        }
    })
}

impl<'a> MatrixRef<'a> {
    /// A square matrix in compressed rows, counted from 0.
    ///
    /// ```
    /// let a = sqrtk::MatrixRef::from_csr(&[0, 2, 4], &[0, 1, 0, 1], &[2.0, -1.0, -1.0, 2.0])?;
    /// let x = sqrtk::solve(&a, &[1.0, 1.0])?.x;
    /// assert!((x[0] - 1.0).abs() < 1e-8);
    /// # Ok::<(), sqrtk::Error>(())
    /// ```
    pub fn from_csr<P: Index, I: Index>(
        offsets: &'a [P],
        columns: &'a [I],
        values: &'a [f64],
    ) -> Result<Self, Error> {
        Self::from_csr_based(0, offsets, columns, values)
    }

    /// A square matrix in compressed rows whose offsets and columns count from `base`: 1 in Fortran.
    pub fn from_csr_based<P: Index, I: Index>(
        base: u8,
        offsets: &'a [P],
        columns: &'a [I],
        values: &'a [f64],
    ) -> Result<Self, Error> {
        Self::compressed(offsets.len().saturating_sub(1), base.into(), offsets, columns, values)
    }

    /// [`from_csr`](Self::from_csr) for a matrix with `width` columns: a Jacobian, or the matrix of
    /// a fit.
    pub fn from_csr_with_width<P: Index, I: Index>(
        width: usize,
        offsets: &'a [P],
        columns: &'a [I],
        values: &'a [f64],
    ) -> Result<Self, Error> {
        Self::compressed(width, 0, offsets, columns, values)
    }

    /// An `n` × `n` matrix from (row, column, value), counted from 0, as an assembly loop yields
    /// them. Duplicates are summed in the order given.
    pub fn from_triplets<I: Index>(
        n: usize,
        triplets: impl IntoIterator<Item = (I, I, f64)>,
    ) -> Result<Self, Error> {
        Self::assembled((n, n), triplets.into_iter())
    }

    /// [`from_triplets`](Self::from_triplets) for a `shape` of rows and columns: a Jacobian, or the
    /// matrix of a fit.
    pub fn rectangular<I: Index>(
        shape: (usize, usize),
        triplets: impl IntoIterator<Item = (I, I, f64)>,
    ) -> Result<Self, Error> {
        Self::assembled(shape, triplets.into_iter())
    }

    /// The transpose, at no cost. It turns [`from_csr`](Self::from_csr) into compressed columns.
    #[must_use]
    pub fn transposed(self) -> Self {
        Self { by_columns: !self.by_columns, ..self }
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        let (height, width) = (self.stored.height(), self.stored.width());
        if self.by_columns { (width, height) } else { (height, width) }
    }

    /// The matrix by rows, each sorted and without duplicates.
    pub(crate) fn into_rows(self, exec: Exec) -> Result<Csr<'a>, Error> {
        let a = self.stored;
        let is_sorted = |i| a.row(i).0.is_sorted_by(|j, k| j < k);
        let block = |mut rows: std::ops::Range<usize>, ()| rows.all(is_sorted);
        let sorted = exec.reduce(0..a.height(), BLOCK, (), &block, &|left, right| left && right);
        let a = if sorted { a } else { sort_and_sum(exec, &a)? };
        Ok(if self.by_columns { a.transpose(exec)? } else { a })
    }

    fn compressed<P: Index, I: Index>(
        width: usize,
        base: usize,
        offsets: &'a [P],
        indices: &'a [I],
        values: &'a [f64],
    ) -> Result<Self, Error> {
        if offsets.is_empty() {
            return invalid("there are no offsets; n rows need n + 1".into());
        }
        check_size(offsets.len() - 1, width)?;
        if indices.len() != values.len() {
            return invalid(format!("{} indices but {} values", indices.len(), values.len()));
        }
        let offsets = offsets_from(offsets, base, indices.len())?;
        let stored = Csr::new(width, offsets, indices_from(indices, base, width)?, values);
        Ok(Self { stored, by_columns: false })
    }

    fn assembled<I: Index>(
        (height, width): (usize, usize),
        triplets: impl Iterator<Item = (I, I, f64)>,
    ) -> Result<Self, Error> {
        check_size(height, width)?;
        let mut entries = Vec::new();
        let mut offsets = memory::zeroed::<usize>(height + 1)?;
        for (k, (row, column, value)) in triplets.enumerate() {
            let (Some(i), Some(j)) = (checked(row, 0, height), checked(column, 0, width)) else {
                return invalid(format!(
                    "triplet {k} is at ({row}, {column}), outside a {height} x {width} matrix"
                ));
            };
            memory::reserve(&mut entries, 1)?;
            entries.push((i as u32, j as u32, value));
            offsets[i + 1] += 1;
        }
        offsets[1..].iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        let mut columns = memory::zeroed(entries.len())?;
        let mut values = memory::zeroed(entries.len())?;
        for (i, j, value) in entries {
            let next = &mut offsets[i as usize + 1];
            (columns[*next], values[*next]) = (j, value);
            *next += 1;
        }
        Ok(Self { stored: Csr::new(width, offsets, columns, values), by_columns: false })
    }
}

/// Sorts each row and sums its duplicates in the order given.
/// A matrix that takes over the arrays of `matrix`, so that whoever reads it last can free them.
pub(crate) fn taken_over(matrix: CsrMatrix) -> Result<MatrixRef<'static>, Error> {
    check_size(matrix.rows(), matrix.cols())?;
    let (width, by_columns) = (matrix.inner_dims(), matrix.is_csc());
    let (mut offsets, indices, values) = matrix.into_raw_storage();
    if let Some(&base) = offsets.first().filter(|&&base| base > 0) {
        offsets.iter_mut().for_each(|offset| *offset -= base);
    }
    Ok(MatrixRef { stored: Csr::new(width, offsets, indices, values), by_columns })
}

pub(crate) fn sort_and_sum(exec: Exec, a: &Csr) -> Result<Csr<'static>, memory::OutOfMemory> {
    Csr::build(exec, (a.height(), a.width()), a.nonzeros(), |rows, sink| {
        let mut row = Vec::new();
        rows.into_iter().try_for_each(|i| {
            row.clear();
            row.extend(a.entries(i).map(|(j, value)| (j as u32, value)));
            row.sort_by_key(|entry| entry.0);
            row.dedup_by(|next, kept| (next.0 == kept.0).then(|| kept.1 += next.1).is_some());
            sink.push_entries(&row)
        })
    })
}

impl AsMatrix for MatrixRef<'_> {
    fn as_matrix(&self) -> Result<MatrixRef<'_>, Error> {
        Ok(MatrixRef { stored: self.stored.view(), by_columns: self.by_columns })
    }
}

impl<A: AsMatrix + ?Sized> AsMatrix for &A {
    fn as_matrix(&self) -> Result<MatrixRef<'_>, Error> {
        (**self).as_matrix()
    }
}

impl<I, P, Offsets, Indices, Values> AsMatrix
    for sprs::CsMatBase<f64, I, Offsets, Indices, Values, P>
where
    I: Index + sprs::SpIndex,
    P: Index + sprs::SpIndex,
    Offsets: Deref<Target = [P]>,
    Indices: Deref<Target = [I]>,
    Values: Deref<Target = [f64]>,
{
    fn as_matrix(&self) -> Result<MatrixRef<'_>, Error> {
        check_size(self.rows(), self.cols())?;
        let (offsets, indices, values) = self.view().into_raw_storage();
        // sprs has checked the structure. A slice of a matrix has offsets that start above 0.
        let base = offsets.first().map_or(0, |first| first.index());
        let offsets = offsets_from(offsets, base, indices.len())?;
        let indices = match bytemuck::try_cast_slice(indices) {
            Ok(same) if size_of::<I>() == size_of::<u32>() => Cow::Borrowed(same),
            _ => indices_from(indices, 0, self.inner_dims())?,
        };
        let stored = Csr::new(self.inner_dims(), offsets, indices, values);
        Ok(MatrixRef { stored, by_columns: self.is_csc() })
    }
}

impl<I: Index + sprs::SpIndex> AsMatrix for sprs::TriMatI<f64, I> {
    fn as_matrix(&self) -> Result<MatrixRef<'_>, Error> {
        MatrixRef::assembled(
            self.shape(),
            self.triplet_iter().map(|(&value, (i, j))| (i, j, value)),
        )
    }
}

fn from_faer<I: Index + faer::Index>(
    a: faer::sparse::SparseRowMatRef<'_, I, f64>,
) -> Result<MatrixRef<'_>, Error> {
    let (pattern, values) = a.parts();
    let (offsets, indices) = (pattern.row_ptr(), pattern.col_idx());
    let ends = [offsets[0], offsets[a.nrows()]].map(|offset| checked(offset, 0, usize::MAX));
    if pattern.row_nnz().is_none() && ends == [Some(0), Some(indices.len())] {
        return MatrixRef::compressed(a.ncols(), 0, offsets, indices, values);
    }
    let row = |i| pattern.col_idx_of_row(i).zip(a.val_of_row(i)).map(move |(j, &v)| (i, j, v));
    MatrixRef::assembled(a.shape(), (0..a.nrows()).flat_map(row))
}

macro_rules! impl_for_faer {
    ($($matrix:ty: |$a:ident| $view:expr;)*) => {$(
        impl<I: Index + faer::Index> AsMatrix for $matrix {
            fn as_matrix(&self) -> Result<MatrixRef<'_>, Error> {
                let $a = self;
                $view
            }
        }
    )*};
}
impl_for_faer! {
    faer::sparse::SparseRowMat<I, f64>: |a| from_faer(a.as_ref());
    faer::sparse::SparseRowMatRef<'_, I, f64>: |a| from_faer(*a);
    faer::sparse::SparseColMat<I, f64>: |a| Ok(from_faer(a.as_ref().transpose())?.transposed());
    faer::sparse::SparseColMatRef<'_, I, f64>: |a| Ok(from_faer(a.transpose())?.transposed());
}
