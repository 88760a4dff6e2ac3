//! Compressed rows, borrowed or owned: the form in which set-up reads and builds matrices.

use std::borrow::Cow;
use std::mem::MaybeUninit;
use std::ops::Range;

use super::memory::{self, OutOfMemory};
use super::simd::LANES;
use super::{Exec, Real};

/// A sparse matrix by rows. A row holds a column at most once, in any order.
#[derive(Clone, Debug)]
pub(crate) struct Csr<'a, T: Real = f64> {
    width: usize,
    offsets: Cow<'a, [usize]>,
    columns: Cow<'a, [u32]>,
    values: Cow<'a, [T]>,
}

impl<'a, T: Real> Csr<'a, T> {
    /// `offsets` starts at 0 and has one more item than there are rows.
    pub fn new(
        width: usize,
        offsets: impl Into<Cow<'a, [usize]>>,
        columns: impl Into<Cow<'a, [u32]>>,
        values: impl Into<Cow<'a, [T]>>,
    ) -> Self {
        let (offsets, columns, values) = (offsets.into(), columns.into(), values.into());
        assert!(offsets.last() == Some(&columns.len()) && columns.len() == values.len());
        Self { width, offsets, columns, values }
    }

    pub fn view(&self) -> Csr<'_, T> {
        Csr::new(self.width, self.offsets(), self.columns(), self.values())
    }

    #[inline(always)]
    pub fn height(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline(always)]
    pub fn width(&self) -> usize {
        self.width
    }

    pub fn nonzeros(&self) -> usize {
        self.columns.len()
    }

    #[inline(always)]
    pub fn offsets(&self) -> &[usize] {
        &self.offsets
    }

    #[inline(always)]
    pub fn columns(&self) -> &[u32] {
        &self.columns
    }

    #[inline(always)]
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// Where row `i` stands among the entries.
    #[inline(always)]
    pub fn span(&self, i: usize) -> Range<usize> {
        self.offsets[i]..self.offsets[i + 1]
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> (&[u32], &[T]) {
        let span = self.span(i);
        (&self.columns[span.clone()], &self.values[span])
    }

    #[inline(always)]
    pub fn entries(&self, i: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + '_ {
        let (columns, values) = self.row(i);
        columns.iter().zip(values).map(|(&j, &value)| (j as usize, value))
    }

    pub fn into_values(self) -> Vec<T> {
        self.values.into_owned()
    }

    /// The same pattern with other values.
    pub fn with_values(self, values: Vec<T>) -> Self {
        Self::new(self.width, self.offsets, self.columns, values)
    }

    /// The same pattern, borrowed, with values that `fill` writes for each row in parallel.
    #[inline(always)]
    pub fn map_rows<U: Real>(
        &self,
        exec: Exec,
        fill: impl Fn(usize, &mut [U]) + Sync,
    ) -> Result<Csr<'_, U>, OutOfMemory> {
        let (offsets, mut values) = (self.offsets(), memory::zeroed(self.nonzeros())?);
        let shares = exec.shares(self.height(), 64);
        let sizes = shares.iter().map(|rows| offsets[rows.end] - offsets[rows.start]);
        exec.map(shares.iter().zip(cut(&mut values, sizes)).collect(), |(rows, values)| {
            let first = offsets[rows.start];
            rows.clone()
                .for_each(|i| fill(i, &mut values[offsets[i] - first..offsets[i + 1] - first]));
        });
        Ok(Csr::new(self.width, offsets, self.columns(), values))
    }

    pub fn into_owned(self) -> Result<Csr<'static, T>, OutOfMemory> {
        let (width, (offsets, columns, values)) = (self.width, self.into_parts()?);
        Ok(Csr::new(width, offsets, columns, values))
    }

    #[allow(clippy::type_complexity)]
    pub fn into_parts(self) -> Result<(Vec<usize>, Vec<u32>, Vec<T>), OutOfMemory> {
        fn owned<I: Copy>(items: Cow<[I]>) -> Result<Vec<I>, OutOfMemory> {
            match items {
                Cow::Owned(items) => Ok(items),
                Cow::Borrowed(items) => memory::collect(items.iter().copied()),
            }
        }
        Ok((owned(self.offsets)?, owned(self.columns)?, owned(self.values)?))
    }

    /// The transpose, with sorted rows.
    pub fn transpose(&self, exec: Exec) -> Result<Csr<'static, T>, OutOfMemory> {
        // A thread owns a range of columns and visits the blocks of rows that reach into it, which
        // in a matrix with any locality are little more than its share.
        const ROWS: usize = 1024;
        let blocks: Vec<_> = (0..self.height()).step_by(ROWS).collect();
        let blocks = exec.map(blocks, |start| {
            let rows = start..self.height().min(start + ROWS);
            let columns = &self.columns[self.offsets[rows.start]..self.offsets[rows.end]];
            let reach = exec.simd.run(
                #[inline(always)]
                || columns.iter().fold((u32::MAX, 0), |(low, high), &j| (low.min(j), high.max(j))),
            );
            (rows, reach.0 as usize, reach.1 as usize)
        });
        let reaching = |share: Range<usize>| {
            let inside = blocks.iter().filter(move |b| b.1 < share.end && b.2 >= share.start);
            inside.map(|block| block.0.clone())
        };

        let shares = exec.shares(self.width, ROWS);
        let mut offsets = memory::zeroed::<usize>(self.width + 1)?;
        let counts = cut(&mut offsets[1..], shares.iter().map(Range::len));
        let totals = exec.map(shares.iter().zip(counts).collect(), |(share, counts)| {
            for rows in reaching(share.clone()) {
                for &j in &self.columns[self.offsets[rows.start]..self.offsets[rows.end]] {
                    if let Some(count) = counts.get_mut((j as usize).wrapping_sub(share.start)) {
                        *count += 1;
                    }
                }
            }
            counts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start))
        });

        let mut columns = memory::zeroed::<u32>(self.nonzeros())?;
        let mut values = memory::zeroed::<T>(self.nonzeros())?;
        let cursors = cut(&mut offsets[1..], shares.iter().map(Range::len));
        let outputs = cut(&mut columns, totals.iter().copied())
            .zip(cut(&mut values, totals.iter().copied()))
            .zip(starts(totals.iter().copied()));
        let tasks = shares.iter().zip(cursors).zip(outputs).collect();
        exec.map(tasks, |((share, cursors), ((columns, values), start))| {
            let (offsets, from_columns, from_values) =
                (self.offsets(), self.columns(), self.values());
            for rows in reaching(share.clone()) {
                // One flat loop, since the end of a short row is a branch that cannot be predicted.
                let mut i = rows.start;
                for k in offsets[rows.start]..offsets[rows.end] {
                    i += usize::from(k >= offsets[i + 1]);
                    while k >= offsets[i + 1] {
                        i += 1;
                    }
                    let j = (from_columns[k] as usize).wrapping_sub(share.start);
                    if let Some(cursor) = cursors.get_mut(j) {
                        (columns[*cursor], values[*cursor]) = (i as u32, from_values[k]);
                        *cursor += 1;
                    }
                }
            }
            cursors.iter_mut().for_each(|end| *end += start);
        });
        Ok(Csr::new(self.height(), offsets, columns, values))
    }
}

/// Consecutive pieces of `items` with the given lengths.
pub(crate) fn cut<T>(
    mut items: &mut [T],
    lengths: impl Iterator<Item = usize>,
) -> impl Iterator<Item = &mut [T]> {
    lengths.map(move |len| items.split_off_mut(..len).expect("the lengths fit the items"))
}

fn starts(lengths: impl Iterator<Item = usize>) -> impl Iterator<Item = usize> {
    lengths.scan(0, |start, len| Some(std::mem::replace(start, *start + len)))
}

/// Receives consecutive rows of a matrix under construction.
pub(crate) struct RowSink<'a, T> {
    ends: &'a mut [usize],
    rows: usize,
    columns: Vec<u32>,
    values: Vec<T>,
}

impl<T: Real> RowSink<'_, T> {
    /// Appends the next row.
    #[inline(always)]
    pub fn push_row(
        &mut self,
        columns: impl ExactSizeIterator<Item = u32>,
        values: impl ExactSizeIterator<Item = T>,
    ) -> Result<(), OutOfMemory> {
        memory::reserve(&mut self.columns, columns.len())?;
        memory::reserve(&mut self.values, values.len())?;
        self.columns.extend(columns);
        self.values.extend(values);
        self.ends[self.rows] = self.columns.len();
        self.rows += 1;
        Ok(())
    }

    /// Appends a row for each of `lengths`, whose entries stand in its lane, with no branch on them.
    #[inline(always)]
    pub fn push_lanes<const N: usize>(
        &mut self,
        columns: &[[u32; LANES]; N],
        values: &[[T; LANES]; N],
        lengths: &[u32],
    ) -> Result<(), OutOfMemory> {
        memory::reserve(&mut self.columns, N * LANES)?;
        memory::reserve(&mut self.values, N * LANES)?;
        let (start, mut len) = (self.columns.len(), 0);
        let to_columns = &mut self.columns.spare_capacity_mut()[..N * LANES];
        let to_values = &mut self.values.spare_capacity_mut()[..N * LANES];
        let ends = &mut self.ends[self.rows..][..lengths.len()];
        for ((lane, &length), end) in (0..LANES).zip(lengths).zip(ends) {
            let (to_columns, to_values) = (&mut to_columns[len..][..N], &mut to_values[len..][..N]);
            for k in 0..N {
                to_columns[k].write(columns[k][lane]);
                to_values[k].write(values[k][lane]);
            }
            len += N.min(length as usize);
            *end = start + len;
            self.rows += 1;
        }
        // SAFETY: the loop has written at least the first `len` spare items of both.
        unsafe {
            self.columns.set_len(start + len);
            self.values.set_len(start + len);
        }
        Ok(())
    }

    /// Appends the next row from pairs of column and value.
    #[inline(always)]
    pub fn push_entries(&mut self, entries: &[(u32, T)]) -> Result<(), OutOfMemory> {
        self.push_row(entries.iter().map(|entry| entry.0), entries.iter().map(|entry| entry.1))
    }
}

impl<T: Real> Csr<'static, T> {
    /// Builds a matrix in parallel where the length of each row is known: `fill` writes row i.
    pub fn with_lengths(
        exec: Exec,
        (height, width): (usize, usize),
        length: impl Fn(usize) -> usize + Sync,
        fill: impl Fn(usize, &mut [u32], &mut [T]) + Sync,
    ) -> Result<Self, OutOfMemory> {
        let mut offsets = memory::zeroed::<usize>(height + 1)?;
        let entries = exec.running_totals(&mut offsets[1..], length);
        let (mut columns, mut values) = (memory::zeroed(entries)?, memory::zeroed(entries)?);
        let shares = exec.shares(height, 64);
        let sizes = || shares.iter().map(|rows| offsets[rows.end] - offsets[rows.start]);
        let tasks = shares.iter().zip(cut(&mut columns, sizes()).zip(cut(&mut values, sizes())));
        exec.map(tasks.collect(), |(rows, (columns, values))| {
            for i in rows.clone() {
                let span = offsets[i] - offsets[rows.start]..offsets[i + 1] - offsets[rows.start];
                fill(i, &mut columns[span.clone()], &mut values[span]);
            }
        });
        Ok(Self::new(width, offsets, columns, values))
    }

    /// Builds a matrix in parallel: `fill` pushes each row of the range that it is given, and a row
    /// must not depend on that range. `expected` is a generous guess at the number of entries;
    /// room that goes unused is never touched.
    pub fn build(
        exec: Exec,
        (height, width): (usize, usize),
        expected: usize,
        fill: impl Fn(Range<usize>, &mut RowSink<T>) -> Result<(), OutOfMemory> + Sync,
    ) -> Result<Self, OutOfMemory> {
        let shares = exec.shares(height, 64);
        let mut offsets = memory::zeroed::<usize>(height + 1)?;
        let tasks = shares.iter().zip(cut(&mut offsets[1..], shares.iter().map(Range::len)));
        let pieces = exec.map(tasks.collect(), |(rows, ends)| {
            // The first piece becomes the whole, so that it is never copied.
            let room = if rows.start == 0 { expected } else { expected / shares.len() };
            let (columns, values) = (memory::with_capacity(room)?, memory::with_capacity(room)?);
            let mut sink = RowSink { ends, rows: 0, columns, values };
            fill(rows.clone(), &mut sink)?;
            assert!(sink.rows == rows.len(), "every row is pushed");
            Ok((sink.columns, sink.values))
        });
        let (columns, values): (Vec<_>, Vec<_>) = pieces.into_iter().collect::<Result<_, _>>()?;
        let ends = cut(&mut offsets[1..], shares.iter().map(Range::len));
        let shifts = ends.zip(starts(columns.iter().map(Vec::len))).skip(1).collect();
        exec.map(shifts, |(ends, start)| ends.iter_mut().for_each(|end| *end += start));
        Ok(Self::new(width, offsets, concatenate(exec, columns)?, concatenate(exec, values)?))
    }
}

/// Appends all later pieces to the first, in parallel. Large pieces are moved in rounds from their
/// ends and shrunk after each, so that little is ever held twice.
fn concatenate<T: Copy + Send + Sync>(
    exec: Exec,
    mut pieces: Vec<Vec<T>>,
) -> Result<Vec<T>, OutOfMemory> {
    const MOST_ROUNDS: usize = 8;
    const LEAST_BYTES_A_ROUND: usize = 4 << 20;
    let mut whole = pieces.remove(0);
    let lengths: Vec<_> = pieces.iter().map(Vec::len).collect();
    let rest = lengths.iter().sum();
    memory::reserve(&mut whole, rest)?;
    let longest = lengths.iter().max().unwrap_or(&0) * size_of::<T>();
    let rounds = (longest / LEAST_BYTES_A_ROUND).clamp(1, MOST_ROUNDS);
    for round in (0..rounds).rev() {
        let places = cut(whole.spare_capacity_mut(), lengths.iter().copied());
        exec.map(places.zip(&mut pieces).collect(), |(to, piece)| {
            let kept = to.len() * round / rounds;
            let moved = &piece[kept..];
            exec.pass(moved.len(), &mut to[kept..], |items, to: &mut [MaybeUninit<T>]| {
                to.iter_mut().zip(&moved[items]).for_each(|(to, &item)| _ = to.write(item));
            });
            piece.truncate(kept);
            piece.shrink_to_fit();
        });
    }
    // SAFETY: the rounds above have written exactly the next `rest` items.
    unsafe { whole.set_len(whole.len() + rest) };
    whole.shrink_to_fit();
    Ok(whole)
}
