//! A breadth-first order of all ranks' rows, found one level at a time.

use super::Team;
use super::rows::Rows;
use crate::error::Error;
use crate::kernel::memory;

/// A search this deep is on a long thin graph, and gets more starting points to bound its rounds.
const DEEP: usize = 512;

/// The place of each own row in the order. Rows without couplings come last.
pub(super) fn breadth_first<C: Team>(a: &Rows<C>) -> Result<Vec<u64>, Error> {
    let (team, n) = (a.team(), a.local.height());
    let length = |&i: &usize| a.local.span(i).len();
    let coupled = || (0..n).filter(|i| length(i) > 1);
    // A shortest row is likely a corner.
    let mut starts = coupled().min_by_key(length).into_iter().chain(coupled()).peekable();
    let mut search =
        Search { a, seen: memory::zeroed(a.local.width())?, queue: memory::with_capacity(n)? };
    let mut places = memory::zeroed(n)?;
    let (mut head, mut placed, mut restarts) = (0, 0, 0_u32);
    for round in 1.. {
        while starts.next_if(|&i| search.seen[i] == 1).is_some() {}
        let level = head..search.queue.len();
        let all = team.gather([level.len(), starts.peek().is_some().into()])?;
        let totals =
            |ranks: &[[usize; 2]]| [0, 1].map(|k| ranks.iter().map(|rank| rank[k]).sum::<usize>());
        let ([before, open_before], [size, open]) = (totals(&all[..team.rank()]), totals(&all));
        for (&i, place) in search.queue[level.clone()].iter().zip(placed + before..) {
            places[i as usize] = place as u64;
        }
        (head, placed) = (level.end, placed + size);
        if size == 0 && open == 0 {
            break;
        }
        if (size == 0 || round % DEEP == 0) && open > 0 {
            // Ever more at a time, so that a million components do not take a million rounds.
            let seeds = 1_usize << restarts.min(30);
            let share = (seeds + open - 1).saturating_sub(open_before) / open;
            starts.by_ref().take(share).for_each(|i| search.reach(i));
            restarts += 1;
        }
        search.expand(level)?;
    }
    let left = (0..n).filter(|&i| search.seen[i] == 0);
    let before: usize = team.gather(left.clone().count())?[..team.rank()].iter().sum();
    left.zip(placed + before..).for_each(|(i, place)| places[i] = place as u64);
    Ok(places)
}

struct Search<'a, C> {
    a: &'a Rows<'a, C>,
    /// 1 for an own row in the queue, and for a ghost whose owner has been told.
    seen: Vec<u8>,
    queue: Vec<u32>,
}

impl<C: Team> Search<'_, C> {
    fn reach(&mut self, i: usize) {
        if std::mem::replace(&mut self.seen[i], 1) == 0 {
            self.queue.push(i as u32);
        }
    }

    /// Queues the neighbours of a level, each on its owner.
    fn expand(&mut self, level: std::ops::Range<usize>) -> Result<(), Error> {
        let Rows { local, halo } = self.a;
        let mut outbox = halo.team().outbox();
        for k in level {
            for (j, _) in local.entries(self.queue[k] as usize) {
                if j < local.height() {
                    self.reach(j);
                } else if std::mem::replace(&mut self.seen[j], 1) == 0 {
                    let (rank, place) = halo.partition.locate(halo.ghosts[j - local.height()]);
                    outbox.push(rank, place)?;
                }
            }
        }
        halo.team().deliver(outbox)?.0.into_iter().for_each(|i| self.reach(i as usize));
        Ok(())
    }
}
