//! What a CG report estimates from its own coefficients.

use proptest::prelude::*;
use sqrtk::gallery::{self, Spread};
use sqrtk::{Method, Preconditioner};

use crate::support::*;

proptest! {
    #![proptest_config(config(128))]

    #[test]
    fn kappa_is_approached_from_below(known in definite(2.7), steps in 1..10_usize) {
        let estimate = |builder: sqrtk::Builder| {
            let mut x = vec![0.0; known.x.len()];
            let report = builder.build(&known.a).unwrap().solve(&known.x, &mut x).unwrap();
            report.condition_estimate().unwrap()
        };
        let early = estimate(plain(Method::Cg).max_iterations(steps));
        let late = estimate(plain(Method::Cg).rtol(1e-12));
        prop_assert!(1.0 <= early && early <= late * (1.0 + 1e-8) && late <= known.kappa() * (1.0 + 1e-8));
        assert_near(late, known.kappa(), 0.05);
    }
}

#[test]
fn the_error_estimate_is_a_little_above_the_true_error() {
    let matrices = [gallery::poisson(2, 40), gallery::conditioned(2000, 1e3, Spread::Chebyshev)];
    for (a, scale) in matrices.map(Result::unwrap).into_iter().zip([1.0, -1e70]) {
        let (a, known) = (a.map(|value| scale * value), random(a.rows(), 1));
        let (b, zero) = (times(&a, &known), vec![0.0; a.rows()]);
        for kind in [Preconditioner::None, Preconditioner::Ic, Preconditioner::Amg] {
            let (builder, mut x) =
                (plain(Method::Cg).preconditioner(kind).rtol(1e-6), zero.clone());
            let report = builder.build(&a).unwrap().solve(&b, &mut x).unwrap();
            let error = distance(&a, &x, &known) / distance(&a, &zero, &known);
            let estimate = report.error_estimate().unwrap();
            // rᵀM⁻¹r/λ is at most κ times the squared error.
            let most = 1.1 * report.condition_estimate().unwrap().sqrt() * error + 1e-14;
            assert!(
                (0.5 * error..most).contains(&estimate) || error < 1e-13,
                "{kind}: {estimate:e} for {error:e}"
            );
        }
    }
}

#[test]
fn there_is_no_estimate_without_coefficients() {
    let a = gallery::poisson(1, 10).unwrap();
    for (method, b) in [(Method::Cg, 0.0), (Method::HeavyBall, 0.0), (Method::SteepestDescent, 1.0)]
    {
        let report = plain(method).build(&a).unwrap().solve(&[b; 10], &mut [0.0; 10]).unwrap();
        assert_eq!((report.condition_estimate(), report.error_estimate()), (None, None));
    }
}
