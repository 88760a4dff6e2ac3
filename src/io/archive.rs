//! Tar archives as the SuiteSparse collection makes them: `NAME/NAME.mtx`, `NAME/NAME_b.mtx` and
//! more, in any order. They are read in one pass, and nothing is unpacked to disk.
//!
//! The members are walked here because those of `tar::Archive` cannot be sent to worker threads.

use std::io::Read;

use super::columns::Columns;
use super::contents::{Contents, System};
use super::error::Error;
use super::number;
use super::request::{Request, Want};
use super::source::{self, Source, Stream};

const RECORD: u64 = 512;

/// The most bytes of a long name or an extended header.
const LONGEST_HEADER: u64 = 1 << 20;

const EXTENSIONS: [&str; 12] =
    ["mtx", "mm", "rb", "hb", "rsa", "rua", "rra", "rza", "psa", "pua", "petsc", "bin"];

pub(super) fn recognises(head: &[u8]) -> bool {
    head.first_chunk::<512>().is_some_and(|record| is_header(record) && record.contains(&0))
}

/// The checksum counts its own field as blanks.
fn is_header(record: &[u8; 512]) -> bool {
    let bytes = record[..148].iter().chain(&[b' '; 8]).chain(&record[156..]);
    tar::Header::from_byte_slice(record).cksum().ok() == Some(bytes.map(|&b| u32::from(b)).sum())
}

fn truncated() -> Error {
    Error::malformed("the tar archive is truncated")
}

/// Calls `each` with the name and content of every regular file.
fn walk(
    stream: &mut Stream,
    mut each: impl FnMut(&str, &mut (dyn Read + Send), u64),
) -> Result<(), Error> {
    let (mut long_name, mut long_size) = (None, None);
    loop {
        let mut record = Vec::new();
        stream.take(RECORD).read_to_end(&mut record).map_err(Error::from_io)?;
        if record.iter().all(|&byte| byte == 0) {
            return source::drain(stream);
        }
        let header =
            tar::Header::from_byte_slice(record.first_chunk::<512>().ok_or_else(truncated)?);
        let size = header.entry_size().ok().filter(|_| is_header(header.as_bytes()));
        let size =
            size.ok_or_else(|| Error::malformed("a header in the tar archive is damaged"))?;
        let (kind, size) = (header.entry_type(), long_size.take().unwrap_or(size));
        let mut member = stream.take(size);
        if kind.is_gnu_longname() || kind.is_pax_local_extensions() {
            let mut data = Vec::new();
            (&mut member).take(LONGEST_HEADER).read_to_end(&mut data).map_err(Error::from_io)?;
            let field = |key: &[u8]| {
                let mut fields = tar::PaxExtensions::new(&data).map_while(Result::ok);
                fields.find(|field| field.key_bytes() == key).map(|field| field.value_bytes())
            };
            let name = if kind.is_gnu_longname() {
                data.split(|&b| b == 0).next()
            } else {
                field(b"path")
            };
            long_name = name.map(<[u8]>::to_vec);
            long_size = field(b"size").and_then(|size| number::whole(size, "size").ok());
        } else {
            let name = long_name.take().unwrap_or_else(|| header.path_bytes().into_owned());
            if kind.is_file() {
                each(&String::from_utf8_lossy(&name), &mut member, size);
            }
        }
        source::drain(&mut member)?;
        if member.limit() > 0 {
            return Err(truncated());
        }
        source::drain(&mut stream.take(size.wrapping_neg() % RECORD))?;
    }
}

/// The folder and stem of a name that a matrix file may have.
fn folder_and_stem(name: &str) -> Option<(&str, &str)> {
    let mut parts = name.rsplit('/');
    let (file, folder) = (parts.next()?, parts.next().unwrap_or_default());
    let file = file.strip_suffix(".gz").or(file.strip_suffix(".bz2")).unwrap_or(file);
    let (stem, extension) = file.rsplit_once('.')?;
    let known = EXTENSIONS.iter().any(|known| known.eq_ignore_ascii_case(extension));
    // macOS adds a hidden `._NAME` for each file.
    (known && !stem.starts_with('.')).then_some((folder, stem))
}

/// A member that was read before it was known to be needed, so that its failure may not matter.
struct Member<T> {
    name: String,
    stem: String,
    read: Result<T, Error>,
}

/// Whether `stem` is like `NAME_coord` for the matrix `NAME`.
fn belongs_to(stem: &str, matrix: &str) -> bool {
    stem.strip_prefix(matrix).is_some_and(|suffix| suffix.starts_with('_'))
}

/// `read_member` reads a file of any format.
pub(super) fn read(
    source: Source,
    request: Request,
    read_member: fn(Source, Request) -> Result<Contents, Error>,
) -> Result<Contents, Error> {
    let (layers, length) = (source.layers + 1, source.length);
    let (mut best, mut sides) = (None::<Member<System>>, Vec::<Member<Columns>>::new());
    // The matrices, each with whether it is named after its folder.
    let mut candidates = Vec::new();
    let mut settled = false;
    walk(&mut source.into_stream(), |name, content, size| {
        let Some((folder, stem)) = folder_and_stem(name) else { return };
        let open = |want| {
            let source =
                Source::open(Box::new(content), length.map(|length| length.min(size)), layers)?;
            read_member(source, Request { want, ..request })
        };
        let (name, named) = (name.to_owned(), stem == folder);
        if !named && (stem.ends_with("_b") || stem == "b" || stem == "rhs") {
            if request.want != Want::Matrix {
                let read = open(Want::Columns).and_then(Contents::into_columns);
                sides.push(Member { name, stem: stem.to_owned(), read });
            }
            return;
        }
        candidates.push((name.clone(), stem.to_owned(), named));
        if !settled && (named || best.as_ref().is_none_or(|best| belongs_to(&best.stem, stem))) {
            (best, settled) = (None, named);
            let want = if request.want == Want::Matrix { Want::Matrix } else { Want::System };
            let read = open(want).and_then(Contents::into_system);
            best = Some(Member { name, stem: stem.to_owned(), read });
        }
    })?;

    let none = "the tar archive holds no matrix file (.mtx, .rb, .rsa, .petsc or the like)";
    let best = best.ok_or_else(|| Error::unsupported(none))?;
    let mut rivals = candidates.iter().filter(|(name, stem, named)| {
        *name != best.name && (*named || !settled && !belongs_to(stem, &best.stem))
    });
    if let Some((rival, ..)) = rivals.next() {
        return Err(Error::ambiguous(format!(
            "the tar archive holds several matrices, such as {:?} and {rival:?}; unpack the one to use",
            best.name
        )));
    }
    let mut system = best.read.map_err(|error| error.in_member(&best.name))?;
    let own = format!("{}_b", best.stem);
    let sides = sides.into_iter().filter(|side| side.stem == own || !side.stem.ends_with("_b"));
    if let Some(side) = sides.max_by_key(|side| side.stem == own) {
        let rhs = side.read.map_err(|error| error.in_member(&side.name))?;
        system.offer(rhs, &side.name.escape_debug().to_string());
    }
    Ok(Contents::System(system))
}
