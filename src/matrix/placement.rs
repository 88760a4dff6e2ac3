//! Where the caller's rows stand in the working matrix.
//!
//! If the caller's numbering has no locality, rows are moved between ranks and renumbered within
//! each. The caller's vectors stay where they are; a solve carries them there and back.

use std::sync::Arc;

use bytemuck::Pod;

use super::graph;
use super::ordering::{self, NodeSlots, Order};
use crate::error::Error;
use crate::kernel::{Csr, Exec, OutOfMemory, memory, vector};
use crate::team::Team;
use crate::team::halo::{Buffers, Halo};
use crate::team::migration::{self, Migration};
use crate::team::partition::Partition;
use crate::team::rows::Rows;

pub(crate) struct Placement<C> {
    /// Over the caller's partition: the ghosts are the rows that came from other ranks.
    route: Halo<C>,
    buffers: Buffers<f64>,
    /// From the rows of `route` to the working rows; `None` if they are the caller's.
    map: Option<Arc<Order>>,
    /// What was decided, for a later matrix with the same pattern: the global places that rows
    /// moved to, and the order within the rank.
    places: Option<Arc<[u64]>>,
    order: Option<Arc<Order>>,
}

impl<C: Team> Placement<C> {
    /// Every row stays where it is.
    pub fn identity(partition: Partition<C>) -> Self {
        let buffers = Buffers { shared: vec![], ghosts: vec![] };
        Self { route: Halo::empty(partition), buffers, map: None, places: None, order: None }
    }

    /// The working rows and their placement, which is that of `earlier` if there is one. The rows
    /// of a node stay together, unless rows move between ranks.
    pub fn find<'a>(
        exec: Exec,
        mut a: Rows<'a, C>,
        earlier: Option<&Self>,
        nodes: impl FnOnce() -> Result<Option<NodeSlots>, OutOfMemory>,
    ) -> Result<(Rows<'a, C>, Self), Error> {
        let mut placement = Self::identity(a.halo.partition.clone());
        placement.places = match earlier {
            Some(earlier) => earlier.places.clone(),
            None => migration::better_places(&a)?.map(Arc::from),
        };
        let mut moved_from = None;
        if let Some(places) = &placement.places {
            let Migration { rows, route, sources } = migration::migrate(a, places)?;
            (placement.buffers, placement.route) = (route.buffers()?, route);
            (a, moved_from) = (rows, Some(sources));
        }
        let order = match earlier {
            Some(Self { order: Some(order), .. }) if order.new_of_old.len() == a.local.width() => {
                order.clone()
            }
            Some(Self { order: Some(order), .. }) => {
                inverted(memory::collect(order.old_of_new.iter().copied())?, a.local.width())?
            }
            None if a.team().any(moved_from.is_some() || gains_locality(&a.local)?)? => {
                let mut order = ordering::breadth_first(exec, &a.local)?;
                if moved_from.is_none()
                    && let Some(nodes) = nodes()?
                {
                    order.join_nodes(&nodes)?;
                }
                Arc::new(order)
            }
            _ => return Ok((a, placement)),
        };
        // Other ranks know a row by its turn in the halo, so its new place concerns this rank alone.
        let mut halo = Halo::clone(&a.halo);
        halo.shared.iter_mut().for_each(|place| *place = order.new_of_old[*place as usize]);
        let routed = placement.partition().own_len() + placement.route.ghosts.len();
        placement.map = Some(match moved_from {
            Some(sources) => inverted(order.vector(exec, &sources)?, routed)?,
            None => order.clone(),
        });
        let local = order.matrix(exec, &a.local)?;
        Ok((Rows { local, halo: halo.into() }, Self { order: Some(order), ..placement }))
    }

    /// How the caller's rows lie on the ranks.
    pub fn partition(&self) -> &Partition<C> {
        &self.route.partition
    }

    pub fn is_identity(&self) -> bool {
        self.map.is_none()
    }

    pub fn note(&self) -> Option<&'static str> {
        let moved =
            self.places.as_ref().map(|_| "moved rows between the ranks internally, for locality");
        moved.or(self.map.as_ref().map(|_| "renumbered the unknowns internally, for locality"))
    }

    /// out = factor·v on the working rows.
    pub fn gather(&mut self, exec: Exec, v: &[f64], factor: f64, out: &mut [f64]) {
        let Some(map) = &self.map else {
            return vector::update(exec, out, v, move |_, v| factor * v);
        };
        self.route.exchange(&mut self.buffers, |i| v[i], || ());
        let buffers = &self.buffers;
        vector::update(exec, out, &map.old_of_new, move |_, i| factor * buffers.get(v, i));
    }

    /// out = factor·v on the caller's rows.
    pub fn scatter(&mut self, exec: Exec, v: &[f64], factor: f64, out: &mut [f64]) {
        let Some(map) = &self.map else {
            return vector::update(exec, out, v, move |_, v| factor * v);
        };
        // A row that went to another rank has no place here, and is written last.
        let value = move |i: u32| v.get(i as usize).map_or(0.0, |v| factor * v);
        let came = self.buffers.ghosts.iter_mut().zip(&map.new_of_old[out.len()..]);
        came.for_each(|(ghost, &i)| *ghost = value(i));
        let stay = || vector::update(exec, out, &map.new_of_old, move |_, i| value(i));
        self.route.send_back(&mut self.buffers, stay);
        self.route.shared.iter().zip(&self.buffers.shared).for_each(|(&i, &v)| out[i as usize] = v);
    }

    /// In set-up: an item for each working row, from one for each of the caller's.
    pub fn carry<T: Pod + Send + Sync>(
        &self,
        exec: Exec,
        mut items: Vec<T>,
    ) -> Result<Vec<T>, Error> {
        items.truncate(self.partition().own_len());
        let Some(map) = &self.map else { return Ok(items) };
        self.route.extend(&mut items)?;
        let mut carried = memory::zeroed(map.old_of_new.len())?;
        vector::update(exec, &mut carried, &map.old_of_new, |_, i| items[i as usize]);
        Ok(carried)
    }

    /// In set-up: the working rows of this rank that are among some rows of the caller's.
    pub fn rows_among(
        &self,
        exec: Exec,
        rows: impl Iterator<Item = u32>,
    ) -> Result<Vec<u32>, Error> {
        let mut rows = rows.peekable();
        if !self.route.team().any(rows.peek().is_some())? {
            return Ok(Vec::new());
        }
        let mut marks = memory::zeroed::<u8>(self.partition().own_len())?;
        rows.for_each(|i| marks[i as usize] = 1);
        Ok((0..).zip(self.carry(exec, marks)?).filter(|row| row.1 == 1).map(|row| row.0).collect())
    }
}

/// Whether renumbering pays. An expander is scattered in every numbering.
fn gains_locality(a: &Csr) -> Result<bool, OutOfMemory> {
    Ok(ordering::is_scattered(a) && !graph::is_expander(a)?)
}

/// The order that takes its rows from these among `width`. Any other keeps its number.
fn inverted(old_of_new: Vec<u32>, width: usize) -> Result<Arc<Order>, Error> {
    let mut new_of_old = memory::collect(0..width as u32)?;
    (0..).zip(&old_of_new).for_each(|(new, &old)| new_of_old[old as usize] = new);
    Ok(Arc::new(Order { old_of_new, new_of_old }))
}
