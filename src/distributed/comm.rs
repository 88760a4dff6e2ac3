//! All that ranks say to each other, and how a failure on one of them ends them all.
//!
//! Work that may fail runs inside [`Comm::together`]. There, every collective that returns a
//! `Result` starts by asking whether a rank has failed. A rank that fails on its own just returns
//! its error, and `together` answers that question for it, wherever the others are waiting.
//!
//! The collectives that return no `Result` skip the question. They are for a solve, in which
//! nothing can fail, and for directly after one that asked it.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};

use super::wire;
use crate::Error;
use crate::kernel::{OutOfMemory, cut, memory};

/// MPI counts in 32 bits, so a longer message travels in pieces.
const LONGEST_MESSAGE: usize = 1 << 30;

/// What one rank has sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Messages to single ranks.
    pub messages: u64,
    /// The bytes in those messages.
    pub bytes: u64,
    /// Reductions over all ranks.
    pub reductions: u64,
}

impl Traffic {
    pub(super) fn since(self, earlier: Self) -> Self {
        Self {
            messages: self.messages - earlier.messages,
            bytes: self.bytes - earlier.bytes,
            reductions: self.reductions - earlier.reductions,
        }
    }
}

/// A private copy of the caller's communicator, so that no message can meet one of the caller's.
#[derive(Clone)]
pub(super) struct Comm(Rc<Shared>);

struct Shared {
    /// `None` only while it is dropped.
    raw: Option<SimpleCommunicator>,
    traffic: Cell<Traffic>,
    /// The failure that all ranks already know of.
    known: RefCell<Option<Vec<u8>>>,
}

impl Drop for Shared {
    fn drop(&mut self) {
        if mpi::environment::is_finalized() {
            std::mem::forget(self.raw.take());
        }
    }
}

/// Items on their way to each rank.
pub(super) struct Outbox<T>(Vec<Vec<T>>);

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
pub(super) struct Link {
    pub rank: usize,
    pub len: usize,
}

impl Comm {
    pub fn new(communicator: &impl Communicator) -> Self {
        let raw = Some(communicator.duplicate());
        Self(Rc::new(Shared { raw, traffic: Cell::default(), known: RefCell::default() }))
    }

    fn raw(&self) -> &SimpleCommunicator {
        self.0.raw.as_ref().expect("the communicator lives until it is dropped")
    }

    pub fn rank(&self) -> usize {
        self.raw().rank() as usize
    }

    pub fn size(&self) -> usize {
        self.raw().size() as usize
    }

    pub fn traffic(&self) -> Traffic {
        self.0.traffic.get()
    }

    /// Runs `work` on every rank. If it fails on any, all return the error of the lowest of those
    /// that failed first. Calls must not nest.
    pub fn together<T>(&self, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        let result = work();
        let known = self.0.known.take();
        match known.or_else(|| self.first_failure(result.as_ref().err())) {
            Some(failure) => Err(wire::decode(&failure)),
            None => result,
        }
    }

    /// Fails if another rank has.
    pub fn checkpoint(&self) -> Result<(), Error> {
        let Some(failure) = self.first_failure(None) else { return Ok(()) };
        let error = wire::decode(&failure);
        self.0.known.replace(Some(failure));
        Err(error)
    }

    fn first_failure(&self, own: Option<&Error>) -> Option<Vec<u8>> {
        let first = self.least(if own.is_some() { self.rank() } else { self.size() } as f64);
        let root =
            (first < self.size() as f64).then(|| self.raw().process_at_rank(first as i32))?;
        let mut bytes = own.map(wire::encode).unwrap_or_default();
        let mut len = bytes.len() as u64;
        root.broadcast_into(&mut len);
        bytes.resize(len as usize, 0);
        root.broadcast_into(&mut bytes[..]);
        Some(bytes)
    }

    /// Every rank's item.
    pub fn gather<T: Pod>(&self, own: T) -> Result<Vec<T>, Error> {
        self.checkpoint()?;
        Ok(gather_on(self.raw(), own))
    }

    /// The items of the ranks that share this one's memory.
    pub fn gather_on_node<T: Pod>(&self, own: T) -> Result<Vec<T>, Error> {
        self.checkpoint()?;
        Ok(gather_on(&self.raw().split_shared(0), own))
    }

    /// The sums of some counts over all ranks.
    pub fn count<const N: usize>(&self, own: [usize; N]) -> Result<[usize; N], Error> {
        self.checkpoint()?;
        let mut totals = [0; N];
        self.raw().all_reduce_into(
            &own.map(|k| k as u64)[..],
            &mut totals[..],
            SystemOperation::sum(),
        );
        Ok(totals.map(|total: u64| total as usize))
    }

    pub fn any(&self, own: bool) -> Result<bool, Error> {
        Ok(self.count([own.into()])?[0] > 0)
    }

    pub fn outbox<T>(&self) -> Outbox<T> {
        Outbox(std::iter::repeat_with(Vec::new).take(self.size()).collect())
    }

    /// Delivers every rank's outbox. Returns what came, in the order of its senders.
    pub fn deliver<T: Pod>(&self, outbox: Outbox<T>) -> Result<(Vec<T>, Vec<Link>), Error> {
        let lengths: Vec<_> = outbox.0.iter().map(|items| items.len() as u64).collect();
        let mut coming = vec![0_u64; self.size()];
        self.checkpoint()?;
        self.raw().all_to_all_into(&lengths[..], &mut coming[..]);
        let links = coming.iter().enumerate().map(|(rank, &len)| Link { rank, len: len as usize });
        let links: Vec<_> = links.filter(|link| link.len > 0).collect();
        let mut items = memory::zeroed(links.iter().map(|link| link.len).sum())?;
        self.checkpoint()?;
        let outgoing = outbox.0.iter().map(Vec::as_slice).enumerate();
        self.trade_pieces(outgoing, (&links, &mut items), || ());
        Ok((items, links))
    }

    /// Sends and receives consecutive pieces of two buffers while `meanwhile` runs. Only the linked
    /// ranks take part, and nothing is allocated.
    pub fn trade<T: Pod, R>(
        &self,
        (to, mut out): (&[Link], &[T]),
        incoming: (&[Link], &mut [T]),
        meanwhile: impl FnOnce() -> R,
    ) -> R {
        let piece = |link: &Link| (link.rank, out.split_off(..link.len).unwrap_or_default());
        self.trade_pieces(to.iter().map(piece), incoming, meanwhile)
    }

    fn trade_pieces<'a, T: Pod, R>(
        &self,
        outgoing: impl Iterator<Item = (usize, &'a [T])>,
        (from, into): (&[Link], &mut [T]),
        meanwhile: impl FnOnce() -> R,
    ) -> R {
        let incoming = from.iter().zip(cut(into, from.iter().map(|link| link.len)));
        let receives = incoming.flat_map(|(link, items)| {
            let pieces = cast_slice_mut(items).chunks_mut(LONGEST_MESSAGE);
            pieces.map(|bytes| (link.rank, Message::In(bytes)))
        });
        let sends = outgoing.flat_map(|(rank, items)| {
            cast_slice(items).chunks(LONGEST_MESSAGE).map(move |bytes| (rank, Message::Out(bytes)))
        });
        let (mut meanwhile, mut result) = (Some(meanwhile), None);
        self.post(&mut receives.chain(sends), &mut || result = meanwhile.take().map(|work| work()));
        result.expect("the work has run")
    }

    /// Each request waits in a stack frame of its own, which spares a list of them.
    fn post(&self, messages: &mut dyn Iterator<Item = (usize, Message)>, last: &mut dyn FnMut()) {
        let Some((rank, message)) = messages.next() else { return last() };
        let peer = self.raw().process_at_rank(rank as i32);
        mpi::request::scope(|scope| {
            let request = match message {
                Message::In(bytes) => peer.immediate_receive_into(scope, bytes),
                Message::Out(bytes) => {
                    self.0.traffic.update(|sent| Traffic {
                        messages: sent.messages + 1,
                        bytes: sent.bytes + bytes.len() as u64,
                        ..sent
                    });
                    peer.immediate_send(scope, bytes)
                }
            };
            self.post(messages, last);
            request.wait_without_status();
        });
    }

    /// Waits until `rank` takes the values, so that they never pile up there.
    pub fn send_when_asked(&self, rank: usize, values: &[f64]) {
        self.raw().process_at_rank(rank as i32).synchronous_send(values);
    }

    pub fn ask_for(&self, Link { rank, len }: Link) -> Vec<f64> {
        let mut values = vec![0.0; len];
        self.raw().process_at_rank(rank as i32).receive_into(&mut values[..]);
        values
    }

    pub fn sum_into(&self, own: &[f64], totals: &mut [f64]) {
        self.reduce(own, totals, SystemOperation::sum());
    }

    pub fn sum<const N: usize>(&self, own: [f64; N]) -> [f64; N] {
        let mut totals = [0.0; N];
        self.sum_into(&own, &mut totals);
        totals
    }

    /// NaN counts as infinity, since MPI leaves open what its maximum does with one.
    pub fn greatest(&self, own: f64) -> f64 {
        let mut greatest = [0.0];
        let own = if own.is_nan() { f64::INFINITY } else { own };
        self.reduce(&[own], &mut greatest, SystemOperation::max());
        greatest[0]
    }

    pub fn least(&self, own: f64) -> f64 {
        -self.greatest(-own)
    }

    fn reduce(&self, own: &[f64], result: &mut [f64], operation: SystemOperation) {
        self.0.traffic.update(|sent| Traffic { reductions: sent.reductions + 1, ..sent });
        self.raw().all_reduce_into(own, result, operation);
    }
}

enum Message<'a> {
    In(&'a mut [u8]),
    Out(&'a [u8]),
}

fn gather_on<T: Pod>(raw: &SimpleCommunicator, own: T) -> Vec<T> {
    let mut all = vec![own; raw.size() as usize];
    raw.all_gather_into(bytemuck::bytes_of(&own), cast_slice_mut::<T, u8>(&mut all));
    all
}
