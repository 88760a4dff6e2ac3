//! The buffers of panels and updates, used again and again since fresh pages are dear.

use super::pool::{Pool, push};
use crate::kernel::dense::line::Float;
use crate::kernel::memory::{Buffer, OutOfMemory};

/// Buffers come in sizes of 2ᵏ. Up to 2^OWN numbers a thread keeps its own, which stay in its cache.
/// Beyond 2^SHARED they are exact and go back to the system, so that few lie idle.
const OWN: usize = 15;
const SHARED: usize = 22;

pub(super) struct SharedBuffers<T>([Pool<Buffer<T>>; SHARED - OWN]);

impl<T> Default for SharedBuffers<T> {
    fn default() -> Self {
        Self(Default::default())
    }
}

pub(super) struct Buffers<'a, T> {
    own: [Vec<Buffer<T>>; OWN + 1],
    shared: &'a SharedBuffers<T>,
}

fn class(len: usize) -> usize {
    len.max(1024).next_power_of_two().trailing_zeros() as usize
}

impl<'a, T: Float> Buffers<'a, T> {
    pub fn new(shared: &'a SharedBuffers<T>) -> Self {
        Self { own: Default::default(), shared }
    }

    /// At least `len` numbers, with any values.
    pub fn take(&mut self, len: usize) -> Result<Buffer<T>, OutOfMemory> {
        let class = class(len);
        let free = match class {
            ..=OWN => self.own[class].pop(),
            _ if class <= SHARED => {
                self.shared.0[class - OWN - 1..].iter().take(3).find_map(Pool::take)
            }
            _ => return Buffer::zeroed(len),
        };
        free.map_or_else(|| Buffer::zeroed(1 << class), Ok)
    }

    pub fn give(&mut self, buffer: Buffer<T>) {
        match class(buffer.len()) {
            class @ ..=OWN => drop(push(&mut self.own[class], buffer)),
            class if class <= SHARED => self.shared.0[class - OWN - 1].give(buffer),
            _ => {}
        }
    }
}
