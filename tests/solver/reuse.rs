//! One solver through a simulation: new values, pools and threads.

use std::ops::ControlFlow;
use std::sync::Arc;

use sqrtk::Preconditioner::{Amg, Jacobi};
use sqrtk::{CsrMatrix, Error, Progress, Reuse, Solver};

use crate::support::*;

const SIDE: usize = 120;

/// A step of −∇·k∇ on a square held at one wall; `k` takes the two ends of a face.
fn diffusion(mass: f64, k: impl Fn(usize, usize) -> f64) -> CsrMatrix {
    let faces: Vec<_> = entries(&grid(2, SIDE))
        .filter(|e| e.0 != e.1)
        .map(|(i, j, _)| (i, j, k(i.min(j), i.max(j))))
        .collect();
    let walls = (0..SIDE).map(|i| (i, i, k(i, i + SIDE)));
    let masses = (0..SIDE * SIDE).map(|i| (i, i, mass));
    assemble(
        SIDE * SIDE,
        faces.into_iter().flat_map(|(i, j, w)| [(i, j, -w), (i, i, w)]).chain(walls).chain(masses),
    )
}

fn wave(height: f64) -> impl Fn(usize, usize) -> f64 {
    move |i, _| (height * ((i % SIDE) as f64 / 20.0).sin() * ((i / SIDE) as f64 / 15.0).cos()).exp()
}

#[track_caller]
fn steps(solver: &mut dyn AnySolver, a: &CsrMatrix) -> usize {
    let (b, mut x) = (noise(a.rows(), 1), vec![0.0; a.rows()]);
    let report = solver.solve(&b, &mut x).unwrap();
    assert!(report.converged() && distance(&times(a, &x), &b) <= 1.01e-8, "{report}");
    report.iterations()
}

fn every_kind_of_update_solves_the_new_matrix() {
    let (old, new) = (diffusion(1e-2, wave(0.0)), diffusion(1e-2, wave(0.5)));
    for kind in every() {
        for reuse in [Reuse::Keep, Reuse::Refresh, Reuse::Rebuild, Reuse::Auto] {
            let mut solver = build(&with(kind), &old).unwrap();
            solver.update_with(&new, reuse).unwrap();
            steps(&mut *solver, &new);
        }
    }
}

fn a_refresh_is_nearly_as_good_as_a_rebuild() {
    let rough = noise(SIDE * SIDE, 4);
    let changes = [
        diffusion(1e-2, wave(2.0)),
        diffusion(1e20, |_, _| 1e22),
        diffusion(0.0, wave(0.0)),
        diffusion(1.0, wave(0.0)),
        diffusion(1e-2, |i, _| 2.0 + rough[i]),
        diffusion(1e-2, |i, _| if i % SIDE < 50 { 1.0 } else { 5.0 }),
        diffusion(1e-2, wave(0.3)),
    ];
    let mut solver = build(&with(Amg), &diffusion(1e-2, wave(0.0))).unwrap();
    for (k, a) in changes.iter().enumerate() {
        assert_eq!(solver.update_with(a, Reuse::Refresh).unwrap(), Reuse::Refresh);
        let (refreshed, rebuilt) =
            (steps(&mut *solver, a), steps(&mut *build(&with(Amg), a).unwrap(), a));
        assert!(refreshed <= rebuilt + 4, "change {k}: {refreshed} steps against {rebuilt}");
    }
}

fn the_default_keeps_until_the_steps_rise() {
    let first = diffusion(0.0, wave(0.0));
    let mut solver = build(&Solver::builder(), &first).unwrap();
    let usual = steps(&mut *solver, &first);
    let mut done = Vec::new();
    for step in 1..=20 {
        let a = diffusion(0.0, wave(0.05 * f64::from(step)));
        done.push(solver.update(&a).unwrap());
        assert!(steps(&mut *solver, &a) <= 2 * usual);
    }
    let kept = done.iter().filter(|&&done| done == Reuse::Keep).count();
    assert!((10..20).contains(&kept), "{done:?}");
}

fn a_sudden_change_is_caught_within_the_solve() {
    let (first, sudden) = (diffusion(0.0, wave(0.0)), diffusion(0.0, wave(6.0)));
    let mut solver = build(&Solver::builder(), &first).unwrap();
    let usual = steps(&mut *solver, &first);
    assert_eq!(solver.update(&sudden).unwrap(), Reuse::Keep);
    assert!(steps(&mut *solver, &sudden) <= 6 * usual);
    assert!(steps(&mut *solver, &sudden) <= 2 * usual);
}

fn a_refused_update_leaves_the_solver_as_it_was() {
    let a = grid(2, 8);
    let mut solver = build(&Solver::builder(), &a).unwrap();
    let moved = |k: usize| {
        if k == 0 {
            63
        } else if k == 63 {
            0
        } else {
            k
        }
    };
    let same_count = assemble(64, entries(&a).map(|(i, j, value)| (moved(i), moved(j), value)));
    for other in [same_count, grid(2, 9)] {
        assert!(matches!(solver.update(&other), Err(Error::PatternChanged)));
    }
    assert!(matches!(solver.update(&mapped(&a, |_, _, _| f64::NAN)), Err(Error::NotFinite { .. })));
    steps(&mut *solver, &a);
}

fn an_update_may_change_sign_definiteness_and_fixed_rows() {
    let a = grid(2, 25);
    let mut solver = build(&with(Amg), &a).unwrap();
    solver.update(&mapped(&a, |i, j, value| if i + j == 0 { -value } else { value })).unwrap();
    assert!(!solver.solve(&[1.0; 625], &mut [0.0; 625]).unwrap().converged());
    let pinned = mapped(&a, |i, j, value| if i == 300 && j != i { 0.0 } else { value });
    for next in [mapped(&a, |_, _, value| -value), pinned, a] {
        solver.update_with(&next, Reuse::Keep).unwrap();
        assert!(steps(&mut *solver, &next) <= 14);
    }
}

#[test]
fn the_callers_pool_is_the_one_that_runs() {
    let (a, b) = (grid(3, 40), noise(64_000, 1));
    let names = |k| format!("theirs-{k}");
    let pool = Arc::new(
        rayon::ThreadPoolBuilder::new().num_threads(3).thread_name(names).build().unwrap(),
    );
    let thread_of = |options: sqrtk::Builder| {
        let mut name = String::new();
        let mut observer = |_: &Progress| {
            name = std::thread::current().name().unwrap_or_default().into();
            ControlFlow::Break(())
        };
        let _ = options
            .build(&a)
            .unwrap()
            .solve_observed(&b, &mut vec![0.0; 64_000], &mut observer)
            .unwrap();
        name
    };
    assert!(thread_of(with(Jacobi).thread_pool(pool.clone())).starts_with("theirs"));
    assert!(pool.install(|| thread_of(with(Jacobi))).starts_with("theirs"));
    assert_eq!(Some(&*thread_of(with(Jacobi).threads(1))), std::thread::current().name());
}

#[test]
fn solvers_on_separate_threads_do_not_interfere() {
    let (a, b) = (grid(3, 36), noise(46_656, 1));
    let alone = sqrtk::solve(&a, &b).unwrap().x;
    std::thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| assert_eq!(sqrtk::solve(&a, &b).unwrap().x, alone));
        }
    });
}

cases!(
    every_kind_of_update_solves_the_new_matrix,
    a_refresh_is_nearly_as_good_as_a_rebuild,
    the_default_keeps_until_the_steps_rise,
    a_sudden_change_is_caught_within_the_solve,
    a_refused_update_leaves_the_solver_as_it_was,
    an_update_may_change_sign_definiteness_and_fixed_rows
);
