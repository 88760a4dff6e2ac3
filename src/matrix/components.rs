//! Floating components: connected sets of rows that all sum to zero, so that a constant on one is
//! in the null space. A component may reach over many ranks.

use std::collections::BTreeMap;
use std::ops::Range;

use super::scan::{Scan, kind};
use crate::error::Error;
use crate::kernel::{BLOCK, Csr, Exec, OutOfMemory, memory};
use crate::team::Team;
use crate::team::rows::Rows;

/// Row sums within this many units in the last place, of the row's size, are rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// Printing with 14 digits can leave rows this far from zero, all on one side.
const FAINT: f64 = 1e-13;

/// A component is grounded through faint sums if at least this share of its rows have them.
const MANY_ROWS: f64 = 0.1;

/// The rows of a piece whose digits are looked at.
const SAMPLED_ROWS: f64 = 64.0;

/// The label of a row in no floating component.
pub(super) const REGULAR: u32 = u32::MAX;

/// The name of a piece that touches a row whose sum is not zero.
const NAMELESS: u64 = 0;

#[derive(Default)]
pub(super) struct Components {
    /// The component of each own row. The first `shared` components reach over several ranks, and
    /// are the same on each.
    pub labels: Vec<u32>,
    pub shared: usize,
    pub sizes: Vec<f64>,
    /// The stiffest row of each component, if it is this rank's. It holds the component most firmly.
    pub anchors: Vec<u32>,
    /// The components of all ranks.
    pub total: usize,
    /// Whether the rows of one sum to zero only roughly.
    pub is_inexact: bool,
    /// Whether one was taken as regular although every row nearly sums to zero.
    pub is_barely_grounded: bool,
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
    /// Over the row sums that are more than rounding: the size of the positive ones and of the
    /// negative ones, and how many are more than faint.
    above: f64,
    below: f64,
    marked: f64,
    /// About how many are faint and positive, and not the work of printing with few digits.
    faint: f64,
    /// The greatest diagonal, and the rank and row that have it.
    stiffest: (f64, usize, u32),
}

impl Components {
    /// Each of `empty_rows` is a component too.
    pub fn find<C: Team>(
        exec: Exec,
        a: &Rows<C>,
        found: &Scan,
        empty_rows: &[u32],
    ) -> Result<Self, Error> {
        let (team, n) = (a.team(), a.local.height());
        let states = candidates(exec, &a.local, found)?;
        if !team.any(states[..n].contains(&UNVISITED) || !empty_rows.is_empty())? {
            return Ok(Self::default());
        }
        let pieces = floating_pieces(a, states)?;
        let summary = |piece: &Piece| Summary::of(a, found, &piece.rows);
        let (shared, alone): (Vec<_>, Vec<_>) = pieces.iter().partition(|piece| piece.is_shared);
        let spanning = merge(team, shared.iter().map(|&piece| (piece.name, summary(piece))))?;

        let (mut all, mut labels) = (Self::default(), memory::filled(REGULAR, n)?);
        let mut admit = |whole: Summary| all.admit(whole, team.rank());
        let mut label = |rows: &[u32], number: Option<u32>| {
            rows.iter().for_each(|&i| labels[i as usize] = number.unwrap_or(REGULAR));
        };
        let numbers: BTreeMap<_, _> =
            spanning.into_iter().filter_map(|(name, whole)| Some((name, admit(whole)?))).collect();
        shared.iter().for_each(|piece| label(&piece.rows, numbers.get(&piece.name).copied()));
        alone.iter().for_each(|piece| label(&piece.rows, admit(summary(piece))));
        for &row in empty_rows {
            let stiffest = (0.0, team.rank(), row);
            label(&[row], admit(Summary { size: 1.0, stiffest, ..Summary::default() }));
        }
        let shared = numbers.len();
        let own = [all.sizes.len() - shared, all.is_inexact.into(), all.is_barely_grounded.into()];
        let [unshared, inexact, barely_grounded] = team.count(own)?;
        (all.is_inexact, all.is_barely_grounded) = (inexact > 0, barely_grounded > 0);
        Ok(Self { labels, shared, total: shared + unshared, ..all })
    }

    /// Gives a component its number if it floats. It does if its row sums are rounding, or small
    /// and of both signs, as when the entries were printed with few digits. A shift or a weak
    /// boundary condition makes them one-sided, and the component regular.
    fn admit(&mut self, whole: Summary, rank: usize) -> Option<u32> {
        let is_real = whole.marked > 0.0 || whole.faint >= MANY_ROWS * whole.size;
        if is_real && whole.below < 0.25 * whole.above {
            self.is_barely_grounded = true;
            return None;
        }
        self.is_inexact |= whole.above + whole.below > 0.0;
        self.anchors.extend((whole.stiffest.1 == rank).then_some(whole.stiffest.2));
        self.sizes.push(whole.size);
        Some(self.sizes.len() as u32 - 1)
    }
}

const GROUNDED: u8 = 0;
const UNVISITED: u8 = 1;
const VISITED: u8 = 2;

/// Marks the balanced rows that one sweep does not link to an unbalanced one. On a Dirichlet
/// problem that leaves few or none, and spares the search.
fn candidates(exec: Exec, a: &Csr, scan: &Scan) -> Result<Vec<u8>, OutOfMemory> {
    if scan.facts.balanced_rows == 0 {
        return memory::zeroed(a.height());
    }
    if all_lead_to_ground(exec, a, scan, |i, j| j < i)
        || all_lead_to_ground(exec, a, scan, |i, j| i < j && j < a.height())
    {
        return memory::zeroed(a.width());
    }
    let state = |&kind: &u8| if kind == kind::BALANCED { UNVISITED } else { GROUNDED };
    let mut states = memory::collect(scan.kinds.iter().map(state))?;
    for i in 0..a.height() {
        if a.entries(i).any(|(j, value)| states[j] == GROUNDED && value != 0.0) {
            states[i] = GROUNDED;
        }
    }
    Ok(states)
}

/// Whether every balanced row is coupled to one that `is_ahead` of it. A path of such steps can end
/// only in a row that is not balanced. Unlike a sweep, this needs no order among the rows.
fn all_lead_to_ground(
    exec: Exec,
    a: &Csr,
    scan: &Scan,
    is_ahead: impl Fn(usize, usize) -> bool + Sync,
) -> bool {
    let leads_on = |i: usize| {
        scan.kinds[i] != kind::BALANCED
            || a.entries(i).any(|(j, value)| is_ahead(i, j) && value != 0.0)
    };
    let block = |mut rows: Range<usize>, ()| rows.all(leads_on);
    exec.reduce(0..a.height(), BLOCK, (), &block, &|first, second| first && second)
}

/// Collects the unvisited rows connected to `start`. Returns whether none touches a grounded row.
fn explore(a: &Csr, start: usize, states: &mut [u8], members: &mut Vec<u32>) -> bool {
    members.clear();
    members.push(start as u32);
    states[start] = VISITED;
    let (mut head, mut floats) = (0, true);
    while let Some(&i) = members.get(head) {
        for (j, _) in a.entries(i as usize).filter(|entry| entry.1 != 0.0) {
            floats &= states[j] != GROUNDED;
            if states[j] == UNVISITED {
                states[j] = VISITED;
                members.push(j as u32);
            }
        }
        head += 1;
    }
    // In row order, the later passes stream through the matrix.
    if members.len() == a.height() {
        members.iter_mut().enumerate().for_each(|(i, member)| *member = i as u32);
    }
    floats
}

/// The pieces that no chain of pieces links to a grounded row, on this rank or another.
fn floating_pieces<C: Team>(a: &Rows<C>, mut states: Vec<u8>) -> Result<Vec<Piece>, Error> {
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
    let crossings = a.crossings()?;
    let mut changed = true;
    while a.team().any(changed)? {
        let name = |i: usize| pieces.get(piece_of[i] as usize).map_or(NAMELESS, |piece| piece.name);
        let names = a.halo.pull(name)?;
        changed = false;
        for entry in crossings.iter().filter(|entry| entry.value != 0.0) {
            if let Some(piece) = pieces.get_mut(piece_of[entry.row] as usize) {
                changed |= names[entry.column - n] < piece.name;
                (piece.name, piece.is_shared) = (piece.name.min(names[entry.column - n]), true);
            }
        }
    }
    pieces.retain(|piece| piece.name != NAMELESS);
    Ok(pieces)
}

/// All ranks' summaries by name, the same on each.
fn merge(
    team: &impl Team,
    own: impl Iterator<Item = (u64, Summary)>,
) -> Result<BTreeMap<u64, Summary>, Error> {
    let by_name = |pieces: &mut dyn Iterator<Item = (u64, Summary)>| {
        pieces.fold(BTreeMap::<_, Summary>::new(), |mut all, (name, piece)| {
            all.entry(name).or_default().add(piece);
            all
        })
    };
    let mut outbox = team.outbox();
    for (name, Summary { size, above, below, marked, faint, stiffest }) in
        by_name(&mut own.into_iter())
    {
        let (diagonal, rank, row) = stiffest;
        let words =
            [name as f64, size, above, below, marked, faint, diagonal, rank as f64, row.into()];
        (0..team.size()).try_for_each(|to| outbox.push(to, words))?;
    }
    let all = team.deliver(outbox)?.0.into_iter();
    Ok(by_name(&mut all.map(|[name, size, above, below, marked, faint, diagonal, rank, row]| {
        let stiffest = (diagonal, rank as usize, row as u32);
        (name as u64, Summary { size, above, below, marked, faint, stiffest })
    })))
}

impl Summary {
    fn of<C: Team>(a: &Rows<C>, found: &Scan, rows: &[u32]) -> Self {
        let (mut piece, rank) = (Self::default(), a.team().rank());
        let (mut faint, mut unexplained) = (0.0, 0.0);
        for &i in rows {
            let values = a.local.row(i as usize).1;
            let (sum, size) =
                values.iter().fold((0.0, 0.0), |(sum, size), v| (sum + v, size + v.abs()));
            let stiffest = (found.diagonal[i as usize], rank, i);
            let mut row = Self { size: 1.0, stiffest, ..Self::default() };
            if sum.abs() > ROUNDING * size * (values.len() as f64 / 4.0).sqrt().max(1.0) {
                (row.above, row.below) = (sum.max(0.0), -sum.min(0.0));
                row.marked = f64::from(sum.abs() > FAINT * size);
                if sum > 0.0 && row.marked == 0.0 {
                    faint += 1.0;
                    unexplained += f64::from(faint <= SAMPLED_ROWS && sum > printing_error(values));
                }
            }
            piece.add(row);
        }
        Self { faint: unexplained * (faint / SAMPLED_ROWS).max(1.0), ..piece }
    }

    fn add(&mut self, other: Self) {
        self.size += other.size;
        self.above += other.above;
        self.below += other.below;
        self.marked += other.marked;
        self.faint += other.faint;
        if other.stiffest.0 >= self.stiffest.0 {
            self.stiffest = other.stiffest;
        }
    }
}

/// The most that rounding to decimals can have added to the sum of these values, if they were
/// printed with as many digits as the longest of them shows. A value with few digits is exact.
fn printing_error(values: &[f64]) -> f64 {
    let digits_and_exponent = |value: &f64| {
        let text = format!("{:e}", value.abs());
        let (digits, exponent) = text.split_once('e').unwrap_or_default();
        (digits.bytes().filter(u8::is_ascii_digit).count() as i32, exponent.parse().unwrap_or(0))
    };
    let printed: Vec<(i32, i32)> = values.iter().map(digits_and_exponent).collect();
    let longest = printed.iter().map(|value| value.0).max().unwrap_or(0);
    let rounded = printed.iter().filter(|value| value.0 + 3 >= longest);
    rounded.map(|value| 0.5 * 10_f64.powi(value.1 + 1 - longest)).sum()
}
