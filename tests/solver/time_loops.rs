//! Many solves in a row: warm starts, `reduce` and `remember`.

use std::f64::consts::PI;

use sqrtk::{Builder, Error, Preconditioner, Solver, gallery};

use crate::support::*;

fn a_large_offset_freezes_a_step_unless_the_residual_must_fall() {
    // One implicit step of diffusion multiplies a cosine by a known factor, and keeps the offset.
    let a =
        mapped(&gallery::neumann(2, 50).unwrap(), |i, j, value| 0.1 * value + f64::from(i == j));
    let wave: Vec<f64> =
        (0..2500).map(|i| 100.0 * (PI * (f64::from(i % 50) + 0.5) / 50.0).cos()).collect();
    let before: Vec<f64> = wave.iter().map(|wave| 2e7 + wave).collect();
    let step = |options: Builder| {
        let mut x = before.clone();
        let report = build(&options, &a).unwrap().solve_from(&before, &mut x).unwrap();
        assert!(report.converged(), "{report}");
        (x.iter().zip(&before).map(|(x, before)| x - before).collect::<Vec<_>>(), report)
    };
    let (change, report) = step(Solver::builder());
    assert!(change.iter().all(|&change| change == 0.0) && mentions(&report, "reduce"), "{report}");

    let factor = 1.0 / (1.0 + 0.4 * (PI / 100.0).sin().powi(2));
    let expected: Vec<f64> = wave.iter().map(|wave| (factor - 1.0) * wave).collect();
    for reduce in [1e-3, 1e-15, 0.0] {
        let (change, report) = step(Solver::builder().reduce(reduce));
        assert!(distance(&change, &expected) < 1e-3 && !mentions(&report, "reduce"), "{report}");
    }
}

fn a_guess_that_is_right_to_rounding_gets_no_note() {
    let (a, mut x) = (grid(2, 20), noise(400, 1));
    for options in [Solver::builder(), Solver::builder().reduce(1e-6)] {
        let report = build(&options, &a).unwrap().solve_from(&times(&a, &x), &mut x).unwrap();
        assert!(
            report.converged() && report.iterations() == 0 && !mentions(&report, "guess"),
            "{report}"
        );
    }
}

fn remembered_solutions_save_most_steps_also_across_updates() {
    const SIDE: usize = 50;
    let source = |step: usize| -> Vec<f64> {
        let (sin, cos) = (0.01 * step as f64).sin_cos();
        let place = |k: usize| k as f64 / SIDE as f64 - 0.5;
        let gap = |i: usize| (place(i % SIDE) - 0.2 * cos).hypot(place(i / SIDE) - 0.2 * sin);
        (0..SIDE * SIDE).map(|i| (-30.0 * gap(i).powi(2)).exp()).collect()
    };
    let steps = |remember: usize| {
        let options = with(Preconditioner::Amg).remember(remember);
        let (mut solver, mut x) =
            (build(&options, &grid(2, SIDE)).unwrap(), vec![0.0; SIDE * SIDE]);
        let solve = |step: usize| {
            let a =
                mapped(&grid(2, SIDE), |i, j, v| if i == j { v + 1e-5 * step as f64 } else { v });
            solver.update(&a).unwrap();
            let report = solver.solve_from(&source(step), &mut x).unwrap();
            assert!(report.converged() && distance(&times(&a, &x), &source(step)) <= 1.01e-8);
            report.iterations()
        };
        (0..40).map(solve).sum::<usize>()
    };
    let (warm, remembered) = (steps(0), steps(8));
    assert!(10 * remembered <= 3 * warm, "{remembered} steps against {warm}");
}

fn a_combination_of_the_last_solutions_takes_no_step() {
    let a = gallery::neumann(2, 30).unwrap();
    let sources: Vec<_> = (0..6).map(|seed| times(&a, &noise(900, seed))).collect();
    let mut solver = build(&Solver::builder().remember(3).rtol(1e-12), &a).unwrap();
    let mut x = vec![0.0; 900];
    let steps: Vec<_> =
        sources.iter().map(|b| solver.solve(b, &mut x).unwrap().iterations()).collect();
    let mut steps_for = |k: usize, l: usize| {
        let b: Vec<f64> = sources[k].iter().zip(&sources[l]).map(|(k, l)| 3.0 * k - l).collect();
        let report = solver.solve(&b, &mut x).unwrap();
        assert!(report.converged() && distance(&times(&a, &x), &b) <= 2e-12, "{report}");
        report.iterations()
    };
    // Unrelated solutions do no harm, and those that have left the window do no good.
    assert!(steps.iter().all(|&later| later <= steps[0] + 1), "{steps:?}");
    assert!(steps_for(3, 5) <= 1 && steps_for(0, 1) + 2 >= steps[0]);
}

fn options_out_of_range_are_refused() {
    for options in [
        Solver::builder().reduce(2.0),
        Solver::builder().reduce(f64::NAN),
        Solver::builder().remember(65),
    ] {
        assert!(matches!(build(&options, &grid(1, 9)), Err(Error::InvalidOption(_))));
    }
}

cases!(
    a_large_offset_freezes_a_step_unless_the_residual_must_fall,
    a_guess_that_is_right_to_rounding_gets_no_note,
    remembered_solutions_save_most_steps_also_across_updates,
    a_combination_of_the_last_solutions_takes_no_step,
    options_out_of_range_are_refused,
);
