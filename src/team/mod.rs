//! The processes that share a system, and a matrix whose rows they divide among them.
//!
//! Every step of a solve is written for "this process's rows, and a team to talk to". One process
//! is the team [`alone::Alone`]: its halo is empty and its sums return at once.
//!
//! Work that may fail runs inside [`Team::together`]. There, every collective call that returns a
//! `Result` starts by asking whether a rank has failed. A rank that fails on its own just returns
//! its error, and `together` answers that question for it, wherever the others are waiting. The
//! calls that return no `Result` skip the question. They are for a solve, in which nothing can
//! fail, and for directly after a call that asked it.

pub(crate) mod alone;
pub(crate) mod blocks;
pub(crate) mod halo;
pub(crate) mod migration;
#[cfg(feature = "mpi")]
pub(crate) mod mpi;
pub(crate) mod numbering;
pub(crate) mod partition;
pub(crate) mod product;
pub(crate) mod rows;
mod search;
#[cfg(feature = "mpi")]
mod wire;

use bytemuck::Pod;

use crate::error::Error;
use crate::kernel::{Exec, OutOfMemory, memory, vector};

/// Items on their way to each rank.
pub(crate) struct Outbox<T>(Vec<Vec<T>>);

impl<T> Outbox<T> {
    #[inline]
    pub fn push(&mut self, rank: usize, item: T) -> Result<(), OutOfMemory> {
        memory::reserve(&mut self.0[rank], 1)?;
        self.0[rank].push(item);
        Ok(())
    }
}

/// The number of items that go to, or come from, one rank.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub rank: usize,
    pub len: usize,
}

/// A buffer whose consecutive pieces go to, or come from, the linked ranks.
#[cfg_attr(not(feature = "mpi"), allow(dead_code))]
pub(crate) struct Parcels<'a, B> {
    pub links: &'a [Link],
    pub items: B,
}

pub(crate) trait Team: Clone + 'static {
    /// Whether a sum is a message, so that two are worth sending together.
    const SENDS_MESSAGES: bool;

    fn rank(&self) -> usize;
    fn size(&self) -> usize;

    /// Runs `work` on every rank. If it fails on any, all return the error of the lowest of those
    /// that failed first. Calls must not nest.
    fn together<T>(&self, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error>;

    /// Fails if another rank has.
    fn checkpoint(&self) -> Result<(), Error>;

    /// Every rank's item.
    fn gather<T: Pod>(&self, own: T) -> Result<Vec<T>, Error>;

    /// Delivers every rank's outbox. Returns what came, in the order of its senders.
    fn deliver<T: Pod>(&self, outbox: Outbox<T>) -> Result<(Vec<T>, Vec<Link>), Error>;

    /// Sends and receives while `meanwhile` runs. Only the linked ranks take part, and nothing is
    /// allocated.
    fn trade<T: Pod, R>(
        &self,
        outgoing: Parcels<&[T]>,
        incoming: Parcels<&mut [T]>,
        meanwhile: impl FnOnce() -> R,
    ) -> R;

    /// Replaces each value by its sum over all ranks.
    fn add_up(&self, values: &mut [f64]);

    /// The greatest value of any rank. A NaN may come back as infinity.
    fn greatest(&self, own: f64) -> f64;

    fn is_alone(&self) -> bool {
        self.size() == 1
    }

    fn least(&self, own: f64) -> f64 {
        -self.greatest(-own)
    }

    fn sum<const N: usize>(&self, mut own: [f64; N]) -> [f64; N] {
        self.add_up(&mut own);
        own
    }

    /// The sums of some counts over all ranks.
    fn count<const N: usize>(&self, own: [usize; N]) -> Result<[usize; N], Error> {
        self.checkpoint()?;
        Ok(self.sum(own.map(|count| count as f64)).map(|total| total as usize))
    }

    fn any(&self, own: bool) -> Result<bool, Error> {
        Ok(self.count([own.into()])?[0] > 0)
    }

    fn outbox<T>(&self) -> Outbox<T> {
        Outbox(std::iter::repeat_with(Vec::new).take(self.size()).collect())
    }

    fn dot(&self, exec: Exec, a: &[f64], b: &[f64]) -> f64 {
        self.sum([vector::dot(exec, a, b)])[0]
    }

    fn max_abs(&self, exec: Exec, v: &[f64]) -> f64 {
        self.greatest(vector::max_abs(exec, v))
    }

    /// ‖v‖₂, free of overflow and underflow.
    fn norm(&self, exec: Exec, v: &[f64]) -> f64 {
        let squares = self.dot(exec, v, v);
        if (1e-200..1e200).contains(&squares) {
            squares.sqrt()
        } else {
            self.scaled_norm(exec, v, 1.0)
        }
    }

    /// ‖scale·v‖₂, even where ‖v‖₂ itself would overflow.
    fn scaled_norm(&self, exec: Exec, v: &[f64], scale: f64) -> f64 {
        let unit = vector::unit_scale(self.max_abs(exec, v));
        self.sum([vector::scaled_squares(exec, v, unit)])[0].sqrt() * (scale / unit)
    }
}
