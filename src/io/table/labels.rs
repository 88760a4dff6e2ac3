//! Columns that number the rows of a table, and must never be solved as loads.
//!
//! One whose title says so is dropped. One that only looks so is refused, as is any that shows the
//! rows to be out of order: the matrix may follow either the numbers or the lines.

use super::layout::Layout;
use super::titles::{is_default, names_a_numbering};
use crate::io::error::{Error, quoted};
use crate::kernel::memory;

/// From so many rows on, a shuffle of the row numbers is no accident.
const MANY_ROWS: usize = 8;

pub(super) struct Table<'a> {
    pub layout: &'a Layout,
    /// Row by row.
    pub values: &'a [f64],
    /// For each line that is no row, the number of values before it.
    pub gaps: &'a [usize],
}

/// Says of each column whether it holds values.
pub(super) fn value_columns(table: &Table) -> Result<Vec<bool>, Error> {
    let (layout, mut is_kept) = (table.layout, memory::filled(true, table.layout.width)?);
    table.check_not_hypre()?;
    for (j, is_kept) in is_kept.iter_mut().enumerate().take(layout.titles.len()) {
        *is_kept = !table.is_titled_label(j)?;
    }
    let kept = || (0..layout.width).filter(|&j| is_kept[j]);
    let empty = layout.titles.get(layout.width);
    let is_lone = kept().count() == 1;
    let suspect = match is_lone && (empty.is_none() || layout.width > 1) || table.is_ramps(kept()) {
        true => None,
        false => kept().find(|&j| table.looks_like_label(j)),
    };
    let error = match suspect {
        None if kept().next().is_some() => return Ok(is_kept),
        Some(j) if !is_lone => Error::ambiguous(format!(
            "{} seems to number the rows; if so, remove it or give it the title `node`, \
             and if it holds values, write them with a decimal point",
            table.name(j)
        )),
        _ => Error::malformed(
            "the table holds only numbers of rows; the cells for their values are empty",
        ),
    };
    Err(error.at_line(layout.first_line))
}

impl Table<'_> {
    fn rows(&self) -> usize {
        self.values.len() / self.layout.width
    }

    fn column(&self, j: usize) -> impl Iterator<Item = f64> + Clone {
        self.values.iter().skip(j).step_by(self.layout.width).copied()
    }

    fn name(&self, j: usize) -> String {
        match self.layout.titles.get(j).filter(|title| !title.is_empty()) {
            Some(title) => format!("the column {}", quoted(title.as_bytes())),
            None => format!("column {}", j + 1),
        }
    }

    fn is_whole(&self, j: usize) -> bool {
        self.column(j).all(|value| value >= 0.0 && value.fract() == 0.0)
    }

    /// The first value of a column that counts up in steps of 1.
    fn counts_from(&self, j: usize) -> Option<f64> {
        let first = self.column(j).next()?;
        self.column(j).enumerate().all(|(k, value)| value == first + k as f64).then_some(first)
    }

    /// Whether a column holds each row number once, counted from 0 or 1.
    fn is_permutation(&self, j: usize) -> bool {
        let base = self.column(j).fold(1.0, f64::min);
        let mut seen = vec![false; self.rows()];
        let mut is_new =
            |k: f64| seen.get_mut(k as usize).is_some_and(|it| !std::mem::replace(it, true));
        self.is_whole(j) && self.column(j).all(|value| is_new(value - base))
    }

    fn is_titled_label(&self, j: usize) -> Result<bool, Error> {
        let is_names = j == 0 && self.layout.has_row_names();
        let is_numbers = names_a_numbering(&self.layout.titles[j]) && self.is_whole(j);
        let mut pairs = self.column(j).zip(self.column(j).skip(1));
        let Some(row) = pairs.position(|(above, below)| below <= above).map(|k| k + 1) else {
            return Ok(is_names || is_numbers);
        };
        // Alone, a column titled `i` may well be a current.
        if (is_names || is_numbers) && self.is_permutation(j) || is_numbers && self.layout.width > 1
        {
            let skipped = self.gaps.partition_point(|&before| before <= row * self.layout.width);
            let cause = format!(
                "{} numbers the rows, but does not rise here; put one row for each unknown in the \
                 order of the matrix, and remove that column",
                self.name(j)
            );
            return Err(
                Error::ambiguous(cause).at_line(self.layout.first_line + (row + skipped) as u64)
            );
        }
        Ok(is_names)
    }

    fn looks_like_label(&self, j: usize) -> bool {
        let (rows, titles) = (self.rows(), &self.layout.titles);
        if rows < 2 || !self.layout.is_spelled_whole(j) || !self.is_whole(j) {
            return false;
        }
        // A history of ours counts its steps, which are values like the residuals beside them.
        if titles.get(j).is_some_and(|title| ["iteration", "column"].contains(&title.as_str()))
            && titles.iter().any(|title| title == "relative_residual")
        {
            return false;
        }
        // Titles such as `b1` and `b2`, or `x` and `y`, name vectors of one kind.
        let stem = |title: &str| match title.trim_end_matches(|c: char| c.is_ascii_digit()) {
            "y" | "z" => "x".to_owned(),
            stem => stem.to_owned(),
        };
        let has_twin =
            |title: &String| titles.iter().filter(|it| stem(it) == stem(title)).count() > 1;
        if titles.get(j).is_some_and(|title| has_twin(title) && !is_default(title)) {
            return false;
        }
        let (start, is_titled) = (self.counts_from(j), !titles.is_empty());
        match rows {
            2 => is_titled && start == Some(1.0),
            _ if rows >= MANY_ROWS && self.rises_beside_fractions(j) => true,
            _ if is_titled || rows >= MANY_ROWS => start.is_some() || self.is_permutation(j),
            _ => start.is_some_and(|start| start <= 1.0),
        }
    }

    /// Whether a column rises, as node numbers with gaps do, and another is not whole.
    fn rises_beside_fractions(&self, j: usize) -> bool {
        self.column(j).is_sorted_by(|above, below| above < below)
            && self.values.iter().any(|value| value.fract().abs() > 0.0)
    }

    /// Whether the table is an example like `1 4`, `2 5`, `3 6`, in which no column stands out.
    fn is_ramps(&self, mut columns: impl Iterator<Item = usize>) -> bool {
        let is_anonymous =
            |j: usize| self.layout.titles.get(j).is_none_or(|title| title.len() == 1);
        self.layout.width > 1 && columns.all(|j| is_anonymous(j) && self.counts_from(j).is_some())
    }

    /// hypre's dump of a vector starts with its first and last index.
    fn check_not_hypre(&self) -> Result<(), Error> {
        if let (2, &[first, last, index, _, ..]) = (self.layout.width, self.values)
            && self.layout.titles.is_empty()
            && (index, last - first + 2.0) == (first, self.rows() as f64)
            && self.layout.is_spelled_whole(1)
            && self.column(0).skip(1).zip(0..).all(|(index, k)| index == first + f64::from(k))
            && self.rows() > 2
        {
            let cause = "this is one rank's part of a hypre IJ vector; make one column of all parts \
                         with `tail -q -n +2 NAME.0* | cut -d' ' -f2 > b.txt`";
            return Err(Error::unsupported(cause).at_line(self.layout.first_line));
        }
        Ok(())
    }
}
