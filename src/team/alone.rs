//! The team of one process.

use bytemuck::Pod;

use super::{Link, Outbox, Parcels, Team};
use crate::error::Error;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Alone;

impl Team for Alone {
    const SENDS_MESSAGES: bool = false;

    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn together<T>(&self, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        work()
    }

    fn checkpoint(&self) -> Result<(), Error> {
        Ok(())
    }

    fn gather<T: Pod>(&self, own: T) -> Result<Vec<T>, Error> {
        Ok(vec![own])
    }

    fn deliver<T: Pod>(&self, mut outbox: Outbox<T>) -> Result<(Vec<T>, Vec<Link>), Error> {
        let items = outbox.0.swap_remove(0);
        let link = Some(Link { rank: 0, len: items.len() }).filter(|link| link.len > 0);
        Ok((items, link.into_iter().collect()))
    }

    fn trade<T: Pod, R>(
        &self,
        outgoing: Parcels<&[T]>,
        incoming: Parcels<&mut [T]>,
        meanwhile: impl FnOnce() -> R,
    ) -> R {
        incoming.items.copy_from_slice(outgoing.items);
        meanwhile()
    }

    fn add_up(&self, _: &mut [f64]) {}

    fn greatest(&self, own: f64) -> f64 {
        own
    }
}
