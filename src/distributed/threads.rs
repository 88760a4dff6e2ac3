//! How many threads a rank takes.

use mpi::Threading;

use crate::error::Error;
use crate::kernel::Threads;
use crate::team::mpi::Ranks;

/// The cores that a process may run on, one bit each.
type Mask = [u32; 32];

/// The caller's wish, or else this rank's share of the cores that it may run on.
pub(super) fn for_rank(comm: &Ranks, wish: &Threads) -> Result<Threads, Error> {
    let own = allowed_cores().unwrap_or([u32::MAX; 32]);
    let node = comm.gather_on_node(own)?;
    Ok(match wish {
        // Below this level, MPI was promised a process of one thread.
        Threads::Auto if mpi::environment::threading_support() < Threading::Funneled => {
            Threads::Count(1)
        }
        Threads::Auto => Threads::Count(share(&own, &node, wish.count())),
        wish => wish.clone(),
    })
}

/// `available` is what one process alone would take. Where that is less than its cores, a quota
/// holds, which the whole node shares.
fn share(own: &Mask, node: &[Mask], available: usize) -> usize {
    let cores = own.iter().map(|bits| bits.count_ones() as usize).sum::<usize>();
    let overlaps = |other: &&Mask| own.iter().zip(*other).any(|(own, other)| own & other != 0);
    let rivals = if available < cores { node.len() } else { node.iter().filter(overlaps).count() };
    (available.min(cores) / rivals.max(1)).max(1)
}

fn allowed_cores() -> Option<Mask> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let words = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed:"))?;
    let mut mask = Mask::default();
    for (bits, word) in mask.iter_mut().zip(words.trim().rsplit(',')) {
        *bits = u32::from_str_radix(word, 16).ok()?;
    }
    Some(mask)
}

#[test]
fn ranks_divide_the_cores_that_they_share() {
    let mask = |bits: u32| std::array::from_fn(|k| if k == 0 { bits } else { 0 });
    let (all, first, second) = (mask(0xffff), mask(0x00ff), mask(0xff00));
    assert_eq!(share(&all, &[all; 4], 16), 4);
    assert_eq!(share(&all, &[all; 20], 16), 1);
    assert_eq!(share(&first, &[first, second], 8), 8);
    assert_eq!(share(&first, &[first, first, second, second], 8), 4);
    assert_eq!(share(&first, &[first, second], 4), 2);
}
