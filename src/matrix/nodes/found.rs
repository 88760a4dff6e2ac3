//! The nodes of the caller's matrix, and their way into the working system.

use super::motions::Body;
use super::options::NodeOptions;
use super::regular::{Order, Regular};
use super::search::{Labels, Search, USUAL_SIZES};
use crate::error::Error;
use crate::kernel::block::Modes;
use crate::kernel::block::dense::MOST;
use crate::kernel::{Exec, OutOfMemory, memory};
use crate::matrix::ordering::NodeSlots;
use crate::matrix::transform::Transform;
use crate::team::Team;
use crate::team::numbering::Numbering;
use crate::team::partition::Partition;
use crate::team::rows::Rows;

/// The nodes of this rank's working rows.
#[derive(Debug)]
pub(crate) struct Nodes {
    pub size: usize,
    /// node·size + component of each row, with the rank's nodes numbered from 0.
    pub slots: Vec<u32>,
    /// Whether every rank holds whole nodes, in the order of its rows.
    pub is_interleaved: bool,
    pub modes: Modes,
    /// Whether the modes come from the caller's coordinates or vectors.
    pub is_informed: bool,
}

/// What multigrid must carry to its coarse levels, on the caller's rows.
enum Motions {
    Translations,
    Rigid(Body, Vec<[f64; 3]>),
    Given(Vec<Vec<f64>>),
}

/// Nodes in the caller's numbering.
pub(crate) struct Found {
    labels: Labels,
    motions: Motions,
}

impl Found {
    /// `None` for a scalar problem. The rows of `a` are sorted.
    pub fn search<C: Team>(
        exec: Exec,
        a: &Rows<C>,
        options: &NodeOptions,
        notes: &mut Vec<String>,
    ) -> Result<Option<Self>, Error> {
        let team = a.team();
        let basis = options.basis(exec, &a.halo.partition)?;
        let points = options.coordinates.as_ref().map(|given| given.points()).transpose()?;
        let is_by_row = !team.any(points.as_ref().is_none_or(|p| p.len() != a.local.height()))?;
        let [rows, given] = team.count([a.local.height(), points.as_ref().map_or(0, Vec::len)])?;
        let implied = Some(rows / given.max(1))
            .filter(|&size| size * given == rows && (2..=MOST).contains(&size));
        let stated = options.block_size.or(implied);

        let search = Search {
            a,
            sizes: if stated.is_some() { stated.as_slice() } else { &USUAL_SIZES },
            points: points.as_deref().filter(|_| is_by_row),
            needs_components: basis.is_empty(),
        };
        let labels = match (if stated == Some(1) { None } else { search.run(exec)? }, stated) {
            (Some(labels), _) => labels,
            (None, None | Some(1)) if basis.is_empty() => {
                if points.is_some() && !is_by_row && implied.is_none() {
                    return Err(wrong_points(given, rows, None));
                }
                notes.extend(points.map(|_| {
                    "the coordinates are not used, since each node has one unknown".into()
                }));
                return Ok(None);
            }
            (None, size) => {
                let guess = Regular { a, size: size.unwrap_or(1), order: Order::Interleaved };
                if !guess.fits() {
                    return Err(Error::InvalidOption(format!(
                        "the option block_size is {}, which does not divide the {rows} rows of the \
                         matrix, and no nodes of that size with missing unknowns were found",
                        guess.size
                    )));
                }
                Labels::regular(&guess)?
            }
        };

        let points = match points {
            Some(points) if !is_by_row => points_of_rows(team, &labels, points, notes)?,
            points => points,
        };
        let motions = match points {
            _ if !basis.is_empty() => Motions::Given(basis),
            None => Motions::Translations,
            Some(points) => match Body::matching(a, &labels, &points)? {
                Some(body) => Motions::Rigid(body, points),
                None => {
                    notes.push(
                        "the coordinates are not used, since they do not fit the matrix: a rigid \
                         rotation of them would strain the body; check that they are in the \
                         order of the nodes"
                            .into(),
                    );
                    Motions::Translations
                }
            },
        };
        let found = Self { labels, motions };
        notes.push(found.note());
        Ok(Some(found))
    }

    fn note(&self) -> String {
        let modes = match &self.motions {
            Motions::Translations => {
                "the translations; matching coordinates would add the rotations".into()
            }
            Motions::Rigid(body, _) if body.has_further_unknowns() => {
                "the rigid-body modes, and a constant for each further unknown".into()
            }
            Motions::Rigid(body, _) => format!("the {} rigid-body modes", body.count()),
            Motions::Given(basis) => format!("the given vectors: {}", basis.len()),
        };
        let order = match self.labels.order {
            _ if self.labels.size == 1 => return format!("the near-null space is {modes}"),
            Some(Order::Interleaved) => "interleaved",
            Some(Order::Grouped | Order::GroupedOnEachRank) => "grouped by component",
            None => "and some with fewer",
        };
        format!("nodes of {} unknowns, {order}; the near-null space is {modes}", self.labels.size)
    }

    pub fn slots(&self) -> Result<NodeSlots, OutOfMemory> {
        let Labels { size, of_row, .. } = &self.labels;
        Ok(NodeSlots { size: *size, slots: slots(*size, of_row)? })
    }

    /// The same nodes on the working rows.
    pub fn place<C: Team>(self, exec: Exec, transform: &Transform<C>) -> Result<Nodes, Error> {
        let (Labels { size, of_row, .. }, placement) = (self.labels, &transform.placement);
        let slots = slots(size, &placement.carry(exec, of_row)?)?;
        let len = slots.iter().max().map_or(0, |&last| (last as usize / size + 1) * size);
        let is_whole = len == slots.len() && slots.iter().zip(0..).all(|(&slot, i)| slot == i);
        let count = match &self.motions {
            Motions::Translations => size,
            Motions::Rigid(body, _) => body.count(),
            Motions::Given(basis) => basis.len(),
        };
        let mut modes = Modes { count, values: memory::zeroed(len * count)? };
        let is_informed = !matches!(self.motions, Motions::Translations);
        let places = || slots.iter().map(|&slot| slot as usize);
        match self.motions {
            Motions::Translations => {
                places().for_each(|slot| modes.at_mut(slot)[slot % size] = 1.0)
            }
            Motions::Rigid(body, points) => {
                for (slot, point) in places().zip(placement.carry(exec, points)?) {
                    modes.at_mut(slot).copy_from_slice(&body.motions(slot % size, point)[..count]);
                }
            }
            Motions::Given(basis) => {
                for (k, v) in basis.into_iter().enumerate() {
                    places()
                        .zip(placement.carry(exec, v)?)
                        .for_each(|(slot, v)| modes.at_mut(slot)[k] = v);
                }
            }
        }
        let fixed = [&transform.lone_rows, &transform.penalty_rows, &transform.empty_rows];
        fixed
            .into_iter()
            .flatten()
            .for_each(|&i| modes.at_mut(slots[i as usize] as usize).fill(0.0));
        let is_interleaved = !transform.team().any(!is_whole)?;
        Ok(Nodes { size, slots, is_interleaved, modes, is_informed })
    }
}

impl Nodes {
    /// Whether a hierarchy on one fits the other too.
    pub fn are_alike(one: Option<&Self>, other: Option<&Self>) -> bool {
        let [one, other] =
            [one, other].map(|nodes| nodes.map(|n| (n.size, n.modes.count, &n.slots)));
        one == other
    }
}

fn wrong_points(given: usize, rows: usize, nodes: Option<usize>) -> Error {
    let advice = match nodes {
        Some(nodes) => format!(" in {nodes} nodes; give a point for each node or for each unknown"),
        None => ", in which no nodes were found; give a point for each unknown".into(),
    };
    Error::InvalidOption(format!(
        "the coordinates have {given} points, but the matrix has {rows} unknowns{advice}"
    ))
}

/// The point of each row, from those of the nodes in rising order. Each rank gives those of the
/// nodes that it has a part in, or the ranks give any consecutive pieces of the whole list.
fn points_of_rows<C: Team>(
    team: &C,
    labels: &Labels,
    mut points: Vec<[f64; 3]>,
    notes: &mut Vec<String>,
) -> Result<Option<Vec<[f64; 3]>>, Error> {
    let (size, slots) = (labels.size, slots(labels.size, &labels.of_row)?);
    let own = slots.iter().max().map_or(0, |&last| last as usize / size + 1);
    let mut places = memory::collect(slots.iter().map(|slot| slot / size as u32))?;
    if team.any(own != points.len())? {
        let given = Partition::from_lengths(team, team.gather(points.len() as u64)?);
        let found = Partition::from_lengths(team, team.gather(own as u64)?);
        let [rows] = team.count([slots.len()])?;
        let nodes = if labels.order.is_some() { rows / size } else { found.total() as usize };
        // Where unknowns are missing, a small difference may be our own miscount.
        match nodes.abs_diff(given.total() as usize) {
            0 => {}
            difference if labels.order.is_none() && difference <= nodes / 50 => {
                notes.push(
                    "the coordinates are not used, since their number is not that of the nodes \
                     found; give a point for each unknown"
                        .into(),
                );
                return Ok(None);
            }
            _ => return Err(wrong_points(given.total() as usize, rows, Some(nodes))),
        }
        let mut numbering = Numbering::new(&given)?;
        for (place, label) in places.iter_mut().zip(&labels.of_row) {
            let counted = found.own().start + u64::from(*place);
            *place = numbering.local(if labels.order.is_some() {
                label / size as u64
            } else {
                counted
            })?;
        }
        numbering.finish(&mut places)?.extend(&mut points)?;
    }
    Ok(Some(memory::collect(places.iter().map(|&place| points[place as usize]))?))
}

/// The labels with their nodes numbered from 0 in the order in which they first appear.
fn slots(size: usize, labels: &[u64]) -> Result<Vec<u32>, OutOfMemory> {
    let first = labels.first().map_or(0, |label| label - label % size as u64);
    if labels.windows(2).all(|pair| pair[0] + 1 == pair[1]) {
        return memory::collect(labels.iter().map(|label| (label - first) as u32));
    }
    let node = |&i: &u32| labels[i as usize] / size as u64;
    let (mut rows, mut slots) =
        (memory::collect(0..labels.len() as u32)?, memory::zeroed(labels.len())?);
    rows.sort_by_key(node);
    for members in rows.chunk_by(|i, j| node(i) == node(j)) {
        members.iter().for_each(|&i| slots[i as usize] = members[0]);
    }
    // Each row now names the first of its node, which has had its turn before it.
    let mut next = 0_u32;
    for i in 0..slots.len() {
        let leader = slots[i] as usize;
        let start = if leader == i { next } else { slots[leader] - slots[leader] % size as u32 };
        if leader == i {
            next = next.checked_add(size as u32).ok_or(OutOfMemory::of::<f64>(usize::MAX))?;
        }
        slots[i] = start + (labels[i] % size as u64) as u32;
    }
    Ok(slots)
}
