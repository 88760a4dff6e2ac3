//! Entries as a file lists them.

use crate::io::columns::Columns;
use crate::io::error::Error;
use crate::kernel::{OutOfMemory, memory};

/// What a stored entry says about its mirror image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Symmetry {
    General,
    Symmetric,
    Skew,
}

impl Symmetry {
    /// The factor from an entry to its mirror image, if it has one.
    pub fn sign(self) -> Option<f64> {
        match self {
            Self::General => None,
            Self::Symmetric => Some(1.0),
            Self::Skew => Some(-1.0),
        }
    }

    pub fn check_shape(self, rows: u64, columns: u64) -> Result<(), Error> {
        if self != Self::General && rows != columns {
            return Err(Error::malformed(format!(
                "the header declares a symmetry, but {rows} x {columns} is not square; \
                 label the file `general`"
            )));
        }
        Ok(())
    }
}

/// Entries as a file lists them, with indices from 0 that are within the shape.
#[derive(Debug, Default)]
pub(crate) struct Triplets {
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
}

impl Triplets {
    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn clear(&mut self) {
        self.truncate(0);
    }

    pub fn truncate(&mut self, len: usize) {
        self.rows.truncate(len);
        self.columns.truncate(len);
        self.values.truncate(len);
    }

    #[inline(always)]
    pub fn reserve(&mut self, additional: usize) -> Result<(), OutOfMemory> {
        memory::reserve(&mut self.rows, additional)?;
        memory::reserve(&mut self.columns, additional)?;
        memory::reserve(&mut self.values, additional)
    }

    #[inline(always)]
    pub fn push(&mut self, row: u32, column: u32, value: f64) -> Result<(), OutOfMemory> {
        self.reserve(1)?;
        self.rows.push(row);
        self.columns.push(column);
        self.values.push(value);
        Ok(())
    }

    pub fn append(&mut self, more: &Self) -> Result<(), OutOfMemory> {
        self.reserve(more.len())?;
        self.rows.extend_from_slice(&more.rows);
        self.columns.extend_from_slice(&more.columns);
        self.values.extend_from_slice(&more.values);
        Ok(())
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, u32, f64)> + Clone {
        let places = self.rows.iter().zip(&self.columns);
        places.zip(&self.values).map(|((&i, &j), &value)| (i, j, value))
    }

    pub fn into_columns(
        mut self,
        shape: (usize, usize),
        symmetry: Symmetry,
    ) -> Result<Columns, Error> {
        self.fold_down(symmetry)?;
        let entries = self.iter().flat_map(|(i, j, value)| {
            let (i, j) = (i as usize, j as usize);
            let image = symmetry.sign().filter(|_| i != j).map(|sign| (j, i, sign * value));
            std::iter::once((i, j, value)).chain(image)
        });
        Columns::from_entries(shape, self.len(), entries)
    }

    /// Moves the entries of a matrix with a symmetry into its lower triangle.
    pub fn fold_down(&mut self, symmetry: Symmetry) -> Result<(), Error> {
        let Some(sign) = symmetry.sign() else { return Ok(()) };
        self.check_one_of_each_pair()?;
        for ((i, j), value) in self.rows.iter_mut().zip(&mut self.columns).zip(&mut self.values) {
            if i < j {
                (*i, *j, *value) = (*j, *i, sign * *value);
            }
        }
        Ok(())
    }

    /// An entry together with its mirror image may be a copy or a second summand.
    pub fn check_one_of_each_pair(&self) -> Result<(), Error> {
        // A stored zero adds nothing, however it is meant.
        let places = self.iter().filter(|entry| entry.2 != 0.0).map(|(i, j, _)| (i, j));
        let (below, mut above) =
            (places.clone().filter(|(i, j)| i > j), places.filter(|(i, j)| i < j));
        let mut sorted = memory::with_capacity(below.clone().count())?;
        sorted.extend(below);
        sorted.sort_unstable();
        let Some((i, j)) = above.find(|&(i, j)| sorted.binary_search(&(j, i)).is_ok()) else {
            return Ok(());
        };
        let (i, j) = (i + 1, j + 1);
        Err(Error::ambiguous(format!(
            "the header declares a symmetry, which implies one triangle from the other, yet both \
             triangles are stored, as at ({j}, {i}) and ({i}, {j}); \
             if the file holds the whole matrix label it `general`, otherwise keep one triangle"
        )))
    }
}

/// The offsets, columns and values of compressed rows.
pub(crate) type Rows = (Vec<usize>, Vec<u32>, Vec<f64>);
