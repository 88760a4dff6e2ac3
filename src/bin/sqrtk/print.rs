//! Text and JSON for the user. Unlike `println!`, nothing here panics on a closed pipe.

use std::fmt::{self, Display};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

/// Prints a line on standard output.
pub fn line(text: impl Display) -> io::Result<()> {
    // One write, so that a reader never sees half a report.
    match io::stdout().write_all(format!("{text}\n").as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(io::Error::new(error.kind(), format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Prints a line on standard error.
pub fn aside(text: impl Display) {
    _ = writeln!(io::stderr(), "{text}");
}

/// Prints one object. `json!` has turned each NaN and infinity in it into `null`.
pub fn json(object: &serde_json::Value) -> io::Result<()> {
    line(format_args!("{object:#}"))
}

/// Prints a summary, on standard error if a file has taken standard output.
pub fn summary(text: impl Display, stdout_is_taken: bool) -> io::Result<()> {
    if stdout_is_taken {
        aside(text);
        return Ok(());
    }
    line(text)
}

pub fn input_name(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
}

/// The file's name without its folder.
pub fn short_name(path: &Path) -> String {
    input_name(path.file_name().map_or(path, Path::new))
}

/// "1 thread", "2 threads".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A time to about three digits.
pub fn duration(seconds: f64) -> String {
    let (value, unit) = if seconds < 0.9995 { (1e3 * seconds, "ms") } else { (seconds, "s") };
    let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$} {unit}")
}

/// A summary: labels on the left, and their texts in one column.
#[derive(Debug, Default)]
pub struct Summary {
    rows: Vec<(String, String)>,
    least_width: usize,
}

impl Summary {
    /// For a summary that is printed in parts: each leaves room for the longest label of all.
    pub fn aligned_to(label: &str) -> Self {
        Self { rows: Vec::new(), least_width: label.chars().count() }
    }

    pub fn row(&mut self, label: impl Display, text: impl Display) {
        self.rows.push((label.to_string(), text.to_string()));
    }
}

impl Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width =
            self.rows.iter().map(|row| row.0.chars().count()).fold(self.least_width, usize::max);
        let rows = self.rows.iter().map(|(label, text)| format!("{label:width$}  {text}"));
        f.write_str(&rows.collect::<Vec<_>>().join("\n"))
    }
}

/// The note of a run that Ctrl-C ends on the spot.
pub const ABANDONED: &str =
    "Ctrl-C ended the run at once, and no output file was left half written";

/// The size of a system in words.
pub fn size(unknowns: usize, nonzeros: usize) -> String {
    format!("{}, {}", counted(unknowns, "unknown"), counted(nonzeros, "nonzero"))
}

/// A message of the library, with each option that it names turned into the command's flag.
pub fn with_flags(message: &str) -> String {
    const FLAGS: [(&str, &str); 9] = [
        ("rtol", "--rtol"),
        ("reduce", "--reduce"),
        ("mirror", "--mirror"),
        ("project_rhs", "--project-rhs"),
        ("null_vector", "--null-space"),
        ("near_null_vector", "--near-null-space"),
        ("coordinates", "--coordinates"),
        ("block_size", "--block-size"),
        ("max_iterations", "--max-iter"),
    ];
    let replace = |text: String, (name, flag): &(&str, &str)| {
        text.replace(&format!("the option {name}"), flag)
    };
    FLAGS.iter().fold(message.to_owned(), replace)
}
