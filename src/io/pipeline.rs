//! Parses the blocks of a text in parallel and takes the results in the order of the file.
//!
//! Each thread reads a block, parses it while it is in cache, and hands it in. Reading, which
//! includes decompression, and taking are serial, but overlap with the parsing of other blocks.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, PoisonError};

use super::error::Error;
use super::text::Text;
use crate::kernel::Exec;

/// Blocks that may wait for an earlier one before threads stop reading ahead.
const MOST_WAITING: usize = 16;

/// The serial stages keep no more threads busy.
const MOST_THREADS: usize = 16;

struct Block<P> {
    text: Vec<u8>,
    parsed: P,
    /// How many lines it has, or its first fault.
    outcome: Result<u64, Error>,
}

impl<P: Default> Default for Block<P> {
    fn default() -> Self {
        Self { text: Vec::new(), parsed: P::default(), outcome: Ok(0) }
    }
}

/// Where parsed blocks wait for their turn.
struct Queue<P, F> {
    take: F,
    turn: u64,
    lines: u64,
    waiting: BTreeMap<u64, Block<P>>,
    spare: Vec<Block<P>>,
    failure: Option<Error>,
}

impl<P, F: FnMut(&[u8], &P, u64) -> Result<(), Error>> Queue<P, F> {
    fn hand_in(&mut self, ticket: u64, block: Block<P>) {
        self.waiting.insert(ticket, block);
        while let Some(mut block) = self.waiting.remove(&self.turn) {
            let outcome = std::mem::replace(&mut block.outcome, Ok(0));
            let outcome = outcome.map_err(|error| error.after_lines(self.lines));
            let taken = |lines| (self.take)(&block.text, &block.parsed, self.lines).map(|()| lines);
            match outcome.and_then(taken) {
                Ok(lines) => (self.turn, self.lines) = (self.turn + 1, self.lines + lines),
                Err(error) => self.failure = Some(error),
            }
            self.spare.push(block);
        }
    }
}

/// Runs `parse` on every remaining block of `text`; it returns the number of lines, and counts the
/// line of an error from the start of its block. `take` then gets each block, what was parsed from
/// it, and the number of lines before it. The error returned is that of the earliest block.
pub(crate) fn parse_blocks<P: Default + Send>(
    text: &mut Text,
    exec: Exec,
    parse: impl Fn(&[u8], &mut P) -> Result<u64, Error> + Sync,
    take: impl FnMut(&[u8], &P, u64) -> Result<(), Error> + Send,
) -> Result<(), Error> {
    let (waiting, spare) = (BTreeMap::new(), Vec::new());
    let queue =
        Mutex::new(Queue { take, turn: 0, lines: text.line, waiting, spare, failure: None });
    let (input, moved) = (Mutex::new((text, 0..)), Condvar::new());

    // A lock is poisoned only if the caller's stream panicked; the join passes that on.
    let work = || -> Option<()> {
        let mut block = Block::default();
        loop {
            let (read, ticket) = {
                let (text, tickets) = &mut *input.lock().ok()?;
                (text.next_block(&mut block.text), tickets.next()?)
            };
            let last = read.is_err() || block.text.is_empty();
            block.outcome = read.and_then(|()| parse(&block.text, &mut block.parsed));
            let mut queue = queue.lock().ok()?;
            queue.hand_in(ticket, block);
            moved.notify_all();
            while !last && queue.failure.is_none() && queue.waiting.len() >= MOST_WAITING {
                queue = moved.wait(queue).ok()?;
            }
            if last || queue.failure.is_some() {
                return None;
            }
            block = queue.spare.pop().unwrap_or_default();
        }
    };
    exec.map(vec![(); exec.threads.min(MOST_THREADS)], |()| work());
    queue.into_inner().unwrap_or_else(PoisonError::into_inner).failure.map_or(Ok(()), Err)
}
