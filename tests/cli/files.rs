//! The files that `solve` and `fit` take and write.

use std::fs;

use sqrtk::{gallery, io};

use crate::support::{Folder, distance};

const X: [f64; 3] = [1.5, 2.0, 1.5];

fn folder() -> Folder {
    Folder::with_matrix(&sqrtk::CsrMatrix::new(
        (3, 3),
        vec![0, 2, 5, 7],
        vec![0, 1, 0, 1, 2, 1, 2],
        vec![2.0, -1.0, -1.0, 2.0, -1.0, -1.0, 2.0],
    ))
}

#[test]
fn x_is_written_in_the_format_asked_for() {
    let folder = folder();
    let starts: [(_, &[u8]); 5] = [
        ("npy", b"\x93NUMPY"),
        ("mat", b"MATLAB"),
        ("petsc", b"\0\x12"),
        ("csv", b"1."),
        ("txt", b"1."),
    ];
    for ((format, start), command) in starts.into_iter().zip(["solve", "fit"].iter().cycle()) {
        folder.run(&format!("{command} a.mtx --rhs ones -o x --to {format}")).exited(0);
        assert!(fs::read(folder.path("x")).unwrap().starts_with(start), "{format}");
        assert!(distance(folder.columns("x").values(), &X) < 1e-7);
    }
    let ran = folder.run("solve a.mtx -o x.csv").exited(0);
    assert!(ran.stderr.contains("--to csv") && folder.text("x.csv").starts_with("%%MatrixMarket"));
}

#[test]
fn a_variable_is_chosen_by_name_and_its_file_is_kept() {
    let folder = folder();
    folder.write("b.txt", "1\n1\n1\n");
    folder.run("convert a.mtx s.mat --rhs b.txt").exited(0);
    folder.run("solve s.mat:A --rhs s.mat:b -o x").exited(0);
    assert!(distance(folder.columns("x").values(), &X) < 1e-7);
    assert!(folder.run("solve s.mat:A -o s.mat").exited(2).stderr.contains("overwrite an input"));
}

#[test]
fn an_unused_right_hand_side_is_told_first_unless_another_is_given() {
    let (folder, a) = (folder(), gallery::poisson(1, 3).unwrap());
    io::write_petsc(folder.path("a.petsc"), &a, Some(&vec![1.0; 2].into())).unwrap();
    let ran = folder.run("solve a.petsc --json").exited(0);
    assert!(ran.stderr.starts_with("warning: x is for a random b"), "{ran:?}");
    assert!(ran.json()["notes"][0].as_str().unwrap().contains("it has 2 rows"));

    let mut archive = tar::Builder::new(fs::File::create(folder.path("a.tar")).unwrap());
    folder.write("bad", "not a vector");
    archive.append_path_with_name(folder.path("a.mtx"), "a/a.mtx").unwrap();
    archive.append_path_with_name(folder.path("bad"), "a/a_b.mtx").unwrap();
    archive.finish().unwrap();
    folder.run("solve a.tar").exited(2);
    for file in ["a.tar", "a.petsc"] {
        assert_eq!(folder.run(&format!("solve {file} --rhs ones")).exited(0).stderr, "");
    }
}
