//! Every form of matrix gives the same answer, and bad arrays give an error.

use faer::sparse::{SparseColMat, SparseRowMat, Triplet};
use sqrtk::{AsMatrix, Error, MatrixRef, Preconditioner, Solver, gallery};

use crate::support::*;

#[test]
fn every_form_gives_the_same_solution() {
    // The Dirichlet row makes it nonsymmetric, so that mistaking rows for columns would show.
    let a = mapped(&grid(2, 6), |i, j, value| if i == 8 && j != 8 { 0.0 } else { value });
    let b = noise(36, 1);
    let expected = dense_solve(&a, &b);
    let check = |form: &dyn AsMatrix| {
        assert!(distance(&sqrtk::solve(form, &b).unwrap().x, &expected) < 1e-7)
    };

    check(&a);
    check(&a.view());
    check(&a.to_csc());
    check(&a.to_other_types::<usize, f64, usize>());
    check(&a.to_other_types::<i32, f64, i32>());
    let triplets: Vec<_> = entries(&a).map(|(i, j, value)| Triplet::new(i, j, value)).collect();
    check(&SparseColMat::try_new_from_triplets(36, 36, &triplets).unwrap());
    check(&SparseRowMat::try_new_from_triplets(36, 36, &triplets).unwrap().as_ref());

    let offsets: Vec<i64> = a.proper_indptr().iter().map(|&k| k as i64 + 1).collect();
    let columns: Vec<i16> = a.indices().iter().map(|&j| j as i16 + 1).collect();
    check(&MatrixRef::from_csr_based(1, &offsets, &columns, a.data()).unwrap());

    let mut scattered: Vec<_> =
        entries(&a).flat_map(|(i, j, v)| [(i, j, 0.25 * v), (i, j, 0.75 * v)]).collect();
    scattered.extend([(0, 35, 0.0), (3, 20, 1.0), (3, 20, -1.0)]);
    scattered.reverse();
    check(&MatrixRef::from_triplets(36, scattered).unwrap());
}

#[test]
fn bad_arrays_are_refused_by_name() {
    let refusal = |offsets: &[i32], columns: &[i32], values: &[f64]| {
        MatrixRef::from_csr(offsets, columns, values)
            .and_then(|a| Solver::new(&a))
            .unwrap_err()
            .to_string()
    };
    assert!(refusal(&[], &[], &[]).contains("no offsets"));
    assert!(refusal(&[1, 2], &[0], &[1.0]).contains("offsets[0] is 1"));
    assert!(refusal(&[0, 2, 1], &[0, 1], &[1.0; 2]).contains("offsets[2] is 1"));
    assert!(refusal(&[0, 1, 1], &[0, 1], &[1.0; 2]).contains("cover 1 entries"));
    assert!(refusal(&[0, 1, 2], &[0, -1], &[1.0; 2]).contains("indices[1] is -1"));
    assert!(refusal(&[0, 1, 2], &[0, 2], &[1.0; 2]).contains("indices[1] is 2"));
    assert!(refusal(&[0, 1, 2], &[0, 1], &[1.0]).contains("1 values"));
    assert!(refusal(&[0, 1, 2], &[0, 1], &[1.0, f64::NAN]).contains("NaN at row 2, column 2"));
    assert!(MatrixRef::from_triplets(2, [(0, 2, 1.0)]).is_err());
    assert!(matches!(Solver::new(&sqrtk::CsrMatrix::zero((2, 3))), Err(Error::NotSquare { .. })));
}

#[test]
fn bad_vectors_and_options_are_refused() {
    let mut solver = Solver::new(&grid(1, 3)).unwrap();
    let mut x = [7.0; 3];
    assert!(matches!(solver.solve(&[1.0; 2], &mut x), Err(Error::WrongLength { found: 2, .. })));
    assert!(matches!(
        solver.solve(&[1.0; 3], &mut [0.0; 4]),
        Err(Error::WrongLength { found: 4, .. })
    ));
    assert!(matches!(
        solver.solve(&[1.0, f64::INFINITY, 1.0], &mut x),
        Err(Error::NotFinite { row: 1, .. })
    ));
    assert!(matches!(
        solver.solve_from(&[1.0; 3], &mut [f64::NAN; 3]),
        Err(Error::NotFinite { .. })
    ));
    assert_eq!(x, [7.0; 3]);
    for bad in [-1.0, f64::NAN] {
        assert!(Solver::builder().rtol(bad).build(&grid(1, 3)).is_err());
        assert!(solver.set_tolerance(0.0, bad).is_err());
    }
}

#[test]
fn an_operator_is_solved_with_our_preconditioner_from_another_matrix() {
    for scale in [1.0, -1e-150] {
        let a = mapped(&gallery::stencil27(14).unwrap(), |_, _, value| scale * value);
        let near = Solver::new(&mapped(&grid(3, 14), |_, _, value| scale * value)).unwrap();
        let (b, mut x) = (noise(a.rows(), 1), vec![0.0; a.rows()]);
        let product = |x: &[f64], y: &mut [f64]| y.copy_from_slice(&times(&a, x));
        let mut solver = Solver::builder().build_matrix_free(a.rows(), product).unwrap();
        let alone = solver.solve(&b, &mut x).unwrap();
        assert!(alone.converged() && distance(&times(&a, &x), &b) <= 1e-8);
        let helped = solver.with_preconditioner_of(near).unwrap().solve(&b, &mut x).unwrap();
        assert!(helped.converged() && distance(&times(&a, &x), &b) <= 1e-8);
        assert_eq!(helped.preconditioner(), Preconditioner::Amg);
    }
}
