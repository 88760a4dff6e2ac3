//! The matrices of known κ, against a dense eigenvalue solver.

use std::f64::consts::PI;

use proptest::prelude::*;
use sqrtk::gallery::{Spread, conditioned, poisson, poisson_extremes};

use crate::support::*;

proptest! {
    #![proptest_config(config(32))]

    #[test]
    fn the_spectrum_is_the_one_asked_for(n in 3..30_usize, digits in 0.0..6.0) {
        let kappa = 10_f64.powf(digits);
        for spread in [Spread::Chebyshev, Spread::Uniform, Spread::Clusters(3)] {
            let a = conditioned(n, kappa, spread).unwrap();
            prop_assert!(a == a.transpose_view().to_csr() && a.nnz() <= 6 * n && a.nnz() > 2 * n);
            for (i, value) in dense_eigenvalues(&a).into_iter().enumerate() {
                let place = match spread {
                    Spread::Chebyshev => 0.5 - 0.5 * (PI * i as f64 / (n - 1) as f64).cos(),
                    Spread::Uniform => i as f64 / (n - 1) as f64,
                    _ => (3 * i / n) as f64 / 2.0,
                };
                assert_near(value, 1.0 + (kappa - 1.0) * place, 1e-8);
            }
        }
    }
}

#[test]
fn the_poisson_extremes_are_its_eigenvalues() {
    for (dimensions, size) in [(1, 1), (1, 20), (2, 6), (3, 3)] {
        let values = dense_eigenvalues(&poisson(dimensions, size).unwrap());
        let (least, greatest) = poisson_extremes(dimensions, size).unwrap();
        assert_near(least, values[0], 1e-12);
        assert_near(greatest, values[values.len() - 1], 1e-12);
    }
}

#[test]
fn impossible_wishes_are_refused() {
    let uniform = [(10, 0.5), (10, f64::NAN), (10, 1e13), (1, 2.0), (usize::MAX, 2.0)];
    assert!(uniform.into_iter().all(|(n, kappa)| conditioned(n, kappa, Spread::Uniform).is_err()));
    assert!(
        [0, 1, 11].into_iter().all(|count| conditioned(10, 2.0, Spread::Clusters(count)).is_err())
    );
    assert!(poisson_extremes(4, 10).is_err() && poisson_extremes(2, 0).is_err());
}
