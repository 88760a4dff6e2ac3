//! Output that is either complete or leaves the old file as it was.

use std::fs::{self, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::error::Error;

type Fill<'a> = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + 'a>;

/// Writes a file through a temporary one and a rename, so that a failure leaves `path` as it was.
///
/// A name that ends in `.gz` or `.bz2` is compressed. A symbolic link is followed, and a file that
/// is replaced keeps its permissions. Devices and pipes are written in place; `-` is standard
/// output. The stream is buffered.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("history.csv");
/// sqrtk::io::write_atomically(&path, |out| writeln!(out, "iteration,residual"))?;
/// assert_eq!(std::fs::read_to_string(&path)?, "iteration,residual\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn write_atomically(
    path: impl AsRef<Path>,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    let path = path.as_ref();
    write(path, Box::new(fill))
        .map_err(|failure| Error::from_io(failure).while_writing().in_file(path))
}

fn write(path: &Path, fill: Fill) -> io::Result<()> {
    if ["-", "/dev/stdout", "/dev/fd/1"].iter().any(|name| path == Path::new(name)) {
        // Opening it anew would lose the position that it shares with other output.
        return encode(path, &mut io::stdout(), fill);
    }
    let old = match fs::metadata(path) {
        Err(failure) if failure.kind() != io::ErrorKind::NotFound => return Err(failure),
        old => old.ok(),
    };
    let is_special = old.as_ref().is_some_and(|old| !old.is_file());
    let Some(target) = follow_links(path).filter(|_| !is_special) else {
        return encode(path, &mut OpenOptions::new().append(true).open(path)?, fill);
    };
    if old.is_some() {
        // A rename would replace even a file that is protected from writing.
        OpenOptions::new().write(true).open(&target)?;
    }
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty());
    let create = |name: &Path| OpenOptions::new().write(true).create_new(true).open(name);
    // The process is named, so that one which must quit at once can find what is its own.
    let mut temporary = tempfile::Builder::new()
        .prefix(&format!(".sqrtk-{}-", std::process::id()))
        .make_in(folder.unwrap_or(Path::new(".")), create)?;
    if let Some(old) = &old {
        // Some file systems have no permissions to set.
        _ = temporary.as_file().set_permissions(old.permissions());
    }
    encode(path, temporary.as_file_mut(), fill)?;
    if old.is_some() {
        // A crash must not leave the name on data that never reached the disk.
        temporary.as_file().sync_data()?;
    }
    temporary.persist(target).map(drop).map_err(|failure| failure.error)
}

/// The file that `path` leads to, which need not exist, or `None` for an open file descriptor.
fn follow_links(path: &Path) -> Option<PathBuf> {
    const MOST_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        if path.starts_with("/dev/fd") || path.starts_with("/proc") {
            return None;
        }
        let Ok(target) = fs::read_link(&path) else { break };
        path = path.parent().unwrap_or(Path::new("")).join(target);
    }
    Some(path)
}

/// Buffers the output, and compresses it if the name says so.
fn encode(path: &Path, out: &mut dyn Write, fill: Fill) -> io::Result<()> {
    let buffered = |out: &mut dyn Write| {
        let mut buffer = BufWriter::with_capacity(1 << 16, out);
        fill(&mut buffer)?;
        buffer.into_inner().map(drop).map_err(io::IntoInnerError::into_error)
    };
    let named = |suffix| path.extension().is_some_and(|found| found.eq_ignore_ascii_case(suffix));
    if named("gz") {
        let mut encoder = flate2::write::GzEncoder::new(&mut *out, flate2::Compression::new(3));
        buffered(&mut encoder)?;
        encoder.finish()?;
    } else if named("bz2") {
        let mut encoder = bzip2::write::BzEncoder::new(&mut *out, bzip2::Compression::default());
        buffered(&mut encoder)?;
        encoder.finish()?;
    } else {
        buffered(out)?;
    }
    out.flush()
}
