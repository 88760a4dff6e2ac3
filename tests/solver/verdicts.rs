//! Regular, singular and indefinite matrices that are hard to tell apart.

use sqrtk::{CsrMatrix, Error, Preconditioner, Solver, Status, gallery};

use crate::support::*;

/// BᵀB.
fn gram(width: usize, rows: &[Vec<(usize, f64)>]) -> CsrMatrix {
    let pairs = |row: &Vec<(usize, f64)>| {
        row.iter()
            .flat_map(|&(i, a)| row.iter().map(move |&(j, b)| (i, j, a * b)))
            .collect::<Vec<_>>()
    };
    assemble(width, rows.iter().flat_map(pairs))
}

/// Curl-curl on the edges of a square of cells. Every gradient is in its null space.
fn curl_curl(side: usize) -> CsrMatrix {
    let (along, across) = (|i, j| j * side + i, |i, j| side * (side + 1) + i * side + j);
    let cell = |k: usize| {
        let (i, j) = (k % side, k / side);
        vec![
            (along(i, j), 1.0),
            (along(i, j + 1), -1.0),
            (across(i + 1, j), 1.0),
            (across(i, j), -1.0),
        ]
    };
    gram(2 * side * (side + 1), &(0..side * side).map(cell).collect::<Vec<_>>())
}

/// Unit springs along the sides and diagonals of a grid, with no support.
fn truss(width: usize, height: usize) -> CsrMatrix {
    let mut springs = Vec::new();
    for (from, (dx, dy)) in
        (0..width * height).flat_map(|k| [(1, 0), (0, 1), (1, 1), (-1, 1)].map(|d| (k, d)))
    {
        let (x, y) =
            ((from % width).wrapping_add_signed(dx), (from / width).wrapping_add_signed(dy));
        if x < width && y < height {
            let [c, s] = [dx, dy].map(|d| d as f64 / (dx as f64).hypot(dy as f64));
            let to = y * width + x;
            springs.push(vec![(2 * from, -c), (2 * from + 1, -s), (2 * to, c), (2 * to + 1, s)]);
        }
    }
    gram(2 * width * height, &springs)
}

fn faint_row_sums_on_one_side_are_real() {
    let pair = dense([[1e13 + 1.0, -1e13], [-1e13, 1e13 + 1.0]]);
    let second_differences: Vec<_> =
        (0..48).map(|i| vec![(i, 1.0), (i + 1, -2.0), (i + 2, 1.0)]).collect();
    let whittaker = mapped(&gram(50, &second_differences), |i, j, v| 1e13 * v + f64::from(i == j));
    let jitter = mapped(&gallery::neumann(2, 30).unwrap(), |i, j, v| {
        1e5 * 2_f64.powi(27) * v + f64::from(i == j)
    });
    // The rows of each sum to one, so x = 1 solves b = 1.
    for a in [pair, whittaker, jitter] {
        let ones = vec![1.0; a.rows()];
        let (x, report) = run(&Solver::builder(), &a, &ones);
        assert!(matches!(report.status(), Status::Converged | Status::AccuracyLimit), "{report}");
        assert!(distance(&x, &ones) < 2e-2, "{:e}: {report}", distance(&x, &ones));
    }
}

fn an_unknown_null_space_leaves_the_best_iterate() {
    let a = curl_curl(24);
    let exact = times(&a, &noise(a.rows(), 1));
    let b: Vec<f64> = exact.iter().map(|b| format!("{b:.5e}").parse().unwrap()).collect();
    for kind in every() {
        assert!(run(&with(kind), &a, &exact).1.converged(), "{kind}");
        let (x, report) = run(&with(kind), &a, &b);
        let residual = distance(&times(&a, &x), &b);
        assert!(
            report.status() == Status::Inconsistent && mentions(&report, "singular"),
            "{report}"
        );
        assert!(
            residual < 1e-4 && (residual / report.relative_residual() - 1.0).abs() < 1e-3,
            "{report}"
        );
        assert!(report.iterations() < 1000, "{report}");
        let note = report.to_string();
        let advised = note.split("rtol to ").nth(1).and_then(|rest| rest.split(' ').next());
        assert!(
            run(&with(kind).rtol(advised.unwrap().parse().unwrap()), &a, &b).1.converged(),
            "{report}"
        );
    }
}

fn a_body_without_supports_is_singular_and_not_indefinite() {
    let a = truss(13, 7);
    let push: Vec<f64> = (0..182).map(|i| f64::from(i % 26 == 24)).collect();
    for kind in every() {
        let (x, report) = run(&with(kind), &a, &push);
        assert!(
            report.status() == Status::Inconsistent && mentions(&report, "supports"),
            "{report}"
        );
        assert!(distance(&times(&a, &x), &push) <= 1.0, "{report}");
        assert!(!mentions(&report, "solves the rest") && report.iterations() < 500, "{report}");
        _ = solved(&with(kind), &a, &times(&a, &noise(182, 1)));
    }
}

fn rounded_entries_do_not_make_auto_refuse_what_jacobi_solves() {
    for digits in [7, 11] {
        let a = mapped(&truss(25, 25), |_, _, value| {
            format!("{:.*e}", digits, value / 3.0).parse().unwrap()
        });
        _ = solved(&Solver::builder(), &a, &times(&a, &noise(a.rows(), 1)));
    }
}

fn a_huge_contrast_is_not_taken_for_a_null_space() {
    // The inclusion floats in the soft medium, so x is the same whatever its stiffness.
    let solve = |contrast: f64| {
        let k = |i: usize| {
            if [i % 40, i / 40].iter().all(|k| (10..30).contains(k)) { contrast } else { 1.0 }
        };
        let plain = grid(2, 40);
        let faces =
            entries(&plain).filter(|e| e.0 != e.1).map(|(i, j, _)| (i, j, k(i).min(k(j)) - 1.0));
        let a = assemble(
            1600,
            faces.flat_map(|(i, j, w)| [(i, j, -w), (i, i, w)]).chain(entries(&plain)),
        );
        run(&Solver::builder(), &a, &[1.0; 1600])
    };
    let (x, report) = solve(1e13);
    assert!(
        report.status() == Status::AccuracyLimit && distance(&x, &solve(1e5).0) < 2e-2,
        "{report}"
    );
}

fn a_normalised_laplacian_with_a_source_is_inconsistent() {
    let plain = gallery::neumann(2, 40).unwrap();
    let degrees = plain.diag().to_dense();
    let a = mapped(&plain, |i, j, value| value / (degrees[i] * degrees[j]).sqrt());
    let b: Vec<f64> = noise(1600, 1).iter().map(|b| b + 1.0).collect();
    for kind in every() {
        let (x, report) = run(&with(kind), &a, &b);
        assert!(
            report.status() == Status::Inconsistent && distance(&times(&a, &x), &b) <= 1.0,
            "{report}"
        );
    }
}

fn x_is_said_to_solve_the_rest_only_if_it_does() {
    let (a, b) = (gallery::neumann(2, 30).unwrap(), noise(900, 1));
    let says_so = |steps| {
        mentions(
            &run(&with(Preconditioner::Jacobi).max_iterations(steps), &a, &b).1,
            "x solves the rest",
        )
    };
    assert!(says_so(1000) && !says_so(3));
}

fn a_firm_link_to_a_boundary_is_no_penalty() {
    // Conductances over eight decades, and one pore that is linked to the inlet far more firmly than to its neighbours.
    let k = |i: usize| 10_f64.powf(8.0 * (i % 20) as f64 / 19.0);
    let throats = entries(&grid(2, 20))
        .filter(|e| e.0 != e.1)
        .map(|(i, j, _)| (i, j, k(i).min(k(j))))
        .collect::<Vec<_>>();
    let a = assemble(
        400,
        throats.into_iter().flat_map(|(i, j, w)| [(i, j, -w), (i, i, w)]).chain([(0, 0, 1e5)]),
    );
    let (_, report) = solved(&Solver::builder(), &a, &times(&a, &noise(400, 1)));
    assert!(!mentions(&report, "penalty"), "{report}");
}

fn two_misplaced_pairs_do_not_pass_for_symmetric() {
    let strays = [(0, 14, 2.0), (0, 18, 2.0), (15, 0, 2.0), (17, 0, 2.0)];
    let a = assemble(19, (0..19).map(|i| (i, i, 100.0)).chain(strays));
    assert!(matches!(build(&Solver::builder(), &a), Err(Error::NotSymmetric { .. })));
}

cases!(
    faint_row_sums_on_one_side_are_real,
    an_unknown_null_space_leaves_the_best_iterate,
    a_body_without_supports_is_singular_and_not_indefinite,
    rounded_entries_do_not_make_auto_refuse_what_jacobi_solves,
    a_huge_contrast_is_not_taken_for_a_null_space,
    a_normalised_laplacian_with_a_source_is_inconsistent,
    x_is_said_to_solve_the_rest_only_if_it_does,
    a_firm_link_to_a_boundary_is_no_penalty,
    two_misplaced_pairs_do_not_pass_for_symmetric,
);

#[test]
fn a_long_beam_keeps_its_factor() {
    // T²x = 1 is solved by two solves with T, each of which is far better conditioned.
    let (line, ones) = (grid(1, 10_000), vec![1.0; 10_000]);
    let direct = |b: &[f64]| run(&with(Preconditioner::Cholesky), &line, b).0;
    let (x, report) = run(&Solver::builder(), &(&line * &line), &ones);
    assert!(report.iterations() < 200 && distance(&x, &direct(&direct(&ones))) < 2e-2, "{report}");
}
