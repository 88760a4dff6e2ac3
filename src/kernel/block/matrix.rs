//! The storage of a block matrix. Its rows and columns are nodes.

use std::ops::Range;
use std::sync::Arc;

use super::dense::MOST;
use crate::kernel::memory::{self, OutOfMemory};
use crate::kernel::{Csr, Exec, Real};

/// The size of a matrix in nodes, and of its blocks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    pub height: usize,
    pub width: usize,
    pub block_height: usize,
    pub block_width: usize,
}

impl Frame {
    #[inline(always)]
    pub fn area(self) -> usize {
        self.block_height * self.block_width
    }
}

/// Where a row stands in its part, counted in blocks.
#[derive(Clone, Copy, Debug)]
struct Row {
    part: u32,
    len: u32,
    columns: u32,
    values: u32,
}

/// Each thread of a build fills a part of its own, so that nothing is copied afterwards.
#[derive(Clone, Debug)]
struct Pattern {
    rows: Vec<Row>,
    columns: Vec<Arc<Vec<u32>>>,
    blocks: usize,
}

/// A sparse matrix of blocks, each stored by columns. A clone shares the storage.
///
/// Invariant, relied on by `product`: every column is below the width, and each part's values go
/// on for [`MOST`] items beyond its last block.
#[derive(Clone, Debug)]
pub(crate) struct Blocks<T = f64> {
    frame: Frame,
    pattern: Arc<Pattern>,
    values: Vec<Arc<Vec<T>>>,
}

/// Pushes each row of a range.
type Fill<'a, T> = dyn Fn(Range<usize>, &mut BlockSink<T>) -> Result<(), OutOfMemory> + Sync + 'a;

/// Receives consecutive rows of a matrix under construction.
pub(crate) struct BlockSink<T> {
    frame: Frame,
    part: u32,
    rows: Vec<Row>,
    columns: Vec<u32>,
    values: Vec<T>,
}

impl<T: Real> BlockSink<T> {
    /// Appends the next row.
    pub fn push(&mut self, columns: &[u32], values: &[T]) -> Result<(), OutOfMemory> {
        let area = self.frame.area();
        assert!(values.len() == columns.len() * area);
        assert!(columns.iter().max().is_none_or(|&j| (j as usize) < self.frame.width));
        let bytes = bytemuck::cast_slice::<T, u8>;
        if !bytes(&self.values).ends_with(bytes(values)) {
            memory::reserve(&mut self.values, values.len())?;
            self.values.extend_from_slice(values);
        }
        memory::reserve(&mut self.columns, columns.len())?;
        self.columns.extend_from_slice(columns);
        let end = u32::try_from(self.columns.len());
        let end = end.map_err(|_| OutOfMemory::of::<T>(self.values.len()))?;
        let len = columns.len() as u32;
        let values = (self.values.len() / area) as u32 - len;
        self.rows.push(Row { part: self.part, len, columns: end - len, values });
        Ok(())
    }
}

impl<T: Real> Blocks<T> {
    /// Builds a matrix in parallel: `fill` pushes each row of the range that it is given, and a row
    /// must not depend on that range. `expected` is a generous guess at the number of blocks; room
    /// that goes unused is never touched.
    pub fn build(
        exec: Exec,
        frame: Frame,
        expected: usize,
        fill: &Fill<T>,
    ) -> Result<Self, OutOfMemory> {
        assert!([frame.block_height, frame.block_width].iter().all(|len| (1..=MOST).contains(len)));
        let shares = exec.shares(frame.height, 4);
        let room = expected / shares.len();
        let sinks = exec.map(shares.into_iter().zip(0..).collect(), |(share, part)| {
            let rows = memory::with_capacity(share.len())?;
            let columns = memory::with_capacity(room)?;
            let values = memory::with_capacity(room * frame.area() + MOST)?;
            let mut sink = BlockSink { frame, part, rows, columns, values };
            fill(share.clone(), &mut sink)?;
            assert!(sink.rows.len() == share.len(), "every row is pushed");
            memory::reserve(&mut sink.values, MOST)?;
            sink.values.extend([T::ZERO; MOST]);
            sink.values.shrink_to_fit();
            sink.columns.shrink_to_fit();
            Ok(sink)
        });
        let rows = memory::with_capacity(frame.height)?;
        let (mut pattern, mut values) = (Pattern { rows, columns: vec![], blocks: 0 }, vec![]);
        for sink in sinks {
            let sink: BlockSink<T> = sink?;
            pattern.rows.extend(sink.rows);
            pattern.blocks += sink.columns.len();
            pattern.columns.push(Arc::new(sink.columns));
            values.push(Arc::new(sink.values));
        }
        Ok(Self { frame, pattern: Arc::new(pattern), values })
    }

    #[inline(always)]
    pub fn frame(&self) -> Frame {
        self.frame
    }

    pub fn blocks(&self) -> usize {
        self.pattern.blocks
    }

    pub fn nonzeros(&self) -> usize {
        self.blocks() * self.frame.area()
    }

    /// Bytes that one product reads.
    pub fn bytes(&self) -> usize {
        let values: usize = self.values.iter().map(|part| size_of_val(&part[..])).sum();
        values + size_of_val(&self.pattern.rows[..]) + size_of::<u32>() * self.blocks()
    }

    /// The columns of row i, and values that start with its blocks and go on beyond them.
    #[inline(always)]
    pub fn row(&self, i: usize) -> (&[u32], &[T]) {
        let Row { part, len, columns, values } = self.pattern.rows[i];
        let columns = &self.pattern.columns[part as usize][columns as usize..][..len as usize];
        (columns, &self.values[part as usize][values as usize * self.frame.area()..])
    }

    /// Consecutive rows, each as its columns and the start of its values.
    #[inline(always)]
    pub(super) fn walk(&self, rows: Range<usize>, mut visit: impl FnMut(&[u32], *const T)) {
        let area = self.frame.area();
        let (mut current, mut all_columns, mut all_values) =
            (u32::MAX, &[][..], std::ptr::null::<T>());
        for &Row { part, len, columns, values } in &self.pattern.rows[rows] {
            if part != current {
                (current, all_columns) = (part, &self.pattern.columns[part as usize][..]);
                all_values = self.values[part as usize].as_ptr();
            }
            let columns = &all_columns[columns as usize..columns as usize + len as usize];
            visit(columns, all_values.wrapping_add(values as usize * area));
        }
    }

    /// The column and the values of each block in row i.
    #[inline(always)]
    pub fn entries(&self, i: usize) -> impl ExactSizeIterator<Item = (usize, &[T])> + Clone {
        let (columns, values) = self.row(i);
        columns.iter().map(|&j| j as usize).zip(values.chunks_exact(self.frame.area()))
    }

    /// `scale`·A in another precision, sharing the pattern.
    pub fn convert<U: Real>(&self, exec: Exec, scale: f64) -> Result<Blocks<U>, OutOfMemory> {
        let same = (&self.values as &dyn std::any::Any).downcast_ref::<Vec<Arc<Vec<U>>>>();
        let values = match same {
            Some(values) if scale == 1.0 => values.clone(),
            _ => {
                let parts = exec.map(self.values.iter().collect(), |part| {
                    memory::collect(part.iter().map(|v| U::from_f64(scale * v.to_f64())))
                });
                parts.into_iter().map(|part| part.map(Arc::new)).collect::<Result<_, _>>()?
            }
        };
        Ok(Blocks { frame: self.frame, pattern: self.pattern.clone(), values })
    }

    /// The rows of `more` below these. Both keep their storage.
    pub fn stacked(&self, more: &Self) -> Result<Self, OutOfMemory> {
        let (upper, lower) = (self.frame, more.frame);
        assert!((upper.block_height, upper.block_width) == (lower.block_height, lower.block_width));
        let frame = Frame {
            height: upper.height + lower.height,
            width: upper.width.max(lower.width),
            ..upper
        };
        if lower.height == 0 {
            return Ok(Self { frame, ..self.clone() });
        }
        let mut rows = memory::with_capacity(frame.height)?;
        let moved = |row: &Row| Row { part: row.part + self.values.len() as u32, ..*row };
        rows.extend(self.pattern.rows.iter().copied().chain(more.pattern.rows.iter().map(moved)));
        let columns = [&self.pattern.columns[..], &more.pattern.columns].concat();
        let pattern = Arc::new(Pattern { rows, columns, blocks: self.blocks() + more.blocks() });
        Ok(Self { frame, pattern, values: [&self.values[..], &more.values].concat() })
    }

    /// Some rows, whose columns are all below `width`. They keep their storage.
    pub fn picked(
        &self,
        rows: impl ExactSizeIterator<Item = usize>,
        width: usize,
    ) -> Result<Self, OutOfMemory> {
        let rows = memory::collect(rows.map(|i| {
            assert!(
                width >= self.frame.width || self.row(i).0.iter().all(|&j| (j as usize) < width)
            );
            self.pattern.rows[i]
        }))?;
        let frame = Frame { height: rows.len(), width, ..self.frame };
        let (blocks, parts) = (
            rows.iter().map(|row| row.len as usize).sum(),
            if rows.is_empty() { 0 } else { self.values.len() },
        );
        let pattern =
            Arc::new(Pattern { rows, columns: self.pattern.columns[..parts].to_vec(), blocks });
        Ok(Self { frame, pattern, values: self.values[..parts].to_vec() })
    }

    /// The transpose, with sorted rows.
    pub fn transpose(&self, exec: Exec) -> Result<Self, OutOfMemory> {
        let Frame { height, width, block_height, block_width } = self.frame;
        let mut ends = memory::zeroed::<usize>(width + 1)?;
        (0..height).flat_map(|i| self.row(i).0).for_each(|&j| ends[j as usize + 1] += 1);
        ends.iter_mut().fold(0, |start, len| start + std::mem::replace(len, start));
        let mut sources = memory::zeroed::<[u32; 2]>(self.blocks())?;
        for i in 0..height {
            for (&j, place) in self.row(i).0.iter().zip(0..) {
                sources[ends[j as usize + 1]] = [i as u32, place];
                ends[j as usize + 1] += 1;
            }
        }
        let frame = Frame {
            height: width,
            width: height,
            block_height: block_width,
            block_width: block_height,
        };
        let area = frame.area();
        let from: Vec<_> =
            (0..area).map(|k| k % block_width * block_height + k / block_width).collect();
        Self::build(exec, frame, self.blocks() * 5 / 4, &|rows, sink| {
            let (mut columns, mut values) = (Vec::new(), Vec::new());
            for j in rows {
                columns.clear();
                values.clear();
                for &[i, place] in &sources[ends[j]..ends[j + 1]] {
                    let block = &self.row(i as usize).1[place as usize * area..][..area];
                    columns.push(i);
                    values.extend(from.iter().map(|&k| block[k]));
                }
                sink.push(&columns, &values)?;
            }
            Ok(())
        })
    }

    /// The matrix by single entries, without its zeros.
    pub fn to_csr(&self, exec: Exec) -> Result<Csr<'static, T>, OutOfMemory> {
        let Frame { height, width, block_height, block_width } = self.frame;
        let shape = (height * block_height, width * block_width);
        Csr::build(exec, shape, self.nonzeros(), |rows, sink| {
            let mut row = Vec::new();
            rows.into_iter().try_for_each(|i| {
                row.clear();
                row.extend(self.scalar_row(i).map(|(j, value)| (j as u32, value)));
                sink.push_entries(&row)
            })
        })
    }

    /// The nonzero entries in the row of one unknown.
    pub fn scalar_row(&self, i: usize) -> impl Iterator<Item = (usize, T)> {
        let Frame { block_height, block_width, .. } = self.frame;
        let entries = self.entries(i / block_height).flat_map(move |(j, block)| {
            let values = block[i % block_height..].iter().step_by(block_height);
            (j * block_width..).zip(values.copied())
        });
        entries.filter(|entry| entry.1 != T::ZERO)
    }
}
