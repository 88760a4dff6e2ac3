//! Subgradient, stochastic and proximal methods.

use sqrtk::minimize::{Minimizer, Proximal, SoftThreshold, Status};

use crate::support::*;

#[test]
fn subgradient_descent_returns_its_best_point_which_obeys_the_bound() {
    let centre = random(8, 10);
    let objective = |x: &[f64], p: &mut [f64]| {
        (0..10).for_each(|i| p[i] = (x[i] - centre[i]).signum());
        (0..10).map(|i| (x[i] - centre[i]).abs()).sum::<f64>()
    };
    let steps = |k: usize| ((k + 1) as f64).powf(-0.6);
    let mut last_was_worse = false;
    for count in [10, 100, 1000, 10_000] {
        let mut seen = Vec::new();
        let mut record = sqrtk::WithIterate(|progress: &sqrtk::Progress| {
            seen.push(objective(progress.iterate.unwrap(), &mut [0.0; 10]));
            std::ops::ControlFlow::Continue(())
        });
        let (mut x, mut m) =
            ([0.0; 10], Minimizer::new().max_iterations(count).observer(&mut record));
        let report = m.subgradient(&mut { objective }, &steps, &mut x).unwrap();
        assert_eq!(report.status(), Status::MaxIterations);
        assert_eq!(report.value(), seen.iter().copied().fold(f64::INFINITY, f64::min));
        assert_eq!(report.value(), objective(&x, &mut [0.0; 10]));
        last_was_worse |= seen[count] > report.value();
        let sum = |power| (0..count).map(|k| steps(k).powi(power)).sum::<f64>();
        assert!(
            report.value() <= 10_f64.sqrt() * (dot(&centre, &centre) + sum(2)) / (2.0 * sum(1))
        );
    }
    assert!(last_was_worse);
}

#[test]
fn subgradient_descent_stops_where_the_subgradient_vanishes() {
    let mut hinge = scalar(|x| if x > 1.0 { (x - 1.0, 1.0) } else { (0.0, 0.0) });
    let (report, path) =
        trace(&[3.0], |mut m, x| m.subgradient(&mut hinge, &|k| 1.0 / (k + 1) as f64, x));
    assert!(report.converged() && report.value() == 0.0 && path.len() == 5, "{report}");
}

/// fᵢ = ½e² + √(1 + e²) for e = x − aᵢ. The aᵢ lie evenly about 1, which is the minimum.
fn term(i: usize, x: &[f64], gradient: &mut Vec<(usize, f64)>) -> f64 {
    let e = x[0] - 1.0 - (i as f64 - 49.5) / 25.0;
    gradient.push((0, e + e / e.hypot(1.0)));
    0.5 * e * e + e.hypot(1.0)
}

fn stochastic(seed: u64, batch: usize, steps: usize) -> f64 {
    let (mut x, mut m) = ([5.0], Minimizer::new().seed(seed).batch(batch).max_iterations(steps));
    let report = m.stochastic_gradient(100, &mut term, &|k| 1.0 / (k + 2) as f64, &mut x).unwrap();
    assert!(report.iterations() == steps || report.converged());
    x[0]
}

#[test]
fn the_mean_square_error_of_stochastic_gradient_falls_as_one_over_k_and_with_the_batch() {
    let error = |batch, steps| {
        (0..200).map(|seed| (stochastic(seed, batch, steps) - 1.0).powi(2)).sum::<f64>()
    };
    let (short, long, batched) = (error(1, 150), error(1, 2400), error(10, 150));
    assert!((10.0..25.0).contains(&(short / long)), "{}", short / long);
    assert!((7.0..17.0).contains(&(short / batched)), "{}", short / batched);
}

#[test]
fn a_seed_repeats_and_a_full_batch_is_gradient_descent() {
    assert_eq!(stochastic(3, 5, 77), stochastic(3, 5, 77));
    assert_ne!(stochastic(3, 5, 77), stochastic(4, 5, 77));
    let mut x = 5.0;
    for k in 0..6 {
        let mut entries = Vec::new();
        (0..100).for_each(|i| _ = term(i, &[x], &mut entries));
        x -= entries.iter().map(|entry| entry.1).sum::<f64>() / 100.0 / f64::from(k + 2);
    }
    assert!((stochastic(9, 100, 6) - x).abs() < 1e-13);
}

/// The minimum of the bowl plus λ‖x‖₁, by bisection in each coordinate.
fn sparse_minimum(bowl: &Bowl, lambda: f64) -> Vec<f64> {
    let (mut low, mut high) = (vec![-2.0; 30], vec![2.0; 30]);
    for _ in 0..80 {
        let middle: Vec<f64> = low.iter().zip(&high).map(|(a, b)| 0.5 * (a + b)).collect();
        for (i, g) in bowl.gradient(&middle).into_iter().enumerate() {
            (if g + lambda.copysign(middle[i]) > 0.0 { &mut high } else { &mut low })[i] =
                middle[i];
        }
    }
    low
}

#[test]
fn proximal_gradient_keeps_its_bounds_and_gives_exact_zeros() {
    let bowl = Bowl::new(0.5, 100.0);
    for lambda in [0.01, 20.0] {
        let (best, start) = (sparse_minimum(&bowl, lambda), bowl.start(3.0));
        let mut l1 = SoftThreshold::new(lambda).unwrap();
        let total = move |x: &[f64], bowl: &Bowl| bowl.value(x) + { l1 }.value(x);
        let gap = |x: &[f64]| total(x, &bowl) - total(&best, &bowl) - 1e-12;
        let scale = bowl.l * distance(&start, &best).powi(2);

        let (plain, path) =
            trace(&start, |mut m, x| m.proximal_gradient(&mut bowl.objective(), &mut l1, 0.01, x));
        assert!(path.windows(2).all(|p| gap(&p[1]) <= gap(&p[0]) + 1e-12));
        assert!((1..path.len()).all(|k| gap(&path[k]) <= scale / (2 * k) as f64));
        for alpha in [0.0, 0.5] {
            let (fast, path) = trace(&start, |m, x| {
                m.convexity(alpha).accelerated_proximal_gradient(
                    &mut bowl.objective(),
                    &mut l1,
                    0.01,
                    x,
                )
            });
            assert!(plain.converged() && fast.converged(), "{plain}\n{fast}");
            assert!(
                (1..path.len()).all(|k| gap(&path[k]) <= 2.0 * scale / ((k + 1) as f64).powi(2))
            );
            assert!(lambda > 1.0 || alpha == 0.0 || 3 * fast.iterations() < plain.iterations());
            let x = &path[path.len() - 1];
            assert!(distance(x, &best) <= fast.error_bound().unwrap_or(1e-5));
            assert!(x.iter().zip(&best).all(|(x, best)| (*x == 0.0) == (best.abs() < 1e-20)));
            assert!(lambda < 1.0 || x.contains(&0.0));
            assert_eq!(fast.value(), total(x, &bowl));
        }
    }
}

#[test]
fn a_callers_own_proximal_map_enforces_a_constraint() {
    let bowl = Bowl::new(1.0, 20.0);
    let mut clamp = |_: f64, v: &mut [f64]| v.iter_mut().for_each(|v| *v = v.clamp(0.0, 0.5));
    let mut expected = bowl.minimum.clone();
    clamp(0.0, &mut expected);
    for method in [Minimizer::proximal_gradient, Minimizer::accelerated_proximal_gradient] {
        let mut x = bowl.start(3.0);
        let report = method(&mut Minimizer::new(), &mut bowl.objective(), &mut clamp, 0.05, &mut x);
        assert!(report.unwrap().converged() && distance(&x, &expected) < 1e-5);
        assert!(x.iter().all(|x| (0.0..=0.5).contains(x)));
    }
}
