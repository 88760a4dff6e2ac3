//! `sqrtk convert`.

use std::fs;
use std::process::{Command, Output};

use tempfile::TempDir;

use crate::samples::*;

const B: [f64; 3] = [1.0, 0.0, 1.5];

struct Folder(TempDir);

impl Folder {
    /// A folder with the files `in`, which is also standard input, and `b.csv`.
    fn with(input: impl AsRef<[u8]>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("in"), input).unwrap();
        fs::write(folder.path().join("b.csv"), "load\n1\n0\n1.5\n").unwrap();
        Self(folder)
    }

    fn convert(&self, args: &str, code: i32) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sqrtk"));
        command.current_dir(&self.0).stdin(fs::File::open(self.0.path().join("in")).unwrap());
        let output = command.arg("convert").args(args.split(' ')).output().unwrap();
        assert_eq!(output.status.code(), Some(code), "{args}: {output:?}");
        output
    }

    fn message(&self, args: &str, code: i32) -> String {
        String::from_utf8(self.convert(args, code).stderr).unwrap()
    }

    fn file(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }
}

#[test]
fn a_system_goes_to_petsc_and_back() {
    let folder = Folder::with(CLEAN);
    folder.convert("in a.petsc --rhs b.csv", 0);
    let expected = [petsc_matrix(4, &tridiagonal()), petsc_vector(4, &B)].concat();
    assert_eq!(folder.file("a.petsc"), expected);
    assert_eq!(folder.convert("a.petsc - --to petsc", 0).stdout, expected);

    assert!(folder.message("a.petsc a.mtx.gz", 0).contains("--rhs-output"));
    assert!(folder.file("a.mtx.gz").starts_with(b"\x1f\x8b"));
    assert_eq!(matrix(folder.file("a.mtx.gz")).unwrap(), tridiagonal());
    folder.convert("a.petsc a.mtx --rhs-output b.mtx", 0);
    assert_eq!(folder.file("a.mtx"), CLEAN.as_bytes());
    assert_eq!(columns(folder.file("b.mtx")).unwrap().values(), B);
}

#[test]
fn streams_vectors_and_patterns_are_converted() {
    let folder =
        Folder::with(gzip("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n2 1\n"));
    let output = folder.convert("- -", 0);
    assert_eq!(
        output.stdout,
        market("general", (2, 3), &[(1, 0, 1.0)]).replace("e0", "").as_bytes()
    );
    assert!(String::from_utf8(output.stderr).unwrap().contains("read as 1"));
    folder.convert("b.csv b.bin", 0);
    assert_eq!(folder.file("b.bin"), petsc_vector(4, &B));
}

#[test]
fn a_refusal_touches_no_file() {
    let folder = Folder::with(market("general", (2, 2), &[(0, 0, 1.0)]));
    let before = folder.file("in");
    for (args, words) in [
        ("missing in", "missing"),
        ("in in", "overwrite an input"),
        ("in a.rb", "cannot write .rb"),
        ("in a.mtx --rhs b.csv", "only a PETSc file"),
        ("in a.petsc --rhs b.csv", "has 3 rows"),
        ("in a.mtx --rhs-output b.mtx", "no right-hand side"),
    ] {
        assert!(folder.message(args, 2).contains(words), "{args}");
    }
    assert_eq!((folder.file("in"), fs::read_dir(&folder.0).unwrap().count()), (before, 2));
}

#[test]
fn every_format_gives_back_every_bit() {
    let entries = [(0, 0, 0.1), (0, 2, -1e-300), (1, 0, 2.0), (1, 1, 1.0 / 3.0), (2, 2, 7.0)];
    let folder = Folder::with(market("general", (4, 4), &entries));
    let block = "1.0 0.1\n2.0 1e300\n3.0 5\n";
    fs::write(folder.0.path().join("block"), block).unwrap();
    for name in ["petsc", "npz", "npy", "mat", "csv", "txt", "mat.gz"] {
        let to = if name == "txt" { " --to txt" } else { "" };
        folder.convert(&format!("in a.{name}{to}"), 0);
        let read = matrix(folder.file(&format!("a.{name}"))).unwrap();
        assert_eq!(read.to_dense(), summed((4, 4), entries).to_dense(), "{name}");
        if name != "npz" {
            folder.convert(&format!("block x.{name}{to}"), 0);
            assert_eq!(
                columns(folder.file(&format!("x.{name}"))).ok(),
                columns(block).ok(),
                "{name}"
            );
        }
    }
    assert!(folder.message("block x.npz", 2).contains("vectors go to npy"));
}

#[test]
fn three_columns_are_triplets_or_vectors() {
    let folder = Folder::with("1 1 2\n2 1 -1\n1 2 -1\n2 2 2\n");
    let banner = |args| String::from_utf8(folder.convert(args, 0).stdout).unwrap();
    assert!(banner("in -").contains("coordinate real symmetric\n2 2 3"));
    assert!(banner("in - --as vectors").contains("array real general\n4 3"));
    fs::write(folder.0.path().join("nodes"), "0 0 0\n1 0 0\n0 1 0\n1 1 0\n").unwrap();
    assert!(banner("nodes -").contains("array"));
    assert!(banner("nodes - --as matrix").contains("coordinate"));
}
