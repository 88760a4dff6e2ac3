//! The properties of optimal-step steepest descent.

use proptest::prelude::*;
use sqrtk::{CsrMatrix, Method};

use crate::support::*;

/// The first iterates towards `x`, each with its residual, for as long as rounding is negligible.
fn descend(a: &CsrMatrix, x: &[f64]) -> Vec<(Vec<f64>, Vec<f64>)> {
    let (b, builder) = (times(a, x), plain(Method::SteepestDescent).rtol(1e-4).max_iterations(40));
    let run = iterates(&mut builder.build(a).unwrap(), &b);
    assert!(run.len() > 1);
    run.into_iter().map(|y| (y.clone(), minus(&b, &times(a, &y)))).collect()
}

/// f(y) − f(x̄).
fn gap(known: &Known, y: &[f64]) -> f64 {
    0.5 * distance(&known.a, y, &known.x).powi(2)
}

fn rate(known: &Known) -> f64 {
    (known.kappa() - 1.0) / (known.kappa() + 1.0)
}

proptest! {
    #![proptest_config(config(128))]

    #[test]
    fn kantorovich_holds_for_each_residual(known in definite(2.7)) {
        let most = 0.25 * (known.kappa().sqrt() + known.kappa().sqrt().recip()).powi(2);
        for (_, r) in descend(&known.a, &known.x) {
            let ratio = dot(&r, &times(&known.a, &r)) / dot(&r, &r) * known.inverse_form(&r) / dot(&r, &r);
            prop_assert!((1.0 - 1e-10..=most * (1.0 + 1e-10)).contains(&ratio), "{ratio}");
        }
    }

    #[test]
    fn a_step_lowers_f_by_the_exact_amount(known in definite(2.7)) {
        for pair in descend(&known.a, &known.x).windows(2) {
            let ((y, r), (next, _)) = (&pair[0], &pair[1]);
            let fall = 0.5 * dot(r, r) / dot(r, &times(&known.a, r)) * dot(r, r);
            assert_near(gap(&known, y) - gap(&known, next), fall, 1e-6);
            let factor = 1.0 - 2.0 * fall / known.inverse_form(r);
            prop_assert!((gap(&known, next) / gap(&known, y) - factor).abs() < 1e-8);
        }
    }

    #[test]
    fn successive_residuals_are_orthogonal(known in definite(2.7)) {
        for pair in descend(&known.a, &known.x).windows(2) {
            let (r, next) = (&pair[0].1, &pair[1].1);
            prop_assert!(dot(r, next).abs() <= 1e-8 * dot(r, r));
        }
    }

    #[test]
    fn a_multiple_of_the_identity_takes_one_step(n in 1..50_usize, size in -100.0..100.0, seed: u64) {
        let a = CsrMatrix::eye(n).map(|_| 10_f64.powf(size));
        let mut solver = plain(Method::SteepestDescent).rtol(1e-14).build(&a).unwrap();
        let report = solver.solve(&random(n, seed), &mut vec![0.0; n]).unwrap();
        prop_assert!(report.converged() && report.iterations() == 1);
    }

    #[test]
    fn the_error_in_the_2_norm_is_bounded_by_f_and_by_r(known in definite(2.7)) {
        let (run, least) = (descend(&known.a, &known.x), known.ends().0);
        let first = (2.0 * gap(&known, &run[0].0) / least).sqrt();
        for (k, (y, r)) in run.iter().enumerate() {
            let error = norm(&minus(y, &known.x));
            prop_assert!(error <= first * rate(&known).powi(k as i32) * (1.0 + 1e-9) + 1e-12);
            prop_assert!(error <= norm(r) / least * (1.0 + 1e-9) + 1e-12);
        }
    }

    #[test]
    fn the_zigzag_attains_the_rate(known in definite(2.7)) {
        let ((least, greatest), u) = (known.ends(), &known.vectors);
        let x: Vec<_> = u[0].iter().zip(&u[u.len() - 1]).map(|(u, v)| u + v * least / greatest).collect();
        for pair in descend(&known.a, &x).windows(2) {
            let [before, after] = [&pair[0].0, &pair[1].0].map(|y| distance(&known.a, y, &x));
            assert_near(after / before, rate(&known), 1e-8);
        }
    }
}

#[test]
fn the_rate_does_not_hold_in_the_2_norm() {
    let (a, x) =
        (tabulate((2, 2), |i, j| if i == j { [1.0, 10.0][i] } else { 0.0 }), [0.159, -0.0334]);
    let excess = norm(&minus(&descend(&a, &x)[1].0, &x)) / norm(&x) / (9.0 / 11.0);
    assert!((1.04..1.06).contains(&excess), "{excess}");
}
