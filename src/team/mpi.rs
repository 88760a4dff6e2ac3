//! The ranks of an MPI communicator as a team.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};

use super::{Link, Outbox, Parcels, Team, wire};
use crate::error::Error;
use crate::kernel::{cut, memory};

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
    pub(crate) fn since(self, earlier: Self) -> Self {
        Self {
            messages: self.messages - earlier.messages,
            bytes: self.bytes - earlier.bytes,
            reductions: self.reductions - earlier.reductions,
        }
    }
}

/// A private copy of the caller's communicator, so that no message can meet one of the caller's.
#[derive(Clone)]
pub(crate) struct Ranks(Rc<Shared>);

struct Shared {
    /// `None` only while it is dropped.
    raw: Option<SimpleCommunicator>,
    traffic: Arc<Mutex<Traffic>>,
    /// The failure that all ranks already know of.
    known: RefCell<Option<Vec<u8>>>,
    /// Room for this rank's side of a sum.
    terms: RefCell<Vec<f64>>,
}

impl Drop for Shared {
    fn drop(&mut self) {
        if mpi::environment::is_finalized() {
            std::mem::forget(self.raw.take());
        }
    }
}

impl Ranks {
    pub fn new(communicator: &impl Communicator) -> Self {
        let raw = Some(communicator.duplicate());
        let (traffic, known, terms) = Default::default();
        Self(Rc::new(Shared { raw, traffic, known, terms }))
    }

    fn raw(&self) -> &SimpleCommunicator {
        self.0.raw.as_ref().expect("the communicator lives until it is dropped")
    }

    /// The running count of what this rank sends.
    pub fn traffic(&self) -> Arc<Mutex<Traffic>> {
        self.0.traffic.clone()
    }

    fn tally(&self, add: impl FnOnce(&mut Traffic)) {
        _ = self.0.traffic.lock().map(|mut sent| add(&mut sent));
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

    /// The items of the ranks that share this one's memory.
    pub fn gather_on_node<T: Pod>(&self, own: T) -> Result<Vec<T>, Error> {
        self.checkpoint()?;
        Ok(gather_on(&self.raw().split_shared(0), own))
    }

    fn trade_pieces<'a, T: Pod, R>(
        &self,
        outgoing: impl Iterator<Item = (usize, &'a [T])>,
        Parcels { links: from, items: into }: Parcels<&mut [T]>,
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
                    self.tally(|sent| {
                        sent.messages += 1;
                        sent.bytes += bytes.len() as u64;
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

    fn reduce(&self, own: &[f64], result: &mut [f64], operation: SystemOperation) {
        self.tally(|sent| sent.reductions += 1);
        self.raw().all_reduce_into(own, result, operation);
    }
}

impl Team for Ranks {
    const SENDS_MESSAGES: bool = true;

    fn rank(&self) -> usize {
        self.raw().rank() as usize
    }

    fn size(&self) -> usize {
        self.raw().size() as usize
    }

    fn together<T>(&self, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        let result = work();
        let known = self.0.known.take();
        match known.or_else(|| self.first_failure(result.as_ref().err())) {
            Some(failure) => Err(wire::decode(&failure)),
            None => result,
        }
    }

    fn checkpoint(&self) -> Result<(), Error> {
        let Some(failure) = self.first_failure(None) else { return Ok(()) };
        let error = wire::decode(&failure);
        self.0.known.replace(Some(failure));
        Err(error)
    }

    fn gather<T: Pod>(&self, own: T) -> Result<Vec<T>, Error> {
        self.checkpoint()?;
        Ok(gather_on(self.raw(), own))
    }

    fn deliver<T: Pod>(&self, outbox: Outbox<T>) -> Result<(Vec<T>, Vec<Link>), Error> {
        let lengths: Vec<_> = outbox.0.iter().map(|items| items.len() as u64).collect();
        let mut coming = vec![0_u64; self.size()];
        self.checkpoint()?;
        self.raw().all_to_all_into(&lengths[..], &mut coming[..]);
        let links = coming.iter().enumerate().map(|(rank, &len)| Link { rank, len: len as usize });
        let links: Vec<_> = links.filter(|link| link.len > 0).collect();
        let mut items = memory::zeroed(links.iter().map(|link| link.len).sum())?;
        self.checkpoint()?;
        let outgoing = outbox.0.iter().map(Vec::as_slice).enumerate();
        self.trade_pieces(outgoing, Parcels { links: &links, items: &mut items }, || ());
        Ok((items, links))
    }

    fn trade<T: Pod, R>(
        &self,
        Parcels { links, mut items }: Parcels<&[T]>,
        incoming: Parcels<&mut [T]>,
        meanwhile: impl FnOnce() -> R,
    ) -> R {
        let piece = |link: &Link| (link.rank, items.split_off(..link.len).unwrap_or_default());
        self.trade_pieces(links.iter().map(piece), incoming, meanwhile)
    }

    fn add_up(&self, values: &mut [f64]) {
        let mut terms = self.0.terms.borrow_mut();
        values.clone_into(&mut terms);
        self.reduce(&terms, values, SystemOperation::sum());
    }

    fn greatest(&self, own: f64) -> f64 {
        // MPI leaves open what its maximum does with a NaN.
        let (own, mut greatest) = (if own.is_nan() { f64::INFINITY } else { own }, [0.0]);
        self.reduce(&[own], &mut greatest, SystemOperation::max());
        greatest[0]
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
