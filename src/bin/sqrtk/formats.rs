//! The formats of output files, by `--to` and by name.

use std::path::Path;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use sqrtk::io::{Columns, Format};

use crate::failure::{Failure, written};
use crate::print;

/// Each format with its word, which is also its extension, and its name in a report.
const FORMATS: [(Format, &str, &str); 7] = [
    (Format::Mtx, "mtx", "Matrix Market"),
    (Format::Petsc, "petsc", "PETSc binary"),
    (Format::Npy, "npy", "a NumPy array"),
    (Format::Mat, "mat", "a MATLAB file"),
    (Format::Csv, "csv", "CSV"),
    (Format::Txt, "txt", "plain text"),
    (Format::Npz, "npz", "a SciPy sparse matrix"),
];

/// Names that promise a format which is not written.
const FOREIGN: [&str; 12] =
    ["7z", "h5", "hb", "rb", "rsa", "rua", "tar", "tgz", "xlsx", "xz", "zip", "zst"];

fn from_word(word: &str) -> Option<Format> {
    let word = if word == "bin" { "petsc" } else { word };
    FORMATS.iter().find(|known| known.1 == word).map(|known| known.0)
}

fn entry(format: Format) -> (Format, &'static str, &'static str) {
    FORMATS.into_iter().find(|known| known.0 == format).unwrap_or(FORMATS[0])
}

pub fn name(format: Format) -> &'static str {
    entry(format).2
}

/// Parses `--to`. Only a matrix can go to npz.
pub fn parser(is_for_matrix: bool) -> impl TypedValueParser<Value = Format> {
    let offered = FORMATS.iter().filter(|known| is_for_matrix || known.0 != Format::Npz);
    PossibleValuesParser::new(offered.map(|known| known.1))
        .try_map(|word| from_word(&word).ok_or("unknown format"))
}

/// The extension in lower case, before that of a compression.
fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.strip_suffix(".gz").or(name.strip_suffix(".bz2")).unwrap_or(&name);
    name.rsplit_once('.').map_or("", |parts| parts.1).to_owned()
}

/// The format that a name asks of `convert` and `generate`. Matrix Market is text too, so `.txt`
/// asks for nothing.
pub fn of(path: &Path) -> Result<Format, Failure> {
    let extension = extension(path);
    if FOREIGN.contains(&&*extension) {
        let cause =
            format!("cannot write .{extension}; use .mtx, .petsc, .npz, .npy, .mat or .csv");
        return Err(Failure::in_file(path, cause));
    }
    Ok(from_word(&extension).filter(|&format| format != Format::Txt).unwrap_or(Format::Mtx))
}

/// Where and how x is written.
#[derive(Debug, clap::Args)]
pub struct Output {
    /// Write x here, as a Matrix Market array unless --to says otherwise; - is standard output
    #[arg(short = 'o', long = "output", id = "output", value_name = "FILE")]
    pub path: Option<std::path::PathBuf>,
    /// The format of the output, whatever its name [default: mtx]
    #[arg(long, value_name = "FORMAT", requires = "output", value_parser = parser(false))]
    to: Option<Format>,
}

impl Output {
    pub fn format(&self) -> Format {
        self.to.unwrap_or(Format::Mtx)
    }

    /// Says how to get the format that the name suggests, before the work is done.
    pub fn hint(&self) {
        let Some(path) = self.path.as_deref().filter(|_| self.to.is_none()) else { return };
        let (_, word, name) = entry(match from_word(&extension(path)) {
            None | Some(Format::Mtx) => return,
            Some(Format::Npz) => Format::Npy,
            Some(format) => format,
        });
        let path = path.display();
        print::aside(format_args!(
            "note: {path} will be Matrix Market; add --to {word} for {name}"
        ));
    }

    pub fn write(&self, x: &Columns) -> Result<(), Failure> {
        self.path.as_ref().map_or(Ok(()), |path| written(self.format().write_columns(path, "x", x)))
    }
}
