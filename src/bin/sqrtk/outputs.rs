//! Checks on output files, made before the work so that none of it is wasted.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::failure::Failure;
use crate::interrupt;

pub fn is_stdout(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1"].iter().any(|name| path == Path::new(name))
}

/// Refuses outputs that cannot be written, or that would replace each other or one of `inputs`.
/// No file is changed. From here on, Ctrl-C removes what has been written of them.
pub fn check(outputs: &[&Path], inputs: &[&Path]) -> Result<(), Failure> {
    if outputs.iter().filter(|path| is_stdout(path)).count() > 1 {
        return Err(Failure::new("only one output can go to standard output"));
    }
    let files = inputs.iter().map(|path| sqrtk::io::file_and_variable(path).0);
    let inputs: Vec<_> = files.filter_map(|path| fs::canonicalize(path).ok()).collect();
    let mut targets = Vec::new();
    for &path in outputs.iter().filter(|path| !is_stream(path)) {
        let target = resolve(path);
        if inputs.contains(&target) {
            return Err(Failure::in_file(path, "this output would overwrite an input"));
        }
        if targets.contains(&target) {
            return Err(Failure::in_file(path, "two outputs would go to this file"));
        }
        if let Some(folder) = target.parent() {
            interrupt::tidy_on_quit(folder.to_owned());
        }
        rehearse(path)?;
        targets.push(target);
    }
    Ok(())
}

/// Refuses `--json` beside an output that would be mixed with it. Returns whether an output takes
/// standard output, in which case the summary belongs on standard error.
pub fn take_stdout(outputs: &[&Path], json: bool) -> Result<bool, Failure> {
    let is_taken = outputs.iter().any(|path| is_stdout(path));
    if is_taken && json {
        return Err(Failure::new("--json needs standard output for itself; name an output file"));
    }
    Ok(is_taken)
}

/// Pipes and devices are not tried beforehand, since their readers would notice.
pub fn is_stream(path: &Path) -> bool {
    is_stdout(path) || fs::metadata(path).is_ok_and(|about| !about.is_file() && !about.is_dir())
}

/// The file that `path` leads to, which need not exist.
fn resolve(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| {
        let here = Path::new(".").join(path);
        let linked =
            fs::read_link(path).map_or(here.clone(), |to| here.with_file_name("").join(to));
        let folder = linked.parent().and_then(|folder| fs::canonicalize(folder).ok());
        folder.zip(linked.file_name()).map_or(here, |(folder, name)| folder.join(name))
    })
}

/// Takes every step of the real write up to its first byte.
fn rehearse(path: &Path) -> Result<(), Failure> {
    if path.to_string_lossy().ends_with(std::path::is_separator) {
        return Err(Failure::in_file(path, "cannot write: this names a folder, not a file"));
    }
    let mut is_writable = false;
    let result = sqrtk::io::write_atomically(path, |_| {
        is_writable = true;
        Err(io::ErrorKind::Other.into())
    });
    if is_writable { Ok(()) } else { Ok(result?) }
}
