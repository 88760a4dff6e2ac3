//! Moving rows between ranks, where the caller's blocks are coupled too much.

use super::halo::Halo;
use super::numbering::Numbering;
use super::partition::Partition;
use super::rows::{Rows, ship};
use super::{Team, search};
use crate::error::Error;
use crate::kernel::{Csr, memory};

/// With more than this share of the couplings crossing ranks, another partition is looked for.
const HIGH_CUT: f64 = 0.15;

/// It is taken if it leaves at most this share of them.
const WORTH_MOVING: f64 = 0.7;

/// New global indices for the own rows, if equal blocks of those are coupled much
/// less than the caller's blocks.
pub(crate) fn better_places<C: Team>(a: &Rows<C>) -> Result<Option<Vec<u64>>, Error> {
    let (team, n) = (a.team(), a.halo.partition.total());
    let [cut, entries] = team.count([a.crossings()?.len(), a.local.nonzeros()])?;
    if cut as f64 <= HIGH_CUT * entries.saturating_sub(n as usize) as f64 {
        return Ok(None);
    }
    let mut places = search::breadth_first(a)?;
    a.halo.extend(&mut places)?;
    let even = Partition::even(team, n);
    let owners = memory::collect(places.iter().map(|&place| even.owner(place) as u32))?;
    let crossing =
        |i: usize| a.local.entries(i).filter(|entry| owners[entry.0] != owners[i]).count();
    let [new_cut] = team.count([(0..a.local.height()).map(crossing).sum()])?;
    places.truncate(a.local.height());
    Ok((new_cut as f64 <= WORTH_MOVING * cut as f64).then_some(places))
}

/// A matrix whose rows have moved.
pub(crate) struct Migration<C> {
    pub rows: Rows<'static, C>,
    /// Over the old partition: the ghosts are the rows that came from other ranks.
    pub route: Halo<C>,
    /// The local number, in `route`, of each new row.
    pub sources: Vec<u32>,
}

/// Moves each own row, and its column, to its global index in `places`.
pub(crate) fn migrate<C: Team>(a: Rows<C>, places: &[u64]) -> Result<Migration<C>, Error> {
    let mut places = memory::collect(places.iter().copied())?;
    a.halo.extend(&mut places)?;
    let (team, old) = (a.team(), &a.halo.partition);
    let new = Partition::even(team, old.total());
    let mut claims = team.outbox();
    for (index, &place) in old.own().zip(&places) {
        let (rank, row) = new.locate(place);
        claims.push(rank, [row.into(), index])?;
    }
    let (mut sources, mut origins) = (memory::zeroed(new.own_len())?, Numbering::new(old)?);
    for [row, index] in team.deliver(claims)?.0 {
        sources[row as usize] = origins.local(index)?;
    }
    let route = origins.finish(&mut sources)?;

    let mut numbering = Numbering::new(&new)?;
    let moved = |i: usize| a.local.entries(i).map(|(j, value)| (places[j], value));
    let came = ship(route.read_by().map(|(rank, i)| (rank, moved(i))), &mut numbering)?;
    let stayed = sources.iter().map(|&i| i as usize).filter(|&i| i < a.local.height());
    let entries = came.nonzeros() + stayed.map(|i| a.local.span(i).len()).sum::<usize>();
    let (mut columns, mut values) =
        (memory::with_capacity(entries)?, memory::with_capacity(entries)?);
    let mut offsets = memory::zeroed(sources.len() + 1)?;
    for (end, &source) in offsets[1..].iter_mut().zip(&sources) {
        if let Some(k) = (source as usize).checked_sub(a.local.height()) {
            columns.extend(came.row(k).0);
            values.extend(came.row(k).1);
        } else {
            for (j, value) in moved(source as usize) {
                columns.push(numbering.local(j)?);
                values.push(value);
            }
        }
        *end = columns.len();
    }
    let rows = Csr::new(numbering.width(), offsets, columns, values);
    Ok(Migration { rows: Rows::new(numbering, rows)?, route, sources })
}
