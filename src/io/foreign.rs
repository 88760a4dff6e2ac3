//! Files that people bring by mistake.

use super::error::Error;

/// Refuses such a file by its name, with the way out.
pub(super) fn check(head: &[u8], wants_matrix: bool) -> Result<(), Error> {
    const EXPORT: &str = "export the matrix as Matrix Market";
    const RESAVE: &str = "load it, and save the variables again with `save('a.mat', 'A', '-v7')`";
    const UNPACK: &str = "unpack it first, or pipe it to standard input";
    const DOWNLOAD: &str = "the download did not fetch the file itself";
    const PICKLE: &str =
        "pickled objects are never loaded, so use scipy.sparse.save_npz or numpy.save";
    const SIGNATURES: [(&[u8], &str, &str); 11] = [
        (b"version https://git-lfs", "a Git LFS pointer", "fetch the file with `git lfs pull`"),
        (b"/annex/objects/", "a git-annex pointer", "fetch the file with `git annex get`"),
        (b"\xfd7zXZ", "compressed with xz", UNPACK),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
        (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
        (b"MATLAB 7.3 MAT", "a .mat file of version 7.3, which is HDF5", RESAVE),
        (b"MATLAB 5.0 MAT", "the start of a .mat file", "it is truncated or damaged"),
        (b"Octave-1-", "a file in Octave's own binary format", RESAVE),
        (b"\x89HDF", "an HDF5 file", EXPORT),
        (b"\x80\x04\x95", "a Python pickle", PICKLE),
        (b"\x80\x05\x95", "a Python pickle", PICKLE),
    ];
    let text = head.trim_ascii_start();
    // Its sizes are comments, so only one dense array would come out right as a table.
    let count = |words: &[u8]| memchr::memmem::find_iter(head, words).count();
    let is_octave_text = text.starts_with(b"#")
        && count(b"# name: ") > 0
        && count(b"# type: ") > 0
        && (wants_matrix || count(b"# name: ") > 1 || count(b"# nnz: ") > 0);
    let (what, way_out) = match SIGNATURES.iter().find(|known| text.starts_with(known.0)) {
        Some(&(_, what, way_out)) => (what, way_out),
        None if is_octave_text => ("a file in Octave's own text format", RESAVE),
        None if text.starts_with(b"<") => ("a web page (HTML or XML)", DOWNLOAD),
        None if text.contains(&0) => (
            "binary data of an unknown format",
            "the formats are Matrix Market, Harwell-Boeing, PETSc binary, .npy, .npz, .mat and tables",
        ),
        None => return Ok(()),
    };
    Err(Error::unsupported(format!(
        "this is {what}, not a matrix or vector file that sqrtk reads; {way_out}"
    )))
}
