//! Renumbering a matrix whose rows reach all over x.

use crate::kernel::{Csr, Exec, OutOfMemory, memory, prefetch};

/// Below this, x stays in a core's own cache however it is numbered.
const LEAST_ROWS: usize = 50_000;

/// A renumbering, both ways.
#[derive(Clone, Debug)]
pub(crate) struct Order {
    pub old_of_new: Vec<u32>,
    pub new_of_old: Vec<u32>,
}

/// Whether neighbouring rows share so few cache lines of x that renumbering pays.
pub(crate) fn is_scattered(a: &Csr) -> bool {
    const SAMPLES: usize = 16;
    const ROWS: usize = 512;
    if a.height() < LEAST_ROWS {
        return false;
    }
    let (mut entries, mut lines) = (0, 0);
    for sample in 0..SAMPLES {
        let first = (a.height() - ROWS) * (2 * sample + 1) / (2 * SAMPLES);
        let columns = (first..first + ROWS).flat_map(|i| a.row(i).0.iter().take(32));
        let mut touched: Vec<u32> = columns.map(|j| j / 8).collect();
        entries += touched.len();
        touched.sort_unstable();
        touched.dedup();
        lines += touched.len();
    }
    4 * lines > entries
}

/// Cuthill–McKee without its sorting: breadth first, from a shortest row, which is likely a corner.
/// Columns beyond the last row keep their numbers.
pub(crate) fn breadth_first(a: &Csr) -> Result<Order, OutOfMemory> {
    let (n, offsets, columns) = (a.height(), a.offsets(), a.columns());
    let mut seen = memory::zeroed::<u8>(a.width())?;
    seen[n..].fill(1);
    // One spare place, since a neighbour is written before it is known to be new.
    let mut queue = memory::zeroed::<u32>(n + 1)?;
    let (mut head, mut tail) = (0, 0);
    let corner = (0..n).filter(|&i| a.span(i).len() > 1).min_by_key(|&i| a.span(i).len());
    for start in corner.into_iter().chain(0..n) {
        if std::mem::replace(&mut seen[start], 1) == 1 {
            continue;
        }
        queue[tail] = start as u32;
        tail += 1;
        while head < tail {
            let ahead = |steps: usize| queue[(head + steps).min(tail - 1)] as usize;
            prefetch(offsets, ahead(24));
            prefetch(columns, offsets[ahead(12)]);
            prefetch(columns, offsets[ahead(12) + 1]);
            for &j in a.row(queue[head] as usize).0 {
                queue[tail] = j;
                tail += usize::from(std::mem::replace(&mut seen[j as usize], 1) == 0);
            }
            head += 1;
        }
    }
    queue.truncate(n);
    let mut new_of_old = memory::collect(0..a.width() as u32)?;
    queue.iter().enumerate().for_each(|(new, &old)| new_of_old[old as usize] = new as u32);
    Ok(Order { old_of_new: queue, new_of_old })
}

impl Order {
    /// The matrix in the new numbering. Its rows are not sorted.
    pub fn matrix(&self, exec: Exec, a: &Csr) -> Result<Csr<'static>, OutOfMemory> {
        let (old_of_new, new_of_old) = (&self.old_of_new[..], &self.new_of_old[..]);
        let old = |new: usize| old_of_new[new.min(old_of_new.len() - 1)] as usize;
        let lengths = |new| a.span(old(new)).len();
        Csr::with_lengths(exec, (a.height(), a.width()), lengths, |new, columns, values| {
            prefetch(a.offsets(), old(new + 16));
            let ahead = a.span(old(new + 8));
            for entry in [ahead.start, ahead.start + 8, ahead.end] {
                prefetch(a.columns(), entry);
                prefetch(a.values(), entry);
            }
            let row = a.row(old(new));
            columns.iter_mut().zip(row.0).for_each(|(new, &old)| *new = new_of_old[old as usize]);
            values.copy_from_slice(row.1);
        })
    }

    /// A vector in the new numbering.
    pub fn vector<T: bytemuck::Pod + Send + Sync>(
        &self,
        exec: Exec,
        old: &[T],
    ) -> Result<Vec<T>, OutOfMemory> {
        let mut new = memory::zeroed(old.len())?;
        crate::kernel::vector::update(exec, &mut new, &self.old_of_new, |_, i| old[i as usize]);
        Ok(new)
    }
}
