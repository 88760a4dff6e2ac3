//! Renumbering a matrix whose rows reach all over x.

use std::ops::Range;

use crate::kernel::{BLOCK, Csr, Exec, OutOfMemory, memory, prefetch};

/// Below this, x stays in a core's own cache however it is numbered.
const LEAST_ROWS: usize = 50_000;

/// A renumbering, both ways.
#[derive(Clone, Debug)]
pub(crate) struct Order {
    pub old_of_new: Vec<u32>,
    pub new_of_old: Vec<u32>,
}

/// Whether renumbering pays: neighbouring rows share few cache lines of x, or many of their columns
/// are far off and lie in short stretches, which the hardware cannot fetch ahead. Mesh generators
/// that number by edges or by elements leave the latter.
pub(crate) fn is_scattered(a: &Csr) -> bool {
    const SAMPLES: usize = 16;
    const ROWS: usize = 512;
    /// A column this far from its row has left the core's own cache.
    const FAR: usize = 1 << 15;
    /// In a good numbering, a stretch of nearly consecutive lines serves several times as many entries.
    const ENTRIES_A_STRETCH: usize = 150;
    if a.height() < LEAST_ROWS {
        return false;
    }
    let (mut entries, mut far, mut lines, mut stretches) = (0, 0, 0, 0);
    for sample in 0..SAMPLES {
        let first = (a.height() - ROWS) * (2 * sample + 1) / (2 * SAMPLES);
        let columns = (first..first + ROWS).flat_map(|i| a.row(i).0.iter().take(32));
        let mut touched: Vec<u32> = columns.map(|j| j / 8).collect();
        entries += touched.len();
        far += touched.iter().filter(|&&line| first.abs_diff(8 * line as usize) > FAR).count();
        touched.sort_unstable();
        touched.dedup();
        lines += touched.len();
        stretches += touched.chunk_by(|line, next| next - line <= 4).count();
    }
    4 * lines > entries || 4 * far > entries && ENTRIES_A_STRETCH * stretches > entries
}

/// A level of a search with more entries than this is worth sharing among threads.
const ENTRIES_FOR_THREADS: usize = 16_384;

/// Cuthill–McKee without its sorting: breadth first, from a shortest row, which is likely a corner.
/// Columns beyond the last row keep their numbers.
pub(crate) fn breadth_first(exec: Exec, a: &Csr) -> Result<Order, OutOfMemory> {
    let n = a.height();
    // One spare place, since a neighbour is written before it is known to be new.
    let (seen, queue) = (memory::zeroed(a.width())?, memory::zeroed(n + 1)?);
    let mut search = Search { seen, queue, tail: 0 };
    search.seen[n..].fill(1);
    let shortest = |rows: Range<usize>, ()| {
        rows.map(|i| (a.span(i).len(), i)).filter(|row| row.0 > 1).min().unwrap_or((usize::MAX, 0))
    };
    let corner = exec.reduce(0..n, BLOCK, (), &shortest, &Ord::min).1;
    let wide = ENTRIES_FOR_THREADS * n / a.nonzeros().max(1);
    let (mut head, mut lists) = (0, vec![Vec::new(); 2 * exec.threads]);
    for start in std::iter::once(corner).chain(0..n) {
        if head == n {
            break;
        }
        search.admit(&[start as u32]);
        while head < search.tail {
            let level = head..search.tail;
            head = level.end;
            if exec.threads == 1 || level.len() <= wide {
                for k in level {
                    prefetch_rows(a, &search.queue[k..search.tail]);
                    search.admit(a.row(search.queue[k] as usize).0);
                }
                continue;
            }
            // The threads take the cache misses, and leave a short list that gives the same order.
            let pieces = search.queue[level.clone()].chunks(level.len().div_ceil(lists.len()));
            let list = |(rows, list)| unseen_neighbours(a, rows, &search.seen, list);
            for unseen in exec.map(pieces.zip(&mut lists).collect(), list) {
                search.admit(unseen?);
            }
        }
    }
    let mut old_of_new = search.queue;
    old_of_new.truncate(n);
    let mut new_of_old = memory::zeroed(a.width())?;
    (n..a.width()).for_each(|j| new_of_old[j] = j as u32);
    (0..).zip(&old_of_new).for_each(|(new, &old)| new_of_old[old as usize] = new);
    Ok(Order { old_of_new, new_of_old })
}

struct Search {
    seen: Vec<u8>,
    queue: Vec<u32>,
    tail: usize,
}

impl Search {
    /// Queues those of these rows that have not been seen.
    #[inline(always)]
    fn admit(&mut self, rows: &[u32]) {
        let (seen, queue, mut tail) = (&mut self.seen[..], &mut self.queue[..], self.tail);
        for &j in rows {
            queue[tail] = j;
            tail += usize::from(std::mem::replace(&mut seen[j as usize], 1) == 0);
        }
        self.tail = tail;
    }
}

/// Asks for the rows that come a little after the first of these.
#[inline(always)]
fn prefetch_rows(a: &Csr, rows: &[u32]) {
    let ahead = |steps: usize| rows[steps.min(rows.len() - 1)] as usize;
    prefetch(a.offsets(), ahead(24));
    prefetch(a.columns(), a.span(ahead(12)).start);
    prefetch(a.columns(), a.span(ahead(12)).end);
}

/// The neighbours of some rows that have not been seen, in order and with repeats, kept in `list`.
fn unseen_neighbours<'l>(
    a: &Csr,
    rows: &[u32],
    seen: &[u8],
    list: &'l mut Vec<u32>,
) -> Result<&'l [u32], OutOfMemory> {
    let mut len = 0;
    for (k, &i) in rows.iter().enumerate() {
        prefetch_rows(a, &rows[k..]);
        let columns = a.row(i as usize).0;
        if list.len() < len + columns.len() {
            memory::reserve(list, len + columns.len())?;
            list.resize(list.capacity(), 0);
        }
        for &j in columns {
            list[len] = j;
            len += usize::from(seen[j as usize] == 0);
        }
    }
    Ok(&list[..len])
}

/// Which rows form a node: each has the slot node·size + component.
pub(crate) struct NodeSlots {
    pub size: usize,
    pub slots: Vec<u32>,
}

impl Order {
    /// Brings the rows of each node together, in the order of their components, where the first stood.
    pub fn join_nodes(&mut self, NodeSlots { size, slots }: &NodeSlots) -> Result<(), OutOfMemory> {
        let len = slots.iter().max().map_or(0, |&last| (last as usize / size + 1) * size);
        let mut waiting = memory::filled(None, len)?;
        (0..).zip(slots).for_each(|(row, &slot)| waiting[slot as usize] = Some(row));
        let mut joined = memory::with_capacity(slots.len())?;
        for &old in &self.old_of_new {
            let first = slots[old as usize] as usize / size * size;
            joined.extend(waiting[first..][..*size].iter_mut().filter_map(Option::take));
        }
        self.old_of_new = joined;
        (0..).zip(&self.old_of_new).for_each(|(new, &old)| self.new_of_old[old as usize] = new);
        Ok(())
    }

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

#[test]
fn the_order_is_that_of_a_plain_search_on_any_threads() {
    use crate::kernel::{Threads, Workers, random::Random};
    let (n, mut random) = (30_000, Random::new(1));
    let columns: Vec<_> = (0..4 * n).map(|_| random.below(n) as u32).collect();
    let a = Csr::new(n, Vec::from_iter((0..=n).map(|i| 4 * i)), columns, vec![1.0; 4 * n]);
    let (mut plain, mut seen, mut head) = (Vec::new(), vec![false; n], 0);
    for start in 0..n as u32 {
        let mut next = vec![start];
        while !next.is_empty() {
            plain.extend(
                next.drain(..).filter(|&j| !std::mem::replace(&mut seen[j as usize], true)),
            );
            if let Some(&i) = plain.get(head) {
                (next, head) = (a.row(i as usize).0.to_vec(), head + 1);
            }
        }
    }
    for threads in [1, 3] {
        let search = |exec| breadth_first(exec, &a).unwrap().old_of_new;
        assert_eq!(Workers::new(Threads::Count(threads)).run(usize::MAX, search).unwrap(), plain);
    }
}

#[test]
fn joining_nodes_keeps_the_order_of_their_first_rows() {
    // Three nodes, grouped by component; the middle one has lost its first unknown.
    let nodes = NodeSlots { size: 2, slots: vec![0, 4, 1, 3, 5] };
    let mut order = Order { old_of_new: vec![4, 3, 2, 1, 0], new_of_old: vec![4, 3, 2, 1, 0] };
    order.join_nodes(&nodes).unwrap();
    assert_eq!((order.old_of_new, order.new_of_old), (vec![1, 4, 3, 0, 2], vec![3, 0, 4, 2, 1]));
}
