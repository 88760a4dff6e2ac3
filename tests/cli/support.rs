//! A folder to run the command in, and plain arithmetic to judge it by.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use serde_json::Value;
use sqrtk::CsrMatrix;
use sqrtk::io::{self, Columns};

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder that holds `a.mtx`.
    pub fn with_matrix(a: &CsrMatrix) -> Self {
        let folder = Self::new();
        io::write_matrix(folder.path("a.mtx"), a).unwrap();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    pub fn write_columns(&self, name: &str, columns: &[&[f64]]) {
        let block = Columns::new(columns[0].len(), columns.len(), columns.concat()).unwrap();
        io::write_columns(self.path(name), &block).unwrap();
    }

    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn columns(&self, name: &str) -> Columns {
        io::read_columns(self.path(name)).unwrap()
    }

    /// Every file's name and contents, sorted.
    pub fn snapshot(&self) -> Vec<(PathBuf, Vec<u8>)> {
        let paths = fs::read_dir(self.0.path()).unwrap().map(|entry| entry.unwrap().path());
        let mut files: Vec<_> =
            paths.map(|path| (path.clone(), fs::read(path).unwrap_or_default())).collect();
        files.sort();
        files
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sqrtk"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Ran {
        self.command(arguments).output().unwrap().into()
    }

    /// The report of `solve a.mtx`, which must exit with `code`.
    #[track_caller]
    pub fn solve(&self, options: &str, code: i32) -> Value {
        self.run(&format!("solve a.mtx --json {options}")).exited(code).json()
    }

    /// Asserts exit code 2, a message with `words`, and that nothing else happened.
    #[track_caller]
    pub fn refuses(&self, arguments: &str, words: &[&str]) {
        let before = self.snapshot();
        let ran = self.run(arguments).exited(2);
        for word in words {
            assert!(ran.stderr.contains(word), "{arguments}: no {word:?} in {:?}", ran.stderr);
        }
        assert_eq!(ran.stdout, "", "{arguments}");
        assert!(self.snapshot() == before, "{arguments} changed the folder");
    }
}

#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn exited(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{self:?}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().expect("a number")
}

pub fn product(a: &CsrMatrix, x: &[f64]) -> Vec<f64> {
    a.outer_iterator().map(|row| row.iter().map(|(j, value)| value * x[j]).sum()).collect()
}

/// ‖found − expected‖/‖expected‖.
pub fn distance(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let gap: f64 = found.iter().zip(expected).map(|(u, v)| (u - v) * (u - v)).sum();
    (gap / expected.iter().map(|v| v * v).sum::<f64>()).sqrt()
}

/// A square matrix of row, column and value; duplicates are summed.
pub fn matrix(n: usize, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> CsrMatrix {
    let mut triplets = sprs::TriMatI::<f64, u32>::new((n, n));
    entries.into_iter().for_each(|(i, j, value)| triplets.add_triplet(i, j, value));
    triplets.to_csr()
}

pub fn entries(a: &CsrMatrix) -> impl Iterator<Item = (usize, usize, f64)> {
    a.iter().map(|(&value, (i, j))| (i as usize, j as usize, value))
}
