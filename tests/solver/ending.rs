//! Each way that a run can end.

use std::ops::ControlFlow;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sqrtk::{
    Error, Method, Observer, Phase, Preconditioner, Progress, Solver, Status, WithIterate,
};

use crate::support::*;

fn plain() -> sqrtk::Builder {
    with(Preconditioner::None)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(2), ..Default::default() })]

    /// BᵀB + I/10 for a sparse random B.
    #[test]
    fn every_preconditioner_agrees_with_a_dense_solve(n in 1..60_usize, seed: u64) {
        let values = noise(3 * n, seed);
        let place = |k: usize| ((values[k] + 1.0) * 1e6) as usize % n;
        let factor = assemble(n, (0..3 * n).map(|k| (k / 3, place(k), values[k])));
        let gram: sqrtk::CsrMatrix = &factor.transpose_view().to_csr() * &factor;
        let a = assemble(n, entries(&gram).chain((0..n).map(|i| (i, i, 0.1))));
        let b = noise(n, !seed);
        let expected = dense_solve(&a, &b);
        for kind in every() {
            for method in [Method::Cg, Method::SteepestDescent] {
                let (x, _) = solved(&with(kind).method(method), &a, &b);
                prop_assert!(distance(&x, &expected) < 1e-5);
            }
        }
    }
}

fn cg_ends_after_as_many_steps_as_there_are_eigenvalues() {
    let a = assemble(90, (0..90).map(|i| (i, i, [1.0, 7.0, 50.0][i % 3])));
    let (_, report) = solved(&plain(), &a, &noise(90, 1));
    assert_eq!(report.iterations(), 3);
    assert!((report.condition_estimate().unwrap() - 50.0).abs() < 1e-4);
}

fn the_last_allowed_step_counts_and_one_fewer_does_not() {
    let (a, b) = (grid(2, 20), noise(400, 1));
    let steps = solved(&plain(), &a, &b).1.iterations();
    assert_eq!(solved(&plain().max_iterations(steps), &a, &b).1.iterations(), steps);
    let (x, report) = run(&plain().max_iterations(steps - 1), &a, &b);
    assert_eq!((report.status(), report.iterations()), (Status::MaxIterations, steps - 1));
    assert!((distance(&times(&a, &x), &b) / report.relative_residual() - 1.0).abs() < 1e-4);
}

fn a_zero_right_hand_side_and_an_exact_guess_take_no_step() {
    for kind in every() {
        let mut solver = build(&with(kind).rtol(0.0), &grid(1, 3)).unwrap();
        for (b, expected) in [([0.0; 3], [0.0; 3]), ([1.0, 0.0, 1.0], [1.0; 3])] {
            let mut x = [1.0; 3];
            let report = solver.solve_from(&b, &mut x).unwrap();
            assert_eq!((report.status(), report.iterations(), x), (Status::Converged, 0, expected));
            assert_eq!(report.relative_residual(), 0.0);
        }
    }
}

fn an_empty_system_is_solved() {
    for kind in every() {
        assert!(run(&with(kind), &assemble(0, []), &[]).1.converged());
    }
}

fn a_tolerance_out_of_reach_ends_promptly() {
    let a = grid(1, 500);
    let b: Vec<f64> = (1..=500).map(|i| 1.0 + f64::from(i).sin()).collect();
    for kind in every() {
        for rtol in [1e-14, 0.0] {
            let (x, report) = run(&with(kind).rtol(rtol), &a, &b);
            assert_eq!(report.status(), Status::AccuracyLimit, "{report}");
            assert!(report.iterations() < 1500, "{report}");
            assert!(distance(&times(&a, &x), &b) < 1e-10);
        }
    }
}

fn a_drifted_recurrence_carries_on_from_the_true_residual() {
    // The first guess is so large that its rounding alone is above the tolerance.
    let (a, b) = (grid(2, 20), noise(400, 1));
    let mut x: Vec<f64> = noise(400, 2).iter().map(|v| 1e12 * v).collect();
    let report = build(&plain(), &a).unwrap().solve_from(&b, &mut x).unwrap();
    assert!(report.converged() && distance(&times(&a, &x), &b) <= 1e-8, "{report}");
}

fn the_absolute_tolerance_is_in_the_callers_units() {
    let (a, b) = (grid(2, 20), vec![1e6; 400]);
    let (x, report) = run(&plain().rtol(0.0).atol(2.0), &a, &b);
    let residual = distance(&times(&a, &x), &b) * 2e7;
    assert!(report.converged() && (0.1..=2.0).contains(&residual), "{residual}");
}

fn an_indefinite_matrix_is_named_or_truly_solved() {
    let shifted = mapped(&grid(2, 40), |i, j, value| if i == j { value - 0.5 } else { value });
    let small = [[[1.0, 2.0], [2.0, 1.0]], [[0.0, 1.0], [1.0, 0.0]], [[1.0, 0.0], [0.0, -1.0]]];
    for a in small.map(dense).into_iter().chain([shifted]) {
        let b = noise(a.rows(), 3);
        for kind in every() {
            let (x, report) = run(&with(kind), &a, &b);
            assert_eq!(report.status(), Status::NotPositiveDefinite, "{report}");
            assert!(x.iter().all(|x| x.is_finite()) && !report.notes().is_empty());
        }
    }
    let Err(Error::NotConverged(last)) = sqrtk::solve(&dense(small[0]), &[1.0, 0.0]) else {
        panic!()
    };
    assert_eq!(last.x.len(), 2);
}

#[test]
fn an_indefinite_preconditioner_and_a_nan_each_have_their_reason() {
    let a = grid(1, 10);
    let product = |x: &[f64], y: &mut [f64]| y.copy_from_slice(&times(&a, x));
    let negate = |r: &[f64], z: &mut [f64]| z.iter_mut().zip(r).for_each(|(z, r)| *z = -r);
    let solver = Solver::builder().build_matrix_free(10, product).unwrap();
    let report = solver.with_preconditioner(negate).solve(&[1.0; 10], &mut [0.0; 10]).unwrap();
    assert!(
        report.status() == Status::NotPositiveDefinite && mentions(&report, "preconditioner, or")
    );

    let poison = |_: &[f64], y: &mut [f64]| y.fill(f64::NAN);
    let mut solver = Solver::builder().build_matrix_free(10, poison).unwrap();
    assert_eq!(solver.solve(&[1.0; 10], &mut [0.0; 10]).unwrap().status(), Status::Diverged);
}

#[test]
fn an_observer_sees_each_iterate_and_can_stop_the_run() {
    let (a, b) = (mapped(&grid(2, 20), |_, _, value| -1e50 * value), noise(400, 1));
    let (mut seen, mut x) = (Vec::new(), vec![0.0; 400]);
    let mut observer = WithIterate(|progress: &Progress| {
        let iterate = progress.iterate.unwrap();
        assert!((distance(&times(&a, iterate), &b) - progress.relative_residual).abs() < 1e-10);
        seen.push(iterate.to_vec());
        if progress.iteration < 7 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    let report = plain().build(&a).unwrap().solve_observed(&b, &mut x, &mut observer).unwrap();
    assert_eq!((report.status(), report.iterations(), seen.len()), (Status::Interrupted, 7, 8));
    assert_eq!(x, seen[7]);
}

cases!(
    cg_ends_after_as_many_steps_as_there_are_eigenvalues,
    the_last_allowed_step_counts_and_one_fewer_does_not,
    a_zero_right_hand_side_and_an_exact_guess_take_no_step,
    an_empty_system_is_solved,
    a_tolerance_out_of_reach_ends_promptly,
    a_drifted_recurrence_carries_on_from_the_true_residual,
    the_absolute_tolerance_is_in_the_callers_units,
    an_indefinite_matrix_is_named_or_truly_solved
);

#[test]
fn an_observer_can_stop_each_phase_of_a_set_up_on_its_way() {
    struct StopsIn(Phase);
    impl Observer for StopsIn {
        fn observe(&mut self, _: &Progress) -> ControlFlow<()> {
            ControlFlow::Continue(())
        }

        fn preparing(&mut self, phase: Phase, done: f64) -> ControlFlow<()> {
            let is_under_way = phase == self.0 && done > 0.0 && done < 0.9;
            if is_under_way { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    }
    let a = grid(2, 200);
    for (kind, phase) in [
        (Preconditioner::Jacobi, Phase::Analysis),
        (Preconditioner::Amg, Phase::Multigrid),
        (Preconditioner::Ic, Phase::Factoring),
        (Preconditioner::Fsai, Phase::Factoring),
        (Preconditioner::Cholesky, Phase::Ordering),
        (Preconditioner::Cholesky, Phase::Factoring),
    ] {
        let built = with(kind).build_observed(&a, &mut StopsIn(phase));
        assert!(matches!(built, Err(Error::Interrupted)), "{kind} while {phase}");
    }
}
