//! The fixed step, the heavy ball and Nesterov, with given and with estimated bounds.

use std::ops::ControlFlow;

use proptest::prelude::*;
use sqrtk::gallery::{self, Spread};
use sqrtk::spectrum::predicted_steps;
use sqrtk::{
    CsrMatrix, Error, Method, Observer, Preconditioner, Progress, Report, Reuse, Solver, Status,
};

use crate::support::*;

/// Solves for a b in the range, and checks the residual by a plain product.
#[track_caller]
fn converge(solver: &mut Solver, a: &CsrMatrix) -> Report {
    let (b, mut x) = (times(a, &random(a.rows(), 7)), vec![0.0; a.rows()]);
    let report = solver.solve(&b, &mut x).unwrap();
    let unit = b.iter().fold(0.0, |most, b| b.abs().max(most));
    let size = |v: &[f64]| norm(&v.iter().map(|v| v / unit).collect::<Vec<_>>());
    assert!(
        report.converged() && size(&minus(&b, &times(a, &x))) <= 1.01e-8 * size(&b),
        "{report}"
    );
    report
}

/// The next iterate as the textbook writes it, from x and x⁻.
fn textbook(method: Method, known: &Known, b: &[f64], x: &[f64], before: &[f64]) -> Vec<f64> {
    let (least, greatest) = known.ends();
    let gamma = (known.kappa().sqrt() - 1.0) / (known.kappa().sqrt() + 1.0);
    let plus =
        |u: &[f64], c: f64, v: &[f64]| u.iter().zip(v).map(|(u, v)| u + c * v).collect::<Vec<_>>();
    let down = |from: &[f64], step| plus(from, step, &minus(b, &times(&known.a, from)));
    match method {
        Method::FixedStep => down(x, 2.0 / (least + greatest)),
        Method::HeavyBall => {
            let mu = 4.0 / (greatest.sqrt() + least.sqrt()).powi(2);
            plus(&down(x, mu), gamma * gamma, &minus(x, before))
        }
        _ => down(&plus(x, gamma, &minus(x, before)), 1.0 / greatest),
    }
}

proptest! {
    #![proptest_config(config(64))]

    #[test]
    fn each_step_is_the_textbook_step(known in definite(2.7)) {
        let ((least, greatest), b) = (known.ends(), times(&known.a, &known.x));
        for method in TUNED {
            let builder = plain(method).eigenvalue_bounds(least, greatest).max_iterations(30);
            let run = iterates(&mut builder.build(&known.a).unwrap(), &b);
            for k in 1..run.len() {
                let expected = textbook(method, &known, &b, &run[k - 1], &run[k.saturating_sub(2)]);
                prop_assert!(norm(&minus(&run[k], &expected)) < 1e-11, "{method}, step {k}");
            }
        }
    }

    #[test]
    fn estimated_bounds_cost_few_more_steps_than_the_true_ones(known in definite(3.0)) {
        for method in TUNED {
            let steps = converge(&mut plain(method).build(&known.a).unwrap(), &known.a).iterations();
            // The residual may lag behind the A-norm error by √κ.
            let fall = 1e-8 / known.kappa().sqrt();
            prop_assert!(steps as u64 <= predicted_steps(method, 1.1 * known.kappa(), fall).unwrap());
        }
    }
}

#[test]
fn any_scale_sign_preconditioner_and_null_space() {
    let matrices = [gallery::variable(2, 12, 10.0, 1), gallery::neumann(2, 12)].map(Result::unwrap);
    for (method, a) in
        TUNED.into_iter().flat_map(|method| matrices.iter().map(move |a| (method, a)))
    {
        for name in Preconditioner::NAMES {
            let builder = plain(method).preconditioner(name.parse().unwrap());
            let steps = [1.0, -1.0, 2_f64.powi(600), -(2_f64.powi(-600))].map(|scale| {
                let a = a.map(|value| scale * value);
                converge(&mut builder.build(&a).unwrap(), &a).iterations()
            });
            assert!(steps.iter().all(|k| k.abs_diff(steps[0]) <= 1), "{method}, {name}: {steps:?}");
        }
    }
}

#[test]
fn given_bounds_are_in_the_callers_units() {
    let (a, ends) = (gallery::poisson(2, 10).unwrap(), gallery::poisson_extremes(2, 10).unwrap());
    for method in TUNED {
        let steps = [1.0, -1.0, 1e200, -1e-200].map(|scale: f64| {
            let (a, low, high) = (a.map(|value| scale * value), scale * ends.0, scale * ends.1);
            let own = plain(method).eigenvalue_bounds(low.min(high), low.max(high));
            let jacobi = plain(method).preconditioner(Preconditioner::Jacobi);
            [own, jacobi.eigenvalue_bounds(ends.0 / 4.0, ends.1 / 4.0)]
                .map(|builder| converge(&mut builder.build(&a).unwrap(), &a).iterations())
        });
        assert!(steps.as_flattened().iter().all(|&k| k == steps[0][0]), "{method}: {steps:?}");
    }
}

#[test]
fn an_update_renews_an_estimate_and_keeps_given_bounds() {
    let (a, ends) = (gallery::poisson(2, 10).unwrap(), gallery::poisson_extremes(2, 10).unwrap());
    for (method, scale) in TUNED.into_iter().flat_map(|method| [(method, 1e-3), (method, -1e90)]) {
        let next = a.map(|value| scale * value);
        for kind in [Preconditioner::None, Preconditioner::Ic] {
            let mut solver = plain(method).preconditioner(kind).build(&a).unwrap();
            let steps = converge(&mut solver, &a).iterations();
            solver.update_with(&next, Reuse::Rebuild).unwrap();
            assert_eq!(converge(&mut solver, &next).iterations(), steps);
        }
        let mut solver = plain(method).eigenvalue_bounds(ends.0, ends.1).build(&a).unwrap();
        let steps = converge(&mut solver, &a).iterations();
        solver.update(&a.map(|value| -value)).unwrap();
        assert_eq!(converge(&mut solver, &a.map(|value| -value)).iterations(), steps);
        solver.update(&next).unwrap();
        solver.set_eigenvalue_bounds(scale.abs() * ends.0, scale.abs() * ends.1).unwrap();
        assert_eq!(converge(&mut solver, &next).iterations(), steps);
    }
}

#[test]
fn a_kept_preconditioner_is_estimated_with_the_new_matrix() {
    let [first, next] = [1, 2].map(|seed| gallery::variable(2, 12, 10.0, seed).unwrap());
    for method in TUNED {
        let mut solver =
            plain(method).preconditioner(Preconditioner::Cholesky).build(&first).unwrap();
        assert!(converge(&mut solver, &first).iterations() < 10);
        solver.update_with(&next, Reuse::Keep).unwrap();
        assert!(converge(&mut solver, &next).condition_estimate().unwrap() > 5.0);
    }
}

#[test]
fn an_eigenvalue_that_the_estimate_misses_does_not_make_it_diverge() {
    // Under Jacobi, a random residual has next to no weight on the rows with a huge diagonal, and
    // those hold the greatest eigenvalue, 1 + 3·0.9.
    let entry = |i: usize, j: usize| match (i < 4, j < 4) {
        (true, true) => 1e140 * if i == j { 1.0 } else { 0.9 },
        (false, false) => [4.0, -1.0].get(i.abs_diff(j)).copied().unwrap_or(0.0),
        _ => 0.0,
    };
    let a = tabulate((200, 200), entry);
    for method in TUNED {
        let jacobi = plain(method).preconditioner(Preconditioner::Jacobi);
        let glance =
            jacobi.clone().max_iterations(1).build(&a).unwrap().solve(&[1.0; 200], &mut [0.0; 200]);
        assert!(glance.unwrap().condition_estimate().unwrap() < 4.0, "the estimate must miss it");
        assert!(converge(&mut jacobi.build(&a).unwrap(), &a).condition_estimate().unwrap() > 7.0);
    }
}

#[test]
fn a_given_bound_that_is_too_low_ends_as_diverged() {
    let (a, mut x) = (gallery::poisson(2, 10).unwrap(), [0.0; 100]);
    for method in TUNED {
        let mut solver = plain(method).eigenvalue_bounds(0.1, 3.0).build(&a).unwrap();
        assert_eq!(solver.solve(&random(100, 1), &mut x).unwrap().status(), Status::Diverged);
        assert!(x.iter().all(|x| x.is_finite()));
    }
}

#[test]
fn an_indefinite_matrix_is_named() {
    let known = Known::new((0..30).map(|k| f64::from(k) - 0.5).collect(), 1);
    for method in TUNED {
        for builder in [plain(method), plain(method).eigenvalue_bounds(0.5, 30.0)] {
            let report = builder.build(&known.a).unwrap().solve(&known.x, &mut [0.0; 30]).unwrap();
            assert_eq!(report.status(), Status::NotPositiveDefinite, "{report}");
        }
    }
}

#[test]
fn bad_bounds_are_refused() {
    let a = CsrMatrix::eye(2);
    for (least, greatest) in
        [(2.0, 1.0), (0.0, 1.0), (-1.0, 1.0), (f64::NAN, 1.0), (1.0, f64::INFINITY)]
    {
        let built = plain(Method::HeavyBall).eigenvalue_bounds(least, greatest).build(&a);
        assert!(matches!(built, Err(Error::InvalidOption(_))), "{least}, {greatest}");
        assert!(Solver::new(&a).unwrap().set_eigenvalue_bounds(least, greatest).is_err());
    }
}

#[test]
fn an_operator_is_solved_like_its_matrix() {
    let a = gallery::conditioned(300, 50.0, Spread::Uniform).unwrap().map(|value| -1e80 * value);
    let b = times(&a, &random(300, 7));
    for method in TUNED {
        for builder in [plain(method), plain(method).eigenvalue_bounds(-50e80, -1e80)] {
            let steps = converge(&mut builder.build(&a).unwrap(), &a).iterations();
            let operator = |x: &[f64], y: &mut [f64]| y.copy_from_slice(&times(&a, x));
            let report = builder
                .build_matrix_free(300, operator)
                .unwrap()
                .solve(&b, &mut [0.0; 300])
                .unwrap();
            assert!(report.converged() && report.iterations().abs_diff(steps) <= 1, "{report}");
        }
    }
}

#[test]
fn a_warm_start_survives_the_estimate() {
    let (a, known) = (gallery::poisson(2, 10).unwrap(), random(100, 7));
    for method in TUNED {
        let mut solver = plain(method).build(&a).unwrap();
        let mut x: Vec<_> = known.iter().map(|x| x * (1.0 + 1e-6)).collect();
        let warm = solver.solve_from(&times(&a, &known), &mut x).unwrap();
        assert!(warm.converged() && 2 * warm.iterations() < converge(&mut solver, &a).iterations());
    }
}

#[test]
fn x_has_the_same_bits_on_any_number_of_threads() {
    let a = gallery::conditioned(50_000, 10.0, Spread::Chebyshev).unwrap();
    for method in TUNED {
        let [one, three] = [1, 3].map(|threads| {
            let (mut solver, mut x) =
                (plain(method).threads(threads).build(&a).unwrap(), vec![0.0; 50_000]);
            assert!(solver.solve(&random(50_000, 1), &mut x).unwrap().converged());
            x
        });
        assert!(one == three, "{method}");
    }
}

/// Lets an estimate take this many steps.
struct Impatient(usize);

impl Observer for Impatient {
    fn observe(&mut self, _: &Progress<'_>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    fn estimating(&mut self) -> ControlFlow<()> {
        self.0 -= 1;
        if self.0 == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

#[test]
fn an_estimate_can_be_stopped_and_is_then_forgotten() {
    let (a, b, guess) = (gallery::poisson(2, 30).unwrap(), random(900, 1), random(900, 2));
    for method in [Method::FixedStep, Method::HeavyBall, Method::Nesterov] {
        let builder = Solver::builder().method(method).preconditioner(Preconditioner::None);
        let (mut solver, mut x) = (builder.build(&a).unwrap(), guess.clone());
        let report = solver.solve_observed(&b, &mut x, &mut Impatient(3)).unwrap();
        assert_eq!((report.status(), report.iterations(), &x), (Status::Interrupted, 0, &guess));
        let fresh = converge(&mut builder.build(&a).unwrap(), &a);
        assert_eq!(converge(&mut solver, &a).iterations(), fresh.iterations());

        let product = |x: &[f64], y: &mut [f64]| y.copy_from_slice(&times(&a, x));
        let mut solver = builder.build_matrix_free(900, product).unwrap();
        let report = solver.solve_observed(&b, &mut x, &mut Impatient(3)).unwrap();
        assert_eq!((report.status(), report.iterations()), (Status::Interrupted, 0));
    }
}
