//! What the writers write, and what they leave alone.

use std::fs;

use sqrtk::io;

use crate::samples::*;

#[test]
fn only_an_exactly_symmetric_matrix_is_written_as_a_triangle() {
    assert_eq!(written("a.mtx", |path| io::write_matrix(path, &tridiagonal())), CLEAN.as_bytes());
    for entries in [
        vec![(0, 1, 1.0), (1, 0, 1.0 + f64::EPSILON)],
        vec![(0, 1, 0.0), (1, 0, -0.0)],
        vec![(0, 1, 1.0)],
        vec![(1, 0, 1.0)],
    ] {
        let a = summed((2, 2), entries);
        for stored in [a.to_csc(), a.clone()] {
            let file = written("a.mtx", |path| io::write_matrix(path, &stored));
            assert!(file.starts_with(b"%%MatrixMarket matrix coordinate real general\n"));
            assert_eq!(matrix(file).unwrap(), a);
        }
    }
}

#[test]
fn the_name_chooses_the_compression() {
    for (name, magic) in [("x.mtx.gz", &b"\x1f\x8b"[..]), ("x.mtx.bz2", b"BZh"), ("x", b"%%")] {
        let file = written(name, |path| io::write_vector(path, &[0.1, 2.0]));
        assert!(file.starts_with(magic));
        assert_eq!(columns(file).unwrap().values(), [0.1, 2.0]);
    }
}

#[test]
fn a_failure_leaves_the_old_file_and_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("x.mtx");
    fs::write(&path, "old").unwrap();
    let failed = io::write_atomically(&path, |out| {
        out.write_all(&[0; 200_000])?;
        Err(std::io::Error::other("the disk is full"))
    });
    refused(failed, None, "x.mtx: cannot write: the disk is full");
    refused(io::write_vector(folder.path(), &[1.0]), None, "cannot write");
    refused(io::write_vector(folder.path().join("no/x"), &[1.0]), None, "cannot write");
    assert_eq!(fs::read(&path).unwrap(), b"old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[cfg(unix)]
mod unix {
    use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};

    use super::*;

    #[test]
    fn links_are_followed_and_permissions_are_the_usual_or_the_old() {
        let folder = tempfile::tempdir().unwrap();
        let [link, target, usual] =
            ["link", "target", "usual"].map(|name| folder.path().join(name));
        let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        symlink("target", &link).unwrap();
        fs::write(&usual, "").unwrap();
        io::write_vector(&link, &[1.0]).unwrap();
        assert_eq!(mode(&target), mode(&usual));

        fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
        io::write_vector(&link, &[2.0]).unwrap();
        assert!(link.is_symlink());
        assert_eq!((io::read_vector(&target).unwrap(), mode(&target)), (vec![2.0], 0o640));
    }

    #[test]
    fn a_pipe_is_written_in_place_and_read() {
        let folder = tempfile::tempdir().unwrap();
        let pipe = folder.path().join("pipe");
        assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
        let reader = std::thread::spawn({
            let pipe = pipe.clone();
            move || io::read_vector(pipe).unwrap()
        });
        io::write_vector(&pipe, &[0.25; 50_000]).unwrap();
        assert!(fs::metadata(&pipe).unwrap().file_type().is_fifo());
        assert!(reader.join().unwrap() == [0.25; 50_000]);
    }
}
