//! Bad input ends with its own reason, and never as a success.

use std::ops::ControlFlow;

use sqrtk::minimize::{Minimizer, Objective, Report, SoftThreshold, Status};
use sqrtk::{Error, MatrixRef, Progress};

use crate::support::*;

type Method = fn(&mut Minimizer, &mut dyn Objective, &mut [f64]) -> Result<Report, Error>;

fn identity(x: &[f64]) -> Result<MatrixRef<'static>, Error> {
    MatrixRef::from_triplets(x.len(), (0..x.len()).map(|i| (i, i, 1.0)))
}

const SEARCHING: [Method; 3] = [
    |m, j, x| m.optimal_step(j, x),
    |m, j, x| m.nonlinear_cg(j, x),
    |m, j, x| m.newton(j, &mut identity, x),
];

const STEPPING: [Method; 4] = [
    |m, j, x| m.fixed_step(j, 0.1, x),
    |m, j, x| m.heavy_ball(j, 0.1, 0.5, x),
    |m, j, x| m.nesterov(j, 0.1, 1.0, x),
    |m, j, x| m.subgradient(j, &|k| 1.0 / (k + 1) as f64, x),
];

const PROXIMAL: [Method; 2] = [
    |m, j, x| m.proximal_gradient(j, &mut SoftThreshold::new(0.0)?, 0.1, x),
    |m, j, x| m.accelerated_proximal_gradient(j, &mut SoftThreshold::new(0.0)?, 0.1, x),
];

fn all() -> Vec<Method> {
    [&SEARCHING[..], &STEPPING, &PROXIMAL].concat()
}

#[track_caller]
fn assert_ends(methods: &[Method], f: fn(f64) -> (f64, f64), start: f64, expected: Status) {
    for (k, method) in methods.iter().enumerate() {
        let mut x = [start];
        let report =
            method(&mut Minimizer::new().max_iterations(5000), &mut scalar(f), &mut x).unwrap();
        assert_eq!(report.status(), expected, "method {k} at {x:?}: {report}");
        assert!(x[0].is_finite() && !report.notes().is_empty());
    }
}

#[test]
fn a_value_that_is_not_finite() {
    assert_ends(&all(), |x| (f64::NAN, x), 1.0, Status::NotFinite);
    assert_ends(&all(), |_| (f64::NAN, 0.0), 1.0, Status::NotFinite);
    assert_ends(&all(), |x| (x, f64::INFINITY), 1.0, Status::NotFinite);
    assert_ends(
        &all(),
        |x| if x < 2.0 { (f64::NAN, 0.0) } else { (x * x, 2.0 * x) },
        3.0,
        Status::NotFinite,
    );
    for method in all() {
        let refused = method(&mut Minimizer::new(), &mut rosenbrock, &mut [1.0, f64::NAN]);
        assert!(matches!(refused, Err(Error::NotFinite { row: 1, .. })));
    }
    let (mut m, mut nan) = (Minimizer::new(), one_by_one(|_| f64::NAN));
    let mut f = |x: &[f64], f: &mut [f64]| f[0] = x[0];
    let reports = [
        m.newton(&mut scalar(|x| (x * x, 2.0 * x)), &mut nan, &mut [1.0]),
        m.newton_zero(&mut f, &mut nan, &mut [1.0]),
        m.gauss_newton(1, &mut f, &mut nan, &mut [1.0]),
    ];
    assert_eq!(reports.map(|report| report.unwrap().status()), [Status::NotFinite; 3]);
}

#[test]
fn a_line_search_steps_back_into_the_domain() {
    for method in SEARCHING {
        let mut x = [30.0];
        let mut barrier = scalar(|x| (1e3 * x - x.ln(), 1e3 - 1.0 / x));
        let report = method(&mut Minimizer::new(), &mut barrier, &mut x).unwrap();
        assert!(report.converged() && (x[0] - 1e-3).abs() < 1e-9, "{report}");
    }
}

#[test]
fn an_objective_unbounded_below() {
    let smooth = [&SEARCHING[..], &STEPPING].concat();
    assert_ends(&smooth, |x| (x, 1.0), 0.0, Status::Unbounded);
    assert_ends(&smooth, |x| (-x * x, -2.0 * x), 1.0, Status::Unbounded);
    assert_ends(&smooth, |x| (-x.exp(), -x.exp()), 1.0, Status::Unbounded);
    assert_ends(&PROXIMAL, |x| (-x * x, -2.0 * x), 1.0, Status::Unbounded);
    // In these the gradient does fall below the tolerance.
    assert_ends(&smooth, |x| (-x.ln(), -1.0 / x), 1e-9, Status::Unbounded);
    assert_ends(&SEARCHING, |x| (x.exp() + x, x.exp() + 1.0), 50.0, Status::Unbounded);
    let (mut log, mut hessian) = (scalar(|x| (-x.ln(), -1.0 / x)), one_by_one(|x| x.powi(-2)));
    let report = Minimizer::new().newton(&mut log, &mut hessian, &mut [1.0]).unwrap();
    assert_eq!(report.status(), Status::Unbounded);
}

#[test]
fn a_steep_start_does_not_pass_for_convergence() {
    let (mut m, mut x, mut y) = (Minimizer::new(), [50.0], [50.0]);
    let (mut objective, mut exp) = (scalar(|x| (x.exp() - x, x.exp_m1())), one_by_one(f64::exp));
    assert!(m.newton(&mut objective, &mut exp, &mut x).unwrap().converged());
    let mut f = |x: &[f64], f: &mut [f64]| f[0] = x[0].exp_m1();
    assert!(m.newton_zero(&mut f, &mut exp, &mut y).unwrap().converged());
    assert!(x[0].abs().max(y[0].abs()) < 5e-3, "{x:?} {y:?}");
    let mut no_zero = |x: &[f64], f: &mut [f64]| f[0] = x[0].exp() + 1.0;
    assert!(!m.newton_zero(&mut no_zero, &mut exp, &mut [50.0]).unwrap().converged());
}

#[test]
fn a_wrong_gradient_fails_the_line_search() {
    assert_ends(&SEARCHING, |x| (x * x, -2.0 * x), 1.0, Status::LineSearchFailed);
    assert_ends(&SEARCHING, |x| (x, -1.0), 0.0, Status::LineSearchFailed);
    let mut f = |x: &[f64], f: &mut [f64]| f[0] = x[0] * x[0] + 1.0;
    let mut run =
        |start| Minimizer::new().newton_zero(&mut f, &mut one_by_one(|x| 2.0 * x), &mut [start]);
    assert_eq!(run(0.7).unwrap().status(), Status::LineSearchFailed);
    assert_eq!(run(0.0).unwrap().status(), Status::Singular);
}

#[test]
fn a_step_too_long_diverges_and_one_too_short_is_no_success() {
    assert_ends(
        &[&STEPPING[..3], &PROXIMAL].concat(),
        |x| (50.0 * x * x, 100.0 * x),
        1.0,
        Status::Diverged,
    );
    let faint = |x: f64| (1e-30 * x * x, 2e-30 * x);
    assert_ends(&[&STEPPING[..3], &PROXIMAL].concat(), faint, 1.0, Status::AccuracyLimit);
}

#[test]
fn a_tolerance_below_rounding_ends_at_the_accuracy_limit() {
    let weights = random(9, 40);
    let mut objective = |x: &[f64], g: &mut [f64]| {
        let mean = x.iter().sum::<f64>() / 40.0;
        (0..40).for_each(|i| g[i] = x[i].exp() - 2.0 - weights[i] + mean);
        (0..40).map(|i| x[i].exp() - (2.0 + weights[i]) * x[i]).sum::<f64>() + 20.0 * mean * mean
    };
    for (k, method) in [&SEARCHING[..], &STEPPING[..3], &PROXIMAL].concat().into_iter().enumerate()
    {
        let report =
            method(&mut Minimizer::new().rtol(1e-30), &mut objective, &mut [0.0; 40]).unwrap();
        assert_eq!(report.status(), Status::AccuracyLimit, "method {k}: {report}");
        assert!(report.relative_residual() < 1e-11 && report.iterations() < 2000, "{k}: {report}");
    }
}

#[test]
fn parameters_out_of_range_are_refused_by_name() {
    let (m, j, x) = (Minimizer::new, &mut rosenbrock, &mut [0.0; 2]);
    let mut stray = |_: usize, _: &[f64], g: &mut Vec<(usize, f64)>| {
        g.push((2, 1.0));
        0.0
    };
    let mut lopsided = |_: &[f64]| {
        MatrixRef::from_triplets(2, [(0, 0, 2.0), (0, 1, 1.0), (1, 0, 0.5), (1, 1, 2.0)])
    };
    let refusals = [
        (m().rtol(-1.0).optimal_step(j, x), "rtol is -1"),
        (m().atol(f64::NAN).nonlinear_cg(j, x), "atol is NaN"),
        (m().convexity(-1.0).nesterov(j, 0.1, 1.0, x), "α is -1"),
        (m().fixed_step(j, 0.0, x), "the step is 0"),
        (m().heavy_ball(j, 0.1, 1.0, x), "the momentum is 1"),
        (m().convexity(20.0).nesterov(j, 0.1, 1.0, x), "α times the step is 2"),
        (m().convexity(1.0).nesterov(j, 0.01, 11.0, x), "a₀ is 11"),
        (m().nesterov(j, 0.01, 0.5, x), "a₀ is 0.5"),
        (m().inner_rtol(1.0).newton(j, &mut identity, x), "inner_rtol is 1"),
        (m().newton(j, &mut one_by_one(|x| x), x), "is 1 x 1, but must be 2 x 2"),
        (m().newton(j, &mut lopsided, x), "not symmetric"),
        (m().subgradient(j, &|k| 1.0 / k as f64, x), "a step is inf"),
        (m().batch(4).stochastic_gradient(3, &mut stray, &|_| 0.1, x), "the batch is 4"),
        (m().stochastic_gradient(3, &mut stray, &|_| 0.1, x), "the index 2"),
        (m().proximal_gradient(j, &mut |_: f64, _: &mut [f64]| (), -1.0, x), "the step is -1"),
    ];
    for (result, cause) in refusals {
        let message = result.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    assert!(SoftThreshold::new(-1.0).is_err());
    assert_eq!(x, &[0.0; 2]);
}

#[test]
fn an_observer_can_stop_any_method_and_a_minimum_takes_no_step() {
    let bowl = Bowl::new(1.0, 5.0);
    for method in all() {
        let mut stop = |p: &Progress| {
            if p.iteration < 3 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let mut m = Minimizer::new().observer(&mut stop);
        let report = method(&mut m, &mut bowl.objective(), &mut bowl.start(1.0)).unwrap();
        assert_eq!((report.status(), report.iterations()), (Status::Interrupted, 3));
        let report =
            method(&mut m.atol(1e-12), &mut bowl.objective(), &mut bowl.start(0.0)).unwrap();
        assert_eq!((report.status(), report.iterations()), (Status::Converged, 0));
        assert!(method(&mut Minimizer::new(), &mut bowl.objective(), &mut []).unwrap().converged());
    }
}

#[test]
fn newton_does_not_stop_on_the_floor_of_a_valley_far_from_its_minimum() {
    let (report, path) =
        trace(&[100.0, -1e5], |mut m, x| m.newton(&mut rosenbrock, &mut rosenbrock_hessian, x));
    let error = distance(&path[path.len() - 1], &[1.0, 1.0]);
    assert!(report.converged() && error < 0.1, "{report}");
}

#[test]
fn one_huge_equation_does_not_hide_the_others() {
    let mut f = |x: &[f64], f: &mut [f64]| f.copy_from_slice(&[1e10 * x[0], x[1].exp() - 2.0]);
    let mut jacobian =
        |x: &[f64]| sqrtk::MatrixRef::from_triplets(2, [(0, 0, 1e10), (1, 1, x[1].exp())]);
    let (mut x, mut y) = ([1.0, 3.0], [1.0, 3.0]);
    assert!(Minimizer::new().newton_zero(&mut f, &mut jacobian, &mut x).unwrap().converged());
    assert!(Minimizer::new().gauss_newton(2, &mut f, &mut jacobian, &mut y).unwrap().converged());
    assert!([x, y].iter().all(|x| distance(x, &[0.0, 2_f64.ln()]) < 1e-6), "{x:?} {y:?}");
}
