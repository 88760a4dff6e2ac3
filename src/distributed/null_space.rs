//! Constants on floating components, which may reach over many ranks.

use std::collections::BTreeMap;

use super::comm::Comm;
use super::rows::Rows;
use crate::Error;
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Exec, memory};
use crate::matrix::null_space::{
    Imbalance, NullSpace, REGULAR, UNVISITED, VISITED, candidates, explore, imbalance, sums_vanish,
};
use crate::matrix::scan::Scan;

/// The name of a component that touches a row whose sum is not zero.
const GROUNDED: u64 = 0;

pub(super) struct Floating {
    comm: Comm,
    /// Its first components are those that reach over several ranks, the same ones on every rank.
    pub space: NullSpace,
    shared: usize,
    /// The components of all ranks.
    pub components: usize,
    /// Room for a reduction of two sums a shared component, and one more.
    own: Vec<f64>,
    totals: Vec<f64>,
    /// Room for z, if directions are confined to shared components.
    direction: Vec<f64>,
}

/// Balanced rows that are connected within this rank.
struct Piece {
    /// Pieces of one component end with the least name among them.
    name: u64,
    rows: Vec<u32>,
    is_shared: bool,
}

/// What decides about a component, added up over its pieces.
#[derive(Clone, Copy, Default)]
struct Summary {
    size: f64,
    imbalance: Imbalance,
    /// The greatest diagonal, and the rank and row that have it.
    stiffest: (f64, usize, u32),
}

impl Floating {
    pub fn none(comm: &Comm) -> Self {
        let (comm, space) = (comm.clone(), NullSpace::default());
        let [own, totals, direction] = Default::default();
        Self { comm, space, shared: 0, components: 0, own, totals, direction }
    }

    pub fn take(&mut self) -> Self {
        let none = Self::none(&self.comm);
        std::mem::replace(self, none)
    }

    /// Finds the components on which every row sums to zero; each of `empty_rows` is one too.
    pub fn find(a: &Rows, found: &Scan, empty_rows: &[u32]) -> Result<Self, Error> {
        let (comm, n) = (a.comm(), a.local.height());
        let states = candidates(&a.local, found)?;
        if !comm.any(states[..n].contains(&UNVISITED) || !empty_rows.is_empty())? {
            return Ok(Self::none(comm));
        }
        let pieces = floating_pieces(a, states)?;
        let summary = |piece: &Piece| Summary::of(a, found, &piece.rows);
        let (shared, alone): (Vec<_>, Vec<_>) = pieces.iter().partition(|piece| piece.is_shared);
        let spanning = merge(comm, shared.iter().map(|&piece| (piece.name, summary(piece))))?;

        let (mut sizes, mut anchors, mut is_inexact) = (Vec::new(), Vec::new(), false);
        let mut barely_grounded = false;
        let mut admit = |Summary { size, imbalance, stiffest: (_, rank, row) }| {
            let is_exact = sums_vanish(imbalance);
            barely_grounded |= is_exact.is_none();
            is_inexact |= !is_exact?;
            anchors.extend((rank == comm.rank()).then_some(row));
            sizes.push(size);
            Some(sizes.len() as u32 - 1)
        };
        let numbers: BTreeMap<_, _> =
            spanning.into_iter().filter_map(|(name, whole)| Some((name, admit(whole)?))).collect();
        let mut labels = memory::filled(REGULAR, n)?;
        let mut label = |rows: &[u32], number: Option<u32>| {
            rows.iter().for_each(|&i| labels[i as usize] = number.unwrap_or(REGULAR));
        };
        shared.iter().for_each(|piece| label(&piece.rows, numbers.get(&piece.name).copied()));
        alone.iter().for_each(|piece| label(&piece.rows, admit(summary(piece))));
        for &row in empty_rows {
            let stiffest = (0.0, comm.rank(), row);
            label(&[row], admit(Summary { size: 1.0, stiffest, ..Summary::default() }));
        }
        let own = [sizes.len() - numbers.len(), is_inexact.into(), barely_grounded.into()];
        let [unshared, inexact, barely_grounded] = comm.count(own)?;
        let mut space = NullSpace::labelled(&labels, sizes, anchors, inexact > 0);
        space.barely_grounded = barely_grounded;
        let (shared, components) = (numbers.len(), numbers.len() + unshared);
        let room = || memory::zeroed(2 * shared + 1);
        let (own, totals) = (room()?, room()?);
        let direction = memory::zeroed(if inexact > 0 && shared > 0 { n } else { 0 })?;
        Ok(Self { comm: comm.clone(), space, shared, components, own, totals, direction })
    }

    /// Removes from v its part in the null space. Returns this rank's share of that part's squared
    /// norm.
    pub fn project(&mut self, exec: Exec, v: &mut [f64]) -> f64 {
        let Self { comm, space, shared, own, .. } = self;
        space.add_up(exec, v);
        let sums = &mut space.sums;
        if *shared > 0 {
            own[..*shared].copy_from_slice(&sums[..*shared]);
            comm.sum_into(&own[..*shared], &mut sums[..*shared]);
        }
        space.subtract_means(exec, v);
        space.squares().skip(if comm.rank() == 0 { 0 } else { *shared }).sum()
    }

    /// As [`NullSpace::project_fully`].
    pub fn project_fully(&mut self, exec: Exec, v: &mut [f64]) -> f64 {
        let removed = self.project(exec, v);
        self.project(exec, v);
        removed
    }

    /// Whether confining a direction takes sums over all ranks.
    pub fn confines_across_ranks(&self) -> bool {
        self.space.is_inexact && self.shared > 0
    }

    /// This rank's share of the sum of z on each shared component.
    pub fn shared_sums(&mut self, exec: Exec, z: Lazy) -> &[f64] {
        z.store(exec, &mut self.direction);
        self.space.add_up(exec, &self.direction);
        &self.space.sums[..self.shared]
    }

    /// Projects p without a reduction, given its sum on each shared component.
    pub fn project_known(&mut self, exec: Exec, p: &mut [f64], sums: &[f64]) {
        if self.space.components() > self.shared {
            self.space.add_up(exec, p);
        }
        self.space.sums[..self.shared].copy_from_slice(&sums[..self.shared]);
        self.space.subtract_means(exec, p);
    }

    /// Projects q, and returns pᵀq over all ranks from this rank's `pq` before that. It takes one
    /// reduction, as pᵀq alone would.
    pub fn project_product(&mut self, exec: Exec, p: &[f64], q: &mut [f64], pq: f64) -> f64 {
        let Self { comm, space, shared, own, totals, .. } = self;
        let s = *shared;
        space.add_up(exec, q);
        own[..s].copy_from_slice(&space.sums[..s]);
        own[2 * s] = pq;
        if space.components() > s {
            space.sums[..s].fill(0.0);
            space.subtract_means(exec, q);
            own[2 * s] = vector::dot(exec, p, q);
        }
        space.add_up(exec, p);
        own[s..2 * s].copy_from_slice(&space.sums[..s]);
        comm.sum_into(own, totals);

        space.sums.fill(0.0);
        space.sums[..s].copy_from_slice(&totals[..s]);
        space.subtract_means(exec, q);
        totals[2 * s] - (0..s).map(|k| totals[k] * totals[s + k] / space.sizes[k]).sum::<f64>()
    }
}

/// The pieces that no chain of pieces links to a grounded row, on this rank or another.
fn floating_pieces(a: &Rows, mut states: Vec<u8>) -> Result<Vec<Piece>, Error> {
    let (n, first) = (a.local.height(), a.halo.partition.own().start);
    states[n..].iter_mut().filter(|state| **state == UNVISITED).for_each(|state| *state = VISITED);
    let (mut pieces, mut piece_of) = (Vec::new(), memory::filled(REGULAR, n)?);
    let mut members = memory::with_capacity(n)?;
    for start in 0..n {
        if states[start] == UNVISITED && explore(&a.local, start, &mut states, &mut members) {
            members.iter().for_each(|&i| piece_of[i as usize] = pieces.len() as u32);
            let rows = memory::collect(members.iter().copied())?;
            memory::reserve(&mut pieces, 1)?;
            pieces.push(Piece { name: first + start as u64 + 1, rows, is_shared: false });
        }
    }
    let crossings = memory::collect(a.crossings()?)?;
    let mut changed = true;
    while a.comm().any(changed)? {
        let name = |i: usize| pieces.get(piece_of[i] as usize).map_or(GROUNDED, |piece| piece.name);
        let names = a.halo.pull(name)?;
        changed = false;
        for entry in crossings.iter().filter(|entry| entry.value != 0.0) {
            if let Some(piece) = pieces.get_mut(piece_of[entry.row] as usize) {
                changed |= names[entry.column - n] < piece.name;
                (piece.name, piece.is_shared) = (piece.name.min(names[entry.column - n]), true);
            }
        }
    }
    pieces.retain(|piece| piece.name != GROUNDED);
    Ok(pieces)
}

/// All ranks' summaries by name, the same on each.
fn merge(
    comm: &Comm,
    own: impl Iterator<Item = (u64, Summary)>,
) -> Result<BTreeMap<u64, Summary>, Error> {
    let by_name = |pieces: &mut dyn Iterator<Item = (u64, Summary)>| {
        pieces.fold(BTreeMap::<_, Summary>::new(), |mut all, (name, piece)| {
            all.entry(name).or_default().add(piece);
            all
        })
    };
    let (mut heads, mut imbalances) = (comm.outbox(), comm.outbox());
    for (name, Summary { size, imbalance, stiffest }) in by_name(&mut own.into_iter()) {
        let (diagonal, rank, row) = stiffest;
        for to in 0..comm.size() {
            heads.push(to, [name, size.to_bits(), diagonal.to_bits(), rank as u64, row.into()])?;
            imbalances.push(to, imbalance)?;
        }
    }
    let all = comm.deliver(heads)?.0.into_iter().zip(comm.deliver(imbalances)?.0);
    Ok(by_name(&mut all.map(|([name, size, diagonal, rank, row], imbalance)| {
        let stiffest = (f64::from_bits(diagonal), rank as usize, row as u32);
        (name, Summary { size: f64::from_bits(size), imbalance, stiffest })
    })))
}

impl Summary {
    fn of(a: &Rows, found: &Scan, rows: &[u32]) -> Self {
        let rank = a.comm().rank();
        let stiffer = |best: (f64, usize, u32), &i: &u32| match found.diagonal[i as usize] {
            diagonal if diagonal >= best.0 => (diagonal, rank, i),
            _ => best,
        };
        let stiffest = rows.iter().fold((0.0, rank, rows[0]), stiffer);
        Self { size: rows.len() as f64, imbalance: imbalance(&a.local, rows), stiffest }
    }

    fn add(&mut self, other: Self) {
        self.size += other.size;
        self.imbalance = std::array::from_fn(|k| self.imbalance[k] + other.imbalance[k]);
        if other.stiffest.0 >= self.stiffest.0 {
            self.stiffest = other.stiffest;
        }
    }
}
