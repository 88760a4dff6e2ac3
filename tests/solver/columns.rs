//! Several right-hand sides in one call.

use std::ops::ControlFlow;

use sqrtk::Preconditioner::{Amg, Jacobi};
use sqrtk::{Error, Progress, Solver, Status, gallery};

use crate::support::*;

#[test]
fn each_column_ends_as_it_does_alone() {
    let pinned =
        mapped(&grid(2, 30), |i, j, value| if i < 30 { f64::from(i == j) } else { -3.0 * value });
    for a in [grid(2, 30), pinned, gallery::neumann(2, 30).unwrap()] {
        // Eleven fill one batch and part of another. On the singular matrix, column 4 has no solution.
        let column = |j: u64| match j {
            2 => vec![0.0; 900],
            4 => vec![1.0; 900],
            _ => {
                times(&a, &noise(900, j)).iter().map(|b| b * 1e30_f64.powi(j as i32 - 5)).collect()
            }
        };
        let b: Vec<f64> = (0..11).flat_map(column).collect();
        for kind in every() {
            let mut x = vec![f64::NAN; b.len()];
            let reports = with(kind).build(&a).unwrap().solve_columns(11, &b, &mut x).unwrap();
            assert_eq!(reports.len(), 11);
            for ((b, x), report) in b.chunks(900).zip(x.chunks(900)).zip(reports) {
                let (expected_x, expected) = run(&with(kind), &a, b);
                assert_eq!(report.status(), expected.status(), "{report}");
                assert!(
                    report.iterations().abs_diff(expected.iterations()) <= 2,
                    "{report}; {expected}"
                );
                assert_eq!(report.notes(), expected.notes());
                assert_eq!(
                    report.condition_estimate().is_some(),
                    expected.condition_estimate().is_some()
                );
                assert!(x == expected_x || distance(x, &expected_x) < 1e-5, "{report}");
                assert!(
                    !report.converged() || b[99] == 0.0 || distance(&times(&a, x), b) <= 1.01e-8
                );
            }
        }
    }
}

#[test]
fn columns_have_their_own_guesses_limits_and_observations() {
    let (a, exact) = (grid(2, 30), noise(4 * 900, 1));
    let b: Vec<f64> = exact.chunks(900).flat_map(|x| times(&a, x)).collect();
    let (mut x, mut seen) = (vec![0.0; b.len()], vec![Vec::new(); 4]);
    x[900..1800].copy_from_slice(&exact[900..1800]);
    let mut observer = |progress: &Progress| {
        seen[progress.column].push(progress.iteration);
        let stops = (progress.column, progress.iteration) == (2, 5);
        if stops { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let mut solver = with(Jacobi).max_iterations(20).build(&a).unwrap();
    let reports = solver.solve_columns_observed(4, &b, &mut x, &mut observer).unwrap();
    let endings: Vec<_> =
        reports.iter().map(|report| (report.status(), report.iterations())).collect();
    let limit = (Status::MaxIterations, 20);
    assert_eq!(endings, [limit, (Status::Converged, 0), (Status::Interrupted, 5), limit]);
    for (seen, (_, steps)) in seen.into_iter().zip(endings) {
        assert_eq!(seen, (0..=steps).collect::<Vec<_>>());
    }
    assert_eq!(x[900..1800], exact[900..1800]);
}

#[test]
fn a_bad_column_is_refused_before_any_is_solved() {
    let (mut solver, mut x) = (Solver::new(&grid(1, 3)).unwrap(), [7.0; 6]);
    let error = solver.solve_columns(2, &[1.0, 1.0, 1.0, 1.0, f64::NAN, 1.0], &mut x).unwrap_err();
    assert!(matches!(error, Error::NotFinite { row: 1, column: Some(1), .. }) && x == [7.0; 6]);
    assert!(matches!(solver.solve_columns(3, &[1.0; 6], &mut x), Err(Error::WrongLength { .. })));
}

#[test]
fn columns_have_the_same_bits_on_any_number_of_threads() {
    let (a, b) = (grid(3, 36), noise(3 * 46_656, 1));
    let on = |threads| {
        let mut x = vec![0.0; b.len()];
        with(Amg).threads(threads).build(&a).unwrap().solve_columns(3, &b, &mut x).unwrap();
        x
    };
    assert!(on(1) == on(3));
}
