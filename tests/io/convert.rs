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
