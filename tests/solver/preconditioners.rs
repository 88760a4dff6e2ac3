//! Multigrid, incomplete Cholesky, the direct method and the automatic choice.

use sqrtk::Preconditioner::{Amg, Auto, Cholesky, Fsai, Ic, Jacobi};
use sqrtk::{CsrMatrix, Method, Solver, gallery};

use crate::support::*;

/// Stiff blocks in a soft matrix, a million to one.
fn inclusions(side: usize) -> CsrMatrix {
    let k =
        |i: usize| if (i % side / 6) % 2 == 1 && (i / side / 6) % 2 == 1 { 1e6 } else { 1.0_f64 };
    let couplings = entries(&grid(2, side)).filter(|e| e.0 != e.1).collect::<Vec<_>>();
    let faces = couplings.into_iter().map(|(i, j, _)| (i, j, k(i).min(k(j))));
    let walls = (0..side).map(|i| (i, i, 1.0));
    assemble(side * side, faces.flat_map(|(i, j, w)| [(i, j, -w), (i, i, w)]).chain(walls))
}

/// Bilinear elements ten times as long as they are wide.
fn stretched(side: usize) -> CsrMatrix {
    let (stiffness, mass) =
        (grid(1, side), mapped(&grid(1, side), |i, j, _| if i == j { 4.0 } else { 1.0 }));
    let terms = entries(&stiffness).zip(entries(&mass)).collect::<Vec<_>>();
    let product = terms.iter().flat_map(|&((i, j, kx), (_, _, mx))| {
        terms.iter().map(move |&((p, q, ky), (_, _, my))| {
            (i * side + p, j * side + q, kx * my + 100.0 * mx * ky)
        })
    });
    assemble(side * side, product)
}

#[test]
fn multigrid_takes_few_steps_on_diffusion_problems() {
    let problems = [
        grid(1, 20_000),
        grid(2, 30),
        grid(2, 300),
        grid(3, 40),
        shuffled(&grid(3, 40)),
        gallery::stencil27(25).unwrap(),
        gallery::anisotropic(3, 30, 1e-3).unwrap(),
        inclusions(120),
        stretched(100),
    ];
    for (k, a) in problems.iter().enumerate() {
        let b = times(a, &noise(a.rows(), 1));
        for options in [with(Amg), Solver::builder()] {
            let (_, report) = solved(&options, a, &b);
            assert!(report.iterations() <= 16, "problem {k}: {report}");
        }
    }
}

#[test]
fn multigrid_sees_through_a_scaling_to_a_unit_diagonal() {
    let k: Vec<f64> = noise(10_000, 3).iter().map(|v| 10_f64.powf(*v)).collect();
    let couplings: Vec<_> = entries(&grid(2, 100)).filter(|e| e.0 != e.1).collect();
    let faces = couplings.into_iter().map(|(i, j, _)| (i, j, k[i].min(k[j])));
    let walls = (0..100).map(|i| (i, i, 1.0));
    let a = assemble(10_000, faces.flat_map(|(i, j, w)| [(i, j, -w), (i, i, w)]).chain(walls));
    let diagonal = a.diag().to_dense();
    let scaled = mapped(&a, |i, j, value| value / (diagonal[i] * diagonal[j]).sqrt());
    let (_, report) = solved(&with(Amg), &scaled, &noise(10_000, 1));
    assert!(report.iterations() <= 50, "{report}");
}

#[test]
fn multigrid_is_symmetric_and_positive_definite() {
    let signs = noise(2500, 5);
    let mixed = mapped(&grid(2, 50), |i, j, value| value * signs[i].signum() * signs[j].signum());
    for a in [grid(2, 200), grid(3, 20), inclusions(60), stretched(50), mixed] {
        let (n, mut solver) = (a.rows(), with(Amg).build(&a).unwrap());
        assert!(solver.hierarchy().unwrap().levels().len() > 1);
        let mut apply = |r: &[f64]| {
            let mut z = vec![0.0; n];
            solver.precondition(r, &mut z).unwrap();
            z
        };
        let (u, v) = (noise(n, 1), times(&a, &noise(n, 2)));
        let (mu, mv) = (apply(&u), apply(&v));
        assert!((dot(&u, &mv) - dot(&v, &mu)).abs() <= 1e-4 * (dot(&u, &mu) * dot(&v, &mv)).sqrt());
        // M⁻¹A has its spectrum in (0, 1] exactly when I − M⁻¹A shrinks errors in the A-norm.
        let mut error = noise(n, 3);
        let mut energy = dot(&error, &times(&a, &error));
        for _ in 0..15 {
            error = error.iter().zip(apply(&times(&a, &error))).map(|(e, z)| e - z).collect();
            let before = std::mem::replace(&mut energy, dot(&error, &times(&a, &error)));
            assert!(energy < before);
        }
    }
}

#[test]
fn single_precision_inside_does_not_limit_the_accuracy() {
    let (a, expected) = (grid(2, 100), noise(10_000, 1));
    let options = with(Amg).rtol(1e-14);
    assert!(
        options.build(&a).unwrap().hierarchy().unwrap().to_string().contains("single precision")
    );
    assert!(distance(&solved(&options, &a, &times(&a, &expected)).0, &expected) < 1e-12);
    let ill = with(Amg).build(&grid(1, 300_000)).unwrap();
    assert!(ill.hierarchy().unwrap().to_string().contains("double precision"));
    assert!(ill.notes().iter().any(|note| note.contains("large error in x")));
}

#[test]
fn awkward_matrices_keep_a_small_hierarchy() {
    let n = 20_000;
    let line = |diagonal, off| mapped(&grid(1, n), |i, j, _| if i == j { diagonal } else { off });
    let edge = |i: usize, j: usize| [(i, j, -1.0), (j, i, -1.0), (i, i, 1.0), (j, j, 1.0)];
    let hub = |centre: usize| {
        let spokes = (0..n).filter(move |&i| i != centre).flat_map(move |i| edge(centre, i));
        assemble(n, spokes.chain((0..n).map(|i| (i, i, 1.0))))
    };
    let ends = noise(4 * n, 1);
    let random = (0..4 * n).flat_map(|k| edge(k / 4, ((ends[k] + 1.0) * 1e9) as usize % n));
    let expander = assemble(n, random.chain((0..n).map(|i| (i, i, 1e-3))));
    let diagonal = assemble(n, (0..n).map(|i| (i, i, 1.0 + i as f64)));
    for a in
        [dense([[4.0]]), diagonal, line(26.0, -1.0), line(4.0, 1.0), hub(0), hub(n / 2), expander]
    {
        let b = times(&a, &noise(a.rows(), 2));
        for kind in [Amg, Ic, Auto] {
            assert!(solved(&with(kind), &a, &b).1.iterations() < 200);
        }
        let hierarchy = with(Amg).build(&a).unwrap().hierarchy().unwrap();
        assert!(hierarchy.operator_complexity() < 3.5, "{hierarchy}");
    }
}

#[test]
fn x_has_the_same_bits_on_any_number_of_threads() {
    for a in [grid(3, 52), shuffled(&gallery::neumann(3, 40).unwrap())] {
        let b = times(&a, &noise(a.rows(), 1));
        for kind in [Jacobi, Ic, Fsai, Amg] {
            let on = |threads| run(&with(kind).threads(threads).max_iterations(12), &a, &b).0;
            let first = on(1);
            assert!([2, 3, 8].into_iter().all(|threads| on(threads) == first), "{kind}");
        }
    }
}

#[test]
fn incomplete_cholesky_is_exact_without_fill_and_shifts_on_breakdown() {
    assert_eq!(solved(&with(Ic), &grid(1, 300), &noise(300, 1)).1.iterations(), 1);
    let (a, b) = (grid(2, 60), noise(3600, 1));
    let steps = |kind| solved(&with(kind), &a, &b).1.iterations();
    assert!(2 * steps(Ic) < steps(Jacobi));

    let kershaw = [
        [3.0, -2.0, 0.0, 2.0],
        [-2.0, 3.0, -2.0, 0.0],
        [0.0, -2.0, 3.0, -2.0],
        [2.0, 0.0, -2.0, 3.0],
    ];
    let (x, report) = solved(&with(Ic), &dense(kershaw), &[3.0, -1.0, -1.0, 3.0]);
    assert!(distance(&x, &[1.0; 4]) < 1e-7 && mentions(&report, "shift"));
}

#[test]
fn the_direct_method_is_accurate_and_takes_no_other_preconditioner() {
    let direct = Solver::builder().method(Method::Direct);
    let (_, report) = solved(&direct, &grid(2, 60), &noise(3600, 1));
    assert!(report.relative_residual() < 1e-12 && report.preconditioner() == Cholesky);
    assert!(direct.preconditioner(Amg).build(&grid(1, 3)).is_err());
}

#[test]
fn auto_stays_with_jacobi_where_a_factor_would_fill_in() {
    // Couplings at every power of two, under a rising diagonal.
    let n = 2000;
    let pairs =
        (0..n).flat_map(|i| (0..11).map(move |k| (i, i + (1 << k)))).filter(|pair| pair.1 < n);
    let couplings = pairs.flat_map(|(i, j)| [(i, j, 1.0), (j, i, 1.0)]);
    let a = assemble(n, couplings.chain((0..n).map(|i| (i, i, 3.0 + 8.0 * i as f64))));
    let (_, report) = solved(&Solver::builder(), &a, &noise(n, 1));
    assert!(report.preconditioner() == Jacobi && mentions(&report, "auto chose jacobi"));
}

#[test]
fn auto_moves_on_when_progress_is_poor_and_repeats_exactly() {
    // With these signs a plate looks like a mass matrix, so Jacobi is tried first.
    let plate = mapped(&(&grid(2, 50) * &grid(2, 50)), |_, _, value| value.abs());
    let b = noise(2500, 1);
    let (x, report) = solved(&Solver::builder(), &plate, &b);
    assert!(report.preconditioner() == Cholesky && mentions(&report, "auto moved"), "{report}");
    assert!(report.iterations() < 200);
    assert_eq!(x, solved(&Solver::builder(), &plate, &b).0);
    assert_eq!(run(&with(Jacobi).max_iterations(300), &plate, &b).1.preconditioner(), Jacobi);
}

#[test]
fn auto_leaves_the_other_iterations_in_their_textbook_form() {
    let descent = Solver::builder().method(Method::SteepestDescent);
    let (_, report) = solved(&descent, &grid(2, 5), &noise(25, 1));
    assert_eq!(report.preconditioner(), sqrtk::Preconditioner::None);
}
