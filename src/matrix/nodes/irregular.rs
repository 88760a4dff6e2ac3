//! Nodes of which some lack unknowns, as rollers and symmetry planes leave them.
//!
//! Rows are first gathered into nodes. A whole node lists its components in order. Those of the
//! others are told from their couplings: a row pulls hardest on its own component.

use super::evidence::{self, is_node, likeness, samples};
use crate::kernel::block::dense::MOST;
use crate::kernel::{Csr, Exec, OutOfMemory, memory};

/// The rows sampled to see whether a search of all is worth its cost.
const GLANCE: usize = 16;

/// A link between consecutive rows is a gap between nodes below this share of the best one nearby.
const GAP: f32 = 0.85;

const UNKNOWN: u8 = u8::MAX;

/// The first row of each row's node.
pub(super) type Leaders = Vec<u32>;

/// Rows at the same point. Where more than `size` coincide, as on a crack, they are several nodes.
pub(super) fn by_points(points: &[[f64; 3]], size: usize) -> Result<Leaders, OutOfMemory> {
    let key = |&i: &u32| points[i as usize].map(|x| (x + 0.0).to_bits());
    let (mut rows, mut leaders) =
        (memory::collect(0..points.len() as u32)?, memory::zeroed(points.len())?);
    rows.sort_by_key(key);
    for node in rows.chunk_by(|i, j| key(i) == key(j)).flat_map(|same| same.chunks(size)) {
        node.iter().for_each(|&i| leaders[i as usize] = node[0]);
    }
    Ok(leaders)
}

/// The rows with the same columns as row i, itself included.
fn twins<'a>(a: &'a Csr, i: usize) -> impl Iterator<Item = usize> + 'a {
    let columns = a.row(i).0;
    let own = columns.iter().map(|&j| j as usize).filter(|&j| j < a.height());
    own.filter(move |&j| a.span(j).len() == columns.len() && a.row(j).0 == columns)
}

/// How many of some sampled rows have `size` twins, and how many were sampled.
pub(super) fn glance_at_twins(a: &Csr, size: usize) -> [usize; 2] {
    evidence::tally(samples(a, GLANCE).map(|i| Some(twins(a, i).take(size + 1).count() == size)))
}

/// Rows with the same columns, wherever they stand.
pub(super) fn by_twins(a: &Csr, size: usize) -> Result<Leaders, OutOfMemory> {
    let mut leaders = memory::filled(u32::MAX, a.height())?;
    for i in 0..a.height() {
        if leaders[i] == u32::MAX {
            leaders[i] = i as u32;
            for j in twins(a, i).filter(|&j| j > i).take(size - 1) {
                leaders[j] = leaders[j].min(i as u32);
            }
        }
    }
    Ok(leaders)
}

/// The length of the node that starts where `links` does: it ends at the first gap.
/// Any link below `floor` is one.
fn run_length(links: &[f32], size: usize, floor: f32) -> usize {
    let near = &links[..links.len().min(size)];
    let weakest = near.iter().copied().fold(f32::INFINITY, f32::min);
    let best = links.iter().take(size + 1).copied().fold(0.0, f32::max);
    let is_gap =
        |&link: &f32| link <= weakest || link < floor.max(weakest + 0.3 * (best - weakest));
    near.iter().position(is_gap).map_or(1, |last| last + 1)
}

fn link(a: &Csr, i: usize) -> f32 {
    if i + 1 < a.height() { likeness(a, i, i + 1) } else { 0.0 }
}

/// How many of some sampled stretches show a gap after every `size` rows, and how many were sampled.
pub(super) fn glance_at_runs(a: &Csr, size: usize) -> [usize; 2] {
    let has_gaps = |first: usize| {
        let links: [f32; 2 * MOST] =
            std::array::from_fn(|k| if k < 2 * size { link(a, first + k) } else { 0.0 });
        (0..size).any(|gap| {
            let inside = (0..2 * size).filter(|k| k % size != gap).map(|k| links[k]);
            let least = inside.fold(1.0, f32::min);
            least >= 0.4 && links[gap].max(links[gap + size]) < GAP * least
        })
    };
    evidence::tally(samples(a, GLANCE).map(|first| Some(has_gaps(first))))
}

/// Consecutive rows with like columns, which finds interleaved nodes although zeros were dropped.
pub(super) fn by_runs(exec: Exec, a: &Csr, size: usize) -> Result<Leaders, OutOfMemory> {
    let (mut links, mut leaders) = (memory::zeroed(a.height())?, memory::zeroed(a.height())?);
    exec.pass(a.height(), &mut links[..], |rows, links: &mut [f32]| {
        rows.zip(links).for_each(|(i, out)| *out = link(a, i));
    });
    // Nodes of one unknown in a line show no gaps, so a first cut learns how alike a node's rows are.
    let mut floor = 0.0;
    for _ in 0..2 {
        let (mut first, mut inside) = (0, memory::with_capacity(a.height())?);
        while first < a.height() {
            let len = run_length(&links[first..], size, floor);
            leaders[first..first + len].fill(first as u32);
            inside.extend(&links[first..first + len - 1]);
            first += len;
        }
        let tenth = inside.len() / 10;
        if tenth > 0 {
            floor = GAP * *inside.select_nth_unstable_by(tenth, f32::total_cmp).1;
        }
    }
    Ok(leaders)
}

/// The rows of each node, and the component of each row.
pub(super) struct Irregular {
    pub size: usize,
    leaders: Leaders,
    /// Sorted by node.
    rows: Vec<u32>,
    components: Vec<u8>,
}

impl Irregular {
    pub fn new(a: &Csr, size: usize, leaders: Leaders) -> Result<Self, OutOfMemory> {
        const SWEEPS: usize = 3;
        let mut rows = memory::collect(0..a.height() as u32)?;
        rows.sort_by_key(|&i| leaders[i as usize]);
        let mut components = memory::filled(UNKNOWN, a.width())?;
        let nodes = rows.chunk_by(|&i, &j| leaders[i as usize] == leaders[j as usize]);
        let mut lacking = Vec::new();
        for node in nodes {
            if node.len() == size {
                node.iter().zip(0..).for_each(|(&i, c)| components[i as usize] = c);
            } else {
                memory::reserve(&mut lacking, 1)?;
                lacking.push(node);
            }
        }
        for node in std::iter::repeat_n(&lacking, SWEEPS).flatten() {
            choose_components(a, size, node, &mut components);
        }
        Ok(Self { size, leaders, rows, components })
    }

    /// node·size + component of each row, where the rank's rows start at `first`.
    pub fn labels(&self, first: u64) -> impl ExactSizeIterator<Item = u64> {
        let rows = self.leaders.iter().zip(&self.components);
        rows.map(move |(&leader, &c)| (first + u64::from(leader)) * self.size as u64 + u64::from(c))
    }

    pub fn tally(&self, a: &Csr, count: usize) -> [usize; 2] {
        let component = |j: usize| (j < a.height()).then(|| self.components[j].into());
        evidence::tally(samples(a, count).map(|i| {
            let leader = |&j: &u32| self.leaders[j as usize];
            let start = self.rows.partition_point(|j| leader(j) < self.leaders[i]);
            let node = self.rows[start..].iter().take_while(|j| leader(j) == self.leaders[i]);
            let rows: Vec<_> = node.map(|&j| j as usize).collect();
            (rows.len() == self.size).then(|| is_node(a, self.size, &rows, component))?
        }))
    }
}

/// Gives the rows of a node the rising components on which they pull hardest.
fn choose_components(a: &Csr, size: usize, node: &[u32], components: &mut [u8]) {
    node.iter().for_each(|&i| components[i as usize] = UNKNOWN);
    let mut pulls = [[0.0; MOST]; MOST];
    for (pulls, &i) in pulls.iter_mut().zip(node) {
        let total: f64 = a.row(i as usize).1.iter().map(|value| value.abs()).sum();
        for (j, value) in a.entries(i as usize).filter(|entry| components[entry.0] != UNKNOWN) {
            pulls[usize::from(components[j])] -= value / total;
        }
    }
    let members = |set: u32| (0..size).filter(move |c| set >> c & 1 == 1);
    let pull = |set: u32| members(set).zip(&pulls).map(|(c, pulls)| pulls[c]).sum::<f64>();
    let sets = (0..1_u32 << size).filter(|set| set.count_ones() as usize == node.len());
    let best = sets.max_by(|&one, &other| pull(one).total_cmp(&pull(other))).unwrap_or(0);
    node.iter().zip(members(best)).for_each(|(&i, c)| components[i as usize] = c as u8);
}

/// How many of some sampled rows have sizeable positive couplings, and how many were sampled.
pub(super) fn glance_at_signs(a: &Csr) -> [usize; 2] {
    evidence::tally(samples(a, GLANCE).map(|i| {
        let couplings = a.entries(i).filter(|entry| entry.0 != i).map(|entry| entry.1);
        Some(couplings.map(|value| value.max(0.0) + 0.1 * value.min(0.0)).sum::<f64>() > 0.0)
    }))
}
