//! Units, signs, boundary conditions and symmetry as simulations produce them.

use sqrtk::{Error, Preconditioner, Solver, Status};

use crate::support::*;

const SIDE: usize = 30;
const N: usize = SIDE * SIDE;

fn on_wall(i: usize) -> bool {
    [i % SIDE, i / SIDE].iter().any(|&k| k == 0 || k == SIDE - 1)
}

/// A harmonic function that the five-point stencil reproduces exactly.
fn saddle() -> Vec<f64> {
    (0..N).map(|i| 5.0 + ((i % SIDE).pow(2) as f64 - (i / SIDE).pow(2) as f64) / 900.0).collect()
}

fn any_units_and_either_sign_take_the_usual_steps() {
    let (a, x) = (grid(2, SIDE), noise(N, 1));
    for kind in every() {
        let usual = solved(&with(kind), &a, &times(&a, &x)).1.iterations();
        for (of_a, of_x) in [
            (1.0, 1e-200),
            (1.0, 1e200),
            (1e-200, 1.0),
            (1e200, 1.0),
            (-1.0, 1.0),
            (-1e-150, 1e290),
            (1e307, 0.1),
        ] {
            let a = mapped(&a, |_, _, value| of_a * value);
            let expected: Vec<f64> = x.iter().map(|x| of_x * x).collect();
            let (found, report) = solved(&with(kind), &a, &times(&a, &expected));
            assert!(distance(&found, &expected) < 1e-5, "{of_a:e}, {of_x:e}: {report}");
            assert!(report.iterations().abs_diff(usual) <= 2, "{of_a:e}, {of_x:e}: {report}");
        }
    }
}

fn a_solution_beyond_the_range_of_a_double_is_not_called_converged() {
    for (of_a, of_b) in [(1e-200, 1e200), (1e200, 1e-200)] {
        let (_, report) =
            run(&Solver::builder(), &mapped(&grid(1, 5), |_, _, v| of_a * v), &[of_b; 5]);
        assert!(report.status() == Status::AccuracyLimit && mentions(&report, "range"), "{report}");
    }
}

fn rows_in_different_units_are_each_solved() {
    let exponents = noise(N, 2);
    let random: Vec<f64> = exponents.iter().map(|e| 10_f64.powf(12.0 * e)).collect();
    let halves: Vec<f64> = (0..N).map(|i| if i < N / 2 { 1e-40 } else { 1e40 }).collect();
    for units in [random, halves] {
        let a = mapped(&grid(2, SIDE), |i, j, value| value * (units[i] * units[j]));
        let y = noise(N, 1);
        let b = times(&a, &y.iter().zip(&units).map(|(y, unit)| y / unit).collect::<Vec<_>>());
        for kind in every().filter(|&kind| kind != Preconditioner::None) {
            let (x, report) = solved(&with(kind), &a, &b);
            let found: Vec<f64> = x.iter().zip(&units).map(|(x, unit)| x * unit).collect();
            assert!(distance(&found, &y) < 1e-4, "{:e}: {report}", distance(&found, &y));
        }
    }
}

fn an_uncoupled_block_in_small_units_is_solved_too() {
    let small = grid(2, SIDE);
    let a = assemble(
        N + 2,
        entries(&small).chain(
            [(0, 0, 2.0), (0, 1, -1.0), (1, 0, -1.0), (1, 1, 2.0)]
                .map(|(i, j, v)| (N + i, N + j, 1e12 * v)),
        ),
    );
    let expected = noise(N + 2, 1);
    for kind in every().filter(|&kind| kind != Preconditioner::None) {
        let (x, report) = solved(&with(kind), &a, &times(&a, &expected));
        assert!(distance(&x, &expected) < 1e-3, "{report}");
    }
}

fn dirichlet_rows_leave_the_interior_right() {
    let expected = saddle();
    // The interior's scale, the fixed rows' diagonal, and whether those rows keep their couplings.
    let styles = [
        (1.0, 1.0, false),
        (-1.0, 1.0, false),
        (1e-12, 1.0, false),
        (1.0, 1e30, false),
        (1.0, 1e30, true),
        (1.0, 1e11, true),
        (-1.0, 1e30, true),
        (-1.0, -1e200, true),
    ];
    for (interior, diagonal, is_penalty) in styles {
        let a = mapped(&grid(2, SIDE), |i, j, value| match () {
            () if on_wall(i) && i == j => diagonal,
            () if on_wall(i) && !is_penalty => 0.0,
            () => interior * value,
        });
        let b: Vec<f64> =
            (0..N).map(|i| if on_wall(i) { diagonal * expected[i] } else { 0.0 }).collect();
        for kind in every() {
            let (mut x, report) = solved(&with(kind), &a, &b);
            assert!(distance(&x, &expected) < 1e-6, "{interior:e}, {diagonal:e}: {report}");
            assert!(mentions(&report, if is_penalty { "penalty" } else { "only a diagonal" }));

            x.iter_mut().for_each(|x| *x *= 1.01);
            let warm = build(&with(kind), &a).unwrap().solve_from(&b, &mut x).unwrap();
            assert!(warm.converged() && distance(&x, &expected) < 1e-6, "{warm}");
            assert!(warm.iterations() <= report.iterations() + 1, "{warm}");
        }
    }
}

fn a_penalty_through_a_boundary_mass_matrix_or_a_tie_leaves_the_interior_right() {
    let (plain, expected) = (grid(2, SIDE), noise(N, 1));
    let mass = |p: f64| {
        let on_edge = entries(&plain).filter(|&(i, j, _)| i < SIDE && j < SIDE);
        on_edge.map(|(i, j, _)| (i, j, if i == j { 4.0 * p } else { p })).collect()
    };
    let tie = vec![(100, 100, 1e8), (700, 700, 1e8), (100, 700, -1e8), (700, 100, -1e8)];
    for penalty in [mass(1e7), mass(1e30), tie] {
        let a = assemble(N, entries(&plain).chain(penalty));
        for kind in every().filter(|&kind| kind != Preconditioner::None) {
            let (x, report) = solved(&with(kind), &a, &times(&a, &expected));
            assert!(distance(&x, &expected) < 1e-4, "{:e}: {report}", distance(&x, &expected));
        }
    }
}

fn a_diagonal_matrix_in_mixed_units_is_solved_in_every_row() {
    for kind in every() {
        let a = dense([[1.0, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 1e30]]);
        let (x, report) = solved(&with(kind), &a, &[1.0, 1.0, 1e30]);
        assert!(distance(&x, &[1.0, 0.5, 1.0]) < 1e-6, "{x:?}: {report}");
    }
    let (x, _) =
        solved(&with(Preconditioner::Amg), &dense([[1e-200, 0.0], [0.0, 1e200]]), &[1.0; 2]);
    assert!(distance(&x, &[1e200, 1e-200]) < 1e-8);
}

fn a_guess_in_the_wrong_units_is_dropped() {
    let (a, mut x) = (mapped(&grid(2, SIDE), |_, _, value| 1e200 * value), vec![1.0; N]);
    let report = build(&Solver::builder(), &a).unwrap().solve_from(&noise(N, 1), &mut x).unwrap();
    assert!(report.converged() && report.iterations() < 15 && mentions(&report, "dropped"));
}

fn a_mild_penalty_is_solved_as_written() {
    let a = mapped(&grid(2, 12), |i, j, value| if i == j && i < 12 { 1e5 } else { value });
    let b: Vec<f64> = (0..144).map(|i| if i < 12 { 1e5 } else { 0.0 }).collect();
    for kind in every() {
        assert!(distance(&solved(&with(kind), &a, &b).0, &dense_solve(&a, &b)) < 1e-7);
    }
}

fn fixed_rows_survive_renumbering() {
    let a = shuffled(&mapped(&grid(2, 250), |i, j, value| match i % 250 {
        0 => f64::from(u8::from(i == j)),
        249 if i == j => 1e25,
        _ => value,
    }));
    let expected = noise(a.rows(), 1);
    let (x, report) = solved(&Solver::builder(), &a, &times(&a, &expected));
    assert!(distance(&x, &expected) < 1e-5 && mentions(&report, "for locality"), "{report}");
    assert!(report.iterations() <= 16, "{report}");
}

fn symmetry_is_checked_but_for_the_last_digits() {
    let nudged =
        |by: f64| mapped(&grid(1, 4), |i, j, v| if (i, j) == (1, 2) { v * (1.0 + by) } else { v });
    assert!(mentions(
        &solved(&Solver::builder(), &nudged(4e-16), &[1.0; 4]).1,
        "symmetric only to"
    ));
    for by in [1e-5, -1.0, -2.0] {
        let error = build(&Solver::builder(), &nudged(by)).unwrap_err();
        assert!(
            matches!(error, Error::NotSymmetric { row: 1, column: 2, mirrored: -1.0, .. }),
            "{error}"
        );
    }
}

fn a_lone_triangle_needs_the_mirror() {
    let (full, b) = (grid(2, 5), noise(25, 1));
    for lower in [true, false] {
        let half = assemble(25, entries(&full).filter(|&(i, j, _)| i == j || (j < i) == lower));
        assert!(
            matches!(build(&Solver::builder(), &half), Err(Error::OneTriangle { lower: found }) if found == lower)
        );
        let (x, report) = run(&Solver::builder().mirror(true), &half, &b);
        assert!(distance(&x, &dense_solve(&full, &b)) < 1e-7 && mentions(&report, "mirrored"));
    }
}

cases!(
    any_units_and_either_sign_take_the_usual_steps,
    a_solution_beyond_the_range_of_a_double_is_not_called_converged,
    rows_in_different_units_are_each_solved,
    an_uncoupled_block_in_small_units_is_solved_too,
    dirichlet_rows_leave_the_interior_right,
    a_penalty_through_a_boundary_mass_matrix_or_a_tie_leaves_the_interior_right,
    a_diagonal_matrix_in_mixed_units_is_solved_in_every_row,
    a_guess_in_the_wrong_units_is_dropped,
    a_mild_penalty_is_solved_as_written,
    fixed_rows_survive_renumbering,
    symmetry_is_checked_but_for_the_last_digits,
    a_lone_triangle_needs_the_mirror
);
