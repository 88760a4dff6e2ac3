//! Writing distributed vectors as one file.

use std::path::Path;

use crate::distributed::matrix::Distribution;
use crate::error::{Error, subject};
use crate::io::{self, Columns};
use crate::team::{Link, Team};

/// Values that rank 0 holds at a time.
const PIECE: usize = 1 << 16;

impl Distribution {
    /// Writes all ranks' rows of some vectors as one Matrix Market array, as [`io::write_columns`]
    /// would. Collective. Rank 0 does the writing, and takes the rows from the others in pieces.
    pub fn write_columns(&self, path: impl AsRef<Path>, block: &Columns) -> Result<(), Error> {
        let (partition, comm) = (&self.0, &self.0.team);
        comm.together(|| {
            let (expected, found) = (self.local_size(), block.rows());
            if found != expected {
                return Err(Error::WrongLength { what: subject::VECTOR, expected, found });
            }
            if comm.gather(block.columns())?.iter().any(|&other| other != block.columns()) {
                return Err(Error::InvalidOption(
                    "the ranks have different numbers of columns".into(),
                ));
            }
            let columns = (0..block.columns()).map(|j| block.column(j));
            if comm.rank() > 0 {
                for piece in columns.flat_map(|column| column.chunks(PIECE)) {
                    comm.send_when_asked(0, piece);
                }
                return Ok(());
            }
            let pieces = || {
                let of_rank = |(rank, rows): (usize, std::ops::Range<u64>)| {
                    let len = move |start: u64| PIECE.min((rows.end - start) as usize);
                    (rows.start..rows.end)
                        .step_by(PIECE)
                        .map(move |start| Link { rank, len: len(start) })
                };
                partition.ranges().enumerate().skip(1).flat_map(of_rank)
            };
            let mut values = columns.flat_map(|own| {
                own.iter().copied().chain(pieces().flat_map(|piece| comm.ask_for(piece)))
            });
            let written = io::write_atomically(path, |out| {
                io::market::write::array(out, self.size() as usize, block.columns(), &mut values)
            });
            // After a failure, the other ranks still wait to send.
            values.for_each(drop);
            Ok(written?)
        })
    }
}
