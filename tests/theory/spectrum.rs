//! Estimates of extreme eigenvalues and singular values.

use std::f64::consts::PI;
use std::ops::ControlFlow;

use proptest::prelude::*;
use sqrtk::gallery::{self, Spread};
use sqrtk::spectrum::{Spectrum, eigenvalues, singular_values};
use sqrtk::{CsrMatrix, Error, Method, Observer, Preconditioner, Progress, Solver};

use crate::support::*;

#[track_caller]
fn assert_ends(found: Spectrum, (least, greatest): (f64, f64)) {
    assert!(found.least().is_settled() && found.greatest().is_settled(), "{found:?}");
    assert_near(found.least().value(), least, 0.021);
    assert_near(found.greatest().value(), greatest, 0.021);
}

fn spectrum(a: &CsrMatrix) -> Option<Spectrum> {
    Solver::new(a).unwrap().spectrum().unwrap()
}

proptest! {
    #![proptest_config(config(96))]

    #[test]
    fn of_definite_matrices_of_either_sign(known in definite(11.0)) {
        let (least, greatest) = known.ends();
        assert_ends(spectrum(&known.a).unwrap(), (least, greatest));
        let negated = spectrum(&known.a.map(|value| -value)).unwrap();
        assert_ends(negated, (-greatest, -least));
        assert_near(negated.condition().value(), known.kappa(), 0.04);
    }

    #[test]
    fn of_indefinite_matrices(known in definite(3.0), seed: u64) {
        let mut values = known.values.clone();
        values[0] = -values[0];
        let mixed = Known::new(values, seed);
        prop_assert!(spectrum(&mixed.a).is_none());
        assert_ends(eigenvalues(&mixed.a).unwrap(), mixed.ends());
        assert_ends(singular_values(&mixed.a).unwrap(), known.ends());
    }

    #[test]
    fn of_rectangular_matrices(rows in 1..12_usize, more in 1..12_usize, seed: u64) {
        let entries = random(rows * (rows + more), seed);
        let wide = tabulate((rows, rows + more), |i, j| entries[j * rows + i]);
        let gram = tabulate((rows, rows), |i, k| (0..rows + more).map(|j| at(&wide, i, j) * at(&wide, k, j)).sum());
        let squares = dense_eigenvalues(&gram);
        let ends = (squares[0].sqrt(), squares[rows - 1].sqrt());
        assert_ends(singular_values(&wide).unwrap(), ends);
        assert_ends(singular_values(&wide.transpose_view()).unwrap(), ends);
    }
}

#[test]
fn of_large_matrices_in_closed_form() {
    for (dimensions, size) in [(1, 20_000), (2, 150), (3, 25)] {
        let found = spectrum(&gallery::poisson(dimensions, size).unwrap()).unwrap();
        assert_ends(found, gallery::poisson_extremes(dimensions, size).unwrap());
    }
    for (kappa, spread) in
        [(1.0, Spread::Uniform), (3.0, Spread::Uniform), (1e10, Spread::Chebyshev)]
    {
        assert_ends(
            spectrum(&gallery::conditioned(5000, kappa, spread).unwrap()).unwrap(),
            (1.0, kappa),
        );
    }
}

#[test]
fn a_known_null_space_is_left_out() {
    let found = spectrum(&gallery::neumann(2, 40).unwrap()).unwrap();
    let wave = |k: f64| 4.0 * (k * PI / 80.0).sin().powi(2);
    assert_ends(found, (wave(1.0), 2.0 * wave(39.0)));
    assert_eq!(found.nullity(), 1);
}

#[test]
fn fixed_rows_count_with_their_own_diagonals() {
    let (a, (least, greatest)) =
        (gallery::poisson(1, 50).unwrap(), gallery::poisson_extremes(1, 50).unwrap());
    for (diagonal, coupling) in [(1e-9, 0.0), (1.0, 0.0), (1e9, 0.0), (1e30, -1.0)] {
        let entry = |i, j| match (i, j) {
            (50, 50) => diagonal,
            (49, 50) | (50, 49) => coupling,
            _ if i < 50 && j < 50 => at(&a, i, j),
            _ => 0.0,
        };
        let ends = (least.min(diagonal), greatest.max(diagonal));
        assert_ends(spectrum(&tabulate((51, 51), entry)).unwrap(), ends);
    }
}

#[test]
fn when_the_solves_fail_the_estimate_is_a_bound() {
    let (a, ends) =
        (gallery::poisson(1, 3000).unwrap(), gallery::poisson_extremes(1, 3000).unwrap());
    let mut weak = plain(Method::Cg).max_iterations(20).build(&a).unwrap();
    for found in [weak.spectrum(), weak.preconditioned_spectrum()] {
        let condition = found.unwrap().unwrap().condition();
        assert!(!condition.is_settled() && (100.0..ends.1 / ends.0).contains(&condition.value()));
    }
}

#[test]
fn an_unknown_null_vector_never_passes_for_a_settled_end() {
    // The part of a random vector along the null vector is under a hundredth at the larger size.
    for (side, is_dominant) in [(10, false), (10, true), (150, false), (150, true)] {
        let (mut a, noise) = (gallery::neumann(2, side).unwrap(), random(side * side, 5));
        let scale = |i: usize| if is_dominant { noise[i].signum() } else { 2.0 + noise[i] };
        for (i, mut row) in a.outer_iterator_mut().enumerate() {
            row.iter_mut().for_each(|(j, value)| *value *= scale(i) * scale(j));
        }
        for kind in [Preconditioner::Auto, Preconditioner::Jacobi] {
            let found = Solver::builder().preconditioner(kind).build(&a).unwrap().spectrum();
            let is_honest = |found: Spectrum| found.nullity() == 1 || !found.least().is_settled();
            assert!(found.unwrap().is_none_or(is_honest), "{side}, {is_dominant}, {kind}");
        }
    }
}

/// Stops the work once it has seen so many steps of either kind.
struct StopAfter(usize);

impl Observer for StopAfter {
    fn observe(&mut self, _: &Progress) -> ControlFlow<()> {
        self.estimating()
    }

    fn estimating(&mut self) -> ControlFlow<()> {
        self.0 = self.0.checked_sub(1).expect("the work went on after it was stopped");
        if self.0 == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

#[test]
fn work_that_is_stopped_leaves_true_bounds() {
    let a = gallery::poisson(2, 60).unwrap();
    let (least, greatest) = gallery::poisson_extremes(2, 60).unwrap();
    let mut solver = plain(Method::Cg).build(&a).unwrap();
    let mut stopped_after = |steps| {
        let of_a = solver.spectrum_observed(&mut StopAfter(steps));
        [of_a, solver.preconditioned_spectrum_observed(&mut StopAfter(steps))]
            .map(|found| found.unwrap().unwrap())
    };
    for found in [1, 10, 60, 100].into_iter().flat_map(&mut stopped_after) {
        assert!(found.least().value() >= least && found.greatest().value() <= greatest);
        assert!(!found.condition().is_settled(), "{found:?}");
    }
    assert_near(stopped_after(600)[0].least().value(), least, 0.05);
}

#[test]
fn under_each_preconditioner() {
    let a = gallery::variable(2, 7, 100.0, 3).unwrap();
    let n = a.rows();
    // M⁻¹A has the eigenvalues of LᵀM⁻¹L, where A = LLᵀ. These are the columns of L.
    let mut factor: Vec<Vec<f64>> = Vec::new();
    for j in 0..n {
        let rest = |i| at(&a, i, j) - factor.iter().map(|l| l[i] * l[j]).sum::<f64>();
        factor.push((0..n).map(|i| rest(i) / rest(j).sqrt()).collect());
    }
    for name in Preconditioner::NAMES {
        let mut solver = Solver::builder().preconditioner(name.parse().unwrap()).build(&a).unwrap();
        let mut applied = factor.clone();
        factor.iter().zip(&mut applied).for_each(|(l, z)| solver.precondition(l, z).unwrap());
        let entry = |i: usize, j: usize| dot(&factor[i.min(j)], &applied[i.max(j)]);
        let values = dense_eigenvalues(&tabulate((n, n), entry));
        assert_ends(solver.preconditioned_spectrum().unwrap().unwrap(), (values[0], values[n - 1]));
    }
}

#[test]
fn degenerate_and_bad_matrices() {
    for n in [0, 3] {
        let zero = CsrMatrix::zero((n, n));
        assert!(spectrum(&zero).is_none());
        assert_eq!(eigenvalues(&zero).unwrap().greatest().value(), 0.0);
        assert_eq!(singular_values(&zero).unwrap().condition().value(), f64::INFINITY);
    }
    let vast = spectrum(&tabulate((2, 2), |i, j| [1e-300, 0.0, 1e300][i + j])).unwrap();
    assert_eq!((vast.least().value(), vast.greatest().value()), (1e-300, 1e300));
    let rank_one = singular_values(&tabulate((4, 3), |i, _| i as f64)).unwrap();
    assert_near(rank_one.greatest().value(), 42_f64.sqrt(), 1e-6);
    assert!(!rank_one.condition().is_settled() && rank_one.condition().value() > 1e6);

    let lopsided = tabulate((2, 2), |i, j| (1 + i + 2 * j) as f64);
    assert!(matches!(eigenvalues(&lopsided), Err(Error::NotSymmetric { .. })));
    assert!(matches!(eigenvalues(&tabulate((2, 3), |_, _| 1.0)), Err(Error::NotSquare { .. })));
    assert!(matches!(singular_values(&lopsided.map(|_| f64::NAN)), Err(Error::NotFinite { .. })));
}
