//! The gradient methods on smooth objectives.

use sqrtk::minimize::{Minimizer, Status, check_gradient};

use crate::support::*;

#[test]
fn optimal_steps_have_orthogonal_gradients_and_a_guaranteed_fall() {
    let bowl = Bowl::new(0.5, 20.0);
    let (report, path) =
        trace(&bowl.start(5.0), |m, x| m.rtol(1e-6).optimal_step(&mut bowl.objective(), x));
    assert!(report.converged() && path.len() > 50, "{report}");
    for pair in path.windows(2) {
        let (g, h) = (bowl.gradient(&pair[0]), bowl.gradient(&pair[1]));
        assert!(dot(&g, &h).abs() <= 1e-8 * norm(&g) * norm(&h));
        let fall = bowl.value(&pair[0]) - bowl.value(&pair[1]);
        assert!(fall >= 0.5 * bowl.alpha * distance(&pair[0], &pair[1]).powi(2));
    }
    assert!(report.evaluations() < 6 * report.iterations(), "{report:?}");
}

#[test]
fn the_error_bound_needs_alpha_and_holds_at_any_step() {
    let bowl = Bowl::new(0.5, 20.0);
    for steps in [0, 3, 30, 300] {
        let (mut x, mut m) = (bowl.start(5.0), Minimizer::new().max_iterations(steps));
        assert_eq!(m.optimal_step(&mut bowl.objective(), &mut x).unwrap().error_bound(), None);
        let mut x = bowl.start(5.0);
        let report = m.convexity(0.5).nesterov(&mut bowl.objective(), 0.05, 1.0, &mut x).unwrap();
        let bound = report.error_bound().unwrap();
        assert!(bowl.error(&x) <= bound * (1.0 + 1e-9));
        assert!((bound / (norm(&bowl.gradient(&x)) / 0.5) - 1.0).abs() < 1e-12);
        assert_eq!(report.value(), bowl.value(&x));
    }
}

#[test]
fn the_best_fixed_step_contracts_at_its_rate_and_no_faster() {
    let (bowl, rate) = (Bowl::new(1.0, 19.0), 0.9);
    let (report, path) =
        trace(&bowl.start(5.0), |mut m, x| m.fixed_step(&mut bowl.objective(), 0.1, x));
    assert!(report.converged(), "{report}");
    let ratios: Vec<_> = path.windows(2).map(|p| bowl.error(&p[1]) / bowl.error(&p[0])).collect();
    assert!(ratios.iter().all(|&ratio| ratio <= rate + 1e-7));
    assert!(ratios[ratios.len() - 1] > rate - 1e-3);
}

#[test]
fn the_heavy_ball_has_the_rate_gamma_near_the_minimum() {
    let (bowl, gamma) = (Bowl::new(1.0, 400.0), 19.0 / 21.0_f64);
    let (report, path) = trace(&bowl.start(1e-3), |mut m, x| {
        m.heavy_ball(&mut bowl.objective(), 4.0 / 441.0, gamma * gamma, x)
    });
    assert!(report.converged(), "{report}");
    for (k, x) in path.iter().enumerate() {
        let bound = (1.0 + k as f64 * (1.0 + gamma)) * gamma.powi(k as i32);
        assert!(bowl.error(x) <= bound * bowl.error(&path[0]), "step {k}");
    }
}

/// The 1-convex, 25-smooth function of Lessard, Recht and Packard (2016).
#[test]
fn the_heavy_ball_can_cycle_from_afar_and_says_so() {
    let mut objective = scalar(|x| match x {
        ..1.0 => (12.5 * x * x, 25.0 * x),
        ..2.0 => (0.5 * x * x + 24.0 * x - 12.0, x + 24.0),
        _ => (12.5 * x * x - 24.0 * x + 36.0, 25.0 * x - 24.0),
    });
    let mut m = Minimizer::new().max_iterations(2000).convexity(1.0);
    let ball = m.heavy_ball(&mut objective, 1.0 / 9.0, 4.0 / 9.0, &mut [3.3]).unwrap();
    assert_eq!(ball.status(), Status::MaxIterations);
    assert!(m.nesterov(&mut objective, 1.0 / 25.0, 1.0, &mut [3.3]).unwrap().converged());
}

#[test]
fn nesterov_follows_the_recursion_and_its_gap_falls_at_the_square_root_rate() {
    let (bowl, mu, q) = (Bowl::new(1.0, 400.0), 1.0 / 400.0, 1.0 / 400.0_f64);
    for a0 in [1.0, 7.0, 20.0] {
        let (report, path) = trace(&bowl.start(3.0), |m, x| {
            m.convexity(1.0).nesterov(&mut bowl.objective(), mu, a0, x)
        });
        assert!(report.converged(), "{report}");
        let constant = bowl.value(&path[0]) + 0.5 * bowl.l * (bowl.error(&path[0]) / a0).powi(2);
        let mut a: f64 = a0;
        for k in 0..path.len() - 1 {
            assert!(bowl.value(&path[k]) <= constant * (1.0 - q.sqrt()).powi(k as i32));
            let next = (1.0 - q * a * a + ((1.0 - q * a * a).powi(2) + 4.0 * a * a).sqrt()) / 2.0;
            let beta = (a - 1.0) * (1.0 - next * q) / (next * (1.0 - q));
            let pairs = path[k].iter().zip(&path[k.saturating_sub(1)]);
            let v: Vec<_> = pairs.map(|(u, old)| u + beta * (u - old)).collect();
            let u: Vec<_> = v.iter().zip(bowl.gradient(&v)).map(|(v, g)| v - mu * g).collect();
            assert!(distance(&u, &path[k + 1]) < 1e-12);
            a = next;
        }
    }
}

#[test]
fn nesterov_without_alpha_keeps_a_bound_in_one_over_k_squared_that_plain_descent_breaks() {
    let mut bowl = Bowl::new(1e-4, 1.0);
    bowl.minimum.truncate(2);
    let start = [bowl.minimum[0] + 10.0, bowl.minimum[1] + 1.0];
    let bound = |k: usize| 2.0 * bowl.error(&start).powi(2) / ((k + 1) as f64).powi(2);
    let (_, path) =
        trace(&start, |m, x| m.max_iterations(2000).nesterov(&mut bowl.objective(), 1.0, 1.0, x));
    assert!(path.iter().enumerate().all(|(k, x)| bowl.value(x) <= bound(k)));
    let (plain, _) =
        trace(&start, |m, x| m.max_iterations(2000).fixed_step(&mut bowl.objective(), 1.0, x));
    assert!(plain.value() > 10.0 * bound(2000));
}

#[test]
fn nonlinear_cg_is_linear_cg_on_a_quadratic() {
    let (n, b) = (60_usize, random(3, 60));
    let neighbours = |i: usize| [i.wrapping_sub(1), i + 1].into_iter().filter(|&j| j < n);
    let mut quadratic = |x: &[f64], g: &mut [f64]| {
        (0..n).for_each(|i| g[i] = 2.2 * x[i] - neighbours(i).map(|j| x[j]).sum::<f64>() - b[i]);
        0.5 * (dot(x, g) - dot(x, &b))
    };
    let (report, path) = trace(&vec![0.0; n], |mut m, x| m.nonlinear_cg(&mut quadratic, x));
    assert!(report.converged() && report.evaluations() < 3 * report.iterations(), "{report:?}");

    let entries =
        (0..n).flat_map(|i| neighbours(i).map(move |j| (i, j, -1.0)).chain([(i, i, 2.2)]));
    let a = sqrtk::MatrixRef::from_triplets(n, entries).unwrap();
    let linear = sqrtk::Solver::builder().preconditioner(sqrtk::Preconditioner::None);
    for (k, iterate) in path.iter().enumerate() {
        let mut x = vec![0.0; n];
        let _ = linear.clone().max_iterations(k).build(&a).unwrap().solve(&b, &mut x).unwrap();
        assert!(distance(&x, iterate) <= 1e-9 * norm(&x), "step {k}");
    }
}

#[test]
fn nonlinear_cg_restarts_along_the_gradient_when_beta_is_negative() {
    let gradient = |x: &[f64]| {
        let mut g = [0.0; 2];
        rosenbrock(x, &mut g);
        g
    };
    let mut restarts = 0;
    for seed in 0..20 {
        let start: Vec<_> = numbers(seed).take(2).map(|x| 3.0 * x).collect();
        let (report, path) = trace(&start, |m, x| m.rtol(1e-10).nonlinear_cg(&mut rosenbrock, x));
        assert!(
            report.converged() && distance(&path[path.len() - 1], &[1.0; 2]) < 1e-4,
            "{report}"
        );
        for p in path.windows(3).filter(|p| distance(&p[1], &p[2]) > 1e-6) {
            let (old, g) = (gradient(&p[0]), gradient(&p[1]));
            if dot(&g, &g) < dot(&g, &old) {
                let step = [p[2][0] - p[1][0], p[2][1] - p[1][1]];
                assert!(-dot(&step, &g) >= (1.0 - 1e-9) * norm(&step) * norm(&g));
                restarts += 1;
            }
        }
    }
    assert!(restarts > 0);
}

#[test]
fn line_searches_do_not_depend_on_units_or_on_an_offset() {
    let bowl = Bowl::new(1.0, 50.0);
    for (height, length, offset) in [(1e-200, 1.0, 0.0), (1e200, 1e-30, 0.0), (1.0, 1e30, 1e9)] {
        let mut objective = |x: &[f64], g: &mut [f64]| {
            let value = bowl.evaluate(&x.iter().map(|x| x / length).collect::<Vec<_>>(), g);
            g.iter_mut().for_each(|g| *g *= height / length);
            height * value + offset
        };
        for method in [Minimizer::optimal_step, Minimizer::nonlinear_cg] {
            let mut x = vec![0.0; 30];
            let report = method(&mut Minimizer::new(), &mut objective, &mut x).unwrap();
            x.iter_mut().for_each(|x| *x /= length);
            assert!(report.converged() && bowl.error(&x) < 1e-5, "{height} {length}: {report}");
        }
    }
}

#[test]
fn threads_change_no_bit() {
    let bowl = Bowl { alpha: 1.0, l: 4.0, minimum: random(1, 120_000) };
    let [one, three] = [1, 3].map(|threads| {
        let (mut x, mut m) = (bowl.start(1.0), Minimizer::new().threads(threads));
        assert!(m.nonlinear_cg(&mut bowl.objective(), &mut x).unwrap().converged());
        x
    });
    assert!(one == three);
}

#[test]
fn the_checker_passes_right_gradients_and_finds_one_wrong_entry_among_many() {
    let bowl = Bowl { alpha: 1.0, l: 4.0, minimum: random(1, 20_000) };
    let x = bowl.start(1.0);
    assert_eq!(check_gradient(&mut bowl.objective(), &x).unwrap(), None);
    assert_eq!(check_gradient(&mut bowl.objective(), &bowl.minimum).unwrap(), None);
    for x in [[0.0, 0.0], [1.0, 1.0], [-1.2, 1.0], [1e3, 1e-3]] {
        assert_eq!(check_gradient(&mut rosenbrock, &x).unwrap(), None);
    }
    assert_eq!(
        check_gradient(&mut scalar(|x| (x.exp() - 1.0 - x, x.exp_m1())), &[0.0]).unwrap(),
        None
    );

    let mut wrong = |x: &[f64], g: &mut [f64]| {
        let value = bowl.evaluate(x, g);
        g[12_345] *= 1.01;
        value
    };
    let found = check_gradient(&mut wrong, &x).unwrap().unwrap();
    assert_eq!(found.index, 12_345);
    assert!((found.given / found.estimated - 1.01).abs() < 1e-4, "{found}");

    let mut forgetful = |x: &[f64], _: &mut [f64]| x[0];
    assert!(check_gradient(&mut forgetful, &[1.0]).unwrap().unwrap().given.is_nan());
    assert!(check_gradient(&mut scalar(|x| (x.ln(), 1.0 / x)), &[-1.0]).is_err());
}
