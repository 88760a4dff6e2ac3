//! Matrix Market files: a banner, a size line, then an entry a line.

mod entries;
mod header;
pub(crate) mod write;

pub(crate) use entries::Entries;
pub(crate) use header::{Header, find_banner};

use super::assemble::{Gather, Symmetry, Triplets};
use super::columns::Columns;
use super::contents::{Contents, System};
use super::error::Error;
use super::number::Commas;
use super::request::{Request, Want};
use super::text::{Text, lines};
use super::{limits, pipeline};
use crate::kernel::{Exec, memory};

/// Reads a text that stands at its banner.
pub(super) fn read(text: &mut Text, request: Request) -> Result<Contents, Error> {
    let header = Header::read(text)?;
    let notes = request.options.admit(header.pattern)?;
    let (rows, columns) = (u64::from(header.rows), u64::from(header.columns));
    let shape = (rows as usize, columns as usize);
    let dense = match request.want {
        Want::Either => rows != columns && (header.indices < 2 || columns == 1),
        want => want == Want::Columns,
    };
    let as_stored = dense && header.indices == 0 && header.symmetry == Symmetry::General;

    let check_shape = if dense { limits::check_dense } else { limits::check_sparse };
    let in_memory = if header.indices == 0 { 8 } else { 28 };
    let room = check_shape(rows, columns, header.entries)
        .and_then(|()| {
            limits::room_for(header.entries, 2 * header.fields() as u64, in_memory, text.length)
        })
        .map_err(|error| error.at_line(text.line))?;

    request.run(header.entries, |exec| {
        if as_stored {
            let mut values = memory::with_capacity(room)?;
            read_entries(text, &header, exec, &mut |block| {
                memory::reserve(&mut values, block.len())?;
                values.extend_from_slice(&block.values);
                Ok(())
            })?;
            return Ok(Contents::Columns(Columns::by_columns(shape.0, shape.1, values)));
        }
        let triplets = read_triplets(text, &header, room, exec)?;
        if dense {
            return triplets.into_columns(shape, header.symmetry).map(Contents::Columns);
        }
        let matrix = triplets.into_matrix(shape, header.symmetry, exec)?;
        Ok(Contents::System(System { notes, ..System::of(matrix) }))
    })
}

/// The entries with their places; of an array, only those that are not zero.
fn read_triplets(
    text: &mut Text,
    header: &Header,
    room: usize,
    exec: Exec,
) -> Result<Triplets, Error> {
    if header.indices > 0 {
        let mut gather = Gather::with_capacity(room)?;
        read_entries(text, header, exec, &mut |block| gather.add(block))?;
        return Ok(gather.finish());
    }
    let mut all = Triplets::default();
    let first_row = |column: u32| match header.symmetry {
        Symmetry::General => 0,
        Symmetry::Symmetric => column,
        Symmetry::Skew => column + 1,
    };
    let mut places =
        (0..header.columns).flat_map(|j| (first_row(j)..header.rows).map(move |i| (i, j)));
    read_entries(text, header, exec, &mut |block| {
        let mut nonzeros = block.values.iter().zip(&mut places).filter(|entry| *entry.0 != 0.0);
        Ok(nonzeros.try_for_each(|(&value, (i, j))| all.push(i, j, value))?)
    })?;
    Ok(all)
}

/// Hands the entries to `take` in order, and checks their number.
fn read_entries(
    text: &mut Text,
    header: &Header,
    exec: Exec,
    take: &mut (dyn FnMut(&Triplets) -> Result<(), Error> + Send),
) -> Result<(), Error> {
    let (mut found, mut commas) = (0, Commas::default());
    let parse = |block: &[u8], entries: &mut Entries| entries.parse(header, block);
    pipeline::parse_blocks(text, exec, parse, |block, entries, lines| {
        let count = entries.triplets.len() as u64;
        if count > header.entries - found {
            return Err(surplus(header, block, header.entries - found).after_lines(lines));
        }
        found += count;
        commas.merge(&entries.commas, lines);
        take(&entries.triplets)
    })?;
    if found < header.entries {
        return Err(too_few(header, found));
    }
    commas.check()
}

pub(crate) fn too_few(header: &Header, found: u64) -> Error {
    Error::malformed(format!(
        "the file ends after {found} of the {} entries that its size line promises; \
         it is truncated or the size line is wrong",
        header.entries
    ))
}

/// The error for a block with more than `allowed` entries, at the line of the first too many.
pub(crate) fn surplus(header: &Header, block: &[u8], allowed: u64) -> Error {
    let (mut entries, mut found) = (Entries::default(), 0);
    let within = lines(block).take_while(|line| {
        found += entries.parse(header, line).map_or(0, |_| entries.triplets.len() as u64);
        found <= allowed
    });
    let line = within.count() as u64 + 1;
    let hint = match (header.indices, header.symmetry) {
        (_, Symmetry::General) => "",
        (0, _) => "; an array with a symmetry holds one triangle, and a whole one is `general`",
        _ => "; that number counts the lines of this file",
    };
    let promised = header.entries;
    Error::malformed(format!("more entries than the {promised} that the size line promises{hint}"))
        .at_line(line)
}
