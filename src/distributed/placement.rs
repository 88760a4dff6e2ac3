//! Moving rows between ranks, and renumbering them within one, where the caller's numbering has no
//! locality. The caller's vectors stay where they are; a solve carries them there and back.

use super::halo::Halo;
use super::partition::{Numbering, Partition};
use super::rows::{Rows, ship};
use super::search;
use crate::Error;
use crate::kernel::{Exec, memory};
use crate::matrix::ordering;
use crate::matrix::transform::RENUMBERED;

/// With more than this share of the couplings crossing ranks, another partition is looked for.
const HIGH_CUT: f64 = 0.15;

/// It is taken if it leaves at most this share of them.
const WORTH_MOVING: f64 = 0.7;

/// The way between the caller's rows and the working rows.
pub(super) struct Placement {
    /// Over the caller's partition: the ghosts are the rows that came from other ranks.
    route: Halo,
    /// The local number, in `route`, of each working row.
    sources: Vec<u32>,
    leaving: Vec<f64>,
    coming: Vec<f64>,
    pub note: &'static str,
}

/// The working rows, and their placement unless they are the caller's.
pub(super) fn place(exec: Exec, a: Rows) -> Result<(Rows, Option<Placement>), Error> {
    let (a, route, sources, note) = if let Some(places) = better_places(&a)? {
        let (moved, route, sources) = migrate(a, &places)?;
        (moved, route, sources, "moved rows between the ranks internally, for locality")
    } else if a.comm().any(ordering::is_scattered(&a.local))? {
        let route = Halo::new(a.halo.partition.clone(), Vec::new())?;
        let sources = memory::collect(0..a.local.height() as u32)?;
        (a, route, sources, RENUMBERED)
    } else {
        return Ok((a, None));
    };
    // Other ranks know a row by its turn in the halo, so its new place concerns this rank alone.
    let Rows { local, mut halo } = a;
    let order = ordering::breadth_first(&local)?;
    halo.shared.iter_mut().for_each(|place| *place = order.new_of_old[*place as usize]);
    let placement = Placement {
        sources: order.vector(exec, &sources)?,
        leaving: memory::zeroed(route.shared.len())?,
        coming: memory::zeroed(route.ghosts.len())?,
        route,
        note,
    };
    Ok((Rows { local: order.matrix(exec, &local)?, halo }, Some(placement)))
}

/// New global indices for the own rows and the ghosts, if equal blocks of those are coupled much
/// less than the caller's blocks.
fn better_places(a: &Rows) -> Result<Option<Vec<u64>>, Error> {
    let (comm, n) = (a.comm(), a.halo.partition.total());
    let [cut, entries] = comm.count([a.crossings()?.len(), a.local.nonzeros()])?;
    if cut as f64 <= HIGH_CUT * entries.saturating_sub(n as usize) as f64 {
        return Ok(None);
    }
    let mut places = search::breadth_first(a)?;
    a.halo.extend(&mut places)?;
    let even = Partition::even(comm, n);
    let owners = memory::collect(places.iter().map(|&place| even.owner(place) as u32))?;
    let crossing =
        |i: usize| a.local.entries(i).filter(|entry| owners[entry.0] != owners[i]).count();
    let [new_cut] = comm.count([(0..a.local.height()).map(crossing).sum()])?;
    Ok((new_cut as f64 <= WORTH_MOVING * cut as f64).then_some(places))
}

/// The matrix with its rows and columns at `places`, with the route and the sources of its rows.
fn migrate(a: Rows, places: &[u64]) -> Result<(Rows, Halo, Vec<u32>), Error> {
    let (comm, old) = (a.comm(), &a.halo.partition);
    let new = Partition::even(comm, old.total());
    let mut claims = comm.outbox();
    for (index, &place) in old.own().zip(places) {
        let (rank, row) = new.locate(place);
        claims.push(rank, [row.into(), index])?;
    }
    let (mut sources, mut origins) = (memory::zeroed(new.own_len())?, Numbering::new(old)?);
    for [row, index] in comm.deliver(claims)?.0 {
        sources[row as usize] = origins.local(index)?;
    }
    let route = origins.finish(&mut sources)?;

    let mut numbering = Numbering::new(&new)?;
    let moved = |i: usize| a.local.entries(i).map(|(j, value)| (places[j], value));
    let came = ship(comm, route.read_by().map(|(rank, i)| (rank, moved(i))), &mut numbering)?;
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
    Ok((Rows::new(numbering, (offsets, columns, values))?, route, sources))
}

impl Placement {
    /// The caller's vector on the working rows.
    pub fn gather(&mut self, given: &[f64], working: &mut [f64]) {
        self.route.exchange(|i| given[i], (&mut self.leaving, &mut self.coming), || ());
        for (value, &source) in working.iter_mut().zip(&self.sources) {
            let came = (source as usize).checked_sub(given.len());
            *value = came.map_or_else(|| given[source as usize], |k| self.coming[k]);
        }
    }

    /// A working vector on the caller's rows.
    pub fn scatter(&mut self, working: &[f64], given: &mut [f64]) {
        for (&value, &source) in working.iter().zip(&self.sources) {
            match (source as usize).checked_sub(given.len()) {
                Some(k) => self.coming[k] = value,
                None => given[source as usize] = value,
            }
        }
        self.route.send_back((&self.coming, &mut self.leaving), || ());
        self.route.shared.iter().zip(&self.leaving).for_each(|(&i, &v)| given[i as usize] = v);
    }
}
