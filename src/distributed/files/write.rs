//! Writing distributed vectors as one file.

use std::path::Path;

use crate::distributed::matrix::Distribution;
use crate::error::{Error, subject};
use crate::io::columns::Columns;
use crate::io::format::Format;
use crate::io::output::write_atomically;
use crate::kernel::memory;
use crate::team::{Link, Team};

/// Values that rank 0 holds at a time.
const PIECE: usize = 1 << 16;

impl Distribution {
    /// Writes all ranks' rows of some vectors as one Matrix Market array, as
    /// [`write_columns`](crate::io::write_columns) would. Collective. Rank 0 does the writing, and
    /// takes the rows from the others in pieces.
    pub fn write_columns(&self, path: impl AsRef<Path>, block: &Columns) -> Result<(), Error> {
        self.write_columns_as(path, block, Format::Mtx)
    }

    /// The same in any format.
    #[doc(hidden)]
    pub fn write_columns_as(
        &self,
        path: impl AsRef<Path>,
        block: &Columns,
        format: Format,
    ) -> Result<(), Error> {
        let (partition, comm) = (&self.0, &self.0.team);
        comm.together(|| {
            let (expected, found) = (self.local_size(), block.rows());
            if found != expected {
                return Err(Error::WrongLength { what: subject::VECTOR, expected, found });
            }
            // The file lists one run of each rank in turn: a column's part, or whole rows.
            let width = if format.is_by_rows() { block.columns().max(1) } else { 1 };
            let mut rows = memory::with_capacity(if width > 1 { block.values().len() } else { 0 })?;
            rows.extend(block.row_by_row().take_while(|_| width > 1));
            if comm.gather(block.columns())?.iter().any(|&other| other != block.columns()) {
                return Err(Error::InvalidOption(
                    "the ranks have different numbers of columns".into(),
                ));
            }
            let runs = (0..block.columns() / width)
                .map(|j| if width > 1 { &rows } else { block.column(j) });
            if comm.rank() > 0 {
                for piece in runs.flat_map(|run| run.chunks(PIECE)) {
                    comm.send_when_asked(0, piece);
                }
                return Ok(());
            }
            let pieces = || {
                let of_rank = |(rank, rows): (usize, std::ops::Range<u64>)| {
                    let count = (rows.end - rows.start) as usize * width;
                    (0..count)
                        .step_by(PIECE)
                        .map(move |start| Link { rank, len: PIECE.min(count - start) })
                };
                partition.ranges().enumerate().skip(1).flat_map(of_rank)
            };
            let mut values = runs.flat_map(|own| {
                own.iter().copied().chain(pieces().flat_map(|piece| comm.ask_for(piece)))
            });
            let shape = (self.size() as usize, block.columns());
            let written = write_atomically(path, |out| format.stream(out, "x", shape, &mut values));
            // After a failure, the other ranks still wait to send.
            values.for_each(drop);
            Ok(written?)
        })
    }
}
