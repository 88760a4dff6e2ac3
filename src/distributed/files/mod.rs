//! Files that all ranks see, of which each reads its own share.

mod market;
mod opened;
mod petsc;
mod write;

use std::path::Path;

use mpi::traits::Communicator;

use self::opened::{Opened, not_divisible};
use super::matrix::{Distribution, Matrix};
use crate::error::Error;
use crate::io::columns::Columns;
use crate::io::contents::System;
use crate::io::error as io;
use crate::io::market::{Header, find_banner};
use crate::io::petsc::input::integer_width;
use crate::io::reader::Reader;
use crate::io::source::{self, Source};
use crate::io::text::Text;
use crate::kernel::float_environment::FloatGuard;
use crate::kernel::{Threads, Workers};
use crate::team::Team;
use crate::team::mpi::Ranks;
use crate::team::partition::Partition;

/// What the start of a file shows.
enum Format {
    /// The header, and the bytes and lines that it takes.
    Market(Header, u64, u64),
    /// The bytes of an integer.
    Petsc(usize),
    /// Anything that can only be read from its start.
    Sequential,
}

/// Reads this rank's share of a plain Matrix Market coordinate file or a PETSc binary file, with
/// its part of the vector that may follow in the latter. Collective.
///
/// The ranks get equal numbers of rows, and none ever holds more than its share of the file.
/// `threads` is as for [`Builder::threads`](crate::Builder::threads).
pub fn read_system(
    communicator: &impl Communicator,
    path: impl AsRef<Path>,
    threads: usize,
) -> Result<(Matrix, Option<Columns>), Error> {
    let system = read_system_with(communicator, path, &Reader::new().threads(threads))?;
    Ok((system.matrix, system.rhs))
}

/// [`read_system`] with the options of a reader, and with the notes on the file.
pub fn read_system_with(
    communicator: &impl Communicator,
    path: impl AsRef<Path>,
    reader: &Reader,
) -> Result<System<Matrix>, Error> {
    let _environment = FloatGuard::hold();
    let (comm, path) = (Ranks::new(communicator), path.as_ref());
    reading(&comm, path, reader.options.threads, |format, workers| match format {
        Some((file, Format::Market(header, bytes, lines))) if header.indices == 2 => {
            Ok(System::of(Matrix(market::matrix(&comm, workers, &file, (header, bytes, lines))?)))
        }
        Some((file, Format::Petsc(width))) => petsc::system(&comm, &file, width, reader.options),
        _ => Err(not_divisible()),
    })
}

impl Distribution {
    /// Reads this rank's rows of one or more vectors. Collective.
    ///
    /// Each rank reads its share of a plain Matrix Market array or a PETSc vector. Any other file
    /// that [`read_columns`](crate::io::read_columns) accepts is read by rank 0, which hands out the rows.
    pub fn read_columns(&self, path: impl AsRef<Path>, threads: usize) -> Result<Columns, Error> {
        let (partition, path) = (&self.0, path.as_ref());
        reading(&partition.team, path, threads, |format, workers| {
            let shared = match format {
                Some((file, Format::Market(header, bytes, lines))) => {
                    market::array(partition, workers, &file, (header, bytes, lines))?
                }
                Some((file, Format::Petsc(width))) => petsc::lone_vector(partition, &file, width)?,
                _ => None,
            };
            let reader = Reader::new().threads(workers.count());
            shared.map_or_else(|| hand_out(partition, || reader.columns(path)), Ok)
        })
    }
}

/// Opens a file on every rank and lends it to `read`; a stream is left unopened.
fn reading<T>(
    comm: &Ranks,
    path: &Path,
    threads: usize,
    read: impl FnOnce(Option<(Opened, Format)>, &mut Workers) -> Result<T, Error>,
) -> Result<T, Error> {
    let work = || {
        let wish = Threads::from_count(threads);
        let mut workers = Workers::new(super::threads::for_rank(comm, &wish)?);
        let file = Opened::new(path)?;
        let lengths = comm.gather(file.as_ref().map_or(u64::MAX, |file| file.length))?;
        if let Some(rank) = lengths.iter().position(|&length| length != lengths[0]) {
            let cause = format!("ranks 0 and {rank} see different files under this name");
            return Err(io::Error::malformed(cause).into());
        }
        let with_format = |file: Opened| Format::of(&file).map(|format| (file, format));
        read(file.map(with_format).transpose()?, &mut workers)
    };
    comm.together(|| {
        work().map_err(|error| match error {
            Error::File(error) if error.path().is_none() => error.in_file(path).into(),
            other => other,
        })
    })
}

impl Format {
    fn of(file: &Opened) -> Result<Self, io::Error> {
        let source = Source::open(Box::new(file.at(0)?), Some(file.length), 0)?;
        if source.layers > 0 {
            return Ok(Self::Sequential);
        }
        if let Some(width) = integer_width(source.head()) {
            return Ok(Self::Petsc(width));
        }
        // Byte order marks have been taken off the head.
        let marks = file.length.min(source::HEAD).saturating_sub(source.head().len() as u64);
        let mut text = Text::new(source);
        if !find_banner(&mut text).unwrap_or(false) {
            return Ok(Self::Sequential);
        }
        let header = Header::read(&mut text)?;
        Ok(Self::Market(header, marks + text.consumed, text.line))
    }
}

/// Rank 0 reads vectors whole, and sends each rank its rows.
fn hand_out(
    partition: &Partition<Ranks>,
    read: impl FnOnce() -> Result<Columns, io::Error>,
) -> Result<Columns, Error> {
    let (comm, n) = (&partition.team, partition.total() as usize);
    let (mut outbox, mut columns) = (comm.outbox(), 0);
    if comm.rank() == 0 {
        let block = read()?;
        columns = match (block.rows(), block.columns()) {
            (rows, columns @ 1..) if rows == n => columns,
            (1, columns) if columns == n => 1,
            (rows, _) => return Err(misfit(rows as u64, partition)),
        };
        for (k, &value) in block.values().iter().enumerate() {
            outbox.push(partition.owner((k % n) as u64), value)?;
        }
    }
    let [columns] = comm.count([columns])?;
    let values = comm.deliver(outbox)?.0;
    Ok(Columns::by_columns(partition.own_len(), columns, values))
}

fn misfit(rows: u64, partition: &Partition<Ranks>) -> Error {
    let cause = format!("the file has {rows} rows, but the matrix has {}", partition.total());
    io::Error::malformed(cause).into()
}
