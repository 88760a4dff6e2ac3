//! PETSc's binary format.

use sqrtk::io::{self, Columns};

use crate::samples::*;

const B: [f64; 3] = [1.0, 0.0, 1.5];

#[test]
fn a_system_is_read_with_either_width_in_either_order() {
    for width in [4, 8] {
        let (a, b) = (petsc_matrix(width, &tridiagonal()), petsc_vector(width, &B));
        for file in [[&a[..], &b].concat(), [&b[..], &a].concat()] {
            let read = system(&file).unwrap();
            assert_eq!((read.matrix, read.rhs.unwrap().values()), (tridiagonal(), &B[..]));
            assert!(read.notes.is_empty());
            assert_eq!(columns(&file).unwrap().values(), B);
        }
        assert_eq!(columns([&b[..], &b].concat()).unwrap().columns(), 2);
        refused(matrix(&b), None, "no matrix");
        refused(columns(&a), None, "no vector");
    }
}

#[test]
fn what_is_left_out_is_noted() {
    let a = petsc_matrix(4, &tridiagonal());
    let read =
        system([a.clone(), petsc_vector(4, &B), petsc_vector(4, &[7.0; 3])].concat()).unwrap();
    assert_eq!(read.rhs.unwrap().values(), B);
    assert!(read.notes[0].contains("more objects"));
    let read = system([a, petsc_vector(4, &[1.0; 2])].concat()).unwrap();
    assert!(read.rhs.is_none() && read.notes[0].contains("2 rows"));
}

#[test]
fn dense_and_unsorted_matrices_are_read() {
    let expected = summed((2, 3), [(0, 0, 1.0), (0, 2, 2.0), (1, 1, 3.0)]);
    let dense = petsc_object(4, &[1211216, 2, 3, -1], &[1.0, 0.0, 2.0, 0.0, 3.0, 0.0]);
    let unsorted = petsc_object(4, &[1211216, 2, 3, 4, 3, 1, 2, 0, 2, 1], &[1.5, 1.0, 0.5, 3.0]);
    assert_eq!(matrix(dense).unwrap(), expected);
    assert_eq!(matrix(unsorted).unwrap(), expected);
}

#[test]
fn the_writer_follows_the_layout() {
    let (a, b) = (summed((3, 2), [(0, 1, 2.0), (2, 0, 3.0)]), Columns::from(B.to_vec()));
    let expected = [petsc_matrix(4, &a), petsc_vector(4, &B)].concat();
    assert_eq!(written("a", |path| io::write_petsc(path, &a, Some(&b))), expected);
    assert_eq!(written("a", |path| io::write_petsc(path, &a.to_csc(), Some(&b))), expected);
    let block = Columns::new(2, 2, vec![1.0, 2.0, 3.0, 4.0]).unwrap();
    let expected = petsc_object(4, &[1211216, 2, 2, -1], &[1.0, 3.0, 2.0, 4.0]);
    assert_eq!(written("b", |path| io::write_petsc_columns(path, &block)), expected);
}

#[test]
fn a_bad_file_is_refused_by_cause() {
    let cases: [(&[i64], &[f64], &str); 9] = [
        (&[2, 2, 2, 1, 1, 0, 1], &[1.0], "truncated"),
        (&[2, 2, 2, 1, 1, 0, 1], &[1.0, 0.0, 2.0, 0.0], "complex"),
        (&[2, 2, 2, 1, 1, 0, 1], &[1.0, f64::NAN], "row 2, column 2 is not finite"),
        (&[2, 2, 2, 1, 1, 0, 2], &[1.0, 1.0], "row 2 has a column index"),
        (&[2, 2, 2, 1, 1, -1, 1], &[1.0, 1.0], "row 1 has a column index"),
        (&[2, 2, 2, 1, 2, 0, 1], &[1.0, 1.0], "row lengths"),
        (&[-2, 2, 2], &[], "negative"),
        (&[2, 2, 2_000_000_000], &[], "more than a file of"),
        (&[2_000_000_000, 2, 2], &[], "too large"),
    ];
    for ((integers, values, words), width) in cases.iter().flat_map(|case| [(case, 4), (case, 8)]) {
        let file = petsc_object(width, &[&[1211216], *integers].concat(), values);
        refused(matrix(file), None, words);
    }
}

#[test]
fn a_right_hand_side_is_found_among_other_objects() {
    let block = summed((3, 2), (0..6).map(|k| (k % 3, k / 3, k as f64)));
    for width in [4, 8] {
        let (a, b) = (petsc_matrix(width, &tridiagonal()), petsc_vector(width, &B));
        let (set, full) =
            (petsc_object(width, &[1211218, 2, 0, 1], &[]), petsc_matrix(width, &block));
        let short = petsc_vector(width, &[1.0]);
        for objects in
            [[&a, &set, &b], [&set, &a, &b], [&a, &short, &b], [&a, &full, &b], [&a, &a, &b]]
        {
            let read = system(objects.map(Vec::as_slice).concat()).unwrap();
            assert_eq!((read.matrix, read.rhs.unwrap().values()), (tridiagonal(), &B[..]));
        }
        let expected = Columns::new(3, 2, (0..6).map(f64::from).collect()).ok();
        assert_eq!(system([&a[..], &full].concat()).unwrap().rhs, expected);
        assert_eq!(columns(&full).ok(), expected);

        let constraints = petsc_matrix(width, &summed((3, 2), [(0, 0, 1.0)]));
        let bag = [petsc_object(width, &[1211219, 0], &[]), b].concat();
        for unused in [constraints, bag, short] {
            let read = system([a.clone(), unused].concat()).unwrap();
            assert!(
                read.rhs.is_none() && read.is_rhs_left_out && read.notes[0].contains("not used")
            );
        }
    }
}

#[test]
fn a_count_that_overflowed_is_taken_from_the_rows() {
    for (width, most) in [(4, i32::MAX.into()), (8, i64::MAX)] {
        let file = petsc_object(width, &[1211216, 2, 2, most, 1, 1, 0, 1], &[3.0, 4.0]);
        assert_eq!(matrix(file).unwrap(), summed((2, 2), [(0, 0, 3.0), (1, 1, 4.0)]));
    }
}

#[test]
fn whole_diagonal_blocks_become_a_triangle_for_mirroring() {
    let upper: Vec<_> = (0..4).flat_map(|i| (i..4).map(move |j| (i, j, (i + j) as f64))).collect();
    let with = |lower: &[Entry]| summed((4, 4), [&upper, lower].concat());
    let read =
        |a| io::Reader::new().for_mirroring(true).matrix_from(&petsc_matrix(4, a)[..]).unwrap();
    let blocks = with(&[(1, 0, 1.0), (3, 2, 5.0)]);
    assert_eq!(read(&blocks), with(&[]));
    assert_eq!(matrix(petsc_matrix(4, &blocks)).unwrap(), blocks);
    let others = [with(&[(1, 0, 1.0), (3, 2, 5.1)]), with(&[(1, 0, 1.0), (2, 1, 3.0)])];
    others.iter().for_each(|other| assert_eq!(&read(other), other));
}
