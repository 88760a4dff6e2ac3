//! Every method stays under its bound at every step.

use proptest::prelude::*;
use sqrtk::spectrum::{error_bound, predicted_steps};
use sqrtk::{CsrMatrix, Method, Preconditioner, Solver, gallery};

use crate::support::*;

/// Below this share of the first error, rounding has a say.
const FLOOR: f64 = 1e-9;

/// Runs for the predicted steps, which must reach ε.
fn assert_under_bound(
    solver: sqrtk::Builder,
    method: Method,
    a: &CsrMatrix,
    x: &[f64],
    ends: (f64, f64),
) {
    let kappa = ends.1 / ends.0;
    let steps = predicted_steps(method, kappa, 1e-6).unwrap() as usize;
    let solver = solver.method(method).eigenvalue_bounds(ends.0, ends.1).rtol(1e-13);
    let run = iterates(&mut solver.max_iterations(steps).build(a).unwrap(), &times(a, x));
    let errors: Vec<_> = run.iter().map(|y| distance(a, y, x) / distance(a, &run[0], x)).collect();
    for (k, error) in errors.iter().enumerate() {
        let bound = error_bound(method, kappa, k as u64);
        assert!(*error <= bound * (1.0 + 1e-9) + FLOOR, "{method}, step {k}: {error} > {bound}");
    }
    assert!(errors[errors.len() - 1] <= 1e-6 + FLOOR, "{method} stopped at {:?}", errors.last());
}

proptest! {
    #![proptest_config(config(64))]

    #[test]
    fn on_random_spectra(known in definite(2.7)) {
        for method in ALL {
            assert_under_bound(plain(method), method, &known.a, &known.x, known.ends());
        }
    }

    #[test]
    fn from_a_single_eigenvector(known in definite(2.7), pick: prop::sample::Index) {
        for method in ALL {
            assert_under_bound(plain(method), method, &known.a, pick.get::<Vec<_>>(&known.vectors), known.ends());
        }
    }

    #[test]
    fn with_the_spectrum_under_jacobi(known in definite(2.0)) {
        let a = &known.a;
        let scaled = tabulate(a.shape(), |i, j| at(a, i, j) / (at(a, i, i) * at(a, j, j)).sqrt());
        let values = dense_eigenvalues(&scaled);
        for method in ALL {
            let jacobi = Solver::builder().preconditioner(Preconditioner::Jacobi);
            assert_under_bound(jacobi, method, a, &known.x, (values[0], values[values.len() - 1]));
        }
    }

    #[test]
    fn the_prediction_is_the_first_step_that_suffices(digits in 0.0..12.0, fall in 0.01..14.0_f64) {
        let (kappa, epsilon) = (10_f64.powf(digits), 10_f64.powf(-fall));
        for method in ALL {
            let steps = predicted_steps(method, kappa, epsilon).unwrap();
            prop_assert!(error_bound(method, kappa, steps) <= epsilon);
            prop_assert!(error_bound(method, kappa, steps - 1) > epsilon);
        }
    }
}

#[test]
fn on_a_poisson_grid() {
    let (a, ends) = (gallery::poisson(2, 15).unwrap(), gallery::poisson_extremes(2, 15).unwrap());
    for method in ALL {
        assert_under_bound(plain(method), method, &a, &random(225, 1), ends);
    }
}

#[test]
fn the_bounds_are_the_formulas() {
    // κ = 9, so γ = 1/2.
    let expected = [0.8_f64.powi(3), 0.25, 0.8_f64.powi(3), 5.5 / 8.0, 2.0 * 8.0 / 27.0];
    for (method, expected) in ALL.into_iter().zip(expected) {
        assert_near(error_bound(method, 9.0, 3), expected, 1e-14);
    }
    let steps =
        |method| [1e1, 1e2, 1e3, 1e4].map(|kappa| predicted_steps(method, kappa, 1e-6).unwrap());
    assert_eq!(steps(Method::SteepestDescent), [69, 691, 6908, 69_078]);
    assert_eq!(steps(Method::Cg), [23, 73, 230, 726]);
}

#[test]
fn predictions_at_the_edges() {
    for method in ALL {
        assert_eq!(predicted_steps(method, 1.0, 1e-6), Some(1));
        for (kappa, epsilon) in
            [(0.5, 0.1), (f64::NAN, 0.1), (f64::INFINITY, 0.1), (2.0, 0.0), (2.0, 1.0)]
        {
            assert_eq!(predicted_steps(method, kappa, epsilon), None);
        }
    }
    // Here (κ − 1)/(κ + 1) rounds to 1.
    let steps = predicted_steps(Method::FixedStep, 1e17, 1e-6).unwrap();
    assert_near(steps as f64, 0.5e17 * 1e6_f64.ln(), 1e-9);
    assert_eq!(predicted_steps(Method::FixedStep, 1e30, 1e-6), None);
}
