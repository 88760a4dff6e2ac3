//! Matrix Market files. Each rank parses an equal share of the bytes, and sends every entry to the
//! rank that owns its row.

use std::io::{BufReader, Read};

use super::opened::{Opened, check_square};
use crate::error::Error;
use crate::io::assemble::{Symmetry, Triplets};
use crate::io::columns::Columns;
use crate::io::market::{self, Entries, Header};
use crate::io::number::Commas;
use crate::io::request::Options;
use crate::io::source::Source;
use crate::io::text::Text;
use crate::io::{error as io, limits, pipeline};
use crate::kernel::{Workers, memory};
use crate::team::Team;
use crate::team::mpi::Ranks;
use crate::team::partition::Partition;
use crate::team::rows::Rows;

/// The header, and the bytes and lines that it takes.
type Start = (Header, u64, u64);

/// Entries that a rank sends at a time, which bounds the memory in flight.
const BATCH: usize = 1 << 17;

pub(super) fn matrix(
    comm: &Ranks,
    workers: &mut Workers,
    file: &Opened,
    start @ (header, _, lines): Start,
) -> Result<Rows<'static, Ranks>, Error> {
    Options::default().admit(header.pattern)?;
    let n = u64::from(header.rows);
    check_square(n, header.columns.into())?;
    limits::check_sparse(n, n, header.entries).map_err(|error| error.at_line(lines))?;
    if header.symmetry == Symmetry::Skew {
        return Err(io::Error::unsupported("a skew-symmetric matrix is not definite").into());
    }
    let (partition, is_mirrored) = (Partition::even(comm, n), header.symmetry != Symmetry::General);
    let (parsed, _) = read_share(comm, workers, file, start)?;

    let mut held = Triplets::default();
    let mut entries = parsed.iter();
    while comm.any(entries.clone().next().is_some())? {
        let mut outbox = comm.outbox();
        for (i, j, value) in entries.by_ref().take(BATCH) {
            let words = [u64::from(i) << 32 | u64::from(j), value.to_bits()];
            let (of_row, of_image) = (partition.owner(i.into()), partition.owner(j.into()));
            outbox.push(of_row, words)?;
            if is_mirrored && of_image != of_row {
                outbox.push(of_image, words)?;
            }
        }
        for [place, value] in comm.deliver(outbox)?.0 {
            held.push((place >> 32) as u32, place as u32, f64::from_bits(value))?;
        }
    }
    drop(entries);
    drop(parsed);
    if is_mirrored && held.iter().any(|(i, j, _)| i < j) {
        held.check_one_of_each_pair()?;
    }
    let own = partition.own();
    let both = held.iter().flat_map(|(i, j, value)| {
        let (i, j) = (u64::from(i), u64::from(j));
        let image = (is_mirrored && i != j && own.contains(&j)).then_some((j, i, value));
        own.contains(&i).then_some((i, j, value)).into_iter().chain(image)
    });
    Rows::assemble(&partition, both)
}

/// `None` unless the file is a general array with the partition's rows.
pub(super) fn array(
    partition: &Partition<Ranks>,
    workers: &mut Workers,
    file: &Opened,
    start @ (header, ..): Start,
) -> Result<Option<Columns>, Error> {
    let (comm, n) = (&partition.team, partition.total());
    let is_whole = header.indices == 0 && header.symmetry == Symmetry::General;
    if !is_whole || u64::from(header.rows) != n || header.columns == 0 {
        return Ok(None);
    }
    let (parsed, before) = read_share(comm, workers, file, start)?;
    let mut outbox = comm.outbox();
    for (k, &value) in (before..).zip(&parsed.values) {
        outbox.push(partition.owner(k % n), value)?;
    }
    // Values come in the order of their senders, which is that of the file: column by column.
    let values = comm.deliver(outbox)?.0;
    Ok(Some(Columns::by_columns(partition.own_len(), header.columns as usize, values)))
}

/// What a rank found in its lines, which are counted from its first.
#[derive(Default)]
struct Share {
    entries: Triplets,
    lines: u64,
    commas: Commas,
}

/// This rank's entries, and the number of those before them.
fn read_share(
    comm: &Ranks,
    workers: &mut Workers,
    file: &Opened,
    (header, bytes, lines): Start,
) -> Result<(Triplets, u64), Error> {
    let cut = |rank: usize| {
        let share = u128::from(file.length.saturating_sub(bytes)) * rank as u128;
        line_from(file, bytes, bytes + (share / comm.size() as u128) as u64)
    };
    let span = cut(comm.rank())?..cut(comm.rank() + 1)?;
    let mut parse = |most: u64| parse_lines(workers, file, &header, span.clone(), most);
    let share = parse(u64::MAX);

    // A fault's line is known once the ranks before it, which had none, have counted theirs.
    let counts =
        |share: &Share| [share.entries.len() as u64, share.lines, share.commas.proved.into()];
    let all = comm.gather(share.as_ref().map_or([0; 3], counts))?;
    let totals =
        |ranks: &[[u64; 3]]| [0, 1, 2].map(|k| ranks.iter().map(|own| own[k]).sum::<u64>());
    let ([before, lines_before, _], [found, _, proofs]) =
        (totals(&all[..comm.rank()]), totals(&all));
    let in_file = |error: io::Error| error.after_lines(lines + lines_before);
    let mut share = share.map_err(in_file)?;
    if before + share.entries.len() as u64 > header.entries {
        parse(header.entries.saturating_sub(before)).map_err(in_file)?;
    }
    comm.checkpoint()?;
    if found < header.entries {
        return Err(market::too_few(&header, found).into());
    }
    share.commas.proved = proofs > 0;
    share.commas.check().map_err(in_file)?;
    Ok((share.entries, before))
}

/// Parses whole lines, and refuses more than `most` entries.
fn parse_lines(
    workers: &mut Workers,
    file: &Opened,
    header: &Header,
    span: std::ops::Range<u64>,
    most: u64,
) -> Result<Share, io::Error> {
    let length = span.end - span.start;
    let mut text = Text::new(Source::plain(Box::new(file.at(span.start)?.take(length))));
    let mut share = Share::default();
    let parse = |block: &[u8], (entries, lines): &mut (Entries, u64)| {
        entries.parse(header, block).inspect(|&count| *lines = count)
    };
    let take = |block: &[u8], (entries, count): &(Entries, u64), lines: u64| {
        let room = most - share.entries.len() as u64;
        if entries.triplets.len() as u64 > room {
            return Err(market::surplus(header, block, room).after_lines(lines));
        }
        share.lines = lines + count;
        share.commas.merge(&entries.commas, lines);
        if header.indices == 0 {
            memory::reserve(&mut share.entries.values, entries.triplets.len())?;
            share.entries.values.extend(&entries.triplets.values);
            return Ok(());
        }
        Ok(share.entries.append(&entries.triplets)?)
    };
    let parsed =
        workers.run(length as usize, |exec| pipeline::parse_blocks(&mut text, exec, parse, take));
    parsed
        .map_err(|failure| io::Error::new(io::ErrorKind::Os, Error::from(failure).to_string()))??;
    Ok(share)
}

/// Where the first line starts that does so at `offset` or later. One starts at `first`.
fn line_from(file: &Opened, first: u64, offset: u64) -> Result<u64, io::Error> {
    if offset <= first {
        return Ok(first);
    }
    let mut previous = 0;
    for (at, byte) in (offset - 1..).zip(BufReader::new(file.at(offset - 1)?).bytes()) {
        let byte = byte.map_err(io::Error::from_io)?;
        if previous == b'\n' || previous == b'\r' && byte != b'\n' {
            return Ok(at);
        }
        previous = byte;
    }
    Ok(file.length.max(first))
}
