//! Compression and archives.

use crate::samples::*;

const RHS: &str = "%%MatrixMarket matrix array real general\n3 1\n1\n0\n1\n";

#[test]
fn compressed_files_are_read_whole() {
    let (front, back) = CLEAN.split_at(60);
    for file in [
        gzip(CLEAN),
        bzip2(CLEAN),
        gzip(gzip(CLEAN)),
        [gzip(front), gzip(""), gzip(back), vec![0; 700]].concat(),
        [bzip2(front), bzip2(back), vec![0; 700]].concat(),
        gzip(petsc_matrix(8, &tridiagonal())),
        bzip2(harwell(&tridiagonal(), &[])),
    ] {
        assert_eq!(matrix(file).unwrap(), tridiagonal());
    }
    refused(matrix((0..9).fold(gzip(CLEAN), |file, _| gzip(file))), None, "too many layers");
}

#[test]
fn damage_after_the_last_entry_is_found() {
    let padded = CLEAN.to_owned() + &"% filler\n".repeat(100_000);
    let more_vectors = [petsc_matrix(4, &tridiagonal()), petsc_vector(4, &[1.0; 9000])].concat();
    for file in [CLEAN.into(), padded.into(), more_vectors, tar(&[("a/a.mtx", CLEAN)])] {
        let (mut packed, other) = (gzip(&file), bzip2(&file));
        refused(matrix(&packed[..packed.len() - 3]), None, "gzip stream is truncated");
        refused(matrix(&other[..other.len() - 3]), None, "bzip2 stream is truncated");
        let checksum = packed.len() - 6;
        packed[checksum] ^= 1;
        refused(matrix(packed), None, "gzip stream is damaged");
    }
}

#[test]
fn an_archive_gives_its_matrix_and_right_hand_side() {
    let long = "n".repeat(120);
    let (long_a, long_b) = (format!("{long}/{long}.mtx"), format!("{long}/{long}_b.mtx"));
    let boeing = harwell(&tridiagonal(), &[]);
    let archives: [&[(&str, &str)]; 6] = [
        &[("t/t.mtx", CLEAN), ("t/t_b.mtx", RHS), ("t/t_x.mtx", "unread")],
        &[("t/t_coord.mtx", "bad"), ("t/._t.mtx", "\0"), ("t/t_b.mtx", RHS), ("t/t.mtx", CLEAN)],
        &[("t/t.txt", "notes"), ("t/t.rb", &boeing), ("t/t_b.mtx", RHS)],
        &[("k_M.mtx", "bad"), ("k_M_b.mtx", "bad"), ("k.mtx", CLEAN), ("k_b.mtx", RHS)],
        &[("run/A.mtx", CLEAN), ("run/b.mtx", RHS)],
        &[(&long_b, RHS), (&long_a, CLEAN)],
    ];
    for file in archives.map(tar).into_iter().flat_map(|file| [gzip(&file), file]) {
        let read = system(&file).unwrap();
        assert_eq!((read.matrix, read.rhs), (tridiagonal(), Some(vec![1.0, 0.0, 1.0].into())));
        assert_eq!(columns(&file).unwrap().values(), [1.0, 0.0, 1.0]);
    }
}

#[test]
fn a_bad_archive_is_refused_by_cause() {
    refused(matrix(tar(&[("notes.txt", "text")])), None, "no matrix file");
    refused(matrix(tar(&[("K.mtx", CLEAN), ("M.mtx", CLEAN)])), None, "several matrices");
    refused(matrix(&tar(&[("t/t.mtx", CLEAN)])[..540]), None, "truncated");
    let bad_rhs = tar(&[("t/t.mtx", CLEAN), ("t/t_b.mtx", &RHS.replace("\n0", "\nx"))]);
    refused(system(&bad_rhs), Some(4), "t/t_b.mtx, line 4");
    assert_eq!(matrix(&bad_rhs).unwrap(), tridiagonal());
}
